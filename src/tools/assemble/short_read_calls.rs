//! Checks the contigs against short reads, by running `consensus` on them as a draft. That polishes a hybrid assembly,
//! and gives the qualities of any assembly that has short reads.

use serde::Serialize;

use super::contig_graph::{BuiltFrom, ContigGraph, UnnamedContig};
use crate::assembly::graph::MIN_MOLECULE;
use crate::error::Result;
use crate::map::ReadType;
use crate::polish::{self, EditEvidence, LARGE_GAP, Position};
use crate::seq::UNKNOWN;
use crate::seq::edit::{Edit, apply, apply_to_qualities};
use crate::stats::{Phred, expected_errors, median};
use crate::stream::{Genome, ReadStore};
use crate::tools::Verdict;
use crate::tools::consensus::{self, ConsensusInput, RenderedStretch, RoundCount, Sinks, Uncovered, Variant};

/// The quality of a base of a de Bruijn graph before reads are mapped to it. It is that of one short read's base.
pub const UNCHECKED: Phred = Phred(20);

/// An edit of this quality overrules any long reads, as their errors are often shared. A weaker one overrules only
/// weaker ones.
const DECISIVE: Phred = Phred(20);

/// However sure long reads are, about so many of their bases are wrong.
const MIN_DRAFT_ERRORS: f64 = 1e-5;

/// Positions closer than this have nearly the same reads.
const DEPTH_SPACING: usize = 16;

/// What polishing changed.
#[derive(Default, Serialize)]
pub struct Report {
    pub short_read_edits: usize,
    /// Of those, the substitutions of bases that the long reads were sure of.
    pub contradictions: usize,
}

/// What the short reads say of one contig.
#[derive(Default)]
struct Calls {
    qualities: Vec<Phred>,
    edits: Vec<Edit<EditEvidence>>,
    /// The depth at one position in `DEPTH_SPACING`.
    depths: Vec<f64>,
}

/// Returns the quality of a base that stays. The short reads' own rests partly on the draft, so it counts only as far
/// as reads agree with the base.
fn combined(before: Phred, position: &Position) -> Phred {
    let agreeing = (position.ref_count[0] + position.ref_count[1]).min(u32::from(Phred::CEILING.0 / UNCHECKED.0));
    match agreeing as u8 {
        0 if position.depth > 0 => before.min(position.quality),
        reads => before.max(position.quality.min(Phred(reads * UNCHECKED.0))),
    }
}

fn call(contigs: &mut ContigGraph, reads: &ReadStore, rounds: RoundCount, seed: u64) -> Result<Vec<Calls>> {
    contigs.contigs.values_mut().for_each(|contig| contig.qualities.resize(contig.bases.len(), UNCHECKED));
    let own = Vec::from_iter(contigs.contigs.values());
    let mut calls = Vec::from_iter(own.iter().map(|_| Calls::default()));
    if own.is_empty() {
        return Ok(calls);
    }
    // A few short reads cannot measure how good the draft is, and would overrule it too readily.
    let polished = || own.iter().filter(|contig| contig.built_from == BuiltFrom::LongReads);
    let errors: f64 = polished().map(|contig| expected_errors(&contig.qualities)).sum();
    let genome = Genome::of(&Vec::from_iter(own.iter().map(|contig| &contig.bases)))?;
    let divergence = polished().next().map(|_| (errors / genome.total_length() as f64).max(MIN_DRAFT_ERRORS));
    let params = consensus::Params {
        polish: polish::Params { judges_origins: true, is_draft: true, divergence, seed, ..Default::default() },
        uncovered: Uncovered::Reference,
        read_type: Some(ReadType::Short),
        model: None,
        rounds: Some(rounds),
        close_gaps: false,
        circular: contigs.contigs.keys().map(|&id| contigs.graph.is_circle(id)).collect(),
        amplicons: Vec::new(),
        genes: None,
        is_panel: false,
    };
    let mut take = |(RenderedStretch { stretch, .. }, _): (RenderedStretch, Vec<Variant>)| {
        let (calls, before) = (&mut calls[stretch.locus.contig], &own[stretch.locus.contig].qualities[stretch.range]);
        calls.qualities.extend(before.iter().zip(&stretch.positions).map(|(&before, it)| combined(before, it)));
        calls.depths.extend(stretch.positions.iter().step_by(DEPTH_SPACING).map(|it| f64::from(it.depth)));
        calls.edits.extend(stretch.edits);
        Ok(())
    };
    let sinks = Sinks { pieces: &mut take, alignments: &mut |_| Ok(()), unplaced: None };
    consensus::run(&genome, ConsensusInput::Unaligned(reads.replay()), &params, sinks, &mut Verdict::default())?;
    Ok(calls)
}

