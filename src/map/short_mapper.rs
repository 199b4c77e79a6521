//! Places short reads and pairs on a near reference, with every equal placement.
//!
//! In unique sequence, one seed settles a read. In a repeat, all its seeds vote for places, and the read is aligned at
//! each that has enough votes and the mate nearby. A read that is split, distant, apart from its mate or in a tandem
//! array is left to minimap2.

use smallvec::{SmallVec, smallvec};

use super::pairing::{Hits, MAX_INSERT, choose};
use super::seeding::{Seed, Seeding};
use super::seeds::SeedIndex;
use super::{Hit, short_aligner};
use crate::error::Result;
use crate::seq::{Read, Template, encode, strand};
use crate::simd::{CACHE_LINE, prefetch};

/// A seed of this length is unique by chance in any genome that is indexed, and two copies of a repeat that are alike
/// enough to compete for a read share several.
const SEEDING: Seeding = Seeding { k: 19, spacing: 6, scale: 1.0 };

/// A read is known to be unique only if it is long enough for eight seeds, or a repeat could go unnoticed.
const MIN_UNIQUE_LENGTH: usize = SEEDING.k + 8 * SEEDING.spacing as usize;

/// The first few k-mers nearly always hold a seed that hits, so the rest need no hashing.
const KMERS_AT_ONCE: usize = 32;
const PROBED_SEEDS: usize = 3;

/// Repeats are marked in blocks of this many bases.
const BLOCK: usize = 16;

/// A seed with more copies than this votes only beside a unique mate, and one with more than the second number never.
const MAX_COPIES: usize = 128;
const MAX_COPIES_BESIDE_MATE: usize = 2000;

/// A diagonal needs one vote for this many of the leading one's. One that could compete keeps about half of them.
const VOTE_RATIO: usize = 4;

pub struct ShortMapper {
    contigs: Vec<Vec<u8>>,
    index: SeedIndex,
    /// For each block of the concatenated contigs, whether it holds the start of a seed that occurs again.
    is_repeated: Vec<bool>,
}

/// A read's bases, and the first hit of its seeds.
pub struct Probe {
    bases: Vec<u8>,
    first: Option<Vote>,
}

/// One hit of a seed, where `offset` counts along the strand that matches. Votes sort by strand and then by diagonal.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct Vote {
    is_reverse: bool,
    /// The position at which the read would end in the concatenated contigs.
    diagonal: usize,
    offset: usize,
}

impl Vote {
    fn new(seed: Seed, (place, is_reverse): (usize, bool), length: usize) -> Self {
        let offset = if is_reverse { length - SEEDING.k - seed.position as usize } else { seed.position as usize };
        Self { is_reverse, diagonal: place + length - offset, offset }
    }

    /// Returns whether the mate's vote is for a place that may make a proper pair with this one.
    fn suits(self, mate: Self) -> bool {
        self.is_reverse != mate.is_reverse && self.diagonal.abs_diff(mate.diagonal) <= MAX_INSERT
    }
}

/// A place at which a read may lie, with the vote that its alignment starts from.
struct Place {
    anchor: Vote,
    votes: usize,
}

type Places = SmallVec<[Place; 1]>;

impl ShortMapper {
    pub fn new(contigs: Vec<Vec<u8>>) -> Result<Self> {
        let index = SeedIndex::of(SEEDING, &contigs)?;
        let mut is_repeated = vec![false; index.everywhere().end / BLOCK + 1];
        index.repeated().for_each(|place| is_repeated[place / BLOCK] = true);
        Ok(Self { contigs, index, is_repeated })
    }

    /// Returns the contig and the position of a place in the concatenated contigs.
    fn locate(&self, place: usize) -> (usize, usize) {
        let contig = self.index.starts.partition_point(|&start| start <= place) - 1;
        (contig, place - self.index.starts[contig])
    }

