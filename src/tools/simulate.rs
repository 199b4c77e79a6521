//! `simulate`: makes genomes, reads, intensities and time series whose truth is known. Each subcommand has a module,
//! and `docs/simulate.md` describes their models.

pub mod genome;
pub mod intensities;
pub mod network;
pub mod reads;

use rand::RngExt;

use crate::stats::Rng;

fn other_base(rng: &mut Rng, base: u8) -> u8 {
    (base + rng.random_range(1..4)) % 4
}

/// Draws an indel's geometric length, which starts at 1 and grows by one with probability `extension` each time.
fn gap_length(rng: &mut Rng, extension: f64) -> usize {
    1 + std::iter::repeat_with(|| rng.random_bool(extension)).take_while(|&more| more).count()
}
