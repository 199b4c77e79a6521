//! Rounds of quick votes, which take drafts made of raw reads to about a hundredth of their errors.

use super::replace_bursts::{ReadSpan, join_in_line, mends};
use super::vote::{VoteCounts, VoteStats};
use crate::align::Aligner;
use crate::error::Result;
use crate::map::{Chain, Chaining, LongReads, SeedMapper};
use crate::seq::strand;

/// One vote by the `chosen` reads. Stretches are mended only once a first vote has left them standing out.
pub fn polish_roughly(
    drafts: &mut [Vec<u8>],
    (reads, chosen): (LongReads, &[usize]),
    chaining: Chaining,
    is_mending: bool,
) -> Result<VoteStats> {
    let (placer, mut ballot, mut passings) =
        (SeedMapper::new(drafts, reads.seeding)?, VoteCounts::new(drafts), Vec::new());
    let of_read = |&read: &usize| {
        let (bases, mut aligner) = (reads.index.bases(read)?, Aligner::default());
        let (best, others) = placer.place_with_rivals(&bases, chaining);
        let passing = |chain: &Chain| {
            ReadSpan::of(chain, (read, &strand(&bases, chain.is_reverse)), &drafts[chain.target], reads.error_rate)
        };
        let passings: Vec<ReadSpan> =
            if is_mending { join_in_line(best.clone()).iter().map(passing).collect() } else { Vec::new() };
        let align = |chain: Chain| {
            let (bases, target) = (strand(&bases, chain.is_reverse), &drafts[chain.target]);
            chain.alignment(&mut aligner, (&bases, &bases), target, b"")
        };
        Ok((best.into_iter().chain(others).map(align).collect::<Vec<_>>(), passings))
    };
    reads.index.map(chosen, of_read, |(records, own)| {
        records.iter().for_each(|record| ballot.add(record));
        passings.extend(own);
        Ok(())
    })?;
    let mends = mends(passings, drafts.len(), reads.index)?;
    Ok(ballot.apply(drafts, &mends))
}
