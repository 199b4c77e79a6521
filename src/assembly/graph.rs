//! One bidirected graph. It holds no sequence; [`AssemblyGraph`] adds that, and the reads' walks.

mod assembly_graph;
mod compact;
mod surgery;

pub use assembly_graph::{AssemblyGraph, Step, Visit, Walk};

use crate::stats::weighted_median;

/// A node, read forwards or as its reverse complement. It also stands for the end by which that reading leaves.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Oriented(u32);

impl Oriented {
    pub fn new(id: usize, is_reverse: bool) -> Self {
        Self((id as u32) << 1 | u32::from(is_reverse))
    }

    /// A node's start and its end, as the readings that leave by them.
    pub fn exits(id: usize) -> [Self; 2] {
        [true, false].map(|is_reverse| Self::new(id, is_reverse))
    }

    pub fn id(self) -> usize {
        self.0 as usize >> 1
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

/// The second follows the first. A link and its mirror image are the same.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Link(pub Oriented, pub Oriented);

impl Link {
    pub fn new(from: Oriented, to: Oriented) -> Self {
        Self(from, to).min(Self(to.flip(), from.flip()))
    }
}

#[derive(Clone, Debug, Default)]
pub struct Node {
    /// Without the bases that it shares with the next.
    pub length: usize,
    pub depth: f64,
    /// It is made only of copies of repeats.
    pub is_copy: bool,
}

/// Ids are never used again, so they stay valid while others come and go.
#[derive(Default)]
pub struct Graph {
    nodes: Vec<Option<Node>>,
    /// By [`Oriented`], in order.
    next: Vec<Vec<Oriented>>,
}

impl std::ops::Index<usize> for Graph {
    type Output = Node;

    fn index(&self, id: usize) -> &Node {
        const GONE: &Node = &Node { length: 0, depth: 0.0, is_copy: false };
        self.nodes[id].as_ref().unwrap_or(GONE)
    }
}

impl Graph {
    pub fn add(&mut self, node: Node) -> usize {
        self.nodes.push(Some(node));
        self.next.extend([Vec::new(), Vec::new()]);
        self.nodes.len() - 1
    }

    pub fn remove(&mut self, id: usize) {
        for exit in Oriented::exits(id) {
            self.next(exit).to_vec().into_iter().for_each(|to| self.unlink(exit, to));
        }
        self.nodes[id] = None;
    }

    pub fn has(&self, id: usize) -> bool {
        self.nodes[id].is_some()
    }

    /// One more than the highest id ever given.
    pub fn id_limit(&self) -> usize {
        self.nodes.len()
    }

    pub fn ids(&self) -> Vec<usize> {
        (0..self.nodes.len()).filter(|&id| self.has(id)).collect()
    }

    /// Both ends of every node. The graph may change while they are visited.
    pub fn exits(&self) -> impl Iterator<Item = Oriented> + use<> {
        self.ids().into_iter().flat_map(Oriented::exits)
    }

    pub fn next(&self, from: Oriented) -> &[Oriented] {
        &self.next[from.0 as usize]
    }

    /// What follows a node's start, and its end.
    pub fn sides(&self, id: usize) -> [&[Oriented]; 2] {
        Oriented::exits(id).map(|exit| self.next(exit))
    }

    /// What follows either of them.
    pub fn neighbours(&self, id: usize) -> impl Iterator<Item = Oriented> {
        self.sides(id).into_iter().flatten().copied()
    }

    pub fn link(&mut self, from: Oriented, to: Oriented) {
        for (from, to) in [(from, to), (to.flip(), from.flip())] {
            let next = &mut self.next[from.0 as usize];
            if let Err(place) = next.binary_search(&to) {
                next.insert(place, to);
            }
        }
    }

    pub fn unlink(&mut self, from: Oriented, to: Oriented) {
        for (from, to) in [(from, to), (to.flip(), from.flip())] {
            self.next[from.0 as usize].retain(|&other| other != to);
        }
    }

    pub fn links(&self) -> Vec<Link> {
        self.links_from(&self.ids())
    }

    /// Those within whole parts of the graph, each once and in order. `ids` rise.
    pub fn links_from(&self, ids: &[usize]) -> Vec<Link> {
        let from = ids.iter().flat_map(|&id| [false, true].map(|is_reverse| Oriented::new(id, is_reverse)));
        let all = from.flat_map(|from| self.next(from).iter().map(move |&to| Link(from, to)));
        all.filter(|&link| link == Link::new(link.0, link.1)).collect()
    }

    /// The ids of each connected part, rising.
    pub fn parts(&self) -> Vec<Vec<usize>> {
        let mut is_seen = vec![false; self.id_limit()];
        let part_of = |first: usize| {
            let (mut pending, mut part) = (vec![first], Vec::new());
            while let Some(id) = pending.pop() {
                if !std::mem::replace(&mut is_seen[id], true) {
                    part.push(id);
                    pending.extend(self.neighbours(id).map(Oriented::id));
                }
            }
            part.sort_unstable();
            part
        };
        self.ids().into_iter().map(part_of).filter(|part| !part.is_empty()).collect()
    }

    pub fn largest_part(&self) -> Vec<usize> {
        self.parts()
            .into_iter()
            .max_by_key(|ids| ids.iter().map(|&id| self[id].length).sum::<usize>())
            .unwrap_or_default()
    }

    /// Its only link joins its own two ends.
    pub fn is_circle(&self, id: usize) -> bool {
        Oriented::exits(id).into_iter().all(|exit| self.next(exit) == [exit])
    }

    /// Several paths lead in, and several out.
    pub fn is_crossing(&self, id: usize) -> bool {
        self.sides(id).iter().all(|side| side.len() > 1)
    }

    pub fn has_dead_end(&self, id: usize) -> bool {
        self.sides(id).iter().any(|side| side.is_empty())
    }

    pub fn branches(&self, id: usize) -> bool {
        self.sides(id).iter().any(|side| side.len() > 1)
    }

    /// The depth of the median base.
    pub fn typical_depth(&self) -> f64 {
        self.median_depth(|_| true).unwrap_or(0.0)
    }

    /// That of the median base among some of the nodes.
    pub fn median_depth(&self, is_chosen: impl Fn(&Node) -> bool) -> Option<f64> {
        let chosen = self.nodes.iter().flatten().filter(|node| is_chosen(node));
        weighted_median(chosen.map(|node| (node.depth, node.length)).collect())
    }
}
