//! Indexes a genome with the minimap2 settings that suit the reads, and finds the hits of a read or a pair. `Mapper`
//! turns those into records.

use std::ffi::CString;

use super::ReadType;
use super::gapless::GaplessIndex;
use super::minimap::{MinimapHit, MinimapIndex, MinimapOptions};
use super::tandem::TandemPolicy;
use crate::error::Result;
use crate::seq::{Read, decode, encode, reverse_complement};
use crate::stream::Genome;

/// A k-mer this much longer than log4 of the genome's length hits by chance once in a thousand times.
const K_MARGIN: u32 = 5;

/// The least and the greatest k for short reads.
const K_LIMITS: (u32, u32) = (12, 21);

/// Seeds are taken densely enough that a short read has about this many, so that some escape its differences.
const SEEDS_PER_READ: usize = 12;

/// A genome's minimap2 index, set up for one type of reads.
pub struct ReferenceIndex {
    index: MinimapIndex,
    gapless: Option<GaplessIndex>,
    tandem: TandemPolicy,
    is_for_short_reads: bool,
}

impl ReferenceIndex {
    /// Indexes the genome for reads of this type and mean length.
    pub fn new(genome: &Genome, read_type: ReadType, read_length: usize) -> Result<Self> {
        let mut options = MinimapOptions::preset(match read_type {
            ReadType::Short => c"sr",
            ReadType::Long => c"map-ont",
            ReadType::LongAccurate => c"lr:hq",
        });
        if read_type == ReadType::Short {
            // The preset is made for the human genome. A smaller one allows shorter seeds, which find more distant
            // reads.
            let k = (genome.total_length().max(1).ilog(4) + 1 + K_MARGIN).clamp(K_LIMITS.0, K_LIMITS.1);
            let window = (2 * read_length.saturating_sub(k as usize) / SEEDS_PER_READ).clamp(2, options.window());
            options.set_minimizers(k, window);
            options.lower_min_chain_score(k as i32 + 4);
        }
        let gapless = || if read_type == ReadType::Short { GaplessIndex::new(genome) } else { Ok(None) };
        let (index, gapless) = rayon::join(|| MinimapIndex::new(genome, options), gapless);
        let (index, gapless) = (index?, gapless?);
        let tandem = TandemPolicy::new(index.repeat_limits(), read_type, genome.total_length());
        Ok(Self { index, gapless, tandem, is_for_short_reads: read_type == ReadType::Short })
    }

    /// Returns the hits of one read, or of each of two mates. The name breaks ties between equal placements.
    pub fn hits(&self, name: &[u8], reads: &[&Read]) -> Vec<Vec<MinimapHit>> {
        self.gapless.as_ref().and_then(|it| it.hits(reads)).unwrap_or_else(|| self.aligned_hits(name, reads))
    }

    fn aligned_hits(&self, name: &[u8], reads: &[&Read]) -> Vec<Vec<MinimapHit>> {
        let name = CString::new(name).unwrap_or_default();
        match reads {
            [first, second] if self.is_for_short_reads && !first.letters.is_empty() && !second.letters.is_empty() => {
                // minimap2 chains a pair as one molecule, read in one direction.
                let flipped = decode(&reverse_complement(&encode(&second.letters)));
                let [first, mut second] = self.tandem.map(&self.index, &name, [&first.letters, &flipped]);
                for hit in &mut second {
                    (hit.read, hit.is_reverse) =
                        (flipped.len() - hit.read.end..flipped.len() - hit.read.start, !hit.is_reverse);
                }
                vec![first, second]
            }
            _ => reads.iter().flat_map(|read| self.tandem.map(&self.index, &name, [&read.letters])).collect(),
        }
    }
}

#[cfg(test)]
mod tests {
    use rand::RngExt;

    use super::*;
    use crate::seq::testing::{misread, random_bases, rng};

    #[test]
    fn what_is_placed_without_gaps_lies_where_minimap2_puts_it() {
        let (rng, mut genome) = (&mut rng(1), Genome::default());
        let mut bases = random_bases(rng, 60_000);
        for (start, error_rate) in [(20_000, 0.0), (30_000, 0.01), (40_000, 0.04)] {
            let copy = misread(rng, &bases[..2000], error_rate);
            bases.splice(start..start, copy);
        }
        for contig in bases.chunks(25_000) {
            genome.begin_contig(Vec::new());
            genome.extend(&decode(contig)).unwrap();
        }
        let (index, mut placed) = (ReferenceIndex::new(&genome, ReadType::Short, 150).unwrap(), 0);
        for _ in 0..5000 {
            let start = rng.random_range(0..bases.len() - 400);
            let mut mates = [bases[start..start + 150].to_vec(), reverse_complement(&bases[start + 250..start + 400])];
            mates.rotate_left(start % 2);
            let [first, second] = mates.map(|mate| {
                let mut mate = misread(rng, &mate, 0.002);
                (0..start % 4).for_each(|_| mate[rng.random_range(0..140)] ^= 1);
                Read { header: Vec::new(), qualities: vec![30; mate.len()], letters: decode(&mate) }
            });
            let Some(hits) = index.gapless.as_ref().unwrap().hits(&[&first, &second]) else { continue };
            let told = |hits: Vec<Vec<MinimapHit>>| {
                let fields = |it: MinimapHit| (it.contig, it.start, it.is_reverse, it.is_proper_pair, it.ops);
                Vec::from_iter(hits.into_iter().flatten().map(fields))
            };
            assert_eq!(told(hits), told(index.aligned_hits(b"", &[&first, &second])));
            placed += 1;
        }
        assert!(placed > 2000, "{placed}");
    }
}
