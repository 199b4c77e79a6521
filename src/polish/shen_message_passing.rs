//! The methods of Shen, Shamaiah and Vikalo (2013, 2014), which need no qualities and no reference prior, and their
//! baselines. `call` runs one of them on every covered column if `--method` asks for it.
//!
//! For each edge, Shen et al. sum over all neighbours but one. Here each node sums once and subtracts, which is the
//! same message at a cost linear in the edges.
//!
//! Only Shen et al. 2014, Algorithm 1 normalises a column's message. The other forms are proved on regular graphs; on a
//! real one, a read's weight would grow with the depth around it, and after many rounds that drowns its reliability. So
//! here their messages are means, not sums, which on a regular graph changes no decision.

use std::array::from_fn;

use crate::infer::Bipartite;

/// A method or baseline of Shen et al.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum PaperMethod {
    /// Shen et al. 2014, Algorithm 1: votes of +1 and -1, with normalised messages.
    MessagePassing,
    /// The form of Shen et al. 2013: votes of 1 and 0.
    MessagePassing2013,
    /// Message passing with two bits to a base.
    Binary,
    /// The binary form with no message left out.
    PowerIteration,
    /// One vote for each read.
    Plurality,
    /// The maximum a posteriori base from the stated qualities and the reference. `call` computes this one itself.
    Map,
}

/// The numbers of iterations that Shen et al. use.
const MESSAGE_PASSING_ROUNDS: usize = 30;
const ROUNDS_2013: usize = 20;
const POWER_ROUNDS: usize = 50;

/// Shen et al. 2014, Algorithm 1 stops when the reads' messages have moved less than this, on average.
const TOLERANCE: f64 = 0.01;

type Vector = [f64; 4];

/// The input of the methods: the graph, a base for each edge in the order of its left side, and a first reliability for
/// each read.
pub struct Observations<'a> {
    pub graph: &'a Bipartite,
    pub bases: &'a [u8],
    pub initial: &'a [f64],
}

/// Returns a base as two vectors: the vote that a read adds to a column, and the probe with which the read's agreement
/// with the column is measured.
fn encoding(method: PaperMethod, base: u8) -> (Vector, Vector) {
    let unit: Vector = from_fn(|index| f64::from(index == usize::from(base)));
    let sign = |bit: u8| if base & bit == 0 { -1.0 } else { 1.0 };
    match method {
        PaperMethod::MessagePassing => (unit.map(|entry| 2.0 * entry - 1.0), unit),
        PaperMethod::Binary | PaperMethod::PowerIteration => {
            ([sign(2), sign(1), 0.0, 0.0], [sign(2), sign(1), 0.0, 0.0])
        }
        _ => (unit, unit),
    }
}

fn dot(a: &Vector, b: &Vector) -> f64 {
    a.iter().zip(b).map(|(a, b)| a * b).sum()
}

/// Returns each column's score for each base, after as many rounds as the method's paper asks.
pub fn scores(method: PaperMethod, observations: &Observations) -> Vec<Vector> {
    let (rounds, tolerance) = match method {
        PaperMethod::MessagePassing => (MESSAGE_PASSING_ROUNDS, TOLERANCE),
        PaperMethod::MessagePassing2013 => (ROUNDS_2013, 0.0),
        PaperMethod::Binary => (MESSAGE_PASSING_ROUNDS, 0.0),
        PaperMethod::PowerIteration => (POWER_ROUNDS, 0.0),
        PaperMethod::Plurality | PaperMethod::Map => (0, 0.0),
    };
    let sums = iterate(method, observations, rounds, tolerance);
    sums.iter().map(|sum| from_fn(|base| dot(sum, &encoding(method, base as u8).1))).collect()
}

