//! The intensities of a four-channel Illumina run, and the model that `basecall` fits and `simulate` draws from.
//!
//! 1. `tile` holds the intensities as `io` reads them, and the read structure that divides their cycles into reads.
//! 2. `model` holds the parameters that turn a cluster's bases into intensities.

pub mod model;
pub mod tile;
