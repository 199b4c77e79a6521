//! Tests the repeat statistics against brute force, and on planted repeats.

use std::collections::BTreeSet;

use proptest::prelude::*;

use super::*;
use crate::seq::testing::{random_bases, rng, seeded};
use crate::seq::{UNKNOWN, reverse_complement};

/// A walk along one strand from `at`, which is counted on the forward strand.
#[derive(Clone, Copy, PartialEq)]
struct GenomeWalk {
    molecule: usize,
    at: i64,
    step: i64,
}

/// Walks that agree, and for how long.
type Match<const N: usize> = ([GenomeWalk; N], u32);

/// Applies the definitions at every pair and triple of positions.
struct BruteForce<'a> {
    molecules: &'a [GenomeMolecule],
    walks: Vec<GenomeWalk>,
}

impl<'a> BruteForce<'a> {
    fn new(molecules: &'a [GenomeMolecule], steps: &[i64]) -> Self {
        let mut walks = Vec::new();
        for (molecule, GenomeMolecule { bases, .. }) in molecules.iter().enumerate() {
            walks.extend(
                (0..bases.len() as i64).flat_map(|at| steps.iter().map(move |&step| GenomeWalk { molecule, at, step })),
            );
        }
        Self { molecules, walks }
    }

    /// Returns the base at an offset along a walk, or `None` beyond the molecule's end.
    fn letter(&self, walk: GenomeWalk, offset: i64) -> Option<u8> {
        let (GenomeMolecule { bases, is_circular }, at) =
            (&self.molecules[walk.molecule], walk.at + walk.step * offset);
        let base =
            *bases.get(usize::try_from(if *is_circular { at.rem_euclid(bases.len() as i64) } else { at }).ok()?)?;
        Some(if walk.step < 0 && base != UNKNOWN { 3 - base } else { base })
    }

    fn agree(&self, walks: &[GenomeWalk], offset: i64) -> bool {
        let first = self.letter(walks[0], offset).filter(|&base| base != UNKNOWN);
        first.is_some() && walks.iter().all(|&walk| self.letter(walk, offset) == first)
    }

    fn matched(&self, walks: &[GenomeWalk]) -> u32 {
        (0..100).take_while(|&offset| self.agree(walks, offset)).count() as u32
    }

    fn locus(&self, walk: GenomeWalk, length: u32) -> (usize, i64) {
        let start = if walk.step < 0 { walk.at + 1 - i64::from(length) } else { walk.at };
        (walk.molecule, start.rem_euclid(self.molecules[walk.molecule].bases.len() as i64))
    }

    fn repeated_circles(&self) -> Vec<usize> {
        let goes_round = |walk: &&GenomeWalk| {
            let GenomeMolecule { bases, is_circular } = &self.molecules[walk.molecule];
            let mut others = self.walks.iter().filter(|other| other != walk);
            *is_circular && others.any(|&other| self.matched(&[**walk, other]) as usize >= bases.len())
        };
        self.walks.iter().filter(goes_round).map(|walk| walk.molecule).collect()
    }

    /// Returns every maximal pair and triple.
    fn maximal(&self) -> (Vec<Match<2>>, Vec<Match<3>>) {
        let (mut pairs, mut triples) = (Vec::new(), Vec::new());
        for (index, &first) in self.walks.iter().enumerate() {
            let alike: Vec<GenomeWalk> =
                self.walks[index + 1..].iter().copied().filter(|&it| self.agree(&[first, it], 0)).collect();
            for (index, &second) in alike.iter().enumerate() {
                pairs.push(([first, second], self.matched(&[first, second])));
                let with = |&third| ([first, second, third], self.matched(&[first, second, third]));
                triples.extend(alike[index + 1..].iter().map(with));
            }
        }
        pairs.retain(|(walks, _)| !self.agree(walks, -1));
        triples.retain(|(walks, _)| !self.agree(walks, -1));
        (pairs, triples)
    }

