//! Rounds the fractional optimum from `program` to whole copy numbers (Ghodsi 2018, section 3). `matching` supplies the
//! edges and the breaks of each rounding that is tried.

use rand::{Rng, RngExt};

use super::matching::{Junction, junctions};
use super::program::{CopyBound, Flow, FlowProgram};
use crate::error::Result;

/// A vertex's own reads settle its copy number if its depth is this many standard deviations from rounding to any
/// other.
const SETTLING_DEVIATIONS: f64 = 3.0;

/// Ghodsi rounds once, at random. Here the likeliest is kept of this many random roundings and the rounding to nearest.
const RANDOM_ROUNDINGS: usize = 32;

/// Local search repairs a rounding in at most this many sweeps. Further from the optimum, it only creeps along a simple
/// repeat of countless copies.
const MAX_SWEEPS: usize = 10;

/// A smaller gain in the objective is taken for floating-point error.
const MIN_GAIN: f64 = 1e-3;

/// Draws and improves roundings of one fractional flow.
struct Rounder<'a> {
    program: &'a FlowProgram,
    fractional: &'a Flow<f64>,
    junctions: Vec<Junction>,
    /// The index of the junction at each vertex end.
    junction_of: Vec<usize>,
}

/// Returns a vertex's least copy number: one, or zero if errors in a sibling can explain its reads.
fn fewest(program: &FlowProgram, vertex: usize) -> usize {
    usize::from(program.vertices[vertex].siblings.is_empty())
}

/// Returns the likeliest whole flow that is found near the `optimum`. `read_span` is the mean distance between the
/// starts of reads on one copy, scaled up by the dispersion of depth.
pub fn round(program: &FlowProgram, optimum: &Flow<f64>, read_span: f64, rng: &mut impl Rng) -> Result<Flow<usize>> {
    // Solving again with the clear cases fixed passes their whole numbers on to the repeats between them.
    let bound = |(vertex, &copies): (usize, &f64)| {
        let (own, nearest) = (&program.vertices[vertex], copies.round().max(1.0));
        let deviation = (own.depth * read_span / own.length).sqrt();
        match (own.depth - nearest).abs() + SETTLING_DEVIATIONS * deviation < 0.5 {
            true => CopyBound::Exactly(nearest),
            false => CopyBound::AtLeast(fewest(program, vertex) as f64),
        }
    };
    let fractional = &program.solve(&optimum.vertices.iter().enumerate().map(bound).collect::<Vec<_>>())?;
    let (junctions, junction_of) = junctions(program);
    let rounder = Rounder { program, fractional, junctions, junction_of };

    let mut best = rounder.improved(rounder.rounded(|| 0.5));
    for _ in 0..RANDOM_ROUNDINGS {
        let other = rounder.improved(rounder.rounded(|| rng.random()));
        best = if other.0 > best.0 + MIN_GAIN { other } else { best };
    }
    let mut edges = vec![0; program.edges.len()];
    for junction in &rounder.junctions {
        let taken = junction.best(program, &best.1, &fractional.edges).0;
        junction.edges.iter().zip(taken).for_each(|(&edge, count)| edges[edge] = count);
    }
    Ok(Flow { vertices: best.1, edges })
}

