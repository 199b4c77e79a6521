//! From long reads to a polished graph. `docs/assemble-method.md` explains the steps.

mod de_bruijn;
mod debris;
mod draft;
mod ends;
mod greedy;
mod redundant;
mod thin;
mod trim;
mod tuning;

pub use debris::{MIN_CIRCLE, drop_debris};
pub use tuning::Tuning;

use crate::error::Result;
use crate::graph::Threaded;
use crate::resolve::{self, LongReads, Resolution, Rules};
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
    tuning: &Tuning,
    plan: Plan,
    stage: &dyn Fn(&'static str),
) -> Result<(Threaded, Figures)> {
    let mut figures = Figures::default();
    let (drafts, error_rate) = draft::draft(index, tuning, plan.approach == Approach::Greedy, stage, &mut figures)?;
    figures.error_rate = (!drafts.is_empty()).then_some(error_rate);
    let reads = LongReads { index, seeding: tuning.placing, error_rate, n50: tuning.n50 };

    stage("building the graph");
    let mut threaded = draft::graph(drafts, reads, tuning, plan.approach, &mut figures)?;

    stage("resolving repeats");
    resolve(&mut threaded, reads, plan, &mut figures)?;
    figures.debris = drop_debris(&mut threaded, tuning.min_overlap / 2);
    threaded.settle();

    stage("polishing");
    resolve::polish_graph(&mut threaded, reads, plan.seed)?;
    ends::trim_thin_ends(&mut threaded);
    Ok((threaded, figures))
}

fn resolve(threaded: &mut Threaded, reads: LongReads, plan: Plan, figures: &mut Figures) -> Result<()> {
    resolve::tidy(threaded, reads);
    match plan.approach {
        Approach::Greedy => {}
        Approach::DeBruijn(given) => {
            let length = given.unwrap_or_else(|| de_bruijn::longest_safe_kmer(threaded));
            let repeats = resolve::resolve_repeats(threaded, reads, Rules { max_bridged: length, ..plan.rules })?;
            (figures.kmer_length, figures.repeats) = (Some(length), repeats);
            de_bruijn::cut_where_kmers_are_missing(threaded, length);
        }
        Approach::Bridging => figures.repeats.extend(resolve::resolve_repeats(threaded, reads, plan.rules)?),
    }
    Ok(())
}