    /// Returns the length and the copies of every interleaved, triple, inverted and shared repeat.
    fn obstacles(&self) -> [BTreeSet<Summarised>; 4] {
        let ((pairs, triples), mut kinds) = (self.maximal(), <[BTreeSet<Summarised>; 4]>::default());
        let copies =
            |walks: &[GenomeWalk], length| Vec::from_iter(walks.iter().map(|&it| (self.locus(it, length), length)));
        let direct = pairs.iter().filter(|([a, b], _)| a.molecule == b.molecule && a.step > 0 && b.step > 0);
        for (([a, c], left), ([b, d], right)) in
            direct.clone().flat_map(|it| direct.clone().map(move |other| (it, other)))
        {
            if a.molecule == b.molecule && a.at < b.at && b.at < c.at && c.at < d.at {
                kinds[0].insert(summarised([copies(&[*a, *c], *left), copies(&[*b, *d], *right)].concat()));
            }
        }
        kinds[1].extend(triples.iter().map(|(walks, length)| summarised(copies(walks, *length))));
        for &([a, b], length) in &pairs {
            let both_end = |offset| self.letter(a, offset).is_none() && self.letter(b, offset).is_none();
            let is_inverted = a.step != b.step && self.locus(a, length) != self.locus(b, length);
            if (is_inverted || a.molecule != b.molecule) && !both_end(-1) && !both_end(i64::from(length)) {
                kinds[if a.molecule == b.molecule { 2 } else { 3 }].insert(summarised(copies(&[a, b], length)));
            }
        }
        kinds
    }
}

/// A repeat's length, and its copies' molecules, starts and lengths in order.
type Summarised = (u32, Vec<((usize, i64), u32)>);

fn summarised(mut copies: Vec<((usize, i64), u32)>) -> Summarised {
    copies.sort_unstable();
    (copies.iter().map(|(_, length)| *length).min().unwrap(), copies)
}

fn summarise(repeat: &RepeatCopies) -> Summarised {
    summarised(repeat.copies.iter().map(|it| ((it.molecule as usize, i64::from(it.start)), it.length)).collect())
}

fn genomes() -> impl Strategy<Value = Vec<(Vec<u8>, bool)>> {
    let alphabets = [&[0, 1][..], &[0, 3], &[0, 0, 0, 0, 3], &[0, 1, 2, 3], &[0, 0, 1, 3, 3, UNKNOWN]];
    (prop::sample::select(alphabets.to_vec()), 1..=3usize).prop_flat_map(|(alphabet, count)| {
        let bases = prop::collection::vec(prop::sample::select(alphabet), 0..30 / count);
        prop::collection::vec((bases, any::<bool>()), count)
    })
}

fn molecules(genome: &[(Vec<u8>, bool)]) -> Vec<GenomeMolecule> {
    genome
        .iter()
        .map(|(bases, is_circular)| GenomeMolecule { bases: bases.clone(), is_circular: *is_circular })
        .collect()
}

proptest! {
    #![proptest_config(ProptestConfig { cases: 400, ..seeded() })]

    #[test]
    fn exact_repeats_are_those_of_brute_force(genome in genomes()) {
        let mut molecules = molecules(&genome);
        let found = find(&mut molecules).unwrap();
        for (repeats, steps) in [(&found.one_strand, &[1][..]), (&found.both_strands, &[1, -1])] {
            let brute_force = BruteForce::new(&molecules, steps);
            let LongestRepeats { longest, interleaved, triple, inverted, shared, .. } = &repeats.exact;
            let longest_pair = brute_force.maximal().0.iter().map(|it| it.1).max();
            prop_assert_eq!(longest.as_ref().map(RepeatCopies::length), longest_pair);
            let kinds = brute_force.obstacles();
            for (repeat, all) in [interleaved, triple, inverted, shared].into_iter().zip(&kinds) {
                prop_assert_eq!(repeat.as_ref().map(RepeatCopies::length), all.last().map(|it| it.0));
                prop_assert!(repeat.iter().all(|repeat| all.contains(&summarise(repeat))));
            }
            for repeat in [longest, triple, inverted, shared].into_iter().flatten() {
                let first = || repeat.copies[0].bases(&molecules);
                prop_assert!(repeat.copies.iter().all(|copy| copy.bases(&molecules).eq(first())));
            }
            for RepeatCopies { copies } in &repeats.families {
                let kmer = || (0..).zip(copies[0].bases(&molecules));
                let is_copy = |walk: &&GenomeWalk| kmer().all(|(at, base)| brute_force.letter(**walk, at) == Some(base));
                prop_assert!(copies.len() >= 3 && copies.len() == brute_force.walks.iter().filter(is_copy).count());
            }
            let longest_family = repeats.families.iter().map(RepeatCopies::length).max();
            prop_assert_eq!(longest_family, triple.as_ref().map(RepeatCopies::length));
            let listed: BTreeSet<Summarised> = repeats.obstacles(&molecules).iter().map(summarise).collect();
            prop_assert_eq!(listed, kinds.into_iter().flatten().collect());
            prop_assert!(length(&repeats.approximate.longest) >= length(longest));
        }
    }

    #[test]
    fn only_circles_that_occur_twice_are_opened_and_none_is_left(genome in genomes()) {
        let mut molecules = molecules(&genome);
        let before = BruteForce::new(&molecules, &[1, -1]).repeated_circles();
        let opened = find(&mut molecules).unwrap().opened;
        prop_assert!(opened.iter().all(|circle| before.contains(circle)));
        prop_assert!(BruteForce::new(&molecules, &[1, -1]).repeated_circles().is_empty());
    }
}

