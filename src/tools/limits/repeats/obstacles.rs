//! Finds the obstacles: arrangements of pairs that leave a genome ambiguous, unless a read bridges one of their copies.
//!
//! With such an arrangement unbridged, a second genome gives the same reads. The stretches between interleaved pairs or
//! the copies of a triple can be swapped, that between inverted copies turned round, and two molecules crossed over.

use super::locus::{CopyLocus, GenomeMolecule, PairKind, RepeatPair, canonical};

/// The copies of one string, or those of two interleaved pairs, one after the other.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct RepeatCopies {
    pub copies: Vec<CopyLocus>,
}

impl RepeatCopies {
    fn of(pairs: &[&RepeatPair]) -> Self {
        Self { copies: pairs.iter().flat_map(|pair| pair.copies()).collect() }
    }

    /// Returns the length of the shortest copy, which is the easiest to bridge.
    pub fn length(&self) -> u32 {
        self.copies.iter().map(|copy| copy.length).min().unwrap_or(0)
    }
}

/// The longest repeat of each kind.
pub struct LongestRepeats {
    pub longest: Option<RepeatCopies>,
    pub interleaved: Option<RepeatCopies>,
    pub triple: Option<RepeatCopies>,
    pub inverted: Option<RepeatCopies>,
    pub shared: Option<RepeatCopies>,
    /// Every exact repeat longer than this was looked at.
    pub examined_above: u32,
}

impl LongestRepeats {
    /// Finds them among `pairs`, which must be sorted.
    pub fn among(pairs: &[RepeatPair], examined_above: u32, molecules: &[GenomeMolecule]) -> Self {
        let first = |kind| crossovers(pairs, molecules).find(|pair| pair.kind() == kind);
        Self {
            longest: pairs.first().map(|pair| RepeatCopies::of(&[pair])),
            interleaved: longest_interleaved(pairs),
            triple: longest_triple(pairs, molecules),
            inverted: first(PairKind::Inverted).map(|pair| RepeatCopies::of(&[pair])),
            shared: first(PairKind::Shared).map(|pair| RepeatCopies::of(&[pair])),
            examined_above,
        }
    }

    pub fn obstacles(&self) -> impl Iterator<Item = &RepeatCopies> {
        [&self.interleaved, &self.triple, &self.inverted, &self.shared].into_iter().flatten()
    }

    /// Returns the length of the longest obstacle. Reads must exceed it by two bases to determine the genome.
    pub fn critical_length(&self) -> u32 {
        self.obstacles().map(RepeatCopies::length).max().unwrap_or(0)
    }
}

/// Returns every obstacle that the sorted `pairs` make, in quadratic time. A triple may come more than once.
pub fn all(pairs: &[RepeatPair], molecules: &[GenomeMolecule]) -> Vec<RepeatCopies> {
    let mut obstacles: Vec<RepeatCopies> = crossovers(pairs, molecules).map(|pair| RepeatCopies::of(&[pair])).collect();
    let direct: Vec<&RepeatPair> = pairs.iter().filter(|pair| pair.kind() == PairKind::Direct).collect();
    for (index, &longer) in direct.iter().enumerate() {
        let crossing = direct[index + 1..].iter().filter(|other| crosses(longer, other) || crosses(other, longer));
        obstacles.extend(crossing.map(|shorter| RepeatCopies::of(&[longer, shorter])));
    }
    let sides = sides(pairs, molecules);
    for (index, side) in sides.iter().enumerate() {
        let overlapping = sides[index + 1..].iter().take_while(|later| side.overlap(later) > 0);
        obstacles.extend(overlapping.filter_map(|later| side.triple(later, molecules)));
    }
    obstacles
}

/// Returns the pairs that are an obstacle by themselves: the inverted and the shared ones.
fn crossovers<'a>(pairs: &'a [RepeatPair], molecules: &[GenomeMolecule]) -> impl Iterator<Item = &'a RepeatPair> {
    // If nothing lies on one side of both copies, as with inverted terminal repeats, crossing over changes nothing.
    let is_last = |copy: CopyLocus| !copy.on(molecules).is_circular && copy.room_ahead(molecules) == 0;
    let is_terminal = move |copies: [CopyLocus; 2]| copies.into_iter().all(is_last);
    pairs.iter().filter(move |pair| {
        matches!(pair.kind(), PairKind::Inverted | PairKind::Shared)
            && !is_terminal(pair.copies())
            && !is_terminal(pair.copies().map(CopyLocus::flipped))
    })
}

