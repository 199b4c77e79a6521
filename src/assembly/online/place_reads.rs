//! Places each arriving read on the contigs, as the first step of a round. If a contig contains the read, the read
//! votes and is dropped. Otherwise it waits to enter the table at the round's end.

use std::collections::HashMap;

use rayon::prelude::*;

use super::contig::MergedContig;
use super::matches::{AlignedChain, align};
use super::online_params::OnlineParams;
use super::spans::span;
use crate::align::Aligner;
use crate::error::Result;
use crate::map::{Chain, MAX_COPIES, SeedIndex, longest_unsaturated};
use crate::seq::{UNKNOWN, encode, reverse_complement};
use crate::stats::stable_hash;

/// Up to `MAX_CANDIDATES` chains with this fraction of the best score are aligned, so that a read in a repeat finds its
/// own copy.
const CANDIDATE_SCORE_FRACTION: f64 = 0.8;
const MAX_CANDIDATES: usize = 4;

/// The first attempt uses only seeds with at most this many copies, which place most reads. The other seeds cost far
/// more.
const FEW_COPIES: usize = 8;

/// A seed is saturated once this many waiting reads have it. That is enough to merge them, and comparing them costs the
/// square of their depth.
const SATURATED_COPIES: u8 = 10;

/// This many unknown bases in a row cut a read in two. Fewer are read as A, and count as errors.
const UNKNOWN_RUN: usize = 4;

/// Splits a read at long runs of unknown bases, and returns the encoded parts. Each begins and ends with a known base.
pub fn known_stretches(letters: &[u8]) -> Vec<Vec<u8>> {
    let (mut stretches, mut gap) = (Vec::<Vec<u8>>::new(), 0);
    for run in encode(letters).split(|&base| base == UNKNOWN) {
        match stretches.last_mut().filter(|_| gap < UNKNOWN_RUN) {
            _ if run.is_empty() => {}
            Some(last) => last.extend(std::iter::repeat_n(&0, gap).chain(run)),
            None => stretches.push(run.to_vec()),
        }
        gap = 1 + gap * usize::from(run.is_empty());
    }
    stretches
}

/// What becomes of an arriving read.
enum PlacementOutcome {
    /// A contig contains the read. The bases are those of the strand that matches.
    Contained(Vec<u8>, AlignedChain),
    /// No contig contains the read. It is unmapped if it has no chain on any.
    Waits { bases: Vec<u8>, is_unmapped: bool },
}

/// The numbers of bases in a round's reads.
#[derive(Clone, Copy, Default)]
pub struct RoundCounts {
    /// The bases of all reads that were looked up.
    pub taken: usize,
    /// The bases of the reads that no contig contains.
    pub waiting: usize,
    /// The bases of the reads that share no chain of seeds with any contig.
    pub unmapped: usize,
}

/// The index of the contigs' seeds (the K-mers table of Lam 2016), and the reads that wait in one round.
pub struct ReadPlacer {
    index: SeedIndex,
    /// The random seed that breaks ties between the copies of a repeat.
    seed: u64,
    waiting: Vec<Vec<u8>>,
    /// The number of reads at the start of `waiting` that have been deferred once already.
    overdue: usize,
    pub counts: RoundCounts,
}

impl ReadPlacer {
    /// Indexes the contigs, and places the reads that the last round `deferred`. Also returns how many of those were
    /// dropped as redundant.
    pub fn new(
        deferred: Vec<Vec<u8>>,
        contigs: &mut [MergedContig],
        settings: &OnlineParams,
        seed: u64,
    ) -> Result<(Self, usize)> {
        let index = SeedIndex::of(settings.mapping, contigs)?;
        let mut placer = Self { index, seed, waiting: Vec::new(), overdue: 0, counts: RoundCounts::default() };
        let contained = placer.take(deferred, contigs, settings);
        (placer.overdue, placer.counts) = (placer.waiting.len(), RoundCounts::default());
        Ok((placer, contained))
    }

    /// Places a batch of reads, and adds the votes of the contained ones. Returns how many were dropped as redundant.
    pub fn take(&mut self, reads: Vec<Vec<u8>>, contigs: &mut [MergedContig], settings: &OnlineParams) -> usize {
        self.counts.taken += reads.iter().map(Vec::len).sum::<usize>();
        let place = |aligner: &mut Aligner, read| self.place(read, contigs, settings, aligner);
        let (fates, mut contained) = (reads.into_par_iter().map_init(Aligner::default, place).collect::<Vec<_>>(), 0);
        for fate in fates {
            match fate {
                PlacementOutcome::Contained(bases, AlignedChain { chain, ops }) => {
                    let contig = &mut contigs[chain.target];
                    contig.pileup.add_read(&bases[chain.on_query()], chain.on_target().start, &ops);
                    contig.spans.push(span(chain.on_target()));
                    contained += 1;
                }
                PlacementOutcome::Waits { bases, is_unmapped } => {
                    self.counts.waiting += bases.len();
                    self.counts.unmapped += bases.len() * usize::from(is_unmapped);
                    self.waiting.push(bases);
                }
            }
        }
        contained
    }