fn length(repeat: &Option<RepeatCopies>) -> u32 {
    repeat.as_ref().map_or(0, RepeatCopies::length)
}

#[test]
fn a_repeat_longer_than_the_usual_wrap_is_followed_across_the_origin() {
    let repeat = random_bases(&mut rng(1), 80_000);
    let mut bases = [&repeat[..], &[0, 0], &repeat, &[1, 1]].concat();
    bases.rotate_left(100);
    let found = find(&mut [GenomeMolecule { bases, is_circular: true }]).unwrap();
    let copies = found.both_strands.exact.longest.unwrap().copies;
    assert_eq!(Vec::from_iter(copies.iter().map(|it| (it.start, it.length))), [(79_902, 80_000), (159_904, 80_000)]);
}

#[test]
fn approximate_repeats_are_found_whole_at_any_rotation_and_on_either_strand() {
    let rng = &mut rng(2);
    let (triple, hairpin) = (random_bases(rng, 900), random_bases(rng, 600));
    let variant = |repeat: &[u8], first: usize| {
        let mut copy = repeat.to_vec();
        copy.iter_mut().skip(first).step_by(100).for_each(|base| *base ^= 1);
        copy
    };
    let parts = [
        triple.clone(),
        variant(&triple, 30),
        reverse_complement(&variant(&triple, 60)),
        [&hairpin[..], &[0; 5], &reverse_complement(&variant(&hairpin, 50))].concat(),
    ];
    let genome: Vec<u8> = parts.into_iter().flat_map(|part| [part, random_bases(rng, 300)].concat()).collect();
    for turn in (0..genome.len()).step_by(850) {
        let bases = [&genome[turn..], &genome[..turn]].concat();
        let GenomeRepeats { both_strands, one_strand, .. } =
            find(&mut [GenomeMolecule { bases, is_circular: true }]).unwrap();
        assert_eq!([&both_strands.exact.longest, &both_strands.exact.triple].map(length), [99, 69]);
        for found in
            [&both_strands.approximate.triple, &both_strands.approximate.inverted, &one_strand.approximate.longest]
        {
            assert!((900..920).contains(&length(found)), "{found:?}");
        }
        // The pieces of one approximate repeat interleave; the whole does not interleave with itself.
        assert!(length(&one_strand.exact.interleaved) == 99 && one_strand.approximate.critical_length() < 40);
    }
    let hairpin = GenomeMolecule { bases: genome[3600..].to_vec(), is_circular: false };
    assert_eq!(length(&find(&mut [hairpin]).unwrap().both_strands.approximate.inverted) / 5, 600 / 5);
}

#[test]
fn the_halves_of_a_near_dimer_are_one_approximate_repeat() {
    let mut bases = random_bases(&mut rng(3), 2000).repeat(2);
    bases[..2000].iter_mut().step_by(150).for_each(|base| *base ^= 1);
    let found = find(&mut [GenomeMolecule { bases, is_circular: true }]).unwrap().both_strands;
    assert_eq!([&found.exact.longest, &found.approximate.longest].map(length), [149, 1999]);
}
