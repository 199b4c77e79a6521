//! Keeps repeats as they were drafted, where collapsing them would lose more than it gains and the reads bear them out.
//!
//! Copies that differ by whole stretches, as the pilin cassettes of *Neisseria* do, collapse into nodes that spell
//! none of them. Tandem arrays collapse into tangles.

use std::collections::BTreeMap;

use crate::align::Aligner;
use crate::assembly::repeats::{Evidence, MIN_UNIT, Resolution, SelfAlignment};
use crate::error::Result;
use crate::map::{Anchor, Chain, LongReads, SeedMapper};
use crate::seq::strand;

/// A read must have seeds this far out on either side, as a repeat's worn ends are not found as part of it.
const FLANK: usize = 300;

/// The draft came from one read or two, which prove nothing about it.
const MIN_READS: usize = 3;

/// Polishing surely restores fewer edits between two seeds.
const MIN_DIFFERENCE: usize = 50;

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct Place {
    draft: usize,
    start: usize,
    end: usize,
}

impl Place {
    /// The source, and the copy itself.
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

    /// The same stretch on the other side of the best copy that holds it and goes on beyond it.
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
        copies.iter().flat_map(|copy| [across(copy, 0), across(copy, 1)]).flatten().max().map(|(_, place)| place)
    }

    /// Whether a chain on this draft goes from flank to flank, with no gap that could be a unit.
    fn is_followed(self, chain: &Chain, flank: usize, max_slip: usize) -> bool {
        let covered = chain.on_target();
        let slip = |pair: &[Anchor]| (pair[1].target - pair[0].target).abs_diff(pair[1].query - pair[0].query);
        let is_smooth = |part: Chain| part.anchors.windows(2).all(|pair| (slip(pair) as usize) < max_slip);
        let spans = covered.start + flank <= self.start && self.end + flank <= covered.end;
        spans && chain.around(self.start..self.end).is_some_and(is_smooth)
    }

    /// Whether it enters from a flank, and its read is long enough to come out well beyond the other.
    fn could_be_followed(self, chain: &Chain, flank: usize, read_length: usize) -> bool {
        let (covered, needed) = (chain.on_target(), self.length() + 2 * flank);
        let from_start = covered.start + flank <= self.start && self.start <= covered.end;
        let from_end = covered.start <= self.end && self.end + flank <= covered.end;
        (from_start && chain.query_at(self.start) + needed <= read_length)
            || (from_end && needed <= chain.query_at(self.end))
    }
}

