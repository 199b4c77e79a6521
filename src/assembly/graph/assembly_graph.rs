//! The assembly graph: a [`Graph`] with the sequence of each node, and with each read as a walk through it.
//!
//! The assemblers build it, `clean` and `repeats` edit it, and `tools/assemble` writes its nodes as contigs.

use std::borrow::Cow;
use std::collections::BTreeMap;
use std::ops::Range;

use super::{Graph, Link, Node, Oriented, Removed};
use crate::seq::{mirrored, reverse_complement, strand};
use crate::stats::Phred;

/// One passage of a read through one node.
#[derive(Clone, Debug)]
pub struct Step {
    pub node: Oriented,
    /// The stretch of the read that lies on the node.
    pub read: Range<usize>,
    /// The stretch of the node that the read covers, counted in the read's direction. Only a walk's first and last step
    /// may fall short of the node's ends.
    pub span: Range<usize>,
}

/// The path of a stretch of a read through the graph. Each step's node is linked to the next one's.
#[derive(Clone, Debug)]
pub struct Walk {
    pub read: usize,
    pub steps: Vec<Step>,
    /// The stretch of the read whose place is certain. Outside it, the read was assigned to a repeat copy at random,
    /// and is no evidence.
    pub known: Range<usize>,
}

/// The address of a [`Step`]: the index of its walk, and its index in that walk.
#[derive(Clone, Copy, Debug)]
pub struct Visit {
    pub walk: usize,
    pub step: usize,
}

/// A graph with its sequences, the reads' walks, and the read support of its links.
#[derive(Default)]
pub struct AssemblyGraph {
    pub graph: Graph,
    /// The forward sequence of each node, by id. That of a removed node is freed.
    pub sequences: Vec<Vec<u8>>,
    /// The quality of each of those bases, once they are known. Until then a node has none.
    pub qualities: Vec<Vec<Phred>>,
    /// The reads' walks. A graph may have none, if its depths are set directly and [`Self::measure`] is never called.
    pub walks: Vec<Walk>,
    /// The number of bases that linked nodes share: k - 1 in a de Bruijn graph.
    pub overlap: usize,
    pub removed: Removed,
    /// The number of reads that cross each link.
    pub(super) link_reads: BTreeMap<Link, usize>,
}

impl AssemblyGraph {
    /// Returns an empty graph whose linked nodes share `overlap` bases.
    pub fn overlapping(overlap: usize) -> Self {
        Self { overlap, ..Self::default() }
    }

    pub fn add(&mut self, bases: Vec<u8>, is_copy: bool) -> usize {
        let length = bases.len() - self.overlap;
        self.sequences.push(bases);
        self.qualities.push(Vec::new());
        self.graph.add(Node { length, is_copy, ..Node::default() })
    }

    pub fn add_at_depth(&mut self, bases: Vec<u8>, is_copy: bool, depth: f64) -> usize {
        let id = self.add(bases, is_copy);
        self.set_depth(id, depth);
        id
    }

    pub fn set_depth(&mut self, id: usize, depth: f64) {
        self.graph.node_mut(id).depth = depth;
    }

    /// Links two nodes with the support of so many reads, or adds the reads to their link if it exists.
    pub fn link_by_reads(&mut self, from: Oriented, to: Oriented, reads: usize) {
        let before = if self.graph.next(from).contains(&to) { self.link_support(from, to) } else { 0 };
        self.graph.link(from, to);
        self.link_reads.insert(Link::new(from, to), before + reads);
    }

    pub fn remove(&mut self, id: usize) {
        self.graph.remove(id);
        (self.sequences[id], self.qualities[id]) = Default::default();
    }

    /// Replaces a node's sequence. The caller must move the walks on it.
    pub fn replace(&mut self, id: usize, bases: Vec<u8>) {
        self.graph.node_mut(id).length = bases.len() - self.overlap;
        self.sequences[id] = bases;
    }

