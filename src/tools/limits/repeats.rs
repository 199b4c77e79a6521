//! Finds a genome's repeats for `limits assembly`: exact and approximate, on one strand and on both.
//!
//! Every figure follows from a list of the longest maximal pairs. A genome can have quadratically many pairs, so they
//! are drawn from the suffix array longest first, and only as far as needed.
//!
//! 1. `suffixes` builds the suffix array, and `locus` describes the copies and pairs found in it.
//! 2. `pairs` draws the maximal pairs.
//! 3. `approximate` extends them over substitutions, as far as `flank` says that the copies are related.
//! 4. `obstacles` finds the interleaved, triple, inverted and shared repeats among the pairs.
//! 5. `families` finds the repeats of many copies.

mod approximate;
mod families;
mod flank;
mod locus;
mod obstacles;
mod pairs;
mod suffixes;
#[cfg(test)]
mod tests;

pub use locus::{CopyLocus, GenomeMolecule};
pub use obstacles::{LongestRepeats, RepeatCopies};

use crate::error::Result;
use locus::RepeatPair;
use suffixes::Suffixes;

/// The number of pairs drawn at first, which reaches down to a bacterium's random matches. They are also the seeds of
/// approximate repeats.
const USUAL_PAIRS: usize = 1 << 17;

/// The number of pairs drawn if the usual number leaves a figure open, as long tandem runs do. They take about a second
/// to examine.
const MOST_PAIRS: usize = 1 << 21;

/// All obstacles are listed among this many of the longest pairs. The list grows with the square of this number.
const COMBINED_PAIRS: usize = 512;

/// The repeats found for one choice of strands: the forward one alone, or both.
pub struct RepeatCatalogue {
    pub exact: LongestRepeats,
    pub approximate: LongestRepeats,
    /// The exact repeats of three copies or more, each with its copies in the genome's order.
    pub families: Vec<RepeatCopies>,
    longest_pairs: Vec<RepeatPair>,
}

pub struct GenomeRepeats {
    pub both_strands: RepeatCatalogue,
    pub one_strand: RepeatCatalogue,
    /// The circles that occur whole a second time. Such a repeat has no ends, so they were made linear.
    pub opened: Vec<usize>,
}

pub fn find(molecules: &mut [GenomeMolecule]) -> Result<GenomeRepeats> {
    let (both, opened) = Suffixes::sort(molecules)?;
    let (both_strands, one_strand) = rayon::join(
        || RepeatCatalogue::among(&both, molecules),
        || RepeatCatalogue::among(&both.forward_only(), molecules),
    );
    Ok(GenomeRepeats { both_strands, one_strand, opened })
}

impl RepeatCatalogue {
    fn among(suffixes: &Suffixes, molecules: &[GenomeMolecule]) -> Self {
        let preceding = pairs::Preceding::of(suffixes);
        let (mut source, mut pairs) = (pairs::longest_first(suffixes, &preceding, molecules).peekable(), Vec::new());
        let mut draw = |count: usize, pairs: &mut Vec<RepeatPair>| {
            pairs.extend(source.by_ref().take(count));
            // With both strands a pair comes a second time, as its reverse complement.
            pairs.sort_unstable();
            pairs.dedup();
            source.peek().map_or(0, RepeatPair::length)
        };
        let examined_above = draw(USUAL_PAIRS, &mut pairs);
        let approximate = approximate::longest_repeats(&pairs, examined_above, molecules);
        let mut exact = LongestRepeats::among(&pairs, examined_above, molecules);
        let is_settled = exact.interleaved.is_some()
            && exact.triple.as_ref().is_some_and(|triple| triple.length() >= examined_above)
            && (exact.inverted.is_some() || !suffixes.has_both_strands)
            && (exact.shared.is_some() || molecules.len() == 1);
        if !is_settled && examined_above > 0 {
            let examined_above = draw(MOST_PAIRS - USUAL_PAIRS, &mut pairs);
            exact = LongestRepeats::among(&pairs, examined_above, molecules);
        }
        let families = families::longest_by_size(suffixes, molecules);
        Self { exact, approximate, families, longest_pairs: pairs.into_iter().take(COMBINED_PAIRS).collect() }
    }

    /// Returns sets of exact copies. Reads must bridge one copy of each set for the genome to be determined.
    pub fn obstacles(&self, molecules: &[GenomeMolecule]) -> Vec<RepeatCopies> {
        let mut obstacles = obstacles::all(&self.longest_pairs, molecules);
        obstacles.extend(self.exact.obstacles().cloned());
        obstacles.sort_unstable();
        obstacles.dedup();
        obstacles
    }
}
