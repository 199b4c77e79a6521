//! Recognises a tandem array in the graph, and counts its copies by depth. `tandem` unrolls such arrays in a long-read
//! graph, and `short/forced` in a de Bruijn graph.

use crate::assembly::graph::{Graph, Oriented};
use crate::stats::depth::is_same_depth;

/// Above this many copies, depth cannot tell one number from the next, and the array is left as a loop.
const MAX_ARRAY_COPIES: usize = 100;

/// A repeat that leads back to itself, directly or through one spacer.
pub struct TandemArray {
    pub id: usize,
    /// The node between two copies, oriented as it follows the repeat's end.
    pub spacer: Option<Oriented>,
    /// The index of the branch that leaves the array, at the repeat's start and at its end.
    pub outer: [usize; 2],
}

impl TandemArray {
    /// Returns the array that a node forms, if it has two branches on each side and one of them loops back.
    pub fn of(graph: &Graph, id: usize) -> Option<Self> {
        let [before @ [_, _], after @ [_, _]] = graph.sides(id) else { return None };
        let repeat = Oriented::new(id, false);
        let is_spacer = |node: Oriented| graph.next(node) == [repeat] && graph.next(node.flip()) == [repeat.flip()];
        let loops = after.iter().copied().filter(|&node| node == repeat || is_spacer(node));
        // Of two loops, the longer is the rest of a circle.
        let back = loops.min_by_key(|&node| if node == repeat { 0 } else { graph[node.id()].length })?;
        let outer = [before[0] == back.flip(), after[0] == back].map(usize::from);
        Some(Self { id, spacer: (back != repeat).then_some(back), outer })
    }

    /// Returns the nodes before and after the array, each oriented away from it.
    pub fn flanks(&self, graph: &Graph) -> [Oriented; 2] {
        [0, 1].map(|side| graph.sides(self.id)[side][self.outer[side]])
    }

    /// Returns the path through so many copies of the repeat, with the spacers between them and without the flanks.
    pub fn path(&self, copies: usize) -> Vec<Oriented> {
        let unit = Vec::from_iter([Oriented::new(self.id, false)].into_iter().chain(self.spacer));
        unit.iter().copied().cycle().take((copies - 1) * unit.len() + 1).collect()
    }

    /// Returns the repeat's copy number, from its depth and that of its flanks. Returns `None` if the flanks' depths
    /// differ, or if there are too many copies to count.
    pub fn copies_by_depth(&self, graph: &Graph, [before, after]: [f64; 2]) -> Option<usize> {
        let (repeat, spacer) = (&graph[self.id], self.spacer.map(|spacer| &graph[spacer.id()]));
        let (spacer_depth, spacer_length) = spacer.map_or((0.0, 0.0), |it| (it.depth, it.length as f64));
        let bases =
            (repeat.depth * repeat.length as f64 + spacer_depth * spacer_length) / before.midpoint(after).max(1.0);
        let copies = (((bases + spacer_length) / (repeat.length as f64 + spacer_length)).round() as usize).max(2);
        (is_same_depth(before, after) && copies <= MAX_ARRAY_COPIES).then_some(copies)
    }
}
