//! How far depth varies along one molecule. The assemblers, scaffolding, `break-merge` and the gap closing of
//! `consensus` all tell one copy of a sequence from several, and one molecule from another, by these limits.

/// Between neighbouring stretches of like composition, the depth of one molecule differs by at most this ratio. Two
/// copies and three differ by more.
pub const MAX_BIAS_RATIO: f64 = 1.35;

/// Beyond sampling noise, depth varies along a genome by at least this fraction.
pub const MIN_BIAS: f64 = 0.05;

/// Two depths within this ratio are those of the same copy number, as it is halfway between one copy and two.
pub const SAME_COPIES_RATIO: f64 = 1.5;

/// An amplified or tagmented library can halve the depth for each such change in the fraction of G and C.
const GC_PER_HALVING: f64 = 0.1;

/// Returns whether two depths are those of the same copy number. Low depths may differ by more than the ratio, up to
/// two standard deviations of Poisson noise.
pub fn is_same_depth(a: f64, b: f64) -> bool {
    a.max(b) <= SAME_COPIES_RATIO * a.min(b) || (a - b).abs() <= 2.0 * (a + b).sqrt()
}

/// Returns whether bias alone can part two depths, each of which may be off in its own direction.
pub fn is_within_bias(a: f64, b: f64) -> bool {
    a.max(b) < MAX_BIAS_RATIO.powi(2) * a.min(b) || is_same_depth(a, b)
}

/// Returns the most that GC bias can change the depth between stretches with these fractions of G and C.
pub fn max_gc_ratio(a: f64, b: f64) -> f64 {
    ((a - b).abs() / GC_PER_HALVING).exp2()
}

/// Depth is compared over this many bases on either side of a join. The gradient from origin to terminus is smooth, so
/// it makes no step there, however far apart it sets the means of two contigs.
pub const NEAR_BASES: usize = 10_000;

/// The depth and the composition of the [`NEAR_BASES`] at one end of a sequence.
#[derive(Clone, Copy)]
pub struct EndDepth {
    pub depth: f64,
    pub gc: f64,
}

impl EndDepth {
    /// Returns whether noise and bias can explain the step in depth that joining the two ends would make.
    pub fn may_join(self, other: Self) -> bool {
        let (low, high) = (self.depth.min(other.depth), self.depth.max(other.depth));
        is_within_bias(high.min(low * max_gc_ratio(self.gc, other.gc)), high)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_step_in_depth_parts_two_ends_unless_their_composition_explains_it() {
        let may_join = |depth, gc| EndDepth { depth: 100.0, gc: 0.5 }.may_join(EndDepth { depth, gc });
        assert!(may_join(60.0, 0.5) && !may_join(40.0, 0.5) && !may_join(250.0, 0.51));
        assert!(may_join(40.0, 0.35) && may_join(40.0, 0.65) && !may_join(10.0, 0.35));
    }
}
