//! The first half of long-read assembly: from reads to drafts, and from drafts to a graph with the reads on it.
//!
//! The drafts hold all of the sample's sequence, though not always in the right order.

use std::collections::BTreeSet;

use super::keep_bridged::keep_bridged;
use super::merge_siblings::merge_siblings;
use super::missing_sequence::{MIN_LEAVING_BASES, leaving_reads};
use super::overlap_params::OverlapParams;
use super::overlapped::OverlappedReads;
use super::subsample::subsample;
use super::thread_reads::thread_reads;
use super::trim::trim;
use super::{LongReadMethod, LongReadStats};
use crate::assembly::graph::AssemblyGraph;
use crate::assembly::repeats::{collapse, find_copies};
use crate::error::Result;
use crate::map::{LongReads, SeedMapper, find_overlaps};
use crate::polish::plurality::polish_roughly;
use crate::stream::ReadIndex;

/// A plurality vote fixes most errors, so few are left after one that changed less than this fraction of the bases.
const SETTLED_FRACTION: f64 = 0.01;
const MAX_VOTES: usize = 5;

/// Repeats are collapsed if they are at least this fraction of the least overlap, so that none that could mislead a
/// draft is missed.
const COLLAPSED_FRACTION: f64 = 0.75;

/// The most times that the graph is rebuilt with missing sequence. Each time adds one allele at a place, or closes gaps
/// of about a read's length. Longer gaps have reads that overlap, and so are in the drafts.
const MAX_RESCUES: usize = 3;

/// Returns the drafts, and the reads' error rate as measured against them. With `is_strict`, no overlap is used that
/// fails the repeat-aware rule.
pub fn draft(
    reads: &ReadIndex,
    params: &OverlapParams,
    is_strict: bool,
    stage: &dyn Fn(&'static str),
    stats: &mut LongReadStats,
) -> Result<(Vec<Vec<u8>>, f64)> {
    stage("overlapping");
    let chosen = subsample(reads, params)?;
    let overlaps = find_overlaps(reads, &chosen, params.overlapping, params.chaining)?;

    stage("drafting");
    let mut by_read = vec![Vec::new(); chosen.len()];
    for (number, overlap) in overlaps.iter().enumerate() {
        (0..2).for_each(|side| by_read[overlap.reads[side] as usize].push((number, side)));
    }
    let lengths: Vec<usize> = chosen.iter().map(|&read| reads.length(read)).collect();
    let trimmed = trim(&lengths, &overlaps, &by_read, params.overlapping);
    (stats.reads_overlapped, stats.overlaps, stats.chimeras) = (chosen.len(), overlaps.len(), trimmed.chimeras);
    let mut drafts =
        OverlappedReads { reads, chosen: &chosen, kept: &trimmed.kept, overlaps: &overlaps, by_read: &by_read, params }
            .drafts(is_strict)?;
    drop((overlaps, by_read));

    stage("voting");
    let error_rate = vote(&mut drafts, reads, &chosen, params)?;
    Ok((drafts, error_rate))
}

/// Builds the graph of the drafts and threads all reads through it. Where many reads leave the graph, one of them is
/// added as a draft and the graph is built again.
pub fn graph(
    mut drafts: Vec<Vec<u8>>,
    reads: LongReads,
    params: &OverlapParams,
    approach: LongReadMethod,
    stats: &mut LongReadStats,
) -> Result<AssemblyGraph> {
    let is_greedy = approach == LongReadMethod::Greedy;
    let min_repeat = (!is_greedy).then_some((COLLAPSED_FRACTION * params.min_overlap as f64) as usize);
    let mut rescues = if is_greedy { 0 } else { MAX_RESCUES };
    loop {
        let mapper = SeedMapper { max_unchecked_gap: MIN_LEAVING_BASES, ..SeedMapper::new(&drafts, reads.seeding)? };
        let mut copies = find_copies(&mapper, min_repeat);
        if approach == LongReadMethod::Bridging {
            stats.repeats = keep_bridged(&mut copies, &mapper, reads)?;
        }
        let (mut assembly, misfits) = thread_reads(collapse(&drafts, &copies), &mapper, reads.index)?;
        let leaving = leaving_reads(&assembly, &misfits, reads);
        if rescues == 0 || leaving.is_empty() {
            merge_siblings(&mut assembly, min_repeat.unwrap_or(0));
            return Ok(assembly);
        }
        let mut added = leaving.iter().map(|group| reads.index.bases(group[0])).collect::<Result<Vec<_>>>()?;
        let voters = BTreeSet::from_iter(leaving.concat());
        vote(&mut added, reads.index, &Vec::from_iter(voters), params)?;
        drafts.extend(added);
        rescues -= 1;
    }
}

/// Polishes the drafts by plurality votes of the `chosen` reads until they settle. Returns those reads' error rate.
fn vote(drafts: &mut [Vec<u8>], reads: &ReadIndex, chosen: &[usize], params: &OverlapParams) -> Result<f64> {
    let mut error_rate = params.error_rate;
    for round in 0..MAX_VOTES {
        let seeding = if round == 0 { params.overlapping } else { params.mapping };
        let long = LongReads { index: reads, seeding, error_rate, n50: params.n50 };
        let is_mending = (1..MAX_VOTES - 2).contains(&round);
        let votes = polish_roughly(drafts, (long, chosen), params.chaining, is_mending)?;
        error_rate = votes.error_rate;
        if round > 0 && votes.changed_fraction < SETTLED_FRACTION && votes.replaced_bursts == 0 {
            break;
        }
    }
    Ok(error_rate)
}
