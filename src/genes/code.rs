//! The genetic codes, under the numbers that `transl_table` gives them.

use crate::seq::{UNKNOWN, base, encode};

pub const STOP: u8 = b'*';

/// The amino acid of a codon whose bases do not settle it.
pub const ANY: u8 = b'X';

/// The standard code, with the codons in the order AAA, AAC, AAG, AAT, ACA and so on.
const AMINO_ACIDS: &[u8; 64] = b"KNKNTTTTRSRSIIMIQHQHPPPPRRRRLLLLEDEDAAAAGGGGVVVV*Y*YSSSS*CWCLFLF";

/// Each code's number, the codons that it reads differently, and its start codons besides ATG. The standard code allows
/// TTG and CTG too, but they start so weakly that a change to them is a loss.
const CODES: [(u8, &str, &str); 27] = [
    (1, "", ""),
    (2, "AGA* AGG* ATAM TGAW", "ATA ATC ATT GTG"),
    (3, "ATAM CTAT CTCT CTGT CTTT TGAW", "ATA GTG"),
    (4, "TGAW", "ATA ATC ATT CTG GTG TTA TTG"),
    (5, "AGAS AGGS ATAM TGAW", "ATA ATC ATT GTG TTG"),
    (6, "TAAQ TAGQ", ""),
    (9, "AAAN AGAS AGGS TGAW", "GTG"),
    (10, "TGAC", ""),
    (11, "", "ATA ATC ATT CTG GTG TTG"),
    (12, "CTGS", "CTG"),
    (13, "AGAG AGGG ATAM TGAW", "ATA GTG TTG"),
    (14, "AAAN AGAS AGGS TAAY TGAW", ""),
    (15, "TAGQ", ""),
    (16, "TAGL", ""),
    (21, "AAAN AGAS AGGS ATAM TGAW", "GTG"),
    (22, "TAGL TCA*", ""),
    (23, "TTA*", "ATT GTG"),
    (24, "AGAS AGGK TGAW", "CTG GTG TTG"),
    (25, "TGAG", "GTG TTG"),
    (26, "CTGA", "CTG"),
    (27, "TAAQ TAGQ TGAW", ""),
    (28, "TAAQ TAGQ TGAW", ""),
    (29, "TAAY TAGY", ""),
    (30, "TAAE TAGE", ""),
    (31, "TAAE TAGE TGAW", ""),
    (32, "TAGW", "ATA ATC ATT CTG GTG TTG"),
    (33, "AGAS AGGK TAAY TGAW", "CTG GTG TTG"),
];

/// A genetic code, as an index into [`CODES`].
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct GeneticCode(usize);

impl GeneticCode {
    pub const STANDARD: Self = Self(0);
    pub const BACTERIAL: Self = Self(8);
    pub const MYCOPLASMAL: Self = Self(3);

    /// The codes that an annotation may mean when it names none: the standard one, and those of bacteria, vertebrate
    /// mitochondria and mycoplasmas. Of several that fit, the first is taken.
    pub const USUAL: [Self; 4] = [Self::STANDARD, Self::BACTERIAL, Self(1), Self::MYCOPLASMAL];

    pub fn numbered(number: &str) -> Option<Self> {
        CODES.iter().position(|code| Ok(code.0) == number.trim().parse()).map(Self)
    }

    /// Returns the amino acids of the whole codons.
    pub fn translate(self, bases: &[u8]) -> Vec<u8> {
        let index = |codon: [u8; 3]| codon.iter().fold(0, |index, &base| 4 * index + usize::from(base));
        let mut table = *AMINO_ACIDS;
        for change in CODES[self.0].1.split_whitespace().map(str::as_bytes) {
            table[index([0, 1, 2].map(|at| base(change[at])))] = change[3];
        }
        let amino_acid = |&codon: &[u8; 3]| match codon {
            [UNKNOWN, _, _] | [_, UNKNOWN, _] => ANY,
            [first, second, UNKNOWN] => {
                let family = &table[index([first, second, 0])..][..4];
                if family.iter().all(|&it| it == family[0]) { family[0] } else { ANY }
            }
            _ => table[index(codon)],
        };
        bases.as_chunks::<3>().0.iter().map(amino_acid).collect()
    }

    /// Returns whether the bases begin with a start codon.
    pub fn starts(self, bases: &[u8]) -> bool {
        CODES[self.0].2.split_whitespace().chain(["ATG"]).any(|codon| bases.starts_with(&encode(codon.as_bytes())))
    }
}

/// Returns amino acids in their three-letter names, with `*` for a stop.
pub fn spelled(amino_acids: &[u8]) -> String {
    const LETTERS: &[u8] = b"ACDEFGHIKLMNPQRSTVWYX";
    const NAMES: &str = "AlaCysAspGluPheGlyHisIleLysLeuMetAsnProGlnArgSerThrValTrpTyrXaa";
    let name = |letter: &u8| LETTERS.iter().position(|it| it == letter).map_or("*", |index| &NAMES[3 * index..][..3]);
    amino_acids.iter().map(name).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn codes_differ_where_they_should_and_an_unknown_base_may_not_matter() {
        let protein = |number| GeneticCode::numbered(number).unwrap().translate(&encode(b"ATATGAAGAGCNAANNGGTG"));
        assert_eq!(["11", "2", "5"].map(protein), [b"I*RAXX", b"MW*AXX", b"MWSAXX"]);
        assert_eq!(["1", "11", "2", "4"].map(GeneticCode::numbered), GeneticCode::USUAL.map(Some));
        assert_eq!((GeneticCode::numbered("7"), spelled(b"MY*")), (None, "MetTyr*".into()));
    }
}
