//! Seeded random streams and stable hashes, which give the same results for one seed at any thread count.

use rand::{RngExt, SeedableRng};

/// Returns a hash that is the same on every machine and in every release, so that seeded results are too.
pub fn stable_hash(bytes: &[u8], seed: u64) -> u64 {
    let mix = |state: u64, word: u64| {
        let product = u128::from(state ^ word ^ 0x9e37_79b9_7f4a_7c15) * 0xbf58_476d_1ce4_e5b9;
        (product >> 64) as u64 ^ product as u64
    };
    let words = bytes.chunks(8).map(|chunk| chunk.iter().fold(0, |word, &byte| word << 8 | u64::from(byte)));
    mix(words.fold(mix(seed, 0), mix), bytes.len() as u64)
}

/// Returns the [`stable_hash`] of a few numbers.
pub fn hash_numbers<const N: usize>(numbers: [usize; N], seed: u64) -> u64 {
    stable_hash(numbers.map(|number| (number as u64).to_le_bytes()).as_flattened(), seed)
}

/// The random number generator of the whole crate.
pub type Rng = rand_xoshiro::Xoshiro256PlusPlus;

/// Returns a separate random stream for each purpose and part of the work, so that threads and added options disturb no
/// other draw.
pub fn stream(seed: u64, purpose: &str, part: usize) -> Rng {
    Rng::seed_from_u64(hash_numbers([part], stable_hash(purpose.as_bytes(), seed)))
}

/// Draws an index with a probability in proportion to its weight.
pub fn pick(weights: impl Iterator<Item = f64> + Clone, rng: &mut Rng) -> usize {
    let (mut left, count) = (rng.random::<f64>() * weights.clone().sum::<f64>(), weights.clone().count());
    let is_reached = |weight: f64| {
        left -= weight;
        left < 0.0
    };
    { weights }.position(is_reached).unwrap_or(count - 1)
}
