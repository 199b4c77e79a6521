//! Inference engines that know nothing of sequences.

mod bipartite;

pub use bipartite::Bipartite;
