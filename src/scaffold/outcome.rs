//! The scaffolds at the end of a run, and the account of what became of the input. The command line writes all its
//! outputs from these.

use std::collections::{BTreeMap, BTreeSet};

use serde::Serialize;

use super::draft::{Action, Class, Decision, Draft, Reason};
use super::rounds::OpenEnds;
use crate::error::Result;
use crate::seq::{Lengths, name_in, strand_sign};
use crate::stream::{Genome, Page, ReadStore};

/// The result of `finish` or `break-merge`.
pub struct ScaffoldOutcome {
    pub draft: Draft,
    /// The joins made, then the stretches lost, then the ends left open.
    pub decisions: Vec<Decision>,
    pub open_ends: OpenEnds,
    /// The depth to state in each scaffold's header.
    pub depths: Vec<Option<f64>>,
    /// The names of the reads that the decisions list, by their numbers.
    pub read_names: BTreeMap<usize, Vec<u8>>,
}

impl ScaffoldOutcome {
    pub fn new(draft: Draft, open_ends: OpenEnds, depths: Vec<Option<f64>>, reads: &ReadStore) -> Result<Self> {
        let decisions = [draft.decisions.clone(), draft.losses(), open_ends.decisions.clone()].concat();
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
        Ok(Self { draft, decisions, open_ends, depths, read_names })
    }

    /// Returns the mean depth of the long reads over all scaffolds.
    pub fn depth(&self) -> f64 {
        let lengths = self.draft.scaffolds.iter().map(|scaffold| scaffold.length() as f64);
        let placed: f64 = lengths.clone().zip(&self.open_ends.depths).map(|(length, depth)| length * depth).sum();
        placed / lengths.sum::<f64>().max(1.0)
    }
}

#[derive(Default, Serialize)]
pub struct Contiguity {
    pub contig_count: usize,
    pub circles: usize,
    pub length: usize,
    pub n50: usize,
    /// The Nx curve: N2, N4 and so on to N100.
    pub nx: Vec<usize>,
}

impl Contiguity {
    fn of(contigs: impl Iterator<Item = (usize, bool)>) -> Self {
        let mut circles = 0;
        let lengths: Lengths = contigs.inspect(|it| circles += usize::from(it.1)).map(|it| it.0).collect();
        let nx = (2..=100).step_by(2).map(|percent| lengths.nx(percent)).collect();
        Self { contig_count: lengths.count(), circles, length: lengths.total(), n50: lengths.n50(), nx }
    }
}

/// The number of bases of each fate. The first three add up to the input's length.
#[derive(Default, Serialize)]
pub struct BaseAccount {
    pub kept: usize,
    pub trimmed: usize,
    pub dropped: usize,
    pub from_reads: usize,
}

/// A join that was made or declined. The second contig follows the first, each on its strand.
#[derive(Serialize)]
pub struct JoinRecord {
    pub action: Action,
    pub reason: Reason,
    pub contig: Option<String>,
    pub strand: char,
    pub other: Option<String>,
    pub other_strand: char,
    pub distance: Option<isize>,
    pub reads: usize,
    pub reads_against: usize,
}

impl JoinRecord {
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

/// The part of the JSON report that compares the output with the input.
#[derive(Default, Serialize)]
pub struct Account {
    pub before: Contiguity,
    pub after: Contiguity,
    pub base_counts: BaseAccount,
    /// The number of decisions for each action and reason.
    pub decisions: BTreeMap<Action, BTreeMap<Reason, usize>>,
    /// The number of candidate joins, made or not, in each class or a surer one.
    pub classes: BTreeMap<Class, usize>,
    pub joins: Vec<JoinRecord>,
}

impl Account {
    pub fn of(contigs: &Genome, ScaffoldOutcome { draft, decisions, .. }: &ScaffoldOutcome) -> Self {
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
        let base_counts = BaseAccount { kept: before.length - trimmed - dropped, trimmed, dropped, from_reads };
        let joins = decisions.iter().filter_map(|it| JoinRecord::of(it, contigs)).collect();
        Self { before, after, base_counts, decisions: counts, classes, joins }
    }

    pub fn count(&self, action: Action) -> usize {
        self.decisions.get(&action).map_or(0, |reasons| reasons.values().sum())
    }
}