    fn place(
        &self,
        bases: Vec<u8>,
        contigs: &[MergedContig],
        settings: &OnlineParams,
        aligner: &mut Aligner,
    ) -> PlacementOutcome {
        match self.place_by(FEW_COPIES, bases, contigs, settings, aligner) {
            PlacementOutcome::Waits { bases, .. } => self.place_by(MAX_COPIES, bases, contigs, settings, aligner),
            contained => contained,
        }
    }

    /// Places a read by the seeds that have at most `copies` copies.
    fn place_by(
        &self,
        copies: usize,
        bases: Vec<u8>,
        contigs: &[MergedContig],
        settings: &OnlineParams,
        aligner: &mut Aligner,
    ) -> PlacementOutcome {
        let hits = self.index.hits(&bases, self.index.everywhere(), copies);
        let mut chains = self.index.chains(&hits, settings.chaining);
        let (is_unmapped, best) = (chains.is_empty(), chains.iter().map(|chain| chain.score).max().unwrap_or(0));
        // The overhang is how far the read sticks out of the contig, at its worse end.
        let overhang = |chain: &Chain| {
            let (own, other) = (chain.on_query(), chain.on_target());
            let after = (bases.len() - own.end).saturating_sub(contigs[chain.target].len() - other.end);
            own.start.saturating_sub(other.start).max(after)
        };
        chains.retain(|chain| {
            f64::from(chain.score) >= CANDIDATE_SCORE_FRACTION * f64::from(best) && overhang(chain) <= settings.margin
        });
        // Ties are broken by a hash, so that equal copies of a repeat share its reads evenly.
        let draw = stable_hash(&bases[..bases.len().min(64)], self.seed);
        let tie_breaker = |chain: &Chain| {
            stable_hash(&[chain.target, chain.on_target().start].map(|it| (it as u32).to_le_bytes()).concat(), draw)
        };
        if chains.len() > 1 {
            chains.sort_by_cached_key(|chain| (-chain.score, tie_breaker(chain)));
            chains.truncate(MAX_CANDIDATES);
        }
        let reversed =
            if chains.iter().any(|chain| chain.is_reverse) { reverse_complement(&bases) } else { Vec::new() };
        let aligned = chains.into_iter().flat_map(|chain| {
            let (own, target) = (if chain.is_reverse { &reversed } else { &bases }, contigs[chain.target].as_ref());
            align(&chain, own, target, settings, aligner)
        });
        let is_contained = |AlignedChain { chain, .. }: &AlignedChain| {
            chain.on_query().start.max(bases.len() - chain.on_query().end) <= settings.margin && overhang(chain) == 0
        };
        match aligned.filter(is_contained).min_by_key(|it| -it.chain.score) {
            Some(best) => PlacementOutcome::Contained(if best.chain.is_reverse { reversed } else { bases }, best),
            None => PlacementOutcome::Waits { bases, is_unmapped },
        }
    }

    /// Returns the waiting reads to merge now, and those to defer because the first group will contain them. Many are
    /// deferred if the reads come sorted by position.
    pub fn finish(self, settings: &OnlineParams) -> (Vec<Vec<u8>>, Vec<Vec<u8>>) {
        let (mut copies, mut number) = (HashMap::<u64, u8>::new(), 0);
        self.waiting.into_iter().partition(|bases| {
            let seeds = settings.seeding.seeds(bases);
            let widest = longest_unsaturated(&seeds, bases.len(), |key| copies.get(&key) == Some(&SATURATED_COPIES));
            number += 1;
            let is_needed = number <= self.overdue || widest >= settings.min_overlap.min(bases.len());
            for seed in seeds.iter().filter(|_| is_needed) {
                let count = copies.entry(seed.key).or_default();
                *count = SATURATED_COPIES.min(*count + 1);
            }
            is_needed
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::seq::testing::{random_bases, rng};

    #[test]
    fn unknown_bases_are_trimmed_and_a_run_of_them_cuts_the_read() {
        assert_eq!(known_stretches(b"NNCGNNNTCNNNNGGN"), [encode(b"CGAAATC"), encode(b"GG")]);
        assert!(known_stretches(b"NNN").is_empty() && known_stretches(b"").is_empty());
    }

    /// These are the cases of Lam 2016, figure 3.6, on both strands.
    #[test]
    fn a_contained_read_only_votes_and_any_other_waits() {
        let (truth, settings) = (random_bases(&mut rng(1), 2000), OnlineParams::of_exact_reads(150));
        let mut contigs = [MergedContig::of_read(truth[..1000].to_vec(), 0)];
        let (mut placer, _) = ReadPlacer::new(Vec::new(), &mut contigs, &settings, 1).unwrap();
        let contained = [truth[100..250].to_vec(), reverse_complement(&truth[200..350])];
        let others = [truth[900..1050].to_vec(), truth[1500..1650].to_vec()];
        assert_eq!(placer.take([contained, others.clone()].concat(), &mut contigs, &settings), 2);
        let depth = |at: usize| 1 + u32::from((100..250).contains(&at)) + u32::from((200..350).contains(&at));
        assert_eq!(contigs[0].pileup.depths, Vec::from_iter((0..1000).map(depth)));
        assert_eq!((placer.counts.waiting, placer.counts.unmapped), (300, 150));
        assert_eq!(placer.finish(&settings), (others.to_vec(), Vec::new()));
    }
}
