//! Chooses a fixed share of a sequence's words as its seeds.

use rayon::prelude::*;

use crate::kmer::KmerHasher;

/// A word that a query has this often within a few hundred bases is of low complexity.
const MAX_NEARBY_COPIES: usize = 3;
const NEARBY_SEEDS: usize = 24;

/// A chromosome is shared among the threads in pieces of so many words, which few reads have.
const PIECE_WORDS: usize = 1 << 18;

#[derive(Clone, Copy, Debug)]
pub struct Seeding {
    pub length: usize,
    /// One word in this many is a seed, by its hash alone, so an error beside a seed does not unseat it.
    pub spacing: u64,
    /// Margins and least lengths are set for reads of a kilobase or more. Shorter reads get this share of them.
    pub scale: f64,
}

#[derive(Clone, Copy)]
pub struct Seed {
    pub key: u64,
    pub position: u32,
    pub is_flipped: bool,
}

impl Seeding {
    pub fn scaled(self, bases: usize) -> usize {
        (self.scale * bases as f64).ceil() as usize
    }

    pub fn seeds(self, bases: &[u8]) -> Vec<Seed> {
        let mut seeds = if bases.len() <= PIECE_WORDS {
            self.of_piece(bases, 0)
        } else {
            let starts = (0..bases.len()).into_par_iter().step_by(PIECE_WORDS);
            starts.map(|start| self.of_piece(bases, start)).collect::<Vec<_>>().concat()
        };
        drop_low_complexity(&mut seeds);
        seeds
    }

    fn of_piece(self, bases: &[u8], start: usize) -> Vec<Seed> {
        let piece = &bases[start..bases.len().min(start + PIECE_WORDS + self.length - 1)];
        let mut seeds = Vec::with_capacity(piece.len() / self.spacing as usize * 5 / 4);
        KmerHasher::new(self.length).each_sampled(piece, u64::MAX / self.spacing, |offset, word, key| {
            let (key, position) = (key.wrapping_mul(self.spacing), (start + offset) as u32);
            seeds.push(Seed { key, position, is_flipped: word.is_flipped() });
        });
        seeds
    }
}

fn drop_low_complexity(seeds: &mut Vec<Seed>) {
    // Where each key was last seen, and how often in a row nearby.
    let mut recent = [(0u64, 0usize, 0usize); 256];
    let mut number = 0;
    seeds.retain(|seed| {
        let slot = &mut recent[(seed.key >> 48) as usize % 256];
        let is_nearby = (slot.0 == seed.key) & (number - slot.1 <= NEARBY_SEEDS);
        (*slot, number) = ((seed.key, number, 1 + slot.2 * usize::from(is_nearby)), number + 1);
        slot.2 <= MAX_NEARBY_COPIES
    });
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::seq::testing::{random_bases, rng};

    #[test]
    fn no_word_is_lost_or_doubled_between_pieces() {
        let (bases, seeding) =
            (random_bases(&mut rng(1), 2 * PIECE_WORDS + 5), Seeding { length: 21, spacing: 1, scale: 1.0 });
        assert!(seeding.seeds(&bases).iter().map(|seed| seed.position as usize).eq(0..bases.len() - 20));
    }
}
