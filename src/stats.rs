//! The probability and statistics that the commands share. Each file has one subject:
//!
//! - `phred` converts between Phred scores and error probabilities.
//! - `log_weights` adds and normalises weights that are kept as logarithms.
//! - `summaries` computes moments, quantiles and medians.
//! - `distributions` has the binomial and Poisson CDFs, and the C-test.
//! - `depth` measures the typical read depth, and holds the ratios that tell copy numbers apart.
//! - `depth_steps` finds where the depth along a sequence changes.
//! - `random` provides seeded random streams and stable hashes.
//! - `rounding` rounds figures for reports.

pub mod depth;
pub mod depth_steps;
mod distributions;
mod log_weights;
mod phred;
mod random;
mod rounding;
mod summaries;

pub use distributions::{binomial_cdf, c_test, poisson_cdf};
pub use log_weights::{add_logs, effective_sample_size, log_sum, logistic, normalize_logs, softmax_log_mean};
pub use phred::{ASSUMED_QUALITY, MAX_STATED_QUALITY, NO_QUALITY, Phred, expected_errors};
pub use random::{Rng, hash_numbers, pick, stable_hash, stream};
pub use rounding::{ratio, rounded, significant};
pub use summaries::{argmax, correlation, median, moments, quantile, weighted_quantile};
