//! Measures a sample's typical read depth, and holds the ratios by which depths are compared. The assemblers,
//! scaffolding, `break-merge` and the gap closing of `consensus` all tell one copy of a sequence from several by these.
//!
//! The ratios stand in ascending order. Each lies between 1 and 2: nearer 1 where it is worse to miss a second copy,
//! and nearer 2 where it is worse to see one that is not there.

use super::summaries::{median, weighted_median};

/// A walk into a gap follows the majority at a fork only up to this multiple of one copy's depth, since there is then
/// no room for a second copy.
pub const MAX_LONE_COPY_RATIO: f64 = 1.25;

/// A contig is reported as a repeat if it has at least this many times the depth of its deepest neighbour, or of most
/// of the sample. With less, its branches are a fork between strains.
pub const MIN_REPEAT_RATIO: f64 = 1.3;

/// The depth along a sequence has a step only if it changes by this ratio. Two copies and three differ by more. Less is
/// a bias, or the gradient of a growing chromosome.
pub const MIN_STEP_RATIO: f64 = 1.35;

/// Bias and a growing chromosome change the depth along one molecule by at most this ratio, so the tests of whether two
/// contigs belong together allow that much.
pub const MAX_BIAS_RATIO: f64 = 1.4;

/// Two depths within this ratio are those of the same copy number, as it is halfway between one copy and two.
const SAME_DEPTH_RATIO: f64 = 1.5;

/// A long unitig is single-copy below this multiple of the typical depth, as its sampling noise has averaged out.
pub const MAX_SINGLE_COPY_RATIO: f64 = 1.5;

/// A bubble's flanks are single-copy below this multiple of the typical depth. Its arms are then two alleles, and not
/// two copies of a repeat, so one may be removed. The long-read and short-read cleaners both use it.
pub const MAX_BUBBLE_FLANK_RATIO: f64 = 1.5;

/// A repeat's branch with this many times the least flow is nearer to two copies than to one, and is phased as two.
pub const MIN_DOUBLE_COPY_RATIO: f64 = 1.6;

/// Molecules are told apart by depth only if it differs by this ratio, which no gradient along a chromosome reaches.
pub const DISTINCT_MOLECULE_RATIO: f64 = 1.8;

/// A k-mer depth below this is that of a single read.
pub const SINGLE_READ: f64 = 1.5;

/// A unitig longer than this many reads is more than a stray read or two, whatever its depth.
const MAX_STRAY_READ_LENGTHS: usize = 4;

/// Returns whether two depths are those of the same copy number. Low depths may differ by more than the ratio, up to
/// two standard deviations of Poisson noise.
pub fn is_same_depth(a: f64, b: f64) -> bool {
    a.max(b) <= SAME_DEPTH_RATIO * a.min(b) || (a - b).abs() <= 2.0 * (a + b).sqrt()
}

/// Returns the median depth over the bases of sequences, each given as its depth and length, or 0 if there are none.
pub fn typical_depth(sequences: impl Iterator<Item = (f64, usize)>) -> f64 {
    weighted_median(sequences.collect()).unwrap_or(0.0)
}

/// Returns the [`typical_depth`] of the contigs that have more than one read. The online assembler also keeps unmerged
/// reads as contigs, and those say nothing of the depth.
pub fn typical_merged_depth(contigs: impl Iterator<Item = (f64, usize)>) -> f64 {
    typical_depth(contigs.filter(|&(depth, _)| depth > 1.0))
}

/// Returns the [`typical_depth`] of the unitigs that are more than a stray read, since errors can make up most of a de
/// Bruijn graph. It is 1 if there are none, so that it can be divided by.
pub fn typical_unitig_depth(unitigs: impl Iterator<Item = (f64, usize)>, read_length: usize) -> f64 {
    let solid = unitigs.filter(|&(depth, length)| depth > SINGLE_READ || length > MAX_STRAY_READ_LENGTHS * read_length);
    weighted_median(solid.collect()).unwrap_or(1.0)
}

/// Returns the median of the depths at evenly spaced positions, or 0 if none is known. An unknown depth is NaN.
pub fn typical_sampled_depth(depths: impl Iterator<Item = f64>) -> f64 {
    median(depths.filter(|depth| !depth.is_nan()).collect()).unwrap_or(0.0)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_typical_depth_leaves_out_what_says_nothing_of_it() {
        let sequences = || [(1.0, 400), (1.2, 300), (20.0, 50), (30.0, 50)].into_iter();
        assert_eq!(typical_depth(sequences()), 1.0);
        assert_eq!(typical_merged_depth(sequences()), 1.2);
        assert_eq!(typical_unitig_depth(sequences(), 100), 20.0);
        assert_eq!(typical_unitig_depth(sequences().take(2), 100), 1.0);
        assert_eq!(typical_sampled_depth([f64::NAN, 30.0, 20.0, f64::NAN].into_iter()), 30.0);
        assert_eq!(typical_sampled_depth([f64::NAN].into_iter()), 0.0);
    }
}
