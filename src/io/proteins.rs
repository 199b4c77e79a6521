//! Reads the proteins of `--start-genes` from FASTA. A record of bases is a gene, and is translated.

use std::path::Path;

use super::fasta::{each_piece, next_header};
use super::input::Input;
use super::lines::Lines;
use super::quoted;
use crate::error::{Error, Result};
use crate::genes::{GeneticCode, Protein, StartGenes};
use crate::seq::{encode, name_in};

/// The fewest residues that can score beyond chance, and more than any bacterial protein has.
const LENGTHS: std::ops::RangeInclusive<usize> = 30..=50_000;

/// Returns dnaA, with the proteins of this file if there is one.
pub fn start_genes(path: Option<&Path>) -> Result<StartGenes> {
    Ok(StartGenes::new(path.map(read).transpose()?.unwrap_or_default()))
}

fn read(path: &Path) -> Result<Vec<Protein>> {
    let (mut lines, mut proteins) = (Lines::new(Input::open(path)?)?, Vec::new());
    while let Some(header) = next_header(&mut lines)? {
        let (name, mut letters) = (quoted(name_in(&header)), Vec::new());
        let (least, most) = LENGTHS.into_inner();
        let bad_length =
            || format!("{name} must have {least} to {most} amino acids, or be one gene for such a protein");
        each_piece(&mut lines, |piece| {
            for &letter in piece.iter().filter(|it| !it.is_ascii_whitespace() && **it != b'-') {
                if !letter.is_ascii_alphabetic() && letter != b'*' {
                    return Err(format!("{} is not an amino acid", quoted(&[letter])));
                }
                letters.push(letter.to_ascii_uppercase());
            }
            if letters.len() > 3 * most { Err(bad_length()) } else { Ok(()) }
        })?;
        // No protein is nine tenths made of these six amino acids.
        if 10 * letters.iter().filter(|it| b"ACGTUN".contains(it)).count() > 9 * letters.len() {
            letters = GeneticCode::BACTERIAL.translate(&encode(&letters));
        }
        letters.pop_if(|it| *it == b'*');
        if !LENGTHS.contains(&letters.len()) {
            return Err(Error::input(lines.label, bad_length()));
        } else if letters.contains(&b'*') {
            let remedy = "give proteins, or genes from their start codons on";
            return Err(Error::input(lines.label, format!("{name} has a stop before its end; {remedy}")));
        }
        proteins.push((String::from_utf8_lossy(name_in(&header)).into(), letters));
    }
    if proteins.is_empty() {
        return Err(Error::input(lines.label, "the file holds no sequence"));
    }
    Ok(proteins)
}
