//! Decides which positions of a window have no call, and why. `polish_window` runs this after every column is called.
//! A later rule here overrides an earlier one.

use std::ops::Range;

use super::call::WindowCalls;
use super::column_counts::ColumnCounts;
use super::foreign_stretches::THIN_FRACTION;
use super::local_depth::LocalDepth;
use super::params::Params;
use super::pileup::Pileup;
use super::stretch::{Doubt, EditEvidence, Masking, Position};
use crate::seq::edit::Edit;
use crate::stats::Phred;

/// A junction is masked this many bases to either side, where a mapper may have aligned a mismatch or two too many.
const JUNCTION_MARGIN: usize = 3;

/// The reads this near the edge of a foreign stretch may be the sample's own, reaching into diverged sequence. A further
/// round may confirm what they show.
const FRONTIER: usize = 100;

/// A foreign stretch is masked this many bases further, which is as far as edits shift each other.
const FRINGE: usize = 12;

/// The highest quality of a disputed column in a tangle. The locus may be any of the haplotypes there, but is mostly the
/// one that is called.
const IN_A_TANGLE: Phred = Phred(10);

/// The positions of a pileup, while their masks are decided.
pub struct Positions<'a> {
    pub all: Vec<Position>,
    pileup: &'a Pileup<'a>,
    counts: &'a ColumnCounts,
}

impl<'a> Positions<'a> {
    /// Gives each column its letter, depth and quality, and masks those with too few reads.
    pub fn new(pileup: &'a Pileup, counts: &'a ColumnCounts, calls: &WindowCalls, min_depth: u32) -> Self {
        let position = |column: usize, depth: u32, ref_count: [u32; 2]| {
            let masking = match depth {
                0 => Masking::NoReads,
                _ if depth < min_depth => Masking::LowDepth,
                _ => Masking::Called,
            };
            let (letter, quality) = (pileup.letters[column], calls.qualities[column]);
            Position { letter, masking, quality, depth, ref_count, is_mixed: false }
        };
        let plain = |(column, reads): (usize, [u32; 2])| position(column, reads[0] + reads[1], reads);
        let mut all: Vec<Position> = (0..pileup.width()).zip(counts.reads()).map(plain).collect();
        for &column in &counts.candidates {
            all[column] = position(column, counts.primary_depth(column), counts.ref_count(column));
        }
        calls.unsupported.iter().for_each(|&column| all[column].masking = Masking::Unsupported);
        Self { all, pileup, counts }
    }

    /// Puts back into the depth the foreign reads that `before` still counted. Where they were most of the reads, and the
    /// rest are too few for this locus, those may be foreign too.
    pub fn count_foreign(&mut self, before: &ColumnCounts, local: &LocalDepth) {
        for (column, position) in self.all.iter_mut().enumerate() {
            let (own, all) = (position.depth, before.primary_depth(column));
            let is_thin = || f64::from(own) < THIN_FRACTION * local.single_copy(self.pileup.origin + column);
            if all > own && position.masking != Masking::Called || all > 2 * own && is_thin() {
                position.masking = Masking::Foreign;
            }
            position.depth = all;
        }
    }

    /// Gives the columns a call, whatever their own reads are, since an edit there rests on others.
    pub fn vouch(&mut self, columns: Range<usize>, evidence: &EditEvidence) {
        for position in &mut self.all[columns] {
            (position.masking, position.quality) = (Masking::Called, evidence.quality);
        }
    }

    /// Masks the columns without a clear majority. Each comes with the letter to write.
    pub fn mask_unclear(&mut self, unclear: &[(usize, u8)]) {
        for &(column, letter) in unclear {
            if self.all[column].masking == Masking::Called {
                self.all[column] = Position { letter, masking: Masking::Mixed, ..self.all[column] };
            }
        }
    }

    /// Lowers the quality of the columns of tangles, and of their substitutions. The columns must be in order.
    pub fn distrust(&mut self, tangled: &[usize], edits: &mut [Edit<EditEvidence>]) {
        tangled.iter().for_each(|&column| self.all[column].quality = self.all[column].quality.min(IN_A_TANGLE));
        for edit in edits.iter_mut().filter(|edit| edit.growth() == 0 && tangled.binary_search(&edit.start).is_ok()) {
            edit.note.quality = edit.note.quality.min(IN_A_TANGLE);
        }
    }

