//! The scaffolds at the end of a run, and the account of what became of the input.

use std::collections::{BTreeMap, BTreeSet};

use serde::Serialize;

use super::draft::{Action, Class, Decision, Draft, Reason};
use super::rounds::Standstill;
use crate::error::Result;
use crate::seq::{Lengths, name_in, strand_sign};
use crate::stream::{Genome, Page, ReadStore};

pub struct Outcome {
    pub draft: Draft,
    /// What was done, what was lost, and what was left.
    pub decisions: Vec<Decision>,
    pub standstill: Standstill,
    /// By scaffold: the depth for its header.
    pub depths: Vec<Option<f64>>,
    /// Of the reads that decisions list.
    pub read_names: BTreeMap<usize, Vec<u8>>,
}

impl Outcome {
    pub fn new(draft: Draft, standstill: Standstill, depths: Vec<Option<f64>>, reads: &ReadStore) -> Result<Self> {
        let decisions = [draft.decisions.clone(), draft.losses(), standstill.decisions.clone()].concat();
        let wanted = BTreeSet::from_iter(decisions.iter().flat_map(|decision| decision.reads.iter().copied()));
        let of_page = |page: Page| {
            let own = (page.first_read..).zip(page.reads()).filter(|(number, _)| wanted.contains(number));
            Ok(Vec::from_iter(own.map(|(number, read)| (number, name_in(read.header).to_vec()))))
        };
        let mut read_names = BTreeMap::new();
        reads.map_pages(of_page, |own| {
            read_names.extend(own);
            Ok(())
        })?;
        Ok(Self { draft, decisions, standstill, depths, read_names })
    }

    /// Of the long reads, over all scaffolds.
    pub fn depth(&self) -> f64 {
        let lengths = self.draft.scaffolds.iter().map(|scaffold| scaffold.length() as f64);
        let placed: f64 = lengths.clone().zip(&self.standstill.depths).map(|(length, depth)| length * depth).sum();
        placed / lengths.sum::<f64>().max(1.0)
    }
}

#[derive(Default, Serialize)]
pub struct Contiguity {
    pub contig_count: usize,
    pub circles: usize,
    pub length: usize,
    pub n50: usize,
    /// N2, N4 and so on to N100.
    nx: Vec<usize>,
}

impl Contiguity {
    fn of(contigs: impl Iterator<Item = (usize, bool)>) -> Self {
        let mut circles = 0;
        let lengths: Lengths = contigs.inspect(|it| circles += usize::from(it.1)).map(|it| it.0).collect();
        let nx = (2..=100).step_by(2).map(|percent| lengths.nx(percent)).collect();
        Self { contig_count: lengths.count(), circles, length: lengths.total(), n50: lengths.n50(), nx }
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

/// A join that was made or declined. The second contig follows the first, each on its strand.
#[derive(Serialize)]
struct Join {
    action: Action,
    reason: Reason,
    contig: Option<String>,
    strand: char,
    other: Option<String>,
    other_strand: char,
    distance: Option<isize>,
    reads: usize,
    reads_against: usize,
}

impl Join {
    fn of(it: &Decision, contigs: &Genome) -> Option<Self> {
        let is_join = matches!(it.action, Action::Joined | Action::Closed | Action::Filled | Action::Declined);
        let ends = [&it.first, it.second.as_ref().filter(|_| is_join)?];
        let [contig, other] = ends.map(|piece| contigs.contigs().get(piece.source).map(|it| it.label()));
        let [strand, other_strand] = ends.map(|piece| strand_sign(piece.is_reverse));
        let Decision { action, reason, distance, reads_against, .. } = *it;
        Some(Self {
            action,
            reason,
            contig,
            strand,
            other,
            other_strand,
            distance,
            reads: it.reads.len(),
            reads_against,
        })
    }
}

#[derive(Default, Serialize)]
pub struct Account {
    pub before: Contiguity,
    pub after: Contiguity,
    pub base_counts: Bases,
    /// How many there are of each action, by reason.
    pub decisions: BTreeMap<Action, BTreeMap<Reason, usize>>,
    /// The candidate joins, made or not.
    pub classes: BTreeMap<Class, usize>,
    joins: Vec<Join>,
}

impl Account {
    pub fn of(contigs: &Genome, Outcome { draft, decisions, .. }: &Outcome) -> Self {
        let before = Contiguity::of(contigs.contigs().iter().map(|it| (it.length, it.is_circular())));
        let after = Contiguity::of(draft.scaffolds.iter().map(|it| (it.length(), it.is_circle)));
        let mut counts = BTreeMap::<Action, BTreeMap<Reason, usize>>::new();
        decisions.iter().for_each(|it| *counts.entry(it.action).or_default().entry(it.reason).or_default() += 1);
        let within =
            |class: Class| (class, decisions.iter().filter(|it| it.class.is_some_and(|own| own <= class)).count());
        let classes = [Class::T1, Class::T2, Class::T3, Class::T4].map(within).into();
        let lost = |action: Action| {
            decisions.iter().filter(|it| it.action == action).map(|it| it.first.range.len()).sum::<usize>()
        };
        let (trimmed, dropped) = (lost(Action::Trimmed), lost(Action::Dropped));
        let from_reads = draft.fills().map(|piece| piece.range.len()).sum();
        let base_counts = Bases { kept: before.length - trimmed - dropped, trimmed, dropped, from_reads };
        let joins = decisions.iter().filter_map(|it| Join::of(it, contigs)).collect();
        Self { before, after, base_counts, decisions: counts, classes, joins }
    }

    pub fn count(&self, action: Action) -> usize {
        self.decisions.get(&action).map_or(0, |reasons| reasons.values().sum())
    }
}
