//! Joins the contigs of short reads with long reads, by running `finish`, and puts its scaffolds into their graph.

use std::collections::{BTreeMap, BTreeSet};

use super::excess::ShortReads;
use super::leftovers::choose;
use super::prune::{MAX_SHARED, keep_only};
use super::screen::Screen;
use crate::assembly::flow::whole_copies;
use crate::assembly::graph::{AssemblyGraph, Oriented};
use crate::error::Result;
use crate::kmer::Survey;
use crate::scaffold::{Action, Draft, Piece, Scaffold};
use crate::seq::{Template, decode};
use crate::stats::Phred;
use crate::stream::{Genome, Source};
use crate::tools::Verdict;
use crate::tools::assemble::Params;
use crate::tools::assemble::contig_graph::{BuiltFrom, ContigGraph};
use crate::tools::assemble::short_read_calls::UNCHECKED;
use crate::tools::finish::{self, Inputs};

/// The pairs of a fill lie within this many bases of a contig's end.
const END_BASES: usize = 1500;

/// Returns the end of a contig by which a piece leaves its scaffold, if the piece reaches it. `ids` are the contigs'.
fn exit_of(piece: &Piece, draft: &Draft, ids: &[usize]) -> Option<Oriented> {
    let length = draft.sources[piece.source].len();
    let reaches = if piece.is_reverse { piece.range.start == 0 } else { piece.range.end == length };
    ids.get(piece.source).filter(|_| reaches).map(|&id| Oriented::new(id, piece.is_reverse))
}

/// Adds a scaffold as a node, and returns its id. It takes over the links of the contigs' ends that are its own ends.
fn add_scaffold(assembly: &mut AssemblyGraph, draft: &Draft, ids: &[usize], scaffold: &Scaffold) -> usize {
    let Scaffold { pieces, is_circle } = scaffold;
    let depth = assembly.graph[ids[draft.longest_contig(pieces).source]].depth;
    let length = scaffold.length() + if *is_circle { assembly.overlap } else { 0 };
    let id = assembly.add_at_depth(draft.spell(pieces).into_iter().cycle().take(length).collect(), false, depth);
    let quality =
        |piece: &Piece| if draft.is_fill(piece) { Phred::from_error(draft.error_rate(piece)) } else { UNCHECKED };
    let qualities = pieces.iter().flat_map(|piece| std::iter::repeat_n(quality(piece), piece.range.len()));
    assembly.qualities[id] = qualities.cycle().take(length).collect();
    let [start, end] = Oriented::exits(id);
    if *is_circle {
        assembly.link_by_reads(end, end, depth as usize);
        return id;
    }
    for (piece, exit) in [(pieces[0].flip(), start), (pieces[pieces.len() - 1].clone(), end)] {
        let Some(old) = exit_of(&piece, draft, ids).filter(|_| piece.range.len() > assembly.overlap) else { continue };
        for to in assembly.graph.next(old).to_vec() {
            assembly.link_by_reads(
                exit,
                if to == old.flip() { exit.flip() } else { to },
                assembly.link_support(old, to),
            );
            assembly.graph.unlink(old, to);
        }
    }
    id
}

/// Returns the graph's contigs as the draft that `finish` takes.
fn draft_of(assembly: &AssemblyGraph) -> Result<Genome> {
    let mut genome = Genome::default();
    for id in assembly.graph.ids() {
        let (bases, is_circle) = (&assembly.sequences[id], assembly.graph.is_circle(id));
        genome.begin_contig(format!("{id} circular={is_circle}").into());
        genome.extend(&decode(&bases[..bases.len() - if is_circle { assembly.overlap } else { 0 }]))?;
    }
    Ok(genome)
}

