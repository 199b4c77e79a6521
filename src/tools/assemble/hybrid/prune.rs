//! Takes out of a short-read graph what other contigs already hold, but for the repeats that new sequence needs.

use std::cmp::Reverse;
use std::collections::{BTreeMap, BTreeSet, BinaryHeap};

use super::excess::{ShortReads, excesses};
use super::screen::Screen;
use crate::assembly::graph::{AssemblyGraph, Graph, OWN_FRACTION, Oriented};
use crate::error::Result;
use crate::kmer::USUAL_K;
use crate::stats::depth::MIN_BIAS;
use crate::stats::weighted_quantile;

/// New sequence may share a stretch of up to this length with known sequence, which is more than most transposons have.
pub const MAX_SHARED: usize = 12_000;

/// A count falls short of what is expected by this many standard deviations once in a thousand times.
const SURE_DEVIATIONS: f64 = 3.0;

/// Returns for each side of a known node the fewest known bases between it and a new node, up to [`MAX_SHARED`].
fn distances(graph: &Graph, new: &BTreeSet<usize>) -> BTreeMap<Oriented, usize> {
    let mut distances = BTreeMap::new();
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

/// Removes the nodes that are not `new`, unless they lead from a new one back into one. Returns those that do.
pub fn keep_between(assembly: &mut AssemblyGraph, new: &BTreeSet<usize>) -> Vec<usize> {
    let distances = distances(&assembly.graph, new);
    let is_between = |&id: &usize| {
        let around: Option<usize> = Oriented::exits(id).iter().map(|side| distances.get(side)).sum();
        around.is_some_and(|bases| bases + assembly.graph[id].length <= MAX_SHARED)
    };
    let (between, gone): (Vec<_>, Vec<_>) =
        assembly.graph.ids().into_iter().filter(|id| !new.contains(id)).partition(is_between);
    gone.into_iter().for_each(|id| assembly.remove(id));
    between
}

/// Removes those of the `shared` nodes whose reads the known sequences explain, so that no new one passes through them.
fn remove_explained(assembly: &mut AssemblyGraph, shared: &[usize], known: &Screen, reads: ShortReads) -> Result<()> {
    let bases = shared.iter().map(|&id| assembly.sequences[id].clone()).collect();
    let excesses = BTreeMap::from_iter(shared.iter().copied().zip(excesses(bases, known, reads)?));
    for ids in assembly.graph.components() {
        let (shared, new): (Vec<_>, Vec<_>) = ids.into_iter().partition(|id| excesses.contains_key(id));
        let depths = new.iter().map(|&id| (assembly.graph[id].depth, assembly.graph[id].length));
        // This is the count that the thinnest new molecule adds to what it passes through.
        let added =
            weighted_quantile(depths.collect(), OWN_FRACTION).unwrap_or(0.0) / reads.all.spectrum.bases_per_kmer;
        let mut alleles = Vec::new();
        for id in shared {
            // Half of the k-mers of a short allele are those of its rival too, so the thinner ones decide.
            let own = &excesses[&id];
            let Some(typical) = own.get((OWN_FRACTION * own.len() as f64) as usize) else { continue };
            // Among many known copies, one more may not show.
            let deviation = (typical.expected + (MIN_BIAS * typical.expected).powi(2)).sqrt();
            let is_sure = typical.copies <= 1 || added - typical.count > SURE_DEVIATIONS * deviation;
            if typical.count < added / 2.0 && is_sure {
                assembly.remove(id);
            } else {
                // One difference gives an allele k k-mers of its own, and this is the middle one.
                alleles.push((own[own.len().min(USUAL_K) / 2].count, id));
            }
        }
        // Less evidence is enough where another way stays open.
        alleles.sort_by(|a, b| a.0.total_cmp(&b.0));
        for (_, id) in alleles.into_iter().filter(|it| it.0 < added / 2.0) {
            if assembly.graph.neighbours(id).all(|other| assembly.graph.next(other.flip()).len() > 1) {
                assembly.remove(id);
            }
        }
    }
    Ok(())
}

/// Keeps the `new` nodes, and those between them that have more `reads` than the `known` sequences explain. Then it
/// merges the paths that no longer branch. Returns by old id the node that each was merged into, if it was.
pub fn keep_only(
    assembly: &mut AssemblyGraph,
    new: &BTreeSet<usize>,
    known: &Screen,
    reads: ShortReads,
) -> Result<Vec<Option<Oriented>>> {
    let mut shared = keep_between(assembly, new);
    if !shared.is_empty() {
        remove_explained(assembly, &shared, known, reads)?;
        shared = keep_between(assembly, new);
    }
    // A repeat that no longer branches has lost its other copies, and with them their depth.
    for id in shared {
        if !assembly.graph.is_branching(id) {
            assembly.set_depth(id, assembly.graph[id].depth.min(assembly.graph.copy_depth(id)));
        }
    }
    Ok(assembly.compact_where(|_, _| true))
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::assembly::graph::testing::graph_of;
    use crate::kmer::Survey;
    use crate::seq::{Read, Template, decode};

    #[test]
    fn a_plasmid_keeps_only_the_element_that_it_shares_with_a_known_chromosome_and_closes() {
        // The element is nodes 1 and 5, and between them the allele 6 in the plasmid and 7 in the chromosome.
        let nodes =
            [(3000, 20.0), (600, 28.0), (50_000, 4.0), (5000, 4.0), (400, 4.0), (640, 28.0), (60, 20.0), (60, 8.0)];
        let mut assembly = graph_of(&nodes, &[&[0, 1, 6, 5, 0], &[2, 1, 7, 5, 3, 1, 7, 5, 2], &[5, 4]]);
        let known = Screen::of(vec![[2, 1, 7, 5, 3, 1, 7, 5].map(|id| &assembly.sequences[id][..]).concat()]);
        let read = |id: usize| {
            let (letters, qualities) = (decode(&assembly.sequences[id]), vec![30; assembly.sequences[id].len()]);
            vec![
                Template { first: Read { header: Vec::new(), letters, qualities }, second: None };
                nodes[id].1 as usize
            ]
        };
        let reads = Survey::of(Box::new((0..nodes.len()).map(read).map(Ok))).unwrap();
        keep_only(&mut assembly, &[0].into(), &known, ShortReads { all: &reads, near: &reads }).unwrap();
        let [id] = assembly.graph.ids()[..] else { panic!("{:?}", assembly.graph.ids()) };
        assert!(assembly.graph.is_circle(id));
        assert_eq!((assembly.graph[id].length, assembly.graph[id].depth), (4300, 20.0));
    }
}
