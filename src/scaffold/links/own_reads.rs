//! Tells a paralog or a strain from a second copy of the same sequence, by whether some reads have its alleles and
//! others those of the contig that it is like.

use std::collections::BTreeSet;

use super::join_params::MIN_STRAIN_DEPTH;
use crate::error::Result;
use crate::map::{Chain, LongReads, SeedMapper};

/// A read prefers one sequence if that has this many of its seeds to itself, and this many times as many as the other.
/// A read's errors take a seed from both.
const MIN_LEAD: usize = 3;

/// Returns which of two chains the read prefers, over the stretch that both cover, and that stretch's length.
fn preference(chains: [&Chain; 2]) -> Option<(usize, usize)> {
    let [first, second] = chains.map(Chain::on_query);
    let shared = first.start.max(second.start)..first.end.min(second.end);
    let seeds = chains.map(|chain| {
        BTreeSet::from_iter(chain.anchors.iter().map(|it| it.query as usize).filter(|it| shared.contains(it)))
    });
    let own = [0, 1].map(|side| seeds[side].difference(&seeds[1 - side]).count());
    Some(((0..2).find(|&side| own[side] >= MIN_LEAD * own[1 - side].max(1))?, shared.len()))
}

/// Takes alike sequences, two after two and on one strand. Returns for each two whether both have reads of their own.
pub fn have_own_reads(pairs: &[Vec<u8>], reads: LongReads) -> Result<Vec<bool>> {
    let (mapper, mut bases) = (SeedMapper::new(pairs, reads.seeding)?, vec![0; pairs.len()]);
    let of_read = |&read: &usize| {
        let mut chains = mapper.dense_chains(&reads.index.bases(read)?);
        chains.sort_by_key(|chain| (chain.target, -chain.score));
        chains.dedup_by_key(|chain| chain.target);
        let both =
            chains.windows(2).filter(|it| it[0].target / 2 == it[1].target / 2 && it[0].is_reverse == it[1].is_reverse);
        Ok(Vec::from_iter(
            both.filter_map(|it| preference([&it[0], &it[1]]).map(|(side, length)| (it[side].target, length))),
        ))
    };
    let all = Vec::from_iter((0..reads.index.count()).filter(|_| !pairs.is_empty()));
    reads.index.map(&all, of_read, |own| {
        own.into_iter().for_each(|(target, length)| bases[target] += length);
        Ok(())
    })?;
    let has_reads = |target: usize| bases[target] as f64 >= MIN_STRAIN_DEPTH * pairs[target].len() as f64;
    Ok((0..pairs.len() / 2).map(|pair| has_reads(2 * pair) && has_reads(2 * pair + 1)).collect())
}
