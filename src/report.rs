//! The report of a run, as JSON, as a page, and for MultiQC.

mod axis;
mod chart;
mod figures;
mod headlines;
mod html;
mod layout;
mod markup;
pub mod multiqc;
mod rows;
mod tables;

use serde::Serialize;

use crate::error::{Error, Result};
use crate::tools::Verdict;

const FORMAT_VERSION: u32 = 1;

#[derive(Serialize)]
pub struct Report<'a, S> {
    format_version: u32,
    basewise_version: &'static str,
    command: &'a str,
    #[serde(flatten)]
    verdict: &'a Verdict,
    #[serde(flatten)]
    summary: &'a S,
}

impl<'a, S: Serialize> Report<'a, S> {
    pub fn new(command: &'a str, verdict: &'a Verdict, summary: &'a S) -> Self {
        Self { format_version: FORMAT_VERSION, basewise_version: env!("CARGO_PKG_VERSION"), command, verdict, summary }
    }

    fn summary(&self) -> Result<serde_json::Value> {
        serde_json::to_value(self.summary).map_err(|error| Error::Failed(error.to_string()))
    }

    pub fn html(&self, subject: &str) -> Result<Vec<u8>> {
        Ok(html::page(self.command, subject, self.verdict, &self.summary()?).into_bytes())
    }

    pub fn multiqc(&self, sample: &str) -> Result<serde_json::Value> {
        Ok(multiqc::content(sample, self.command, self.verdict, &self.summary()?))
    }
}
