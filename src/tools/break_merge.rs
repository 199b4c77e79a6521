//! `break-merge`: cuts an assembly where its long reads show it to be wrong, and joins the pieces again. This is BIGMAC
//! (Lam 2016, chapter 5), and `docs/break-merge-method.md` explains the method.
//!
//! `breaker` runs steps 2 to 5.
//!
//! 1. `mappings` maps the reads, unless the user gave alignments.
//! 2. `spans` merges each read's mappings into the intervals that it supports.
//! 3. `repeats` compares the contigs with each other, and `breaking_set` chooses where their repeats would be cut.
//! 4. `audit` makes a `suspect` of each possible misassembly, including those that `clips` finds.
//! 5. `test_breakpoint` judges the suspects by the reads at them, and `confirm` by the depth beside them.
//! 6. `merger` joins the pieces by [`crate::scaffold`], and takes back the cuts that were not needed.
//! 7. `summary` gathers the figures and the warnings.

mod audit;
mod breaker;
mod breaking_set;
mod clips;
mod confirm;
mod mappings;
mod merger;
mod repeats;
mod spans;
mod summary;
mod suspect;
mod test_breakpoint;

pub use summary::{Break, Summary};
pub use suspect::{Suspect, SuspectFate};

use std::collections::BTreeMap;

use super::Verdict;
use crate::align::Mapping;
use crate::error::{Error, Result};
use crate::scaffold::{Account, Draft, OpenEnds, ScaffoldOutcome, fit_overlap_params};
use crate::seq::{Template, name_in};
use crate::stats::rounded;
use crate::stream::{Genome, Page, ReadIndex, ReadStore, Source};
use breaker::BreakerFindings;
use merger::{Merged, Merger, broken};
use suspect::Grounds;

#[derive(Clone, Copy, PartialEq)]
pub enum Mode {
    Both,
    BreakOnly,
    MergeOnly,
    ReportOnly,
}

pub struct Params {
    pub mode: Mode,
    /// The confidence of the C-test on depths that a cut needs.
    pub confidence: f64,
    /// The fewest reads that a join needs. `None` asks for as many as the depth makes likely.
    pub min_reads: Option<usize>,
    pub seed: u64,
}

pub struct Inputs<'a> {
    pub contigs: &'a Genome,
    pub reads: Source<'a, Template>,
    /// The user's own mappings of those reads, which identify them by name.
    pub mappings: Option<Vec<Mapping>>,
}

pub fn run(
    Inputs { contigs, reads, mappings }: Inputs,
    params: &Params,
    stage: &dyn Fn(&'static str),
    verdict: &mut Verdict,
) -> Result<(ScaffoldOutcome, Vec<Suspect>, Summary)> {
    let (store, are_named, mut summary) = (ReadStore::of(reads)?, mappings.is_some(), Summary::default());
    let BreakerFindings { mut suspects, profile, is_settled } =
        examine(contigs, &store, mappings, params, stage, &mut summary)?;
    let (near, placed) = unsettled_reads(&store, &is_settled, are_named)?;
    if placed == 0 && store.reads() > 0 && !is_settled.is_empty() {
        return Err(Error::Mismatch("no read in the alignments has the name of any of the long reads".into()));
    }
    if 2 * placed < is_settled.len() {
        let message = format!(
            "only {placed} of the alignments' {} reads are among the long reads, so joins may be missed",
            is_settled.len()
        );
        verdict.warn("reads_missing", message);
    }
    drop((store, is_settled));
    suspects.retain(|_| params.mode != Mode::MergeOnly);

    let merges = matches!(params.mode, Mode::Both | Mode::MergeOnly);
    let has_trials = suspects.iter().any(|it| it.grounds == Some(Grounds::Rematched));
    let merger = Merger { contigs, reads: &ReadIndex::new(&near)?, profile: &profile, params, stage };
    let merged = (merges || has_trials).then(|| merger.merge(&mut suspects)).transpose()?;
    let Merged { draft, mut open_ends, repeats } = match merged.filter(|_| merges) {
        Some(merged) => merged,
        None => Merged {
            draft: if params.mode == Mode::BreakOnly { broken(contigs, &suspects)? } else { Draft::of(contigs)? },
            open_ends: OpenEnds::default(),
            repeats: Vec::new(),
        },
    };

    stage("writing");
    open_ends.depths = draft.scaffolds.iter().map(|scaffold| profile.depth(&scaffold.pieces)).collect();
    let depths = open_ends.depths.iter().copied().map(Some).collect();
    let outcome = ScaffoldOutcome::new(draft, open_ends, depths, &near)?;
    (summary.account, summary.repeats) = (Account::of(contigs, &outcome), repeats);
    (summary.reads_placed, summary.depth) = (placed, rounded(outcome.depth()));
    summary.add_suspects(contigs, &suspects);
    summary.judge(verdict);
    Ok((outcome, suspects, summary))
}

/// Maps the reads if need be, and runs the Breaker on them.
fn examine(
    contigs: &Genome,
    store: &ReadStore,
    mappings: Option<Vec<Mapping>>,
    params: &Params,
    stage: &dyn Fn(&'static str),
    summary: &mut Summary,
) -> Result<BreakerFindings> {
    stage("mapping reads");
    let (draft, reads) = (Draft::of(contigs)?, ReadIndex::new(store)?);
    let (error_rate, overlap_params) = fit_overlap_params(&draft.sources, &reads)?;
    (summary.reads, summary.read_n50, summary.error_rate) =
        (reads.count(), overlap_params.n50, error_rate.map(rounded));
    let mappings = mappings
        .map_or_else(|| mappings::map_reads(&draft.sources, &reads, overlap_params.mapping, params.seed), Ok)?;
    stage("looking for misassemblies");
    breaker::audit(&draft, mappings, &reads.lengths(), 1.0 - params.confidence)
}

/// Returns the reads that can be evidence for a join, and the number of all reads that are mapped. With `are_named`,
/// `is_settled` is keyed by the hashes of the reads' names instead of their numbers.
fn unsettled_reads(store: &ReadStore, is_settled: &BTreeMap<u64, bool>, are_named: bool) -> Result<(ReadStore, usize)> {
    let of_page = |page: Page| {
        let (mut own, mut placed) = (Page::default(), 0);
        for (number, read) in (page.first_read as u64..).zip(page.reads()) {
            let found = is_settled.get(&if are_named { Mapping::read_id(name_in(read.header)) } else { number });
            placed += usize::from(found.is_some());
            if found != Some(&true) {
                own.push(read);
            }
        }
        Ok((own, placed))
    };
    let (mut near, mut placed) = (ReadStore::default(), 0);
    store.map_pages(of_page, |(page, count)| {
        placed += count;
        near.push(&page)
    })?;
    Ok((near, placed))
}
