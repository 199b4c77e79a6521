//! Counts for each column, and which columns those counts alone settle.
//!
//! Depth comes from the ends of blocks, and bases are compared with the reference in vector lanes, so a base that
//! agrees costs next to nothing.

use std::ops::Range;

use super::model::Model;
use super::pileup::{Block, Pileup, Track, USUAL_PLACEMENTS};
use super::significance::surprise;
use crate::align::Flags;
use crate::seq::UNKNOWN;
use crate::seq::edit::slide_range;
use crate::seq::masks::{each_below, each_unmatched};
use crate::stats::Phred;

/// A trusted base is right at least nine times in ten, which is odds of 27 to 1 against any one other base. This lead
/// takes the reference's base, with its prior, to the ceiling of confidence.
const REFERENCE_LEAD: i64 = 3;
/// Another base must also overcome the prior.
const VARIANT_LEAD: i64 = 6;
/// One dissenting base of high quality outweighs this many that are barely trusted.
const DISSENT_WEIGHT: i64 = 2;

/// Below this mapping quality a read is no better than a barely trusted base.
const MIN_TRUSTED_MAPPING_QUALITY: u8 = 10;

/// The reads over a column that are out of the ordinary, summed from the changes at their ends.
#[derive(Clone, Copy, Default, PartialEq)]
pub struct Cover {
    /// Forward and reverse.
    pub deleted: [i32; 2],
    /// Reads with a deletion, or an insertion, that could be written here.
    pub deletions: i32,
    pub insertions: i32,
    pub tied: i32,
    /// Of the tied reads, those that are also counted at another placement.
    pub repeated: i32,
    pub poorly_mapped: i32,
}

/// Bases that are not plain agreement.
#[derive(Clone, Copy, Default)]
pub struct Dissent {
    /// By base, unknown included, and strand.
    pub bases: [[u32; 2]; 5],
    pub from_tied_read: bool,
}

/// Most columns have neither a [`Cover`] nor a [`Dissent`], and share an empty one. So a window stays in cache.
#[derive(Clone, Copy, Default)]
struct Column {
    /// Forward and reverse, deleted bases included.
    reads: [i32; 2],
    untrusted: u32,
    cover: u32,
    dissent: u32,
}

pub struct Tally {
    columns: Vec<Column>,
    covers: Vec<Cover>,
    dissents: Vec<Dissent>,
    /// In order. In all other columns, enough trusted reads show the reference's base, and nothing else.
    pub notable: Vec<usize>,
}

/// The entry at `index`, or a new one if that is still the shared one.
fn own_entry<'a, T: Default>(entries: &'a mut Vec<T>, index: &mut u32) -> &'a mut T {
    if *index == 0 {
        *index = entries.len() as u32;
        entries.push(T::default());
    }
    &mut entries[*index as usize]
}

impl Cover {
    fn plus(&self, change: &Self) -> Self {
        Self {
            deleted: [self.deleted[0] + change.deleted[0], self.deleted[1] + change.deleted[1]],
            deletions: self.deletions + change.deletions,
            insertions: self.insertions + change.insertions,
            tied: self.tied + change.tied,
            repeated: self.repeated + change.repeated,
            poorly_mapped: self.poorly_mapped + change.poorly_mapped,
        }
    }
}

impl Tally {
    pub fn new(pile: &Pileup) -> Self {
        let (covers, dissents) = (vec![Cover::default()], vec![Dissent::default()]);
        let mut tally =
            Self { columns: vec![Column::default(); pile.width() + 1], covers, dissents, notable: Vec::new() };
        pile.tracks.iter().for_each(|track| tally.add(pile, track));
        tally.sum_changes(&pile.reference);
        tally
    }

    fn sum_changes(&mut self, reference: &[u8]) {
        let (mut reads, mut cover, mut notable, mut count) = ([0; 2], 0, vec![0; reference.len()], 0);
        for (index, (column, &reference)) in self.columns.iter_mut().zip(reference).enumerate() {
            reads = [reads[0] + column.reads[0], reads[1] + column.reads[1]];
            if column.cover != 0 {
                let sum = self.covers[cover as usize].plus(&self.covers[column.cover as usize]);
                self.covers[column.cover as usize] = sum;
                cover = if sum == Cover::default() { 0 } else { column.cover };
            }
            (column.reads, column.cover) = (reads, cover);
            let is_thin = i64::from(reads[0] + reads[1]) - i64::from(column.untrusted) < REFERENCE_LEAD;
            notable[count] = index;
            count += usize::from((cover | column.dissent != 0) | is_thin | (reference == UNKNOWN));
        }
        notable.truncate(count);
        self.notable = notable;
    }

    fn span(&mut self, columns: Range<usize>, copies: u32, field: impl Fn(&mut Cover) -> &mut i32) {
        if !columns.is_empty() {
            *field(own_entry(&mut self.covers, &mut self.columns[columns.start].cover)) += copies as i32;
            *field(own_entry(&mut self.covers, &mut self.columns[columns.end].cover)) -= copies as i32;
        }
    }

