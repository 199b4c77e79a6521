//! Walks into a gap with short reads, extending the flank base by base by the vote of the reads that overlap the walk's
//! *front*, its growing end.

use std::cmp::Reverse;
use std::collections::HashMap;

use memchr::memmem;
use rayon::prelude::*;

use super::signals::LONGEST_INSERT;
use super::{GapWalk, GapWalker, MayJoin, WalkEnd, WalkStart};
use crate::error::Result;
use crate::kmer::kmers;
use crate::seq::{Template, UNKNOWN, base, complement};
use crate::stream::Source;

/// A base below this quality, wrong more than one time in ten, neither votes nor counts as a mismatch.
const MIN_QUALITY: u8 = 10;

/// The bounds on the exact overlap at which a read joins. It is a third of the read length, but always too long to
/// match by chance.
const SEED_LENGTHS: (usize, usize) = (15, 25);
const SEEDS_PER_READ: usize = 4;

/// A read may have one mismatch, and one more in so many bases. More than sequencing explains mean another place.
const BASES_PER_MISMATCH: usize = 40;

/// A walk follows the majority at a fork only up to this multiple of one copy's depth, since there is then no room for
/// a second copy.
const MAX_LONE_COPY_RATIO: f64 = 1.25;

/// The most bases in a walk, which is more than any prophage or island has.
const MAX_WALK: usize = 500_000;

/// A walk that meets one read this often is going round a tandem repeat.
const MAX_VISITS: u8 = 6;

/// A walk has arrived once it has followed a far flank this far. It may arrive anywhere in the flank's first
/// `ARRIVAL_ZONE` bases.
const CONFIRMING_BASES: usize = 70;
const ARRIVAL_ZONE: usize = 200;

/// A base needs this many votes, and one in so many of a single copy's reads. Two stray reads can agree, but not that
/// many.
const MIN_VOTES: u32 = 2;
const READS_PER_STRAY: f64 = 10.0;

/// A branch is real if it has one vote for so many of the best.
const BEST_PER_BRANCH: u32 = 3;

/// In a repeat of many copies, a branch is also real if it has one in so many of a single copy's reads, and more than
/// errors would give it: one vote for so many of the best.
const COPY_READS_PER_BRANCH: f64 = 6.0;
const BEST_PER_ERROR: u32 = 30;

/// The p-value below which a branch wins a fork, and so the probability of resolving one wrongly by luck.
const FORK_SIGNIFICANCE: f64 = 1e-3;

/// The number of bases that a fork reports of each branch.
const BRANCH_LENGTH: usize = 18;

/// The reads that may take part in a walk, with an index of the seeds near their starts.
pub struct ShortReadPool {
    /// Two reads for each molecule; the second may be empty. A read's number is twice its index, plus one if reversed.
    reads: Vec<Box<[u8]>>,
    /// The seed, read number and offset of each indexed k-mer, sorted.
    seeds: Vec<(u64, u32, u16)>,
    seed_length: usize,
    mean_length: usize,
}

/// A read that overlaps the front, and so votes on the next base.
struct VotingRead {
    read: u32,
    /// The path position of the read's first base.
    start: isize,
    /// The path position from which the molecule, mate included, has agreed with the path.
    since: isize,
    mismatches: usize,
}

impl ShortReadPool {
    pub fn new(templates: Source<Template>) -> Result<Self> {
        let mut reads: Vec<Box<[u8]>> = Vec::new();
        for batch in templates {
            for Template { first, second } in batch? {
                let trusted =
                    |(&letter, &quality): (&u8, &u8)| if quality < MIN_QUALITY { UNKNOWN } else { base(letter) };
                reads.extend(
                    [first, second.unwrap_or_default()]
                        .map(|read| read.letters.iter().zip(&read.qualities).map(trusted).collect()),
                );
            }
        }
        let mean_length = reads.iter().map(|read| read.len()).sum::<usize>()
            / reads.iter().filter(|read| !read.is_empty()).count().max(1);
        let seed_length = (mean_length / 3).clamp(SEED_LENGTHS.0, SEED_LENGTHS.1);
        let mut pool = Self { reads, seeds: Vec::new(), seed_length, mean_length };
        let seeds_of = |read: u32| {
            let bases: Vec<u8> =
                (0..pool.length(read).min(u16::MAX.into())).map(|offset| pool.base(read, offset)).collect();
            let seeds = kmers(&bases, seed_length).step_by(seed_length / 2).take(SEEDS_PER_READ);
            seeds.map(|(offset, seed)| (seed, read, offset as u16)).collect::<Vec<_>>()
        };
        pool.seeds = (0..2 * pool.reads.len() as u32).into_par_iter().flat_map_iter(seeds_of).collect();
        pool.seeds.par_sort_unstable();
        Ok(pool)
    }

    fn length(&self, read: u32) -> usize {
        self.reads[read as usize / 2].len()
    }

