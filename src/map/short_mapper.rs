//! Places short reads and pairs on a near reference, with every equal placement.
//!
//! In unique sequence, one seed settles a read. In a repeat, all its seeds vote for places, and the read is aligned at
//! each that has enough. A read that is split, distant, apart from its mate or in a tandem array is left to minimap2.

use smallvec::{SmallVec, smallvec};

use super::records::RUNNER_UP_MARGIN;
use super::seeding::{Seed, Seeding};
use super::seeds::SeedIndex;
use super::short_aligner::{self, MATCH};
use super::{Hit, UNIQUE_QUALITY};
use crate::align::Alignment;
use crate::error::Result;
use crate::seq::{Read, Template, encode, strand};
use crate::simd::{CACHE_LINE, prefetch};
use crate::stats::stable_hash;

/// A seed of this length is unique by chance in any genome that is indexed, and two copies of a repeat that are alike
/// enough to compete for a read share several.
const SEEDING: Seeding = Seeding { k: 19, spacing: 6, scale: 1.0 };

/// A read is known to be unique only if it is this many spacings longer than a seed, or a repeat could go unnoticed.
const MIN_SEEDS: usize = 8;

/// The first few k-mers nearly always hold a seed that hits, so the rest need no hashing.
const KMERS_AT_ONCE: usize = 32;
const PROBED_SEEDS: usize = 3;

/// Repeats are marked in blocks of this many bases.
const BLOCK: usize = 16;

/// A seed with more copies than this does not vote, and a read with more places is left to minimap2.
const MAX_COPIES: usize = 64;

/// A place needs one vote for this many of the leading place's. One that could compete keeps about half of them.
const VOTE_RATIO: usize = 4;

/// A longer clipped end may belong elsewhere, or lie beyond a long gap.
const MAX_CLIP: usize = 15;

/// An alignment needs this fraction of a perfect score, which allows 8% mismatches. Below it, a better place may have no
/// seed.
const MIN_SCORE_FRACTION: f64 = 0.6;

/// The least score, the longest proper pair and its bonus are those of minimap2's preset for short reads.
const MIN_SCORE: i32 = 40;
const MAX_INSERT: usize = 800;
const PAIR_BONUS: i32 = 33;

/// A mismatch is worth 10 points, and is an error or a variant at about one base in a hundred.
const PHRED_PER_POINT: i32 = 2;

/// The alignments of one read.
type Hits = SmallVec<[Hit; 1]>;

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
}

/// Returns whether two mates face each other, no further apart than a fragment is long.
fn is_proper(a: &Hit, b: &Hit) -> bool {
    let [forward, reverse] = if a.is_reverse { [b, a] } else { [a, b] };
    let insert = || reverse.target().end.wrapping_sub(forward.start as usize);
    a.contig == b.contig && a.is_reverse != b.is_reverse && (1..=MAX_INSERT).contains(&insert())
}

/// Gives quality 0 to minimap2's best hits of two mates, if the pair fits another place as well. minimap2 judges by its
/// chains, which differ by chance where the mates overlap. One such read would pass for an anchor inside a repeat.
pub fn admit_ties(hits: &mut [Vec<Hit>; 2]) {
    let best = hits.each_ref().map(|hits| hits.iter().position(|hit| hit.is_primary));
    let [Some(first), Some(second)] = best else { return };
    let rivals = |mate: usize, best: usize| {
        let id = hits[mate][best].id;
        hits[mate].iter().filter(move |hit| hit.parent == id && hit.id != id)
    };
    let top = hits[0][first].score + hits[1][second].score;
    if rivals(0, first).any(|a| rivals(1, second).any(|b| is_proper(a, b) && a.score + b.score >= top)) {
        (hits[0][first].mapping_quality, hits[1][second].mapping_quality) = (0, 0);
    }
}

