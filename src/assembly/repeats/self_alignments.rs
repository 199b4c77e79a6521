//! Finds the stretches of the drafts that repeat an earlier one.

use std::ops::Range;

use rayon::prelude::*;

use crate::align::Aligner;
use crate::map::{Anchor, Chain, MAX_COPIES, SeedMapper};
use crate::seq::reverse_complement;

/// Cuts that lie this close are one: alignments of the same border end about this far apart.
pub const SAME_CUT: usize = 20;

/// An array of shorter units is taken some units at a time.
pub const MIN_UNIT: usize = 250;

/// The two ends of a draft that agree over this many bases close a circle.
const MIN_CLOSING_OVERLAP: usize = 100;

/// How far from a draft's end an alignment may stop, and still reach it. The last bases have few reads to polish them.
const END_SLACK: usize = 200;

/// An alignment of a stretch of one draft, the query, to an earlier stretch.
pub struct SelfAlignment {
    pub draft: usize,
    length: usize,
    pub range: Range<usize>,
    pub chain: Chain,
}

impl SelfAlignment {
    /// The chain's query is the draft, which has `length` bases.
    pub fn new(draft: usize, length: usize, chain: Chain) -> Self {
        Self { draft, length, range: chain.on_given(length), chain }
    }

    pub fn turned(&self, position: usize) -> usize {
        if self.chain.is_reverse { self.length - position } else { position }
    }

    pub fn source_of(&self, position: usize) -> usize {
        self.chain.target_at(self.turned(position))
    }

    pub fn image_of(&self, source: usize) -> usize {
        self.turned(self.chain.query_at(source))
    }
}

/// Those of `min_length` or more, or with `None` only those that close a circle or are a whole draft.
pub fn find_copies(placer: &SeedMapper, min_length: Option<usize>) -> Vec<SelfAlignment> {
    (0..placer.targets.len()).into_par_iter().flat_map_iter(|draft| copies(placer, draft, min_length)).collect()
}

fn copies(placer: &SeedMapper, draft: usize, min_length: Option<usize>) -> Vec<SelfAlignment> {
    let (index, bases) = (&placer.index, &placer.targets[draft]);
    let (start, length) = (index.starts[draft], bases.len());
    let [min_unit, end_slack] = [MIN_UNIT, END_SLACK].map(|bases| index.seeding.scaled(bases));
    let mut hits = index.hits(bases, 0..start + length, MAX_COPIES);
    hits.retain(|hit| {
        let position =
            if hit.is_reverse() { length - index.seeding.length - hit.query as usize } else { hit.query as usize };
        hit.place() < start || hit.place() + min_unit <= start + position
    });
    let (turned, mut aligner) = (reverse_complement(bases), Aligner::default());
    let copy = |mut chain: Chain| {
        let (is_own, mut extended) = (chain.target == draft, chain.clone());
        extended.extend(&mut aligner, if chain.is_reverse { &turned } else { bases }, &placer.targets[chain.target]);
        // Beside an array of short units, an extension can slip to where the draft meets itself.
        let is_apart = |anchor: &Anchor| anchor.target as usize + min_unit / 2 <= anchor.query as usize;
        if !is_own || chain.is_reverse || extended.anchors.iter().all(is_apart) {
            chain = extended;
        }
        let (mut range, source) = (chain.on_given(length), chain.on_target());
        if is_own && chain.is_reverse && source.end > range.start {
            // Of a palindrome, only the second half is a copy.
            range.start = (range.start.midpoint(source.end) + SAME_CUT).min(range.end);
        }
        let reaches_end = range.end + end_slack >= length;
        let closes = is_own
            && !chain.is_reverse
            && source.start <= end_slack
            && reaches_end
            && range.len() >= index.seeding.scaled(MIN_CLOSING_OVERLAP);
        let is_whole = range.start <= end_slack && reaches_end;
        let is_long = min_length.is_some_and(|least| range.len() >= least.min(length / 3));
        (closes || is_whole || is_long).then_some(SelfAlignment { draft, length, range, chain })
    };
    placer.chains(bases, &hits, Some(draft)).into_iter().filter_map(copy).collect()
}
