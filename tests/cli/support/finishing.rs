//! Runs `finish` and `break-merge`, and checks what must hold for every run.

use std::collections::HashMap;

use super::{Dir, fasta};

pub fn turned(letters: &str) -> String {
    let complement = |letter: char| {
        let other = "ACGTRYKM".find(letter.to_ascii_uppercase()).map_or('N', |it| char::from(b"TGCAYRMK"[it]));
        if letter.is_lowercase() { other.to_ascii_lowercase() } else { other }
    };
    letters.chars().rev().map(complement).collect()
}

/// With a substitution about every so many bases.
pub fn diverged(letters: &str, seed: u64, every: u32) -> String {
    use rand::{RngExt, SeedableRng};
    let mut rng = rand_xoshiro::Xoshiro256PlusPlus::seed_from_u64(seed);
    let other = |letter: char| "ACGT".find(letter).map_or(letter, |it| char::from(b"CGTA"[it]));
    letters.chars().map(|letter| if rng.random_ratio(1, every) { other(letter) } else { letter }).collect()
}

fn by_name(text: &str) -> HashMap<String, String> {
    fasta(text)
        .into_iter()
        .map(|(header, letters)| (header.split([' ', '\t']).next().unwrap().into(), letters))
        .collect()
}

impl Dir {
    /// As `draft.fa`, named `c1` and so on.
    pub fn draft(&self, contigs: &[&str]) {
        self.write(
            "draft.fa",
            contigs.iter().zip(1..).map(|(it, number)| format!(">c{number}\n{it}\n")).collect::<String>(),
        );
    }

    /// Adds long reads of a molecule to `reads.fq`.
    pub fn long_reads(&self, letters: &str, flags: &str) {
        self.write("molecule.fa", format!(">m{}\n{letters}\n", letters.len()));
        self.ok(&format!("simulate reads molecule.fa --read-type long {flags} >>reads.fq"));
    }

    /// The sequences made of `draft.fa` and `reads.fq`. A second run must change nothing.
    pub fn finish(&self, flags: &str) -> Vec<String> {
        let contigs = self.accounted(&format!("finish {flags}"));
        self.ok(&format!("finish out.fa reads.fq {} -o again.fa", flags.replace("--alignments short.bam", "")));
        assert!(self.text("again.fa") == self.text("out.fa"), "{}", self.shell("grep '>' out.fa again.fa"));
        contigs
    }

    pub fn break_merge(&self, flags: &str) -> Vec<String> {
        self.accounted(&format!("break-merge {flags} --breaks breaks.bed"))
    }

    /// Those of `breaks.bed` with this outcome, each as its signals and grounds.
    pub fn places(&self, outcome: &str) -> Vec<String> {
        self.rows("breaks.bed")
            .iter()
            .filter(|row| row[9] == outcome)
            .map(|row| format!("{} {}", row[3], row[10]))
            .collect()
    }

    /// The AGP must rebuild the command's sequences, and each input base must be in them or listed as lost.
    pub fn accounted(&self, command: &str) -> Vec<String> {
        let outputs = "--agp out.agp --fills fills.fa --decisions decisions.tsv --gfa out.gfa --json out.json";
        self.ok(&format!("{command} -o out.fa {outputs} draft.fa reads.fq"));
        let (draft, fills) = (by_name(&self.text("draft.fa")), by_name(&self.text("fills.fa")));
        let mut is_listed: HashMap<_, _> = draft.iter().map(|(name, it)| (name, vec![false; it.len()])).collect();
        let range = |cells: &[String]| cells[0].parse::<usize>().unwrap() - 1..cells[1].parse().unwrap();

        let mut rebuilt = HashMap::<String, String>::new();
        for row in self.rows("out.agp") {
            let (letters, own) = (rebuilt.entry(row[0].clone()).or_default(), range(&row[6..]));
            let part = &draft.get(&row[5]).unwrap_or_else(|| &fills[&row[5]])[own.clone()];
            assert_eq!(letters.len()..letters.len() + part.len(), range(&row[1..]));
            *letters += &if row[8] == "-" { turned(part) } else { part.into() };
            is_listed.get_mut(&row[5]).into_iter().for_each(|bases| bases[own.clone()].fill(true));
        }
        let mut written = by_name(&self.text("out.fa"));
        written.retain(|_, letters| !letters.is_empty());
        assert!(rebuilt == written);
        let kept = is_listed.values().flatten().filter(|&&it| it).count();
        assert_eq!(self.json("out.json")["base_counts"]["kept"], kept);
        for row in self.rows("decisions.tsv").iter().filter(|row| ["dropped", "trimmed"].contains(&&row[0][..])) {
            let bases = &mut is_listed.get_mut(&row[2]).unwrap()[range(&row[3..])];
            assert!(!bases.contains(&true), "{row:?}");
            bases.fill(true);
        }
        assert!(is_listed.values().flatten().all(|&it| it));
        self.contigs()
    }

    /// Each as its action and reason, in order and once.
    pub fn decisions(&self) -> Vec<String> {
        let mut all =
            Vec::from_iter(self.rows("decisions.tsv")[1..].iter().map(|row| format!("{} {}", row[0], row[1])));
        all.sort();
        all.dedup();
        all
    }
}