/// Each with the least distance between two of its units. A copy is in one if it is no shorter than its spacer.
fn arrays(copies: &[SelfAlignment]) -> Vec<(Place, usize)> {
    let array = |copy: &SelfAlignment| {
        let [source, own] = Place::both(copy);
        let is_tandem = source.draft == own.draft && !copy.chain.is_reverse && own.start <= source.end + own.length();
        is_tandem.then_some((Place { end: own.end, ..source }, own.start.abs_diff(source.start).max(1)))
    };
    let mut arrays: Vec<(Place, usize)> = copies.iter().filter_map(array).collect();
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

fn differs_by_a_stretch(copy: &SelfAlignment, drafts: &[Vec<u8>], least: usize) -> bool {
    let (own, mut aligner) = (&drafts[copy.draft], Aligner::default());
    copy.chain.anchors.windows(2).any(|pair| {
        let source = &drafts[copy.chain.target][pair[0].target as usize..pair[1].target as usize];
        let [from, to] = [0, 1].map(|side| copy.turned(pair[side].query as usize));
        let part = &own[from.min(to)..from.max(to)];
        part.len().max(source.len()) >= least && aligner.distance(&strand(part, copy.chain.is_reverse), source) >= least
    })
}

/// The places that most reads follow, of those that are long enough to; each with the number that do.
fn bridged(mut places: Vec<Place>, placer: &SeedMapper, reads: LongReads) -> Result<BTreeMap<Place, usize>> {
    let [flank, max_slip] = [FLANK, MIN_UNIT / 2].map(|bases| reads.seeding.scaled(bases));
    places.retain(|place| place.has_flanks(placer.targets, flank));
    places.sort_unstable();
    places.dedup();
    let shortest = places.iter().map(|place| place.length()).min().unwrap_or(usize::MAX);
    let long_enough = Vec::from_iter((0..reads.index.count()).filter(|&read| reads.index.length(read) > shortest));

    let verdicts = |&read: &usize| {
        let (bases, mut verdicts) = (reads.index.bases(read)?, Vec::new());
        let mut chains = placer.all_chains(&bases);
        chains.sort_by_key(|chain| -chain.score);
        for (rank, chain) in chains.iter().enumerate() {
            let covered = chain.on_target();
            let [first, end] = [covered.start.saturating_sub(bases.len()), covered.end]
                .map(|start| places.partition_point(|place| (place.draft, place.start) < (chain.target, start)));
            for (number, place) in places.iter().enumerate().take(end).skip(first) {
                // Where drafts overlap, a read vouches for each. It speaks against only the one that fits it best.
                let is_followed = place.is_followed(chain, flank, max_slip);
                if is_followed || (rank == 0 && place.could_be_followed(chain, flank, bases.len())) {
                    verdicts.push((number, is_followed));
                }
            }
        }
        Ok(verdicts)
    };
    let mut votes = vec![[0; 2]; places.len()];
    reads.index.map(&long_enough, verdicts, |verdicts| {
        verdicts.into_iter().for_each(|(number, is_followed)| votes[number][usize::from(is_followed)] += 1);
        Ok(())
    })?;
    let count = |(place, [against, following]): (Place, [usize; 2])| {
        (following >= MIN_READS && following > against).then_some((place, following))
    };
    Ok(places.into_iter().zip(votes).filter_map(count).collect())
}

/// Takes from `copies` those within a bridged array, and those unlike their source if both are bridged.
pub fn spare_bridged(
    copies: &mut Vec<SelfAlignment>,
    placer: &SeedMapper,
    reads: LongReads,
) -> Result<Vec<Resolution>> {
    let (mut arrays, least) = (arrays(copies), reads.seeding.scaled(MIN_DIFFERENCE));
    let unlike = copies.iter().filter(|copy| differs_by_a_stretch(copy, placer.targets, least));
    let mut pairs: Vec<[Place; 2]> = unlike.map(Place::both).collect();
    // No read bridges a place at a draft's end, so it is judged where another draft, or its other end, overlaps it.
    let flank = reads.seeding.scaled(FLANK);
    let stand_in = |place: Place| match place.has_flanks(placer.targets, flank) {
        true => Some((place, place)),
        false => Some((place, place.elsewhere(copies, flank)?)),
    };
    let judged = Vec::from_iter(arrays.iter().map(|array| array.0).chain(pairs.concat()).filter_map(stand_in));
    let support = bridged(judged.iter().map(|it| it.1).collect(), placer, reads)?;
    let bridged: BTreeMap<Place, usize> =
        judged.iter().filter_map(|(place, stand_in)| Some((*place, *support.get(stand_in)?))).collect();

    arrays.retain(|(place, _)| bridged.contains_key(place));
    let is_in_array = |pair: &[Place; 2]| arrays.iter().any(|(array, _)| pair.iter().all(|&it| array.holds(it)));
    pairs.retain(|pair| pair.iter().all(|place| bridged.contains_key(place)) && !is_in_array(pair));
    copies.retain(|copy| !is_in_array(&Place::both(copy)) && !pairs.contains(&Place::both(copy)));

    // What lies where drafts overlap is found in each, and reported for the first.
    let is_first = |place: Place| !copies.iter().any(|copy| Place::both(copy)[1].holds(place));
    let of_array = |&(place, unit): &(Place, usize)| {
        let copies = ((place.length() + unit / 2) / unit).max(2);
        Resolution { length: unit, copies, evidence: Evidence::TandemBridged, reads: bridged[&place] }
    };
    let of_pair = |[source, own]: &[Place; 2]| {
        let reads = bridged[source].min(bridged[own]);
        Resolution { length: own.length(), copies: 2, evidence: Evidence::Bridged, reads }
    };
    let of_pairs = pairs.iter().filter(|pair| pair.iter().all(|&place| is_first(place))).map(of_pair);
    Ok(arrays.iter().filter(|array| is_first(array.0)).map(of_array).chain(of_pairs).collect())
}
