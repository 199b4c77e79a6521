//! Maps long reads to contigs by chains of seeds, and aligns the bases between the seeds. Assembly, scaffolding and
//! `break-merge` all map their reads this way.

use std::ops::Range;

use super::chain::{Anchor, Chain, Chaining};
use super::seeding::Seeding;
use super::seeds::{MAX_COPIES, SeedHit, SeedIndex};
use crate::align::{Aligner, Alignment, Flags, Op, OpKind, diff, push_op};
use crate::error::Result;
use crate::seq::{mirrored, strand};

/// Seeds are dense against a consensus, so a longer gap between them is either other sequence or a simple repeat that
/// has no seeds. Its bases are compared to tell which.
const MAX_UNCHECKED_GAP: usize = 600;
const AGAINST_CONSENSUS: Chaining = Chaining { max_gap: 2500, min_span: 100 };

/// Related sequences have at most this many edits per base. It lies between the worst reads' 0.3 and unrelated
/// sequences' 0.5.
const MAX_RELATED_DISTANCE: f64 = 0.38;

/// A further placement must account for this many more bases of a read.
const MIN_NEW_BASES: usize = 150;

/// A chain with less than this fraction of the best chain's score per base arose by chance, or is to a distant
/// relative.
const MIN_DENSITY_FRACTION: f64 = 0.125;

/// A secondary chain must span `MIN_SECONDARY_BASES`, or half of the read if that is less. Together, a read's secondary
/// chains span at most `SECONDARY_READ_LENGTHS` times its length.
const MIN_SECONDARY_BASES: usize = 1000;
const SECONDARY_READ_LENGTHS: usize = 2;

/// An alignment extends at most this many bases past its outermost seed.
pub const MAX_EXTENSION: usize = 2000;

/// Alignment proceeds in stretches of up to this many bases where the anchors allow, so that each fits a machine word.
const STRETCH_BASES: u32 = 64;

/// A stretch whose lengths differ by this much more than noise explains holds one long gap, which must stay whole.
const LONG_GAP: usize = 12;

/// Maps reads to a set of target sequences, by an index of their seeds.
pub struct SeedMapper<'a> {
    pub targets: &'a [Vec<u8>],
    pub index: SeedIndex,
    /// The longest gap between seeds that [`Self::chains`] crosses without comparing its bases.
    pub max_unchecked_gap: usize,
}

impl<'a> SeedMapper<'a> {
    pub fn new(targets: &'a [Vec<u8>], seeding: Seeding) -> Result<Self> {
        Ok(Self { targets, index: SeedIndex::of(seeding, targets)?, max_unchecked_gap: MAX_UNCHECKED_GAP })
    }

    /// Chains the hits, and splits the chains wherever the query's bases differ from those of a polished target. If the
    /// query is itself a target, `own` is its number.
    pub fn chains(&self, query: &[u8], hits: &[SeedHit], own: Option<usize>) -> Vec<Chain> {
        let min_span = self.index.seeding.scaled(AGAINST_CONSENSUS.min_span);
        let (mut aligner, mut parts) = (Aligner::default(), Vec::new());
        self.index.each_chain(hits, Chaining { min_span, ..AGAINST_CONSENSUS }, &mut |chain, longest_gap| {
            let goes_on = |a: &Anchor, b: &Anchor| {
                let (part, other) = (a.query as usize..b.query as usize, a.target as usize..b.target as usize);
                // Any stretch aligns to a shifted copy of itself, at the cost of a gap at either end.
                let is_shifted = own == Some(chain.target) && !chain.is_reverse;
                let shift = if is_shifted { part.start.abs_diff(other.start) } else { usize::MAX };
                other.len().min(if is_shifted { usize::MAX } else { longest_gap }) <= self.max_unchecked_gap.min(shift)
                    || {
                        let part = if chain.is_reverse { mirrored(part, query.len()) } else { part };
                        let (part, other) =
                            (strand(&query[part], chain.is_reverse), &self.targets[chain.target][other]);
                        aligner.distance(&part, other)
                            <= shift.min((MAX_RELATED_DISTANCE * other.len() as f64) as usize)
                    }
            };
            let score_of = |anchors: &[Anchor]| (chain.score as usize * anchors.len() / chain.anchors.len()) as i32;
            let pieces =
                chain.anchors.chunk_by(goes_on).map(|it| Chain { anchors: it.to_vec(), score: score_of(it), ..chain });
            parts.extend(pieces.filter(|part| part.on_query().len() >= min_span));
        });
        parts
    }

