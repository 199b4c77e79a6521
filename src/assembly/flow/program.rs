//! The convex program of Ghodsi 2018, equations 7 to 12, for one component of the simplified prefix graph. `solution`
//! poses it, and Clarabel solves it here.
//!
//! Ghodsi maximises `sum n log y` at a fixed genome length. The Lagrange multiplier of that constraint is always the
//! number of reads per base, so this maximises `sum n log y - length`, with reads counted in bases of one copy. The
//! components are then independent.
//!
//! A tour may leave any end of a vertex for a dummy vertex, and resume elsewhere. That is called a break.

use clarabel::algebra::CscMatrix;
use clarabel::solver::{DefaultSettings, DefaultSolver, IPSolver, SolverStatus, SupportedConeT};

use crate::error::{Error, Result};

/// A link stands for the reads that start at one base. That settles how flow divides where nothing else does.
const LINK_LENGTH: f64 = 1.0;

/// A node of the assembly graph, which stands for a collapsed path of reads.
#[derive(Clone, Debug)]
pub struct FlowVertex {
    pub length: f64,
    /// The vertex's depth divided by that of one copy.
    pub depth: f64,
    /// The length that a break adds to the genome, at the vertex's start and at its end.
    pub break_lengths: [f64; 2],
    /// The other versions of its sequence, each with the probability that errors turn a read of that version into a
    /// read of this one (Ghodsi 2018, equation 14).
    pub siblings: Vec<(usize, f64)>,
}

/// A link of the assembly graph.
#[derive(Clone, Copy, Debug)]
pub struct FlowEdge {
    /// The two vertex ends that the edge joins, so that it serves both strands. A vertex's start is numbered twice its
    /// index, and its end one more.
    pub ends: [usize; 2],
    /// The edge's depth divided by that of one copy.
    pub depth: f64,
}

/// The vertices and edges of one component.
#[derive(Clone, Debug, Default)]
pub struct FlowProgram {
    pub vertices: Vec<FlowVertex>,
    pub edges: Vec<FlowEdge>,
}

/// The number of times that a tour takes each vertex and edge. The flow that an end's edges leave over goes to the
/// dummy vertex.
#[derive(Clone, Debug, PartialEq)]
pub struct Flow<T> {
    pub vertices: Vec<T>,
    pub edges: Vec<T>,
}

/// A constraint on a vertex's copy number.
#[derive(Clone, Copy)]
pub enum CopyBound {
    AtLeast(f64),
    Exactly(f64),
}

/// Constraints as the solver wants them: `limit - sum(factor * variable)` lies in a cone.
#[derive(Default)]
struct ConstraintRows {
    entries: (Vec<usize>, Vec<usize>, Vec<f64>),
    limits: Vec<f64>,
}

impl ConstraintRows {
    fn push(&mut self, limit: f64, terms: impl IntoIterator<Item = (usize, f64)>) {
        for (variable, factor) in terms {
            self.entries.0.push(self.limits.len());
            self.entries.1.push(variable);
            self.entries.2.push(factor);
        }
        self.limits.push(limit);
    }
}

impl FlowProgram {
    /// Returns a vertex's term of the objective, without the cost of its breaks.
    pub fn gain(&self, vertex: usize, copies: impl Fn(usize) -> f64) -> f64 {
        let FlowVertex { length, depth, siblings, .. } = &self.vertices[vertex];
        let seen =
            copies(vertex) + siblings.iter().map(|&(other, probability)| probability * copies(other)).sum::<f64>();
        length * (if *depth > 0.0 { depth * seen.ln() } else { 0.0 } - copies(vertex))
    }

    pub fn break_length(&self, end: usize) -> f64 {
        self.vertices[end / 2].break_lengths[end % 2]
    }

    /// Returns the edges at each vertex end. A hairpin edge, which joins an end to itself, is listed twice.
    pub fn edges_by_end(&self) -> Vec<Vec<usize>> {
        let mut by_end = vec![Vec::new(); 2 * self.vertices.len()];
        (0..self.edges.len()).for_each(|edge| self.edges[edge].ends.into_iter().for_each(|end| by_end[end].push(edge)));
        by_end
    }

