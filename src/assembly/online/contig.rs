//! An entry of the thesis' MergedContig table. A read that adds sequence becomes one too.

use std::ops::Range;

use super::indel_thresholds::{Quorums, Turnout};
use super::majority::shifted;
use super::pileup::Pile;
use super::spans::{Span, prune, span};
use crate::align::Aligner;
use crate::map::Chain;

#[derive(Clone, Default)]
pub struct Contig {
    pub pile: Pile,
    pub spans: Vec<Span>,
    /// The round in which its oldest read came.
    pub round: usize,
}

impl AsRef<[u8]> for Contig {
    fn as_ref(&self) -> &[u8] {
        &self.pile.bases
    }
}

pub fn moved(old: &Span, lift: impl Fn(usize) -> usize) -> Span {
    span(lift(old.start as usize)..lift(old.end as usize))
}

impl Contig {
    pub fn of_read(bases: Vec<u8>, round: usize) -> Self {
        Self { spans: vec![span(0..bases.len())], pile: Pile::of_read(bases), round }
    }

    pub fn len(&self) -> usize {
        self.pile.len()
    }

    pub fn depth(&self) -> f64 {
        self.pile.mean_depth(0..self.len())
    }

    pub fn slice(&self, range: Range<usize>) -> Self {
        let clipped = self.spans.iter().map(|old| moved(old, |it| it.clamp(range.start, range.end) - range.start));
        Self { spans: clipped.filter(|it| !it.is_empty()).collect(), pile: self.pile.slice(range), round: self.round }
    }

    pub fn turned_if(mut self, turns: bool) -> Self {
        if turns {
            let length = self.len() as u32;
            self.pile.reverse();
            self.spans.iter_mut().for_each(|span| *span = length - span.end..length - span.start);
        }
        self
    }

    /// `guest` lies within this contig.
    pub fn absorb(&mut self, guest: Self, chain: &Chain, aligner: &mut Aligner) {
        let guest = guest.turned_if(chain.is_reverse);
        self.pile.take_votes(&guest.pile, chain, aligner);
        self.spans.extend(guest.spans.iter().map(|old| moved(old, |position| chain.target_at(position))));
    }

    /// Calls the consensus, and forgets the reads that others cover to within `slack`.
    pub fn call(&mut self, slack: usize, quorums: &Quorums) -> Turnout {
        prune(&mut self.spans, slack);
        let ((turnout, shifts), length) = (self.pile.call(quorums), self.len());
        self.spans.iter_mut().for_each(|old| *old = moved(old, |position| shifted(&shifts, position).min(length)));
        turnout
    }
}
