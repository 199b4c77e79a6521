//! Compaction: merges each non-branching path into one node, a unitig. It follows every step that edits the graph.

use super::assembly_graph::{AssemblyGraph, Step};
use super::{Graph, Link, Oriented, flipped};

impl Graph {
    /// Returns the only successor of `from`, if it is another node and has no other predecessor.
    fn sole_successor(&self, from: Oriented) -> Option<Oriented> {
        let &[to] = self.next(from) else { return None };
        (self.next(to.flip()).len() == 1 && to.id() != from.id()).then_some(to)
    }

    /// Returns the longest non-branching path through a node. A circular one starts at that node.
    fn path_through(&self, id: usize, may_merge: &impl Fn(Oriented, Oriented) -> bool) -> Vec<Oriented> {
        let successor = |from: Oriented| self.sole_successor(from).filter(|&to| may_merge(from, to));
        let onward = |from: Oriented| {
            std::iter::successors(successor(from), |&node| successor(node)).take_while(move |node| node.id() != id)
        };
        let [back, on] = Oriented::exits(id);
        let ahead: Vec<Oriented> = std::iter::once(on).chain(onward(on)).collect();
        if successor(ahead[ahead.len() - 1]) == Some(on) {
            return ahead;
        }
        let behind: Vec<Oriented> = onward(back).collect();
        [flipped(&behind), ahead].concat()
    }
}

impl AssemblyGraph {
    /// Merges every non-branching path. A merged node gets the mean depth of its parts, weighted by their lengths.
    pub fn compact(&mut self) {
        self.compact_where(|_, _| true);
    }

    /// Compacts the graph across the links that `may_merge` allows. Returns, by old id, the node that each was merged
    /// into, oriented as the old node's forward strand runs.
    pub fn compact_where(&mut self, may_merge: impl Fn(Oriented, Oriented) -> bool) -> Vec<Option<Oriented>> {
        // A merged node is already as long as it can be, so it is not merged again.
        let limit = self.graph.id_limit();
        let may_merge = |from: Oriented, to: Oriented| to.id() < limit && may_merge(from, to);
        // By old id: the merged node, oriented as the old node's forward strand runs, and the numbers of its bases
        // before and after the old node.
        let mut moved = vec![None; self.graph.id_limit()];
        for id in self.graph.ids() {
            let path = if self.graph.has(id) { self.graph.path_through(id, &may_merge) } else { Vec::new() };
            let [first, .., last] = path[..] else { continue };
            let parts = || path.iter().map(|node| &self.graph[node.id()]);
            let (length, is_copy) = (parts().map(|it| it.length).sum::<usize>(), parts().all(|it| it.is_copy));
            let depth = parts().map(|it| it.depth * it.length as f64).sum::<f64>() / length.max(1) as f64;
            let has_alleles = parts().any(|it| it.has_alleles);
            let new = Oriented::new(self.add_at_depth(self.spell(&path), is_copy, depth), false);
            self.inherit_alleles(new.id(), has_alleles);
            self.qualities[new.id()] = self.qualities_along(&path);
            let renamed = |to: Oriented| {
                if to == first {
                    new
                } else if to == last.flip() {
                    new.flip()
                } else {
                    to
                }
            };
            for (old, exit) in [(last, new), (first.flip(), new.flip())] {
                for to in self.graph.next(old).to_vec() {
                    self.link_like(Link(old, to), exit, renamed(to));
                }
            }
            let mut before = 0;
            for node in path {
                let own = self.graph[node.id()].length;
                let margins = [before, length - before - own];
                let margins = if node.is_reverse() { [margins[1], margins[0]] } else { margins };
                moved[node.id()] = Some((new.flip_if(node.is_reverse()), margins));
                before += own;
                self.remove(node.id());
            }
        }
        for walk in &mut self.walks {
            for step in &mut walk.steps {
                if let Some((new, margins)) = moved[step.node.id()] {
                    let before = margins[usize::from(step.node.is_reverse())];
                    (step.node, step.span) =
                        (new.flip_if(step.node.is_reverse()), step.span.start + before..step.span.end + before);
                }
            }
            walk.steps.dedup_by(|later: &mut Step, earlier| {
                let continues = later.node == earlier.node && later.span.start == earlier.span.end;
                if continues {
                    (earlier.read.end, earlier.span.end) = (later.read.end, later.span.end);
                }
                continues
            });
        }
        moved.into_iter().map(|it| it.map(|(new, _)| new)).collect()
    }
}

#[cfg(test)]
mod tests {
    use proptest::collection::vec;
    use proptest::prelude::*;

    use crate::assembly::graph::Oriented;
    use crate::assembly::graph::assembly_graph::{AssemblyGraph, Step, Walk};
    use crate::seq::testing::{random_bases, rng, seeded};

    fn spelled(assembly: &AssemblyGraph, walk: &Walk) -> Vec<u8> {
        walk.steps.iter().flat_map(|step| assembly.bases(step.node)[step.span.clone()].to_vec()).collect()
    }

    proptest! {
        #![proptest_config(seeded())]
        #[test]
        fn walks_spell_the_same_after_merging_and_cutting(paths in vec(vec((0..8usize, any::<bool>()), 1..5), 1..4)) {
            let (mut assembly, rng) = (AssemblyGraph::default(), &mut rng(1));
            (0..8).for_each(|id| _ = assembly.add(random_bases(rng, 3 + id), false));
            for path in paths {
                let mut steps: Vec<Step> = Vec::new();
                for (id, is_reverse) in path {
                    let (node, start) = (Oriented::new(id, is_reverse), steps.last().map_or(0, |last| last.read.end));
                    steps.last().inspect(|last| assembly.graph.link(last.node, node));
                    steps.push(Step { node, read: start..start + 3 + id, span: 0..3 + id });
                }
                assembly.walks.push(Walk { read: assembly.walks.len(), steps, known: 0..0 });
            }
            let reads: Vec<Vec<u8>> = assembly.walks.iter().map(|walk| spelled(&assembly, walk)).collect();
            assembly.refresh();
            let graph = &assembly.graph;
            prop_assert!(graph.exits().all(|exit| graph.sole_successor(exit).is_none()));
            assembly.split_broken_paths();
            prop_assert_eq!(&assembly.walks.iter().map(|walk| spelled(&assembly, walk)).collect::<Vec<_>>(), &reads);

            let id = assembly.walks[0].steps[0].node.id();
            assembly.cut(id, &[0..1, 2..assembly.graph[id].length]);
            assembly.split_broken_paths();
            for walk in &assembly.walks {
                let on_read = walk.steps[0].read.start..walk.steps[walk.steps.len() - 1].read.end;
                prop_assert_eq!(&spelled(&assembly, walk)[..], &reads[walk.read][on_read]);
            }
        }
    }
}
