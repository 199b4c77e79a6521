//! Places the long reads that lie along one stretch of a near reference. A chain of seeds gives the place, and only the
//! stretches between seeds that disagree are aligned.
//!
//! A read that is split, has a structural variant, or fits a second place nearly as well is left to minimap2.

use std::cell::RefCell;

use super::chain::{Anchor, Chain, Chaining};
use super::seeding::Seeding;
use super::seeds::SeedIndex;
use super::{Hit, MAX_ADAPTER, MAX_COPIES, ReadType, UNIQUE_QUALITY};
use crate::align::{Aligner, Op, OpKind, Wavefronts, align_gaps_left, push_op};
use crate::error::Result;
use crate::seq::masks::count_mismatches;
use crate::seq::{Read, UNKNOWN, encode, mirrored, reverse_complement, shared_prefix, shared_suffix};
use crate::simd::vectorised;

/// The seeds have the lengths of minimap2's presets, for noisy and for accurate reads.
const NOISY: Seeding = Seeding { k: 15, spacing: 8, scale: 1.0 };
const ACCURATE: Seeding = Seeding { k: 19, spacing: 16, scale: 1.0 };

/// A longer stretch without a seed is other sequence, or so noisy that the order of the seeds says little.
const CHAINING: Chaining = Chaining { max_gap: 1000, min_span: 0 };

/// As in minimap2, a second chain with this fraction of the best one's score competes with it.
const RIVAL_FRACTION: f64 = 0.8;

/// These costs are in the proportions of minimap2's scores for long reads, so that both mappers align a read alike.
const MISMATCH: usize = 2;
const GAP_OPEN: usize = 1;

/// A gap of this length is a structural variant. minimap2's second gap cost keeps it in one piece.
const LONG_GAP: usize = 30;

/// A stretch is foreign if its cost exceeds that of a burst of errors by more than one for every so many bases. Unrelated
/// sequences cost about one for each base.
const BURST_COST: usize = 30;
const BASES_PER_COST: usize = 2;

pub struct LongMapper {
    contigs: Vec<Vec<u8>>,
    index: SeedIndex,
}

impl LongMapper {
    pub fn new(contigs: Vec<Vec<u8>>, read_type: ReadType) -> Result<Self> {
        let index = SeedIndex::of(if read_type == ReadType::LongAccurate { ACCURATE } else { NOISY }, &contigs)?;
        Ok(Self { contigs, index })
    }

    /// Returns the read's best chain, if no other competes with it.
    fn only_chain(&self, bases: &[u8]) -> Option<Chain> {
        let mut chains = self.index.chains(&self.index.hits(bases, self.index.everywhere(), MAX_COPIES), CHAINING);
        let best = chains.swap_remove((0..chains.len()).max_by_key(|&index| chains[index].score)?);
        chains.iter().all(|it| f64::from(it.score) < RIVAL_FRACTION * f64::from(best.score)).then_some(best)
    }

    /// Returns the read's one hit, unless it is left to minimap2.
    pub fn hit(&self, read: &Read) -> Option<Hit> {
        let bases = encode(&read.letters);
        let mut chain = self.only_chain(&bases)?;
        let (bases, contig) =
            (if chain.is_reverse { reverse_complement(&bases) } else { bases }, &self.contigs[chain.target]);
        // An error beside a seed may be aligned better through the seed's first bases, so cuts lie in its middle.
        let (half, count) = (self.index.seeding.k as u32 / 2, chain.anchors.len());
        for anchor in &mut chain.anchors[..count - 1] {
            *anchor = Anchor { target: anchor.target + half, query: anchor.query + half };
        }
        chain.extend(&mut Aligner::default(), &bases, contig);
        let (own, target) = (chain.on_query(), &contig[chain.on_target()]);
        let has_long_end = own.start.max(bases.len() - own.end) > MAX_ADAPTER || own.len() < bases.len() / 2;
        if has_long_end || memchr::memchr(UNKNOWN, target).is_some() {
            return None;
        }
        let mut ops = operations(&chain.anchors, &bases, contig)?;
        align_gaps_left(&mut ops, &bases[own.clone()], target);
        Some(Hit {
            contig: chain.target as u32,
            start: chain.anchors[0].target,
            read: if chain.is_reverse { mirrored(own, bases.len()) } else { own },
            is_reverse: chain.is_reverse,
            is_primary: true,
            mapping_quality: UNIQUE_QUALITY,
            score: chain.score,
            ops: ops.into(),
            ..Hit::default()
        })
    }
}

/// Aligns the stretches between the `cuts`. Returns `None` if one holds a long gap or foreign sequence.
fn operations(cuts: &[Anchor], read: &[u8], contig: &[u8]) -> Option<Vec<Op>> {
    thread_local!(static FRONTS: RefCell<Wavefronts<MISMATCH, GAP_OPEN>> = RefCell::default());
    let (mut ops, mut last) = (Vec::new(), cuts.len() - 1);
    let before = |cut: Anchor| (&read[..cut.query as usize], &contig[..cut.target as usize]);
    FRONTS.with_borrow_mut(|fronts| {
        while last > 0 {
            // One comparison passes all the cuts up to the next difference.
            let (end, (own, other)) = (cuts[last], before(cuts[last]));
            let matches = shared_suffix(own, other) as u32;
            let is_passed =
                |cut: &&Anchor| end.query - cut.query == end.target - cut.target && end.query - cut.query <= matches;
            last -= cuts[..last].iter().rev().take_while(is_passed).count();
            push_op(&mut ops, OpKind::Aligned, (end.query - cuts[last].query) as usize);
            if last > 0 {
                let (start, (own, other)) = (cuts[last - 1], before(cuts[last]));
                push_stretch(&own[start.query as usize..], &other[start.target as usize..], fronts, &mut ops)?;
                last -= 1;
            }
        }
        Some(())
    })?;
    ops.reverse();
    let is_aligned = |op: &Op| op.kind() == OpKind::Aligned;
    let has_long_gap = ops.iter().any(|op| !is_aligned(op) && op.len() >= LONG_GAP);
    (!has_long_gap && is_aligned(ops.first()?) && is_aligned(ops.last()?)).then_some(ops)
}

/// Appends the operations of one stretch, the last one first.
fn push_stretch(
    own: &[u8],
    other: &[u8],
    fronts: &mut Wavefronts<MISMATCH, GAP_OPEN>,
    ops: &mut Vec<Op>,
) -> Option<()> {
    // A pair of gaps costs as much as two mismatches.
    if own.len() == other.len() && count_mismatches(own, other) <= 2 {
        push_op(ops, OpKind::Aligned, own.len());
        return Some(());
    } else if own.len().abs_diff(other.len()) >= LONG_GAP + own.len() / 8 {
        return None;
    }
    let (shortest, suffix) = (own.len().min(other.len()), shared_suffix(own, other));
    let (own, other) = (&own[..own.len() - suffix], &other[..other.len() - suffix]);
    push_op(ops, OpKind::Aligned, suffix);
    if shared_prefix(own, other) == shortest - suffix {
        push_op(
            ops,
            if own.len() > other.len() { OpKind::Insertion } else { OpKind::Deletion },
            own.len().abs_diff(other.len()),
        );
        push_op(ops, OpKind::Aligned, shortest - suffix);
        return Some(());
    }
    let end = vectorised(
        #[inline(always)]
        || fronts.fill(other, own),
    );
    fronts.push_backwards(end, ops);
    (end.cost <= BURST_COST + own.len() / BASES_PER_COST).then_some(())
}