/// Returns whether a hit explains all of its read, or all up to where the read runs past its `mate` into the adapter.
fn is_whole(hit: &Hit, read: &Read, mate: Option<&Hit>) -> bool {
    let runs_through = |mate: &Hit| match hit.is_reverse {
        true => hit.start as usize <= mate.start as usize + MAX_CLIP,
        false => hit.target().end + MAX_CLIP >= mate.target().end,
    };
    let is_good = f64::from(hit.score) >= MIN_SCORE_FRACTION * f64::from(MATCH) * hit.read.len() as f64;
    let has_end = read.letters.len() - hit.read.end <= MAX_CLIP || mate.is_some_and(runs_through);
    is_good && hit.score >= MIN_SCORE && hit.read.start <= MAX_CLIP && has_end
}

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
        let vote = (*first)?;
        let blocks = vote.diagonal.saturating_sub(bases.len()) / BLOCK..=vote.diagonal / BLOCK;
        if self.is_repeated.get(blocks)?.iter().any(|&it| it) {
            return None;
        }
        let hit = self.align(&strand(bases, vote.is_reverse), vote)?;
        (hit.read.len() >= SEEDING.k + MIN_SEEDS * SEEDING.spacing as usize).then_some(hit)
    }

    /// Returns a read's alignments at all places that its seeds vote for.
    fn voted(&self, bases: &[u8]) -> Option<Hits> {
        let (mut seeds, mut votes, mut voting, mut too_common) =
            (Vec::with_capacity(bases.len() / 4), Vec::new(), 0, 0);
        SEEDING.each(bases, 0, bases.len(), |seed| {
            self.index.prefetch(seed);
            seeds.push(seed);
        });
        seeds.retain(|seed| self.index.bucket(*seed).is_some());
        for seed in seeds {
            match self.index.copies(seed) {
                copies if copies.len() > MAX_COPIES => too_common += 1,
                copies => {
                    voting += usize::from(copies.len() > 0);
                    votes.extend(copies.map(|copy| Vote::new(seed, copy, bases.len())));
                }
            }
        }
        votes.sort_unstable();
        // Two alignments that would overlap are of one place, with a gap between them or in a tandem array.
        let places = votes.chunk_by(|a, b| a.is_reverse == b.is_reverse && b.diagonal - a.diagonal < bases.len());
        let most = places.clone().map(<[_]>::len).max().filter(|_| too_common < voting)?;
        let places = places.filter(|place| VOTE_RATIO * place.len() >= most);
        let strands = [false, true].map(|is_reverse| strand(bases, is_reverse));
        let align = |place: &[Vote]| {
            // In a tandem array, seeds on two diagonals are for the same bases of the read.
            let mut runs = Vec::from_iter(place.chunk_by(|a, b| a.diagonal == b.diagonal));
            runs.sort_by_key(|run| run[0].offset);
            let is_tandem = runs.windows(2).any(|it| it[0][it[0].len() - 1].offset >= it[1][0].offset);
            let longest = runs.into_iter().max_by_key(|run| run.len()).filter(|_| !is_tandem)?;
            self.align(&strands[usize::from(place[0].is_reverse)], longest[longest.len() / 2])
        };
        (places.clone().count() <= MAX_COPIES).then(|| places.map(align).collect())?
    }

    /// Returns the hits of a read and of its mate, given their `probes`, unless they are left to minimap2.
    pub fn hits(&self, template: &Template, probes: &[Probe]) -> Option<[Vec<Hit>; 2]> {
        choose(template, probes, |probe| {
            self.unique(probe).map(|hit| smallvec![hit]).or_else(|| self.voted(&probe.bases))
        })
    }

    /// Works as [`Self::hits`] does, but only in unique sequence.
    pub fn unique_hits(&self, template: &Template) -> Option<[Vec<Hit>; 2]> {
        choose(template, &self.probe(template.reads()), |probe| self.unique(probe).map(|hit| smallvec![hit]))
    }
}

/// One place for a whole molecule: its score, and the number of each read's alignment there.
#[derive(Clone, Copy)]
struct Placement {
    score: i32,
    hits: [usize; 2],
}

/// Chooses the molecule's best placement among its reads' `alignments`.
fn choose(template: &Template, probes: &[Probe], alignments: impl Fn(&Probe) -> Option<Hits>) -> Option<[Vec<Hit>; 2]> {
    let firsts = alignments(&probes[0])?;
    let seconds = probes.get(1).map_or(Some(Hits::new()), alignments)?;
    let mut placements = SmallVec::<[Placement; 2]>::new();
    for (number, first) in firsts.iter().enumerate() {
        let mates = seconds.iter().enumerate().filter(|(_, second)| is_proper(first, second));
        mates.for_each(|(mate, it)| placements.push(Placement { score: first.score + it.score, hits: [number, mate] }));
        if seconds.is_empty() {
            placements.push(Placement { score: first.score, hits: [number, 0] });
        }
    }
    placements.sort_by_key(|placement| -placement.score);
    let top = placements.first()?.score;
    let ties = placements.iter().take_while(|it| it.score == top).count();
    if ties > 1 {
        placements.swap(0, stable_hash(template.first.template_name(), 0) as usize % ties);
    }
    let (first, second) = (&firsts[placements[0].hits[0]], seconds.get(placements[0].hits[1]));
    let apart: i32 = [&firsts, &seconds].into_iter().filter_map(|hits| hits.iter().map(|it| it.score).max()).sum();
    let is_sure = top + PAIR_BONUS >= apart
        && is_whole(first, &template.first, second)
        && second.zip(template.second.as_ref()).is_none_or(|(hit, read)| is_whole(hit, read, Some(first)));
    let is_pair = second.is_some();
    is_sure.then(|| [ranked(firsts, &placements, 0, is_pair), ranked(seconds, &placements, 1, is_pair)])
}

/// Returns the hits of one `mate` in the best of the sorted `placements` and in those near it, with their qualities.
fn ranked(mut hits: Hits, placements: &[Placement], mate: usize, is_proper_pair: bool) -> Vec<Hit> {
    let (best, mut kept) = (placements[0], Vec::with_capacity(hits.len()));
    let rival = placements.iter().find(|it| it.hits[mate] != best.hits[mate]);
    let quality = match rival.map(|rival| best.score - rival.score) {
        None => UNIQUE_QUALITY,
        Some(0) => 0,
        Some(lead) => {
            (PHRED_PER_POINT * lead).clamp(i32::from(Alignment::MAX_TIED_QUALITY) + 1, UNIQUE_QUALITY.into()) as u8
        }
    };
    for placement in placements.iter().take_while(|it| it.score + RUNNER_UP_MARGIN >= best.score) {
        // A hit that is taken leaves an empty one behind.
        if let Some(hit) = hits.get_mut(placement.hits[mate]).map(std::mem::take).filter(|hit| !hit.ops.is_empty()) {
            let (id, is_primary) = (kept.len() as i32, kept.is_empty());
            kept.push(Hit { id, is_primary, is_proper_pair, mapping_quality: quality * u8::from(is_primary), ..hit });
        }
    }
    kept
}
