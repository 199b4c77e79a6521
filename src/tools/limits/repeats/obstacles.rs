//! The arrangements of pairs that leave a genome open, unless a read bridges one of their copies.
//!
//! With such an arrangement unbridged, a second genome gives the same reads. The stretches between interleaved pairs or
//! the copies of a triple can be swapped, that between inverted copies turned round, and two molecules crossed over.

use super::locus::{Kind, Molecule, Pair, Place, canonical};

/// The copies of one string, or those of two interleaved pairs, one after the other.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Repeat {
    pub copies: Vec<Place>,
}

impl Repeat {
    fn of(pairs: &[&Pair]) -> Self {
        Self { copies: pairs.iter().flat_map(|pair| pair.copies()).collect() }
    }

    /// That of the copy which is easiest to bridge.
    pub fn length(&self) -> u32 {
        self.copies.iter().map(|copy| copy.length).min().unwrap_or(0)
    }
}

/// The longest repeat of each kind.
pub struct Extremes {
    pub longest: Option<Repeat>,
    pub interleaved: Option<Repeat>,
    pub triple: Option<Repeat>,
    pub inverted: Option<Repeat>,
    pub shared: Option<Repeat>,
    /// Every exact repeat longer than this was looked at.
    pub examined_above: u32,
}

impl Extremes {
    /// `pairs` are sorted.
    pub fn among(pairs: &[Pair], examined_above: u32, molecules: &[Molecule]) -> Self {
        let first = |kind| crossovers(pairs, molecules).find(|pair| pair.kind() == kind);
        Self {
            longest: pairs.first().map(|pair| Repeat::of(&[pair])),
            interleaved: longest_interleaved(pairs),
            triple: longest_triple(pairs, molecules),
            inverted: first(Kind::Inverted).map(|pair| Repeat::of(&[pair])),
            shared: first(Kind::Shared).map(|pair| Repeat::of(&[pair])),
            examined_above,
        }
    }

    pub fn obstacles(&self) -> impl Iterator<Item = &Repeat> {
        [&self.interleaved, &self.triple, &self.inverted, &self.shared].into_iter().flatten()
    }

    pub fn critical_length(&self) -> u32 {
        self.obstacles().map(Repeat::length).max().unwrap_or(0)
    }
}

/// Every obstacle that the sorted `pairs` make, in quadratic time. A triple may come more than once.
pub fn all(pairs: &[Pair], molecules: &[Molecule]) -> Vec<Repeat> {
    let mut obstacles: Vec<Repeat> = crossovers(pairs, molecules).map(|pair| Repeat::of(&[pair])).collect();
    let direct: Vec<&Pair> = pairs.iter().filter(|pair| pair.kind() == Kind::Direct).collect();
    for (index, &longer) in direct.iter().enumerate() {
        let crossing = direct[index + 1..].iter().filter(|other| crosses(longer, other) || crosses(other, longer));
        obstacles.extend(crossing.map(|shorter| Repeat::of(&[longer, shorter])));
    }
    let sides = sides(pairs, molecules);
    for (index, side) in sides.iter().enumerate() {
        let overlapping = sides[index + 1..].iter().take_while(|later| side.overlap(later) > 0);
        obstacles.extend(overlapping.filter_map(|later| side.triple(later, molecules)));
    }
    obstacles
}

/// The pairs that are an obstacle by themselves.
fn crossovers<'a>(pairs: &'a [Pair], molecules: &[Molecule]) -> impl Iterator<Item = &'a Pair> {
    // If nothing lies on one side of both copies, as with inverted terminal repeats, crossing over changes nothing.
    let is_last = |copy: Place| !copy.on(molecules).is_circular && copy.room_ahead(molecules) == 0;
    let is_terminal = move |copies: [Place; 2]| copies.into_iter().all(is_last);
    pairs.iter().filter(move |pair| {
        matches!(pair.kind(), Kind::Inverted | Kind::Shared)
            && !is_terminal(pair.copies())
            && !is_terminal(pair.copies().map(Place::flipped))
    })
}

