//! Assembly in one pass over a stream of reads. `docs/assemble-online.md` explains the steps.

use std::fmt::Display;

use serde::Serialize;

use super::Params;
use crate::error::{Error, Result};
use crate::graph::Threaded;
use crate::resolve::Resolution;
use crate::seq::{Lengths, Template};
use crate::stream::Source;
use crate::tools::Verdict;

#[derive(Serialize)]
pub struct Report {}

pub struct Streamed {
    /// With the depth of all reads taken, and not only of those kept.
    pub threaded: Threaded,
    pub read_lengths: Lengths,
    pub error_rate: Option<f64>,
    pub repeats: Vec<Resolution>,
    pub report: Report,
}

/// `tell` gets a line of progress now and then.
pub fn run(
    _source: Source<Template>,
    _params: &Params,
    _stage: &dyn Fn(&'static str),
    _tell: &dyn Fn(&dyn Display),
    _verdict: &mut Verdict,
) -> Result<Streamed> {
    Err(Error::Failed("not built".into()))
}
