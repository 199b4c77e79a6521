//! Safe wrappers around all calls into the minimap2 C library. This file chooses no settings: `reference_index` and
//! `tandem` do.

use std::ffi::{CStr, CString, c_char};
use std::io::Write;
use std::os::fd::AsRawFd;
use std::ptr::{NonNull, null_mut};

use minimap2_sys as sys;

use super::Hit;
use crate::align::Op;
use crate::error::{At, Error, Result};
use crate::stream::{Genome, PromptReturn};

/// minimap2's options for indexing and for mapping.
pub struct MinimapOptions {
    indexing: sys::mm_idxopt_t,
    mapping: sys::mm_mapopt_t,
}

impl MinimapOptions {
    /// Returns the options of a preset, as named by minimap2's `-x`, with base-level alignment turned on.
    pub fn preset(name: &CStr) -> Self {
        let (mut indexing, mut mapping) = (sys::mm_idxopt_t::default(), sys::mm_mapopt_t::default());
        // SAFETY: minimap2 only fills in the two structs.
        unsafe {
            sys::mm_set_opt(std::ptr::null(), &mut indexing, &mut mapping);
            sys::mm_set_opt(name.as_ptr(), &mut indexing, &mut mapping);
        }
        mapping.flag |= i64::from(sys::MM_F_CIGAR);
        Self { indexing, mapping }
    }

    /// Returns the number of k-mers in a minimizer's window.
    pub fn window(&self) -> usize {
        self.indexing.w as usize
    }

    pub fn set_minimizers(&mut self, k: u32, window: usize) {
        (self.indexing.k, self.indexing.w) = (k as i16, window as i16);
    }

    /// Lowers the score that a chain needs to `score`, if it is higher.
    pub fn lower_min_chain_score(&mut self, score: i32) {
        self.mapping.min_chain_score = self.mapping.min_chain_score.min(score);
    }
}

/// The mapping options that bound the work on repetitive seeds, under minimap2's names. Each call may have its own.
#[derive(Clone, Copy)]
pub struct RepeatLimits {
    /// A seed with more occurrences in the genome counts as repetitive.
    pub mid_occ: i32,
    /// If this exceeds `mid_occ`, a poorly chained read is seeded again with it as the limit.
    pub max_occ: i32,
    /// A seed with more occurrences is never used.
    pub max_max_occ: i32,
    /// One repetitive seed is used in about this many bases of the read.
    pub occ_dist: i32,
    /// A seed that makes up over this fraction of a read's seeds may be dropped. Zero turns this filter off.
    pub q_occ_frac: f32,
    /// The number of earlier seeds that chaining tries as a seed's predecessor.
    pub max_chain_iter: i32,
}

/// minimap2's index of a genome, with the options for mapping to it.
pub struct MinimapIndex {
    index: *mut sys::mm_idx_t,
    options: sys::mm_mapopt_t,
}

// SAFETY: once built, the index and the options are only read.
unsafe impl Sync for MinimapIndex {}
// SAFETY: minimap2 ties an index to no thread.
unsafe impl Send for MinimapIndex {}

/// minimap2's scratch memory for one thread.
struct Workspace(*mut sys::mm_tbuf_t);

impl Drop for Workspace {
    fn drop(&mut self) {
        // SAFETY: the buffer came from `mm_tbuf_init`.
        unsafe { sys::mm_tbuf_destroy(self.0) };
    }
}

impl MinimapIndex {
    pub fn new(genome: &Genome, options: MinimapOptions) -> Result<Self> {
        let MinimapOptions { indexing, mapping } = options;
        let terminated = |contig: usize| genome.whole(contig).map(|letters| CString::new(letters).unwrap_or_default());
        let sequences = (0..genome.contigs().len()).map(terminated).collect::<Result<Vec<_>>>()?;
        let mut pointers: Vec<*const c_char> = sequences.iter().map(|sequence| sequence.as_ptr()).collect();
        let (window, k, count) = (indexing.w.into(), indexing.k.into(), pointers.len() as i32);
        // SAFETY: there are `count` strings, which minimap2 copies.
        let index = unsafe {
            sys::mm_idx_str(window, k, 0, indexing.bucket_bits.into(), count, pointers.as_mut_ptr(), null_mut())
        };
        Self::of(index, mapping)
    }

