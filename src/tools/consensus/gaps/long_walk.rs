//! Walks into a gap with long reads, extending the flank by one read at a time. The bases are that read's own; the next
//! round of polishing corrects them.

use std::cmp::Reverse;
use std::collections::HashMap;

use rayon::prelude::*;

use super::{GapWalk, GapWalker, MayJoin, WalkEnd, WalkStart};
use crate::align::{Aligner, CloseEnds, OverlapKind, classify_overlap};
use crate::error::Result;
use crate::kmer::kmers;
use crate::map::{Chain, Chaining, RIVAL_FRACTION, SeedIndex, Seeding};
use crate::seq::{Template, encode, strand};
use crate::stream::Source;

/// An alignment of noisy reads may stop this many bases short of where the sequences really diverge.
const RAGGED_END: usize = 200;

/// Reads are aligned to the walk's *front*, which is this many of its last bases. A longer repeat is a fork.
const FRONT_LENGTH: usize = 10_000;

/// The most steps of a walk. At some kilobases a step, they cross any prophage or island.
const MAX_STEPS: usize = 60;

/// The number of reads that must agree. One read may be a chimera; two that agree are not.
const MIN_READS: usize = 2;

/// Two reads with a fifth of their bases wrong still share a k-mer of length `K` in every stretch of
/// `LONGEST_DISAGREEMENT` bases.
const K: usize = 11;
const LONGEST_DISAGREEMENT: usize = 700;

/// Two reads of one stretch differ in length by up to one base in so many, and by a burst of errors.
const BASES_PER_DRIFT: usize = 8;
const BURST: usize = 20;

/// This many of the longest overhangs are tried as the next step.
const CANDIDATES: usize = 5;

/// A walk ends at a fork where more than one in so many of the reads leave it together.
const READS_PER_LEAVING: usize = 4;

/// A front is a single read's bases, so the seeds are short and dense enough for two noisy reads to share.
const SEEDING: Seeding = Seeding { k: 13, spacing: 3, scale: 1.0 };
const CHAINING: Chaining = Chaining { max_gap: 2500, min_span: 0 };

pub struct LongReadPool {
    reads: Vec<Vec<u8>>,
}

/// The part of a read that goes on beyond a walk's front.
struct Overhang {
    bases: Vec<u8>,
    /// The site whose far flank the read goes on into, and the number of bases before that flank.
    arrives: Option<(usize, usize)>,
}

impl LongReadPool {
    pub fn new(templates: Source<Template>) -> Result<Self> {
        let mut reads = Vec::new();
        for batch in templates {
            reads.extend(batch?.iter().flat_map(Template::reads).map(|read| encode(&read.letters)));
        }
        Ok(Self { reads })
    }

    /// Returns each read's chains to `sequences` that run, on both sides, until the read or the sequence ends.
    fn overlaps(&self, sequences: &[&[u8]]) -> Result<Vec<Vec<Chain>>> {
        if sequences.iter().all(|bases| bases.is_empty()) {
            return Ok(vec![Vec::new(); self.reads.len()]);
        }
        let index = SeedIndex::of(SEEDING, sequences)?;
        let overlaps = |read: &Vec<u8>| {
            let (mut chains, mut aligner) = (index.chains(&index.thinned_hits(read), CHAINING), Aligner::default());
            chains.sort_by_key(|chain| -chain.score);
            let mut kept: Vec<Chain> = Vec::new();
            for mut chain in chains {
                let outdoes = |best: &Chain| {
                    chain.competes_with(best, read.len())
                        && best.target == chain.target
                        && f64::from(chain.score) < RIVAL_FRACTION * f64::from(best.score)
                };
                if !kept.iter().any(outdoes) {
                    chain.extend(&mut aligner, &strand(read, chain.is_reverse), sequences[chain.target]);
                    kept.push(chain);
                }
            }
            kept.retain(|chain| {
                let (own, other) = (chain.on_query(), chain.on_target());
                let beyond =
                    [[own.start, other.start], [read.len() - own.end, sequences[chain.target].len() - other.end]];
                classify_overlap(beyond, [RAGGED_END; 2], CloseEnds::Longer) != OverlapKind::Internal
            });
            kept
        };
        Ok(self.reads.par_iter().map(overlaps).collect())
    }