/// Returns where an edit's doubt is recorded: at its first base, or at the base after an insertion.
fn first_base<N>(edit: &Edit<N>, contig: &UnnamedContig) -> usize {
    edit.start.min(contig.bases.len() - 1)
}

/// Gives the contigs their qualities, and changes no base.
pub fn rate(contigs: &mut ContigGraph, reads: &ReadStore, seed: u64) -> Result<()> {
    let calls = call(contigs, reads, RoundCount::Fixed(1), seed)?;
    for (contig, Calls { mut qualities, edits, .. }) in contigs.contigs.values_mut().zip(calls) {
        edits
            .iter()
            .for_each(|it| qualities[first_base(it, contig)] = Phred::from_error(1.0 - it.note.quality.error()));
        contig.qualities = qualities;
    }
    Ok(())
}

/// Polishes the contigs, and measures their depths of short reads.
pub fn polish(contigs: &mut ContigGraph, reads: &ReadStore, seed: u64) -> Result<Report> {
    let (calls, mut report) = (call(contigs, reads, RoundCount::Auto, seed)?, Report::default());
    for ((&id, contig), Calls { mut qualities, edits, depths }) in contigs.contigs.iter_mut().zip(calls) {
        // Linked contigs must go on sharing their ends.
        let [start, end] = contigs.graph.sides(id).map(|side| if side.is_empty() { 0 } else { contig.overlap });
        let mut made = Vec::new();
        for edit in edits {
            let (at, quality) = (first_base(&edit, contig), edit.note.quality);
            let before = contig.qualities[at];
            // Long reads see structure better than short ones do.
            let is_structural = edit.growth().unsigned_abs() >= LARGE_GAP && before == Phred::CEILING;
            let is_inside =
                start <= edit.start && edit.end + end <= contig.bases.len() && edit.range().len() < contig.bases.len();
            if quality >= before.min(DECISIVE) && is_inside && !is_structural && !edit.bases.contains(&UNKNOWN) {
                report.contradictions += usize::from(edit.growth() == 0 && before == Phred::CEILING);
                made.push(edit.noted(quality));
            } else {
                qualities[at] = Phred(before.0.saturating_sub(quality.0));
            }
        }
        // The median is not moved by repeats, whose reads are spread over all copies. Few reads map to a tiny contig.
        let (node, in_graph) = (contigs.graph.node_mut(id), contig.short_read_depth);
        let depth = in_graph.filter(|_| contig.bases.len() < MIN_MOLECULE).or(median(depths)).unwrap_or(0.0);
        (contig.short_read_depth, node.depth) = (Some(depth), node.depth - in_graph.unwrap_or(0.0) + depth);
        // The qualities after an edit are those of the bases that it has put right.
        for edit in made.iter().filter(|edit| edit.growth() != 0) {
            qualities.get_mut(edit.end).into_iter().for_each(|it| *it = edit.note.max(*it));
        }
        (contig.bases, contig.qualities) = (apply(&contig.bases, &made), apply_to_qualities(&qualities, &made));
        node.length = contig.bases.len().saturating_sub(contig.overlap);
        report.short_read_edits += made.len();
    }
    Ok(report)
}
