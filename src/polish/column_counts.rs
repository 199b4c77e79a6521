//! Counts the bases and gaps in each column of a pileup, and settles the columns that these counts alone decide. It
//! runs before `call`, and lists the candidate columns so that the later steps can skip the rest.
//!
//! Depth comes from the ends of segments, and bases are compared with the reference in vector lanes, so a base that
//! agrees costs next to nothing.

use std::ops::Range;

use super::model::ConsensusModel;
use super::pileup::{AlignedSegment, GaplessBlock, Pileup};
use super::significance::error_p_value;
use crate::align::Flags;
use crate::seq::UNKNOWN;
use crate::seq::edit::slide_range;
use crate::seq::masks::{each_below, each_unmatched};
use crate::stats::Phred;

/// The margin, in trusted reads, that settles the reference's base. A trusted base is right at least nine times in ten,
/// which is odds of 27 to 1 against any one other base. With the prior, this many reach the ceiling of confidence.
const REFERENCE_MARGIN: i64 = 3;
/// The margin that settles another base, which must also overcome the prior.
const VARIANT_MARGIN: i64 = 6;
/// The weight of a read against the leading base. One base of high quality outweighs this many that are barely trusted.
const OPPOSING_WEIGHT: i64 = 2;

/// The squared z-score of a sign test at which a majority is beyond doubt, with a p-value of about one in a million.
const CLEAR_MAJORITY: u64 = 23;

/// Below this mapping quality a read is no better than a barely trusted base.
const MIN_TRUSTED_MAPPING_QUALITY: u8 = 10;

/// Fractions of reads are counted in whole parts, so that the changes at their two ends cancel exactly.
const PARTS_PER_READ: f64 = 1024.0;

/// The numbers of reads over a column that have a gap or a doubtful placement. While reads are being added, an entry
/// holds the change from the column before; [`ColumnCounts::sum_changes`] turns those into totals.
#[derive(Clone, Copy, Default, PartialEq)]
pub struct SpecialReads {
    /// The reads whose alignment deletes this column, on the forward and the reverse strand.
    pub deleted: [i32; 2],
    /// The reads with a deletion, or an insertion, that could equally be written here.
    pub deletions: i32,
    pub insertions: i32,
    pub multimapped: i32,
    /// How many of those are expected to be from this copy, in units of which a read has `PARTS_PER_READ`.
    from_here: i32,
    /// The reads whose record here is secondary, and which are therefore also counted at another placement.
    pub secondary: i32,
    /// The reads with a low mapping quality that are not multi-mapped.
    pub poorly_mapped: i32,
}

/// The bases in a column that do not match the reference.
#[derive(Clone, Copy, Default)]
pub struct AltCounts {
    /// The number of reads for each base, `N` included, on each strand.
    pub bases: [[u32; 2]; 5],
    /// Whether any of those reads is multi-mapped.
    pub from_multimapped_read: bool,
}

/// The counts that every column needs. Most columns have neither [`SpecialReads`] nor [`AltCounts`], and share an empty
/// entry at index 0, so that a window stays in cache.
#[derive(Clone, Copy, Default)]
struct CompactColumn {
    /// The reads on the forward and the reverse strand, including those that delete the column.
    reads: [i32; 2],
    /// The number of bases whose quality is too low to be trusted.
    untrusted: u32,
    /// The indices of the column's [`SpecialReads`] and [`AltCounts`].
    special: u32,
    alts: u32,
}

/// The counts of every column of a pileup. Overlapping mates count once.
pub struct ColumnCounts {
    columns: Vec<CompactColumn>,
    specials: Vec<SpecialReads>,
    alt_counts: Vec<AltCounts>,
    /// The columns that need a closer look, in order. In all others, enough trusted reads show the reference's base,
    /// and no read shows anything else.
    pub candidates: Vec<usize>,
}

/// Returns the entry at `index`, after making a new one if `index` still points to the shared empty entry.
fn own_entry<'a, T: Default>(entries: &'a mut Vec<T>, index: &mut u32) -> &'a mut T {
    if *index == 0 {
        *index = entries.len() as u32;
        entries.push(T::default());
    }
    &mut entries[*index as usize]
}

