//! All calls into minimap2.

use std::ffi::{CString, c_char};
use std::ops::Range;
use std::ptr::null_mut;

use minimap2_sys as sys;

use super::ReadType;
use crate::align::Op;
use crate::error::{Error, Result};
use crate::seq::{Read, decode, encode, reverse_complement};
use crate::stream::Genome;

/// A seed this much longer than log4 of the genome's length hits by chance once in a thousand times.
const SEED_MARGIN: u32 = 5;
const SEED_LENGTHS: (u32, u32) = (12, 21);

/// Seeds are taken densely enough that a read has about this many, so that some escape its differences.
const SEEDS_PER_READ: usize = 12;

/// In a read that repeats itself, every copy of a seed meets every copy in the genome. There a seed with more than the
/// first number of places is used only once in so many bases, and one with more than the second never.
const TANDEM_SEED_PLACES: (i32, i32) = (30, 5000);
const TANDEM_SEED_DISTANCE: i32 = 20;
/// Few seeds are then left to stand between two that belong together.
const TANDEM_LOOKBACK: i32 = 32;

/// minimap2 spares only the commonest of a genome's seeds, which in a small one leaves those of every tandem array. So
/// a long read's seed may have this many places, and one more for so many bases of the genome.
const MAX_SEED_PLACES: (usize, usize) = (32, 5_000_000);

/// A long read that this leaves mostly unplaced lies in an array, and is tried again with up to so many places a seed,
/// and so many seeds between two that belong together.
const WITHIN_ARRAY: (i32, i32) = (1000, 512);

pub struct MinimapHit {
    pub contig: u32,
    pub start: u32,
    /// The aligned part, counted along the read as it was sequenced.
    pub read: Range<usize>,
    pub is_reverse: bool,
    pub is_primary: bool,
    pub is_proper_pair: bool,
    pub mapping_quality: u8,
    pub score: i32,
    /// A hit that is its own parent is the best for its part of the read.
    pub id: i32,
    pub parent: i32,
    pub ops: Vec<Op>,
}

pub struct MinimapIndex {
    index: *mut sys::mm_idx_t,
    options: sys::mm_mapopt_t,
    /// For long reads, if `options` allow fewer places than minimap2 would.
    within_array: Option<sys::mm_mapopt_t>,
    is_for_short_reads: bool,
}

// SAFETY: once built, the index and the options are only read.
unsafe impl Sync for MinimapIndex {}

struct Workspace(*mut sys::mm_tbuf_t);

impl Drop for Workspace {
    fn drop(&mut self) {
        // SAFETY: the buffer came from `mm_tbuf_init`.
        unsafe { sys::mm_tbuf_destroy(self.0) };
    }
}

impl MinimapIndex {
    pub fn new(genome: &Genome, read_type: ReadType, read_length: usize) -> Result<Self> {
        let preset = match read_type {
            ReadType::Short => c"sr",
            ReadType::Long => c"map-ont",
            ReadType::LongAccurate => c"lr:hq",
        };
        let (mut seeding, mut options) = (sys::mm_idxopt_t::default(), sys::mm_mapopt_t::default());
        // SAFETY: minimap2 only fills in the two structs.
        unsafe {
            sys::mm_set_opt(std::ptr::null(), &mut seeding, &mut options);
            sys::mm_set_opt(preset.as_ptr(), &mut seeding, &mut options);
        }
        options.flag |= i64::from(sys::MM_F_CIGAR);
        if read_type == ReadType::Short {
            // The preset is made for the human genome. A smaller one allows shorter seeds, which find more distant reads.
            let length = (genome.total_length().max(1).ilog(4) + 1 + SEED_MARGIN).clamp(SEED_LENGTHS.0, SEED_LENGTHS.1);
            seeding.k = length as i16;
            seeding.w =
                (2 * read_length.saturating_sub(length as usize) / SEEDS_PER_READ).clamp(2, seeding.w as usize) as i16;
            options.min_chain_score = options.min_chain_score.min(length as i32 + 4);
        }
        let terminated = |contig: usize| genome.whole(contig).map(|letters| CString::new(letters).unwrap_or_default());
        let sequences = (0..genome.contigs().len()).map(terminated).collect::<Result<Vec<_>>>()?;
        let mut pointers: Vec<*const c_char> = sequences.iter().map(|sequence| sequence.as_ptr()).collect();
        let (window, seed, count) = (seeding.w.into(), seeding.k.into(), pointers.len() as i32);
        // SAFETY: there are `count` strings, which minimap2 copies.
        let index = unsafe {
            sys::mm_idx_str(window, seed, 0, seeding.bucket_bits.into(), count, pointers.as_mut_ptr(), null_mut())
        };
        if index.is_null() {
            return Err(Error::Failed("there is no sequence to map to".into()));
        }
        // SAFETY: the index is live.
        unsafe { sys::mm_mapopt_update(&mut options, index) };
        let (most, mut within_array) = ((MAX_SEED_PLACES.0 + genome.total_length() / MAX_SEED_PLACES.1) as i32, None);
        if read_type != ReadType::Short && options.mid_occ > most {
            let (mid_occ, max_chain_iter) = (options.mid_occ.min(WITHIN_ARRAY.0.max(most)), WITHIN_ARRAY.1);
            within_array = Some(sys::mm_mapopt_t { mid_occ, max_chain_iter, ..options });
            options.mid_occ = most;
        }
        Ok(Self { index, options, within_array, is_for_short_reads: read_type == ReadType::Short })
    }