    fn add(&mut self, pile: &Pileup, track: &Track) {
        let (counted, copies) = (track.counted_from..track.columns.end, track.copies);
        let strand = usize::from(track.read.is_reverse());
        self.columns[counted.start].reads[strand] += copies as i32;
        self.columns[counted.end].reads[strand] -= copies as i32;
        if track.read.flags.any(Flags::SECONDARY) {
            self.span(counted.clone(), copies, |cover| &mut cover.repeated);
        }
        if track.tied {
            self.span(counted.clone(), copies, |cover| &mut cover.tied);
        } else if track.read.mapping_quality < MIN_TRUSTED_MAPPING_QUALITY {
            self.span(counted.clone(), copies, |cover| &mut cover.poorly_mapped);
        }
        let blocks = pile.blocks(track);
        blocks.iter().for_each(|block| self.compare(pile, track, block.within(&counted)));
        for pair in blocks.windows(2) {
            let deleted = pair[0].columns().end..pair[1].columns().start;
            let inserted = &track.read.bases()[pair[0].offsets().end..pair[1].offsets().start];
            if !deleted.is_empty() {
                self.span(deleted.start.max(counted.start)..deleted.end, copies, |cover| &mut cover.deleted[strand]);
                self.span(slide_range(&pile.reference, deleted.clone(), &[]), copies, |cover| &mut cover.deletions);
            }
            if !inserted.is_empty() {
                // An insertion lies between columns, so it marks the one on either side.
                let repeat = slide_range(&pile.reference, deleted.start..deleted.start, inserted);
                let beside = repeat.start.min(deleted.start.saturating_sub(1))..repeat.end.max(deleted.start + 1);
                self.span(beside.start..beside.end.min(pile.width()), copies, |cover| &mut cover.insertions);
            }
        }
    }

    fn compare(&mut self, pile: &Pileup, track: &Track, block: Block) {
        let (bases, qualities) = (&track.read.bases()[block.offsets()], &track.read.qualities()[block.offsets()]);
        let (columns, strand) = (&mut self.columns[block.columns()], usize::from(track.read.is_reverse()));
        each_unmatched(bases, &pile.reference[block.columns()], |index| {
            let dissent = own_entry(&mut self.dissents, &mut columns[index].dissent);
            dissent.bases[usize::from(bases[index])][strand] += track.copies;
            dissent.from_tied_read |= track.tied;
        });
        each_below(qualities, track.errors.trusted_from, |index| columns[index].untrusted += track.copies);
    }

    pub fn cover(&self, column: usize) -> &Cover {
        &self.covers[self.columns[column].cover as usize]
    }

    pub fn dissent(&self, column: usize) -> &Dissent {
        &self.dissents[self.columns[column].dissent as usize]
    }

    /// For each column, the reads on each strand, whatever they show.
    pub fn reads(&self) -> impl Iterator<Item = [u32; 2]> {
        self.columns.iter().map(|column| column.reads.map(|reads| reads as u32))
    }

    /// The reads that show the reference's base, by strand.
    pub fn agreeing(&self, column: usize) -> [u32; 2] {
        let (reads, cover, dissent) = (self.columns[column].reads, self.cover(column), self.dissent(column));
        [0, 1].map(|strand| {
            (reads[strand] - cover.deleted[strand]) as u32 - dissent.bases.iter().map(|by| by[strand]).sum::<u32>()
        })
    }

    /// The reads that show each base, by strand.
    pub fn counts(&self, column: usize, reference: u8) -> [[u32; 2]; 4] {
        std::array::from_fn(|base| {
            if base as u8 == reference { self.agreeing(column) } else { self.dissent(column).bases[base] }
        })
    }

    /// The reads that say something about a column: an `N` does not.
    pub fn depth(&self, column: usize) -> u32 {
        let [forward, reverse] = self.dissent(column).bases[usize::from(UNKNOWN)];
        self.columns[column].reads.iter().sum::<i32>() as u32 - forward - reverse
    }

    /// The reads that show another base than the reference, or none.
    pub fn disagreeing(&self, column: usize) -> u32 {
        let [forward, reverse] = self.cover(column).deleted;
        self.dissent(column).bases[..4].iter().flatten().sum::<u32>() + (forward + reverse) as u32
    }

    /// Whether sequencing errors readily explain every other base, so that no copy of a repeat has a variant here.
    pub fn is_only_errors(&self, column: usize, model: &Model) -> bool {
        const REMARKABLE: Phred = Phred(10);
        let commonest =
            self.dissent(column).bases[..4].iter().map(|[forward, reverse]| forward + reverse).max().unwrap_or(0);
        commonest == 0 || surprise(commonest, self.depth(column), model.substitutions.mean / 3.0) < REMARKABLE
    }

    /// The column's base and confidence, if no weighing of its reads could change them.
    pub fn settle(&self, column: usize, reference: u8, model: &Model) -> Option<(u8, Phred)> {
        let (cover, depth) = (self.cover(column), i64::from(self.depth(column)));
        let doubtful = i64::from(self.columns[column].untrusted) + i64::from(cover.poorly_mapped);
        let lead = |support: i64, doubtful: i64| support - doubtful - DISSENT_WEIGHT * (depth - support);
        let (agreeing, tied) = (depth - i64::from(self.disagreeing(column)), i64::from(cover.tied));
        if reference != UNKNOWN && lead(agreeing, doubtful + tied) >= REFERENCE_LEAD {
            return Some((reference, Phred::CEILING));
        }
        if reference != UNKNOWN && lead(agreeing, doubtful) >= REFERENCE_LEAD && self.is_only_errors(column, model) {
            // In a repeat, a variant hides if none of the reads came from this copy.
            let elsewhere = 1.0 - 1.0 / f64::from(USUAL_PLACEMENTS);
            return Some((reference, Phred::from_error(model.divergence.substitution * elsewhere.powi(tied as i32))));
        }
        let support = |base: &u8| self.dissent(column).bases[usize::from(*base)].iter().sum::<u32>();
        let variant = (0..4).find(|base| lead(i64::from(support(base)), doubtful + tied) >= VARIANT_LEAD);
        variant.map(|base| (base, Phred::CEILING))
    }
}