impl SpecialReads {
    fn plus(&self, change: &Self) -> Self {
        Self {
            deleted: [self.deleted[0] + change.deleted[0], self.deleted[1] + change.deleted[1]],
            deletions: self.deletions + change.deletions,
            insertions: self.insertions + change.insertions,
            multimapped: self.multimapped + change.multimapped,
            from_here: self.from_here + change.from_here,
            secondary: self.secondary + change.secondary,
            poorly_mapped: self.poorly_mapped + change.poorly_mapped,
        }
    }
}

impl ColumnCounts {
    pub fn new(pileup: &Pileup) -> Self {
        let (specials, alt_counts) = (vec![SpecialReads::default()], vec![AltCounts::default()]);
        let mut counts = Self {
            columns: vec![CompactColumn::default(); pileup.width() + 1],
            specials,
            alt_counts,
            candidates: Vec::new(),
        };
        pileup.segments.iter().for_each(|segment| counts.add(pileup, segment));
        counts.sum_changes(&pileup.reference);
        counts
    }

    /// Turns the changes at the ends of reads into totals for each column, and lists the candidates.
    fn sum_changes(&mut self, reference: &[u8]) {
        let (mut reads, mut special, mut candidates, mut count) = ([0; 2], 0, vec![0; reference.len()], 0);
        for (index, (column, &reference)) in self.columns.iter_mut().zip(reference).enumerate() {
            reads = [reads[0] + column.reads[0], reads[1] + column.reads[1]];
            if column.special != 0 {
                let sum = self.specials[special as usize].plus(&self.specials[column.special as usize]);
                self.specials[column.special as usize] = sum;
                special = if sum == SpecialReads::default() { 0 } else { column.special };
            }
            (column.reads, column.special) = (reads, special);
            let is_thin = i64::from(reads[0] + reads[1]) - i64::from(column.untrusted) < REFERENCE_MARGIN;
            candidates[count] = index;
            count += usize::from((special | column.alts != 0) | is_thin | (reference == UNKNOWN));
        }
        candidates.truncate(count);
        self.candidates = candidates;
    }

    /// Adds `weight` to one field over a range of columns, as a change at each end of the range.
    fn add_over(&mut self, columns: Range<usize>, weight: u32, field: impl Fn(&mut SpecialReads) -> &mut i32) {
        if !columns.is_empty() {
            *field(own_entry(&mut self.specials, &mut self.columns[columns.start].special)) += weight as i32;
            *field(own_entry(&mut self.specials, &mut self.columns[columns.end].special)) -= weight as i32;
        }
    }

    fn add(&mut self, pileup: &Pileup, segment: &AlignedSegment) {
        let (counted, weight) = (segment.counted_from..segment.columns.end, segment.weight);
        let strand = usize::from(segment.read.is_reverse());
        self.columns[counted.start].reads[strand] += weight as i32;
        self.columns[counted.end].reads[strand] -= weight as i32;
        if segment.read.flags.any(Flags::SECONDARY) {
            self.add_over(counted.clone(), weight, |special| &mut special.secondary);
        }
        if segment.multimapped {
            self.add_over(counted.clone(), weight, |special| &mut special.multimapped);
            let parts = (PARTS_PER_READ / segment.placements()).round() as u32;
            self.add_over(counted.clone(), weight * parts, |special| &mut special.from_here);
        } else if segment.read.mapping_quality < MIN_TRUSTED_MAPPING_QUALITY {
            self.add_over(counted.clone(), weight, |special| &mut special.poorly_mapped);
        }
        let blocks = pileup.blocks(segment);
        blocks.iter().for_each(|block| self.compare(pileup, segment, block.within(&counted)));
        for pair in blocks.windows(2).filter(|pair| pair[1].columns().start + 1 > counted.start) {
            let deleted = pair[0].columns().end..pair[1].columns().start;
            let inserted = &segment.read.bases()[pair[0].offsets().end..pair[1].offsets().start];
            if !deleted.is_empty() {
                self.add_over(deleted.start.max(counted.start)..deleted.end, weight, |special| {
                    &mut special.deleted[strand]
                });
                self.add_over(slide_range(&pileup.reference, deleted.clone(), &[]), weight, |special| {
                    &mut special.deletions
                });
            }
            if !inserted.is_empty() {
                // An insertion lies between columns, so it marks the one on either side.
                let repeat = slide_range(&pileup.reference, deleted.start..deleted.start, inserted);
                let beside = repeat.start.min(deleted.start.saturating_sub(1))..repeat.end.max(deleted.start + 1);
                self.add_over(beside.start..beside.end.min(pileup.width()), weight, |special| &mut special.insertions);
            }
        }
    }

