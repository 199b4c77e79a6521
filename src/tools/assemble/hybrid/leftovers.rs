//! Assembles the short reads that the long reads' contigs have no place for. They are of small plasmids, which
//! long-read libraries lose, and of the replicons that long reads cover too thinly.

use std::collections::BTreeSet;
use std::ops::Range;

use super::excess::ShortReads;
use super::prune::{MAX_SHARED, keep_between, keep_only};
use super::screen::{Screen, Seed, end_of_known};
use crate::assembly::graph::AssemblyGraph;
use crate::assembly::short;
use crate::error::Result;
use crate::kmer::{Survey, USUAL_K};
use crate::seq::{Template, encode};
use crate::stream::{Page, Spool};
use crate::tools::assemble::Params;

/// Known sequence is marked in bins of this many bases.
const BIN: usize = 1000;

/// Returns the reads or pairs with a read that is mostly unknown, or that has a seed in one of the `shared` bins.
pub fn choose(known: &Screen, short: &Survey, shared: &BTreeSet<usize>) -> Result<Survey> {
    let is_wanted = |seeds: Vec<Seed>| {
        let places = || seeds.iter().filter_map(|seed| seed.1);
        2 * places().count() < seeds.len() || places().any(|place| shared.contains(&(place / BIN)))
    };
    let of_page = |page: Page| {
        let wanted = Vec::from_iter(page.reads().map(|read| is_wanted(known.seeds(&encode(read.letters)))));
        Ok(page.templates_where(|read| wanted[read]))
    };
    let mut chosen = Spool::<Template>::default();
    short.reads.map_pages(of_page, |templates| chosen.push(&templates))?;
    Survey::of(chosen.replay())
}

/// Returns the stretch of a node that is left once known sequence is cut off its dead ends.
fn without_known_ends(assembly: &AssemblyGraph, id: usize, known: &Screen) -> Range<usize> {
    let ([before, after], length) = (assembly.graph.sides(id), assembly.graph[id].length);
    let seeds = known.seeds(&assembly.sequences[id]);
    let start = end_of_known(seeds.iter().copied()).filter(|_| before.is_empty());
    let end = end_of_known(seeds.iter().copied().rev()).filter(|_| after.is_empty());
    start.unwrap_or(0)..end.map_or(length, |end| length.min(end + USUAL_K))
}

/// Returns the bins of known sequence that new contigs run into. `between` are the known nodes among them.
fn shared_bins(assembly: &AssemblyGraph, between: &[usize], known: &Screen) -> BTreeSet<usize> {
    let mut bins = BTreeSet::new();
    for id in assembly.graph.ids() {
        let own = if between.binary_search(&id).is_ok() { 0..0 } else { without_known_ends(assembly, id, known) };
        let outer = known.seeds(&assembly.sequences[id]).into_iter().filter(|seed| !own.contains(&seed.0));
        for place in outer.filter_map(|seed| seed.1) {
            bins.extend(place.saturating_sub(MAX_SHARED / 2) / BIN..=(place + MAX_SHARED / 2) / BIN);
        }
    }
    bins
}

/// Returns the graph of what the `known` sequences lack, and the reads that it was built from, unless those are all.
pub fn assemble(
    known: &Screen,
    short: &Survey,
    params: &Params,
    stage: &dyn Fn(&'static str),
) -> Result<(AssemblyGraph, Option<Survey>)> {
    let graph_of = |reads: &Survey| {
        let assembly =
            short::assemble(reads, short::learn_errors(reads, stage)?, &params.for_short_reads(), stage)?.graph;
        let is_new = |&id: &usize| known.is_empty() || known.finds_new(&assembly.sequences[id]);
        Ok((BTreeSet::from_iter(assembly.graph.ids().into_iter().filter(is_new)), assembly))
    };
    // Most of the reads take about as long as all of them, which need no second try.
    let chosen = (!known.is_empty()).then(|| choose(known, short, &BTreeSet::new())).transpose()?;
    let mut chosen = chosen.filter(|it| 2 * it.totals.bases < short.totals.bases);
    let (mut new, mut assembly) = graph_of(chosen.as_ref().unwrap_or(short))?;
    let between = keep_between(&mut assembly, &new);
    let shared = shared_bins(&assembly, &between, known);
    if chosen.is_some() && !shared.is_empty() {
        (new, assembly) = graph_of(chosen.insert(choose(known, short, &shared)?))?;
    }
    keep_only(&mut assembly, &new, known, ShortReads { all: short, near: chosen.as_ref().unwrap_or(short) })?;
    for id in assembly.graph.ids() {
        let own = without_known_ends(&assembly, id, known);
        if (1..assembly.graph[id].length).contains(&own.len()) {
            assembly.cut(id, &[own]);
        }
    }
    Ok((assembly, chosen))
}
