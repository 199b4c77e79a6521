//! The work of each subcommand, in one module each. `cli` opens the files and calls a tool with its parameters, sources
//! and sinks. The tool returns a typed summary, and notes in a [`Verdict`] what the user should know.

pub mod assemble;
pub mod basecall;
pub mod break_merge;
pub mod compare;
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

/// A message for the user, with a fixed code for scripts.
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

    /// Marks the run as having done nothing useful. It still writes valid output.
    pub fn fail(&mut self, code: &'static str, message: impl Into<String>) {
        self.status = code;
        self.warn(code, message);
    }
}

/// Lists names for a message, up to about a line of them.
pub fn first_few(names: &[impl AsRef<str>]) -> String {
    const SHOWN: usize = 10;
    let shown = Vec::from_iter(names.iter().take(SHOWN).map(AsRef::as_ref)).join(", ");
    if names.len() > SHOWN { shown + " and more" } else { shown }
}