    /// Masks the calls below `--min-qual`. `paralogs` are the columns at which a foreign
    /// haplotype differs.
    pub fn mask_doubts(&mut self, edits: &[Edit<EditEvidence>], paralogs: &[usize], params: &Params) {
        let is_low = |position: &Position| position.masking == Masking::Called && position.quality < params.min_quality;
        let mut doubtful = Vec::from_iter((0..self.all.len()).filter(|&column| is_low(&self.all[column])));
        doubtful.retain(|&column| {
            edits.get(edits.partition_point(|edit| edit.end <= column)).is_none_or(|edit| column < edit.start)
        });
        doubtful.extend(edits.iter().filter(|edit| edit.note.quality < params.min_quality).flat_map(Edit::marked));
        for column in doubtful {
            if self.all.get(column).is_some_and(|position| position.masking == Masking::Called) {
                self.all[column].masking = Masking::Doubtful(self.reason(column, paralogs));
            }
        }
    }

    fn reason(&self, column: usize, paralogs: &[usize]) -> Doubt {
        let (special, depth) = (self.counts.special(column), self.counts.depth(column));
        let by_base = self.counts.by_base(column, self.pileup.reference[column]);
        let on = |strand: usize| by_base.map(|reads| reads[strand]);
        let mut shown = by_base.map(|[forward, reverse]| forward + reverse);
        shown.sort_unstable();
        // A base is one-sided if it has most of one strand and nothing of the other.
        let is_one_sided = |base: usize, strand: usize| {
            by_base[base][strand] > 1
                && 2 * by_base[base][strand] > on(strand).iter().sum()
                && by_base[base][1 - strand] == 0
        };
        let gaps = |column: usize| self.counts.special(column).deletions + self.counts.special(column).insertions;
        let gaps = gaps(column).max(gaps((column + 1).min(self.all.len() - 1))) as u32;
        match () {
            _ if 2 * special.multimapped as u32 > depth => Doubt::Repeat,
            _ if paralogs.binary_search(&column).is_ok() => Doubt::Paralog,
            _ if gaps > shown[2] && gaps > 1 => Doubt::Indel,
            _ if depth > 2 && (0..4).any(|base| is_one_sided(base, 0) || is_one_sided(base, 1)) => Doubt::OneStrand,
            _ if shown[2] > 1 => Doubt::TwoAlleles,
            _ => Doubt::WeakEvidence,
        }
    }

    fn mask_covered(&mut self, columns: Range<usize>, masking: Masking) {
        let covered =
            self.all[columns].iter_mut().filter(|it| !matches!(it.masking, Masking::NoReads | Masking::LowDepth));
        covered.for_each(|position| position.masking = masking);
    }

    /// Masks a stretch whose reads are from elsewhere.
    pub fn mask_foreign(&mut self, columns: Range<usize>) {
        self.mask_covered(columns, Masking::Foreign);
    }

    /// Masks a stretch of thin reads as foreign, but as a junction where it meets called sequence.
    pub fn mask_thin(&mut self, columns: Range<usize>) {
        let is_called = |column: Option<usize>| {
            column
                .and_then(|column| self.all.get(column))
                .is_some_and(|it| matches!(it.masking, Masking::Called | Masking::Junction))
        };
        let (left, right) = (is_called(columns.start.checked_sub(1)), is_called(Some(columns.end)));
        let reach = |is_frontier: bool| if is_frontier { FRONTIER.min(columns.len()) } else { 0 };
        self.mask_foreign(columns.clone());
        self.mask_covered(columns.start..columns.start + reach(left), Masking::Junction);
        self.mask_covered(columns.end - reach(right)..columns.end, Masking::Junction);
    }

    /// Masks the calls just beside a foreign stretch. Their alignment depends on the masked bases.
    pub fn mask_fringes(&mut self) {
        let foreign =
            Vec::from_iter((0..self.all.len()).filter(|&column| self.all[column].masking == Masking::Foreign));
        for run in foreign.chunk_by(|a, b| a + 1 == *b) {
            let around = run[0].saturating_sub(FRINGE)..self.all.len().min(run[0] + run.len() + FRINGE);
            let called = self.all[around].iter_mut().filter(|position| position.masking == Masking::Called);
            called.for_each(|position| position.masking = Masking::Foreign);
        }
    }

    /// Masks a junction, which lies between these positions of the contig.
    pub fn mask_junction(&mut self, span: &Range<usize>) {
        let columns = self.pileup.columns(&(span.start.saturating_sub(JUNCTION_MARGIN)..span.end + JUNCTION_MARGIN));
        self.mask_covered(columns, Masking::Junction);
    }

    /// Masks the user's ranges of the contig, which must be in order.
    pub fn mask_by_user(&mut self, ranges: &[Range<usize>]) {
        let near = ranges[ranges.partition_point(|range| range.end <= self.pileup.origin)..].iter();
        for columns in near.map(|range| self.pileup.columns(range)).take_while(|it| it.start < self.pileup.width()) {
            self.all[columns].iter_mut().for_each(|position| position.masking = Masking::ByUser);
        }
    }
}