    pub fn bases(&self, node: Oriented) -> Cow<'_, [u8]> {
        strand(&self.sequences[node.id()], node.is_reverse())
    }

    /// Returns the sequence that a path of linked nodes spells.
    pub fn spell(&self, path: &[Oriented]) -> Vec<u8> {
        let mut bases = Vec::new();
        for (place, &node) in path.iter().enumerate() {
            bases.extend_from_slice(&self.bases(node)[if place == 0 { 0 } else { self.overlap }..]);
        }
        bases
    }

    /// Returns the qualities of the bases that a path spells.
    pub(super) fn qualities_along(&self, path: &[Oriented]) -> Vec<Phred> {
        let mut all = Vec::new();
        for node in path {
            let mut own = self.qualities[node.id()].clone();
            if node.is_reverse() {
                own.reverse();
            }
            all.truncate(all.len().saturating_sub(self.overlap));
            all.append(&mut own);
        }
        all
    }

    /// Returns the first `length` bases of an oriented node, or all if it has fewer.
    pub fn head(&self, node: Oriented, length: usize) -> Cow<'_, [u8]> {
        let bases = &self.sequences[node.id()];
        let head = 0..length.min(bases.len());
        strand(&bases[if node.is_reverse() { mirrored(head, bases.len()) } else { head }], node.is_reverse())
    }

    /// Returns the last `length` bases of an oriented node, or all if it has fewer.
    pub fn tail(&self, node: Oriented, length: usize) -> Vec<u8> {
        reverse_complement(&self.head(node.flip(), length))
    }

    pub fn step(&self, visit: Visit) -> &Step {
        &self.walks[visit.walk].steps[visit.step]
    }

    /// Returns where a step lies on its node's forward strand.
    pub fn forward_span(&self, step: &Step) -> Range<usize> {
        let span = step.span.clone();
        if step.node.is_reverse() { mirrored(span, self.graph[step.node.id()].length) } else { span }
    }

    /// Returns the visits to each node, by id. They stay valid until walks are cut or nodes merged.
    pub fn visits(&self) -> Vec<Vec<Visit>> {
        let mut visits = vec![Vec::new(); self.graph.id_limit()];
        for (walk, steps) in self.walks.iter().map(|walk| &walk.steps).enumerate() {
            steps.iter().enumerate().for_each(|(step, it)| visits[it.node.id()].push(Visit { walk, step }));
        }
        visits
    }

    /// Returns the number of reads that cross a link.
    pub fn link_support(&self, from: Oriented, to: Oriented) -> usize {
        self.link_reads.get(&Link::new(from, to)).copied().unwrap_or(0)
    }

    /// Cuts the walks wherever a node or a link has been removed.
    pub fn split_broken_paths(&mut self) {
        let graph = &self.graph;
        let pieces = self.walks.iter().flat_map(|walk| {
            let linked = walk.steps.chunk_by(|a, b| graph.next(a.node).contains(&b.node));
            let present = linked.filter(|steps| graph.has(steps[0].node.id()));
            present.map(|steps| Walk { read: walk.read, steps: steps.to_vec(), known: walk.known.clone() })
        });
        self.walks = pieces.collect();
    }

    /// Recomputes each node's depth and each link's support from the walks.
    pub fn measure(&mut self) {
        let mut bases = vec![0; self.graph.id_limit()];
        self.link_reads.clear();
        for steps in self.walks.iter().map(|walk| &walk.steps) {
            steps.iter().for_each(|step| bases[step.node.id()] += step.span.len());
            steps
                .windows(2)
                .for_each(|pair| *self.link_reads.entry(Link::new(pair[0].node, pair[1].node)).or_default() += 1);
        }
        for (node, bases) in self.graph.nodes.iter_mut().zip(bases) {
            node.iter_mut().for_each(|node| node.depth = bases as f64 / node.length.max(1) as f64);
        }
    }

    /// Brings the graph up to date after edits: cuts the broken walks, merges unitigs and measures the depths again.
    pub fn refresh(&mut self) {
        self.split_broken_paths();
        self.compact();
        self.measure();
    }
}

impl Walk {
    /// Returns the stretch of the read that the walk covers.
    pub fn on_read(&self) -> Range<usize> {
        self.steps[0].read.start..self.steps[self.steps.len() - 1].read.end
    }
}

impl Step {
    /// Returns the same step as the read's other strand takes it.
    pub fn flip(&self, read_length: usize, node_length: usize) -> Self {
        let (read, span) = (mirrored(self.read.clone(), read_length), mirrored(self.span.clone(), node_length));
        Self { node: self.node.flip(), read, span }
    }

    /// Returns the part of the step that lies on a stretch of its node. Read positions are interpolated linearly.
    pub fn within(&self, stretch: &Range<usize>) -> Option<Self> {
        let span = self.span.start.max(stretch.start)..self.span.end.min(stretch.end);
        let on_read =
            |position: usize| self.read.start + (position - self.span.start) * self.read.len() / self.span.len();
        (!span.is_empty()).then(|| Self { node: self.node, read: on_read(span.start)..on_read(span.end), span })
    }
}
