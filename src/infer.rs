//! Inference engines that know nothing of sequences.

mod bipartite;
mod particles;
pub mod smc;

pub use bipartite::Bipartite;
pub use particles::{MIN_EFFECTIVE_SHARE, Model, ParticleFilter, systematic};
