//! Finds the connections that no read or pair shows, but that depth or `--one-molecule` forces. It applies the rules of
//! `repeats` to the graph that `connect` leaves, as the last step of repeat resolution.

use super::connection::{Connection, Connections};
use super::read_paths::flipped;
use crate::assembly::graph::{AssemblyGraph, Graph, Oriented};
use crate::assembly::repeats::{RepeatEvidence, array_copies, forced_paths};

pub fn connections(assembly: &AssemblyGraph, is_one_molecule: bool) -> Connections {
    let (graph, mut all) = (&assembly.graph, Connections::new());
    for id in graph.ids().into_iter().filter(|&id| graph.is_repeat_node(id)) {
        let (evidence, paths) = forced_paths(graph, id, is_one_molecule);
        let array = if is_one_molecule && paths.is_empty() { through_array(graph, id) } else { None };
        let (evidence, paths) = match array {
            Some(path) => (RepeatEvidence::TandemDepth, vec![path]),
            None => (evidence, Vec::from_iter(paths.into_iter().map(Vec::from))),
        };
        for path in &paths {
            let connection = |path: Vec<Oriented>| (path[0], Connection { path, evidence, votes: Some(0) });
            all.extend([path.clone(), flipped(path)].map(connection));
        }
        // Each such join changes which others would close off a part of the graph.
        if is_one_molecule && !paths.is_empty() {
            break;
        }
    }
    all
}

/// Returns the path from flank to flank of a tandem array, with as many copies as its depth shows. The array is a
/// repeat that leads back to itself, directly or through a spacer.
fn through_array(graph: &Graph, id: usize) -> Option<Vec<Oriented>> {
    let repeat = Oriented::new(id, false);
    let is_spacer = |node: Oriented| graph.next(node) == [repeat] && graph.next(node.flip()) == [repeat.flip()];
    let loops = graph.next(repeat).iter().copied().filter(|&node| node == repeat || is_spacer(node));
    // Of two loops, the longer is the rest of a circle.
    let back = loops.min_by_key(|&node| if node == repeat { 0 } else { graph[node.id()].length })?;
    let flank = |exit: Oriented, inner: Oriented| match *graph.next(exit) {
        [a, b] => [a, b].into_iter().find(|&node| node != inner && graph.next(node.flip()).len() == 1),
        _ => None,
    };
    let (before, after) = (flank(repeat.flip(), back.flip())?.flip(), flank(repeat, back)?);
    let depths = [before, after].map(|node| graph[node.id()].depth);

    let copies = array_copies(&graph[id], (back != repeat).then(|| &graph[back.id()]), depths)?;
    let unit = if back == repeat { vec![repeat] } else { vec![back, repeat] };
    Some([&[before, repeat], &unit.repeat(copies - 1)[..], &[after]].concat())
}
