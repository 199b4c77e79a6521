//! Whether the reads at a place show it to be wrong.

use std::ops::Range;

use super::spans::NEAR;
use super::suspect::{Grounds, Signal, Suspect, cut_within};
use crate::scaffold::{MIN_FLANK, Piece, Profile, Sample};
use crate::seq::Spanning;
use crate::stats::{median, poisson_cdf};

/// So many reads do not leave a contig at one place by chance.
pub const MIN_AGAINST: usize = 3;

/// A plain false join may be spanned by the chimeric read that caused it, if so many speak against it.
const AGAINST_CHIMERA: f64 = 8.0;

/// One read in so many is placed wrongly.
const AGAINST_PER_STRAY: f64 = 100.0;

/// A correct place has so few spanning reads with at most this chance.
const MAX_CHANCE: f64 = 0.001;

/// Where nothing else points to a place, a correct assembly has any such place with at most this chance.
const MAX_CHANCE_ANYWHERE: f64 = 0.01;

/// The reads that should span a place follow from the depth within so many read lengths.
const NEARBY_READS: usize = 3;

pub struct Scales<'a> {
    pub profile: &'a Profile,
    pub spanning: Spanning,
    pub n50: usize,
    pub reads: usize,
}

/// The depth before a place and after it, over so many bases that lie `within` a stretch.
pub fn beside(profile: &Profile, place: &Suspect, within: Range<usize>, bases: usize) -> [Sample; 2] {
    let Range { start, end } = place.range;
    [(within.start.min(start)..start, true), (end..within.end.max(end), false)]
        .map(|(range, is_reverse)| profile.sample(&[Piece { source: place.contig, range, is_reverse }], bases))
}

/// Whether the reads that span a place count for nothing beside so many others.
fn are_outweighed(place: &Suspect, others: f64) -> bool {
    let chimeras = usize::from(place.range.len() <= NEAR && others >= AGAINST_CHIMERA);
    place.spanning <= chimeras + (others / AGAINST_PER_STRAY) as usize
}

impl Scales<'_> {
    pub fn typical_depth(&self, contig: usize) -> f64 {
        median(self.profile.unique[contig].iter().filter(|it| !it.is_nan()).map(|&it| it.into()).collect())
            .unwrap_or(0.0)
    }

    /// Marks it as cut if it is wrong. Its contig has this length, and this `typical` depth.
    pub fn weigh(&self, suspect: &mut Suspect, length: usize, typical: f64) {
        let (spanning, [before, after]) = (suspect.spanning, suspect.against);
        if suspect.has(Signal::Gap) || !are_outweighed(suspect, ((before + after) as f64).max(typical)) {
            return;
        }
        let depths = beside(self.profile, suspect, 0..length, NEARBY_READS * self.n50).map(|it| it.depth);
        // A hole in the reads is as unlikely as its narrowest part.
        let width = if suspect.signals == [Signal::Unspanned].into() { 0 } else { suspect.range.len() };
        let expected = |depth: f64| depth * self.spanning.share(width + 2 * MIN_FLANK);
        let is_lacking = |depth: f64| poisson_cdf(spanning, expected(depth)) < MAX_CHANCE;

        let is_contradicted = before + after >= MIN_AGAINST && are_outweighed(suspect, (before + after) as f64);
        // With reads from one side only, those may be another genome's, and the contig's own too few to span it.
        let side = usize::from(after > before);
        let is_one_sided = suspect.against[1 - side] <= (suspect.against[side] as f64 / AGAINST_PER_STRAY) as usize;
        let own_depth = depths[side].min(depths[1 - side].max(typical));
        let deeper = depths[0].max(depths[1]);
        if suspect.has(Signal::Palindrome) && is_lacking(deeper) && are_outweighed(suspect, expected(deeper)) {
            suspect.cut(Grounds::Palindrome);
        } else if is_contradicted && (!is_one_sided || is_lacking(own_depth)) {
            if is_one_sided && !suspect.has(Signal::Palindrome) {
                let border = [suspect.range.end, suspect.range.start][side];
                suspect.cuts = vec![cut_within(&suspect.range, border)];
            }
            suspect.cut(Grounds::Contradicted);
        } else if suspect.has(Signal::Unspanned)
            && self.reads as f64 * poisson_cdf(spanning, expected(depths[0].min(depths[1]))) < MAX_CHANCE_ANYWHERE
        {
            suspect.cut(Grounds::Unspanned);
        }
    }
}
