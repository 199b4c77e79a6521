//! Places the short reads that need no aligner: those that match unique sequence but for a few substitutions. Most
//! reads are such, and one seed and one comparison settle each. All others go to minimap2.

use foldhash::HashMap;

use super::minimap::MinimapHit;
use crate::align::{Op, OpKind};
use crate::error::Result;
use crate::kmer::KmerHasher;
use crate::seq::{Read, UNKNOWN, encode, reverse_complement, shared_prefix};
use crate::stream::Genome;

/// A seed of this length is unique by chance in any genome that is indexed, and two copies of a repeat that are alike
/// enough to compete for a read share several.
const K: usize = 19;

/// One k-mer in this many is a seed.
const SPACING: u64 = 6;

/// The index of a larger genome would take more memory than it saves time.
const MAX_GENOME: usize = 64 << 20;

/// A read needs this many seeds' spacings between its first and last k-mer, or a repeat could go unnoticed.
const MIN_SEEDS: usize = 8;

/// A read may have one substitution in this many bases. With more, gaps or another place may fit better.
const BASES_PER_MISMATCH: usize = 20;

/// Two mismatches within this many bases of an end may be one gap, or a clip. Three that close anywhere may be two
/// gaps.
const CROWDED: usize = 16;

/// The scores and the longest proper pair of minimap2's preset for short reads.
const MATCH: i32 = 2;
const MISMATCH: i32 = 8;
const MAX_INSERT: usize = 800;
const UNIQUE_QUALITY: u8 = 60;

/// Repeats are marked in blocks of this many bases.
const BLOCK: usize = 8;

/// The genome's bases, with its contigs end to end, and where each of its seeds lies.
pub struct GaplessIndex {
    bases: Vec<u8>,
    starts: Vec<usize>,
    /// By key, the seed's position and then a bit for its strand.
    seeds: HashMap<u64, u32>,
    /// For each block, whether it holds an unknown base, or the start of a seed that occurs again.
    is_doubtful: Vec<bool>,
}

/// Returns the mismatches' number, if they are few and far enough apart that no other alignment is as good.
fn count_mismatches(read: &[u8], target: &[u8]) -> Option<usize> {
    // Either end stands for a mismatch. Positions count from 1.
    let (mut earlier, mut at, mut count) = ([None, Some(0)], 0, 0);
    loop {
        at += shared_prefix(&read[at..], &target[at..]) + 1;
        if earlier[0].is_some_and(|it| at - it <= CROWDED) || count * BASES_PER_MISMATCH > read.len() {
            return None;
        } else if at > read.len() {
            return Some(count);
        }
        (earlier, count) = ([earlier[1], Some(at)], count + 1);
    }
}

impl GaplessIndex {
    /// Returns the index, unless the genome is too large.
    pub fn new(genome: &Genome) -> Result<Option<Self>> {
        let length = genome.total_length();
        if length > MAX_GENOME {
            return Ok(None);
        }
        let mut seeds = HashMap::with_capacity_and_hasher(length / SPACING as usize, Default::default());
        let (mut bases, mut starts, mut is_doubtful) = (Vec::new(), vec![0], vec![false; length / BLOCK + 1]);
        for contig in 0..genome.contigs().len() {
            let (own, start) = (encode(&genome.whole(contig)?), bases.len());
            KmerHasher::new(K).each_sampled(&own, u64::MAX / SPACING, |offset, kmer, key| {
                if let Some(other) = seeds.insert(key, ((start + offset) as u32) << 1 | u32::from(kmer.is_flipped())) {
                    [other as usize >> 1, start + offset].into_iter().for_each(|at| is_doubtful[at / BLOCK] = true);
                }
            });
            bases.extend(own);
            starts.push(bases.len());
        }
        is_doubtful.iter_mut().zip(bases.chunks(BLOCK)).for_each(|(it, block)| *it |= block.contains(&UNKNOWN));
        Ok(Some(Self { bases, starts, seeds, is_doubtful }))
    }

    fn place(&self, read: &Read) -> Option<MinimapHit> {
        let (bases, length) = (encode(&read.letters), read.letters.len());
        if length < K + MIN_SEEDS * SPACING as usize || bases.contains(&UNKNOWN) {
            return None;
        }
        // The first few k-mers nearly always hold a seed, so the rest need no hashing.
        let mut found = None;
        for start in (0..length - K).step_by(u32::BITS as usize) {
            let part = &bases[start..length.min(start + u32::BITS as usize + K - 1)];
            KmerHasher::new(K).each_sampled(part, u64::MAX / SPACING, |offset, kmer, key| {
                found = found.or_else(|| Some((start + offset, kmer.is_flipped(), *self.seeds.get(&key)?)));
            });
            if found.is_some() {
                break;
            }
        }
        let (offset, is_flipped, place) = found?;
        let is_reverse = is_flipped != (place & 1 == 1);
        let start = (place as usize >> 1).checked_sub(if is_reverse { length - K - offset } else { offset })?;
        let contig = self.starts.partition_point(|&it| it <= start) - 1;
        if start + length > self.starts[contig + 1]
            || self.is_doubtful[start / BLOCK..=(start + length) / BLOCK].contains(&true)
        {
            return None;
        }
        let own = if is_reverse { reverse_complement(&bases) } else { bases };
        let mismatches = count_mismatches(&own, &self.bases[start..start + length])? as i32;
        Some(MinimapHit {
            contig: contig as u32,
            start: (start - self.starts[contig]) as u32,
            read: 0..length,
            is_reverse,
            is_primary: true,
            is_proper_pair: false,
            mapping_quality: UNIQUE_QUALITY,
            score: MATCH * length as i32 - (MATCH + MISMATCH) * mismatches,
            id: 0,
            parent: 0,
            ops: vec![Op::new(OpKind::Aligned, length)],
        })
    }

    /// Returns the one hit of a read, or of each of two mates that face each other.
    pub fn hits(&self, reads: &[&Read]) -> Option<Vec<Vec<MinimapHit>>> {
        let mut hits = reads.iter().map(|read| Some(vec![self.place(read)?])).collect::<Option<Vec<_>>>()?;
        if let [first, second] = &mut hits[..] {
            let (first, second) = (&mut first[0], &mut second[0]);
            let [left, right] = if first.is_reverse { [&*second, &*first] } else { [&*first, &*second] };
            let insert = right.start.checked_sub(left.start)? as usize + right.read.len();
            if left.contig != right.contig || left.is_reverse == right.is_reverse || insert > MAX_INSERT {
                return None;
            }
            (first.is_proper_pair, second.is_proper_pair) = (true, true);
        }
        Some(hits)
    }
}
