//! The JSON report of `break-merge`, and the warnings that follow from it.

use std::collections::{BTreeMap, BTreeSet};

use serde::Serialize;

use super::suspect::{BreakSignal, Grounds, Suspect, SuspectFate};
use crate::assembly::repeats::Resolution;
use crate::scaffold::Account;
use crate::stats::rounded;
use crate::stream::Genome;
use crate::tools::Verdict;

/// Below this depth, many false joins have too few reads against them to be cut.
const MIN_DEPTH: f64 = 5.0;

/// A suspect, with the coordinates that the BED file gives it.
#[derive(Serialize)]
pub struct Break {
    pub contig: String,
    pub start: usize,
    pub end: usize,
    pub signals: BTreeSet<BreakSignal>,
    pub spanning_reads: usize,
    pub reads_against: usize,
    pub depth_before: f64,
    pub depth_after: f64,
    pub outcome: SuspectFate,
    pub grounds: Option<Grounds>,
}

#[derive(Default, Serialize)]
pub struct Summary {
    pub reads: usize,
    pub read_n50: usize,
    pub reads_placed: usize,
    pub error_rate: Option<f64>,
    pub depth: f64,
    pub breaks_by_outcome: BTreeMap<SuspectFate, usize>,
    pub breaks_by_signal: BTreeMap<BreakSignal, usize>,
    pub cuts_by_grounds: BTreeMap<Grounds, usize>,
    pub breaks: Vec<Break>,
    #[serde(flatten)]
    pub account: Account,
    pub repeats: Vec<Resolution>,
}

impl Summary {
    pub(super) fn add_suspects(&mut self, contigs: &Genome, suspects: &[Suspect]) {
        self.breaks_by_outcome = [SuspectFate::Cut, SuspectFate::Healed, SuspectFate::Spanned, SuspectFate::Unproven]
            .map(|fate| (fate, 0))
            .into();
        for suspect in suspects {
            *self.breaks_by_outcome.entry(suspect.fate).or_default() += 1;
            suspect.signals.iter().for_each(|&signal| *self.breaks_by_signal.entry(signal).or_default() += 1);
            suspect
                .grounds
                .filter(|_| suspect.is_cut())
                .inspect(|&it| *self.cuts_by_grounds.entry(it).or_default() += 1);
            self.breaks.push(Break {
                contig: contigs.contigs()[suspect.contig].label(),
                start: suspect.range.start,
                end: suspect.range.end.max(suspect.range.start + 1),
                signals: suspect.signals.clone(),
                spanning_reads: suspect.spanning,
                reads_against: suspect.against.iter().sum(),
                depth_before: rounded(suspect.depths[0]),
                depth_after: rounded(suspect.depths[1]),
                outcome: suspect.fate,
                grounds: suspect.grounds,
            });
        }
    }

    /// Adds the warnings. Unlike in `finish`, an assembly that needs no change is a useful result.
    pub(super) fn judge(&self, verdict: &mut Verdict) {
        if self.read_n50 == 0 {
            verdict.fail("no_reads", "the long reads hold no bases");
        } else if self.reads_placed == 0 {
            verdict.fail("no_reads_placed", "no long read maps to the contigs; are they from the same sample?");
        } else if self.depth < MIN_DEPTH {
            verdict.warn("low_depth", format!("at a depth of {:.1}, many misassemblies go unseen", self.depth));
        }
    }
}