/// Puts the scaffolds in the place of their contigs. Returns the nodes' depths of long reads, and the nodes that hold
/// bridges.
fn replace_contigs(
    assembly: &mut AssemblyGraph,
    draft: &Draft,
    long_depths: &[f64],
    reads: ShortReads,
) -> Result<(BTreeMap<usize, f64>, BTreeSet<usize>)> {
    let (ids, components) = (assembly.graph.ids(), assembly.graph.components());
    ids.iter().for_each(|&id| assembly.qualities[id] = vec![UNCHECKED; assembly.sequences[id].len()]);
    let (mut used, mut added, mut depths) = (BTreeSet::new(), BTreeSet::new(), BTreeMap::new());
    for (scaffold, &depth) in draft.scaffolds.iter().zip(long_depths) {
        let own = Vec::from_iter(scaffold.pieces.iter().filter_map(|piece| ids.get(piece.source).copied()));
        let is_whole = matches!(&scaffold.pieces[..], [only] if only.range.len() == draft.sources[only.source].len());
        match own[..] {
            [id] if is_whole && scaffold.is_circle == assembly.graph.is_circle(id) => _ = depths.insert(id, depth),
            [_, ..] if scaffold.length() > assembly.overlap => {
                let id = add_scaffold(assembly, draft, &ids, scaffold);
                used.extend(own);
                added.insert(id);
                depths.insert(id, depth);
            }
            _ => {}
        }
    }
    let bridged = Screen::of(added.iter().map(|&id| assembly.sequences[id].clone()).collect());
    // A scaffold may hold one copy of a repeat whose others are still wanted, so `prune` judges its contigs too.
    let mut new = added.clone();
    for component in components {
        let is_touched = component.iter().any(|id| used.contains(id));
        let is_new = |id: &usize| !is_touched && depths.contains_key(id) || bridged.finds_new(&assembly.sequences[*id]);
        new.extend(component.iter().copied().filter(|id| !used.contains(id)).filter(is_new));
    }
    let mut by_length = Vec::from_iter(depths.into_iter().filter(|it| new.contains(&it.0)));
    by_length.sort_by_key(|it| assembly.graph[it.0].length);
    let moved = keep_only(assembly, &new, &bridged, reads)?;
    let renamed = |id: usize| moved[id].map_or(id, Oriented::id);
    Ok((
        by_length.into_iter().map(|(id, depth)| (renamed(id), depth)).collect(),
        added.into_iter().map(renamed).collect(),
    ))
}

/// Bridges the graph of the `short` reads. Returns its contigs, and the number of joins.
pub fn bridge(
    mut assembly: AssemblyGraph,
    long_reads: Source<Template>,
    short: &Survey,
    params: &Params,
    stage: &dyn Fn(&'static str),
) -> Result<(ContigGraph, usize)> {
    // The reads deep inside the contigs are most, and say nothing of the fills.
    let ids = assembly.graph.ids().into_iter().filter(|&id| assembly.graph[id].length > 2 * MAX_SHARED);
    let inner = ids.map(|id| assembly.sequences[id][END_BASES..assembly.graph[id].length - END_BASES].to_vec());
    let near_ends = choose(&Screen::of(inner.collect()), short, &BTreeSet::new())?;
    let inputs = Inputs {
        contigs: &draft_of(&assembly)?,
        long_reads,
        short_reads: Some(near_ends.reads.replay()),
        alignments: None,
    };
    let own = finish::Params {
        phases: params.rules().phases,
        counts_arrays: true,
        min_reads: None,
        confidence: None,
        start_genes: None,
        seed: params.seed,
    };
    let (outcome, summary) = finish::run(inputs, &own, stage, &mut Verdict::default())?;
    let (long_depths, bridged) = replace_contigs(
        &mut assembly,
        &outcome.draft,
        &outcome.open_ends.depths,
        ShortReads { all: short, near: short },
    )?;

    let copies = whole_copies(&assembly, short.totals.mean_length() as usize, params.seed);
    let mut contigs = ContigGraph::of(assembly, &copies, BuiltFrom::ShortReads);
    for (&id, contig) in &mut contigs.contigs {
        let node = contigs.graph.node_mut(id);
        contig.short_read_depth = Some(node.depth);
        contig.built_from = if bridged.contains(&id) { BuiltFrom::Bridges } else { BuiltFrom::ShortReads };
        node.depth += long_depths.get(&id).unwrap_or(&0.0);
    }
    Ok((contigs, summary.account.count(Action::Joined) + summary.account.count(Action::Closed)))
}
