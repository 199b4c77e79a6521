//! A graph with its sequences, and with each read as a walk through it.

use std::borrow::Cow;
use std::collections::BTreeMap;
use std::ops::Range;

use super::{Graph, Link, Node, Oriented};
use crate::seq::{mirrored, reverse_complement, strand};

#[derive(Clone, Debug)]
pub struct Step {
    pub node: Oriented,
    pub read: Range<usize>,
    /// Counted along the node as the read passes it. Only a walk's first and last step may fall short of an end.
    pub span: Range<usize>,
}

/// A stretch of a read. Each step is linked to the next.
#[derive(Clone, Debug)]
pub struct Walk {
    pub read: usize,
    pub steps: Vec<Step>,
    /// Outside this stretch of the read, the copy of a repeat that it stands on was a guess, and is no evidence.
    pub known: Range<usize>,
}

#[derive(Clone, Copy, Debug)]
pub struct Visit {
    pub walk: usize,
    pub step: usize,
}

#[derive(Default)]
pub struct AssemblyGraph {
    pub graph: Graph,
    /// By id.
    pub sequences: Vec<Vec<u8>>,
    /// A graph may do without them, if it is given its depths and never measured.
    pub walks: Vec<Walk>,
    /// Linked nodes share this many bases: k - 1 in a graph of k-mers.
    pub overlap: usize,
    /// How many reads take each link.
    pub(super) crossings: BTreeMap<Link, usize>,
}

impl AssemblyGraph {
    pub fn overlapping(overlap: usize) -> Self {
        Self { overlap, ..Self::default() }
    }

    pub fn add(&mut self, bases: Vec<u8>, is_copy: bool) -> usize {
        let length = bases.len() - self.overlap;
        self.sequences.push(bases);
        self.graph.add(Node { length, depth: 0.0, is_copy })
    }

    pub fn add_at_depth(&mut self, bases: Vec<u8>, is_copy: bool, depth: f64) -> usize {
        let id = self.add(bases, is_copy);
        self.set_depth(id, depth);
        id
    }

    pub fn set_depth(&mut self, id: usize, depth: f64) {
        self.graph.nodes[id].iter_mut().for_each(|node| node.depth = depth);
    }

    /// Links two nodes, or adds reads to their link.
    pub fn link_by_reads(&mut self, from: Oriented, to: Oriented, reads: usize) {
        let before = if self.graph.next(from).contains(&to) { self.link_support(from, to) } else { 0 };
        self.graph.link(from, to);
        self.crossings.insert(Link::new(from, to), before + reads);
    }

    pub fn remove(&mut self, id: usize) {
        self.graph.remove(id);
        self.sequences[id] = Vec::new();
    }

    pub fn replace(&mut self, id: usize, bases: Vec<u8>) {
        self.graph.nodes[id].iter_mut().for_each(|node| node.length = bases.len() - self.overlap);
        self.sequences[id] = bases;
    }

    pub fn bases(&self, node: Oriented) -> Cow<'_, [u8]> {
        strand(&self.sequences[node.id()], node.is_reverse())
    }

    /// What linked nodes spell together.
    pub fn spell(&self, path: &[Oriented]) -> Vec<u8> {
        let mut bases = Vec::new();
        for (place, &node) in path.iter().enumerate() {
            bases.extend_from_slice(&self.bases(node)[if place == 0 { 0 } else { self.overlap }..]);
        }
        bases
    }

    /// The first bases of a reading.
    pub fn head(&self, node: Oriented, length: usize) -> Cow<'_, [u8]> {
        let bases = &self.sequences[node.id()];
        let head = 0..length.min(bases.len());
        strand(&bases[if node.is_reverse() { mirrored(head, bases.len()) } else { head }], node.is_reverse())
    }

    /// Its last bases.
    pub fn tail(&self, node: Oriented, length: usize) -> Vec<u8> {
        reverse_complement(&self.head(node.flip(), length))
    }

    pub fn step(&self, visit: Visit) -> &Step {
        &self.walks[visit.walk].steps[visit.step]
    }

    /// Where a step lies on its node's forward strand.
    pub fn forward_span(&self, step: &Step) -> Range<usize> {
        let span = step.span.clone();
        if step.node.is_reverse() { mirrored(span, self.graph[step.node.id()].length) } else { span }
    }

    /// By id. They stay valid until walks are cut or nodes merged.
    pub fn visits(&self) -> Vec<Vec<Visit>> {
        let mut visits = vec![Vec::new(); self.graph.id_limit()];
        for (walk, steps) in self.walks.iter().map(|walk| &walk.steps).enumerate() {
            steps.iter().enumerate().for_each(|(step, it)| visits[it.node.id()].push(Visit { walk, step }));
        }
        visits
    }

    pub fn link_support(&self, from: Oriented, to: Oriented) -> usize {
        self.crossings.get(&Link::new(from, to)).copied().unwrap_or(0)
    }

    /// Cuts the walks where a node or a link has gone.
    pub fn split_broken_paths(&mut self) {
        let graph = &self.graph;
        let pieces = self.walks.iter().flat_map(|walk| {
            let linked = walk.steps.chunk_by(|a, b| graph.next(a.node).contains(&b.node));
            let present = linked.filter(|steps| graph.has(steps[0].node.id()));
            present.map(|steps| Walk { read: walk.read, steps: steps.to_vec(), known: walk.known.clone() })
        });
        self.walks = pieces.collect();
    }

    /// Counts the reads on each node and link.
    pub fn measure(&mut self) {
        let mut bases = vec![0; self.graph.id_limit()];
        self.crossings.clear();
        for steps in self.walks.iter().map(|walk| &walk.steps) {
            steps.iter().for_each(|step| bases[step.node.id()] += step.span.len());
            steps
                .windows(2)
                .for_each(|pair| *self.crossings.entry(Link::new(pair[0].node, pair[1].node)).or_default() += 1);
        }
        for (node, bases) in self.graph.nodes.iter_mut().zip(bases) {
            node.iter_mut().for_each(|node| node.depth = bases as f64 / node.length.max(1) as f64);
        }
    }

    /// Brings the walks, the nodes and their depths up to date after changes.
    pub fn refresh(&mut self) {
        self.split_broken_paths();
        self.compact();
        self.measure();
    }
}

impl Walk {
    pub fn on_read(&self) -> Range<usize> {
        self.steps[0].read.start..self.steps[self.steps.len() - 1].read.end
    }
}

impl Step {
    /// The part over a stretch of the node, with the read's positions in proportion.
    pub fn within(&self, stretch: &Range<usize>) -> Option<Self> {
        let span = self.span.start.max(stretch.start)..self.span.end.min(stretch.end);
        let on_read =
            |position: usize| self.read.start + (position - self.span.start) * self.read.len() / self.span.len();
        (!span.is_empty()).then(|| Self { node: self.node, read: on_read(span.start)..on_read(span.end), span })
    }
}
