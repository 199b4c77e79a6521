//! Models of how data arise, which a tool infers from and `simulate` draws from.

pub mod intensity;
pub mod tile;
