//! Aligns the drafts to themselves, to find each stretch that repeats an earlier one. `collapse` builds the graph from
//! these alignments.

use std::ops::Range;

use rayon::prelude::*;

use crate::align::Aligner;
use crate::map::{Anchor, Chain, MAX_COPIES, SeedMapper};
use crate::seq::reverse_complement;

/// Cuts within this many bases are taken as one, since alignments of the same border end about this far apart.
pub const SAME_CUT: usize = 20;

/// The least distance between a copy and its source. An array of shorter units is taken several units at a time.
pub const MIN_UNIT: usize = 250;

/// The two ends of a draft that agree over this many bases close a circle.
const MIN_CLOSING_OVERLAP: usize = 100;

/// An alignment that stops within this many bases of a draft's end still reaches it. The last bases have few reads to
/// polish them.
const END_SLACK: usize = 200;

/// An alignment of a stretch of one draft (the copy, which is the chain's query) to an earlier stretch (its source).
pub struct SelfAlignment {
    pub draft: usize,
    length: usize,
    /// Where the copy lies on its draft's forward strand.
    pub range: Range<usize>,
    pub chain: Chain,
}

impl SelfAlignment {
    /// Wraps a chain whose query is the whole of a draft, which has `length` bases.
    pub fn new(draft: usize, length: usize, chain: Chain) -> Self {
        Self { draft, length, range: chain.on_forward_query(length), chain }
    }

    /// Converts a position between the draft's forward strand and the strand that was aligned.
    pub fn turned(&self, position: usize) -> usize {
        if self.chain.is_reverse { self.length - position } else { position }
    }

    /// Returns the position in the source that a position in the copy is aligned to.
    pub fn source_of(&self, position: usize) -> usize {
        self.chain.target_at(self.turned(position))
    }

    /// Returns the position in the copy that a position in the source is aligned to.
    pub fn image_of(&self, source: usize) -> usize {
        self.turned(self.chain.query_at(source))
    }
}

/// Returns the copies of at least `min_length` bases or a third of their draft, and those that close a circle or are a
/// whole draft. With `None`, it returns only the last two kinds.
pub fn find_copies(mapper: &SeedMapper, min_length: Option<usize>) -> Vec<SelfAlignment> {
    (0..mapper.targets.len()).into_par_iter().flat_map_iter(|draft| copies(mapper, draft, min_length)).collect()
}

fn copies(mapper: &SeedMapper, draft: usize, min_length: Option<usize>) -> Vec<SelfAlignment> {
    let (index, bases) = (&mapper.index, &mapper.targets[draft]);
    let (start, length) = (index.starts[draft], bases.len());
    let [min_unit, end_slack] = [MIN_UNIT, END_SLACK].map(|bases| index.seeding.scaled(bases));
    let mut hits = index.hits(bases, 0..start + length, MAX_COPIES);
    hits.retain(|hit| {
        let position =
            if hit.is_reverse() { length - index.seeding.k - hit.query as usize } else { hit.query as usize };
        hit.place() < start || hit.place() + min_unit <= start + position
    });
    let (turned, mut aligner) = (reverse_complement(bases), Aligner::default());
    let copy = |mut chain: Chain| {
        let (is_own, mut extended) = (chain.target == draft, chain.clone());
        extended.extend(&mut aligner, if chain.is_reverse { &turned } else { bases }, &mapper.targets[chain.target]);
        // Beside an array of short units, an extension can slip to where the draft meets itself.
        let is_apart = |anchor: &Anchor| anchor.target as usize + min_unit / 2 <= anchor.query as usize;
        if !is_own || chain.is_reverse || extended.anchors.iter().all(is_apart) {
            chain = extended;
        }
        let (mut range, source) = (chain.on_forward_query(length), chain.on_target());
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
    mapper.chains(bases, &hits, Some(draft)).into_iter().filter_map(copy).collect()
}