    fn base(&self, read: u32, offset: usize) -> u8 {
        let bases = &self.reads[read as usize / 2];
        if read.is_multiple_of(2) { bases[offset] } else { complement(bases[bases.len() - 1 - offset]) }
    }

    fn max_mismatches(&self, read: u32) -> usize {
        1 + self.length(read) / BASES_PER_MISMATCH
    }

    /// Walks from one flank. `arrival` returns the site and offset at which a seed lies in a far flank that may be
    /// joined.
    fn walk_from(
        &self,
        start: &WalkStart,
        arrival: impl Fn(u64) -> Option<(usize, usize)>,
        targets: &[&[u8]],
    ) -> GapWalk {
        let mut front = WalkFront {
            pool: self,
            path: Vec::new(),
            seed: 0,
            voters: Vec::new(),
            visits: HashMap::new(),
            cycles: false,
        };
        start.flank.iter().for_each(|&base| front.push(base));
        let single_copy = f64::from(start.depth) * (1.0 - self.seed_length as f64 / self.mean_length as f64);
        let (mut support, mut following) = (u32::MAX, None);
        let end = loop {
            let (base, votes) = match front.vote(single_copy) {
                _ if front.cycles || front.path.len() > MAX_WALK => break WalkEnd::Cycle,
                Ok(winner) => winner,
                Err(end) => break end,
            };
            front.push(base);
            support = support.min(votes);
            let goes_on = |&(site, offset, _): &(usize, usize, usize)| targets[site].get(offset) == Some(&base);
            following = following.filter(goes_on).map(|(site, offset, followed)| (site, offset + 1, followed + 1));
            following = following.or_else(|| {
                arrival(front.seed).map(|(site, offset)| (site, offset + self.seed_length, self.seed_length))
            });
            if let Some((site, offset, CONFIRMING_BASES..)) = following {
                // Inside a tandem repeat, every period looks like the arrival.
                let confirmed = &front.path[front.path.len() - CONFIRMING_BASES..];
                let is_unique = |bases: &[u8]| memmem::find(bases, confirmed) == memmem::rfind(bases, confirmed);
                if is_unique(targets[site]) && is_unique(&front.path[front.path.len().saturating_sub(LONGEST_INSERT)..])
                {
                    break WalkEnd::Reached { site, offset };
                }
            }
        };
        GapWalk { bases: front.path.split_off(start.flank.len()), end, support }
    }
}

impl GapWalker for ShortReadPool {
    fn walk(&self, starts: &[WalkStart], targets: &[&[u8]], may_join: MayJoin) -> Result<Vec<GapWalk>> {
        let mut arrivals: HashMap<u64, Vec<(usize, usize)>> = HashMap::new();
        for (site, flank) in targets.iter().enumerate() {
            for (offset, seed) in kmers(&flank[..flank.len().min(ARRIVAL_ZONE)], self.seed_length) {
                arrivals.entry(seed).or_default().push((site, offset));
            }
        }
        let walk = |(from, start)| {
            let arrival = |seed| arrivals.get(&seed)?.iter().copied().find(|&(site, _)| may_join(from, site));
            self.walk_from(start, arrival, targets)
        };
        Ok(starts.par_iter().enumerate().map(walk).collect())
    }
}

/// How often a read has joined the walk, and the `start` and `since` of its latest time as a [`VotingRead`].
#[derive(Default)]
struct ReadVisits {
    count: u8,
    start: isize,
    since: isize,
}

/// The state of a walk under way.
struct WalkFront<'a> {
    pool: &'a ShortReadPool,
    path: Vec<u8>,
    /// The path's last bases, packed as a k-mer.
    seed: u64,
    voters: Vec<VotingRead>,
    /// An entry for each read that the walk has met.
    visits: HashMap<u32, ReadVisits>,
    cycles: bool,
}

