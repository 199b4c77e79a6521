//! What becomes of an arriving read: if a contig holds it, it votes and is dropped. Otherwise it waits for the round's end.

use std::collections::HashMap;

use rayon::prelude::*;

use super::contig::Contig;
use super::matches::{Aligned, align};
use super::online_params::OnlineParams;
use super::spans::span;
use crate::align::Aligner;
use crate::error::Result;
use crate::map::{Chain, MAX_COPIES, SeedIndex};
use crate::seq::{UNKNOWN, encode, reverse_complement};
use crate::stats::stable_hash;

/// The best chains are aligned, so that a read in a repeat finds its own copy: those with this share of the best score.
const RIVAL_SHARE: f64 = 0.8;
const MAX_RIVALS: usize = 4;

/// Most reads are placed by seeds with no more copies than this. The others cost far more.
const FEW_COPIES: usize = 8;

/// Comparing the waiting reads costs the square of their depth, and this many copies of a seed are enough to merge them.
const CROWDED_COPIES: u8 = 10;

/// So many unknown bases in a row cut a read in two. Fewer count as errors.
const UNKNOWN_RUN: usize = 4;

/// The parts of a read that begin and end with a known base.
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

enum Fate {
    /// With the strand that matches.
    Held(Vec<u8>, Aligned),
    Waits {
        bases: Vec<u8>,
        is_alien: bool,
    },
}

/// Of reads, in bases.
#[derive(Clone, Copy, Default)]
pub struct Counts {
    pub taken: usize,
    pub waiting: usize,
    /// They share no chain of seeds with any contig.
    pub alien: usize,
}

/// The thesis' K-mers table, and the reads of one round.
pub struct Intake {
    index: SeedIndex,
    seed: u64,
    waiting: Vec<Vec<u8>>,
    /// So many of the first that wait have been put off once already.
    overdue: usize,
    pub counts: Counts,
}

impl Intake {
    /// Also returns how many of the reads that the last round put off were dropped as redundant.
    pub fn new(
        put_off: Vec<Vec<u8>>,
        contigs: &mut [Contig],
        scale: &OnlineParams,
        seed: u64,
    ) -> Result<(Self, usize)> {
        let index = SeedIndex::of(scale.placing, contigs)?;
        let mut intake = Self { index, seed, waiting: Vec::new(), overdue: 0, counts: Counts::default() };
        let held = intake.take(put_off, contigs, scale);
        (intake.overdue, intake.counts) = (intake.waiting.len(), Counts::default());
        Ok((intake, held))
    }

    /// Returns how many were dropped as redundant.
    pub fn take(&mut self, reads: Vec<Vec<u8>>, contigs: &mut [Contig], scale: &OnlineParams) -> usize {
        self.counts.taken += reads.iter().map(Vec::len).sum::<usize>();
        let place = |aligner: &mut Aligner, read| self.place(read, contigs, scale, aligner);
        let (fates, mut held) = (reads.into_par_iter().map_init(Aligner::default, place).collect::<Vec<_>>(), 0);
        for fate in fates {
            match fate {
                Fate::Held(bases, Aligned { chain, ops }) => {
                    let contig = &mut contigs[chain.target];
                    contig.pile.add_read(&bases[chain.on_query()], chain.on_target().start, &ops);
                    contig.spans.push(span(chain.on_target()));
                    held += 1;
                }
                Fate::Waits { bases, is_alien } => {
                    self.counts.waiting += bases.len();
                    self.counts.alien += bases.len() * usize::from(is_alien);
                    self.waiting.push(bases);
                }
            }
        }
        held
    }

    fn place(&self, bases: Vec<u8>, contigs: &[Contig], scale: &OnlineParams, aligner: &mut Aligner) -> Fate {
        match self.place_by(FEW_COPIES, bases, contigs, scale, aligner) {
            Fate::Waits { bases, .. } => self.place_by(MAX_COPIES, bases, contigs, scale, aligner),
            held => held,
        }
    }

