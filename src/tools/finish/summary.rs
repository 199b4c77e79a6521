//! The JSON report of `finish`, and the warnings that follow from it.

use serde::Serialize;

use super::abundance::DepthSource;
use crate::assembly::repeats::Resolution;
use crate::scaffold::{Account, Action, ScaffoldOutcome};
use crate::seq::Lengths;
use crate::stats::rounded;
use crate::stream::Genome;
use crate::tools::Verdict;

#[derive(Default, Serialize)]
pub struct Summary {
    pub reads: usize,
    pub read_n50: usize,
    pub error_rate: Option<f64>,
    pub depth: f64,
    pub depth_source: Option<DepthSource>,
    pub rounds: usize,
    #[serde(flatten)]
    pub account: Account,
    pub repeats: Vec<Resolution>,
    pub short_read_edits: usize,
    /// The number of edits copied from paralogs.
    pub borrowed_edits: usize,
    /// The number of circles that were turned to start at a gene.
    pub rotated: usize,
}

impl Summary {
    pub(super) fn add_reads(&mut self, lengths: &Lengths, depth_source: Option<DepthSource>) {
        (self.reads, self.read_n50, self.depth_source) = (lengths.count(), lengths.n50(), depth_source);
    }

    pub(super) fn add_result(&mut self, contigs: &Genome, outcome: &ScaffoldOutcome) {
        (self.account, self.depth) = (Account::of(contigs, outcome), rounded(outcome.depth()));
    }

    /// Adds the warnings, and fails a run that left the draft unchanged.
    pub(super) fn judge(&self, verdict: &mut Verdict) {
        if self.depth_source == Some(DepthSource::LongReads) {
            verdict.warn(
                "no_short_read_depth",
                "only the long reads give the contigs' depths, which tells few genomes apart; give -1 and -2, or --alignments",
            );
        }
        let (declined, open) = (self.account.count(Action::Declined), self.account.count(Action::Open));
        let is_improved = self.rotated > 0 || self.account.decisions.keys().any(|&action| action < Action::Declined);
        let (code, why) = match self.error_rate {
            _ if self.read_n50 == 0 => ("no_reads", "the long reads hold no bases".into()),
            None => ("no_reads_placed", "no long read maps to the draft; are they from the same sample?".into()),
            _ if is_improved => return,
            _ if declined + open == 0 => {
                ("unchanged", "the draft is unchanged: it has no open end that a read could anchor in".into())
            }
            _ => (
                "unchanged",
                format!(
                    "the draft is unchanged: {declined} joins were declined and {open} ends have no candidate; --decisions lists them"
                ),
            ),
        };
        if is_improved { verdict.warn(code, why) } else { verdict.fail(code, why) }
    }
}
