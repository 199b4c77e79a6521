//! Chooses the best placement of a short read or a pair among its alignments, for `short_mapper`, and gives each mate its
//! mapping quality.

use smallvec::SmallVec;

use super::records::RUNNER_UP_MARGIN;
use super::remap::SECURE_MAPPING_QUALITY;
use super::short_aligner::MATCH;
use super::{Hit, UNIQUE_QUALITY};
use crate::align::Alignment;
use crate::seq::{Read, Template};
use crate::stats::stable_hash;

/// A longer clipped end may belong elsewhere, or lie beyond a long gap.
const MAX_CLIP: usize = 15;

/// An alignment needs this fraction of a perfect score, which allows 8% mismatches. Below it, a better place may have no
/// seed.
const MIN_SCORE_FRACTION: f64 = 0.6;

/// The least score, the longest proper pair and its bonus are those of minimap2's preset for short reads.
const MIN_SCORE: i32 = 40;
pub const MAX_INSERT: usize = 800;
const PAIR_BONUS: i32 = 33;

/// A mismatch is worth 10 points, and is an error or a variant at about one base in a hundred.
const PHRED_PER_POINT: i32 = 2;

/// The alignments of one read.
pub type Hits = SmallVec<[Hit; 1]>;

/// Returns whether two mates face each other, no further apart than a fragment is long.
fn is_proper(a: &Hit, b: &Hit) -> bool {
    let [forward, reverse] = if a.is_reverse { [b, a] } else { [a, b] };
    let insert = || reverse.target().end.wrapping_sub(forward.start as usize);
    a.contig == b.contig && a.is_reverse != b.is_reverse && (1..=MAX_INSERT).contains(&insert())
}

/// Gives quality 0 to minimap2's best hits of two mates, if the pair may fit another place as well. minimap2 judges by
/// its chains, which differ by chance where the mates overlap. One such read would pass for an anchor inside a repeat.
pub fn admit_ties(hits: &mut [Vec<Hit>; 2]) {
    let best = hits.each_ref().map(|hits| hits.iter().position(|hit| hit.is_primary));
    let [Some(first), Some(second)] = best else { return };
    let rivals = |mate: usize, best: usize| {
        let id = hits[mate][best].id;
        hits[mate].iter().filter(move |hit| hit.parent == id && hit.id != id)
    };
    let top = hits[0][first].score + hits[1][second].score;
    let [a, b] = [&hits[0][first], &hits[1][second]];
    let overlap = is_proper(a, b) && (a.start.abs_diff(b.start) as usize) < a.read.len();
    if overlap && a.mapping_quality.min(b.mapping_quality) < SECURE_MAPPING_QUALITY
        || rivals(0, first).any(|a| rivals(1, second).any(|b| is_proper(a, b) && a.score + b.score >= top))
    {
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

/// One place for a whole molecule: its score, and the number of each read's alignment there.
#[derive(Clone, Copy)]
struct Placement {
    score: i32,
    hits: [usize; 2],
}

/// Returns the hits of the molecule's best placement and of those near it, unless it is left to minimap2.
pub fn choose(template: &Template, firsts: Hits, seconds: Hits) -> Option<[Vec<Hit>; 2]> {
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
    let hits = is_sure.then(|| [ranked(firsts, &placements, 0, is_pair), ranked(seconds, &placements, 1, is_pair)])?;
    (!hits.iter().any(|hits| is_in_array(hits))).then_some(hits)
}

/// Returns whether a read's best hit overlaps one of the others. The sample may then have another number of the units
/// of a tandem array, and the read belongs to neither place.
fn is_in_array(hits: &[Hit]) -> bool {
    let [best, others @ ..] = hits else { return false };
    let overlaps = |other: &Hit| (other.start.abs_diff(best.start) as usize) < best.read.len();
    others.iter().any(|other| (other.contig, other.is_reverse) == (best.contig, best.is_reverse) && overlaps(other))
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