    /// Returns the overhangs of each front. `arrivals` holds each read's alignments to the far flanks.
    fn overhangs(&self, fronts: &[&[u8]], arrivals: &[Vec<Chain>], may_join: MayJoin) -> Result<Vec<Vec<Overhang>>> {
        let mut overhangs: Vec<Vec<Overhang>> = fronts.iter().map(|_| Vec::new()).collect();
        for ((read, chains), arrivals) in self.reads.iter().zip(self.overlaps(fronts)?).zip(arrivals) {
            for chain in chains {
                let from = chain.on_query().end + fronts[chain.target].len() - chain.on_target().end;
                if from < read.len() {
                    let onward = arrivals
                        .iter()
                        .filter(|it| it.is_reverse == chain.is_reverse && may_join(chain.target, it.target));
                    let distance = |it: &Chain| it.on_query().start.checked_sub(from + it.on_target().start);
                    let arrives = onward.filter_map(|it| Some((it.target, distance(it)?))).min_by_key(|it| it.1);
                    overhangs[chain.target]
                        .push(Overhang { bases: strand(read, chain.is_reverse)[from..].to_vec(), arrives });
                }
            }
        }
        Ok(overhangs)
    }
}

impl GapWalker for LongReadPool {
    fn walk(&self, starts: &[WalkStart], targets: &[&[u8]], may_join: MayJoin) -> Result<Vec<GapWalk>> {
        let has_starts = starts.iter().any(|start| !start.flank.is_empty());
        let arrivals = self.overlaps(if has_starts { targets } else { &[] })?;
        let path = |start: &WalkStart| GrowingWalk { bases: start.flank.clone(), support: u32::MAX, end: None };
        let mut paths = Vec::from_iter(starts.iter().map(path));
        for _ in 0..MAX_STEPS {
            if paths.iter().all(|path| path.end.is_some()) {
                break;
            }
            let overhangs =
                self.overhangs(&Vec::from_iter(paths.iter().map(GrowingWalk::front)), &arrivals, may_join)?;
            paths.par_iter_mut().zip(overhangs).filter(|(path, _)| path.end.is_none()).for_each(|(path, overhangs)| {
                let step = arrive(&overhangs).unwrap_or_else(|| advance(&overhangs));
                path.bases.extend(step.bases);
                (path.support, path.end) = (path.support.min(step.reads as u32), step.end);
            });
        }
        let walk = |(GrowingWalk { mut bases, support, end }, start): (GrowingWalk, &WalkStart)| GapWalk {
            bases: bases.split_off(start.flank.len()),
            end: end.unwrap_or(WalkEnd::Cycle),
            support,
        };
        Ok(paths.into_iter().zip(starts).map(walk).collect())
    }
}

/// A walk under way. Its bases begin with its flank.
struct GrowingWalk {
    bases: Vec<u8>,
    support: u32,
    end: Option<WalkEnd>,
}

impl GrowingWalk {
    /// Returns the walk's last bases, or none once the walk has ended.
    fn front(&self) -> &[u8] {
        if self.end.is_some() { &[] } else { &self.bases[self.bases.len().saturating_sub(FRONT_LENGTH)..] }
    }
}

/// One step of a walk: the bases to add, the reads that support them, and the walk's end if this is its last step.
struct WalkExtension<'a> {
    bases: &'a [u8],
    reads: usize,
    end: Option<WalkEnd>,
}

