//! Keeps a repeat as it was drafted, where collapsing it would lose more than it gains and spanning reads confirm the
//! draft. It runs between finding the drafts' repeats and collapsing them.
//!
//! Two kinds of repeat are kept. Copies that differ by whole stretches, as the pilin cassettes of *Neisseria* do, would
//! collapse into nodes that spell none of them. Tandem arrays would collapse into tangles.

use std::collections::BTreeMap;

use crate::align::Aligner;
use crate::assembly::repeats::{MIN_UNIT, RepeatEvidence, Resolution, SelfAlignment};
use crate::error::Result;
use crate::map::{Anchor, Chain, LongReads, SeedMapper};
use crate::seq::strand;

/// A spanning read must have seeds this many bases out on either side, as a repeat's diverged ends are not found as
/// part of it.
const FLANK: usize = 300;

/// The fewest spanning reads that confirm a draft. The draft came from one read or two, which prove nothing about it.
const MIN_READS: usize = 3;

/// Two copies are unlike if they differ by this many edits between two seeds. Polishing surely restores fewer.
const MIN_DIFFERENCE: usize = 50;

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct DraftInterval {
    draft: usize,
    start: usize,
    end: usize,
}

impl DraftInterval {
    /// Returns the intervals of a self-alignment's source and of its copy.
    fn both(copy: &SelfAlignment) -> [Self; 2] {
        [(copy.chain.target, copy.chain.on_target()), (copy.draft, copy.range.clone())].map(|(draft, range)| Self {
            draft,
            start: range.start,
            end: range.end,
        })
    }

    fn length(self) -> usize {
        self.end - self.start
    }

    fn holds(self, other: Self) -> bool {
        self.draft == other.draft && self.start <= other.start && other.end <= self.end
    }

    fn has_flanks(self, drafts: &[Vec<u8>], flank: usize) -> bool {
        flank <= self.start && self.end + flank <= drafts[self.draft].len()
    }

    /// Returns this interval's counterpart across the best self-alignment that holds it and goes on beyond it.
    fn elsewhere(self, copies: &[SelfAlignment], flank: usize) -> Option<Self> {
        let across = |copy: &SelfAlignment, side: usize| {
            let sides = Self::both(copy);
            let wide =
                Self { start: sides[side].start.saturating_sub(flank), end: sides[side].end + flank, ..sides[side] };
            (wide.holds(self) && sides[side].length() >= self.length() + flank).then(|| {
                let [from, to] =
                    [self.start, self.end].map(|it| if side == 0 { copy.image_of(it) } else { copy.source_of(it) });
                (copy.chain.score, Self { draft: sides[1 - side].draft, start: from.min(to), end: from.max(to) })
            })
        };
        copies.iter().flat_map(|copy| [across(copy, 0), across(copy, 1)]).flatten().max().map(|(_, interval)| interval)
    }

    /// Returns whether a read's chain on this draft goes from flank to flank, with no indel that could be a repeat
    /// unit.
    fn is_followed(self, chain: &Chain, flank: usize, max_indel: usize) -> bool {
        let covered = chain.on_target();
        let indel = |pair: &[Anchor]| (pair[1].target - pair[0].target).abs_diff(pair[1].query - pair[0].query);
        let is_smooth = |part: Chain| part.anchors.windows(2).all(|pair| (indel(pair) as usize) < max_indel);
        let spans = covered.start + flank <= self.start && self.end + flank <= covered.end;
        spans && chain.around(self.start..self.end).is_some_and(is_smooth)
    }

    /// Returns whether a chain enters from one flank, and its read is long enough to come out well beyond the other.
    fn could_be_followed(self, chain: &Chain, flank: usize, read_length: usize) -> bool {
        let (covered, needed) = (chain.on_target(), self.length() + 2 * flank);
        let from_start = covered.start + flank <= self.start && self.start <= covered.end;
        let from_end = covered.start <= self.end && self.end + flank <= covered.end;
        (from_start && chain.query_at(self.start) + needed <= read_length)
            || (from_end && needed <= chain.query_at(self.end))
    }
}

/// Returns the tandem arrays, each with the least distance between two of its units. A copy belongs to an array if it
/// is no shorter than the spacer between it and its source.
fn arrays(copies: &[SelfAlignment]) -> Vec<(DraftInterval, usize)> {
    let array = |copy: &SelfAlignment| {
        let [source, own] = DraftInterval::both(copy);
        let is_tandem = source.draft == own.draft && !copy.chain.is_reverse && own.start <= source.end + own.length();
        is_tandem.then_some((DraftInterval { end: own.end, ..source }, own.start.abs_diff(source.start).max(1)))
    };
    let mut arrays: Vec<(DraftInterval, usize)> = copies.iter().filter_map(array).collect();
    arrays.sort_unstable();
    arrays.dedup_by(|(next, other_unit), (kept, unit)| {
        let touches = next.draft == kept.draft && next.start <= kept.end;
        if touches {
            (kept.end, *unit) = (kept.end.max(next.end), *other_unit.min(unit));
        }
        touches
    });
    arrays
}

/// Returns whether a copy and its source differ by `least` edits or more between two successive seeds.
fn differs_by_a_stretch(copy: &SelfAlignment, drafts: &[Vec<u8>], least: usize) -> bool {
    let (own, mut aligner) = (&drafts[copy.draft], Aligner::default());
    copy.chain.anchors.windows(2).any(|pair| {
        let source = &drafts[copy.chain.target][pair[0].target as usize..pair[1].target as usize];
        let [from, to] = [0, 1].map(|side| copy.turned(pair[side].query as usize));
        let part = &own[from.min(to)..from.max(to)];
        part.len().max(source.len()) >= least && aligner.distance(&strand(part, copy.chain.is_reverse), source) >= least
    })
}

