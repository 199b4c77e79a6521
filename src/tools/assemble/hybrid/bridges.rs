//! Joins the contigs of short reads with long reads, by running `finish`, and puts its scaffolds into their graph.

use std::collections::BTreeSet;

use super::screen::Screen;
use crate::assembly::graph::{Link, Oriented};
use crate::error::Result;
use crate::scaffold::{Action, Draft, Piece, Scaffold};
use crate::seq::{Template, decode};
use crate::stats::Phred;
use crate::stream::{Genome, Source};
use crate::tools::Verdict;
use crate::tools::assemble::Params;
use crate::tools::assemble::contig_graph::{BuiltFrom, ContigGraph, UnnamedContig};
use crate::tools::assemble::short_read_calls::UNCHECKED;
use crate::tools::finish::{self, Inputs};

/// Returns the end of a contig by which a piece leaves its scaffold, if the piece reaches it. `ids` are the contigs'.
fn exit_of(piece: &Piece, draft: &Draft, ids: &[usize]) -> Option<Oriented> {
    let is_whole =
        if piece.is_reverse { piece.range.start == 0 } else { piece.range.end == draft.sources[piece.source].len() };
    ids.get(piece.source).filter(|_| is_whole).map(|&id| Oriented::new(id, piece.is_reverse))
}

/// Adds a scaffold as a node, and returns its id. It gets the links of the contigs' ends that are its own ends.
fn add_scaffold(
    contigs: &mut ContigGraph,
    draft: &Draft,
    ids: &[usize],
    scaffold: &Scaffold,
    long_depth: f64,
) -> usize {
    let Scaffold { pieces, is_circle } = scaffold;
    let quality =
        |piece: &Piece| if draft.is_fill(piece) { Phred::from_error(draft.error_rate(piece)) } else { UNCHECKED };
    let longest = &contigs.contigs[&ids[draft.longest_contig(pieces).source]];
    let (bases, depth) = (draft.spell(pieces), longest.short_read_depth.unwrap_or(0.0) + long_depth);
    let contig = UnnamedContig {
        overlap: if *is_circle { 0 } else { longest.overlap.min(bases.len()) },
        bases,
        qualities: pieces.iter().flat_map(|piece| std::iter::repeat_n(quality(piece), piece.range.len())).collect(),
        built_from: if pieces.len() > 1 || *is_circle { BuiltFrom::Bridges } else { BuiltFrom::ShortReads },
        copies: Some(1),
        short_read_depth: longest.short_read_depth,
    };
    let [start, end] = Oriented::exits(contigs.add(contig, depth));
    if *is_circle {
        contigs.link(end, end, long_depth as usize);
        return end.id();
    }
    for (piece, exit) in [(pieces[0].flip(), start), (pieces[pieces.len() - 1].clone(), end)] {
        let Some(old) = exit_of(&piece, draft, ids) else { continue };
        for to in contigs.graph.next(old).to_vec() {
            let reads = contigs.link_reads[&Link::new(old, to)];
            contigs.link(exit, if to == old.flip() { exit.flip() } else { to }, reads);
        }
    }
    end.id()
}

/// Bridges the contigs, and returns the number of joins.
pub fn bridge(
    contigs: &mut ContigGraph,
    long_reads: Source<Template>,
    short_reads: Source<Template>,
    params: &Params,
    stage: &dyn Fn(&'static str),
) -> Result<usize> {
    let (ids, components, mut genome) = (contigs.graph.ids(), contigs.graph.components(), Genome::default());
    for (&id, contig) in &mut contigs.contigs {
        contig.short_read_depth = Some(contigs.graph[id].depth);
        genome.begin_contig(format!("{id} circular={}", contigs.graph.is_circle(id)).into());
        genome.extend(&decode(&contig.bases))?;
    }
    let inputs = Inputs { contigs: &genome, long_reads, short_reads: Some(short_reads), alignments: None };
    let own = finish::Params {
        phases: params.rules().phases,
        counts_arrays: true,
        min_reads: None,
        confidence: None,
        start_genes: None,
        seed: params.seed,
    };
    let (outcome, summary) = finish::run(inputs, &own, stage, &mut Verdict::default())?;

    let (draft, mut used, mut added) = (&outcome.draft, BTreeSet::new(), BTreeSet::new());
    for (scaffold, &long_depth) in draft.scaffolds.iter().zip(&outcome.open_ends.depths) {
        let own = scaffold.pieces.iter().filter_map(|piece| ids.get(piece.source).copied());
        let is_unchanged = |&id: &usize| {
            let is_whole = scaffold.pieces.len() == 1 && scaffold.length() == contigs.contigs[&id].bases.len();
            is_whole && scaffold.is_circle == contigs.graph.is_circle(id)
        };
        if let Some(id) = own.clone().find(is_unchanged) {
            contigs.graph.node_mut(id).depth += long_depth;
        } else if own.clone().next().is_some() {
            used.extend(own);
            added.insert(add_scaffold(contigs, draft, &ids, scaffold, long_depth));
        }
    }
    used.iter().for_each(|&id| contigs.remove(id));

    // The bridges spell the repeats that they cross, so those go unless an open end still leads to them.
    let bridged = Screen::of(added.iter().map(|id| &contigs.contigs[id].bases[..]));
    let touched = components.into_iter().filter(|ids| ids.iter().any(|id| used.contains(id)));
    let (touched, placed) = (BTreeSet::from_iter(touched.flatten()), draft.scaffolds.iter().flat_map(|it| &it.pieces));
    let placed = BTreeSet::from_iter(placed.filter_map(|piece| ids.get(piece.source)));
    for ids in contigs.graph.components() {
        let is_spent = |id: &usize| {
            let may_be = touched.contains(id) || !placed.contains(id);
            may_be && !added.contains(id) && !bridged.finds_new(&contigs.contigs[id].bases)
        };
        if ids.iter().all(is_spent) {
            ids.into_iter().for_each(|id| contigs.remove(id));
        }
    }
    Ok(summary.account.count(Action::Joined) + summary.account.count(Action::Closed))
}
