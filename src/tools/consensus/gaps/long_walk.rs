//! Extends a sequence a read at a time, with long reads. The bases are one read's own; polishing corrects them later.

use std::cmp::Reverse;
use std::collections::HashMap;

use rayon::prelude::*;

use super::{End, MayJoin, Start, Walk, Walker};
use crate::error::Result;
use crate::kmer::kmers;
use crate::map::{Mapper, ReadType, Span};
use crate::seq::{Read, Template, decode, encode, reverse_complement};
use crate::stream::{Genome, Source};

/// An alignment of noisy reads may stop this short of where the sequences really part.
const RAGGED_END: usize = 200;

/// The part of a walk that reads are aligned to. A longer repeat is a fork.
const TIP_LENGTH: usize = 10_000;

/// At some kilobases a step, this crosses any prophage or island.
const MAX_STEPS: usize = 60;

/// One read may be a chimera; two that agree are not.
const MIN_READS: usize = 2;

/// Two reads with a fifth of their bases wrong still share a word of this length in every stretch of this length.
const WORD: usize = 11;
const LONGEST_DISAGREEMENT: usize = 700;

/// Two reads of one stretch differ in length by up to one base in so many, and by a burst of errors.
const BASES_PER_DRIFT: usize = 8;
const BURST: usize = 20;

/// So many of the longest reads are tried as the next step.
const CANDIDATES: usize = 5;

/// The way forks where more than one in so many of the reads leave it together.
const READS_PER_LEAVING: usize = 4;

pub struct Pool {
    reads: Vec<Read>,
    read_type: ReadType,
}

/// What a read has beyond a tip.
struct Overhang {
    bases: Vec<u8>,
    /// The right flank that it goes on into, and after how many bases.
    arrives: Option<(usize, usize)>,
}

impl Pool {
    pub fn new(templates: Source<Template>, read_type: ReadType) -> Result<Self> {
        let mut reads = Vec::new();
        for batch in templates {
            reads.extend(batch?.into_iter().flat_map(|template| [template.first].into_iter().chain(template.second)));
        }
        Ok(Self { reads, read_type })
    }

    /// For each read, its alignments that run until the read or the sequence ends, on both sides.
    fn overlaps(&self, sequences: &[&[u8]]) -> Result<Vec<Vec<Span>>> {
        let mut genome = Genome::default();
        for sequence in sequences {
            genome.begin_contig(Vec::new());
            genome.extend(&decode(sequence))?;
        }
        if genome.total_length() == 0 {
            return Ok(vec![Vec::new(); self.reads.len()]);
        }
        let mapper = Mapper::new(&genome, &[], Some(self.read_type))?;
        let overlaps = |read: &Read| {
            let is_whole = |span: &Span| {
                let (read_left, target_left) =
                    (read.letters.len() - span.read.end, sequences[span.contig].len() - span.target.end);
                span.read.start.min(span.target.start) <= RAGGED_END && read_left.min(target_left) <= RAGGED_END
            };
            mapper.spans(read).into_iter().filter(is_whole).collect()
        };
        Ok(self.reads.par_iter().map(overlaps).collect())
    }

    fn overhangs(&self, tips: &[&[u8]], arrivals: &[Vec<Span>], may_join: MayJoin) -> Result<Vec<Vec<Overhang>>> {
        let mut overhangs: Vec<Vec<Overhang>> = tips.iter().map(|_| Vec::new()).collect();
        for ((read, spans), arrivals) in self.reads.iter().zip(self.overlaps(tips)?).zip(arrivals) {
            for span in spans {
                let from = span.read.end + tips[span.contig].len() - span.target.end;
                if from < read.letters.len() {
                    let bases = if span.is_reverse {
                        reverse_complement(&encode(&read.letters))
                    } else {
                        encode(&read.letters)
                    };
                    let onward = arrivals
                        .iter()
                        .filter(|it| it.is_reverse == span.is_reverse && may_join(span.contig, it.contig));
                    let arrives =
                        onward.filter_map(|it| Some((it.contig, it.read.start.checked_sub(from + it.target.start)?)));
                    overhangs[span.contig]
                        .push(Overhang { bases: bases[from..].to_vec(), arrives: arrives.min_by_key(|it| it.1) });
                }
            }
        }
        Ok(overhangs)
    }
}

