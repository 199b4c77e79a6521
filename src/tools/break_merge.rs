//! Cuts an assembly where its long reads show it to be wrong, and joins the pieces again.
//! `docs/break-merge-method.md` explains the steps.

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

pub use summary::Summary;
pub use suspect::{Fate, Suspect};

use std::collections::BTreeMap;

use super::Verdict;
use crate::align::Mapping;
use crate::error::{Error, Result};
use crate::scaffold::{Account, Draft, Outcome, Standstill, tune};
use crate::seq::{Template, name_in};
use crate::stats::rounded;
use crate::stream::{Genome, Page, ReadIndex, ReadStore, Source};
use breaker::Findings;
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
    /// Of the C-test, for a cut.
    pub confidence: f64,
    pub min_reads: Option<usize>,
    pub seed: u64,
}

pub struct Inputs<'a> {
    pub contigs: &'a Genome,
    pub reads: Source<'a, Template>,
    /// Of those reads, by their names.
    pub placings: Option<Vec<Mapping>>,
}

pub fn run(
    Inputs { contigs, reads, placings }: Inputs,
    params: &Params,
    stage: &dyn Fn(&'static str),
    verdict: &mut Verdict,
) -> Result<(Outcome, Vec<Suspect>, Summary)> {
    let (store, are_named, mut summary) = (ReadStore::of(reads)?, placings.is_some(), Summary::default());
    let Findings { mut suspects, profile, is_settled } =
        examine(contigs, &store, placings, params, stage, &mut summary)?;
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
    let Merged { draft, mut standstill, repeats } = match merged.filter(|_| merges) {
        Some(merged) => merged,
        None => Merged {
            draft: if params.mode == Mode::BreakOnly { broken(contigs, &suspects)? } else { Draft::of(contigs)? },
            standstill: Standstill::default(),
            repeats: Vec::new(),
        },
    };

    stage("writing");
    standstill.depths = draft.scaffolds.iter().map(|scaffold| profile.depth(&scaffold.pieces)).collect();
    let depths = standstill.depths.iter().copied().map(Some).collect();
    let outcome = Outcome::new(draft, standstill, depths, &near)?;
    (summary.account, summary.repeats) = (Account::of(contigs, &outcome), repeats);
    (summary.reads_placed, summary.depth) = (placed, rounded(outcome.depth()));
    summary.add_suspects(contigs, &suspects);
    summary.judge(verdict);
    Ok((outcome, suspects, summary))
}

fn examine(
    contigs: &Genome,
    store: &ReadStore,
    placings: Option<Vec<Mapping>>,
    params: &Params,
    stage: &dyn Fn(&'static str),
    summary: &mut Summary,
) -> Result<Findings> {
    stage("placing reads");
    let (draft, reads) = (Draft::of(contigs)?, ReadIndex::new(store)?);
    let (error_rate, tuning) = tune(&draft.sources, &reads)?;
    (summary.reads, summary.read_n50, summary.error_rate) = (reads.count(), tuning.n50, error_rate.map(rounded));
    let placings = placings.map_or_else(|| mappings::place(&draft.sources, &reads, tuning.placing, params.seed), Ok)?;
    stage("looking for misassemblies");
    breaker::audit(&draft, placings, &reads.lengths(), 1.0 - params.confidence)
}

/// The reads that can tell of a join, and the number of all that have a place.
fn unsettled_reads(store: &ReadStore, is_settled: &BTreeMap<u64, bool>, are_named: bool) -> Result<(ReadStore, usize)> {
    let of_page = |page: Page| {
        let (mut own, mut placed) = (Page::default(), 0);
        for (number, read) in (page.first_read as u64..).zip(page.reads()) {
            let found = is_settled.get(&if are_named { Mapping::read_named(name_in(read.header)) } else { number });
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
