//! Bases, reads and contigs, which every command that handles sequence shares.
//!
//! A *letter* is what a file holds; a *base* is its code, 0 to 3 for `ACGT` and 4 for anything else. This file converts
//! between the two and defines the records. The files below it are independent of each other:
//!
//! - `edit` describes changes to a sequence, and carries positions across them.
//! - `lengths` summarises the lengths of many sequences, as by their N50.
//! - `masks` compares sequences in vector lanes.

pub mod edit;
mod lengths;
pub mod masks;

use std::hint::select_unpredictable;

pub use lengths::{Lengths, Spanning};

/// The base that stands for `N` and every other letter but `ACGT`.
pub const UNKNOWN: u8 = 4;

/// The IUPAC letter of each set of bases, with bit `b` set for base `b`. BAM packs letters in the same order.
pub const IUPAC: &[u8; 16] = b"=ACMGRSVTWYHKDBN";

const BASE_SETS: [u8; 256] = {
    let mut sets = [0; 256];
    let mut set = 1;
    while set < 16 {
        sets[IUPAC[set] as usize] = set as u8;
        sets[IUPAC[set].to_ascii_lowercase() as usize] = set as u8;
        set += 1;
    }
    sets
};

const BASES: [u8; 256] = {
    let mut bases = [UNKNOWN; 256];
    let mut letter = 0;
    while letter < 256 {
        if BASE_SETS[letter].is_power_of_two() {
            bases[letter] = BASE_SETS[letter].trailing_zeros() as u8;
        }
        letter += 1;
    }
    bases
};

/// Returns the bases that a letter allows, as a bit mask, or 0 for a byte that is no IUPAC code.
pub fn base_set(letter: u8) -> u8 {
    BASE_SETS[usize::from(letter)]
}

pub const fn base(letter: u8) -> u8 {
    BASES[letter as usize]
}

pub fn letter(base: u8) -> u8 {
    b"ACGTN"[usize::from(base)]
}

/// Turns letters into bases.
pub fn encode(letters: &[u8]) -> Vec<u8> {
    let mut bases = Vec::with_capacity(letters.len());
    encode_into(letters, &mut bases);
    bases
}

/// Does [`encode`] into `bases`, whose contents are replaced and whose memory is reused.
pub fn encode_into(letters: &[u8], bases: &mut Vec<u8>) {
    bases.clear();
    // This uses no lookup table, so that it compiles to vector code.
    bases.extend(letters.iter().map(|&letter| {
        let lower = letter | 0x20;
        let is_known = (lower == b'a') | (lower == b'c') | (lower == b'g') | (lower == b't');
        if is_known { (lower >> 1 ^ lower >> 2) & 3 } else { UNKNOWN }
    }));
}

/// Turns bases into upper-case letters.
pub fn decode(bases: &[u8]) -> Vec<u8> {
    bases.iter().map(|&base| letter(base)).collect()
}

/// Returns the fraction of the bases that are G or C.
pub fn gc_fraction(bases: &[u8]) -> f64 {
    bases.iter().filter(|&&base| base == 1 || base == 2).count() as f64 / bases.len().max(1) as f64
}

pub fn complement(base: u8) -> u8 {
    if base < UNKNOWN { 3 - base } else { UNKNOWN }
}

pub fn reverse_complement(bases: &[u8]) -> Vec<u8> {
    bases.iter().rev().map(|&base| complement(base)).collect()
}

/// Returns the reverse complement of letters, keeping their case and complementing IUPAC codes.
pub fn reverse_letters(letters: &[u8]) -> Vec<u8> {
    let complement = |&letter: &u8| IUPAC[usize::from(base_set(letter).reverse_bits() >> 4)] | letter & 0x20;
    letters.iter().rev().map(complement).collect()
}

/// Returns a sequence as given, or its reverse complement.
pub fn strand(bases: &[u8], is_reverse: bool) -> std::borrow::Cow<'_, [u8]> {
    if is_reverse { reverse_complement(bases).into() } else { bases.into() }
}

/// Returns the same range on the other strand of a sequence of this length.
pub fn mirrored(range: std::ops::Range<usize>, length: usize) -> std::ops::Range<usize> {
    length - range.end..length - range.start
}

/// Whether a substitution is between A and G, or between C and T.
pub fn is_transition(from: u8, to: u8) -> bool {
    from ^ to == 2
}

/// Yields, for each base, the length of the homopolymer that holds it.
pub fn run_lengths(bases: &[u8]) -> std::vec::IntoIter<usize> {
    // Where a run ends cannot be predicted, so nothing branches on it.
    let (mut lengths, mut run) = (vec![1; bases.len()], 1);
    for (length, pair) in lengths.iter_mut().skip(1).zip(bases.windows(2)) {
        run = select_unpredictable(pair[0] == pair[1], run + 1, 1);
        *length = run;
    }
    for (length, pair) in lengths.iter_mut().zip(bases.windows(2)).rev() {
        run = select_unpredictable(pair[0] == pair[1], run, *length);
        *length = run;
    }
    lengths.into_iter()
}

/// Returns the length of the common prefix, comparing eight bases at a time.
#[inline]
pub fn shared_prefix(a: &[u8], b: &[u8]) -> usize {
    let mut shared = 0;
    while let (Some(a), Some(b)) = (a[shared..].first_chunk(), b[shared..].first_chunk()) {
        match u64::from_le_bytes(*a) ^ u64::from_le_bytes(*b) {
            0 => shared += 8,
            differing => return shared + differing.trailing_zeros() as usize / 8,
        }
    }
    shared + a[shared..].iter().zip(&b[shared..]).take_while(|(a, b)| a == b).count()
}