/// Passes messages for up to `rounds` rounds, and returns each column's weighted sum of the votes of all its reads.
fn iterate(method: PaperMethod, observations: &Observations, rounds: usize, tolerance: f64) -> Vec<Vector> {
    let Observations { graph, bases, initial } = *observations;
    let encodings: [_; 4] = from_fn(|base| encoding(method, base as u8));
    // Power iteration is the one form in which a node gets its own message back.
    let excluded = f64::from(method != PaperMethod::PowerIteration);
    let (mut to_reads, mut to_columns) = (vec![0.0; bases.len()], vec![0.0; bases.len()]);
    graph.right.update(&to_reads, &mut to_columns, |read, _, replies| replies.fill(initial[read]));
    let mut settled = false;
    for round in 0.. {
        let sums = graph.left.update(&to_columns, &mut to_reads, |column, weights, replies| {
            let edges =
                || bases[graph.left.edges(column)].iter().map(|&base| &encodings[usize::from(base)]).zip(weights);
            let sum = edges().fold([0.0; 4], |sum: Vector, ((vote, _), weight)| from_fn(|i| sum[i] + vote[i] * weight));
            for (((vote, probe), weight), reply) in edges().zip(replies) {
                let others: Vector = from_fn(|i| sum[i] - excluded * vote[i] * weight);
                let norm = if method == PaperMethod::MessagePassing {
                    dot(&others, &others).sqrt()
                } else {
                    weights.len() as f64 - excluded
                };
                // A read alone in a column learns nothing there.
                *reply = if norm > 0.0 { dot(probe, &others) / norm } else { 0.0 };
            }
            sum
        });
        if round == rounds || settled {
            return sums;
        }
        let moved = graph.right.update(&to_reads, &mut to_columns, |_, agreements, replies| {
            let total: f64 = agreements.iter().sum();
            let others = (agreements.len() as f64 - excluded).max(1.0);
            let moved = agreements.iter().zip(replies).map(|(own, reply)| {
                let before = std::mem::replace(reply, (total - excluded * own) / others);
                (*reply - before).abs()
            });
            moved.sum::<f64>()
        });
        settled = moved.iter().sum::<f64>() < tolerance * bases.len() as f64;
    }
    unreachable!("the last round returns")
}

#[cfg(test)]
mod tests {
    use rand::RngExt;

    use super::*;
    use crate::seq::testing::rng;

    /// Computes the updates in the form that Shen et al. print, with a fresh sum for every edge.
    fn literal(method: PaperMethod, edges: &[(u32, u32)], bases: &[u8], initial: &[f64], rounds: usize) -> Vec<Vector> {
        let all = 0..edges.len();
        let other = |a: usize, b: usize| a != b || method == PaperMethod::PowerIteration;
        let column_sum = |y: &[f64], include: &dyn Fn(usize) -> bool| -> Vector {
            from_fn(|i| all.clone().filter(|&e| include(e)).map(|e| encoding(method, bases[e]).0[i] * y[e]).sum())
        };
        let mut y: Vec<f64> = edges.iter().map(|&(_, read)| initial[read as usize]).collect();
        for _ in 0..rounds {
            let to_read = |edge: usize| {
                let is_included = |e: usize| edges[e].0 == edges[edge].0 && other(e, edge);
                let (x, included) = (column_sum(&y, &is_included), all.clone().filter(|&e| is_included(e)).count());
                let norm = if method == PaperMethod::MessagePassing { dot(&x, &x).sqrt() } else { included as f64 };
                if norm > 0.0 { x.map(|entry| entry / norm) } else { x }
            };
            let x: Vec<Vector> = all.clone().map(to_read).collect();
            let to_column = |edge: usize| {
                let others: Vec<_> = all.clone().filter(|&e| edges[e].1 == edges[edge].1 && other(e, edge)).collect();
                let sum: f64 = others.iter().map(|&e| dot(&encoding(method, bases[e]).1, &x[e])).sum();
                sum / others.len() as f64
            };
            y = all.clone().map(to_column).collect();
        }
        (0..=edges[edges.len() - 1].0).map(|column| column_sum(&y, &|e| edges[e].0 == column)).collect()
    }

    #[test]
    fn linear_cost_updates_equal_the_literal_ones() {
        use PaperMethod::*;
        for (seed, method) in (0..20).zip([MessagePassing, MessagePassing2013, Binary, PowerIteration].iter().cycle()) {
            let rng = &mut rng(seed);
            let starts: Vec<u32> = (0..12).map(|_| rng.random_range(0..14)).collect();
            let covers =
                |&(column, read): &(u32, u32)| (starts[read as usize]..starts[read as usize] + 5).contains(&column);
            let edges: Vec<_> =
                (0..20).flat_map(|column| (0..12).map(move |read| (column, read))).filter(covers).collect();
            let bases: Vec<u8> = edges.iter().map(|edge| (edge.0 as u8 + u8::from(rng.random_bool(0.2))) % 4).collect();
            let initial: Vec<f64> = starts.iter().map(|_| rng.random()).collect();
            let (graph, _) = Bipartite::new(20, 12, &edges);
            let found = iterate(*method, &Observations { graph: &graph, bases: &bases, initial: &initial }, 4, 0.0);
            let expected = literal(*method, &edges, &bases, &initial, 4);
            for (found, expected) in found.iter().flatten().zip(expected.iter().flatten()) {
                assert!((found - expected).abs() <= 1e-8 * expected.abs().max(1.0), "{method:?}: {found}, {expected}");
            }
        }
    }
}
