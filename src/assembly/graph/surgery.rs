//! Cuts and merges single nodes, and moves the reads' walks along with them.

use std::ops::Range;

use super::assembly_graph::{AssemblyGraph, Step};
use super::{Link, Node, Oriented};
use crate::seq::mirrored;

impl AssemblyGraph {
    /// Adds a link that takes the place of `old`, with the same read support.
    pub(super) fn link_like(&mut self, old: Link, from: Oriented, to: Oriented) {
        self.graph.link(from, to);
        self.link_reads.insert(Link::new(from, to), self.link_support(old.0, old.1));
    }

    /// Replaces a node by one new node for each of the `stretches`, which must be in order. The new nodes are not
    /// linked to each other. One that reaches an end of the old node keeps the links there.
    pub fn cut(&mut self, id: usize, stretches: &[Range<usize>]) {
        let Node { length, depth, is_copy, has_alleles } = self.graph[id];
        let piece = |it: &Range<usize>| {
            let piece = self.add_at_depth(self.sequences[id][it.start..it.end + self.overlap].to_vec(), is_copy, depth);
            self.qualities[piece] =
                self.qualities[id].get(it.start..it.end + self.overlap).unwrap_or_default().to_vec();
            self.inherit_alleles(piece, has_alleles);
            piece
        };
        let pieces: Vec<usize> = stretches.iter().map(piece).collect();
        let outer = [
            stretches.first().filter(|first| first.start == 0).and(pieces.first()),
            stretches.last().filter(|last| last.end == length).and(pieces.last()),
        ];
        let renamed = |exit: Oriented| match exit.id() == id {
            true => outer[usize::from(!exit.is_reverse())].map(|&piece| Oriented::new(piece, exit.is_reverse())),
            false => Some(exit),
        };
        for exit in Oriented::exits(id) {
            for to in self.graph.next(exit).to_vec() {
                if let Some((from, back)) = renamed(exit).zip(renamed(to.flip())) {
                    self.link_like(Link(exit, to), from, back.flip());
                }
            }
        }
        for walk in self.walks.iter_mut().filter(|walk| walk.steps.iter().any(|step| step.node.id() == id)) {
            let parts = |step: Step| -> Vec<Step> {
                if step.node.id() != id {
                    return vec![step];
                }
                let is_reverse = step.node.is_reverse();
                let part = |(stretch, &piece): (&Range<usize>, &usize)| {
                    let stretch = if is_reverse { mirrored(stretch.clone(), length) } else { stretch.clone() };
                    let Step { read, span, .. } = step.within(&stretch)?;
                    let span = span.start - stretch.start..span.end - stretch.start;
                    Some(Step { node: Oriented::new(piece, is_reverse), read, span })
                };
                let mut parts: Vec<Step> = stretches.iter().zip(&pieces).filter_map(part).collect();
                parts.sort_by_key(|part| part.read.start);
                parts
            };
            walk.steps = std::mem::take(&mut walk.steps).into_iter().flat_map(parts).collect();
        }
        self.remove(id);
    }

    /// Splits a node into two linked nodes, after so many bases in its direction. Returns the first, in the same
    /// direction.
    pub fn split_node(&mut self, node: Oriented, bases: usize) -> Oriented {
        let (length, first) = (self.graph[node.id()].length, self.graph.id_limit());
        let place = if node.is_reverse() { length - bases } else { bases };
        self.cut(node.id(), &[0..place, place..length]);
        self.graph.link(Oriented::new(first, false), Oriented::new(first + 1, false));
        Oriented::new(first + usize::from(node.is_reverse()), node.is_reverse())
    }

    /// Adds the nodes, links and walks of another graph, whose reads have these numbers here.
    pub fn append(&mut self, other: AssemblyGraph, reads: &[usize]) {
        let (ids, first) = (other.graph.ids(), self.graph.id_limit());
        let renamed =
            |node: Oriented| Oriented::new(first + ids.partition_point(|&id| id < node.id()), node.is_reverse());
        for &id in &ids {
            let added = self.add(other.sequences[id].clone(), other.graph[id].is_copy);
            self.qualities[added].clone_from(&other.qualities[id]);
        }
        other.graph.links().into_iter().for_each(|Link(from, to)| self.graph.link(renamed(from), renamed(to)));
        for mut walk in other.walks {
            walk.read = reads[walk.read];
            walk.steps.iter_mut().for_each(|step| step.node = renamed(step.node));
            self.walks.push(walk);
        }
        self.measure();
    }

    /// Removes `gone`, and gives its links and reads to `kept`, which spells about the same sequence.
    pub fn merge(&mut self, gone: Oriented, kept: Oriented) {
        let renamed = |node: Oriented| if node.id() == gone.id() { kept.flip_if(node != gone) } else { node };
        for exit in Oriented::exits(gone.id()) {
            self.graph.next(exit).to_vec().into_iter().for_each(|to| self.graph.link(renamed(exit), renamed(to)));
        }
        let (old, new) = (self.graph[gone.id()].length, self.graph[kept.id()].length);
        for step in self.walks.iter_mut().flat_map(|walk| &mut walk.steps).filter(|step| step.node.id() == gone.id()) {
            (step.node, step.span) =
                (renamed(step.node), step.span.start * new / old..(step.span.end * new).div_ceil(old));
        }
        self.remove(gone.id());
    }
}
