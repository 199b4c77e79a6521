//! Longer contexts, kept only where the shortest one forks: at the ends of repeats and at true variants. They tell
//! which way this read's own copy or haplotype goes.

use super::Model;
use super::count::{Counter, Neighbour, Recorder};
use super::memory::Memory;
use super::side::Column;
use super::sums::Tally;
use super::table::Table;
use super::weight::{Support, WEIGHTS};
use crate::error::Result;
use crate::kmer::Survey;
use crate::seq::{UNKNOWN, complement, encode_into};
use crate::stream::Page;

/// The latest bases of a path, two bits each with the last lowest.
pub type History = u128;

pub const MAX_CONTEXT_LENGTH: usize = History::BITS as usize / 2;

const KEY_BITS: u32 = 48;

fn key(history: History, length: usize) -> u64 {
    let context = history << (2 * (MAX_CONTEXT_LENGTH - length));
    let mix = |a: u64, b: u64| {
        let product = u128::from(a ^ 0x9e37_79b9_7f4a_7c15) * u128::from(b);
        (product >> 64) as u64 ^ product as u64
    };
    mix(mix((context >> 64) as u64, 0xbf58_476d_1ce4_e5b9) ^ context as u64 ^ length as u64, 0x94d0_49bb_1331_11eb)
}

pub struct Forks {
    /// Rising, from that of the main index, which holds only two bases of a side.
    pub lengths: Vec<usize>,
    pub table: Table,
}

impl Forks {
    /// `occurrences` is about how many bases of the reads follow a fork.
    pub fn count(
        survey: &Survey,
        model: &Model,
        lengths: Vec<usize>,
        occurrences: u64,
        memory: &Memory,
    ) -> Result<Self> {
        let (contexts, counter) =
            (&model.contexts, Counter::new(KEY_BITS, occurrences * lengths.len() as u64, memory.buffers()));
        survey.reads.map_pages(|page| counter.record(|recorder| record(&page, model, &lengths, recorder)), Ok)?;
        let describe =
            |tally: &Tally, _: &mut ()| u32::from_le_bytes(tally.weights[1].map(|it| Support::of(it).0)).into();
        let table = counter.into_table(contexts.min_count, memory.for_forks(&contexts.table), describe, drop)?;
        Ok(Self { lengths, table })
    }

    pub fn prefetch(&self, history: History) {
        self.lengths.iter().for_each(|&length| self.table.prefetch(key(history, length)));
    }

    pub fn column(&self, history: History, length: usize) -> Column {
        (self.table.get(key(history, length)) as u32).to_le_bytes().map(Support)
    }
}

/// Poor bases have no vote at a fork. A site that the sequencer misreads again and again gets many such votes, and a
/// true variant does not need them.
pub fn weight(model: &Model, quality: u8) -> u8 {
    if model.errors.is_poor(quality) { 0 } else { WEIGHTS[usize::from(quality)] }
}

fn record(page: &Page, model: &Model, lengths: &[usize], recorder: &mut Recorder) {
    let (mut bases, mut candidates, contexts) = (Vec::new(), Vec::new(), &model.contexts);
    for read in page.reads() {
        encode_into(read.letters, &mut bases);
        contexts.shape.each(&bases, |start, word| {
            if model.fork_filter.may_hold(contexts.shape.key(word)) {
                contexts.prefetch(word);
                candidates.push((start, word));
            }
        });
        let weighed = |cycle: usize| Neighbour::new(bases[cycle], weight(model, read.qualities[cycle]));
        for (start, word) in candidates.drain(..) {
            let forks = contexts.sides(word).map(|side| model.branching.is_fork(side.best(), side.second()));
            let end = start + contexts.shape.length;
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

/// `context` runs away from the base.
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