    /// Aligns the strand of a read that a `vote` is for, through the middle of its seed.
    fn align(&self, bases: &[u8], vote: Vote) -> Option<Hit> {
        let offset = vote.offset + SEEDING.k / 2;
        let (contig, position) = self.locate(vote.diagonal + offset - bases.len());
        let hit = short_aligner::align(bases, offset, &self.contigs[contig], position, vote.is_reverse)?;
        Some(Hit { contig: contig as u32, ..hit })
    }

    /// Returns each read's first hit. Nearly every lookup would wait for memory, so each step is taken for all reads
    /// while the next one's memory is on its way.
    pub fn probe<'a>(&self, reads: impl Iterator<Item = &'a Read>) -> Vec<Probe> {
        let first_seeds = |read: &Read| {
            let (bases, mut seeds) = (encode(&read.letters), SmallVec::<[Seed; PROBED_SEEDS]>::new());
            SEEDING.each(&bases, 0, KMERS_AT_ONCE, |seed| {
                if seeds.len() < PROBED_SEEDS {
                    self.index.prefetch(seed);
                    seeds.push(seed);
                }
            });
            (bases, seeds)
        };
        let mut all = Vec::from_iter(reads.map(first_seeds));
        all.iter_mut().for_each(|(_, seeds)| seeds.retain(|seed| self.index.bucket(*seed).is_some()));
        let probe = |(bases, seeds): (Vec<u8>, SmallVec<_>)| {
            let hit = |seed: Seed| Some(Vote::new(seed, self.index.copies(seed).next()?, bases.len()));
            let mut first = seeds.into_iter().find_map(hit);
            let mut starts = (0..bases.len().saturating_sub(SEEDING.k)).step_by(KMERS_AT_ONCE).skip(1);
            while let Some(start) = starts.next().filter(|_| first.is_none()) {
                SEEDING.each(&bases, start, KMERS_AT_ONCE, |seed| first = first.or_else(|| hit(seed)));
            }
            if let Some(vote) = first {
                let (contig, position) = self.locate(vote.diagonal.saturating_sub(bases.len()));
                self.contigs[contig][position..].chunks(CACHE_LINE).take(4).for_each(|line| prefetch(line.as_ptr()));
                prefetch(self.is_repeated.as_ptr().wrapping_add(vote.diagonal / BLOCK));
            }
            Probe { bases, first }
        };
        all.into_iter().map(probe).collect()
    }

    /// Returns a read's alignment, if its first hit is in sequence that has no repeat.
    fn unique(&self, Probe { bases, first }: &Probe) -> Option<Hit> {
        let vote = first.filter(|_| bases.len() >= MIN_UNIQUE_LENGTH)?;
        let blocks = vote.diagonal.saturating_sub(bases.len()) / BLOCK..=vote.diagonal / BLOCK;
        if self.is_repeated.get(blocks)?.iter().any(|&it| it) {
            return None;
        }
        let hit = self.align(&strand(bases, vote.is_reverse), vote)?;
        (hit.read.len() >= MIN_UNIQUE_LENGTH).then_some(hit)
    }

    /// Returns the sorted votes of all a read's seeds, unless most have too many copies. `mate` is the place of a unique
    /// mate.
    fn votes(&self, bases: &[u8], mate: Option<Vote>) -> Option<Vec<Vote>> {
        let (mut seeds, mut votes, mut lead) = (Vec::with_capacity(bases.len() / 4), Vec::new(), 0);
        SEEDING.each(bases, 0, bases.len(), |seed| {
            self.index.prefetch(seed);
            seeds.push(seed);
        });
        seeds.retain(|seed| self.index.bucket(*seed).is_some());
        for seed in seeds {
            let copies = self.index.copies(seed).map(|copy| Vote::new(seed, copy, bases.len()));
            let count = copies.len();
            match mate.filter(|_| count <= MAX_COPIES_BESIDE_MATE) {
                _ if count <= MAX_COPIES => votes.extend(copies),
                Some(mate) => votes.extend(copies.filter(|vote| vote.suits(mate))),
                None => lead -= 2,
            }
            lead += i32::from(count > 0);
        }
        votes.sort_unstable();
        (lead > 0).then_some(votes)
    }

    /// Returns the places that have enough of a read's votes.
    fn places(&self, bases: &[u8], mate: Option<Vote>) -> Option<Places> {
        let votes = self.votes(bases, mate)?;
        let runs = votes.chunk_by(|a, b| (a.is_reverse, a.diagonal) == (b.is_reverse, b.diagonal));
        let most = runs.clone().map(<[_]>::len).max()?;
        let mut runs = Vec::from_iter(runs.filter(|run| VOTE_RATIO * run.len() >= most));
        // Two alignments that would overlap are of one place, with a gap between them or in a tandem array.
        let overlap = |a: &&[Vote], b: &&[Vote]| {
            a[0].is_reverse == b[0].is_reverse && b[0].diagonal - a[0].diagonal < bases.len()
        };
        let mut places = Places::new();
        for runs in runs.chunk_by_mut(overlap) {
            // In a tandem array, seeds on two diagonals are for the same bases of the read, and each is aligned.
            runs.sort_by_key(|run| run[0].offset);
            let is_tandem = runs.windows(2).any(|it| it[0][it[0].len() - 1].offset >= it[1][0].offset);
            for runs in runs.chunks(if is_tandem { 1 } else { runs.len() }) {
                let longest = runs.iter().max_by_key(|run| run.len())?;
                places
                    .push(Place { anchor: longest[longest.len() / 2], votes: runs.iter().map(|run| run.len()).sum() });
            }
        }
        Some(places)
    }

    /// Aligns a read at those of its `places` that suit one of its mate's. Its leading place is aligned in any case,
    /// since a read that fits there far better is apart from its mate.
    fn alignments(&self, bases: &[u8], places: &[Place], mates: &[Place]) -> Option<Hits> {
        let leading = places.iter().max_by_key(|place| place.votes)?.anchor;
        let is_wanted = |place: &&Place| {
            mates.is_empty() || place.anchor == leading || mates.iter().any(|mate| place.anchor.suits(mate.anchor))
        };
        let (wanted, strands) = (places.iter().filter(is_wanted), [false, true].map(|it| strand(bases, it)));
        let mut hits = Hits::new();
        for Place { anchor, .. } in (wanted.clone().count() <= MAX_COPIES).then_some(wanted)? {
            let hit = self.align(&strands[usize::from(anchor.is_reverse)], *anchor)?;
            if hits.last() != Some(&hit) {
                hits.push(hit);
            }
        }
        Some(hits)
    }

    /// Returns the hits of a read and of its mate, given their `probes`, unless they are left to minimap2.
    pub fn hits(&self, template: &Template, probes: &[Probe]) -> Option<[Vec<Hit>; 2]> {
        let unique = [0, 1].map(|mate| self.unique(probes.get(mate)?));
        let sure = [0, 1].map(|mate| unique[mate].as_ref().and_then(|_| probes[mate].first));
        let places = |mate: usize| match (sure[mate], probes.get(mate)) {
            (Some(anchor), _) => Some(smallvec![Place { anchor, votes: 1 }]),
            (None, Some(probe)) => self.places(&probe.bases, sure[1 - mate]),
            (None, None) => Some(Places::new()),
        };
        let (places, [first, second]) = ([places(0)?, places(1)?], unique);
        let hits = |mate: usize, unique: Option<Hit>| match (unique, probes.get(mate)) {
            (None, Some(probe)) => self.alignments(&probe.bases, &places[mate], &places[1 - mate]),
            (unique, _) => Some(unique.into_iter().collect()),
        };
        choose(template, hits(0, first)?, hits(1, second)?)
    }

    /// Works as [`Self::hits`] does, but only in unique sequence.
    pub fn unique_hits(&self, template: &Template) -> Option<[Vec<Hit>; 2]> {
        let mut hits = self.probe(template.reads()).iter().map(|probe| self.unique(probe)).collect::<Option<Hits>>()?;
        choose(template, smallvec![hits.remove(0)], hits)
    }
}
