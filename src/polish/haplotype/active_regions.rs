//! Finds the patches, and borders for them at which the reads' alignments can be trusted.

use std::ops::{Range, RangeInclusive};

use crate::polish::column_counts::Tally;
use crate::polish::model::Model;
use crate::polish::pileup::Pileup;
use crate::seq::UNKNOWN;

/// Reads that end inside a repeat hide its indel, so among accurate reads a small share is enough to look.
const MIN_GAP_SHARE: f64 = 0.1;
/// Noise raises the bar by this many times the gap rate, which is about what a long homopolymer collects.
const GAP_RATE_MARGIN: f64 = 8.0;
/// But a true indel shows in more reads than this at any noise.
const MAX_GAP_SHARE: f64 = 0.28;

/// A mapper prefers mismatches to a gap this near a read's end, so mismatches this near a gap are suspect.
const SUSPECT_DISTANCE: usize = 8;

/// A run of `N` seldom has the true length, and a mapper scatters the difference over it, so it is weighed whole.
const PLACEHOLDER: RangeInclusive<usize> = 5..=2000;

/// The calm columns between the trouble and a border.
const FLANK: RangeInclusive<usize> = 4..=9;

/// Patches longer than two blocks are cut once in each, at a place that depends on that block alone.
const BLOCK: usize = 40;
const BLOCK_EDGE: usize = 6;

pub fn find(
    pile: &Pileup,
    tally: &Tally,
    settled: &[u8],
    model: &Model,
    minor_frequency: Option<f64>,
) -> Vec<Range<usize>> {
    let share =
        (MIN_GAP_SHARE + GAP_RATE_MARGIN * model.gaps.mean).min(MAX_GAP_SHARE).min(minor_frequency.unwrap_or(1.0));
    let gaps = |column: usize| tally.cover(column).deletions.max(tally.cover(column).insertions);
    let (mut in_placeholder, mut start) = (vec![false; pile.width()], 0);
    for run in pile.reference.chunk_by(|&a, &b| (a == UNKNOWN) == (b == UNKNOWN)) {
        let columns = start..start + run.len();
        start = columns.end;
        if run[0] == UNKNOWN && PLACEHOLDER.contains(&run.len()) && columns.clone().any(|column| gaps(column) > 0) {
            in_placeholder[columns].fill(true);
        }
    }
    let gapped = |column: usize| {
        in_placeholder[column] || gaps(column) > 0 && f64::from(gaps(column)) >= share * f64::from(tally.depth(column))
    };
    let suspect = |column: usize| {
        let mut near = column.saturating_sub(SUSPECT_DISTANCE)..pile.width().min(column + SUSPECT_DISTANCE + 1);
        let disputed = || tally.disagreeing(column) > 0 && 4 * tally.disagreeing(column) >= tally.depth(column);
        settled[column] == UNKNOWN && disputed() && near.any(|column| gaps(column) > 0)
    };
    let mut troubles: Vec<Range<usize>> = Vec::new();
    for &column in tally.notable.iter().filter(|&&column| gapped(column) || suspect(column)) {
        match troubles.last_mut() {
            Some(last) if column < last.end + 2 * FLANK.start() => last.end = column + 1,
            _ => troubles.push(column..column + 1),
        }
    }

    let calmest =
        |cuts: RangeInclusive<usize>| cuts.clone().min_by_key(|&cut| unrest(pile, tally, cut)).unwrap_or(*cuts.end());
    let mut patches: Vec<Range<usize>> = Vec::new();
    for (index, trouble) in troubles.iter().enumerate() {
        let mut start =
            calmest(trouble.start.saturating_sub(*FLANK.end())..=trouble.start.saturating_sub(*FLANK.start()));
        let end = calmest(pile.width().min(trouble.end + FLANK.start())..=pile.width().min(trouble.end + FLANK.end()));
        if let Some(last) = patches.last_mut().filter(|last| last.end > start) {
            start = calmest(troubles[index - 1].end + FLANK.start()..=trouble.start - FLANK.start());
            last.end = start;
        }
        if trouble.len() > 2 * BLOCK {
            for block in (pile.origin + trouble.start).div_ceil(BLOCK)..(pile.origin + trouble.end) / BLOCK {
                let first = block * BLOCK - pile.origin;
                let cuts =
                    (first + BLOCK_EDGE..first + BLOCK - BLOCK_EDGE).filter(|&cut| !gapped(cut - 1) && !gapped(cut));
                if let Some(cut) = cuts.min_by_key(|&cut| unrest(pile, tally, cut)) {
                    patches.push(std::mem::replace(&mut start, cut)..cut);
                }
            }
        }
        patches.push(start..end);
    }
    patches
}

/// How much the reads disagree around a cut before this column. A cut inside a homopolymer is as bad as any.
fn unrest(pile: &Pileup, tally: &Tally, cut: usize) -> u64 {
    const REACH: usize = 3;
    if cut == 0 || cut == pile.width() {
        return 0;
    }
    let weighted = |column: usize| {
        let nearness = REACH - if column < cut { cut - 1 - column } else { column - cut };
        let cover = tally.cover(column);
        nearness as u64 * (u64::from(tally.disagreeing(column)) + (cover.deletions + cover.insertions) as u64)
    };
    let in_run = pile.reference[cut - 1] == pile.reference[cut];
    let around = cut.saturating_sub(REACH)..pile.width().min(cut + REACH);
    around.map(weighted).sum::<u64>() + u64::from(in_run) * REACH as u64 * u64::from(tally.depth(cut))
}
