//! Inference engines that know nothing of sequences.

mod bipartite;
mod particles;

pub use bipartite::Bipartite;
pub use particles::{Model, ParticleFilter};
