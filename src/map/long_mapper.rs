//! Places long reads on a near reference. Chains of seeds give the places, and only the stretches between seeds that
//! disagree are aligned.
//!
//! A read that has a long gap, holds other sequence, or fits a second place nearly as well is left to minimap2.

use std::cell::RefCell;

use super::chain::{Anchor, Chain, Chaining};
use super::seeding::Seeding;
use super::seeds::SeedIndex;
use super::{Hit, MAX_ADAPTER, ReadType, UNIQUE_QUALITY};
use crate::align::{Aligner, Op, OpKind, Wavefronts, align_gaps_left, push_op};
use crate::error::Result;
use crate::seq::masks::count_mismatches;
use crate::seq::{Read, UNKNOWN, encode, reverse_complement, shared_prefix, shared_suffix};
use crate::simd::vectorised;

/// The seeds have the lengths of minimap2's presets, for noisy and for accurate reads.
const NOISY: Seeding = Seeding { k: 15, spacing: 8, scale: 1.0 };
const ACCURATE: Seeding = Seeding { k: 19, spacing: 16, scale: 1.0 };

/// A longer stretch without a seed is other sequence, or so noisy that the order of the seeds says little.
const CHAINING: Chaining = Chaining { max_gap: 1000, min_span: 0 };

/// As in minimap2, a second chain with this fraction of the best one's score competes with it.
pub const RIVAL_FRACTION: f64 = 0.8;

/// These costs are in the proportions of minimap2's scores for long reads, so that both mappers align a read alike.
const MISMATCH: usize = 2;
const GAP_OPEN: usize = 1;

/// A gap of this length is a structural variant. minimap2's second gap cost keeps it in one piece.
const LONG_GAP: usize = 30;

/// A stretch is foreign if its cost exceeds that of a burst of errors by more than one for every so many bases. Unrelated
/// sequences cost about one for each base.
const BURST_COST: usize = 30;
const BASES_PER_COST: usize = 2;

/// minimap2 joins two parts of a read by a gap of up to this length.
const MAX_JOINED: usize = 20_000;

pub struct LongMapper {
    contigs: Vec<Vec<u8>>,
    index: SeedIndex,
}

impl LongMapper {
    pub fn new(contigs: Vec<Vec<u8>>, read_type: ReadType) -> Result<Self> {
        let index = SeedIndex::of(if read_type == ReadType::LongAccurate { ACCURATE } else { NOISY }, &contigs)?;
        Ok(Self { contigs, index })
    }

    /// Returns the best chain for each part of the read, the best of all first, if no other competes with one.
    fn parts(&self, bases: &[u8]) -> Option<Vec<Chain>> {
        let (mut chains, mut parts) =
            (self.index.chains(&self.index.thinned_hits(bases), CHAINING), Vec::<Chain>::new());
        chains.sort_by_key(|chain| -chain.score);
        for chain in chains {
            match parts.iter().find(|part| chain.competes_with(part, bases.len())) {
                Some(part) if f64::from(chain.score) >= RIVAL_FRACTION * f64::from(part.score) => return None,
                Some(_) => {}
                None => parts.push(chain),
            }
        }
        Some(parts)
    }

    /// Returns a hit for each part of the read, unless it is left to minimap2.
    pub fn hits(&self, read: &Read) -> Option<Vec<Hit>> {
        let bases = encode(&read.letters);
        let mut parts = self.parts(&bases)?;
        let turned = if parts.iter().any(|it| it.is_reverse) { reverse_complement(&bases) } else { Vec::new() };
        let strand = |chain: &Chain| if chain.is_reverse { &turned } else { &bases };
        for chain in &mut parts {
            // An error beside a seed may be aligned better through the seed's first bases, so cuts lie in its middle.
            let (half, count) = (self.index.seeding.k as u32 / 2, chain.anchors.len());
            for anchor in &mut chain.anchors[..count - 1] {
                *anchor = Anchor { target: anchor.target + half, query: anchor.query + half };
            }
            chain.extend(&mut Aligner::default(), strand(chain), &self.contigs[chain.target]);
        }
        explain(&parts, bases.len()).then_some(())?;
        parts.iter().zip(0..).map(|(chain, id)| self.hit(chain, strand(chain), id)).collect()
    }

    fn hit(&self, chain: &Chain, bases: &[u8], id: i32) -> Option<Hit> {
        let contig = &self.contigs[chain.target];
        let target = Some(&contig[chain.on_target()]).filter(|it| memchr::memchr(UNKNOWN, it).is_none())?;
        let mut ops = operations(&chain.anchors, bases, contig)?;
        align_gaps_left(&mut ops, &bases[chain.on_query()], target);
        Some(Hit {
            contig: chain.target as u32,
            start: chain.anchors[0].target,
            read: chain.on_forward_query(bases.len()),
            is_reverse: chain.is_reverse,
            is_primary: id == 0,
            is_proper_pair: false,
            mapping_quality: UNIQUE_QUALITY,
            score: chain.score,
            id,
            parent: id,
            ops: ops.into(),
        })
    }
}

/// Returns whether the `parts` cover a read but for its adapters, with no two that one gap could join.
fn explain(parts: &[Chain], length: usize) -> bool {
    let mut parts = Vec::from_iter(parts.iter().map(|chain| (chain.on_forward_query(length), chain)));
    parts.sort_by_key(|part| part.0.start);
    let are_apart = |[a, b]: [&Chain; 2]| {
        let (a_ends, b_ends) = (a.on_target(), b.on_target());
        let distance = if a.is_reverse { a_ends.start.abs_diff(b_ends.end) } else { a_ends.end.abs_diff(b_ends.start) };
        (a.target, a.is_reverse) != (b.target, b.is_reverse) || distance > MAX_JOINED
    };
    let ends = [0].into_iter().chain(parts.iter().map(|part| part.0.end));
    ends.zip(parts.iter().map(|part| part.0.start).chain([length])).all(|(end, next)| next <= end + MAX_ADAPTER)
        && 2 * parts.iter().map(|part| part.0.len()).sum::<usize>() > length
        && parts.iter().all(|part| parts.len() == 1 || part.0.len() > 2 * MAX_ADAPTER)
        && parts.windows(2).all(|pair| are_apart([pair[0].1, pair[1].1]))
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
