//! Finds one Eulerian tour of a whole-number flow, as the last step of `--method ml`. Breaks, where the tour passes
//! through the dummy vertex, cut it into linear molecules.

use std::collections::BTreeMap;

use super::solution::GraphFlow;
use crate::assembly::graph::{Graph, Link, Oriented};

/// One linear or circular molecule of a tour.
#[derive(Clone, Debug, PartialEq)]
pub struct TourMolecule {
    pub path: Vec<Oriented>,
    pub is_circle: bool,
    /// The number of times that the tour holds the molecule.
    pub copies: usize,
}

/// The flow on each node and link that the tour has not yet taken.
struct UnusedFlow<'a> {
    graph: &'a Graph,
    nodes: BTreeMap<usize, usize>,
    links: BTreeMap<Link, usize>,
}

/// Counts the visits of a node's end that go to the dummy vertex.
fn breaks(graph: &Graph, copies: usize, flow: impl Fn(Link) -> usize, exit: Oriented) -> usize {
    let taken = graph.next(exit).iter().map(|&to| flow(Link::new(exit, to)) * if to == exit.flip() { 2 } else { 1 });
    copies - taken.sum::<usize>()
}

impl UnusedFlow<'_> {
    /// Follows unused flow from `first` until it comes to a break or, if the walk `closes`, back to its start.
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

    /// Splices into a path every cycle of unused flow that touches it (Hierholzer 1873).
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

/// Returns the molecules of one tour. A component whose flows have a common divisor is that many copies of one set of
/// molecules.
pub fn tour(graph: &Graph, whole: &GraphFlow<usize>) -> Vec<TourMolecule> {
    let mut molecules = Vec::new();
    for component in graph.components() {
        let links = graph.links_from(&component);
        let flows = component.iter().map(|id| whole.nodes[id]).chain(links.iter().map(|link| whole.links[link]));
        let copies = flows.fold(0, greatest_divisor).max(1);
        let nodes = component.iter().map(|&id| (id, whole.nodes[&id] / copies)).collect();
        let mut unused = UnusedFlow {
            graph,
            nodes,
            links: links.into_iter().map(|link| (link, whole.links[&link] / copies)).collect(),
        };

        let mut lines = Vec::new();
        for exit in component.iter().flat_map(|&id| Oriented::exits(id)) {
            while breaks(graph, unused.nodes[&exit.id()], |link| unused.links[&link], exit) > 0 {
                lines.push(unused.walk(exit.flip(), false));
            }
        }
        let is_circle = lines.is_empty();
        lines.extend(is_circle.then(|| unused.walk(Oriented::new(component[0], false), true)));
        molecules.extend(lines.into_iter().map(|line| TourMolecule { path: unused.spliced(line), is_circle, copies }));
    }
    molecules
}

/// Returns whether some node has several branches at both ends, counting breaks and hairpins, so that other tours are
/// as likely.
pub fn has_choices(graph: &Graph, whole: &GraphFlow<usize>) -> bool {
    let branches = |exit: Oriented| {
        graph.next(exit).len() + breaks(graph, whole.nodes[&exit.id()], |link| whole.links[&link], exit).min(1)
    };
    let is_hairpin = |exit: Oriented| graph.next(exit).contains(&exit.flip());
    graph
        .ids()
        .into_iter()
        .map(Oriented::exits)
        .any(|[start, end]| (branches(start) > 1 || is_hairpin(start)) && (branches(end) > 1 || is_hairpin(end)))
}

#[cfg(test)]
mod tests {
    use proptest::collection::vec;
    use proptest::prelude::*;

    use super::*;
    use crate::assembly::graph::Node;
    use crate::seq::testing::seeded;

    fn flow_of(molecules: &[TourMolecule]) -> GraphFlow<usize> {
        let mut flow = GraphFlow::default();
        for TourMolecule { path, is_circle, copies } in molecules {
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
                let path = steps.into_iter().map(|it| Oriented::new(it.0, it.1)).collect();
                TourMolecule { path, is_circle, copies }
            };
            let (flow, mut graph) = (flow_of(&Vec::from_iter(given.into_iter().map(molecule))), Graph::default());
            (0..5).for_each(|_| _ = graph.add(Node::default()));
            (0..5).filter(|id| !flow.nodes.contains_key(id)).for_each(|id| graph.remove(id));
            flow.links.keys().for_each(|link| graph.link(link.0, link.1));
            let found = tour(&graph, &flow);
            let again = flow_of(&found);
            prop_assert_eq!((again.nodes, again.links), (flow.nodes, flow.links));
            prop_assert!(found.iter().filter(|it| it.is_circle).count() <= graph.components().len());
        }
    }
}