    /// Returns every chain of a read, on any target.
    pub fn all_chains(&self, read: &[u8]) -> Vec<Chain> {
        self.chains(read, &self.index.thinned_hits(read), None)
    }

    /// Returns every chain of a read without comparing any bases, by splitting chains at every long gap.
    pub fn dense_chains(&self, read: &[u8]) -> Vec<Chain> {
        let min_span = self.index.seeding.scaled(AGAINST_CONSENSUS.min_span);
        let hits = self.index.thinned_hits(read);
        self.index.chains(&hits, Chaining { max_gap: MAX_UNCHECKED_GAP, min_span })
    }

    /// Returns the best chain for each part of a read, in order along the read. They may overlap in a repeat.
    pub fn place(&self, read: &[u8]) -> Vec<Chain> {
        self.best_of(self.all_chains(read), read)
    }

    /// Selects as [`Self::place`] does, from chains that were found already.
    pub fn best_of(&self, chains: Vec<Chain>, read: &[u8]) -> Vec<Chain> {
        self.choose(chains, read).0
    }

    /// Maps a read to drafts that may be unpolished. Returns the best chains, and also the long secondary ones, such as
    /// arise where two drafts overlap.
    pub fn place_with_secondary(&self, read: &[u8], chaining: Chaining) -> (Vec<Chain>, Vec<Chain>) {
        self.choose(self.index.chains(&self.index.thinned_hits(read), chaining), read)
    }

    /// Divides a read's chains into the best for each of its parts and the long secondary ones, and drops the rest.
    fn choose(&self, mut chains: Vec<Chain>, read: &[u8]) -> (Vec<Chain>, Vec<Chain>) {
        chains.sort_by_key(|chain| -chain.score);
        let least = chains.first().map_or(0.0, |best| MIN_DENSITY_FRACTION * best.score_per_base());
        chains.retain(|chain| chain.score_per_base() >= least);
        let mut covered: Vec<Range<usize>> = Vec::new();
        let (mut best, mut secondary): (Vec<Chain>, Vec<Chain>) = chains.into_iter().partition(|chain| {
            let own = chain.on_forward_query(read.len());
            let old: usize = covered.iter().map(|it| (it.start.max(own.start)..it.end.min(own.end)).len()).sum();
            let is_new = old == 0 || own.len() - old >= self.index.seeding.scaled(MIN_NEW_BASES);
            if is_new {
                covered = crate::seq::edit::merge_ranges([&covered[..], &[own]].concat());
            }
            is_new
        });
        best.sort_by_key(|chain| chain.on_forward_query(read.len()).start);
        let mut allowed = SECONDARY_READ_LENGTHS * read.len();
        secondary.retain(|chain| {
            let length = chain.on_query().len();
            let is_kept = (MIN_SECONDARY_BASES.min(read.len() / 2)..=allowed).contains(&length);
            allowed -= length * usize::from(is_kept);
            is_kept
        });
        (best, secondary)
    }

    /// Returns the best forward-strand chain of part of a read within one range of one target.
    pub fn place_within(&self, part: &[u8], target: usize, range: Range<usize>) -> Option<Chain> {
        let start = self.index.starts[target];
        let region = start + range.start..start + range.end.min(self.targets[target].len());
        let mut hits = self.index.hits(part, region, MAX_COPIES);
        hits.retain(|hit| !hit.is_reverse());
        let chaining = Chaining { min_span: 0, ..AGAINST_CONSENSUS };
        self.index.chains(&hits, chaining).into_iter().max_by_key(|chain| chain.score)
    }
}

