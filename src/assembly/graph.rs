//! The bidirected graph that all assemblers work on.
//!
//! This file has the topology: [`Graph`] holds nodes with their lengths and depths, and the links between their ends.
//! The other files build on it:
//!
//! 1. `assembly_graph` adds the sequences, and each read as a walk through the nodes ([`AssemblyGraph`]).
//! 2. `compact` merges each non-branching path into one node, a unitig.
//! 3. `surgery` cuts and merges single nodes, and `removed` keeps the account of those that go.
//! 4. `copy_depth` measures the depth of one copy around a node.
//!
//! Compaction and surgery move the walks along with the nodes, so reads need not be mapped again.

mod assembly_graph;
mod compact;
mod copy_depth;
mod removed;
mod surgery;
#[cfg(test)]
pub mod testing;

pub use assembly_graph::{AssemblyGraph, Step, Visit, Walk};
pub use copy_depth::{MIN_MOLECULE, OWN_FRACTION};
pub use removed::{CONTEXT_BASES, CollapsedAllele, Fate, Removed};

/// A node read forwards or as its reverse complement.
///
/// The same value names an exit: the end of the node by which a path in that direction leaves it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Oriented(u32);

impl Oriented {
    pub fn new(id: usize, is_reverse: bool) -> Self {
        Self((id as u32) << 1 | u32::from(is_reverse))
    }

    /// Returns a node's two exits: first its start (the node reversed), then its end (the node forwards).
    pub fn exits(id: usize) -> [Self; 2] {
        [true, false].map(|is_reverse| Self::new(id, is_reverse))
    }

    pub fn id(self) -> usize {
        self.0 as usize >> 1
    }

    /// Returns a number below twice the number of ids, for tables that have an entry for each exit.
    pub fn index(self) -> usize {
        self.0 as usize
    }

    pub fn is_reverse(self) -> bool {
        self.0 & 1 == 1
    }

    pub fn flip(self) -> Self {
        self.flip_if(true)
    }

    pub fn flip_if(self, flips: bool) -> Self {
        Self(self.0 ^ u32::from(flips))
    }
}

/// Returns a path as the other strand reads it.
pub fn flipped(path: &[Oriented]) -> Vec<Oriented> {
    path.iter().rev().map(|node| node.flip()).collect()
}

/// An edge on which the second node follows the first. A link and its reverse complement are the same edge, and
/// [`Link::new`] gives both the same form.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Link(pub Oriented, pub Oriented);

impl Link {
    pub fn new(from: Oriented, to: Oriented) -> Self {
        Self(from, to).min(Self(to.flip(), from.flip()))
    }
}

#[derive(Clone, Debug, Default)]
pub struct Node {
    /// The number of bases, less those that the node shares with the next one.
    pub length: usize,
    pub depth: f64,
    /// Whether the node consists only of copies that were made when repeats were resolved.
    pub is_copy: bool,
    /// Whether a rarer allele was collapsed into the node, so that it spells only the commonest strain.
    pub has_alleles: bool,
}

/// The nodes and links of a bidirected graph, without sequence.
///
/// Ids are never reused, so they stay valid while other nodes come and go. Indexing with a removed node's id
/// panics, so a caller whose id may be stale asks [`Self::get`]. No link leads to or from a removed node, so the ids
/// that links give are never stale.
#[derive(Default)]
pub struct Graph {
    nodes: Vec<Option<Node>>,
    /// The successors of each [`Oriented`] node, sorted.
    next: Vec<Vec<Oriented>>,
}

impl std::ops::Index<usize> for Graph {
    type Output = Node;

    fn index(&self, id: usize) -> &Node {
        let Some(node) = self.get(id) else { panic!("node {id} has been removed from the graph") };
        node
    }
}

impl Graph {
    pub fn add(&mut self, node: Node) -> usize {
        self.nodes.push(Some(node));
        self.next.extend([Vec::new(), Vec::new()]);
        self.nodes.len() - 1
    }

    /// Removes a node's links, which leaves it as a contig of its own.
    pub fn detach(&mut self, id: usize) {
        for exit in Oriented::exits(id) {
            self.next(exit).to_vec().into_iter().for_each(|to| self.unlink(exit, to));
        }
    }

    pub fn remove(&mut self, id: usize) {
        self.detach(id);
        self.nodes[id] = None;
    }

    /// Returns a node, or `None` if it has been removed.
    pub fn get(&self, id: usize) -> Option<&Node> {
        self.nodes[id].as_ref()
    }

    /// Returns a node to be changed. Like indexing, it panics if the node has been removed.
    #[track_caller]
    pub fn node_mut(&mut self, id: usize) -> &mut Node {
        let Some(node) = &mut self.nodes[id] else { panic!("node {id} has been removed from the graph") };
        node
    }

    pub fn has(&self, id: usize) -> bool {
        self.nodes[id].is_some()
    }

    /// Returns one more than the highest id ever given out, which is the size of a table indexed by id.
    pub fn id_limit(&self) -> usize {
        self.nodes.len()
    }