/// Crosses to a far flank, if most of the reads that are long enough to tell agree on the flank and the distance.
fn arrive(overhangs: &[Overhang]) -> Option<WalkExtension<'_>> {
    let mut arriving: Vec<_> = overhangs.iter().filter_map(|it| Some((it.arrives?, &it.bases))).collect();
    arriving.sort_by_key(|(arrival, _)| *arrival);
    let &((site, length), bases) = arriving.get(arriving.len() / 2)?;
    let agrees = |(other_site, other): (usize, usize)| {
        other_site == site && other.abs_diff(length) <= length / BASES_PER_DRIFT + RAGGED_END / 4
    };
    let reads = arriving.iter().filter(|(arrival, _)| agrees(*arrival)).count();
    let telling = overhangs
        .iter()
        .filter(|it| it.arrives.is_some() || it.bases.len() > length + length / BASES_PER_DRIFT + LONGEST_DISAGREEMENT)
        .count();
    (reads >= MIN_READS && 3 * reads >= 2 * telling).then(|| WalkExtension {
        bases: &bases[..length],
        reads,
        end: Some(WalkEnd::Reached { site, offset: 0 }),
    })
}

/// Takes the read that others confirm furthest, as far as they do, or up to where enough of them leave it to make a
/// fork.
fn advance(overhangs: &[Overhang]) -> WalkExtension<'_> {
    let mut longest: Vec<&[u8]> = overhangs.iter().map(|overhang| &overhang.bases[..]).collect();
    longest.sort_by_key(|bases| Reverse(bases.len()));
    let follow = |candidate: usize| {
        let backbone = longest[candidate];
        let mut kmer_index: HashMap<u64, Vec<usize>> = HashMap::new();
        kmers(backbone, K).for_each(|(offset, kmer)| kmer_index.entry(kmer).or_default().push(offset));
        // This gives how far another read follows the backbone, and whether it then goes on differently.
        let fate = |other: &&[u8]| {
            let (ours, theirs) = agreement(&kmer_index, other);
            (ours, ours + LONGEST_DISAGREEMENT < backbone.len() && theirs + LONGEST_DISAGREEMENT < other.len())
        };
        let mut fates: Vec<(usize, bool)> =
            longest[..candidate].iter().chain(&longest[candidate + 1..]).map(fate).collect();
        fates.sort_unstable();
        let confirmed = fates.len().checked_sub(MIN_READS).map_or(0, |index| fates[index].0);
        let forks = |index: &usize| {
            let leaving = fates[*index..]
                .iter()
                .take_while(|it| it.0 < fates[*index].0 + LONGEST_DISAGREEMENT)
                .filter(|it| it.1)
                .count();
            fates[*index].1 && leaving >= MIN_READS && READS_PER_LEAVING * leaving > fates.len() - index
        };
        let (length, end) = match (0..fates.len()).find(forks) {
            Some(index) => (fates[index].0, Some(WalkEnd::Fork(Vec::new()))),
            None => (confirmed, (confirmed < RAGGED_END).then_some(WalkEnd::NoReads)),
        };
        WalkExtension { bases: &backbone[..length], reads: 1 + fates.iter().filter(|it| it.0 >= length).count(), end }
    };
    let best = (0..longest.len().min(CANDIDATES)).map(follow).max_by_key(|step| step.bases.len());
    best.unwrap_or(WalkExtension { bases: &[], reads: 0, end: Some(WalkEnd::NoReads) })
}

/// Returns how far two sequences that start together stay alike, as the position in each of the last of a chain of
/// shared k-mers. `kmer_index` holds the positions of the first sequence's k-mers.
fn agreement(kmer_index: &HashMap<u64, Vec<usize>>, other: &[u8]) -> (usize, usize) {
    let mut last = (0, 0);
    for (theirs, kmer) in kmers(other, K) {
        let step = theirs - last.1;
        if step > LONGEST_DISAGREEMENT {
            break;
        }
        let drift = |ours: &&usize| ours.abs_diff(last.0 + step);
        if let Some(&ours) = kmer_index
            .get(&kmer)
            .and_then(|offsets| offsets.iter().min_by_key(drift))
            .filter(|it| drift(it) <= BURST + step / BASES_PER_DRIFT)
        {
            last = (ours, theirs);
        }
    }
    last
}
