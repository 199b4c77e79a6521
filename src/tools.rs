//! One module for each subcommand's work. A tool takes parameters, sources and sinks, and returns a summary.

pub mod assemble;
pub mod basecall;
pub mod break_merge;
pub mod consensus;
pub mod correct;
pub mod finish;
pub mod grn_infer;
pub mod limits;
pub mod simulate;

use serde::Serialize;

/// How a run went, in a form that a script can test.
#[derive(Debug, Serialize)]
pub struct Verdict {
    /// `ok`, or why the run could do nothing useful.
    pub status: &'static str,
    pub warnings: Vec<Warning>,
}

#[derive(Debug, Serialize)]
pub struct Warning {
    pub code: &'static str,
    pub message: String,
}

impl Default for Verdict {
    fn default() -> Self {
        Self { status: "ok", warnings: Vec::new() }
    }
}

impl Verdict {
    pub fn is_useful(&self) -> bool {
        self.status == "ok"
    }

    pub fn warn(&mut self, code: &'static str, message: impl Into<String>) {
        self.warnings.push(Warning { code, message: message.into() });
    }

    pub fn fail(&mut self, code: &'static str, message: impl Into<String>) {
        self.status = code;
        self.warn(code, message);
    }
}
