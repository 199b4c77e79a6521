//! Lays out a graph for the figure of `assemble`, so that the distances between its points on the page are close to
//! those along its edges. It minimises the stress by stochastic gradient descent (Zheng, Pawar and Goodman 2019).

use rand::RngExt;
use rand::seq::SliceRandom;

use crate::stats::stream;

const ROUNDS: u32 = 120;

/// In the last round, the closest points move this fraction of the way to their target distance.
const LAST_PULL: f64 = 0.01;

/// Returns the lengths of the shortest paths between all points, by the Floyd-Warshall algorithm.
fn distances(count: usize, edges: &[(usize, usize, f64)]) -> Vec<Vec<f64>> {
    let mut table = vec![vec![f64::INFINITY; count]; count];
    for &(a, b, length) in edges {
        (table[a][b], table[b][a]) = (table[a][b].min(length), table[a][b].min(length));
    }
    for middle in 0..count {
        let onward = table[middle].clone();
        for row in &mut table {
            let first = row[middle];
            row.iter_mut().zip(&onward).for_each(|(direct, second)| *direct = direct.min(first + second));
        }
    }
    table
}

/// Returns the position of each of the `count` points of a connected graph. An edge is two points and a length.
pub fn positions(count: usize, edges: &[(usize, usize, f64)]) -> Vec<[f64; 2]> {
    let (table, rng) = (distances(count, edges), &mut stream(0, "layout", 0));
    let mut pairs = Vec::from_iter((0..count).flat_map(|a| (0..a).map(move |b| (a, b))));
    let [least, most] = pairs
        .iter()
        .map(|&(a, b)| table[a][b])
        .fold([f64::INFINITY, 0.0f64], |all, it| [all[0].min(it), all[1].max(it)]);
    let mut points: Vec<[f64; 2]> =
        (0..count).map(|_| [rng.random::<f64>() * most, rng.random::<f64>() * most]).collect();
    for round in 0..ROUNDS {
        let step_size =
            most * most * libm::pow(LAST_PULL * (least / most).powi(2), f64::from(round) / f64::from(ROUNDS - 1));
        pairs.shuffle(rng);
        for &(a, b) in &pairs {
            let ([dx, dy], wanted) = ([0, 1].map(|it| points[a][it] - points[b][it]), table[a][b]);
            let pull =
                (step_size / (wanted * wanted)).min(1.0) / 2.0 * (1.0 - wanted / (dx * dx + dy * dy).sqrt().max(1e-9));
            points[a] = [points[a][0] - pull * dx, points[a][1] - pull * dy];
            points[b] = [points[b][0] + pull * dx, points[b][1] + pull * dy];
        }
    }
    levelled(&points)
}

/// Rotates the points so that their principal axis is horizontal, and shifts them so that x and y both start at zero.
fn levelled(points: &[[f64; 2]]) -> Vec<[f64; 2]> {
    let mean = |axis: usize| points.iter().map(|it| it[axis]).sum::<f64>() / points.len() as f64;
    let centre = [mean(0), mean(1)];
    let moment = |a: usize, b: usize| points.iter().map(|it| (it[a] - centre[a]) * (it[b] - centre[b])).sum::<f64>();
    let (sin, cos) = libm::sincos(libm::atan2(2.0 * moment(0, 1), moment(0, 0) - moment(1, 1)) / 2.0);
    let turned = Vec::from_iter(points.iter().map(|[x, y]| [cos * x + sin * y, cos * y - sin * x]));
    let corner = [0, 1].map(|axis| turned.iter().map(|it| it[axis]).fold(f64::INFINITY, f64::min));
    turned.iter().map(|[x, y]| [x - corner[0], y - corner[1]]).collect()
}

#[cfg(test)]
mod tests {
    #[test]
    fn a_cycle_becomes_a_circle_and_a_chain_a_level_line() {
        let chain = Vec::from_iter((1..20).map(|it| (it - 1, it, 1.0)));
        assert!(super::positions(20, &chain).iter().all(|point| point[1] < 0.5));
        let points = super::positions(20, &[chain, vec![(19, 0, 1.0)]].concat());
        let centre = [0, 1].map(|axis| points.iter().map(|it| it[axis]).sum::<f64>() / 20.0);
        let radii = Vec::from_iter(points.iter().map(|[x, y]| (x - centre[0]).hypot(y - centre[1])));
        assert!(radii.iter().all(|radius| (radius / radii[0] - 1.0).abs() < 0.05), "{radii:?}");
    }
}
