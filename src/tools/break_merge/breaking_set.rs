//! Finds the minimum breaking set: the fewest cuts after which the contigs agree with every path through their repeats
//! (Lam 2016, equations 5.2 and 5.3). `audit` takes from it where to cut a repeat.

use std::collections::{BTreeMap, BTreeSet};

use crate::assembly::graph::Oriented;
use crate::assembly::repeats::NodeTile;

/// Up to this many repeats that share cuts are solved by exhaustive search. For more, the choices are made one by one.
const MAX_EXHAUSTED: usize = 12;

/// A contig, and a position on it.
type CutSite = (usize, usize);

/// The cut sites at a repeat's start, and those at its end. All sites of one side must be cut.
type CutChoice = [Vec<CutSite>; 2];

/// Returns a choice for each node of the repeat graph that branches on both sides. A contig's end counts as a neighbour
/// of its own, and needs no cut.
fn choices(tiles: &[Vec<NodeTile>]) -> Vec<CutChoice> {
    let mut sides = BTreeMap::<Oriented, Vec<Option<(Oriented, CutSite)>>>::new();
    for (contig, own) in tiles.iter().enumerate() {
        for (number, tile) in own.iter().enumerate() {
            let before = own[..number].last().map(|it| (it.node.flip(), (contig, tile.range.start)));
            sides.entry(tile.node.flip()).or_default().push(before);
            sides.entry(tile.node).or_default().push(own.get(number + 1).map(|it| (it.node, (contig, tile.range.end))));
        }
    }
    let branches = |exit: &Oriented| {
        sides[exit].contains(&None) && sides[exit].len() > 1
            || sides[exit].windows(2).any(|it| it[0].map(|it| it.0) != it[1].map(|it| it.0))
    };
    let exits = sides.keys().filter(|exit| !exit.is_reverse()).map(|exit| Oriented::exits(exit.id()));
    let sites = |exit: Oriented| sides[&exit].iter().flatten().map(|it| it.1).collect();
    exits.filter(|exits| exits.iter().all(branches)).map(|exits| exits.map(sites)).collect()
}

/// Groups the choices into components that share no cut site, and so can be solved apart.
fn components(choices: &[CutChoice]) -> Vec<Vec<&CutChoice>> {
    let mut users = BTreeMap::<CutSite, Vec<usize>>::new();
    for (number, choice) in choices.iter().enumerate() {
        choice.iter().flatten().for_each(|&site| users.entry(site).or_default().push(number));
    }
    let mut is_taken = vec![false; choices.len()];
    let component = |first: usize| {
        let (mut pending, mut own) = (vec![first], Vec::new());
        while let Some(number) = pending.pop() {
            if !std::mem::replace(&mut is_taken[number], true) {
                own.push(&choices[number]);
                pending.extend(choices[number].iter().flatten().flat_map(|site| &users[site]));
            }
        }
        own
    };
    (0..choices.len()).map(component).collect()
}

/// Returns the fewest cuts that satisfy the choices of one component, or a greedy answer if they are too many.
fn fewest(choices: &[&CutChoice]) -> BTreeSet<CutSite> {
    if choices.len() <= MAX_EXHAUSTED {
        let cuts = |sides: usize| {
            choices.iter().enumerate().flat_map(|(bit, it)| it[sides >> bit & 1].iter().copied()).collect()
        };
        return (0..1 << choices.len()).map(cuts).min_by_key(BTreeSet::len).unwrap_or_default();
    }
    let mut cuts = BTreeSet::new();
    for choice in choices {
        let [start, end] = choice.each_ref().map(|sites| sites.iter().filter(|site| !cuts.contains(*site)).count());
        cuts.extend(&choice[usize::from(end < start)]);
    }
    cuts
}

/// Returns each contig's cut positions, in order. `tiles` gives each contig as a path through the repeat graph.
pub fn breaking_set(tiles: &[Vec<NodeTile>]) -> Vec<Vec<usize>> {
    let (choices, mut breaks) = (choices(tiles), vec![Vec::new(); tiles.len()]);
    let cuts = BTreeSet::from_iter(components(&choices).iter().flat_map(|own| fewest(own)));
    cuts.into_iter().for_each(|(contig, position)| breaks[contig].push(position));
    breaks
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Each letter is a node, and a capital is its other strand.
    fn breaks(contigs: &[&str]) -> Vec<Vec<usize>> {
        let tile = |(at, letter): (usize, u8)| NodeTile {
            node: Oriented::new(letter.to_ascii_lowercase().into(), letter.is_ascii_uppercase()),
            range: at..at + 1,
        };
        breaking_set(&Vec::from_iter(contigs.iter().map(|it| it.bytes().enumerate().map(tile).collect())))
    }

    #[test]
    fn the_examples_of_lam_2016_take_three_cuts_and_two() {
        assert_eq!(breaks(&["abcde", "fbcg", "hcdi"]).concat().len(), 3);
        assert_eq!(breaks(&["abd", "eBf"]), [[1], [2]]);
    }

    #[test]
    fn two_repeats_in_a_row_share_their_cuts() {
        assert_eq!(breaks(&["axyb", "cxd", "eyf"]), [[2], [2], [1]]);
    }

    #[test]
    fn a_repeat_that_ends_its_contigs_needs_no_cut() {
        assert!(breaks(&["ar", "br"]).concat().is_empty());
    }
}
