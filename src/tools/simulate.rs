//! `simulate`: genomes, reads, intensities and time series whose truth is known.

pub mod genome;
pub mod intensities;
pub mod network;
pub mod reads;

use rand::RngExt;

use crate::stats::Rng;

fn other_base(rng: &mut Rng, base: u8) -> u8 {
    (base + rng.random_range(1..4)) % 4
}

/// 1 or more, going on each time with chance `extension`.
fn gap_length(rng: &mut Rng, extension: f64) -> usize {
    1 + std::iter::repeat_with(|| rng.random_bool(extension)).take_while(|&more| more).count()
}
