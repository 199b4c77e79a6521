//! Counts for each column, and which columns those counts alone settle.
//!
//! Depth comes from the ends of blocks, and bases are compared with the reference 16 at a time, so a base that agrees
//! costs next to nothing.

use std::ops::Range;

use super::mixture::surprise;
use super::model::Model;
use super::pile::{Block, Pile, Track};
use crate::align::Flags;
use crate::edit::slide_range;
use crate::prob::Phred;
use crate::seq::UNKNOWN;

/// A trusted base is right at least nine times in ten, which is odds of 27 to 1 against any one other base. This lead
/// takes the reference's base, with its prior, to the ceiling of confidence.
const REFERENCE_LEAD: i64 = 3;
/// Another base must also overcome the prior.
const VARIANT_LEAD: i64 = 6;
/// One dissenting base of high quality outweighs this many that are barely trusted.
const DISSENT_WEIGHT: i64 = 2;

/// Below this mapping quality a read is no better than a barely trusted base.
const MIN_TRUSTED_MAPPING_QUALITY: u8 = 10;

const CHUNK: usize = 16;

/// Reads that cover a column, summed from the changes at their ends.
#[derive(Clone, Copy, Default)]
pub struct Cover {
    /// Forward and reverse, deleted bases included.
    pub depth: [i32; 2],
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
    pub untrusted: u32,
    pub from_tied_read: bool,
}

pub struct Tally {
    pub cover: Vec<Cover>,
    pub dissent: Vec<Dissent>,
}

impl Cover {
    pub fn total(&self) -> u32 {
        (self.depth[0] + self.depth[1]) as u32
    }
}

impl Tally {
    pub fn new(pile: &Pile) -> Self {
        let mut tally =
            Self { cover: vec![Cover::default(); pile.width() + 1], dissent: vec![Dissent::default(); pile.width()] };
        pile.tracks.iter().for_each(|track| tally.add(pile, track));
        let mut sum = Cover::default();
        for cover in &mut tally.cover {
            sum = Cover {
                depth: [sum.depth[0] + cover.depth[0], sum.depth[1] + cover.depth[1]],
                deleted: [sum.deleted[0] + cover.deleted[0], sum.deleted[1] + cover.deleted[1]],
                deletions: sum.deletions + cover.deletions,
                insertions: sum.insertions + cover.insertions,
                tied: sum.tied + cover.tied,
                repeated: sum.repeated + cover.repeated,
                poorly_mapped: sum.poorly_mapped + cover.poorly_mapped,
            };
            *cover = sum;
        }
        tally
    }

    fn span(&mut self, columns: Range<usize>, copies: u32, field: impl Fn(&mut Cover) -> &mut i32) {
        if !columns.is_empty() {
            *field(&mut self.cover[columns.start]) += copies as i32;
            *field(&mut self.cover[columns.end]) -= copies as i32;
        }
    }

