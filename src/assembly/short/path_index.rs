//! The reads that stand on a path, and say where it goes on: by their own bases, or by their mates.

use super::read_paths::{Trail, Trails};
use crate::assembly::graph::{AssemblyGraph, Oriented};
use crate::assembly::inserts::Inserts;

/// A read in one direction, with the mate that lies ahead of it, read in the same direction.
pub struct Lead {
    pub read: Trail,
    pub mate: Option<Trail>,
}

pub struct Leads<'a> {
    pub assembly: &'a AssemblyGraph,
    pub inserts: Option<&'a Inserts>,
    /// No lead spans more bases.
    pub reach: i32,
    leads: Vec<Lead>,
    /// By node and direction: each lead whose read has it, and at which step.
    by_node: Vec<[Vec<(u32, u32)>; 2]>,
}

/// A path, with the place at which each node starts and the last one ends.
#[derive(Clone)]
pub struct Route {
    pub nodes: Vec<Oriented>,
    pub starts: Vec<i32>,
}

/// A lead whose read agrees with a route wherever they share ground.
pub struct Standing<'a> {
    pub lead: &'a Lead,
    /// Where the read starts.
    pub start: i32,
    /// The read's node after the route's last.
    pub beyond: Option<Oriented>,
}

impl Route {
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

    /// The steps whose nodes end within so many bases of the route's end.
    pub fn steps_within(&self, bases: i32) -> std::ops::Range<usize> {
        self.starts[1..].partition_point(|&end| end < self.end() - bases)..self.nodes.len()
    }

    /// If `nodes` agree with the route from this step on: the first of them beyond its end, if any.
    pub fn follows(&self, step: usize, nodes: &[Oriented]) -> Option<Option<Oriented>> {
        let own = &self.nodes[step..];
        own.iter().zip(nodes).all(|(a, b)| a == b).then(|| nodes.get(own.len()).copied())
    }
}

impl<'a> Leads<'a> {
    /// Without `inserts`, mates are single reads.
    pub fn new(assembly: &'a AssemblyGraph, trails: &Trails, inserts: Option<&'a Inserts>) -> Self {
        let (mut leads, mut reach) = (Vec::new(), inserts.map_or(0, |inserts| *inserts.possible.end()));
        for (first, second) in &trails.fragments {
            for (read, other) in [(Some(first), second.as_ref()), (second.as_ref(), Some(first))] {
                let Some(read) = read else { continue };
                let mate = other.filter(|_| inserts.is_some()).map(|other| other.flip(assembly));
                let both = [Lead { read: read.clone(), mate }, Lead { read: read.flip(assembly), mate: None }];
                leads.extend(both.into_iter().filter(|lead| lead.mate.is_some() || read.nodes.len() > 1));
                reach = reach.max(read.end - read.start);
            }
        }
        let mut by_node = vec![[Vec::new(), Vec::new()]; assembly.graph.id_limit()];
        for (number, lead) in leads.iter().enumerate() {
            for (step, node) in lead.read.nodes.iter().enumerate() {
                by_node[node.id()][usize::from(node.is_reverse())].push((number as u32, step as u32));
            }
        }
        Self { assembly, inserts, reach, leads, by_node }
    }

    /// The leads whose reads have the node at one step of a route, and no earlier node that `is_counted`.
    pub fn at<'b>(
        &'b self,
        route: &'b Route,
        step: usize,
        is_counted: impl Fn(Oriented) -> bool + 'b,
    ) -> impl Iterator<Item = Standing<'b>> {
        let node = route.nodes[step];
        self.by_node[node.id()][usize::from(node.is_reverse())].iter().filter_map(move |&(number, own_step)| {
            let (lead, own_step) = (&self.leads[number as usize], own_step as usize);
            let (nodes, back) = (&lead.read.nodes, own_step.min(step));
            let beyond = route.follows(step - back, &nodes[own_step - back..])?;
            let before = super::read_paths::span(&self.assembly.graph, &nodes[..own_step]);
            let start = route.starts[step] - before + lead.read.start;
            (!nodes[own_step - back..own_step].iter().any(|&node| is_counted(node))).then_some(Standing {
                lead,
                start,
                beyond,
            })
        })
    }
}
