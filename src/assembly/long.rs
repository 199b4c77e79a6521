//! From long reads to a polished graph. `docs/assemble-method.md` explains the steps.

mod de_bruijn;
mod draft;
mod greedy;
mod keep_bridged;
mod merge_siblings;
mod missing_sequence;
mod overlap_params;
mod polish_nodes;
mod redundant;
mod subsample;
mod thread_reads;
mod trim;

pub use overlap_params::OverlapParams;
pub use polish_nodes::polish_graph;

use super::clean::{drop_components, tidy, trim_thin_ends};
use super::graph::AssemblyGraph;
use super::repeats::{Resolution, Rules, resolve_repeats};
use crate::error::Result;
use crate::map::LongReads;
use crate::stream::ReadIndex;

#[derive(Clone, Copy, PartialEq)]
pub enum Approach {
    Greedy,
    /// With its K, if that is given.
    DeBruijn(Option<usize>),
    Bridging,
}

#[derive(Clone, Copy)]
pub struct Plan {
    pub approach: Approach,
    pub rules: Rules,
    pub seed: u64,
}

#[derive(Default)]
pub struct Figures {
    /// Against the drafts, if there are any.
    pub error_rate: Option<f64>,
    pub reads_overlapped: usize,
    pub overlaps: usize,
    pub chimeras: usize,
    pub debris: usize,
    pub kmer_length: Option<usize>,
    pub repeats: Vec<Resolution>,
}

pub fn assemble(
    index: &ReadIndex,
    tuning: &OverlapParams,
    plan: Plan,
    stage: &dyn Fn(&'static str),
) -> Result<(AssemblyGraph, Figures)> {
    let mut figures = Figures::default();
    let (drafts, error_rate) = draft::draft(index, tuning, plan.approach == Approach::Greedy, stage, &mut figures)?;
    figures.error_rate = (!drafts.is_empty()).then_some(error_rate);
    let reads = LongReads { index, seeding: tuning.placing, error_rate, n50: tuning.n50 };

    stage("building the graph");
    let mut assembly = draft::graph(drafts, reads, tuning, plan.approach, &mut figures)?;

    stage("resolving repeats");
    resolve(&mut assembly, reads, plan, &mut figures)?;
    figures.debris = drop_components(&mut assembly, tuning.min_overlap / 2);
    assembly.refresh();

    stage("polishing");
    polish_graph(&mut assembly, reads, plan.seed)?;
    trim_thin_ends(&mut assembly);
    Ok((assembly, figures))
}

fn resolve(assembly: &mut AssemblyGraph, reads: LongReads, plan: Plan, figures: &mut Figures) -> Result<()> {
    tidy(assembly, reads);
    match plan.approach {
        Approach::Greedy => {}
        Approach::DeBruijn(given) => {
            let length = given.unwrap_or_else(|| de_bruijn::longest_safe_kmer(assembly));
            let repeats = resolve_repeats(assembly, reads, Rules { max_bridged: length, ..plan.rules })?;
            (figures.kmer_length, figures.repeats) = (Some(length), repeats);
            de_bruijn::cut_where_kmers_are_missing(assembly, length);
        }
        Approach::Bridging => figures.repeats.extend(resolve_repeats(assembly, reads, plan.rules)?),
    }
    Ok(())
}
