//! Chooses a fixed share of a sequence's words as its seeds.

use crate::kmer::Shape;

/// A word that a query has this often within a few hundred bases is of low complexity.
const MAX_NEARBY_COPIES: usize = 3;
const NEARBY_SEEDS: usize = 24;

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
        let mut seeds = Vec::with_capacity(bases.len() / self.spacing as usize * 5 / 4);
        Shape::new(self.length).each_sampled(bases, u64::MAX / self.spacing, |position, word, key| {
            let (key, position) = (key.wrapping_mul(self.spacing), position as u32);
            seeds.push(Seed { key, position, is_flipped: word.is_flipped() });
        });
        drop_low_complexity(&mut seeds);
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
