//! Indexes the read paths by node, to find the reads that lie on a route. They tell `choose_branch` and
//! `tandem_by_insert` where the route goes on, by their own bases or by their mates.

use super::read_paths::{UnitigPath, UnitigPaths};
use crate::assembly::graph::{AssemblyGraph, Oriented};
use crate::assembly::inserts::Inserts;

/// A read's path in one direction, with the path of any mate that lies ahead of it, in the same direction.
pub struct IndexedRead {
    pub read: UnitigPath,
    pub mate: Option<UnitigPath>,
}

/// The paths of the reads that cross a link or have a mate ahead, indexed by node.
pub struct PathIndex<'a> {
    pub assembly: &'a AssemblyGraph,
    pub inserts: Option<&'a Inserts>,
    /// The most bases that a read or a pair can span.
    pub reach: i32,
    entries: Vec<IndexedRead>,
    /// By node id and direction, the index of each entry whose read passes that node, and the step at which it does.
    by_node: Vec<[Vec<(u32, u32)>; 2]>,
}

/// A path that is being extended through the graph, with its coordinates.
#[derive(Clone)]
pub struct GraphRoute {
    pub nodes: Vec<Oriented>,
    /// The position at which each node starts, and then that at which the last one ends.
    pub starts: Vec<i32>,
}

/// A read that agrees with a route wherever the two overlap.
pub struct PathHit<'a> {
    pub entry: &'a IndexedRead,
    /// The position on the route at which the read starts.
    pub start: i32,
    /// The node that the read takes after the route's last, if it goes that far.
    pub beyond: Option<Oriented>,
}

impl GraphRoute {
    pub fn new(assembly: &AssemblyGraph, nodes: &[Oriented]) -> Self {
        let mut route = Self { nodes: Vec::new(), starts: vec![0] };
        nodes.iter().for_each(|&node| route.push(assembly, node));
        route
    }

    pub fn push(&mut self, assembly: &AssemblyGraph, node: Oriented) {
        self.starts.push(self.end() + assembly.graph[node.id()].length as i32);
        self.nodes.push(node);
    }

    pub fn end(&self) -> i32 {
        self.starts[self.nodes.len()]
    }

    pub fn last(&self) -> Oriented {
        self.nodes[self.nodes.len() - 1]
    }

    /// Returns the steps whose nodes end within so many bases of the route's end.
    pub fn steps_within(&self, bases: i32) -> std::ops::Range<usize> {
        self.starts[1..].partition_point(|&end| end < self.end() - bases)..self.nodes.len()
    }

    /// Compares `nodes` with the route from `step` on. Returns `None` if they disagree, and otherwise the first of them
    /// beyond the route's end, if there is one.
    pub fn follows(&self, step: usize, nodes: &[Oriented]) -> Option<Option<Oriented>> {
        let own = &self.nodes[step..];
        own.iter().zip(nodes).all(|(a, b)| a == b).then(|| nodes.get(own.len()).copied())
    }
}

impl<'a> PathIndex<'a> {
    /// Indexes every read in both directions. Without `inserts`, mates are taken as single reads.
    pub fn new(assembly: &'a AssemblyGraph, paths: &UnitigPaths, inserts: Option<&'a Inserts>) -> Self {
        let (mut entries, mut reach) = (Vec::new(), inserts.map_or(0, |inserts| *inserts.possible.end()));
        for (first, second) in &paths.fragments {
            for (read, other) in [(Some(first), second.as_ref()), (second.as_ref(), Some(first))] {
                let Some(read) = read else { continue };
                let mate = other.filter(|_| inserts.is_some()).map(|other| other.flip(assembly));
                let both =
                    [IndexedRead { read: read.clone(), mate }, IndexedRead { read: read.flip(assembly), mate: None }];
                entries.extend(both.into_iter().filter(|entry| entry.mate.is_some() || read.nodes.len() > 1));
                reach = reach.max(read.end - read.start);
            }
        }
        let mut by_node = vec![[Vec::new(), Vec::new()]; assembly.graph.id_limit()];
        for (number, entry) in entries.iter().enumerate() {
            for (step, node) in entry.read.nodes.iter().enumerate() {
                by_node[node.id()][usize::from(node.is_reverse())].push((number as u32, step as u32));
            }
        }
        Self { assembly, inserts, reach, entries, by_node }
    }

    /// Returns the reads that agree with a route and pass the node at one of its steps. A read that also passes an
    /// earlier node of the route that `is_counted` is left out, so that it votes once.
    pub fn hits_at<'b>(
        &'b self,
        route: &'b GraphRoute,
        step: usize,
        is_counted: impl Fn(Oriented) -> bool + 'b,
    ) -> impl Iterator<Item = PathHit<'b>> {
        let node = route.nodes[step];
        self.by_node[node.id()][usize::from(node.is_reverse())].iter().filter_map(move |&(number, own_step)| {
            let (entry, own_step) = (&self.entries[number as usize], own_step as usize);
            let (nodes, back) = (&entry.read.nodes, own_step.min(step));
            let beyond = route.follows(step - back, &nodes[own_step - back..])?;
            let before = super::read_paths::span(&self.assembly.graph, &nodes[..own_step]);
            let start = route.starts[step] - before + entry.read.start;
            (!nodes[own_step - back..own_step].iter().any(|&node| is_counted(node))).then_some(PathHit {
                entry,
                start,
                beyond,
            })
        })
    }
}