    pub fn ids(&self) -> Vec<usize> {
        (0..self.nodes.len()).filter(|&id| self.has(id)).collect()
    }

    /// Returns both exits of every node. The iterator borrows nothing, so the graph may change during the loop.
    pub fn exits(&self) -> impl Iterator<Item = Oriented> + use<> {
        self.ids().into_iter().flat_map(Oriented::exits)
    }

    /// Returns the nodes that can follow `from`, sorted.
    pub fn next(&self, from: Oriented) -> &[Oriented] {
        &self.next[from.index()]
    }

    /// Returns the nodes linked to a node's start and those linked to its end, each oriented away from it.
    pub fn sides(&self, id: usize) -> [&[Oriented]; 2] {
        Oriented::exits(id).map(|exit| self.next(exit))
    }

    /// Returns the nodes linked to either end of a node, oriented away from it.
    pub fn neighbours(&self, id: usize) -> impl Iterator<Item = Oriented> {
        self.sides(id).into_iter().flatten().copied()
    }

    pub fn link(&mut self, from: Oriented, to: Oriented) {
        debug_assert!(self.has(from.id()) && self.has(to.id()), "a removed node cannot be linked");
        for (from, to) in [(from, to), (to.flip(), from.flip())] {
            let next = &mut self.next[from.index()];
            if let Err(place) = next.binary_search(&to) {
                next.insert(place, to);
            }
        }
    }

    pub fn unlink(&mut self, from: Oriented, to: Oriented) {
        for (from, to) in [(from, to), (to.flip(), from.flip())] {
            self.next[from.index()].retain(|&other| other != to);
        }
    }

    pub fn links(&self) -> Vec<Link> {
        self.links_from(&self.ids())
    }

    /// Returns the links among the given nodes, each once and sorted. `ids` must ascend and cover whole components.
    pub fn links_from(&self, ids: &[usize]) -> Vec<Link> {
        let from = ids.iter().flat_map(|&id| [false, true].map(|is_reverse| Oriented::new(id, is_reverse)));
        let all = from.flat_map(|from| self.next(from).iter().map(move |&to| Link(from, to)));
        all.filter(|&link| link == Link::new(link.0, link.1)).collect()
    }

    /// Returns the connected components, each as its ids in ascending order.
    pub fn components(&self) -> Vec<Vec<usize>> {
        let mut is_seen = vec![false; self.id_limit()];
        let component_of = |first: usize| {
            let (mut pending, mut component) = (vec![first], Vec::new());
            while let Some(id) = pending.pop() {
                if !std::mem::replace(&mut is_seen[id], true) {
                    component.push(id);
                    pending.extend(self.neighbours(id).map(Oriented::id));
                }
            }
            component.sort_unstable();
            component
        };
        self.ids().into_iter().map(component_of).filter(|component| !component.is_empty()).collect()
    }

    /// Returns the ids of the connected component that has the most bases.
    pub fn largest_component(&self) -> Vec<usize> {
        self.components()
            .into_iter()
            .max_by_key(|ids| ids.iter().map(|&id| self[id].length).sum::<usize>())
            .unwrap_or_default()
    }

    /// Returns whether the node's only link joins its own two ends.
    pub fn is_circle(&self, id: usize) -> bool {
        Oriented::exits(id).into_iter().all(|exit| self.next(exit) == [exit])
    }

    /// Returns whether several links enter the node and several leave it, as they do a collapsed repeat.
    pub fn is_repeat_node(&self, id: usize) -> bool {
        self.sides(id).iter().all(|side| side.len() > 1)
    }

    pub fn has_dead_end(&self, id: usize) -> bool {
        self.sides(id).iter().any(|side| side.is_empty())
    }

    /// Returns whether either end of the node has several links.
    pub fn is_branching(&self, id: usize) -> bool {
        self.sides(id).iter().any(|side| side.len() > 1)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Returns a path of three nodes, after the middle one has been removed.
    fn with_removed_node() -> AssemblyGraph {
        let mut assembly = AssemblyGraph::default();
        let path = [4, 5, 6].map(|length| Oriented::new(assembly.add(vec![0; length], false), false));
        path.windows(2).for_each(|pair| assembly.graph.link(pair[0], pair[1]));
        assembly.remove(1);
        assembly
    }

    #[test]
    fn a_removed_node_is_none_and_has_no_links_and_the_others_keep_their_ids() {
        let graph = with_removed_node().graph;
        assert_eq!([0, 1, 2].map(|id| graph.get(id).map(|node| node.length)), [Some(4), None, Some(6)]);
        assert!((0..3).all(|id| graph.neighbours(id).next().is_none()));
    }

    #[test]
    #[should_panic(expected = "node 1 has been removed")]
    fn reading_a_removed_node_panics() {
        std::hint::black_box(&with_removed_node().graph[1]);
    }

    #[test]
    #[should_panic(expected = "node 1 has been removed")]
    fn changing_a_removed_node_panics() {
        with_removed_node().set_depth(1, 30.0);
    }
}