    /// Builds the same index from a pipe, so that a large genome's letters are never all in memory beside it.
    pub fn streamed(genome: &Genome, options: MinimapOptions) -> Result<Self> {
        const PLACE: &str = "the pipe to minimap2";
        /// Each bucket's seeds are freed once its table is built. The allocator can give the next table that memory only
        /// if buckets are large, and so few.
        const BUCKET_BITS: i16 = 5;
        /// The seeds of this many bases, or of one contig, are held a second time on their way to the buckets.
        const BASES_AT_ONCE: i64 = 1 << 21;
        let MinimapOptions { mut indexing, mapping } = options;
        (indexing.bucket_bits, indexing.mini_batch_size) = (BUCKET_BITS, BASES_AT_ONCE);
        (indexing.batch_size, indexing.flag) = (u64::MAX, indexing.flag | sys::MM_I_NO_NAME as i16);
        let _prompt = PromptReturn::start();
        let (reader, mut writer) = std::io::pipe().at(PLACE)?;
        let path = CString::new(format!("/dev/fd/{}", reader.as_raw_fd())).unwrap_or_default();
        let write = move || {
            (0..genome.contigs().len()).try_for_each(|contig| {
                writer.write_all(b"\n>c\n").at(PLACE)?;
                genome.pieces(contig).try_for_each(|piece| writer.write_all(&piece?).at(PLACE))
            })
        };
        std::thread::scope(|scope| {
            let writing = std::thread::Builder::new().spawn_scoped(scope, write).map_err(Error::no_thread)?;
            // SAFETY: the path and the options outlive the calls, and the file is used only if it opened.
            let index = unsafe {
                let file = sys::mm_idx_reader_open(path.as_ptr(), &indexing, std::ptr::null());
                NonNull::new(file).map_or(null_mut(), |file| {
                    let index = sys::mm_idx_reader_read(file.as_ptr(), rayon::current_num_threads() as i32);
                    sys::mm_idx_reader_close(file.as_ptr());
                    index
                })
            };
            drop(reader);
            let index = Self::of(index, mapping);
            writing.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic)).and(index)
        })
    }

    fn of(index: *mut sys::mm_idx_t, mut options: sys::mm_mapopt_t) -> Result<Self> {
        if index.is_null() {
            return Err(Error::Failed("there is no sequence to map to".into()));
        }
        // SAFETY: the index is live.
        unsafe { sys::mm_mapopt_update(&mut options, index) };
        Ok(Self { index, options })
    }

    /// Returns the limits that minimap2 chose for this preset and genome.
    pub fn repeat_limits(&self) -> RepeatLimits {
        let sys::mm_mapopt_t { mid_occ, max_occ, max_max_occ, occ_dist, q_occ_frac, max_chain_iter, .. } = self.options;
        RepeatLimits { mid_occ, max_occ, max_max_occ, occ_dist, q_occ_frac, max_chain_iter }
    }

    /// Maps reads as the segments of one fragment, and returns the hits of each. The name breaks ties between equal
    /// placements.
    pub fn map<const N: usize>(&self, limits: RepeatLimits, name: &CStr, reads: [&[u8]; N]) -> [Vec<Hit>; N] {
        let RepeatLimits { mid_occ, max_occ, max_max_occ, occ_dist, q_occ_frac, max_chain_iter } = limits;
        let options =
            sys::mm_mapopt_t { mid_occ, max_occ, max_max_occ, occ_dist, q_occ_frac, max_chain_iter, ..self.options };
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
                &options,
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

fn hit(region: &sys::mm_reg1_t, score: i32, cigar: &[u32]) -> Hit {
    Hit {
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
    use crate::seq::decode;
    use crate::seq::testing::{random_bases, rng};

    #[test]
    fn a_streamed_index_numbers_empty_contigs_too_and_finds_each_read() {
        let rng = &mut rng(1);
        let contigs = [0, 100_000, 0, 3, 5000].map(|length| random_bases(rng, length));
        let index = MinimapIndex::streamed(&Genome::of(&contigs).unwrap(), MinimapOptions::preset(c"sr")).unwrap();
        for (contig, start) in [(1, 0), (1, 99_850), (4, 4850)] {
            let [hits] = index.map(index.repeat_limits(), c"", [&decode(&contigs[contig][start..start + 150])]);
            assert_eq!((hits.len(), hits[0].contig as usize, hits[0].target()), (1, contig, start..start + 150));
        }
    }
}
