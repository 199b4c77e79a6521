//! Chooses a fixed fraction of a sequence's k-mers as its seeds, by their hashes (FracMinHash). This is the first step
//! of both indexing and lookup in `seeds`.

use rayon::prelude::*;

use crate::kmer::KmerHasher;

/// A k-mer that recurs, each time within `NEARBY_SEEDS` seeds (a few hundred bases), is of low complexity. Only its
/// first `MAX_NEARBY_COPIES` copies are kept.
const MAX_NEARBY_COPIES: usize = 3;
const NEARBY_SEEDS: usize = 24;

/// A chromosome is divided among the threads in pieces of this many k-mers, which few reads reach.
const PIECE_KMERS: usize = 1 << 18;

/// The length and density of seeds.
#[derive(Clone, Copy, Debug)]
pub struct Seeding {
    /// The k-mer length.
    pub k: usize,
    /// One k-mer in this many is a seed. The choice depends on its hash alone, so an error beside a seed does not
    /// remove it.
    pub spacing: u64,
    /// Margins and minimum lengths are set for reads of a kilobase or more. Shorter reads get this fraction of them.
    pub scale: f64,
}

/// A sampled k-mer.
#[derive(Clone, Copy)]
pub struct Seed {
    /// The hash of the canonical k-mer, scaled to fill 64 bits.
    pub key: u64,
    pub position: u32,
    /// Whether the canonical k-mer is the reverse complement of the one in the sequence.
    pub is_flipped: bool,
}

impl Seeding {
    /// Scales a margin or a minimum length to the reads.
    pub fn scaled(self, bases: usize) -> usize {
        (self.scale * bases as f64).ceil() as usize
    }

    /// Returns a sequence's seeds in order, without those of low complexity.
    pub fn seeds(self, bases: &[u8]) -> Vec<Seed> {
        let mut seeds = if bases.len() <= PIECE_KMERS {
            self.of_piece(bases, 0)
        } else {
            let starts = (0..bases.len()).into_par_iter().step_by(PIECE_KMERS);
            starts.map(|start| self.of_piece(bases, start)).collect::<Vec<_>>().concat()
        };
        drop_low_complexity(&mut seeds);
        seeds
    }

    /// Visits the seeds among some `count` k-mers from `start` on, whatever their complexity.
    #[inline]
    pub fn each(self, bases: &[u8], start: usize, count: usize, mut visit: impl FnMut(Seed)) {
        let piece = &bases[start..bases.len().min(start + count + self.k - 1)];
        KmerHasher::new(self.k).each_sampled(piece, u64::MAX / self.spacing, |offset, kmer, key| {
            let (key, position) = (key.wrapping_mul(self.spacing), (start + offset) as u32);
            visit(Seed { key, position, is_flipped: kmer.is_flipped() });
        });
    }

    fn of_piece(self, bases: &[u8], start: usize) -> Vec<Seed> {
        let mut seeds = Vec::with_capacity(PIECE_KMERS.min(bases.len() - start) / self.spacing as usize * 5 / 4);
        self.each(bases, start, PIECE_KMERS, |seed| seeds.push(seed));
        seeds
    }
}

/// Returns the length of a read's longest stretch without a saturated seed, one that enough other reads have already.
/// The assemblers set a read aside if that is short, as it adds nothing new.
pub fn longest_unsaturated(seeds: &[Seed], read_length: usize, is_saturated: impl Fn(u64) -> bool) -> usize {
    let saturated = seeds.iter().filter(|seed| is_saturated(seed.key)).map(|seed| seed.position as usize);
    saturated.chain([read_length]).fold((0, 0), |(longest, last), at| (longest.max(at - last), at)).0
}

fn drop_low_complexity(seeds: &mut Vec<Seed>) {
    // Each slot holds a key, the number of the seed where it was last seen, and its count of nearby copies in a row.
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
    fn no_kmer_is_lost_or_doubled_between_pieces() {
        let (bases, seeding) =
            (random_bases(&mut rng(1), 2 * PIECE_KMERS + 5), Seeding { k: 21, spacing: 1, scale: 1.0 });
        assert!(seeding.seeds(&bases).iter().map(|seed| seed.position as usize).eq(0..bases.len() - 20));
    }
}
