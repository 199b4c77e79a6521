//! The index of longer contexts, kept only where the shortest context forks: at the ends of repeats and at true
//! variants. It tells which branch a read's own repeat copy or haplotype takes. It is built last, and `predict`
//! consults it.

use super::CorrectionModel;
use super::count::{Counter, Neighbour, Recorder};
use super::memory::Memory;
use super::side::SupportColumn;
use super::sums::ContextCounts;
use super::table::ContextTable;
use super::weight::BaseSupport;
use crate::error::Result;
use crate::kmer::Survey;
use crate::seq::{UNKNOWN, complement, encode_into};
use crate::stream::Page;

/// The latest bases of a path, at two bits each, with the last base in the lowest bits.
pub type History = u128;

pub const MAX_CONTEXT_LENGTH: usize = History::BITS as usize / 2;

const KEY_BITS: u32 = 48;

/// Hashes the last `length` bases of a history.
fn key(history: History, length: usize) -> u64 {
    let context = history << (2 * (MAX_CONTEXT_LENGTH - length));
    let mix = |a: u64, b: u64| {
        let product = u128::from(a ^ 0x9e37_79b9_7f4a_7c15) * u128::from(b);
        (product >> 64) as u64 ^ product as u64
    };
    mix(mix((context >> 64) as u64, 0xbf58_476d_1ce4_e5b9) ^ context as u64 ^ length as u64, 0x94d0_49bb_1331_11eb)
}

/// The support of all four bases after each context that ends at a fork.
pub struct Forks {
    /// The context lengths, in rising order. The first is that of the main index, which is counted again here because
    /// the main index holds only the two best bases of a side.
    pub lengths: Vec<usize>,
    pub table: ContextTable,
}

impl Forks {
    /// Counts the contexts of these `lengths` at every fork. `occurrences` is about how many bases of the reads follow
    /// a fork.
    pub fn count(
        survey: &Survey,
        model: &CorrectionModel,
        lengths: Vec<usize>,
        occurrences: u64,
        memory: &Memory,
    ) -> Result<Self> {
        let (contexts, counter) =
            (&model.contexts, Counter::new(KEY_BITS, occurrences * lengths.len() as u64, memory.buffers()));
        survey.reads.map_pages(|page| counter.record(|recorder| record(&page, model, &lengths, recorder)), Ok)?;
        let describe = |counts: &ContextCounts, _: &mut ()| {
            u32::from_le_bytes(counts.weights[1].map(|it| BaseSupport::of(it).0)).into()
        };
        let table = counter.into_table(contexts.min_count, memory.for_forks(&contexts.table), describe, drop)?;
        Ok(Self { lengths, table })
    }

    pub fn prefetch(&self, history: History) {
        self.lengths.iter().for_each(|&length| self.table.prefetch(key(history, length)));
    }

    /// Returns the support of each base after the last `length` bases of a history.
    pub fn column(&self, history: History, length: usize) -> SupportColumn {
        (self.table.get(key(history, length)) as u32).to_le_bytes().map(BaseSupport)
    }
}

/// Returns a base's weight at a fork, where poor bases have none. A site that the sequencer misreads again and again
/// gets many poor votes, and a true variant does not need them.
pub fn weight(model: &CorrectionModel, quality: u8) -> u8 {
    if model.errors.is_poor(quality) { 0 } else { model.weights.of(quality) }
}

/// Records the contexts that lead to each fork in a page's reads, on both strands.
fn record(page: &Page, model: &CorrectionModel, lengths: &[usize], recorder: &mut Recorder) {
    let (mut bases, mut candidates, contexts) = (Vec::new(), Vec::new(), &model.contexts);
    for read in page.reads() {
        encode_into(read.letters, &mut bases);
        contexts.hasher.each(&bases, |start, kmer| {
            if model.fork_filter.may_hold(contexts.hasher.key(kmer)) {
                contexts.prefetch(kmer);
                candidates.push((start, kmer));
            }
        });
        let weighed = |cycle: usize| Neighbour::new(bases[cycle], weight(model, read.qualities[cycle]));
        for (start, kmer) in candidates.drain(..) {
            let forks = contexts.sides(kmer).map(|side| model.branching.is_fork(side.best(), side.second()));
            let end = start + contexts.hasher.k;
            if forks[0] && start > 0 {
                add(
                    bases[start..].iter().map(|&base| complement(base)),
                    weighed(start - 1).complement(),
                    lengths,
                    recorder,
                );
            }
            if forks[1] && end < bases.len() {
                add(bases[..end].iter().rev().copied(), weighed(end), lengths, recorder);
            }
        }
    }
}

/// Records `base` under its context of each length. `context` yields the nearest base first.
fn add(context: impl Iterator<Item = u8>, base: Neighbour, lengths: &[usize], recorder: &mut Recorder) {
    let (mut reversed, mut known) = (0, 0);
    for base in context.take(MAX_CONTEXT_LENGTH).take_while(|&base| base != UNKNOWN) {
        reversed = reversed >> 2 | History::from(base) << (History::BITS - 2);
        known += 1;
    }
    let history = reversed >> (2 * (MAX_CONTEXT_LENGTH - known));
    for &length in lengths.iter().take_while(|&&length| length <= known) {
        recorder.add(key(history, length), [Neighbour::default(), base]);
    }
}
