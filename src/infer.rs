//! Inference engines that know nothing of sequences.

mod bipartite;
mod chains;
mod mixture;
mod moves;
mod particles;
mod population;
mod prior;

pub use bipartite::Bipartite;
pub use chains::Draws;
pub use mixture::Gaussian;
pub use particles::{MIN_EFFECTIVE_SHARE, Model, ParticleFilter, systematic};
pub use population::{Logs, Population, Target};
pub use prior::Prior;
