//! File formats: they turn files into sources, and results into files.

pub mod agp;
pub mod alignments;
pub mod bed;
pub mod chain;
mod compress;
mod cram_reference;
pub mod fasta;
pub mod gfa;
mod hts;
pub mod input;
pub mod intensities;
pub mod json;
mod lines;
pub mod mappings;
pub mod model;
pub mod names;
pub mod network;
pub mod output;
pub mod primers;
mod read_ahead;
pub mod reads;
pub mod sam;
pub mod series;
mod table;
pub mod temp_files;
mod text_file;
pub mod vcf;
mod xml;

use std::fmt::Display;

use crate::error::Error;

fn error_at(label: impl Display, line: usize, problem: impl Display) -> Error {
    Error::input(format!("{label}, line {line}"), problem)
}

/// A value from a file, cut short and escaped so that it can stand in a message.
fn quoted(text: &[u8]) -> String {
    const SHOWN: usize = 40;
    let shown = String::from_utf8_lossy(&text[..text.len().min(SHOWN)]);
    format!("\"{}{}\"", shown.escape_debug(), if text.len() > SHOWN { "..." } else { "" })
}
