//! File formats. `cli` calls these modules to turn files into the sources that a tool reads, and a tool's results into
//! files.
//!
//! Data passes through them in this order:
//!
//! 1. `input` opens a file or a pipe and tells its format by content, and `compress` decompresses it.
//! 2. `lines` streams text, `text_file` reads it whole, `table` splits it into cells, `xml` parses it, and `hts`
//!    decodes SAM, BAM and CRAM through htslib.
//! 3. One module reads each kind of input: `fasta`, `reference`, `aligned`, `reads`, `alignments`, `mappings`, `bed`,
//!    `primers`, `intensities`, `network`, `series`, `petab` and `model`. `names` looks up the contigs that they
//!    mention.
//! 4. One module writes each kind of output: `fasta`, `aligned`, `reads`, `sam`, `vcf`, `variant_table`, `bed`,
//!    `chain`, `agp`, `gfa`, `distance_matrix`, `model` and `json`.
//! 5. `output` compresses a file and publishes it whole or not at all, and `temp_files` removes what an interrupted run
//!    would leave behind.

pub mod agp;
pub mod aligned;
pub mod alignments;
pub mod bed;
pub mod chain;
mod compress;
mod cram_reference;
pub mod distance_matrix;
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
pub mod petab;
pub mod primers;
pub mod proteins;
mod read_ahead;
pub mod reads;
pub mod reference;
pub mod sam;
pub mod series;
mod table;
pub mod temp_files;
mod text_file;
pub mod variant_table;
pub mod vcf;
mod xml;

use std::fmt::Display;

use crate::error::Error;

fn error_at(label: impl Display, line: usize, problem: impl Display) -> Error {
    Error::input(format!("{label}, line {line}"), problem)
}

/// Returns a value from a file in quotes, shortened and escaped so that it can stand in a message.
fn quoted(text: &[u8]) -> String {
    const SHOWN: usize = 40;
    let shown = String::from_utf8_lossy(&text[..text.len().min(SHOWN)]);
    format!("\"{}{}\"", shown.escape_debug(), if text.len() > SHOWN { "..." } else { "" })
}
