//! General inference engines, which know nothing of sequences or networks.
//!
//! - `bipartite` passes messages on a bipartite graph, for `polish`.
//! - `particles` is a particle filter over a model's hidden states, for `basecall` and `grn-infer`.
//! - `smc` samples the posterior of a model's parameters, for `grn-infer`.
//! - `optimise` finds the peaks of that posterior, which start the sampler, and `modes` tells its samples apart.

mod bipartite;
pub mod modes;
pub mod optimise;
mod particles;
pub mod smc;

pub use bipartite::Bipartite;
pub use particles::{MIN_ESS_FRACTION, ParticleFilter, StateSpaceModel, systematic};
