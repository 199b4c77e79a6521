//! A community with repeats that its genomes share, and a draft of it with known faults.

use std::collections::{BTreeMap, HashMap};
use std::ops::Range;

use rand::SeedableRng;
use rand::seq::SliceRandom;

use crate::harness::support::finishing::{diverged, turned};
use crate::harness::support::random_letters;

/// Genomes are made of blocks of this length, each followed by a joint.
const BLOCK: usize = 100_000;
const TAG: usize = 40;

/// What two joints have in common: a length, and the distance between its polymorphisms.
const REPEATS: [(usize, u32); 5] =
    [(600, u32::MAX), (5000, u32::MAX), (30_000, u32::MAX), (30_000, 200), (0, u32::MAX)];

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Debug)]
pub enum Fault {
    None,
    Gap,
    Palindrome,
    /// Two contigs exchange their continuations.
    Switch,
    /// The contigs stop at a repeat, which is a contig of its own.
    Collapse,
}

/// A fault, with its repeat.
pub type Kind = (Fault, (usize, u32));

pub struct Joint {
    pub kind: Kind,
    letters: String,
    /// The block that follows in truth, and in the draft.
    pub next: usize,
    pub drafted: Option<usize>,
}

pub struct Community {
    pub genomes: Vec<String>,
    pub contigs: Vec<String>,
    /// By block.
    pub joints: Vec<Joint>,
    /// Each false join's contig and place.
    pub false_joins: Vec<(Kind, usize, Range<usize>)>,
    /// A word that only one block has: that block, and whether it is of its other strand.
    tags: HashMap<String, (usize, bool)>,
}

impl Community {
    pub fn new(backbones: &[String], seed: u64) -> Self {
        let (mut blocks, mut joints, mut tags) = (Vec::new(), Vec::new(), HashMap::new());
        for backbone in backbones {
            let (first, count) = (blocks.len(), backbone.len() / BLOCK);
            for number in 0..count {
                let block = &backbone[number * BLOCK..][..BLOCK];
                let mut words = (BLOCK / 2..).step_by(1000).map(|start| &block[start..start + TAG]);
                let tag =
                    words.find(|it| backbone.matches(it).count() == 1 && !backbone.contains(&turned(it))).unwrap();
                tags.extend([(tag.into(), (blocks.len(), false)), (turned(tag), (blocks.len(), true))]);
                blocks.push(block);
                let next = first + (number + 1) % count;
                joints.push(Joint { kind: (Fault::Gap, REPEATS[4]), letters: String::new(), next, drafted: None });
            }
        }
        let mut contigs = add_faults(&mut joints, seed);
        let spell = |own: &[usize]| own.iter().flat_map(|&it| [blocks[it], &joints[it].letters]).collect::<String>();
        let numbers = Vec::from_iter(0..blocks.len());
        let genomes = numbers.chunk_by(|&a, &b| joints[a].next == b).map(spell).collect();

        let (mut is_used, mut false_joins) = (vec![false; blocks.len()], Vec::new());
        let is_first = |&block: &usize| joints.iter().all(|joint| joint.drafted != Some(block));
        for first in numbers.iter().copied().filter(is_first).chain(numbers.clone()) {
            let (mut letters, mut at) = (String::new(), Some(first));
            while let Some(block) = at.filter(|&it| !std::mem::replace(&mut is_used[it], true)) {
                let joint = &joints[block];
                letters += &blocks[block][..BLOCK - if joint.kind.0 == Fault::Gap { block * 37 % 2000 } else { 0 }];
                at = joint.drafted.filter(|&it| !is_used[it]);
                if joint.kind.0 == Fault::Palindrome || (joint.kind.0 == Fault::Switch && at.is_some()) {
                    false_joins.push((joint.kind, contigs.len(), letters.len()..letters.len() + joint.letters.len()));
                }
                match joint.kind.0 {
                    Fault::Palindrome => letters += &turned(&blocks[block][BLOCK - 6000..]),
                    Fault::None | Fault::Switch => letters += &joint.letters,
                    Fault::Gap | Fault::Collapse => {}
                }
            }
            contigs.extend((!letters.is_empty()).then_some(letters));
        }
        Self { genomes, contigs, joints, false_joins, tags }
    }

    /// For each block, what follows it in some sequences: a block, or `None` for one that is turned.
    pub fn successors(&self, sequences: &[String]) -> BTreeMap<usize, Option<usize>> {
        let mut successors = BTreeMap::new();
        for letters in sequences {
            let found = (0..letters.len().saturating_sub(TAG)).filter_map(|it| self.tags.get(&letters[it..it + TAG]));
            for pair in Vec::from_iter(found).windows(2) {
                let [from, to] = if pair[0].1 { [pair[1], pair[0]] } else { [pair[0], pair[1]] };
                successors.insert(from.0, (from.1 == to.1).then_some(to.0));
            }
        }
        successors
    }
}

/// Pairs the joints at random. Returns the repeats that are contigs of their own.
fn add_faults(joints: &mut [Joint], seed: u64) -> Vec<String> {
    let of_repeat = |repeat: (usize, u32)| {
        let faults = if repeat.0 > 0 { [Fault::None, Fault::Collapse] } else { [Fault::Gap, Fault::Palindrome] };
        [faults[0], faults[1], Fault::Switch].map(|fault| (fault, repeat))
    };
    let (mut order, mut repeats) = (Vec::from_iter(0..joints.len()), Vec::new());
    order.shuffle(&mut rand_xoshiro::Xoshiro256PlusPlus::seed_from_u64(seed));
    for (pair, kind) in order.chunks_exact(2).zip(REPEATS.into_iter().flat_map(of_repeat).cycle()) {
        let repeat = random_letters(seed << 32 | pair[0] as u64, kind.1.0);
        let nexts = [pair[0], pair[1]].map(|it| joints[it].next);
        for (side, letters) in [repeat.clone(), diverged(&repeat, seed, kind.1.1)].into_iter().enumerate() {
            let drafted = [(Fault::None, nexts[side]), (Fault::Switch, nexts[1 - side])];
            let drafted = drafted.into_iter().find(|it| it.0 == kind.0).map(|it| it.1);
            joints[pair[side]] = Joint { kind, letters, next: nexts[side], drafted };
        }
        repeats.extend((kind.0 == Fault::Collapse).then_some(repeat));
    }
    repeats
}
