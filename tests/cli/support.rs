//! A folder to run the binary in, and readers for what it writes that share no code with it.

// Spelled out, so that the benchmarks can include this file from elsewhere.
#[path = "support/assembly.rs"]
pub mod assembly;
#[path = "support/calls.rs"]
pub mod calls;
#[path = "support/finishing.rs"]
pub mod finishing;
#[path = "support/networks.rs"]
pub mod networks;
#[path = "support/outbreak.rs"]
pub mod outbreak;
#[path = "support/reads.rs"]
pub mod reads;
#[path = "support/sam.rs"]
pub mod sam;
#[path = "support/score.rs"]
pub mod score;
#[path = "support/troubles.rs"]
pub mod troubles;

use std::path::{Path, PathBuf};
use std::process::{Command, Output};

pub const BINARY: &str = env!("CARGO_BIN_EXE_basewise");

pub const PROJECT: &str = env!("CARGO_MANIFEST_DIR");

pub struct Dir(tempfile::TempDir);

impl Dir {
    pub fn new() -> Self {
        Self(tempfile::tempdir().unwrap())
    }

    /// `ref.fa`, a relative `truth.fa`, its reads `reads.fq`, and their true alignments to `truth.fa`.
    pub fn simulated(genome: &str, reads: &str) -> Self {
        let dir = Self::new();
        dir.ok(&format!("simulate genome {genome} -o ref.fa --relative truth.fa --vcf truth.vcf"));
        dir.ok(&format!("simulate reads truth.fa {reads} -o reads.fq --truth reads.sam"));
        dir
    }

    /// `ref.fa`, `truth.fa` and `reads.fq`, which is read from the truth as from a circle, so that its ends have reads.
    pub fn of(reference: &str, truth: &str, reads: &str) -> Self {
        let dir = Self::new();
        dir.write("ref.fa", format!(">chr\n{reference}\n"));
        dir.write("truth.fa", format!(">chr\n{truth}\n"));
        dir.ok(&format!("simulate reads truth.fa {reads} --circular -o reads.fq"));
        dir
    }

    /// The samples of `scripts/demo-samples`, and the project's `data`.
    pub fn of_demo() -> Self {
        let dir = Self::new();
        dir.shell(&format!("'{PROJECT}/scripts/demo-samples'; ln -s '{PROJECT}/data' data"));
        dir
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    pub fn write(&self, name: &str, content: impl AsRef<[u8]>) {
        std::fs::write(self.path(name), content).unwrap();
    }

    pub fn bytes(&self, name: &str) -> Vec<u8> {
        std::fs::read(self.path(name)).unwrap()
    }

    pub fn text(&self, name: &str) -> String {
        String::from_utf8(self.bytes(name)).unwrap()
    }

    pub fn json(&self, name: &str) -> serde_json::Value {
        serde_json::from_str(&self.text(name)).unwrap()
    }

    /// Runs a line of bash in which `basewise` is the binary under test.
    pub fn run(&self, script: &str) -> Output {
        let path = format!("{}:{}", Path::new(BINARY).parent().unwrap().display(), std::env::var("PATH").unwrap());
        Command::new("bash")
            .args(["-eo", "pipefail", "-c", script])
            .env("PATH", path)
            .current_dir(&self.0)
            .output()
            .unwrap()
    }

    pub fn shell(&self, script: &str) -> String {
        let output = self.run(script);
        assert!(output.status.success(), "{script}\n{}", String::from_utf8_lossy(&output.stderr));
        String::from_utf8(output.stdout).unwrap()
    }

    pub fn ok(&self, arguments: &str) -> String {
        self.shell(&format!("basewise {arguments}"))
    }

    /// The run must end with this exit code, and with all of these words in its message.
    pub fn refuses(&self, script: &str, code: i32, words: &[&str]) {
        let output = self.run(script);
        let message = String::from_utf8_lossy(&output.stderr);
        assert_eq!(output.status.code(), Some(code), "{script}\n{message}");
        assert!(words.iter().all(|word| message.contains(word)), "{script}\nwanted {words:?} in: {message}");
    }

    /// The one sequence that `consensus` writes.
    pub fn consensus(&self, arguments: &str) -> String {
        only(&self.ok(&format!("consensus {arguments}")))
    }

    /// The codes of a report's warnings.
    pub fn warnings(&self, name: &str) -> Vec<String> {
        self.json(name)["warnings"].as_array().unwrap().iter().map(|it| it["code"].as_str().unwrap().into()).collect()
    }

    /// `ref.fa` with the passing records of a VCF file applied.
    pub fn rebuilt(&self, vcf: &str) -> String {
        let (mut sequence, mut limit) = (self.sequence("ref.fa"), usize::MAX);
        for row in self.rows(vcf).iter().rev().filter(|row| row[6] == "PASS") {
            let start = row[1].parse::<usize>().unwrap() - 1;
            assert!(start + row[3].len() <= limit && sequence[start..].starts_with(&row[3]), "{row:?}");
            sequence.replace_range(start..start + row[3].len(), &row[4]);
            limit = start;
        }
        sequence
    }

    pub fn sequence(&self, name: &str) -> String {
        only(&self.text(name))
    }

    /// The columns of each record of a VCF or BED file.
    pub fn rows(&self, name: &str) -> Vec<Vec<String>> {
        let text = self.text(name);
        text.lines()
            .filter(|line| !line.starts_with('#'))
            .map(|line| line.split('\t').map(String::from).collect())
            .collect()
    }
}

/// Headers and sequences.
pub fn fasta(text: &str) -> Vec<(String, String)> {
    let record = |text: &str| (text.lines().next().unwrap().to_string(), text.lines().skip(1).collect());
    format!("\n{text}").split("\n>").skip(1).map(record).collect()
}

pub fn only(text: &str) -> String {
    let [(_, sequence)] = fasta(text).try_into().expect("one sequence");
    sequence
}

/// A file of the real data. Without the data, the test fails.
pub fn data(name: &str) -> String {
    let folder = std::env::var("BASEWISE_DATA").expect("BASEWISE_DATA must name the folder of real data");
    Path::new(&folder).join(name).canonicalize().expect(name).display().to_string()
}

pub fn random_letters(seed: u64, length: usize) -> String {
    use rand::{RngExt, SeedableRng};
    let mut rng = rand_xoshiro::Xoshiro256PlusPlus::seed_from_u64(seed);
    (0..length).map(|_| char::from(b"ACGT"[rng.random_range(0..4)])).collect()
}

pub fn reverse_complement(letters: &str) -> String {
    letters.chars().rev().map(|letter| "ACGT".find(letter).map_or('N', |index| char::from(b"TGCA"[index]))).collect()
}

/// The sequence with another base at this position.
pub fn changed(sequence: &str, at: usize) -> String {
    format!("{}{}{}", &sequence[..at], if &sequence[at..=at] == "A" { "C" } else { "A" }, &sequence[at + 1..])
}