    /// By the seeds that have at most so many copies.
    fn place_by(
        &self,
        copies: usize,
        bases: Vec<u8>,
        contigs: &[Contig],
        scale: &OnlineParams,
        aligner: &mut Aligner,
    ) -> Fate {
        let hits = self.index.hits(&bases, self.index.everywhere(), copies);
        let mut chains = self.index.chains(&hits, scale.chaining);
        let (is_alien, best) = (chains.is_empty(), chains.iter().map(|chain| chain.score).max().unwrap_or(0));
        // How far the read sticks out of the contig, at worst.
        let overhang = |chain: &Chain| {
            let (own, other) = (chain.on_query(), chain.on_target());
            let after = (bases.len() - own.end).saturating_sub(contigs[chain.target].len() - other.end);
            own.start.saturating_sub(other.start).max(after)
        };
        chains
            .retain(|chain| f64::from(chain.score) >= RIVAL_SHARE * f64::from(best) && overhang(chain) <= scale.margin);
        // Equal copies of a repeat share its reads evenly.
        let draw = stable_hash(&bases[..bases.len().min(64)], self.seed);
        let lot = |chain: &Chain| {
            stable_hash(&[chain.target, chain.on_target().start].map(|it| (it as u32).to_le_bytes()).concat(), draw)
        };
        if chains.len() > 1 {
            chains.sort_by_cached_key(|chain| (-chain.score, lot(chain)));
            chains.truncate(MAX_RIVALS);
        }
        let turned = if chains.iter().any(|chain| chain.is_reverse) { reverse_complement(&bases) } else { Vec::new() };
        let aligned = chains.into_iter().flat_map(|chain| {
            let (own, target) = (if chain.is_reverse { &turned } else { &bases }, contigs[chain.target].as_ref());
            align(&chain, own, target, scale, aligner)
        });
        let is_held = |Aligned { chain, .. }: &Aligned| {
            chain.on_query().start.max(bases.len() - chain.on_query().end) <= scale.margin && overhang(chain) == 0
        };
        match aligned.filter(is_held).min_by_key(|it| -it.chain.score) {
            Some(best) => Fate::Held(if best.chain.is_reverse { turned } else { bases }, best),
            None => Fate::Waits { bases, is_alien },
        }
    }

    /// The waiting reads to merge now, and those to put off, as the first will hold them. There are many
    /// of those if the reads come sorted by place.
    pub fn finish(self, scale: &OnlineParams) -> (Vec<Vec<u8>>, Vec<Vec<u8>>) {
        let (mut copies, mut number) = (HashMap::<u64, u8>::new(), 0);
        self.waiting.into_iter().partition(|bases| {
            let seeds = scale.seeding.seeds(bases);
            let crowded = seeds.iter().filter(|seed| copies.get(&seed.key) == Some(&CROWDED_COPIES));
            let positions = crowded.map(|seed| seed.position as usize).chain([bases.len()]);
            let (widest, _) = positions.fold((0, 0), |(widest, last), at| (widest.max(at - last), at));
            number += 1;
            let is_needed = number <= self.overdue || widest >= scale.min_overlap.min(bases.len());
            for seed in seeds.iter().filter(|_| is_needed) {
                let count = copies.entry(seed.key).or_default();
                *count = CROWDED_COPIES.min(*count + 1);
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

    /// The cases of the thesis' figure 3.6, on both strands.
    #[test]
    fn a_held_read_only_votes_and_any_other_waits() {
        let (truth, scale) = (random_bases(&mut rng(1), 2000), OnlineParams::of_exact_reads(150));
        let mut contigs = [Contig::of_read(truth[..1000].to_vec(), 0)];
        let (mut intake, _) = Intake::new(Vec::new(), &mut contigs, &scale, 1).unwrap();
        let held = [truth[100..250].to_vec(), reverse_complement(&truth[200..350])];
        let others = [truth[900..1050].to_vec(), truth[1500..1650].to_vec()];
        assert_eq!(intake.take([held, others.clone()].concat(), &mut contigs, &scale), 2);
        let depth = |at: usize| 1 + u32::from((100..250).contains(&at)) + u32::from((200..350).contains(&at));
        assert_eq!(contigs[0].pile.depths, Vec::from_iter((0..1000).map(depth)));
        assert_eq!((intake.counts.waiting, intake.counts.alien), (300, 150));
        assert_eq!(intake.finish(&scale), (others.to_vec(), Vec::new()));
    }
}
