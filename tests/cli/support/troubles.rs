//! Samples with the troubles of real ones, and a score of a consensus that needs no alignment.

use std::collections::HashSet;

use rand::{RngExt, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus;

use super::reads::{fastq, records};
use super::{Dir, reverse_complement};

pub const PAIRS: &str = "--read-type paired";
pub const LONG: &str = "--read-type long --length 4k --error-rate 0.02";

/// A consensus is judged by its k-mers of this length.
const K: usize = 31;

/// Returns the letters with this fraction of them substituted.
pub fn diverged(letters: &str, rate: f64, seed: u64) -> String {
    let mut rng = Xoshiro256PlusPlus::seed_from_u64(seed);
    let other = |letter: char, step: usize| char::from(b"ACGT"[("ACGT".find(letter).unwrap_or(0) + step) % 4]);
    letters
        .chars()
        .map(|letter| if rng.random_bool(rate) { other(letter, rng.random_range(1..4)) } else { letter })
        .collect()
}

/// Returns the places at which a consensus is wrong: the runs of its k-mers that have no `N` and that `truth` lacks.
pub fn wrong_places(found: &str, truth: &str) -> Vec<usize> {
    let strands = [truth.to_string(), reverse_complement(truth)].map(|it| format!("{it}{}", &it[..K]));
    let known: HashSet<&[u8]> = strands.iter().flat_map(|it| it.as_bytes().windows(K)).collect();
    let is_wrong = |kmer: &[u8]| !kmer.contains(&b'N') && !known.contains(kmer);
    let wrong = Vec::from_iter(found.as_bytes().windows(K).map(is_wrong));
    (0..wrong.len()).filter(|&at| wrong[at] && (at == 0 || !wrong[at - 1])).map(|at| at + K - 1).collect()
}

impl Dir {
    /// A folder with only `ref.fa`, and an empty `reads.fq`.
    pub fn with_reference(reference: &str) -> Self {
        let dir = Self::new();
        dir.write("ref.fa", format!(">chr\n{reference}\n"));
        dir.write("reads.fq", "");
        dir
    }

    /// Adds reads of a circular molecule to `reads.fq`, under names that no earlier read has.
    pub fn add_reads(&self, molecule: &str, flags: &str, depth: f64) -> &Self {
        let number = self.bytes("reads.fq").len();
        self.write("molecule.fa", format!(">m\n{molecule}\n"));
        let flags = format!("{flags} --depth {depth} --circular --seed {number}");
        self.ok(&format!("simulate reads molecule.fa {flags} | sed '1~4s/^@/@{number}_/' >>reads.fq"));
        self
    }

    /// Changes the reads that show `motif` to show `reading`, which may be shorter. Each place has a probability of its own
    /// between the `bounds`, which the four letters before it set.
    pub fn misread(&self, motif: &str, reading: &str, bounds: [f64; 2]) {
        let (mut reads, mut rng) = (records(&self.text("reads.fq")), Xoshiro256PlusPlus::seed_from_u64(1));
        for read in &mut reads {
            for at in Vec::from_iter(read.letters.rmatch_indices(motif).map(|it| it.0).filter(|&at| at >= 4)) {
                let flank = read.letters[at - 4..at].bytes().fold(0, |sum, letter| sum * 31 + u64::from(letter));
                let own = Xoshiro256PlusPlus::seed_from_u64(flank).random_range(bounds[0]..bounds[1]);
                if rng.random_bool(own) {
                    read.letters.replace_range(at..at + motif.len(), reading);
                    read.qualities.replace_range(at + reading.len()..at + motif.len(), "");
                }
            }
        }
        self.write("reads.fq", fastq(&reads));
    }

    /// Calls `reads.fq`, with every output under the name `out`, and returns the sequence.
    pub fn call(&self, flags: &str) -> String {
        self.ok(&format!(
            "consensus -r ref.fa -1 reads.fq -o out.fa --vcf out.vcf --masked out.bed --json out.json {flags}"
        ));
        self.sequence("out.fa")
    }

    /// Returns whether `out.bed` has this reason within 60 bases of a position.
    pub fn is_masked_near(&self, position: usize, reason: &str) -> bool {
        let number = |text: &str| text.parse::<usize>().unwrap();
        self.rows("out.bed")
            .iter()
            .any(|row| row[3] == reason && number(&row[1]) < position + 60 && position < number(&row[2]) + 60)
    }
}

/// The kinds of trouble, each of which [`troubled`] puts into a sample.
pub const TROUBLES: [&str; 7] = [
    "low depth",
    "paralogs",
    "a related contaminant",
    "a second strain",
    "rearrangements",
    "methylation",
    "homopolymers",
];

/// Returns a folder with reads of a sample that is 0.2% from `reference` and has this trouble, and the sample itself.
pub fn troubled(reference: &str, trouble: &str) -> (Dir, String) {
    const SPACING: usize = 10_000;
    let (dir, mut sample) = (Dir::with_reference(reference), diverged(reference, 0.002, 1));
    let places = Vec::from_iter((SPACING..reference.len() - SPACING).step_by(SPACING).enumerate().rev());
    let new = |number: usize, length: usize| super::random_letters(100 + number as u64, length);
    match trouble {
        "low depth" => _ = dir.add_reads(&sample, "--read-type paired --error-rate 0.02", 3.0),
        "paralogs" => {
            dir.add_reads(&sample, PAIRS, 30.0);
            for (copies, own) in [1.0, 2.0, 5.0].into_iter().zip(0..) {
                let paralog = |&(number, at): &(usize, usize)| {
                    new(number, 1000) + &diverged(&reference[at..at + 1200], 0.01 * (1 + number % 5) as f64, at as u64)
                };
                dir.add_reads(
                    &String::from_iter(places.iter().skip(own).step_by(3).map(paralog)),
                    PAIRS,
                    30.0 * copies,
                );
            }
        }
        "a related contaminant" => {
            places
                .iter()
                .for_each(|&(number, at)| sample.replace_range(at..at + 1500, &new(number, 700 * (number % 2))));
            dir.add_reads(&sample, PAIRS, 30.0).add_reads(&diverged(reference, 0.04, 2), PAIRS, 2.0);
        }
        "a second strain" => {
            _ = dir.add_reads(&sample, PAIRS, 21.0).add_reads(&diverged(reference, 0.002, 2), PAIRS, 9.0)
        }
        "rearrangements" => {
            for &(number, at) in &places {
                let length = [70, 300, 1500][number / 3 % 3];
                let own = sample[at..at + length].to_string();
                let changed = [new(number, length) + &own, own.repeat(2), reverse_complement(&own)];
                sample.replace_range(at..at + length, &changed[number % 3]);
            }
            dir.add_reads(&sample, PAIRS, 30.0);
        }
        "methylation" => dir.add_reads(&sample, LONG, 30.0).misread("CCTGG", "CTTGG", [0.1, 0.95]),
        "homopolymers" => {
            dir.add_reads(&sample, LONG, 30.0);
            ["A", "C", "G", "T"].iter().for_each(|base| dir.misread(&base.repeat(6), &base.repeat(5), [0.0, 0.7]));
        }
        _ => panic!("{trouble} is no known trouble"),
    }
    (dir, sample)
}