    /// Counts the bases of a block that differ from the reference, and those that are not trusted.
    fn compare(&mut self, pileup: &Pileup, segment: &AlignedSegment, block: GaplessBlock) {
        let (bases, qualities) = (&segment.read.bases()[block.offsets()], &segment.read.qualities()[block.offsets()]);
        let (columns, strand) = (&mut self.columns[block.columns()], usize::from(segment.read.is_reverse()));
        each_unmatched(bases, &pileup.reference[block.columns()], |index| {
            let alts = own_entry(&mut self.alt_counts, &mut columns[index].alts);
            alts.bases[usize::from(bases[index])][strand] += segment.weight;
            alts.from_multimapped_read |= segment.multimapped;
        });
        each_below(qualities, segment.errors.trusted_from, |index| columns[index].untrusted += segment.weight);
    }

    pub fn special(&self, column: usize) -> &SpecialReads {
        &self.specials[self.columns[column].special as usize]
    }

    pub fn alts(&self, column: usize) -> &AltCounts {
        &self.alt_counts[self.columns[column].alts as usize]
    }

    /// Returns each column's number of reads on each strand, whatever they show.
    pub fn reads(&self) -> impl Iterator<Item = [u32; 2]> {
        self.columns.iter().map(|column| column.reads.map(|reads| reads as u32))
    }

    /// Returns the number of reads on each strand that show the reference's base.
    pub fn ref_count(&self, column: usize) -> [u32; 2] {
        let (reads, special, alts) = (self.columns[column].reads, self.special(column), self.alts(column));
        [0, 1].map(|strand| {
            (reads[strand] - special.deleted[strand]) as u32 - alts.bases.iter().map(|by| by[strand]).sum::<u32>()
        })
    }

    /// Returns the number of reads that show each base, on each strand.
    pub fn by_base(&self, column: usize, reference: u8) -> [[u32; 2]; 4] {
        std::array::from_fn(|base| {
            if base as u8 == reference { self.ref_count(column) } else { self.alts(column).bases[base] }
        })
    }

    /// Returns the number of reads that show a base or a deletion in the column. An `N` does not count.
    pub fn depth(&self, column: usize) -> u32 {
        let [forward, reverse] = self.alts(column).bases[usize::from(UNKNOWN)];
        self.columns[column].reads.iter().sum::<i32>() as u32 - forward - reverse
    }

    /// Returns the depth without secondary records, so that a read placed at every copy of a repeat adds to only one.
    pub fn primary_depth(&self, column: usize) -> u32 {
        let all = self.depth(column);
        all.saturating_sub(self.special(column).secondary as u32).max(all.min(1))
    }

    /// Returns the number of reads that show a deletion, or another base than the reference's.
    pub fn alt_count(&self, column: usize) -> u32 {
        let [forward, reverse] = self.special(column).deleted;
        self.alts(column).bases[..4].iter().flatten().sum::<u32>() + (forward + reverse) as u32
    }