impl Rounder<'_> {
    /// Rounds each vertex's flow down after adding a draw from 0 to 1.
    fn rounded(&self, mut draw: impl FnMut() -> f64) -> Vec<usize> {
        let all = self.fractional.vertices.iter().enumerate();
        all.map(|(vertex, copies)| ((copies + draw()) as usize).max(fewest(self.program, vertex))).collect()
    }

    /// Returns the objective's terms for these vertices, less the cost of the breaks at these junctions.
    fn gain(
        &self,
        vertices: impl Iterator<Item = usize>,
        junctions: impl Iterator<Item = usize>,
        copies: &[usize],
    ) -> f64 {
        let breaks = junctions.map(|it| self.junctions[it].best(self.program, copies, &self.fractional.edges).1);
        vertices.map(|vertex| self.program.gain(vertex, |it| copies[it] as f64)).sum::<f64>() - breaks.sum::<f64>()
    }

    /// Returns the terms of the objective that depend on one vertex's copy number.
    fn gain_near(&self, vertex: usize, copies: &[usize]) -> f64 {
        let siblings = self.program.vertices[vertex].siblings.iter().map(|sibling| sibling.0);
        let [start, end] = [0, 1].map(|side| self.junction_of[2 * vertex + side]);
        self.gain(siblings.chain([vertex]), [start].into_iter().chain((end != start).then_some(end)), copies)
    }

    /// Adds and removes single copies for as long as that raises the objective. Returns the objective and the copy
    /// numbers.
    fn improved(&self, mut copies: Vec<usize>) -> (f64, Vec<usize>) {
        for _ in 0..MAX_SWEEPS {
            let mut has_gained = false;
            for vertex in 0..copies.len() {
                let own = copies[vertex];
                let mut best = (self.gain_near(vertex, &copies), own);
                for other in [own + 1, own.saturating_sub(1).max(fewest(self.program, vertex))] {
                    copies[vertex] = other;
                    let gain = if other == own { best.0 } else { self.gain_near(vertex, &copies) };
                    best = if gain > best.0 + MIN_GAIN { (gain, other) } else { best };
                }
                copies[vertex] = best.1;
                has_gained |= best.1 != own;
            }
            if !has_gained {
                break;
            }
        }
        (self.gain(0..copies.len(), 0..self.junctions.len(), &copies), copies)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::assembly::flow::program::testing::*;
    use crate::assembly::flow::program::{FlowEdge, FlowVertex};
    use crate::seq::testing::rng;

    fn rounded(program: &FlowProgram) -> Flow<usize> {
        let optimum = program.solve(&vec![CopyBound::AtLeast(0.0); program.vertices.len()]).unwrap();
        round(program, &optimum, 50.0, &mut rng(1)).unwrap()
    }

    #[test]
    fn rounding_finds_the_best_whole_flow_of_small_graphs() {
        for seed in 0..20 {
            let program = random_program(&mut rng(seed), 3, 4, true);
            let objective = |vertices: &[usize], edges: &[usize]| {
                let [vertices, edges] =
                    [vertices, edges].map(|it| it.iter().map(|&count| count as f64).collect::<Vec<_>>());
                let logs =
                    program.vertices.iter().zip(&vertices).map(|(it, copies)| it.length * it.depth * copies.ln());
                Some(logs.sum::<f64>() - length(&program, &Flow { vertices, edges })?)
            };
            let best = grid(7, 4).filter_map(|it| objective(&it[..3], &it[3..])).fold(f64::NEG_INFINITY, f64::max);
            let flow = rounded(&program);
            assert!(objective(&flow.vertices, &flow.edges).unwrap() > best - 1e-6, "{seed}");
        }
    }

    #[test]
    fn a_rare_version_of_a_sequence_is_dropped_only_if_errors_explain_it() {
        let vertex = |length, depth, siblings| FlowVertex { length, depth, break_lengths: [100.0; 2], siblings };
        let copies_of_rare = |probability: f64| {
            let (common, rare) = (vertex(30.0, 0.9, vec![(2, probability)]), vertex(30.0, 0.1, vec![(1, probability)]));
            let edges = [[1, 2], [1, 4], [3, 0], [5, 0]].map(|ends| FlowEdge { ends, depth: 0.5 }).to_vec();
            rounded(&FlowProgram { vertices: vec![vertex(1e5, 1.0, Vec::new()), common, rare], edges }).vertices
        };
        assert_eq!(copies_of_rare(0.01), [1, 1, 0]);
        assert_eq!(copies_of_rare(1e-60), [1, 1, 1]);
    }
}
