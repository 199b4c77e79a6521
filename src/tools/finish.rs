//! Upgrades a draft with long reads. `docs/finish-method.md` explains the steps.

mod abundance;
mod short_reads;
mod summary;

pub use summary::Summary;

use std::collections::BTreeMap;

use super::Verdict;
use crate::align::Alignment;
use crate::assembler::{Approach, Plan};
use crate::error::Result;
use crate::resolve::Rules;
use crate::scaffold::{Decision, Draft, Joiner, Standstill, Terms};
use crate::seq::{Template, encode, name_in};
use crate::stream::{Genome, Page, ReadIndex, ReadStore, Source};
use short_reads::ShortReads;

pub struct Params {
    pub phases: bool,
    pub counts_arrays: bool,
    pub min_reads: Option<usize>,
    /// Of the C-test, for a metagenome.
    pub confidence: Option<f64>,
    pub seed: u64,
}

pub struct Inputs<'a> {
    pub contigs: &'a Genome,
    pub long_reads: Source<'a, Template>,
    pub short_reads: Option<Source<'a, Template>>,
    /// Of short reads to the contigs.
    pub alignments: Option<Source<'a, Alignment>>,
}

pub struct Finished {
    pub draft: Draft,
    /// What was done, what was lost, and what was left.
    pub decisions: Vec<Decision>,
    pub standstill: Standstill,
    /// By contig, of short reads.
    pub depths: Vec<Option<f64>>,
    /// Of the reads that decisions list.
    pub read_names: BTreeMap<usize, Vec<u8>>,
}

pub fn run(
    inputs: Inputs,
    params: &Params,
    stage: &dyn Fn(&'static str),
    verdict: &mut Verdict,
) -> Result<(Finished, Summary)> {
    let Inputs { contigs, long_reads, short_reads, alignments } = inputs;
    let (store, mut summary) = (ReadStore::of(long_reads)?, Summary::new(contigs));
    let (index, short_reads) = (ReadIndex::new(&store)?, short_reads.map(ShortReads::of).transpose()?);
    let given = contigs
        .contigs()
        .iter()
        .enumerate()
        .map(|(number, it)| Ok((encode(&contigs.whole(number)?), it.is_circular())));
    let mut draft = Draft::new(given.collect::<Result<_>>()?);

    stage("measuring");
    let abundances = match params.confidence {
        Some(_) => abundance::measure(contigs, alignments, short_reads.as_ref())?,
        None => abundance::Abundances::default(),
    };
    let terms =
        Terms { min_reads: params.min_reads, confidence: params.confidence, abundances: abundances.read_starts() };
    summary.add_reads(&index.lengths(), params.confidence.map(|_| abundances.source));

    let rules = Rules {
        max_bridged: usize::MAX,
        phases: params.phases,
        counts_arrays: params.counts_arrays,
        is_one_molecule: false,
    };
    let (plan, mut polished) = (Plan { approach: Approach::Bridging, rules, seed: params.seed }, draft.sources.len());
    let standstill = loop {
        let joiner = Joiner::new(&draft, &index, &terms, plan, stage)?;
        summary.add_round(joiner.error_rate);
        let Some(standstill) = joiner.round(&mut draft, &mut summary.repeats)? else { continue };
        // Polished fills may show what the raw ones hid.
        let Some(short_reads) = short_reads.as_ref().filter(|_| draft.sources.len() > polished) else {
            break standstill;
        };
        stage("polishing with short reads");
        summary.short_read_edits += short_reads.polish_fills(&mut draft, params.seed)?;
        polished = draft.sources.len();
    };

    stage("writing");
    let decisions = [draft.decisions.clone(), draft.losses(), standstill.decisions.clone()].concat();
    let read_names = read_names(&store, &decisions)?;
    let finished = Finished { draft, decisions, standstill, depths: abundances.depths, read_names };
    summary.add_result(&finished);
    summary.judge(verdict);
    Ok((finished, summary))
}

fn read_names(store: &ReadStore, decisions: &[Decision]) -> Result<BTreeMap<usize, Vec<u8>>> {
    let wanted =
        std::collections::BTreeSet::from_iter(decisions.iter().flat_map(|decision| decision.reads.iter().copied()));
    let of_page = |page: Page| {
        let own = (page.first_read..).zip(page.reads()).filter(|(number, _)| wanted.contains(number));
        Ok(Vec::from_iter(own.map(|(number, read)| (number, name_in(read.header).to_vec()))))
    };
    let mut names = BTreeMap::new();
    store.map_pages(of_page, |own| {
        names.extend(own);
        Ok(())
    })?;
    Ok(names)
}
