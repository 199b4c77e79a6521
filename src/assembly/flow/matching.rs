//! Chooses the edges that make a tour shortest, given how often it visits each vertex. `rounding` calls this for each
//! set of copy numbers that it tries.
//!
//! An edge costs nothing beyond its vertex, and a break costs a read's length. So the matching of least weight is the
//! largest one, and each junction can be matched on its own.

use super::program::FlowProgram;

/// A group of vertex ends that edges connect.
pub struct Junction {
    pub ends: Vec<usize>,
    pub edges: Vec<usize>,
    /// The two ends of each of those edges, as indices into `ends`.
    sides: Vec<[usize; 2]>,
}

/// Returns the program's junctions, and the index of the junction at each vertex end.
pub fn junctions(program: &FlowProgram) -> (Vec<Junction>, Vec<usize>) {
    let (by_end, mut all) = (program.edges_by_end(), Vec::new());
    let mut indices: Vec<Option<(usize, usize)>> = vec![None; by_end.len()];
    for first in 0..by_end.len() {
        let (mut pending, mut ends, mut edges) = (vec![first], Vec::new(), Vec::new());
        while let Some(end) = pending.pop() {
            if indices[end].is_none() {
                indices[end] = Some((all.len(), ends.len()));
                ends.push(end);
                edges.extend(&by_end[end]);
                pending.extend(by_end[end].iter().flat_map(|&edge| program.edges[edge].ends));
            }
        }
        edges.sort_unstable();
        edges.dedup();
        let side = |&edge: &usize| program.edges[edge].ends.map(|end| indices[end].unwrap_or_default().1);
        let sides = edges.iter().map(side).collect();
        all.extend((!ends.is_empty()).then_some(Junction { ends, edges, sides }));
    }
    (all, indices.into_iter().map(|index| index.unwrap_or_default().0).collect())
}

/// A partial matching of the visits at one junction.
struct Matching<'a> {
    sides: &'a [[usize; 2]],
    /// The number of times that each edge is taken.
    taken: Vec<usize>,
    /// The number of visits of each end that have no edge yet.
    free: Vec<usize>,
}

impl Matching<'_> {
    /// Takes an edge up to `wanted` more times, as far as both of its ends have free visits.
    fn take(&mut self, edge: usize, wanted: usize) {
        let [a, b] = self.sides[edge];
        let count = wanted.min(if a == b { self.free[a] / 2 } else { self.free[a].min(self.free[b]) });
        self.taken[edge] += count;
        self.free[a] -= count;
        self.free[b] -= count;
    }

    /// Finds an edge for one more visit of an end, by an augmenting path. It misses no such path unless the edges form
    /// an odd cycle, as they do only around a palindrome.
    fn augment(&mut self, end: usize, is_tried: &mut [bool]) -> bool {
        let beyond = |sides: [usize; 2], end: usize| sides.contains(&end).then(|| sides[0] + sides[1] - end);
        for edge in 0..self.sides.len() {
            let Some(partner) = beyond(self.sides[edge], end) else { continue };
            if self.free[partner] > 0 {
                self.free[partner] -= 1;
                self.taken[edge] += 1;
                return true;
            } else if std::mem::replace(&mut is_tried[partner], true) {
                continue;
            }
            for other in (0..self.sides.len()).filter(|&other| other != edge) {
                let Some(displaced) = beyond(self.sides[other], partner).filter(|_| self.taken[other] > 0) else {
                    continue;
                };
                self.taken[other] -= 1;
                if self.augment(displaced, is_tried) {
                    self.taken[edge] += 1;
                    return true;
                }
                self.taken[other] += 1;
            }
        }
        false
    }
}

impl Junction {
    /// Returns how often each of the junction's edges is taken, as near to the `fractional` flow as may be, and the
    /// total length of its breaks.
    pub fn best(&self, program: &FlowProgram, copies: &[usize], fractional: &[f64]) -> (Vec<usize>, f64) {
        let free = self.ends.iter().map(|end| copies[end / 2]).collect();
        let mut matching = Matching { sides: &self.sides, taken: vec![0; self.edges.len()], free };
        let (mut order, flow) = (Vec::from_iter(0..self.edges.len()), |edge: usize| fractional[self.edges[edge]]);
        order.sort_by(|&a, &b| flow(b).total_cmp(&flow(a)));
        order.iter().for_each(|&edge| matching.take(edge, flow(edge) as usize));
        order.sort_by(|&a, &b| flow(b).fract().total_cmp(&flow(a).fract()));
        order.iter().for_each(|&edge| matching.take(edge, 1));
        order.iter().for_each(|&edge| matching.take(edge, usize::MAX));
        for end in 0..self.ends.len() {
            while matching.free[end] > 0 {
                matching.free[end] -= 1;
                if !matching.augment(end, &mut vec![false; self.ends.len()]) {
                    matching.free[end] += 1;
                    break;
                }
            }
        }
        let breaks = self.ends.iter().zip(matching.free).map(|(&end, free)| free as f64 * program.break_length(end));
        (matching.taken, breaks.sum())
    }
}

#[cfg(test)]
mod tests {
    use rand::RngExt;

    use super::*;
    use crate::assembly::flow::program::Flow;
    use crate::assembly::flow::program::testing::*;
    use crate::seq::testing::rng;

    #[test]
    fn the_matching_is_the_shortest_of_all() {
        for seed in 0..300 {
            let rng = &mut rng(seed);
            let program = random_program(rng, 4, 6, true);
            let copies: Vec<usize> = (0..4).map(|_| rng.random_range(0..3)).collect();
            let fractional: Vec<f64> = (0..6).map(|_| rng.random_range(0.0..2.0)).collect();
            let length_with = |edges: Vec<usize>| {
                let [vertices, edges] = [&copies, &edges].map(|it| it.iter().map(|&count| count as f64).collect());
                length(&program, &Flow { vertices, edges })
            };
            let mut edges = vec![0; 6];
            for junction in junctions(&program).0 {
                junction
                    .edges
                    .iter()
                    .zip(junction.best(&program, &copies, &fractional).0)
                    .for_each(|it| edges[*it.0] = it.1);
            }
            let shortest = grid(6, 3).filter_map(length_with).fold(f64::INFINITY, f64::min);
            assert!((length_with(edges).unwrap() - shortest).abs() < 1e-6, "{seed}");
        }
    }
}
