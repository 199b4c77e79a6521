//! Assembles the short reads that the long reads' contigs have no place for. They are of small plasmids, which
//! long-read libraries lose, and of the replicons that long reads cover too thinly.

use std::cmp::Reverse;
use std::collections::{BTreeMap, BTreeSet, BinaryHeap};

use super::screen::{Screen, Seed, end_of_known};
use crate::assembly::flow::whole_copies;
use crate::assembly::graph::{AssemblyGraph, Oriented};
use crate::assembly::short;
use crate::error::Result;
use crate::kmer::{Survey, USUAL_K};
use crate::seq::{Template, encode};
use crate::stream::{Page, Spool};
use crate::tools::assemble::Params;
use crate::tools::assemble::contig_graph::{BuiltFrom, ContigGraph};

/// A new molecule may share a stretch of up to this length with a known one, which is more than most transposons have.
const MAX_SHARED: usize = 12_000;

/// Known sequence is marked in bins of this many bases.
const BIN: usize = 1000;

/// Returns the reads or pairs with a read that is mostly unknown, or that has a seed in one of the `shared` bins.
fn choose(known: &Screen, short: &Survey, shared: &BTreeSet<usize>) -> Result<Survey> {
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

/// Returns for each side of a known node the fewest known bases between it and a new node, up to [`MAX_SHARED`].
fn distances(assembly: &AssemblyGraph, new: &BTreeSet<usize>) -> BTreeMap<Oriented, usize> {
    let (graph, mut distances) = (&assembly.graph, BTreeMap::new());
    let mut exits =
        BinaryHeap::from_iter(new.iter().flat_map(|&id| Oriented::exits(id)).map(|exit| (Reverse(0), exit)));
    while let Some((Reverse(distance), exit)) = exits.pop().filter(|it| it.0.0 <= MAX_SHARED) {
        for &to in graph.next(exit).iter().filter(|to| !new.contains(&to.id())) {
            distances.entry(to).or_insert_with(|| {
                exits.push((Reverse(distance + graph[to.id()].length), to));
                distance
            });
        }
    }
    distances
}

/// Removes the known nodes, but for those that lead from new sequence back into new sequence.
fn keep_new(assembly: &mut AssemblyGraph, known: &Screen) {
    let ids = assembly.graph.ids();
    let new = BTreeSet::from_iter(ids.iter().copied().filter(|&id| known.finds_new(&assembly.sequences[id])));
    let distances = distances(assembly, &new);
    for id in ids.into_iter().filter(|id| !new.contains(id)) {
        let around: Option<usize> = Oriented::exits(id).iter().map(|side| distances.get(side)).sum();
        if around.is_none_or(|bases| bases + assembly.graph[id].length > MAX_SHARED) {
            assembly.remove(id);
        }
    }
    assembly.compact();
}

/// Returns the stretch of a node that is left once known sequence is cut off its dead ends.
fn without_known_ends(assembly: &AssemblyGraph, id: usize, known: &Screen) -> std::ops::Range<usize> {
    let ([before, after], length) = (assembly.graph.sides(id), assembly.graph[id].length);
    let seeds = known.seeds(&assembly.sequences[id]);
    let start = end_of_known(seeds.iter().copied()).filter(|_| before.is_empty());
    let end = end_of_known(seeds.iter().copied().rev()).filter(|_| after.is_empty());
    start.unwrap_or(0)..end.map_or(length, |end| length.min(end + USUAL_K))
}

/// Returns the bins of known sequence that new contigs run into and end in.
fn shared_bins(assembly: &AssemblyGraph, known: &Screen) -> BTreeSet<usize> {
    let mut bins = BTreeSet::new();
    for id in assembly.graph.ids().into_iter().filter(|&id| assembly.graph.has_dead_end(id)) {
        let own = without_known_ends(assembly, id, known);
        let outer = known.seeds(&assembly.sequences[id]).into_iter().filter(|seed| !own.contains(&seed.0));
        for place in outer.filter_map(|seed| seed.1) {
            bins.extend(place.saturating_sub(MAX_SHARED / 2) / BIN..=(place + MAX_SHARED / 2) / BIN);
        }
    }
    bins
}

/// Returns the contigs that the `known` sequences lack, if there are any, and the reads that they were assembled from,
/// unless those are all.
pub fn assemble(
    known: &Screen,
    short: &Survey,
    params: &Params,
    stage: &dyn Fn(&'static str),
) -> Result<Option<(ContigGraph, Option<Survey>)>> {
    let graph_of = |chosen: &Option<Survey>| {
        let reads = chosen.as_ref().unwrap_or(short);
        let mut assembled =
            short::assemble(reads, short::learn_errors(reads, stage)?, &params.for_short_reads(), stage)?;
        if !known.is_empty() {
            keep_new(&mut assembled.graph, known);
        }
        Ok((assembled.graph, assembled.read_lengths.n50()))
    };
    // Most of the reads take about as long as all of them, which need no second try.
    let chosen = (!known.is_empty()).then(|| choose(known, short, &BTreeSet::new())).transpose()?;
    let mut chosen = chosen.filter(|it| 2 * it.totals.bases < short.totals.bases);
    let (mut assembly, mut read_length) = graph_of(&chosen)?;
    let shared = shared_bins(&assembly, known);
    if chosen.is_some() && !shared.is_empty() {
        chosen = Some(choose(known, short, &shared)?);
        (assembly, read_length) = graph_of(&chosen)?;
    }
    for id in assembly.graph.ids() {
        let own = without_known_ends(&assembly, id, known);
        if (1..assembly.graph[id].length).contains(&own.len()) {
            assembly.cut(id, &[own]);
        }
    }
    let copies = whole_copies(&assembly, read_length, params.seed);
    let contigs = ContigGraph::of(assembly, &copies, BuiltFrom::ShortReads);
    Ok((!contigs.contigs.is_empty()).then_some((contigs, chosen)))
}
