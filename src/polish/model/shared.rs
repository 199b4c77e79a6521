//! The errors that reads share, which more depth does not cure. `learn` fits them, and `shared_evidence` applies them.
//!
//! A *prone* site is one that a large fraction of the reads of one strand misread in the same way, as at a methylated
//! base. Homopolymers differ from one another in how often they are misread, on both strands.

use serde::{Deserialize, Serialize};

use super::gaps::{RUN_LENGTHS, run_bin};
use super::substitution_fraction;
use crate::seq::{UNKNOWN, base};

/// Sites are told apart by the fraction of the reads that err there, in this many equal bands.
pub const BANDS: usize = 4;

/// The probability that a site is prone, for each band.
pub type ProneRates = [f64; BANDS];

/// Before any are counted, prone sites are taken to be this many times as common as single errors, in each band.
const PRONE_SITES_PER_ERROR: ProneRates = [1e-2, 2e-3, 4e-4, 1e-4];

/// The correlation of gap errors before any is measured, which makes a hundred reads worth fifty.
const USUAL_GAP_CORRELATION: f64 = 0.01;

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct SharedErrors {
    /// The rates of sites that are prone to a substitution, outside the motifs.
    pub substitutions: ProneRates,
    /// The fraction of those substitutions that are transitions.
    pub transition_share: f64,
    pub motifs: Vec<Motif>,
    /// The rates of sites that are prone to a gap.
    pub gaps: ProneRates,
    /// The correlation between the gap errors of two reads of one homopolymer, by its length from 1.
    pub gap_correlation: Vec<f64>,
}

/// A context in which one base is often misread as another.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Motif {
    /// The letters in the order of sequencing, with `N` for any base. The misread one is in lower case.
    pub letters: String,
    pub misread_as: char,
    pub rates: ProneRates,
}

impl Motif {
    /// Returns whether the motif fits. `context` gives the base at each offset from the misread one.
    fn fits(&self, context: &dyn Fn(isize) -> u8) -> bool {
        let centre = self.letters.find(char::is_lowercase).unwrap_or(0) as isize;
        let fits = |(letter, at): (u8, isize)| base(letter) == UNKNOWN || base(letter) == context(at - centre);
        self.letters.bytes().zip(0..).all(fits)
    }
}

impl Default for SharedErrors {
    fn default() -> Self {
        Self::expected(3e-3, 3e-4)
    }
}

impl SharedErrors {
    /// Returns the prior for reads with these rates of substitutions and of gaps.
    pub fn expected(substitutions: f64, gaps: f64) -> Self {
        Self {
            substitutions: PRONE_SITES_PER_ERROR.map(|sites| sites * substitutions),
            transition_share: 0.5,
            motifs: Vec::new(),
            gaps: PRONE_SITES_PER_ERROR.map(|sites| sites * gaps),
            gap_correlation: vec![USUAL_GAP_CORRELATION; RUN_LENGTHS],
        }
    }

    /// Returns the rates at which a site is prone to show `seen` for `truth`. All bases are as the sequencer reads
    /// them, and `around` gives the one at each offset from the site.
    pub fn prone_to(&self, truth: u8, seen: u8, around: &dyn Fn(isize) -> u8) -> ProneRates {
        let context = |offset: isize| if offset == 0 { truth } else { around(offset) };
        let fraction = substitution_fraction(truth, seen, self.transition_share);
        let motif = self.motifs.iter().find(|motif| base(motif.misread_as as u8) == seen && motif.fits(&context));
        motif.map_or(self.substitutions.map(|rate| rate * fraction), |motif| motif.rates)
    }

    /// Scales the sharing of substitutions outside the motifs by the first factor, and that of gaps by the second.
    pub fn scale(&mut self, [substitutions, gaps]: [f64; 2]) {
        self.substitutions.iter_mut().for_each(|rate| *rate *= substitutions);
        self.gaps.iter_mut().chain(&mut self.gap_correlation).for_each(|value| *value *= gaps);
    }

    /// Returns the correlation of gap errors in a homopolymer or tandem repeat of this length.
    pub fn correlation_in(&self, length: usize) -> f64 {
        self.gap_correlation[run_bin(length.max(1))]
    }
}
