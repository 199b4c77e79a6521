//! Reads a reaction network, for `grn-infer`, `simulate network` and `limits network`.
//!
//! The file's content chooses the parser: `sbml`, with `mathml` for its formulas, or `antimony`.

mod antimony;
mod mathml;
mod sbml;

use std::path::Path;

use super::error_at;
use super::text_file::{self, Text};
use crate::error::{Error, Result};
use crate::network::Network;

/// The largest model file that is read. Models with rate laws stay far below it, even with annotations.
const MAX_MODEL_BYTES: usize = 32 << 20;

/// A line number, or 0 for the whole file, and a message that says what is wrong there.
type LineError = (usize, String);

pub fn read(path: &Path) -> Result<Network> {
    let Text { label, text } = text_file::read(path, MAX_MODEL_BYTES, MAX_MODEL_BYTES)?;
    let mut network = Network::default();
    let outcome = if text.trim_start().starts_with('<') {
        sbml::read(&text, &mut network)
    } else if !["->", "=>", "=", "("].iter().any(|mark| text.contains(mark)) && text.lines().count() > 1 {
        Err((0, "this is neither SBML nor Antimony; the model comes before the table".into()))
    } else {
        antimony::read(&text, &mut network)
    };
    outcome.map_err(|(line, problem)| match line {
        0 => Error::input(&label, problem),
        _ => error_at(&label, line, problem),
    })?;
    network.label = label;
    Ok(network)
}
