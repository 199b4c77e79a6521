//! Reads as the thesis draws them, and measures of an assembly against circular molecules.

use std::collections::HashMap;
use std::fmt::Write;

use rand::{RngExt, SeedableRng};

use super::score::distance;
use super::{Dir, fasta, reverse_complement};

const WORD: usize = 31;

/// A polymorphism gives a repeat at most [`WORD`] words of its own, so fewer than this do not place a stretch.
const MIN_BLOCK_WORDS: usize = 100;

/// As in QUAST, a smaller slip is an error and no misassembly.
const MAX_SLIP: usize = 1000;

/// Reads of one length, from both strands of a circle, without qualities.
#[derive(Clone, Copy)]
pub struct EvenReads {
    pub length: usize,
    pub depth: f64,
    pub substitutions: f64,
    /// Of insertions, and as much of deletions.
    pub gaps: f64,
    pub seed: u64,
}

impl EvenReads {
    /// With the thesis' noise.
    pub fn new(length: usize, depth: f64) -> Self {
        Self { length, depth, substitutions: 0.015, gaps: 0.0, seed: 1 }
    }

    /// As FASTA.
    pub fn of(self, circle: &str) -> String {
        let mut rng = rand_xoshiro::Xoshiro256PlusPlus::seed_from_u64(self.seed ^ (circle.len() as u64) << 20);
        let (around, mut text) = (circle.repeat(2 + self.length / circle.len()), String::new());
        for number in 0..(self.depth * circle.len() as f64 / self.length as f64) as usize {
            let mut read = String::new();
            for letter in around[rng.random_range(0..circle.len())..][..self.length].chars() {
                let shift = if rng.random_bool(self.substitutions) { rng.random_range(1..4) } else { 0 };
                let shown = b"ACGT"[("ACGT".find(letter).unwrap_or(0) + shift) % 4];
                read.extend((!rng.random_bool(self.gaps)).then_some(char::from(shown)));
                read.extend(rng.random_bool(self.gaps).then(|| char::from(b"ACGT"[rng.random_range(0..4)])));
            }
            writeln!(text, ">r{number}\n{}", if rng.random() { reverse_complement(&read) } else { read }).unwrap();
        }
        text
    }
}

/// Where each word stands that the molecules hold only once: the strand of one, and the position.
pub struct Truth {
    strands: Vec<String>,
    places: HashMap<u64, Option<(u32, u32)>>,
}

fn words(letters: &str) -> impl Iterator<Item = (usize, u64)> {
    let shift = |word: &mut u64, letter: u8| {
        *word = (*word << 2 | u64::from(letter >> 1 & 3)) & (u64::MAX >> (64 - 2 * WORD));
        Some(*word)
    };
    letters.bytes().scan(0, shift).skip(WORD - 1).enumerate()
}

impl Truth {
    pub fn new(circles: &[impl AsRef<str>]) -> Self {
        let both = |circle: &str| [circle.to_string(), reverse_complement(circle)];
        let (strands, mut places): (Vec<String>, HashMap<_, _>) =
            (circles.iter().flat_map(|circle| both(circle.as_ref())).collect(), HashMap::new());
        for (strand, letters) in strands.iter().enumerate() {
            for (position, word) in words(&format!("{letters}{}", &letters[..WORD - 1])) {
                places.entry(word).and_modify(|place| *place = None).or_insert(Some((strand as u32, position as u32)));
            }
        }
        Self { strands, places }
    }

    /// For each stretch of a contig that follows the truth: its strand, and where the contig would start on that.
    fn blocks(&self, contig: &str) -> Vec<(usize, usize)> {
        let start = |(offset, word): (usize, u64)| {
            let (strand, position) = (*self.places.get(&word)?)?;
            let length = self.strands[strand as usize].len();
            Some((strand as usize, (position as usize + length - offset % length) % length))
        };
        let follows = |a: &(usize, usize), b: &(usize, usize)| {
            let slip = a.1.abs_diff(b.1);
            a.0 == b.0 && slip.min(self.strands[a.0].len() - slip) <= MAX_SLIP
        };
        let starts: Vec<(usize, usize)> = words(contig).filter_map(start).collect();
        let firm: Vec<_> =
            starts.chunk_by(follows).filter(|run| run.len() >= MIN_BLOCK_WORDS).flatten().copied().collect();
        firm.chunk_by(follows).map(|block| block[0]).collect()
    }

    pub fn length(&self) -> usize {
        self.strands.iter().step_by(2).map(String::len).sum()
    }

    pub fn misjoins(&self, contigs: &[String]) -> usize {
        contigs.iter().map(|contig| self.blocks(contig).len().saturating_sub(1)).sum()
    }

    /// The edit distance to the molecule that a contig goes once round, if it does.
    pub fn errors_as_circle(&self, contig: &str) -> Option<usize> {
        // The cut is made at a word that both have, where it costs nothing.
        let (offset, _) = words(contig).find(|(_, word)| self.places.get(word).is_some_and(Option::is_some))?;
        let turned = format!("{}{}", &contig[offset..], &contig[..offset]);
        let [(strand, start)] = self.blocks(&turned)[..] else { return None };
        let truth = &self.strands[strand];
        let is_whole = truth.len().abs_diff(contig.len()) <= MAX_SLIP.min(truth.len() / 10);
        is_whole.then(|| distance(&turned, &format!("{}{}", &truth[start..], &truth[..start])))
    }
}

/// Fails with the faults of the samples that these seeds draw. `DRAWS=first..end` runs other draws.
pub fn assert_no_faults(seeds: std::ops::Range<u64>, faults_of_draw: fn(u64) -> Vec<String>) {
    let seeds = std::env::var("DRAWS").map_or(seeds, |draws| {
        let (first, end) = draws.split_once("..").unwrap();
        first.parse().unwrap()..end.parse().unwrap()
    });
    let faults = Vec::from_iter(seeds.flat_map(faults_of_draw));
    assert!(faults.is_empty(), "{}", faults.join("\n"));
}

impl Dir {
    /// The contigs, with the report in `out.json` and the graph in `out.gfa`.
    pub fn assemble(&self, arguments: &str) -> Vec<String> {
        self.ok(&format!("assemble {arguments} -o out.fa --gfa out.gfa --json out.json"));
        self.contigs()
    }

    pub fn contigs(&self) -> Vec<String> {
        fasta(&self.text("out.fa")).into_iter().map(|(_, letters)| letters).collect()
    }
}

#[test]
fn the_measures_see_a_swap_and_a_wrong_base() {
    let [a, b, c] = [1, 2, 3].map(|seed| super::random_letters(seed, 3000));
    let truth = Truth::new(&[format!("{a}{b}{c}")]);
    assert_eq!(truth.length(), 9000);
    assert_eq!(truth.errors_as_circle(&reverse_complement(&format!("{b}{}{a}", &c[1..]))), Some(1));
    assert_eq!(truth.errors_as_circle(&format!("{a}{b}")), None);
    assert_eq!([format!("{c}{a}"), format!("{a}{c}{b}")].map(|contig| truth.misjoins(&[contig])), [0, 2]);
}