/// Returns the length of the common suffix, comparing eight bases at a time.
#[inline]
pub fn shared_suffix(mut a: &[u8], mut b: &[u8]) -> usize {
    let mut shared = 0;
    while let (Some((rest, own)), Some((other_rest, other))) = (a.split_last_chunk(), b.split_last_chunk()) {
        match u64::from_le_bytes(*own) ^ u64::from_le_bytes(*other) {
            0 => (a, b, shared) = (rest, other_rest, shared + 8),
            differing => return shared + differing.leading_zeros() as usize / 8,
        }
    }
    shared + a.iter().rev().zip(b.iter().rev()).take_while(|(a, b)| a == b).count()
}

/// Returns the name in a header, which ends at the first white space.
pub fn name_in(header: &[u8]) -> &[u8] {
    header.split(u8::is_ascii_whitespace).next().unwrap_or_default()
}

/// One record of a FASTA or FASTQ file.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Read {
    /// The name and the comment, without `@` or `>`.
    pub header: Vec<u8>,
    pub letters: Vec<u8>,
    /// The Phred score of each letter, or `stats::NO_QUALITY` where the file has none.
    pub qualities: Vec<u8>,
}

impl Read {
    /// Returns the name that both mates share, without `/1` or `/2`.
    pub fn template_name(&self) -> &[u8] {
        match name_in(&self.header) {
            [name @ .., b'/', b'1' | b'2'] => name,
            name => name,
        }
    }
}

/// The reads of one molecule: a single read, or a pair of mates.
#[derive(Clone, Debug, PartialEq)]
pub struct Template {
    pub first: Read,
    pub second: Option<Read>,
}

impl Template {
    pub fn reads(&self) -> impl Iterator<Item = &Read> {
        std::iter::once(&self.first).chain(&self.second)
    }

    pub fn bytes(&self) -> usize {
        self.reads().map(|read| read.header.len() + read.letters.len() + read.qualities.len()).sum()
    }
}

/// A contig's header and length. Its letters are kept elsewhere, as in a `stream::Genome`.
#[derive(Clone, Debug, PartialEq)]
pub struct Contig {
    /// The name and the comment, without `>`.
    pub header: Vec<u8>,
    pub length: usize,
}

impl Contig {
    pub fn name(&self) -> &[u8] {
        name_in(&self.header)
    }

    /// Whether the comment marks the contig as circular, in the way of Unicycler, Flye, Canu or GenBank.
    pub fn is_circular(&self) -> bool {
        let comment = String::from_utf8_lossy(&self.header[self.name().len()..]).to_lowercase();
        let marks =
            ["circular=true", "circular=yes", "circular=y", "topology=circular", "suggestcircular=yes", "circular"];
        comment.split([' ', '\t', '[', ']', ';']).any(|word| marks.contains(&word)) && !comment.contains("not circular")
    }

    /// Returns the name as text, for messages and reports.
    pub fn label(&self) -> String {
        String::from_utf8_lossy(self.name()).into_owned()
    }
}

/// A range of one contig, 0-based and half-open.
#[derive(Clone, Debug, PartialEq)]
pub struct Locus {
    pub contig: usize,
    pub range: std::ops::Range<usize>,
}

pub fn strand_sign(is_reverse: bool) -> char {
    if is_reverse { '-' } else { '+' }
}

/// Seeded random sequences for the unit tests of the whole crate.
#[cfg(test)]
pub mod testing {
    use rand::{RngExt, SeedableRng};

    pub type Rng = rand_xoshiro::Xoshiro256PlusPlus;

    pub fn rng(seed: u64) -> Rng {
        Rng::seed_from_u64(seed)
    }

    /// Returns the settings with which property tests try the same cases on every run.
    pub fn seeded() -> proptest::test_runner::Config {
        let rng_seed = proptest::test_runner::RngSeed::Fixed(1);
        proptest::test_runner::Config { rng_seed, failure_persistence: None, ..Default::default() }
    }

    /// Returns a copy with errors at this rate: substitutions, insertions and deletions in equal parts.
    pub fn misread(rng: &mut Rng, bases: &[u8], error_rate: f64) -> Vec<u8> {
        let read = |&base: &u8| match rng.random_bool(error_rate).then(|| rng.random_range(0..3)) {
            None => vec![base],
            Some(0) => vec![base ^ rng.random_range(1..4)],
            Some(1) => vec![base, rng.random_range(0..4)],
            Some(_) => Vec::new(),
        };
        bases.iter().flat_map(read).collect()
    }

    pub fn random_bases(rng: &mut Rng, length: usize) -> Vec<u8> {
        (0..length).map(|_| rng.random_range(0..4)).collect()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn letters_of_either_case_have_one_code() {
        assert_eq!(encode(b"ACGTacgtNRy"), [0, 1, 2, 3, 0, 1, 2, 3, 4, 4, 4]);
        assert_eq!(base_set(b'r'), base_set(b'A') | base_set(b'G'));
        assert_eq!(base_set(b'='), 0);
        assert!((0..=u8::MAX).all(|letter| encode(&[letter]) == [base(letter)]));
        assert_eq!(decode(&reverse_complement(&encode(b"AACGN"))), b"NCGTT");
    }

    #[test]
    fn runs_are_measured_whole() {
        assert_eq!(run_lengths(&encode(b"AACGGG")).collect::<Vec<_>>(), [2, 2, 1, 3, 3, 3]);
    }
}
