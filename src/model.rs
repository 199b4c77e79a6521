//! Models of how data arise, which a tool infers from and `simulate` draws from.

pub mod formula;
pub mod intensity;
pub mod kinetics;
pub mod lanes;
pub mod network;
pub mod noise;
pub mod series;
pub mod square;
pub mod tile;
