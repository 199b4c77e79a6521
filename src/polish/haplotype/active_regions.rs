//! Finds the active regions from the column counts, and gives them borders at which the reads' alignments can be
//! trusted. This is the first step of `haplotype`.

use std::ops::{Range, RangeInclusive};

use crate::polish::column_counts::ColumnCounts;
use crate::polish::model::ConsensusModel;
use crate::polish::model::gaps::{RUN_LENGTHS, run_bin};
use crate::polish::pileup::Pileup;
use crate::seq::UNKNOWN;

/// A column is active if this fraction of its reads have a gap. Reads that end inside a repeat hide its indel, so among
/// accurate reads a small fraction is reason enough to look.
const MIN_GAP_FRACTION: f64 = 0.1;
/// The threshold rises by this many times the reads' gap rate, which is about what a long homopolymer collects.
const GAP_RATE_MARGIN: f64 = 8.0;
/// The threshold never exceeds this, because a true indel shows in more of the reads at any error rate.
const MAX_GAP_FRACTION: f64 = 0.28;

/// A mapper prefers mismatches to a gap this near a read's end, so mismatches this near a gap are suspect.
const SUSPECT_DISTANCE: usize = 8;

/// A run of `N` of these lengths is one region if reads have gaps in it. Such a run seldom has the true length, and a
/// mapper scatters the difference over it.
const PLACEHOLDER: RangeInclusive<usize> = 5..=2000;

/// The number of columns between the active ones and a region's border.
const FLANK: RangeInclusive<usize> = 4..=9;

/// Active stretches longer than two blocks of this length are cut once in each block, at a place that depends on that
/// block alone and so is the same in every window.
const BLOCK: usize = 40;
/// No cut falls this near the edge of a block.
const BLOCK_EDGE: usize = 6;

/// Returns the active regions, in order and without overlaps. `settled` is `UNKNOWN` in the columns that their counts
/// do not settle.
pub fn find(
    pileup: &Pileup,
    counts: &ColumnCounts,
    settled: &[u8],
    model: &ConsensusModel,
    minor_frequency: Option<f64>,
) -> Vec<Range<usize>> {
    let threshold = (MIN_GAP_FRACTION + GAP_RATE_MARGIN * model.reads.gaps.mean)
        .min(MAX_GAP_FRACTION)
        .min(minor_frequency.unwrap_or(1.0));
    let gaps = |column: usize| counts.special(column).deletions.max(counts.special(column).insertions);
    let (mut in_placeholder, mut start) = (vec![false; pileup.width()], 0);
    for run in pileup.reference.chunk_by(|&a, &b| (a == UNKNOWN) == (b == UNKNOWN)) {
        let columns = start..start + run.len();
        start = columns.end;
        if run[0] == UNKNOWN && PLACEHOLDER.contains(&run.len()) && columns.clone().any(|column| gaps(column) > 0) {
            in_placeholder[columns].fill(true);
        }
    }
    let gapped = |column: usize| {
        let (least, insertions) = (threshold * f64::from(counts.depth(column)), counts.special(column).insertions);
        in_placeholder[column]
            || gaps(column) > 0 && f64::from(gaps(column)) >= least
            || insertions > 1 && f64::from(insertions) >= least * visibility(&pileup.reference, column, model)
    };
    let suspect = |column: usize| {
        let mut near = column.saturating_sub(SUSPECT_DISTANCE)..pileup.width().min(column + SUSPECT_DISTANCE + 1);
        let disputed = || counts.alt_count(column) > 0 && 4 * counts.alt_count(column) >= counts.depth(column);
        settled[column] == UNKNOWN && disputed() && near.any(|column| gaps(column) > 0)
    };
    let mut cores: Vec<Range<usize>> = Vec::new();
    for &column in counts.candidates.iter().filter(|&&column| gapped(column) || suspect(column)) {
        match cores.last_mut() {
            Some(last) if column < last.end + 2 * FLANK.start() => last.end = column + 1,
            _ => cores.push(column..column + 1),
        }
    }

    let best_cut = |cuts: RangeInclusive<usize>| {
        cuts.clone().min_by_key(|&cut| cut_penalty(pileup, counts, cut)).unwrap_or(*cuts.end())
    };
    let mut regions: Vec<Range<usize>> = Vec::new();
    for (index, core) in cores.iter().enumerate() {
        let mut start = best_cut(core.start.saturating_sub(*FLANK.end())..=core.start.saturating_sub(*FLANK.start()));
        let end = best_cut(pileup.width().min(core.end + FLANK.start())..=pileup.width().min(core.end + FLANK.end()));
        if let Some(last) = regions.last_mut().filter(|last| last.end > start) {
            start = best_cut(cores[index - 1].end + FLANK.start()..=core.start - FLANK.start());
            last.end = start;
        }
        if core.len() > 2 * BLOCK {
            for block in (pileup.origin + core.start).div_ceil(BLOCK)..(pileup.origin + core.end) / BLOCK {
                let first = block * BLOCK - pileup.origin;
                let cuts =
                    (first + BLOCK_EDGE..first + BLOCK - BLOCK_EDGE).filter(|&cut| !gapped(cut - 1) && !gapped(cut));
                if let Some(cut) = cuts.min_by_key(|&cut| cut_penalty(pileup, counts, cut)) {
                    regions.push(std::mem::replace(&mut start, cut)..cut);
                }
            }
        }
        regions.push(start..end);
    }
    regions
}

/// Returns how much less plainly than other indels a base would show that the homopolymer at `column` lacks. The reads
/// that lose a base of it seem to agree with the reference, and about as many again are aligned without the gap.
fn visibility(reference: &[u8], column: usize, model: &ConsensusModel) -> f64 {
    let is_same = |base: &&u8| **base == reference[column];
    let before = reference[..column].iter().rev().take(RUN_LENGTHS).take_while(is_same).count();
    let length = 1 + before + reference[column..].iter().take(RUN_LENGTHS).take_while(is_same).count();
    let rates = model.reads.gaps.deletion_by_run.get(usize::from(reference[column]));
    rates.map_or(1.0, |rates| (1.0 - rates[run_bin(length)]).powi(2 * length as i32))
}

/// Scores how much the reads disagree around a cut before the column `cut`; lower is better. A cut inside a homopolymer
/// counts as if every read disagreed.
fn cut_penalty(pileup: &Pileup, counts: &ColumnCounts, cut: usize) -> u64 {
    const REACH: usize = 3;
    if cut == 0 || cut == pileup.width() {
        return 0;
    }
    let weighted = |column: usize| {
        let nearness = REACH - if column < cut { cut - 1 - column } else { column - cut };
        let special = counts.special(column);
        nearness as u64 * (u64::from(counts.alt_count(column)) + (special.deletions + special.insertions) as u64)
    };
    let in_run = pileup.reference[cut - 1] == pileup.reference[cut];
    let around = cut.saturating_sub(REACH)..pileup.width().min(cut + REACH);
    around.map(weighted).sum::<u64>() + u64::from(in_run) * REACH as u64 * u64::from(counts.depth(cut))
}
