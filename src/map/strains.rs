//! Tells a read's own genome from related strains, by counting the seeds that each has over the same stretch of the
//! read. Scaffolding and `break-merge` use this to choose among the chains from `seed_mapper`.

use std::ops::Range;

use super::Chain;
use super::seed_mapper::SeedMapper;
use crate::seq::mirrored;

/// A read tells two placements apart if one leads by this many seeds, and by this fraction of its seeds. The contigs'
/// own errors cause smaller differences.
const MIN_SEED_LEAD: (usize, f64) = (3, 0.05);

/// A chain's outermost seed may fall this many bases short of where a relative's does.
const END_SLACK: usize = 300;

impl Chain {
    /// Returns whether both chains start at the same anchor on the same strand of one target.
    pub fn is_same(&self, other: &Self) -> bool {
        (self.target, self.is_reverse, self.anchors[0]) == (other.target, other.is_reverse, other.anchors[0])
    }

    /// Returns whether this chain has clearly more seeds than another within a stretch of the read's forward strand.
    pub fn has_more_seeds_than(&self, other: &Self, stretch: Range<usize>, read_length: usize) -> bool {
        let [own, theirs] = [self, other].map(|chain| {
            let stretch = if chain.is_reverse { mirrored(stretch.clone(), read_length) } else { stretch.clone() };
            let before = |place: usize| chain.anchors.partition_point(|anchor| (anchor.query as usize) < place);
            before(stretch.end + 1) - before(stretch.start)
        });
        own >= theirs + MIN_SEED_LEAD.0.max((MIN_SEED_LEAD.1 * own as f64) as usize)
    }

    /// Returns the stretch of the read's forward strand that both chains cover.
    pub fn shared(&self, other: &Self, read_length: usize) -> Range<usize> {
        let [own, theirs] = [self, other].map(|chain| chain.on_forward_query(read_length));
        let start = own.start.max(theirs.start);
        start..own.end.min(theirs.end).max(start)
    }
}

impl SeedMapper<'_> {
    /// Selects as [`Self::best_of`] does, but allows for strains. Where a read's own genome is in pieces, a relative's
    /// unbroken contig has the best chain. The pieces that fit better are returned too, and replace that chain if they
    /// reach both of its ends.
    pub fn best_among_strains(&self, mut chains: Vec<Chain>, read: &[u8]) -> Vec<Chain> {
        let (mut best, length) = (self.best_of(chains.clone(), read), read.len());
        let beats = |a: &Chain, b: &Chain| a.has_more_seeds_than(b, a.shared(b, length), length);
        chains.sort_by_key(|chain| -chain.score);
        for chain in chains {
            let mut rivals = best.iter().filter(|it| chain.competes_with(it, length)).peekable();
            if rivals.peek().is_some() && rivals.all(|rival| beats(&chain, rival)) {
                best.push(chain);
            }
        }
        let is_replaced = |chain: &Chain| {
            let (own, better) = (chain.on_forward_query(length), best.iter().filter(|other| beats(other, chain)));
            let mut stretches = better.map(|other| other.on_forward_query(length));
            stretches.clone().any(|it| it.start <= own.start + END_SLACK)
                && stretches.any(|it| it.end + END_SLACK >= own.end)
        };
        let mut kept = Vec::from_iter(best.iter().filter(|chain| !is_replaced(chain)).cloned());
        kept.sort_by_key(|chain| chain.on_forward_query(length).start);
        kept
    }
}