/// Where the two copies of a direct pair start, comparably across molecules.
fn starts(pair: &Pair) -> [(u32, u32); 2] {
    pair.copies().map(|copy| (copy.molecule, copy.start))
}

/// Whether the copies lie in the order `left`, `right`, `left`, `right`.
fn crosses(left: &Pair, right: &Pair) -> bool {
    let ([first, third], [second, fourth]) = (starts(left), starts(right));
    first < second && second < third && third < fourth
}

/// A sweep over a stack of nested pairs. Of two that cross, the shorter can be part of nothing better, and is dropped.
fn longest_interleaved(pairs: &[Pair]) -> Option<Repeat> {
    let mut direct: Vec<&Pair> = pairs.iter().filter(|pair| pair.kind() == Kind::Direct).collect();
    direct.sort_unstable_by_key(|pair| (starts(pair)[0], std::cmp::Reverse(starts(pair)[1])));
    let (mut nested, mut best) = (Vec::<&Pair>::new(), None::<[&Pair; 2]>);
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
    best.map(|pairs| Repeat::of(&pairs))
}

/// One copy of a pair, as an interval. Where two overlap, that stretch and its two partners are a triple.
struct Side<'a> {
    molecule: u32,
    /// Negative for the second listing of a copy that runs past the origin.
    start: i32,
    end: i32,
    is_second: bool,
    pair: &'a Pair,
}

fn sides<'a>(pairs: &'a [Pair], molecules: &[Molecule]) -> Vec<Side<'a>> {
    let mut sides = Vec::with_capacity(2 * pairs.len());
    for pair in pairs {
        let count = if pair.kind() == Kind::Palindrome { 1 } else { 2 };
        for (copy, is_second) in pair.copies().into_iter().zip([false, true]).take(count) {
            let (start, end, size) = (copy.start as i32, copy.end() as i32, copy.on(molecules).bases.len() as i32);
            let side =
                |shift| Side { molecule: copy.molecule, start: start - shift, end: end - shift, is_second, pair };
            sides.push(side(0));
            sides.extend((end > size).then(|| side(size)));
        }
    }
    sides.sort_by_key(|side| (side.molecule, side.start));
    sides
}

impl Side<'_> {
    fn overlap(&self, later: &Self) -> u32 {
        if self.molecule == later.molecule { (self.end.min(later.end) - later.start).max(0) as u32 } else { 0 }
    }

    /// Part of this copy, read forward, and the same part of its partner.
    fn part(&self, start: i32, length: u32, molecules: &[Molecule]) -> [Place; 2] {
        let mut copies = self.pair.copies();
        copies.rotate_left(usize::from(self.is_second));
        let copies = if copies[0].is_reverse { copies.map(Place::flipped) } else { copies };
        copies.map(|copy| copy.slice((start - self.start) as u32, length, molecules))
    }

    fn triple(&self, later: &Self, molecules: &[Molecule]) -> Option<Repeat> {
        let [[own, second], [_, third]] = [self, later].map(|it| it.part(later.start, self.overlap(later), molecules));
        // A palindrome and the approximate pair around it join the same two places.
        (second != third).then(|| Repeat { copies: canonical([own, second, third]).into() })
    }
}

fn longest_triple(pairs: &[Pair], molecules: &[Molecule]) -> Option<Repeat> {
    let sides = sides(pairs, molecules);
    let (mut furthest, mut best) = (sides.first()?, None::<Repeat>);
    for side in &sides[1..] {
        if furthest.overlap(side) > best.as_ref().map_or(0, Repeat::length) {
            best = furthest.triple(side, molecules).or(best);
        }
        if (side.molecule, side.end) > (furthest.molecule, furthest.end) {
            furthest = side;
        }
    }
    best
}