    fn add(&mut self, pile: &Pile, track: &Track) {
        let (counted, copies) = (track.counted_from..track.columns.end, track.copies);
        let strand = usize::from(track.read.is_reverse());
        self.span(counted.clone(), copies, |cover| &mut cover.depth[strand]);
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

    fn compare(&mut self, pile: &Pile, track: &Track, block: Block) {
        let (bases, qualities) = (&track.read.bases()[block.offsets()], &track.read.qualities()[block.offsets()]);
        let (reference, dissent) = (&pile.reference[block.columns()], &mut self.dissent[block.columns()]);
        let (trusted_from, strand) = (track.errors.trusted_from, usize::from(track.read.is_reverse()));
        let differs = |base: u8, expected: u8| (base != expected) | (base == UNKNOWN);
        let mut note = |index: usize| {
            let (base, dissent) = (bases[index], &mut dissent[index]);
            let copies = track.copies * u32::from(differs(base, reference[index]));
            dissent.bases[usize::from(base)][strand] += copies;
            dissent.from_tied_read |= track.tied & (copies > 0);
            dissent.untrusted += track.copies * u32::from(qualities[index] < trusted_from);
        };
        let whole_chunks = bases
            .as_chunks::<CHUNK>()
            .0
            .iter()
            .zip(qualities.as_chunks::<CHUNK>().0)
            .zip(reference.as_chunks::<CHUNK>().0);
        for (number, ((bases, qualities), reference)) in whole_chunks.enumerate() {
            let flagged = |index: usize| differs(bases[index], reference[index]) | (qualities[index] < trusted_from);
            if (0..CHUNK).fold(false, |any, index| any | flagged(index)) {
                (0..CHUNK).filter(|&index| flagged(index)).for_each(|index| note(number * CHUNK + index));
            }
        }
        let rest = bases.len() / CHUNK * CHUNK..bases.len();
        rest.filter(|&index| differs(bases[index], reference[index]) | (qualities[index] < trusted_from))
            .for_each(note);
    }

    /// The reads that show the reference's base, by strand.
    pub fn agreeing(&self, column: usize) -> [u32; 2] {
        let (cover, dissent) = (&self.cover[column], &self.dissent[column]);
        [0, 1].map(|strand| {
            (cover.depth[strand] - cover.deleted[strand]) as u32
                - dissent.bases.iter().map(|by| by[strand]).sum::<u32>()
        })
    }

    /// The reads that show each base, by strand.
    pub fn counts(&self, column: usize, reference: u8) -> [[u32; 2]; 4] {
        std::array::from_fn(|base| {
            if base as u8 == reference { self.agreeing(column) } else { self.dissent[column].bases[base] }
        })
    }

    /// The reads that say something about a column: an `N` does not.
    pub fn depth(&self, column: usize) -> u32 {
        let [forward, reverse] = self.dissent[column].bases[usize::from(UNKNOWN)];
        self.cover[column].total() - forward - reverse
    }

    /// The reads that show another base than the reference, or none.
    pub fn disagreeing(&self, column: usize) -> u32 {
        let [forward, reverse] = self.cover[column].deleted;
        self.dissent[column].bases[..4].iter().flatten().sum::<u32>() + (forward + reverse) as u32
    }

    /// Whether sequencing errors readily explain every other base, so that no copy of a repeat has a variant here.
    pub fn is_only_errors(&self, column: usize, model: &Model) -> bool {
        const REMARKABLE: Phred = Phred(10);
        let commonest =
            self.dissent[column].bases[..4].iter().map(|[forward, reverse]| forward + reverse).max().unwrap_or(0);
        commonest == 0 || surprise(commonest, self.depth(column), model.substitutions.mean / 3.0) < REMARKABLE
    }

    /// The column's base and confidence, if no weighing of its reads could change them.
    pub fn settle(&self, column: usize, reference: u8, model: &Model) -> Option<(u8, Phred)> {
        let (cover, depth) = (&self.cover[column], i64::from(self.depth(column)));
        let doubtful = i64::from(self.dissent[column].untrusted) + i64::from(cover.poorly_mapped);
        let lead = |support: i64, doubtful: i64| support - doubtful - DISSENT_WEIGHT * (depth - support);
        let (agreeing, tied) = (depth - i64::from(self.disagreeing(column)), i64::from(cover.tied));
        if reference != UNKNOWN && lead(agreeing, doubtful + tied) >= REFERENCE_LEAD {
            return Some((reference, Phred::CEILING));
        }
        if reference != UNKNOWN && lead(agreeing, doubtful) >= REFERENCE_LEAD && self.is_only_errors(column, model) {
            // In a repeat, a variant hides if none of the reads came from this copy.
            let elsewhere = 1.0 - 1.0 / f64::from(super::belief::USUAL_PLACEMENTS);
            return Some((reference, Phred::from_error(model.divergence.substitution * elsewhere.powi(tied as i32))));
        }
        let support = |base: &u8| self.dissent[column].bases[usize::from(*base)].iter().sum::<u32>();
        let variant = (0..4).find(|base| lead(i64::from(support(base)), doubtful + tied) >= VARIANT_LEAD);
        variant.map(|base| (base, Phred::CEILING))
    }
}
