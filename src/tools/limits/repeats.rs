//! A genome's repeats, exact and approximate, on one strand and on both.
//!
//! Every figure follows from a list of the longest maximal pairs. A genome can have quadratically many pairs, so they
//! are drawn from the suffix array longest first, and only as far as needed.

mod approximate;
mod families;
mod flank;
mod locus;
mod obstacles;
mod pairs;
mod suffixes;
#[cfg(test)]
mod tests;

pub use locus::{Molecule, Place};
pub use obstacles::{Extremes, Repeat};

use crate::error::Result;
use locus::Pair;
use suffixes::Suffixes;

/// This many pairs reach down to a bacterium's chance matches. They are also the seeds of approximate repeats.
const USUAL_PAIRS: usize = 1 << 17;

/// Drawn if the usual number leaves a figure open, as long tandem runs do. They take about a second to examine.
const MOST_PAIRS: usize = 1 << 21;

/// The longest pairs whose obstacles are all listed. The list grows with the square of this.
const COMBINED_PAIRS: usize = 512;

/// What is found with the strands that reads may come from.
pub struct Repeats {
    pub exact: Extremes,
    pub approximate: Extremes,
    /// Exact repeats of three copies or more, in the genome's order.
    pub families: Vec<Repeat>,
    longest_pairs: Vec<Pair>,
}

pub struct Found {
    pub both_strands: Repeats,
    pub one_strand: Repeats,
    /// Circles that occur whole a second time. Such a repeat has no ends, so they were made linear.
    pub opened: Vec<usize>,
}

pub fn find(molecules: &mut [Molecule]) -> Result<Found> {
    let (both, opened) = Suffixes::sort(molecules)?;
    let (both_strands, one_strand) =
        rayon::join(|| Repeats::among(&both, molecules), || Repeats::among(&both.forward_only(), molecules));
    Ok(Found { both_strands, one_strand, opened })
}

impl Repeats {
    fn among(suffixes: &Suffixes, molecules: &[Molecule]) -> Self {
        let preceding = pairs::Preceding::of(suffixes);
        let (mut source, mut pairs) = (pairs::longest_first(suffixes, &preceding, molecules).peekable(), Vec::new());
        let mut draw = |count: usize, pairs: &mut Vec<Pair>| {
            pairs.extend(source.by_ref().take(count));
            // With both strands a pair comes a second time, as its reverse complement.
            pairs.sort_unstable();
            pairs.dedup();
            source.peek().map_or(0, Pair::length)
        };
        let examined_above = draw(USUAL_PAIRS, &mut pairs);
        let approximate = approximate::extremes(&pairs, examined_above, molecules);
        let mut exact = Extremes::among(&pairs, examined_above, molecules);
        let is_settled = exact.interleaved.is_some()
            && exact.triple.as_ref().is_some_and(|triple| triple.length() >= examined_above)
            && (exact.inverted.is_some() || !suffixes.has_both_strands)
            && (exact.shared.is_some() || molecules.len() == 1);
        if !is_settled && examined_above > 0 {
            let examined_above = draw(MOST_PAIRS - USUAL_PAIRS, &mut pairs);
            exact = Extremes::among(&pairs, examined_above, molecules);
        }
        let families = families::longest_by_size(suffixes, molecules);
        Self { exact, approximate, families, longest_pairs: pairs.into_iter().take(COMBINED_PAIRS).collect() }
    }

    /// Sets of exact copies, of which reads must bridge one each for the genome to be determined.
    pub fn obstacles(&self, molecules: &[Molecule]) -> Vec<Repeat> {
        let mut obstacles = obstacles::all(&self.longest_pairs, molecules);
        obstacles.extend(self.exact.obstacles().cloned());
        obstacles.sort_unstable();
        obstacles.dedup();
        obstacles
    }
}