/// Returns the intervals that are spanned by most of the reads long enough to span them, each with the number of reads
/// that do.
fn bridged(
    mut intervals: Vec<DraftInterval>,
    mapper: &SeedMapper,
    reads: LongReads,
) -> Result<BTreeMap<DraftInterval, usize>> {
    let [flank, max_indel] = [FLANK, MIN_UNIT / 2].map(|bases| reads.seeding.scaled(bases));
    intervals.retain(|interval| interval.has_flanks(mapper.targets, flank));
    intervals.sort_unstable();
    intervals.dedup();
    let shortest = intervals.iter().map(|interval| interval.length()).min().unwrap_or(usize::MAX);
    let long_enough = Vec::from_iter((0..reads.index.count()).filter(|&read| reads.index.length(read) > shortest));

    let verdicts = |&read: &usize| {
        let (bases, mut verdicts) = (reads.index.bases(read)?, Vec::new());
        let mut chains = mapper.all_chains(&bases);
        chains.sort_by_key(|chain| -chain.score);
        for (rank, chain) in chains.iter().enumerate() {
            let covered = chain.on_target();
            let [first, end] = [covered.start.saturating_sub(bases.len()), covered.end].map(|start| {
                intervals.partition_point(|interval| (interval.draft, interval.start) < (chain.target, start))
            });
            for (number, interval) in intervals.iter().enumerate().take(end).skip(first) {
                // Where drafts overlap, a read supports each of them. It counts against only the one that it fits best.
                let is_followed = interval.is_followed(chain, flank, max_indel);
                if is_followed || (rank == 0 && interval.could_be_followed(chain, flank, bases.len())) {
                    verdicts.push((number, is_followed));
                }
            }
        }
        Ok(verdicts)
    };
    let mut votes = vec![[0; 2]; intervals.len()];
    reads.index.map(&long_enough, verdicts, |verdicts| {
        verdicts.into_iter().for_each(|(number, is_followed)| votes[number][usize::from(is_followed)] += 1);
        Ok(())
    })?;
    let count = |(interval, [against, following]): (DraftInterval, [usize; 2])| {
        (following >= MIN_READS && following > against).then_some((interval, following))
    };
    Ok(intervals.into_iter().zip(votes).filter_map(count).collect())
}

/// Removes from `copies` those that should not be collapsed: the ones within a bridged array, and the ones unlike their
/// source if both are bridged. Returns those repeats, for the report.
pub fn keep_bridged(copies: &mut Vec<SelfAlignment>, mapper: &SeedMapper, reads: LongReads) -> Result<Vec<Resolution>> {
    let (mut arrays, least) = (arrays(copies), reads.seeding.scaled(MIN_DIFFERENCE));
    let unlike = copies.iter().filter(|copy| differs_by_a_stretch(copy, mapper.targets, least));
    let mut pairs: Vec<[DraftInterval; 2]> = unlike.map(DraftInterval::both).collect();
    // No read bridges an interval at a draft's end, so it is judged where another draft, or the same draft's other end,
    // overlaps it.
    let flank = reads.seeding.scaled(FLANK);
    let stand_in = |interval: DraftInterval| match interval.has_flanks(mapper.targets, flank) {
        true => Some((interval, interval)),
        false => Some((interval, interval.elsewhere(copies, flank)?)),
    };
    let judged = Vec::from_iter(arrays.iter().map(|array| array.0).chain(pairs.concat()).filter_map(stand_in));
    let support = bridged(judged.iter().map(|it| it.1).collect(), mapper, reads)?;
    let bridged: BTreeMap<DraftInterval, usize> =
        judged.iter().filter_map(|(interval, stand_in)| Some((*interval, *support.get(stand_in)?))).collect();

    arrays.retain(|(interval, _)| bridged.contains_key(interval));
    let is_in_array =
        |pair: &[DraftInterval; 2]| arrays.iter().any(|(array, _)| pair.iter().all(|&it| array.holds(it)));
    pairs.retain(|pair| pair.iter().all(|interval| bridged.contains_key(interval)) && !is_in_array(pair));
    copies.retain(|copy| !is_in_array(&DraftInterval::both(copy)) && !pairs.contains(&DraftInterval::both(copy)));

    // A repeat that lies where drafts overlap is found in each of them, and reported only for the first.
    let is_first = |interval: DraftInterval| !copies.iter().any(|copy| DraftInterval::both(copy)[1].holds(interval));
    let of_array = |&(interval, unit): &(DraftInterval, usize)| {
        let copies = ((interval.length() + unit / 2) / unit).max(2);
        Resolution { length: unit, copies, evidence: RepeatEvidence::TandemBridged, reads: bridged[&interval] }
    };
    let of_pair = |[source, own]: &[DraftInterval; 2]| {
        let reads = bridged[source].min(bridged[own]);
        Resolution { length: own.length(), copies: 2, evidence: RepeatEvidence::Bridged, reads }
    };
    let of_pairs = pairs.iter().filter(|pair| pair.iter().all(|&interval| is_first(interval))).map(of_pair);
    Ok(arrays.iter().filter(|array| is_first(array.0)).map(of_array).chain(of_pairs).collect())
}
