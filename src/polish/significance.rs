//! Tests whether an allele has more reads than sequencing errors explain. The column counts, the haplotypes and
//! `mixture` all use this one test.

use crate::stats::Phred;

/// Errors cluster by context, so at a given site they may run at this many times their mean rate.
const ERROR_HOT_SPOT: f64 = 3.0;

/// Returns the Phred-scaled p-value of seeing an allele in `count` of `depth` reads through errors alone, by the
/// Chernoff bound. `rate` is the mean error rate.
pub fn error_p_value(count: u32, depth: u32, rate: f64) -> Phred {
    let (fraction, rate) = (f64::from(count) / f64::from(depth.max(1)), (ERROR_HOT_SPOT * rate).min(0.9));
    let term = |seen: f64, expected: f64| if seen > 0.0 { seen * (seen / expected).ln() } else { 0.0 };
    let divergence = if fraction > rate { term(fraction, rate) + term(1.0 - fraction, 1.0 - rate) } else { 0.0 };
    Phred::from_error((-divergence * f64::from(depth)).exp())
}
