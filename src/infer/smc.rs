//! Sequential Monte Carlo (SMC) over the parameters of a model, which is the sampler behind `grn-infer`.
//!
//! 1. `prior`, with its `family`, bounds the points, and `target` holds the likelihoods that they are to follow. The
//!    first points are drawn from a `student_mixture`.
//! 2. `population` tempers the points from one likelihood to another, by weighing and resampling them.
//! 3. `moves` spreads the copies again by Metropolis-Hastings moves, with proposals from `student_mixture`.
//! 4. `chains` runs the final points as Markov chains, until there are enough effective samples.

mod chains;
mod family;
mod moves;
mod population;
mod prior;
mod student_mixture;
mod target;

pub use chains::{Draws, evenly_spaced};
pub use family::Family;
pub use population::Population;
pub use prior::Prior;
pub use student_mixture::{Gaussian, StudentMixture};
pub use target::{Evaluation, LogLikelihoods, Target};