impl WalkFront<'_> {
    /// Appends a base, drops the reads that end or no longer fit, and recruits those that the new seed finds.
    fn push(&mut self, base: u8) {
        let (pool, position) = (self.pool, self.path.len() as isize);
        self.path.push(base);
        self.voters.retain_mut(|voter| {
            let offset = (position - voter.start) as usize;
            if ![base, UNKNOWN].contains(&pool.base(voter.read, offset)) {
                (voter.mismatches, voter.since) = (voter.mismatches + 1, position + 1);
                self.visits.entry(voter.read).and_modify(|visit| visit.since = position + 1);
            }
            offset + 1 < pool.length(voter.read) && voter.mismatches <= pool.max_mismatches(voter.read)
        });
        self.seed = (self.seed << 2 | u64::from(base & 3)) & (u64::MAX >> (64 - 2 * pool.seed_length));
        let (seed, first) = (self.seed, pool.seeds.partition_point(|entry| entry.0 < self.seed));
        for &(_, read, offset) in pool.seeds[first..].iter().take_while(|entry| entry.0 == seed) {
            self.recruit(read, position + 1 - pool.seed_length as isize - offset as isize);
        }
    }

    /// Lets a read vote that would begin at the path position `start`, if it fits the path and is not voting already.
    fn recruit(&mut self, read: u32, start: isize) {
        let (pool, front) = (self.pool, self.path.len() as isize);
        let is_voting = self.visits.get(&read).is_some_and(|last| front < last.start + pool.length(read) as isize);
        if is_voting || front - start >= pool.length(read) as isize {
            return;
        }
        let differs = |position: &isize| {
            ![self.path[*position as usize], UNKNOWN].contains(&pool.base(read, (position - start) as usize))
        };
        let (mismatches, last) =
            (start.max(0)..front).filter(differs).fold((0, None), |(count, _), at| (count + 1, Some(at)));
        if mismatches > pool.max_mismatches(read) {
            return;
        }
        // Mates face each other, so the one behind a reversed read runs forward.
        let mate = self
            .visits
            .get(&(read ^ 3))
            .filter(|mate| read % 2 == 1 && mate.start <= start && front - mate.start <= LONGEST_INSERT as isize);
        let since = last.map(|at| at + 1).or(mate.map(|mate| mate.since)).unwrap_or(start);
        let visit = self.visits.entry(read).or_default();
        *visit = ReadVisits { count: visit.count.saturating_add(1), start, since };
        self.cycles |= visit.count >= MAX_VISITS;
        self.voters.push(VotingRead { read, start, since, mismatches });
    }

    fn next_base(&self, voter: &VotingRead) -> u8 {
        self.pool.base(voter.read, (self.path.len() as isize - voter.start) as usize)
    }

    /// Returns the next base and its votes, or why the walk ends. `single_copy` is the number of votes expected outside
    /// repeats.
    fn vote(&self, single_copy: f64) -> std::result::Result<(u8, u32), WalkEnd> {
        let mut votes = [0u32; 5];
        self.voters.iter().for_each(|voter| votes[usize::from(self.next_base(voter))] += 1);
        let mut order = [0, 1, 2, 3];
        order.sort_by_key(|&base| Reverse(votes[usize::from(base)]));
        let [best, second, ..] = order.map(|base| votes[usize::from(base)]);
        if best < MIN_VOTES || f64::from(best) < single_copy / READS_PER_STRAY {
            return Err(WalkEnd::NoReads);
        }
        let is_real = |&base: &u8| {
            let count = votes[usize::from(base)];
            let is_of_a_copy = count > MIN_VOTES && f64::from(count) >= single_copy / COPY_READS_PER_BRANCH;
            count >= MIN_VOTES && count * if is_of_a_copy { BEST_PER_ERROR } else { BEST_PER_BRANCH } >= best
        };
        if !is_real(&order[1]) {
            return Ok((order[0], best));
        }
        let branches: Vec<u8> = order.into_iter().filter(is_real).collect();
        // Without a second copy, the lesser branch is a minority of the sample.
        let is_majority = best >= 2 * second && f64::from(best + second) <= MAX_LONE_COPY_RATIO * single_copy;
        let winner = self.reaches_furthest_back(&branches).or(is_majority.then_some(order[0]));
        winner.map(|base| (base, votes[usize::from(base)])).ok_or_else(|| WalkEnd::Fork(self.continuations()))
    }

    /// Returns the branch whose molecules agree with the path further back than all others, if more of them do so than
    /// chance explains. Molecules from another copy of a repeat agree only back to where the repeat began.
    fn reaches_furthest_back(&self, branches: &[u8]) -> Option<u8> {
        let voters = self.voters.iter().map(|voter| (voter.since, self.next_base(voter)));
        let mut reaches: Vec<(isize, u8)> = voters.filter(|(_, base)| branches.contains(base)).collect();
        reaches.sort_unstable();
        let leader = reaches[0].1;
        let other_since = reaches.iter().find(|(_, base)| *base != leader)?.0;
        let (ahead, own) =
            (reaches.partition_point(|it| it.0 < other_since), reaches.iter().filter(|it| it.1 == leader).count());
        let p_value: f64 = (0..ahead).map(|drawn| (own - drawn) as f64 / (reaches.len() - drawn) as f64).product();
        (p_value < FORK_SIGNIFICANCE).then_some(leader)
    }

    /// Returns the continuations of the path that more than one read has.
    fn continuations(&self) -> Vec<Vec<u8>> {
        let ahead = |voter: &VotingRead| {
            let offset = (self.path.len() as isize - voter.start) as usize;
            let offsets = offset..self.pool.length(voter.read).min(offset + BRANCH_LENGTH);
            offsets.map(|offset| self.pool.base(voter.read, offset)).collect::<Vec<u8>>()
        };
        let mut continuations: Vec<Vec<u8>> =
            self.voters.iter().map(ahead).filter(|it| it.len() == BRANCH_LENGTH && !it.contains(&UNKNOWN)).collect();
        continuations.sort_unstable();
        continuations.chunk_by(|a, b| a == b).filter(|same| same.len() > 1).map(|same| same[0].clone()).collect()
    }
}