impl Walker for Pool {
    fn walk(&self, starts: &[Start], targets: &[&[u8]], may_join: MayJoin) -> Result<Vec<Walk>> {
        let has_starts = starts.iter().any(|start| !start.flank.is_empty());
        let arrivals = self.overlaps(if has_starts { targets } else { &[] })?;
        let path = |start: &Start| Path { bases: start.flank.clone(), support: u32::MAX, end: None };
        let mut paths = Vec::from_iter(starts.iter().map(path));
        for _ in 0..MAX_STEPS {
            if paths.iter().all(|path| path.end.is_some()) {
                break;
            }
            let overhangs = self.overhangs(&Vec::from_iter(paths.iter().map(Path::tip)), &arrivals, may_join)?;
            paths.par_iter_mut().zip(overhangs).filter(|(path, _)| path.end.is_none()).for_each(|(path, overhangs)| {
                let step = arrive(&overhangs).unwrap_or_else(|| advance(&overhangs));
                path.bases.extend(step.bases);
                (path.support, path.end) = (path.support.min(step.reads as u32), step.end);
            });
        }
        let walk = |(Path { mut bases, support, end }, start): (Path, &Start)| Walk {
            bases: bases.split_off(start.flank.len()),
            end: end.unwrap_or(End::Cycle),
            support,
        };
        Ok(paths.into_iter().zip(starts).map(walk).collect())
    }
}

/// A walk under way, with its flank.
struct Path {
    bases: Vec<u8>,
    support: u32,
    end: Option<End>,
}

impl Path {
    /// Empty once the walk has ended.
    fn tip(&self) -> &[u8] {
        if self.end.is_some() { &[] } else { &self.bases[self.bases.len().saturating_sub(TIP_LENGTH)..] }
    }
}

struct Step<'a> {
    bases: &'a [u8],
    reads: usize,
    end: Option<End>,
}

/// Crosses to a right flank, if most of the reads that are long enough to tell agree on the flank and the distance.
fn arrive(overhangs: &[Overhang]) -> Option<Step<'_>> {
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
    (reads >= MIN_READS && 3 * reads >= 2 * telling).then(|| Step {
        bases: &bases[..length],
        reads,
        end: Some(End::Reached { site, offset: 0 }),
    })
}

/// Takes the read that others bear out furthest, as far as they do, or up to where a share of them leave it.
fn advance(overhangs: &[Overhang]) -> Step<'_> {
    let mut longest: Vec<&[u8]> = overhangs.iter().map(|overhang| &overhang.bases[..]).collect();
    longest.sort_by_key(|bases| Reverse(bases.len()));
    let follow = |index: usize| {
        let backbone = longest[index];
        let mut words: HashMap<u64, Vec<usize>> = HashMap::new();
        kmers(backbone, WORD).for_each(|(offset, word)| words.entry(word).or_default().push(offset));
        // For each other read: how far it follows the backbone, and whether it then goes another way.
        let fate = |other: &&[u8]| {
            let (ours, theirs) = agreement(&words, other);
            (ours, ours + LONGEST_DISAGREEMENT < backbone.len() && theirs + LONGEST_DISAGREEMENT < other.len())
        };
        let mut fates: Vec<(usize, bool)> = longest[..index].iter().chain(&longest[index + 1..]).map(fate).collect();
        fates.sort_unstable();
        let borne_out = fates.len().checked_sub(MIN_READS).map_or(0, |index| fates[index].0);
        let forks = |index: &usize| {
            let leaving = fates[*index..]
                .iter()
                .take_while(|it| it.0 < fates[*index].0 + LONGEST_DISAGREEMENT)
                .filter(|it| it.1)
                .count();
            fates[*index].1 && leaving >= MIN_READS && READS_PER_LEAVING * leaving > fates.len() - index
        };
        let (length, end) = match (0..fates.len()).find(forks) {
            Some(index) => (fates[index].0, Some(End::Fork(Vec::new()))),
            None => (borne_out, (borne_out < RAGGED_END).then_some(End::NoReads)),
        };
        Step { bases: &backbone[..length], reads: 1 + fates.iter().filter(|it| it.0 >= length).count(), end }
    };
    let best = (0..longest.len().min(CANDIDATES)).map(follow).max_by_key(|step| step.bases.len());
    best.unwrap_or(Step { bases: &[], reads: 0, end: Some(End::NoReads) })
}

/// How far two sequences that start together stay alike: the last of a chain of shared words, in each.
fn agreement(words: &HashMap<u64, Vec<usize>>, other: &[u8]) -> (usize, usize) {
    let mut last = (0, 0);
    for (theirs, word) in kmers(other, WORD) {
        let step = theirs - last.1;
        if step > LONGEST_DISAGREEMENT {
            break;
        }
        let drift = |ours: &&usize| ours.abs_diff(last.0 + step);
        if let Some(&ours) = words
            .get(&word)
            .and_then(|offsets| offsets.iter().min_by_key(drift))
            .filter(|it| drift(it) <= BURST + step / BASES_PER_DRIFT)
        {
            last = (ours, theirs);
        }
    }
    last
}