impl Chain {
    /// Extends both ends of the chain as far as the bases agree. `query` is the strand that matches.
    pub fn extend(&mut self, aligner: &mut Aligner, query: &[u8], target: &[u8]) {
        let (own, other) = (self.on_query(), self.on_target());
        let back = aligner.extend_back(&query[..own.start], &target[..other.start], MAX_EXTENSION);
        let on = aligner.extend(&query[own.end..query.len().min(own.end + MAX_EXTENSION)], &target[other.end..]);
        let anchor = |query: usize, target: usize| Anchor { target: target as u32, query: query as u32 };
        if back.0 > 0 && back.1 > 0 {
            self.anchors.insert(0, anchor(own.start - back.0, other.start - back.1));
        }
        self.anchors.extend((on.0 > 0 && on.1 > 0).then(|| anchor(own.end + on.0, other.end + on.1)));
    }

    /// Returns the CIGAR operations of the alignment from the first anchor to the last.
    pub fn operations(&self, aligner: &mut Aligner, query: &[u8], target: &[u8]) -> Vec<Op> {
        let (mut ops, mut end) = (Vec::new(), self.anchors.len() - 1);
        while end > 0 {
            let last = self.anchors[end];
            let within = self.anchors[..end].iter().rev().take_while(|it| last.query - it.query <= STRETCH_BASES);
            end -= within.count().max(1);
            let first = self.anchors[end];
            let own = &query[first.query as usize..last.query as usize];
            let other = &target[first.target as usize..last.target as usize];
            if own.len().abs_diff(other.len()) > LONG_GAP + own.len().min(other.len()) / 6 {
                push_with_whole_gaps(own, other, &mut ops);
            } else {
                aligner.align_backwards(own, other, &mut ops);
            }
        }
        ops.reverse();
        ops
    }

    /// Counts the substitutions and the bases in gaps, from the first anchor to the last.
    pub fn edits(&self, aligner: &mut Aligner, query: &[u8], target: &[u8]) -> usize {
        let (mut own, mut other) = (&query[self.on_query()], &target[self.on_target()]);
        let count = |op: Op| {
            let parts =
                [own.split_off(..op.read_len()), other.split_off(..op.reference_len())].map(Option::unwrap_or_default);
            op.len() - parts[0].iter().zip(parts[1]).filter(|(a, b)| a == b).count()
        };
        self.operations(aligner, query, target).into_iter().map(count).sum()
    }

    /// Extends and aligns the chain, and returns a record that holds only the aligned part of the read. `bases` and
    /// `qualities` are of the strand that matches.
    pub fn alignment(
        mut self,
        aligner: &mut Aligner,
        (bases, qualities): (&[u8], &[u8]),
        target: &[u8],
        name: &[u8],
    ) -> Alignment {
        self.extend(aligner, bases, target);
        let mut record = Alignment::unplaced(name, &bases[self.on_query()], &qualities[self.on_query()]);
        record.place(self.target as u32, self.anchors[0].target, self.operations(aligner, bases, target).into());
        record.flags.0 |= if self.is_reverse { Flags::REVERSE } else { 0 };
        record.mapping_quality = 60;
        record
    }
}

/// Appends a stretch's operations, last to first, from an alignment that keeps long gaps in one piece.
fn push_with_whole_gaps(query: &[u8], target: &[u8], ops: &mut Vec<Op>) {
    let mut end = target.len();
    for edit in diff(target, query).into_iter().rev().filter(|edit| edit.growth() != 0) {
        push_op(ops, OpKind::Aligned, end - edit.end);
        push_op(ops, OpKind::Deletion, edit.range().len());
        push_op(ops, OpKind::Insertion, edit.bases.len());
        end = edit.start;
    }
    push_op(ops, OpKind::Aligned, end);
}
