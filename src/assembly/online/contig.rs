//! One entry of the contig `table`, which Lam 2016 calls MergedContig. A read that adds sequence enters the table as a
//! contig of its own.

use std::ops::Range;

use super::indel_thresholds::{IndelThresholds, PileupStats};
use super::majority::shifted;
use super::pileup::ContigPileup;
use super::spans::{PlacedSpan, prune, span};
use crate::align::Aligner;
use crate::map::Chain;

/// A consensus sequence, with the votes and the spans of the reads that were merged into it.
#[derive(Clone, Default)]
pub struct MergedContig {
    pub pileup: ContigPileup,
    pub spans: Vec<PlacedSpan>,
    /// The round in which the contig's oldest read arrived.
    pub round: usize,
}

impl AsRef<[u8]> for MergedContig {
    fn as_ref(&self) -> &[u8] {
        &self.pileup.bases
    }
}

/// Returns a span with both of its ends converted by `lift`.
pub fn moved(old: &PlacedSpan, lift: impl Fn(usize) -> usize) -> PlacedSpan {
    span(lift(old.start as usize)..lift(old.end as usize))
}

impl MergedContig {
    pub fn of_read(bases: Vec<u8>, round: usize) -> Self {
        Self { spans: vec![span(0..bases.len())], pileup: ContigPileup::of_read(bases), round }
    }

    pub fn len(&self) -> usize {
        self.pileup.len()
    }

    pub fn depth(&self) -> f64 {
        self.pileup.mean_depth(0..self.len())
    }

    pub fn slice(&self, range: Range<usize>) -> Self {
        let clipped = self.spans.iter().map(|old| moved(old, |it| it.clamp(range.start, range.end) - range.start));
        Self {
            spans: clipped.filter(|it| !it.is_empty()).collect(),
            pileup: self.pileup.slice(range),
            round: self.round,
        }
    }

    pub fn reversed_if(mut self, is_reverse: bool) -> Self {
        if is_reverse {
            let length = self.len() as u32;
            self.pileup.reverse();
            self.spans.iter_mut().for_each(|span| *span = length - span.end..length - span.start);
        }
        self
    }

    /// Adds the votes and spans of `guest`, which `chain` places within this contig.
    pub fn absorb(&mut self, guest: Self, chain: &Chain, aligner: &mut Aligner) {
        let guest = guest.reversed_if(chain.is_reverse);
        self.pileup.take_votes(&guest.pileup, chain, aligner);
        self.spans.extend(guest.spans.iter().map(|old| moved(old, |position| chain.target_at(position))));
    }

    /// Calls the consensus, and forgets the spans that others cover to within `slack`. Returns the vote's statistics.
    pub fn call(&mut self, slack: usize, thresholds: &IndelThresholds) -> PileupStats {
        prune(&mut self.spans, slack);
        let ((stats, shifts), length) = (self.pileup.call(thresholds), self.len());
        self.spans.iter_mut().for_each(|old| *old = moved(old, |position| shifted(&shifts, position).min(length)));
        stats
    }
}