    /// The hits of one read, or of each of two mates. The name breaks ties between equal placements.
    pub fn hits(&self, name: &[u8], reads: &[&Read]) -> Vec<Vec<MinimapHit>> {
        let name = CString::new(name).unwrap_or_default();
        match reads {
            [first, second] if self.is_for_short_reads && !first.letters.is_empty() && !second.letters.is_empty() => {
                // minimap2 chains a pair as one molecule, read in one direction.
                let flipped = decode(&reverse_complement(&encode(&second.letters)));
                let [first, mut second] = self.map_together(&name, [&first.letters, &flipped]);
                for hit in &mut second {
                    (hit.read, hit.is_reverse) =
                        (flipped.len() - hit.read.end..flipped.len() - hit.read.start, !hit.is_reverse);
                }
                vec![first, second]
            }
            _ => reads.iter().flat_map(|read| self.map_together(&name, [&read.letters])).collect(),
        }
    }

    fn map_together<const N: usize>(&self, name: &CString, reads: [&[u8]; N]) -> [Vec<MinimapHit>; N] {
        let mut options = self.options;
        if self.is_for_short_reads && reads.into_iter().any(repeats_itself) {
            (options.mid_occ, options.max_max_occ) = TANDEM_SEED_PLACES;
            // Or a read that is all repeat would lose every seed.
            options.q_occ_frac = 0.0;
            (options.max_occ, options.occ_dist, options.max_chain_iter) = (0, TANDEM_SEED_DISTANCE, TANDEM_LOOKBACK);
        }
        let hits = self.map_with(&options, name, reads);
        let placed: usize = hits[0].iter().filter(|hit| hit.id == hit.parent).map(|hit| hit.read.len()).sum();
        match &self.within_array {
            Some(options) if 2 * placed < reads[0].len() => self.map_with(options, name, reads),
            _ => hits,
        }
    }

    fn map_with<const N: usize>(
        &self,
        options: &sys::mm_mapopt_t,
        name: &CString,
        reads: [&[u8]; N],
    ) -> [Vec<MinimapHit>; N] {
        // SAFETY: makes an empty buffer.
        thread_local!(static WORKSPACE: Workspace = Workspace(unsafe { sys::mm_tbuf_init() }));
        let (lengths, mut letters) = (reads.map(|read| read.len() as i32), reads.map(|read| read.as_ptr().cast()));
        let (mut counts, mut found) = ([0; N], [null_mut(); N]);
        // SAFETY: every array has N entries, and the buffer is this thread's. minimap2 returns, for each read, a
        // malloc'ed array of `count` hits, each with a malloc'ed alignment or null; all are freed here.
        WORKSPACE.with(|workspace| unsafe {
            let (counts_at, found_at) = (counts.as_mut_ptr(), found.as_mut_ptr());
            sys::mm_map_frag(
                self.index,
                N as i32,
                lengths.as_ptr(),
                letters.as_mut_ptr(),
                counts_at,
                found_at,
                workspace.0,
                options,
                name.as_ptr(),
            );
            std::array::from_fn(|read| {
                let regions = (0..counts[read] as usize).map(|index| &*found[read].add(index));
                let hits = regions.filter(|region| !region.p.is_null()).map(|region| {
                    let hit = hit(region, (*region.p).dp_max, (*region.p).cigar.as_slice((*region.p).n_cigar as usize));
                    libc::free(region.p.cast());
                    hit
                });
                let hits = hits.collect();
                libc::free(found[read].cast());
                hits
            })
        })
    }
}

/// Whether some 20 letters occur twice, as told by a run of words whose hash was seen before.
fn repeats_itself(letters: &[u8]) -> bool {
    const RUN: usize = 13;
    const HASH_BITS: u32 = 13;
    let (mut seen, mut run) = ([0u64; (1 << HASH_BITS) / 64], 0);
    letters.windows(size_of::<u64>()).filter_map(<[u8]>::first_chunk).any(|&word| {
        let hash = (u64::from_le_bytes(word).wrapping_mul(0x9e37_79b9_7f4a_7c15) >> (64 - HASH_BITS)) as usize;
        run = if seen[hash / 64] >> (hash % 64) & 1 == 1 { run + 1 } else { 0 };
        seen[hash / 64] |= 1 << (hash % 64);
        run == RUN
    })
}

fn hit(region: &sys::mm_reg1_t, score: i32, cigar: &[u32]) -> MinimapHit {
    MinimapHit {
        contig: region.rid as u32,
        start: region.rs as u32,
        read: region.qs as usize..region.qe as usize,
        is_reverse: region.rev() == 1,
        is_primary: region.sam_pri() == 1,
        is_proper_pair: region.proper_frag() == 1,
        mapping_quality: region.mapq() as u8,
        score,
        id: region.id,
        parent: region.parent,
        ops: cigar.iter().map(|&packed| Op(packed)).collect(),
    }
}

impl Drop for MinimapIndex {
    fn drop(&mut self) {
        // SAFETY: the index is ours.
        unsafe { sys::mm_idx_destroy(self.index) };
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::seq::testing::{random_bases, rng};

    #[test]
    fn only_reads_with_a_tandem_repeat_are_taken_to_repeat_themselves() {
        let rng = &mut rng(1);
        for unit in 1..=50 {
            assert!(!repeats_itself(&decode(&random_bases(rng, 600))));
            let array = Vec::from_iter(random_bases(rng, unit).into_iter().cycle().take(unit + 20));
            assert!(repeats_itself(&decode(&[random_bases(rng, 40), array].concat())), "a unit of {unit}");
        }
    }
}
