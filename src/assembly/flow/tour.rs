//! One Eulerian tour of a whole flow. The dummy vertex cuts it into lines.

use std::collections::BTreeMap;

use super::solution::Solution;
use crate::assembly::graph::{Graph, Link, Oriented};

#[derive(Clone, Debug, PartialEq)]
pub struct Molecule {
    pub path: Vec<Oriented>,
    pub is_circle: bool,
    /// How often the tour holds it.
    pub copies: usize,
}

/// What the tour has not yet taken.
struct Left<'a> {
    graph: &'a Graph,
    nodes: BTreeMap<usize, usize>,
    links: BTreeMap<Link, usize>,
}

/// The visits of an end that go to the dummy vertex.
fn breaks(graph: &Graph, copies: usize, flow: impl Fn(Link) -> usize, exit: Oriented) -> usize {
    let taken = graph.next(exit).iter().map(|&to| flow(Link::new(exit, to)) * if to == exit.flip() { 2 } else { 1 });
    copies - taken.sum::<usize>()
}

impl Left<'_> {
    /// Goes on until it comes to a break, or if it `closes`, back to its start.
    fn walk(&mut self, first: Oriented, closes: bool) -> Vec<Oriented> {
        let (mut path, mut next) = (Vec::new(), Some(first));
        while let Some(node) = next {
            path.push(node);
            self.nodes.entry(node.id()).and_modify(|count| *count -= 1);
            next = self.graph.next(node).iter().copied().find(|&to| self.links[&Link::new(node, to)] > 0);
            next.inspect(|&to| _ = self.links.entry(Link::new(node, to)).and_modify(|count| *count -= 1));
            next = next.filter(|&to| !closes || to != first);
        }
        path
    }

    /// Hierholzer's algorithm: takes in every cycle that touches the path.
    fn spliced(&mut self, mut pending: Vec<Oriented>) -> Vec<Oriented> {
        let mut path = Vec::new();
        pending.reverse();
        while let Some(node) = pending.pop() {
            if self.nodes[&node.id()] == 0 {
                path.push(node);
            } else {
                pending.push(node);
                pending.extend(self.walk(node, true).into_iter().rev());
            }
        }
        path
    }
}

fn greatest_divisor(a: usize, b: usize) -> usize {
    if b == 0 { a } else { greatest_divisor(b, a % b) }
}

/// A part whose flows have a common divisor is so many copies of one set of molecules.
pub fn tour(graph: &Graph, whole: &Solution<usize>) -> Vec<Molecule> {
    let mut molecules = Vec::new();
    for part in graph.parts() {
        let links = graph.links_from(&part);
        let flows = part.iter().map(|id| whole.nodes[id]).chain(links.iter().map(|link| whole.links[link]));
        let copies = flows.fold(0, greatest_divisor).max(1);
        let nodes = part.iter().map(|&id| (id, whole.nodes[&id] / copies)).collect();
        let mut left =
            Left { graph, nodes, links: links.into_iter().map(|link| (link, whole.links[&link] / copies)).collect() };

        let mut lines = Vec::new();
        for exit in part.iter().flat_map(|&id| Oriented::exits(id)) {
            while breaks(graph, left.nodes[&exit.id()], |link| left.links[&link], exit) > 0 {
                lines.push(left.walk(exit.flip(), false));
            }
        }
        let is_circle = lines.is_empty();
        lines.extend(is_circle.then(|| left.walk(Oriented::new(part[0], false), true)));
        molecules.extend(lines.into_iter().map(|line| Molecule { path: left.spliced(line), is_circle, copies }));
    }
    molecules
}

/// Whether a tour can arrive at some node in several ways and leave it in several, so that other tours are as likely.
pub fn has_choices(graph: &Graph, whole: &Solution<usize>) -> bool {
    let ways = |exit: Oriented| {
        graph.next(exit).len() + breaks(graph, whole.nodes[&exit.id()], |link| whole.links[&link], exit).min(1)
    };
    let turns_back = |exit: Oriented| graph.next(exit).contains(&exit.flip());
    graph
        .ids()
        .into_iter()
        .map(Oriented::exits)
        .any(|[start, end]| (ways(start) > 1 || turns_back(start)) && (ways(end) > 1 || turns_back(end)))
}

#[cfg(test)]
mod tests {
    use proptest::collection::vec;
    use proptest::prelude::*;

    use super::*;
    use crate::assembly::graph::Node;
    use crate::seq::testing::seeded;

    fn flow_of(molecules: &[Molecule]) -> Solution<usize> {
        let mut flow = Solution::default();
        for Molecule { path, is_circle, copies } in molecules {
            path.iter().for_each(|node| *flow.nodes.entry(node.id()).or_default() += copies);
            let onward = path[1..].iter().chain(is_circle.then_some(&path[0]));
            path.iter()
                .zip(onward)
                .for_each(|(&from, &to)| *flow.links.entry(Link::new(from, to)).or_default() += copies);
        }
        flow
    }

    proptest! {
        #![proptest_config(seeded())]
        #[test]
        fn a_tour_takes_each_node_and_link_as_often_as_the_flow_does(
            given in vec((vec((0..5usize, any::<bool>()), 1..7), any::<bool>(), 1..3usize), 1..4)
        ) {
            let molecule = |(steps, is_circle, copies): (Vec<(usize, bool)>, bool, usize)| {
                Molecule { path: steps.into_iter().map(|it| Oriented::new(it.0, it.1)).collect(), is_circle, copies }
            };
            let (flow, mut graph) = (flow_of(&Vec::from_iter(given.into_iter().map(molecule))), Graph::default());
            (0..5).for_each(|_| _ = graph.add(Node::default()));
            (0..5).filter(|id| !flow.nodes.contains_key(id)).for_each(|id| graph.remove(id));
            flow.links.keys().for_each(|link| graph.link(link.0, link.1));
            let found = tour(&graph, &flow);
            let again = flow_of(&found);
            prop_assert_eq!((again.nodes, again.links), (flow.nodes, flow.links));
            prop_assert!(found.iter().filter(|it| it.is_circle).count() <= graph.parts().len());
        }
    }
}