    /// Returns the fractional flow of greatest likelihood, given a bound for each vertex.
    pub fn solve(&self, bounds: &[CopyBound]) -> Result<Flow<f64>> {
        let (vertices, edges) = (self.vertices.len(), self.edges.len());
        if let ([vertex], [bound], 0) = (&self.vertices[..], bounds, edges) {
            let free = vertex.depth * vertex.length / (vertex.length + vertex.break_lengths.iter().sum::<f64>());
            let (CopyBound::AtLeast(copies) | CopyBound::Exactly(copies)) = *bound;
            let copies = if matches!(bound, CopyBound::Exactly(_)) { copies } else { copies.max(free) };
            return Ok(Flow { vertices: vec![copies], edges: Vec::new() });
        }
        // The variables are the flows, and then their logarithms. A break is what is left of a vertex's flow at one
        // end.
        let (flows, mut rows) = (vertices + edges, ConstraintRows::default());
        let mut costs: Vec<f64> =
            self.vertices.iter().map(|it| it.length + it.break_lengths.iter().sum::<f64>()).collect();
        costs.extend(
            self.edges.iter().map(|it| LINK_LENGTH - it.ends.map(|end| self.break_length(end)).iter().sum::<f64>()),
        );
        costs.extend(self.vertices.iter().map(|vertex| -vertex.length * vertex.depth));
        costs.extend(self.edges.iter().map(|edge| -LINK_LENGTH * edge.depth));

        for (vertex, bound) in bounds.iter().enumerate() {
            if let CopyBound::Exactly(copies) = *bound {
                rows.push(copies, [(vertex, 1.0)]);
            }
        }
        let equalities = rows.limits.len();
        for (vertex, bound) in bounds.iter().enumerate() {
            if let CopyBound::AtLeast(copies) = *bound {
                rows.push(-copies, [(vertex, -1.0)]);
            }
        }
        for (end, own) in self.edges_by_end().into_iter().enumerate() {
            rows.push(0.0, own.into_iter().map(|edge| (vertices + edge, 1.0)).chain([(end / 2, -1.0)]));
        }
        let mut cones = vec![
            SupportedConeT::ZeroConeT(equalities),
            SupportedConeT::NonnegativeConeT(rows.limits.len() - equalities),
        ];
        for flow in 0..flows {
            let siblings = self.vertices.get(flow).into_iter().flat_map(|vertex| &vertex.siblings);
            rows.push(0.0, [(flows + flow, -1.0)]);
            rows.push(1.0, []);
            rows.push(0.0, siblings.map(|&(other, probability)| (other, -probability)).chain([(flow, -1.0)]));
            cones.push(SupportedConeT::ExponentialConeT());
        }
        let mut values = minimise(&costs, rows, &cones)?;
        values.iter_mut().for_each(|value| *value = value.max(0.0));
        Ok(Flow { vertices: values[..vertices].to_vec(), edges: values[vertices..flows].to_vec() })
    }
}

fn minimise(costs: &[f64], rows: ConstraintRows, cones: &[SupportedConeT<f64>]) -> Result<Vec<f64>> {
    let failure =
        |why: String| Error::Failed(format!("the convex program has no solution ({why}); use the default --method"));
    let (count, (row, column, factor)) = (costs.len(), rows.entries);
    let matrix = CscMatrix::new_from_triplets(rows.limits.len(), count, row, column, factor);
    // A chromosome and a link differ a millionfold in weight, so the gap must close further than is usual.
    let settings = DefaultSettings { verbose: false, tol_gap_rel: 1e-11, ..DefaultSettings::default() };
    let mut solver =
        DefaultSolver::new(&CscMatrix::zeros((count, count)), costs, &matrix, &rows.limits, cones, settings)
            .map_err(|error| failure(error.to_string()))?;
    solver.solve();
    match solver.solution.status {
        SolverStatus::Solved | SolverStatus::AlmostSolved => Ok(solver.solution.x),
        status => Err(failure(status.to_string())),
    }
}

#[cfg(test)]
pub mod testing {
    use rand::RngExt;

    use super::*;
    use crate::seq::testing::Rng;

