//! Writes the distances of `compare` as a square table with names on both sides, as snp-dists does.

use std::path::Path;

use super::output::{Finished, Output, format_extension};
use crate::error::{Error, Result};
use crate::tools::compare::Distances;

pub fn write(mut output: Output, path: &Path, names: &[&str], distances: &Distances) -> Result<Finished> {
    let is_csv = format_extension(path) == "csv";
    let quoting = if is_csv { csv::QuoteStyle::Necessary } else { csv::QuoteStyle::Never };
    let mut table = csv::WriterBuilder::new()
        .delimiter(if is_csv { b',' } else { b'\t' })
        .quote_style(quoting)
        .from_writer(Vec::new());
    let row = |(own, name): (usize, &&str)| {
        Vec::from_iter(
            [name.to_string()]
                .into_iter()
                .chain((0..names.len()).map(|other| distances.between(own, other).to_string())),
        )
    };
    let failed = |error: &dyn std::fmt::Display| Error::Failed(error.to_string());
    table.write_record(["basewise"].iter().chain(names)).map_err(|error| failed(&error))?;
    names.iter().enumerate().map(row).try_for_each(|row| table.write_record(row)).map_err(|error| failed(&error))?;
    output.write(&table.into_inner().map_err(|error| failed(&error))?)?;
    output.finish()
}
