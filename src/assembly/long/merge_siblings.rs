//! Merges each short node that only repeats the start of a sibling, which is another branch of the same fork.
//!
//! Repeat copies too short to collapse leave such nodes behind, at the ends of drafts and in tandem arrays. This is the
//! last step in building the long-read graph.

use crate::align::Aligner;
use crate::assembly::graph::{AssemblyGraph, Oriented};

/// The most edits per base between two drafts of the same sequence, one of them at a poorly polished end.
const MAX_DISTANCE: f64 = 0.12;

/// A repeat's border is known to about this many bases, on either node.
const SLACK: usize = 15;

/// A shorter node is not merged, since so few bases can agree by chance.
const MIN_LENGTH: usize = 20;

/// Finds a node to merge. Returns it, its sibling, and the number of the sibling's bases that it duplicates.
fn find(assembly: &AssemblyGraph, max_length: usize) -> Option<(Oriented, Oriented, usize)> {
    let (graph, mut aligner) = (&assembly.graph, Aligner::default());
    let siblings = graph.exits().map(|exit| (exit, graph.next(exit)));
    let pairs =
        siblings.flat_map(|(exit, next)| next.iter().flat_map(move |&a| next.iter().map(move |&b| (exit, a, b))));
    let is_plausible = |&(exit, short, other): &(Oriented, Oriented, Oriented)| {
        let (own, theirs) = (graph[short.id()].length, graph[other.id()].length);
        let is_alone = graph.next(short.flip()).len() == 1 && short.id() != exit.id() && short.id() != other.id();
        is_alone && (MIN_LENGTH..max_length).contains(&own) && own <= theirs + SLACK
    };
    pairs.filter(is_plausible).find_map(|(_, short, other)| {
        let (bases, length) = (assembly.bases(short), graph[other.id()].length);
        let distance = aligner.distance_within(&bases, &assembly.head(other, bases.len() + SLACK));
        let allowed = (MAX_DISTANCE * bases.len() as f64) as usize + bases.len().saturating_sub(length);
        let covered = if length <= bases.len() + SLACK { length } else { bases.len() };
        (distance <= allowed && 3 * distance < bases.len()).then_some((short, other, covered))
    })
}

/// Merges all such nodes shorter than `max_length`. Call it only while all repeats are collapsed, as it would undo
/// their resolution.
pub fn merge_siblings(assembly: &mut AssemblyGraph, max_length: usize) {
    // Each merge shortens the graph, so this ends.
    while let Some((short, other, covered)) = find(assembly, max_length) {
        let head =
            if covered == assembly.graph[other.id()].length { other } else { assembly.split_node(other, covered) };
        assembly.merge(short, head);
        assembly.refresh();
    }
}