    /// Makes a random program, which may have loops. It may have hairpin edges too, unless it `is_directed`.
    pub fn random_program(rng: &mut Rng, vertices: usize, edges: usize, is_directed: bool) -> FlowProgram {
        let vertex = |_| {
            let (length, depth) = (rng.random_range(200.0..3000.0), rng.random_range(0.6..2.9));
            FlowVertex { length, depth, break_lengths: [300.0; 2], siblings: Vec::new() }
        };
        let all = (0..vertices).map(vertex).collect();
        let edge = |_| {
            let ends = [1, 0].map(|side| {
                2 * rng.random_range(0..vertices) + if is_directed { side } else { rng.random_range(0..2) }
            });
            FlowEdge { ends, depth: 1.0 }
        };
        FlowProgram { vertices: all, edges: (0..edges).map(edge).collect() }
    }

    /// Yields every list of `count` numbers below `limit`.
    pub fn grid(count: usize, limit: usize) -> impl Iterator<Item = Vec<usize>> {
        (0..limit.pow(count as u32))
            .map(move |code| (0..count as u32).map(|digit| code / limit.pow(digit) % limit).collect())
    }

    /// Returns the genome's length with its breaks, or `None` if the edges take more flow than a vertex has.
    pub fn length(program: &FlowProgram, flow: &Flow<f64>) -> Option<f64> {
        let mut length: f64 = program.vertices.iter().zip(&flow.vertices).map(|(it, copies)| it.length * copies).sum();
        for (end, edges) in program.edges_by_end().into_iter().enumerate() {
            let breaks = flow.vertices[end / 2] - edges.into_iter().map(|edge| flow.edges[edge]).sum::<f64>();
            length += Some(breaks).filter(|&breaks| breaks > -1e-6)? * program.break_length(end);
        }
        Some(length)
    }
}

#[cfg(test)]
mod tests {
    use super::testing::*;
    use super::*;
    use crate::seq::testing::rng;

    /// Computes the likelihood of Ghodsi 2018, equation 1, which no scaling of the flow changes.
    fn log_likelihood(program: &FlowProgram, flow: &Flow<f64>) -> Option<f64> {
        let length = length(program, flow)?;
        let terms = program.vertices.iter().zip(&flow.vertices);
        Some(terms.map(|(it, copies)| it.length * it.depth * (copies / length).ln()).sum())
    }

    #[test]
    fn no_flow_on_a_grid_is_likelier_than_the_optimum_and_the_best_comes_close() {
        for seed in 0..8 {
            let program = random_program(&mut rng(seed), 2, 3, false);
            let optimum = log_likelihood(&program, &program.solve(&[CopyBound::AtLeast(0.0); 2]).unwrap()).unwrap();
            let of_grid = |point: Vec<usize>| {
                let values: Vec<f64> = point.into_iter().map(|it| it as f64).collect();
                log_likelihood(&program, &Flow { vertices: values[..2].to_vec(), edges: values[2..].to_vec() })
            };
            let best = grid(5, 11).filter_map(of_grid).fold(f64::NEG_INFINITY, f64::max);
            // The links' own terms, which equation 1 lacks, move the optimum by about their weight.
            assert!(best < optimum + 5.0 && best > optimum - 30.0, "{seed}: {best} {optimum}");
        }
    }

    #[test]
    fn the_chromosomes_x_and_xy_have_two_copies_and_one() {
        let vertex = |depth, break_lengths| FlowVertex { length: 1e5, depth, break_lengths, siblings: Vec::new() };
        let vertices = vec![vertex(2.0, [0.0, 50.0]), vertex(1.0, [50.0, 0.0])];
        let program = FlowProgram { vertices, edges: vec![FlowEdge { ends: [1, 2], depth: 1.0 }] };
        let flow = program.solve(&[CopyBound::AtLeast(0.0); 2]).unwrap();
        let expected = [2.0 / 1.0005, 1.0 / 0.9995, 1.0 / 0.9995];
        assert!([flow.vertices, flow.edges].concat().iter().zip(expected).all(|(a, b)| (a - b).abs() < 1e-4));
    }
}
