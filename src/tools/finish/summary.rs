//! The figures of a run, and what the user should be told.

use std::collections::BTreeMap;

use serde::Serialize;

use super::Finished;
use super::abundance::DepthSource;
use crate::resolve::Resolution;
use crate::scaffold::{Action, Class, Reason, Scaffold};
use crate::seq::Lengths;
use crate::stream::Genome;
use crate::tools::{Verdict, rounded};

#[derive(Default, Serialize)]
pub struct Contiguity {
    pub contigs: usize,
    pub circles: usize,
    pub length: usize,
    pub n50: usize,
}

impl Contiguity {
    fn of(contigs: impl Iterator<Item = (usize, bool)>) -> Self {
        let mut circles = 0;
        let lengths: Lengths = contigs.inspect(|it| circles += usize::from(it.1)).map(|it| it.0).collect();
        Self { contigs: lengths.count(), circles, length: lengths.total(), n50: lengths.n50() }
    }
}

/// The first three add up to the input.
#[derive(Default, Serialize)]
pub struct Bases {
    pub kept: usize,
    pub trimmed: usize,
    pub dropped: usize,
    pub from_reads: usize,
}

#[derive(Default, Serialize)]
pub struct Summary {
    pub reads: usize,
    pub read_n50: usize,
    pub error_rate: Option<f64>,
    pub depth: f64,
    pub depth_source: Option<DepthSource>,
    pub before: Contiguity,
    pub after: Contiguity,
    pub rounds: usize,
    pub bases: Bases,
    /// How many there are of each action, by reason.
    pub decisions: BTreeMap<Action, BTreeMap<Reason, usize>>,
    /// The candidate joins, made or not.
    pub classes: BTreeMap<Class, usize>,
    pub repeats: Vec<Resolution>,
    pub short_read_edits: usize,
}

impl Summary {
    pub(super) fn new(contigs: &Genome) -> Self {
        Self {
            before: Contiguity::of(contigs.contigs().iter().map(|it| (it.length, it.is_circular()))),
            ..Self::default()
        }
    }

    pub(super) fn add_reads(&mut self, lengths: &Lengths, depth_source: Option<DepthSource>) {
        (self.reads, self.read_n50, self.depth_source) = (lengths.count(), lengths.n50(), depth_source);
    }

    pub(super) fn add_round(&mut self, error_rate: Option<f64>) {
        (self.rounds, self.error_rate) = (self.rounds + 1, self.error_rate.or(error_rate.map(rounded)));
    }

    pub(super) fn add_result(&mut self, Finished { draft, decisions, standstill, .. }: &Finished) {
        let lengths = Vec::from_iter(draft.scaffolds.iter().map(Scaffold::length));
        self.after = Contiguity::of(lengths.iter().zip(&draft.scaffolds).map(|(&length, it)| (length, it.is_circle)));
        let placed: f64 = lengths.iter().zip(&standstill.depths).map(|(&length, depth)| length as f64 * depth).sum();
        self.depth = rounded(placed / self.after.length.max(1) as f64);

        decisions
            .iter()
            .for_each(|it| *self.decisions.entry(it.action).or_default().entry(it.reason).or_default() += 1);
        let within =
            |class: Class| (class, decisions.iter().filter(|it| it.class.is_some_and(|own| own <= class)).count());
        self.classes = [Class::T1, Class::T2, Class::T3, Class::T4].map(within).into();
        let lost = |action: Action| {
            decisions.iter().filter(|it| it.action == action).map(|it| it.first.range.len()).sum::<usize>()
        };
        let (trimmed, dropped) = (lost(Action::Trimmed), lost(Action::Dropped));
        let from_reads = draft.fills().map(|piece| piece.range.len()).sum();
        self.bases = Bases { kept: self.before.length - trimmed - dropped, trimmed, dropped, from_reads };
    }

    pub fn count(&self, action: Action) -> usize {
        self.decisions.get(&action).map_or(0, |reasons| reasons.values().sum())
    }

    pub(super) fn judge(&self, verdict: &mut Verdict) {
        if self.depth_source == Some(DepthSource::LongReads) {
            verdict.warn(
                "no_short_read_depth",
                "only the long reads give the contigs' depths, which tells few genomes apart; give -1 and -2, or --bam",
            );
        }
        let (declined, open) = (self.count(Action::Declined), self.count(Action::Open));
        let is_improved = self.decisions.keys().any(|&action| action < Action::Declined);
        let (code, why) = match self.error_rate {
            _ if self.read_n50 == 0 => ("no_reads", "the long reads hold no bases".into()),
            None => ("no_reads_placed", "no long read has a place on the draft; are they of the same sample?".into()),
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