/// Returns where the two copies of a direct pair start, in a form that compares across molecules.
fn starts(pair: &RepeatPair) -> [(u32, u32); 2] {
    pair.copies().map(|copy| (copy.molecule, copy.start))
}

/// Returns whether the copies lie in the order `left`, `right`, `left`, `right`.
fn crosses(left: &RepeatPair, right: &RepeatPair) -> bool {
    let ([first, third], [second, fourth]) = (starts(left), starts(right));
    first < second && second < third && third < fourth
}

/// Finds the longest interleaved repeat by a sweep with a stack of nested pairs. Of two that cross, the shorter can be
/// part of nothing better, and is dropped.
fn longest_interleaved(pairs: &[RepeatPair]) -> Option<RepeatCopies> {
    let mut direct: Vec<&RepeatPair> = pairs.iter().filter(|pair| pair.kind() == PairKind::Direct).collect();
    direct.sort_unstable_by_key(|pair| (starts(pair)[0], std::cmp::Reverse(starts(pair)[1])));
    let (mut nested, mut best) = (Vec::<&RepeatPair>::new(), None::<[&RepeatPair; 2]>);
    'pairs: for pair in direct {
        while let Some(&inner) = nested.last().filter(|inner| starts(inner)[1] < starts(pair)[1]) {
            if crosses(inner, pair) {
                let (longer, shorter) = (inner.min(pair), inner.max(pair));
                if best.is_none_or(|[_, best]| shorter < best) {
                    best = Some([longer, shorter]);
                }
                if shorter == pair {
                    continue 'pairs;
                }
            }
            nested.pop();
        }
        nested.push(pair);
    }
    best.map(|pairs| RepeatCopies::of(&pairs))
}

/// One copy of a pair, as an interval. Where two overlap, that stretch and its two partners are a triple.
struct PairCopy<'a> {
    molecule: u32,
    /// The start is negative in the second listing of a copy that runs past the origin.
    start: i32,
    end: i32,
    is_second: bool,
    pair: &'a RepeatPair,
}

fn sides<'a>(pairs: &'a [RepeatPair], molecules: &[GenomeMolecule]) -> Vec<PairCopy<'a>> {
    let mut sides = Vec::with_capacity(2 * pairs.len());
    for pair in pairs {
        let count = if pair.kind() == PairKind::Palindrome { 1 } else { 2 };
        for (copy, is_second) in pair.copies().into_iter().zip([false, true]).take(count) {
            let (start, end, size) = (copy.start as i32, copy.end() as i32, copy.on(molecules).bases.len() as i32);
            let side =
                |shift| PairCopy { molecule: copy.molecule, start: start - shift, end: end - shift, is_second, pair };
            sides.push(side(0));
            sides.extend((end > size).then(|| side(size)));
        }
    }
    sides.sort_by_key(|side| (side.molecule, side.start));
    sides
}

impl PairCopy<'_> {
    fn overlap(&self, later: &Self) -> u32 {
        if self.molecule == later.molecule { (self.end.min(later.end) - later.start).max(0) as u32 } else { 0 }
    }

    /// Returns a stretch of this copy on the forward strand, and the same stretch of its partner.
    fn part(&self, start: i32, length: u32, molecules: &[GenomeMolecule]) -> [CopyLocus; 2] {
        let mut copies = self.pair.copies();
        copies.rotate_left(usize::from(self.is_second));
        let copies = if copies[0].is_reverse { copies.map(CopyLocus::flipped) } else { copies };
        copies.map(|copy| copy.slice((start - self.start) as u32, length, molecules))
    }

    fn triple(&self, later: &Self, molecules: &[GenomeMolecule]) -> Option<RepeatCopies> {
        let [[own, second], [_, third]] = [self, later].map(|it| it.part(later.start, self.overlap(later), molecules));
        // A palindrome and the approximate pair around it join the same two places.
        (second != third).then(|| RepeatCopies { copies: canonical([own, second, third]).into() })
    }
}

fn longest_triple(pairs: &[RepeatPair], molecules: &[GenomeMolecule]) -> Option<RepeatCopies> {
    let sides = sides(pairs, molecules);
    let (mut furthest, mut best) = (sides.first()?, None::<RepeatCopies>);
    for side in &sides[1..] {
        if furthest.overlap(side) > best.as_ref().map_or(0, RepeatCopies::length) {
            best = furthest.triple(side, molecules).or(best);
        }
        if (side.molecule, side.end) > (furthest.molecule, furthest.end) {
            furthest = side;
        }
    }
    best
}
