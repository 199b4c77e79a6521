//! The intensities of a four-channel Illumina run, and the model that `basecall` fits and `simulate` draws from.

pub mod model;
pub mod tile;
