//! Runs one round of the quick vote, from mapping to edited drafts. Long-read assembly and gap filling repeat it, which
//! takes drafts made of raw reads to about a hundredth of their errors.

use super::replace_bursts::{ReadSpan, burst_replacements, join_in_line};
use super::vote::{VoteCounts, VoteStats};
use crate::align::{Aligner, Alignment};
use crate::error::Result;
use crate::map::{Chain, Chaining, LongReads, SeedMapper};
use crate::seq::strand;

/// Polishes the drafts by one vote. `place` maps one of the `voters` to the drafts. It returns the alignments that
/// vote, and the read's spans if bursts of errors are to be replaced.
pub fn vote_once<V: Sync>(
    drafts: &mut [Vec<u8>],
    reads: LongReads,
    voters: &[V],
    place: impl Fn(&SeedMapper, &V) -> Result<(Vec<Alignment>, Vec<ReadSpan>)> + Sync,
) -> Result<VoteStats> {
    let (mapper, mut votes, mut read_spans) =
        (SeedMapper::new(drafts, reads.seeding)?, VoteCounts::new(drafts), Vec::new());
    let of_voter = |voter: &V| place(&mapper, voter);
    reads.index.map(voters, of_voter, |(records, own)| {
        records.iter().for_each(|record| votes.add(record));
        read_spans.extend(own);
        Ok(())
    })?;
    let replacements = burst_replacements(read_spans, drafts.len(), reads.index)?;
    Ok(votes.apply(drafts, &replacements))
}

/// Polishes the drafts by one vote of the `chosen` reads. `replaces_bursts` is for later rounds, when a first vote has
/// left the bursts standing out.
pub fn polish_roughly(
    drafts: &mut [Vec<u8>],
    (reads, chosen): (LongReads, &[usize]),
    chaining: Chaining,
    replaces_bursts: bool,
) -> Result<VoteStats> {
    vote_once(drafts, reads, chosen, |mapper, &read| {
        let (bases, mut aligner) = (reads.index.bases(read)?, Aligner::default());
        let (best, others) = mapper.place_with_secondary(&bases, chaining);
        let read_span = |chain: &Chain| {
            ReadSpan::of(
                chain,
                (read, &strand(&bases, chain.is_reverse)),
                &mapper.targets[chain.target],
                reads.error_rate,
            )
        };
        let read_spans: Vec<ReadSpan> =
            if replaces_bursts { join_in_line(best.clone()).iter().map(read_span).collect() } else { Vec::new() };
        let align = |chain: Chain| {
            let (bases, target) = (strand(&bases, chain.is_reverse), &mapper.targets[chain.target]);
            chain.alignment(&mut aligner, (&bases, &bases), target, b"")
        };
        Ok((best.into_iter().chain(others).map(align).collect(), read_spans))
    })
}
