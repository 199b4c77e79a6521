//! Drafts that hold all of the sample's sequence, though not always in the right order.

use std::collections::BTreeSet;

use super::greedy::Overlapped;
use super::keep_bridged::spare_bridged;
use super::merge_siblings::zip_siblings;
use super::missing_sequence::stray_reads;
use super::overlap_params::OverlapParams;
use super::subsample::thin;
use super::thread_reads::thread_reads;
use super::trim::trim;
use super::{Approach, Figures};
use crate::assembly::graph::AssemblyGraph;
use crate::assembly::repeats::{collapse, find_copies};
use crate::error::Result;
use crate::map::{LongReads, SeedMapper, find_overlaps};
use crate::polish::plurality::polish_roughly;
use crate::stream::ReadIndex;

/// A vote fixes most of the errors, so after one that changed less than this share, few are left.
const SETTLED_SHARE: f64 = 0.01;
const MAX_VOTES: usize = 5;

/// Repeats are collapsed from this share of the least overlap on, so that none that could mislead a draft is missed.
const COLLAPSED_SHARE: f64 = 0.75;

/// Each closes gaps of about a read's length. Longer ones have reads that overlap, and so are in the drafts.
const MAX_RESCUES: usize = 2;

/// Also returns the reads' error rate, as measured against the drafts.
pub fn draft(
    reads: &ReadIndex,
    tuning: &OverlapParams,
    is_strict: bool,
    stage: &dyn Fn(&'static str),
    figures: &mut Figures,
) -> Result<(Vec<Vec<u8>>, f64)> {
    stage("overlapping");
    let chosen = thin(reads, tuning)?;
    let overlaps = find_overlaps(reads, &chosen, tuning.overlapping, tuning.chaining)?;

    stage("drafting");
    let mut by_read = vec![Vec::new(); chosen.len()];
    for (number, overlap) in overlaps.iter().enumerate() {
        (0..2).for_each(|side| by_read[overlap.reads[side] as usize].push((number, side)));
    }
    let lengths: Vec<usize> = chosen.iter().map(|&read| reads.length(read)).collect();
    let trimmed = trim(&lengths, &overlaps, &by_read, tuning.overlapping);
    (figures.reads_overlapped, figures.overlaps, figures.chimeras) = (chosen.len(), overlaps.len(), trimmed.chimeras);
    let mut drafts =
        Overlapped { reads, chosen: &chosen, kept: &trimmed.kept, overlaps: &overlaps, by_read: &by_read, tuning }
            .drafts(is_strict)?;
    drop((overlaps, by_read));

    stage("voting");
    let error_rate = vote(&mut drafts, reads, &chosen, tuning)?;
    Ok((drafts, error_rate))
}

/// The drafts' graph with all reads on it. Where many reads leave it, one of them is added as a draft.
pub fn graph(
    mut drafts: Vec<Vec<u8>>,
    reads: LongReads,
    tuning: &OverlapParams,
    approach: Approach,
    figures: &mut Figures,
) -> Result<AssemblyGraph> {
    let is_greedy = approach == Approach::Greedy;
    let min_repeat = (!is_greedy).then_some((COLLAPSED_SHARE * tuning.min_overlap as f64) as usize);
    let mut rescues = if is_greedy { 0 } else { MAX_RESCUES };
    loop {
        let placer = SeedMapper::new(&drafts, reads.seeding)?;
        let mut copies = find_copies(&placer, min_repeat);
        if approach == Approach::Bridging {
            figures.repeats = spare_bridged(&mut copies, &placer, reads)?;
        }
        let mut assembly = thread_reads(collapse(&drafts, &copies), &placer, reads.index)?;
        let strays = stray_reads(&assembly, reads);
        if rescues == 0 || strays.is_empty() {
            zip_siblings(&mut assembly, min_repeat.unwrap_or(0));
            return Ok(assembly);
        }
        let mut added = strays.iter().map(|group| reads.index.bases(group[0])).collect::<Result<Vec<_>>>()?;
        let voters = BTreeSet::from_iter(strays.concat());
        vote(&mut added, reads.index, &Vec::from_iter(voters), tuning)?;
        drafts.extend(added);
        rescues -= 1;
    }
}

/// Returns the error rate of the `chosen` reads.
fn vote(drafts: &mut [Vec<u8>], reads: &ReadIndex, chosen: &[usize], tuning: &OverlapParams) -> Result<f64> {
    let mut error_rate = tuning.error_rate;
    for round in 0..MAX_VOTES {
        let seeding = if round == 0 { tuning.overlapping } else { tuning.placing };
        let long = LongReads { index: reads, seeding, error_rate, n50: tuning.n50 };
        let is_mending = (1..MAX_VOTES - 2).contains(&round);
        let turnout = polish_roughly(drafts, (long, chosen), tuning.chaining, is_mending)?;
        error_rate = turnout.error_rate;
        if round > 0 && turnout.changed_share < SETTLED_SHARE && turnout.mended == 0 {
            break;
        }
    }
    Ok(error_rate)
}
