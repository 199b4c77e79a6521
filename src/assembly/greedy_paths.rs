//! Links sequences into paths by their dovetails, greedily: each end takes the first dovetail offered whose other end
//! is still free. `long/greedy` joins reads in this way, and `online/merge` joins contigs.

use std::collections::HashMap;

use super::graph::Oriented;

/// What becomes of a path's two ends when a dovetail would join them. No path is ever closed into a circle.
#[derive(Clone, Copy, PartialEq)]
pub enum CircleEnds {
    /// They take no other dovetail, so that a later step can close the circle.
    Reserved,
    /// They stay free for other dovetails.
    Free,
}

/// Sequences in order, with the dovetail `D` from each to the next.
pub struct DovetailPath<D> {
    pub nodes: Vec<Oriented>,
    pub dovetails: Vec<D>,
}

/// The paths that have been joined so far. Ends are given as exits, and tables are indexed by [`Oriented::index`].
pub struct GreedyPaths<D> {
    circle_ends: CircleEnds,
    /// For each joined end, the sequence that follows and the dovetail to it.
    onward: HashMap<Oriented, (Oriented, D)>,
    /// Whether an end is neither joined nor reserved.
    is_free: Vec<bool>,
    /// For each end of a path, the path's other end.
    far_ends: Vec<Oriented>,
}

/// Returns the ends of so many sequences, in the order of their indices.
fn all_ends(count: usize) -> impl Iterator<Item = Oriented> {
    (0..count).flat_map(|id| [false, true].map(|is_reverse| Oriented::new(id, is_reverse)))
}

impl<D> GreedyPaths<D> {
    /// Starts with each of `count` sequences as a path of its own.
    pub fn new(count: usize, circle_ends: CircleEnds) -> Self {
        let far_ends = all_ends(count).map(Oriented::flip).collect();
        Self { circle_ends, onward: HashMap::new(), is_free: vec![true; 2 * count], far_ends }
    }

    /// Returns whether a dovetail would join two different ends that are both free.
    pub fn is_open(&self, from: Oriented, to: Oriented) -> bool {
        from != to.flip() && self.is_free[from.index()] && self.is_free[to.flip().index()]
    }

    /// Lets `to` follow `from`, if that is open and closes no circle. Only then is `strands` called, for the dovetail
    /// and for the same as the other strand reads it.
    pub fn join(&mut self, from: Oriented, to: Oriented, strands: impl FnOnce() -> [D; 2]) {
        let ends = [from, to.flip()];
        let [first, last] = ends.map(|end| self.far_ends[end.index()]);
        let is_circle = first == ends[1];
        if !self.is_open(from, to) || (is_circle && self.circle_ends == CircleEnds::Free) {
            return;
        }
        ends.iter().for_each(|end| self.is_free[end.index()] = false);
        if !is_circle {
            (self.far_ends[first.index()], self.far_ends[last.index()]) = (last, first);
            let [forwards, backwards] = strands();
            self.onward.extend([(from, (to, forwards)), (to.flip(), (from.flip(), backwards))]);
        }
    }

    /// Returns each path once, from the lesser of its two ends and in the order of those. A sequence that was never
    /// joined is a path too, in reverse.
    pub fn into_paths(self) -> impl Iterator<Item = DovetailPath<D>> {
        let Self { mut onward, far_ends, .. } = self;
        let is_first = |end: &Oriented| *end < far_ends[end.index()] && !onward.contains_key(end);
        let first_ends = Vec::from_iter(all_ends(far_ends.len() / 2).filter(is_first));
        first_ends.into_iter().map(move |end| {
            let mut path = DovetailPath { nodes: vec![end.flip()], dovetails: Vec::new() };
            while let Some((next, dovetail)) = onward.remove(&path.nodes[path.dovetails.len()]) {
                path.nodes.push(next);
                path.dovetails.push(dovetail);
            }
            path
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Each letter is a sequence, and a capital is its other strand. A dovetail is two letters.
    fn paths(dovetails: &[&str], circle_ends: CircleEnds) -> Vec<String> {
        let node = |it: u8| Oriented::new((it.to_ascii_lowercase() - b'a').into(), it.is_ascii_uppercase());
        let letter = |it: &Oriented| char::from(if it.is_reverse() { b'A' } else { b'a' } + it.id() as u8);
        let mut paths = GreedyPaths::new(4, circle_ends);
        for dovetail in dovetails {
            let [from, to] = [0, 1].map(|side| node(dovetail.as_bytes()[side]));
            paths.join(from, to, || [[from, to], [to.flip(), from.flip()]]);
        }
        let spell = |path: DovetailPath<[Oriented; 2]>| {
            assert_eq!(path.dovetails, Vec::from_iter(path.nodes.windows(2).map(|pair| [pair[0], pair[1]])));
            path.nodes.iter().map(letter).collect()
        };
        paths.into_paths().map(spell).collect()
    }

    #[test]
    fn each_end_takes_its_first_dovetail_and_none_to_itself() {
        assert_eq!(paths(&["cC", "cB", "cd", "Ba"], CircleEnds::Free), ["AbC", "D"]);
    }

    #[test]
    fn the_ends_of_a_circle_are_reserved_or_stay_free() {
        assert_eq!(paths(&["ab", "ba", "bc"], CircleEnds::Reserved), ["ab", "C", "D"]);
        assert_eq!(paths(&["ab", "ba", "bc"], CircleEnds::Free), ["abc", "D"]);
    }
}
