//! Turns a tool's summary into the reports of `--json`, `--html` and `--multiqc`. `cli::run` calls it at the end of
//! every run.
//!
//! - `commands` implements [`Reportable`] for each command's summary, which chooses its headlines and figures.
//! - `chart` and `rows` draw the figures as SVG, with the help of `axis`, `labels` and `markup`.
//! - `html` assembles the page, and ends it with the whole summary in `tables`.
//! - `multiqc` writes the headlines as a row of a MultiQC table.

mod axis;
mod chart;
mod commands;
mod headlines;
mod html;
mod labels;
mod layout;
mod markup;
pub mod multiqc;
mod rows;
mod tables;

pub use commands::{NoSummary, Reportable};
pub use labels::variant_name;

use serde::Serialize;

use crate::error::{Error, Result};
use crate::tools::Verdict;

const FORMAT_VERSION: u32 = 1;

/// The verdict and the summary of one run. Serialising it gives the JSON report.
#[derive(Serialize)]
pub struct RunReport<'a, S> {
    format_version: u32,
    basewise_version: &'static str,
    command: &'a str,
    #[serde(flatten)]
    verdict: &'a Verdict,
    #[serde(flatten)]
    summary: &'a S,
}

// These methods are compiled once for each command, so they leave the work to functions that are not generic.
impl<'a, S: Reportable> RunReport<'a, S> {
    pub fn new(command: &'a str, verdict: &'a Verdict, summary: &'a S) -> Self {
        Self { format_version: FORMAT_VERSION, basewise_version: env!("CARGO_PKG_VERSION"), command, verdict, summary }
    }

    /// Returns the HTML report. `subject` follows the command's name in the title.
    pub fn html(&self, subject: &str) -> Result<Vec<u8>> {
        let json = serde_json::to_value(self.summary).map_err(|error| Error::Failed(error.to_string()))?;
        let (headlines, figures) = (self.summary.headlines(), self.summary.figures());
        Ok(html::page(self.command, subject, self.verdict, self.summary.finding(), &headlines, &figures, &json)
            .into_bytes())
    }

    /// Returns the content of the MultiQC report.
    pub fn multiqc(&self, sample: &str) -> serde_json::Value {
        multiqc::content(sample, self.command, self.verdict, &self.summary.headlines())
    }
}
