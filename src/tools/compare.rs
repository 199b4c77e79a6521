//! `compare` finds the SNP distances between samples that were called against one reference.
//!
//! 1. `samples` keeps each sample in scratch space, as three bits for a position.
//! 2. This file sets the poor samples aside.
//! 3. `sites` goes through the positions a block at a time, finds the core and adds up the distances.
//! 4. `tree` links the samples by a minimum spanning tree, and cuts that into clusters.

mod samples;
mod sites;
mod tree;

use std::ops::Range;

use serde::Serialize;

pub use samples::Samples;
pub use sites::Distances;

use super::{Verdict, first_few};
use crate::error::Result;
use crate::stats::ratio;
use crate::stream::Sink;

/// The positions at which two samples are compared.
#[derive(Clone, Copy, Debug, PartialEq, Serialize)]
#[serde(rename_all = "snake_case")]
pub enum Sites {
    /// Those at which both have a base.
    Pair,
    /// Those at which all samples have one.
    Core,
}

pub struct Params {
    /// The columns to leave out.
    pub mask: Vec<Range<usize>>,
    pub sites: Sites,
    /// A sample is set aside if it has less than this fraction of the bases that the typical sample has.
    pub min_called: f64,
    /// Samples this many SNPs apart or fewer are in one cluster.
    pub threshold: u32,
}

#[derive(Debug, Serialize)]
pub struct SampleFigures {
    pub name: String,
    /// The unmasked positions at which it has a base, and their fraction of all those.
    pub called: u64,
    pub breadth: f64,
    pub set_aside: bool,
    /// The number of its cluster, from 1 for the largest. A sample that is near no other has none.
    pub cluster: Option<usize>,
}

/// An edge of the minimum spanning tree.
#[derive(Debug, Serialize)]
pub struct TreeEdge {
    pub from: String,
    pub to: String,
    pub distance: u32,
}

#[derive(Debug, Default, Serialize)]
pub struct ConstantSites {
    pub a: u64,
    pub c: u64,
    pub g: u64,
    pub t: u64,
}

#[derive(Debug, Serialize)]
pub struct Summary {
    pub compared: usize,
    pub set_aside: usize,
    pub reference_length: usize,
    pub masked: u64,
    /// The unmasked positions at which every compared sample has a base, and their fraction of the unmasked.
    pub core_length: u64,
    pub core_breadth: f64,
    pub core_snps: u64,
    /// The core's positions at which all have the same base, and these counts as IQ-TREE's `-fconst` takes them.
    pub constant_sites: ConstantSites,
    pub fconst: String,
    pub sites: Sites,
    pub threshold: u32,
    pub clusters: usize,
    pub samples: Vec<SampleFigures>,
    pub tree: Vec<TreeEdge>,
    /// The distances between the samples that are not set aside, in their order.
    #[serde(skip)]
    pub distances: Distances,
    /// Those samples by their place in that order, each with its parent in the tree, which comes before it. The samples
    /// of a cluster are together.
    #[serde(skip)]
    pub walk: Vec<(usize, Option<usize>)>,
}

impl Summary {
    pub fn kept(&self) -> Vec<&SampleFigures> {
        self.samples.iter().filter(|sample| !sample.set_aside).collect()
    }
}

/// Returns the number of bases that a typical sample has. Samples with under half of the best one's are no guide,
/// however many of them there are.
fn typical(called: &[u64]) -> u64 {
    let best = called.iter().copied().max().unwrap_or(0);
    let mut fair = Vec::from_iter(called.iter().copied().filter(|&it| 2 * it >= best));
    fair.sort_unstable();
    fair.get(fair.len() / 2).copied().unwrap_or(0)
}

/// Compares the samples. `core` gets each kept sample's name and its letters at the core's SNPs.
pub fn run(
    samples: &Samples,
    params: &Params,
    core: Option<&mut dyn Sink<(String, Vec<u8>)>>,
    verdict: &mut Verdict,
) -> Result<Summary> {
    let unmasked = samples.unmasked(&params.mask);
    let (called, open) = (samples.called(&unmasked)?, unmasked.iter().map(|it| u64::from(it.count_ones())).sum());
    let least = params.min_called * typical(&called) as f64;
    let kept = Vec::from_iter((0..samples.count()).filter(|&it| called[it] as f64 >= least));
    let sites::Tally { distances, core_snps, constant } = sites::tally(samples, &kept, &unmasked, params.sites)?;
    if let Some(core) = core {
        kept.iter().try_for_each(|&it| core.put((samples.name(it).into(), samples.letters_at(it, &core_snps)?)))?;
    }
    let walk = tree::spanning_tree(&distances, params.threshold);
    let clusters = tree::clusters(&walk, &distances, params.threshold);
    let figures = |sample: usize| SampleFigures {
        name: samples.name(sample).into(),
        called: called[sample],
        breadth: ratio(called[sample], open),
        set_aside: kept.binary_search(&sample).is_err(),
        cluster: kept.binary_search(&sample).ok().and_then(|index| clusters[index]),
    };
    let edge = |&(own, parent): &(usize, Option<usize>)| {
        let [from, to] = [parent?, own].map(|index| samples.name(kept[index]).into());
        Some(TreeEdge { from, to, distance: distances.between(parent?, own) })
    };
    let (core_snps, [a, c, g, t]) = (core_snps.iter().map(|it| u64::from(it.count_ones())).sum(), constant);
    let (core_length, reference_length) = (core_snps + a + c + g + t, samples.length().unwrap_or(0));
    let summary = Summary {
        compared: kept.len(),
        set_aside: samples.count() - kept.len(),
        reference_length,
        masked: reference_length as u64 - open,
        core_length,
        core_breadth: ratio(core_length, open),
        core_snps,
        constant_sites: ConstantSites { a, c, g, t },
        fconst: format!("{a},{c},{g},{t}"),
        sites: params.sites,
        threshold: params.threshold,
        clusters: clusters.iter().flatten().copied().max().unwrap_or(0),
        samples: (0..samples.count()).map(figures).collect(),
        tree: walk.iter().filter_map(edge).collect(),
        distances,
        walk,
    };
    judge(&summary, typical(&called), samples.are_verified(), verdict);
    Ok(summary)
}

fn judge(summary: &Summary, typical: u64, are_verified: bool, verdict: &mut Verdict) {
    let poor = summary.samples.iter().filter(|sample| sample.set_aside);
    let poor =
        Vec::from_iter(poor.map(|it| format!("{} ({:.0}%)", it.name, (100.0 * ratio(it.called, typical)).floor())));
    if !poor.is_empty() {
        let message =
            format!("set aside, with less than --min-called of a typical sample's bases: {}", first_few(&poor));
        verdict.warn("samples_set_aside", message);
    }
    if !are_verified {
        verdict.warn(
            "reference_unknown",
            "not every sample is from consensus --aligned, so its reference cannot be checked",
        );
    }
    if summary.compared < 2 {
        verdict.fail("too_few_samples", "fewer than two samples are left to compare");
    } else if typical == 0 || summary.core_length == 0 && summary.sites == Sites::Core {
        verdict.fail("nothing_shared", "no position has a base in every sample, so the distances mean nothing");
    } else if 2 * summary.core_length < typical {
        let percent = 100 * summary.core_length / typical;
        verdict.warn("small_core", format!("the core has only {percent}% of a typical sample's bases"));
    }
}