    /// Returns whether sequencing errors readily explain every other base, so that no copy of a repeat has a variant
    /// here.
    pub fn is_only_errors(&self, column: usize, model: &ConsensusModel) -> bool {
        const SIGNIFICANT: Phred = Phred(10);
        let commonest =
            self.alts(column).bases[..4].iter().map(|[forward, reverse]| forward + reverse).max().unwrap_or(0);
        commonest == 0
            || error_p_value(commonest, self.depth(column), model.reads.substitutions.mean / 3.0) < SIGNIFICANT
    }

    /// Returns the probability that this copy of a repeat has a variant, though few reads or none show one. In a large
    /// family, whose reads each lie at a random copy, few of a column's reads are its own.
    fn p_hidden_variant(&self, column: usize, model: &ConsensusModel) -> f64 {
        let special = self.special(column);
        let own = f64::from(special.from_here) / PARTS_PER_READ;
        let gain = (own / f64::from(special.multimapped.max(1)) / (model.reads.substitutions.mean / 3.0)).ln_1p();
        let ratio = |[forward, reverse]: &[u32; 2]| (f64::from(forward + reverse) * gain - own).exp();
        // The reference's base is among the four, with no reads, and is no variant.
        let sum = self.alts(column).bases[..4].iter().map(ratio).sum::<f64>() - (-own).exp();
        1.0 / (1.0 + 3.0 / (model.divergence.substitution * sum))
    }

    /// Returns whether `base` would be the sample's even if the next commonest base were a second allele, or whether
    /// that is plainly errors.
    fn is_clear_majority(&self, column: usize, reference: u8, base: u8, model: &ConsensusModel) -> bool {
        const SIGNIFICANT: Phred = Phred(20);
        let shown = self.by_base(column, reference).map(|[forward, reverse]| forward + reverse);
        let others = (0..4).filter(|&other| other != base).map(|other| shown[usize::from(other)]);
        let (own, rival) = (shown[usize::from(base)], others.max().unwrap_or(0));
        rival < 2
            || u64::from(own.saturating_sub(rival)).pow(2) >= CLEAR_MAJORITY * u64::from(own + rival)
            || error_p_value(rival, own + rival, model.reads.substitutions.mean / 3.0) < SIGNIFICANT
    }

    /// Returns the column's base and confidence, if its counts are so clear that no weighting of reads could change
    /// them.
    pub fn settle(&self, column: usize, reference: u8, model: &ConsensusModel) -> Option<(u8, Phred)> {
        let (special, depth) = (self.special(column), i64::from(self.depth(column)));
        let doubtful = i64::from(self.columns[column].untrusted) + i64::from(special.poorly_mapped);
        let margin = |support: i64, doubtful: i64| support - doubtful - OPPOSING_WEIGHT * (depth - support);
        let (on_reference, multimapped) = (depth - i64::from(self.alt_count(column)), i64::from(special.multimapped));
        if reference != UNKNOWN
            && margin(on_reference, doubtful + multimapped) >= REFERENCE_MARGIN
            && (depth - on_reference < 2 || self.is_clear_majority(column, reference, reference, model))
        {
            return Some((reference, Phred::CEILING));
        }
        if reference != UNKNOWN
            && margin(on_reference, doubtful) >= REFERENCE_MARGIN
            && self.is_only_errors(column, model)
        {
            return Some((reference, Phred::from_error(self.p_hidden_variant(column, model))));
        }
        let support = |base: &u8| self.alts(column).bases[usize::from(*base)].iter().sum::<u32>();
        let variant = (0..4).find(|base| margin(i64::from(support(base)), doubtful + multimapped) >= VARIANT_MARGIN);
        // One strand may be prone to this very error, so each must show the variant by itself.
        let is_on = |strand: usize, base: u8| {
            let own = i64::from(self.alts(column).bases[usize::from(base)][strand]);
            own - OPPOSING_WEIGHT * (i64::from(self.columns[column].reads[strand]) - own) >= VARIANT_MARGIN / 2
        };
        let is_clear =
            |&base: &u8| is_on(0, base) && is_on(1, base) && self.is_clear_majority(column, reference, base, model);
        variant.filter(is_clear).map(|base| (base, Phred::CEILING))
    }
}
