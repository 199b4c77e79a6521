//! `simulate`: genomes and reads whose truth is known.

pub mod genome;
pub mod reads;

use rand::{RngExt, SeedableRng};

use crate::prob::stable_hash;

type Rng = rand_xoshiro::Xoshiro256PlusPlus;

/// A stream of its own for each purpose and part, so that threads and added options disturb no other draw.
fn stream(seed: u64, purpose: &str, part: usize) -> Rng {
    Rng::seed_from_u64(stable_hash(&(part as u64).to_le_bytes(), stable_hash(purpose.as_bytes(), seed)))
}

fn other_base(rng: &mut Rng, base: u8) -> u8 {
    (base + rng.random_range(1..4)) % 4
}

/// 1 or more, going on each time with chance `extension`.
fn gap_length(rng: &mut Rng, extension: f64) -> usize {
    1 + std::iter::repeat_with(|| rng.random_bool(extension)).take_while(|&more| more).count()
}
