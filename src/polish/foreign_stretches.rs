//! Finds the stretches whose only reads are not from this locus: thin reads beyond a junction, and thin reads that differ
//! from the reference far more than the sample does. Such reads come from a contaminant, or hang over from a flank.
//! `masking` leaves these stretches without a call.

use std::ops::Range;

use super::column_counts::ColumnCounts;
use super::local_depth::{BIN, LocalDepth};
use super::model::ConsensusModel;
use super::pileup::Pileup;
use super::structure::Border;
use super::window::MAX_GAP;
use crate::seq::edit::merge_ranges;
use crate::stats::poisson_cdf;

/// A column is thin with under this fraction of the depth that the sample's own sequence would have, and this many
/// standard deviations below it.
pub const THIN_FRACTION: f64 = 1.0 / 3.0;
const THIN_Z_SCORE: f64 = -3.0;

/// Thin reads are foreign if they differ this many times as often as errors and the sample's variants explain, and by
/// `MIN_FOREIGN_DIVERGENCE` more, with a p-value below `MAX_P_VALUE`.
const DIFFERENCE_RATIO: f64 = 1.5;
const MIN_FOREIGN_DIVERGENCE: f64 = 0.005;
const MAX_P_VALUE: f64 = 1e-3;

/// Differences are counted over this many bins on either side, which hold a few reads even at a depth of 1.
const POOLED_BINS: usize = 1;

/// A bin is searched for thin columns if one in this many is near to being thin.
const SAMPLED_EVERY: usize = 8;

/// Depth fades out within this many bases of a linear contig's end, whatever the sample is like.
const CONTIG_END: usize = 500;

/// Below this depth, holes come by chance in a genome of a few megabases, and their edges are as good as any thin place.
const MIN_DEPTH_FOR_HOLES: f64 = 15.0;

/// Returns the thin columns beyond a dead end.
pub fn beyond(border: &Border, pileup: &Pileup, counts: &ColumnCounts, depth: &LocalDepth) -> Range<usize> {
    let reads = f64::from(border.leaving.count() + border.through.count());
    // Many reads that leave for other sequence may be a deep plasmid's. Those that return to a small contig are its own.
    let is_own = border.returns && !depth.is_on_chromosome();
    let limit = THIN_FRACTION * if is_own { reads } else { reads.min(depth.expected(border.span.start)) };
    let columns = border.outward().take(MAX_GAP).map_while(|position| position.checked_sub(pileup.origin));
    let columns = columns.take_while(|&column| column < pileup.width());
    // The reads that hang over the junction by a few bases fade out first.
    let is_thin =
        |&(step, column): &(usize, usize)| step < border.overhang() || f64::from(counts.depth(column)) <= limit;
    let thin = columns.enumerate().take_while(is_thin).filter(|&(_, column)| f64::from(counts.depth(column)) <= limit);
    let last = thin.last().map_or(0, |(step, _)| step + 1);
    pileup.columns(&border.beyond(last))
}

/// Returns the runs of thin columns whose reads differ too much, or differ at all at the edge of a hole.
pub fn divergent(
    pileup: &Pileup,
    counts: &ColumnCounts,
    depth: &LocalDepth,
    model: &ConsensusModel,
) -> Vec<Range<usize>> {
    let bins = pileup.origin / BIN..(pileup.origin + pileup.width()).div_ceil(BIN);
    let is_thin = |column: usize, expected: f64| {
        let own = f64::from(counts.depth(column));
        own > 0.0 && own < THIN_FRACTION * expected && depth.z_score(own, expected) < THIN_Z_SCORE
    };
    let thin_columns = |bin: usize| {
        let (columns, expected) = (pileup.columns(&(bin * BIN..(bin + 1) * BIN)), depth.expected(bin * BIN));
        // Depth changes little from one column to the next, so most bins are passed over after a few.
        let has_any =
            columns.clone().step_by(SAMPLED_EVERY).any(|column| f64::from(counts.depth(column)) < expected / 2.0);
        Vec::from_iter(columns.take_while(|_| has_any).filter(|&column| is_thin(column, expected)))
    };
    let thin = Vec::from_iter(bins.map(thin_columns));
    let usual =
        DIFFERENCE_RATIO * (model.divergence.substitution + model.reads.substitutions.mean) + MIN_FOREIGN_DIVERGENCE;
    let is_foreign = |&index: &usize| {
        let pooled =
            || thin[index.saturating_sub(POOLED_BINS)..thin.len().min(index + POOLED_BINS + 1)].iter().flatten();
        // The reads of a column share the sample's variant, so each column counts once.
        let differing = |&column: &usize| {
            f64::from(counts.alts(column).bases[..4].as_flattened().iter().sum::<u32>())
                / f64::from(counts.depth(column))
        };
        let differing = pooled().map(differing).sum::<f64>().round() as usize;
        differing > 0 && 1.0 - poisson_cdf(differing - 1, usual * pooled().count() as f64) < MAX_P_VALUE
    };
    let foreign = (0..thin.len()).filter(|&index| !thin[index].is_empty()).filter(is_foreign);
    let runs =
        |columns: &mut dyn Iterator<Item = &usize>| merge_ranges(columns.map(|&column| column..column + 1).collect());
    // Where reads fade out before a hole and differ as they do, the mapper has bent them into sequence that it cannot align.
    let is_bent = |run: &Range<usize>| {
        let is_inside = run.start >= CONTIG_END && run.end + CONTIG_END <= pileup.width();
        is_inside
            && depth.expected(pileup.origin + run.start) >= MIN_DEPTH_FOR_HOLES
            && (counts.depth(run.start - 1) == 0 || counts.depth(run.end) == 0)
            && run.clone().any(|column| 2 * counts.alt_count(column) >= counts.depth(column))
    };
    let bent = runs(&mut thin.iter().flatten()).into_iter().filter(is_bent);
    merge_ranges(runs(&mut foreign.flat_map(|index| &thin[index])).into_iter().chain(bent).collect())
}
