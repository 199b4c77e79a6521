//! Tests whether the reads at a suspect show it to be a misassembly. `audit` applies this before it looks at steps in
//! depth.

use std::ops::Range;

use super::spans::NEAR;
use super::suspect::{BreakSignal, Grounds, Suspect, cut_within};
use crate::scaffold::{DepthProfile, DepthSample, MIN_FLANK, Piece};
use crate::seq::Spanning;
use crate::stats::{median, poisson_cdf};

/// This many reads do not leave a contig at one place by chance.
pub const MIN_AGAINST: usize = 3;

/// A plain false join may be spanned by the chimeric read that caused it. That one read is ignored if this many speak
/// against it.
const AGAINST_CHIMERA: f64 = 8.0;

/// One read in this many is taken to be mismapped.
const READS_PER_MISMAPPING: f64 = 100.0;

/// Spanning reads are lacking if a correct place would have so few with less than this probability.
const MAX_P_VALUE: f64 = 0.001;

/// Where no other signal points to an unspanned place, it is cut only if a correct assembly would have any such place
/// with less than this probability.
const MAX_P_VALUE_ANYWHERE: f64 = 0.01;

/// The number of reads that should span a place follows from the depth within this many read lengths.
const NEARBY_READS: usize = 3;

/// The figures of the read set from which the expected number of spanning reads follows.
pub struct BreakpointTest<'a> {
    pub profile: &'a DepthProfile,
    pub spanning: Spanning,
    pub n50: usize,
    pub reads: usize,
}

/// Returns the depth before a suspect and after it, each over about this many `bases` that lie `within` an interval.
pub fn beside(profile: &DepthProfile, place: &Suspect, within: Range<usize>, bases: usize) -> [DepthSample; 2] {
    let Range { start, end } = place.range;
    [(within.start.min(start)..start, true), (end..within.end.max(end), false)]
        .map(|(range, is_reverse)| profile.sample(&[Piece { source: place.contig, range, is_reverse }], bases))
}

/// Returns whether the reads that span a place are few enough, beside so many `others`, to be chimeric or mismapped.
fn are_outweighed(place: &Suspect, others: f64) -> bool {
    let chimeras = usize::from(place.range.len() <= NEAR && others >= AGAINST_CHIMERA);
    place.spanning <= chimeras + (others / READS_PER_MISMAPPING) as usize
}

impl BreakpointTest<'_> {
    /// Returns a contig's median depth outside repeats.
    pub fn typical_depth(&self, contig: usize) -> f64 {
        median(self.profile.unique[contig].iter().filter(|it| !it.is_nan()).map(|&it| it.into()).collect())
            .unwrap_or(0.0)
    }

    /// Marks a suspect as cut if the reads show it to be wrong. Its contig has this `length` and this `typical` depth.
    pub fn judge(&self, suspect: &mut Suspect, length: usize, typical: f64) {
        let (spanning, [before, after]) = (suspect.spanning, suspect.against);
        if suspect.has(BreakSignal::Gap) || !are_outweighed(suspect, ((before + after) as f64).max(typical)) {
            return;
        }
        let depths = beside(self.profile, suspect, 0..length, NEARBY_READS * self.n50).map(|it| it.depth);
        // A gap in the reads' coverage is as unlikely as its narrowest part.
        let width = if suspect.signals == [BreakSignal::Unspanned].into() { 0 } else { suspect.range.len() };
        let expected = |depth: f64| depth * self.spanning.fraction(width + 2 * MIN_FLANK);
        let is_lacking = |depth: f64| poisson_cdf(spanning, expected(depth)) < MAX_P_VALUE;

        let is_contradicted = before + after >= MIN_AGAINST && are_outweighed(suspect, (before + after) as f64);
        // With reads from one side only, those may be another genome's, and the contig's own too few to span it.
        let side = usize::from(after > before);
        let is_one_sided = suspect.against[1 - side] <= (suspect.against[side] as f64 / READS_PER_MISMAPPING) as usize;
        let own_depth = depths[side].min(depths[1 - side].max(typical));
        let deeper = depths[0].max(depths[1]);
        if suspect.has(BreakSignal::Palindrome) && is_lacking(deeper) && are_outweighed(suspect, expected(deeper)) {
            suspect.cut(Grounds::Palindrome);
        } else if is_contradicted && (!is_one_sided || is_lacking(own_depth)) {
            if is_one_sided && !suspect.has(BreakSignal::Palindrome) {
                let border = [suspect.range.end, suspect.range.start][side];
                suspect.cuts = vec![cut_within(&suspect.range, border)];
            }
            suspect.cut(Grounds::Contradicted);
        } else if suspect.has(BreakSignal::Unspanned)
            && self.reads as f64 * poisson_cdf(spanning, expected(depths[0].min(depths[1]))) < MAX_P_VALUE_ANYWHERE
        {
            suspect.cut(Grounds::Unspanned);
        }
    }
}
