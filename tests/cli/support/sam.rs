//! Alignments written by hand.

use super::Dir;

/// No two neighbours are equal in the first 12 bases, and nothing repeats around position 30.
pub const REFERENCE: &str = "ACGTCAGTCATGCTAGCATTTTGCAGACTGATCGGATACGCTTAGCAAGTCCGATGCATC";

/// The reference with `range` replaced.
pub fn with(range: std::ops::Range<usize>, letters: &str) -> String {
    format!("{}{letters}{}", &REFERENCE[..range.start], &REFERENCE[range.end..])
}

#[derive(Default)]
pub struct Sam {
    records: String,
    count: usize,
}

impl Sam {
    /// `copies` reads on `chr`, from position `start` counted from 1, all Q40.
    pub fn reads(self, copies: usize, start: usize, cigar: &str, letters: &str) -> Self {
        self.flagged(copies, 0, start, cigar, letters)
    }

    pub fn flagged(self, copies: usize, flags: u16, start: usize, cigar: &str, letters: &str) -> Self {
        let qualities = if letters == "*" { "*".into() } else { "I".repeat(letters.len()) };
        self.raw(copies, &format!("{flags}\tchr\t{start}\t60\t{cigar}\t*\t0\t0\t{letters}\t{qualities}"))
    }

    /// Records of all fields after the name. Each line of `fields` is a record of the same molecule.
    pub fn raw(mut self, copies: usize, fields: &str) -> Self {
        for _ in 0..copies {
            self.count += 1;
            fields.lines().for_each(|line| self.records += &format!("r{}\t{line}\n", self.count));
        }
        self
    }

    /// A folder with `reads.sam` and `ref.fa`.
    pub fn dir(&self) -> Dir {
        let dir = Dir::new();
        dir.write("ref.fa", format!(">chr\n{REFERENCE}\n"));
        dir.write("reads.sam", format!("@SQ\tSN:chr\tLN:{}\n{}", REFERENCE.len(), self.records));
        dir
    }

    pub fn consensus(&self, flags: &str) -> String {
        self.dir().consensus(&format!("reads.sam -r ref.fa {flags}"))
    }
}
