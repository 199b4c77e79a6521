//! Tells a linear molecule with a terminal repeat from a circle, by depth alone. The short-read and the streaming
//! assembler ask this of every circle, as they cannot see whether reads go round.
//!
//! The two copies of the repeat collapse into one, and close the graph. A repeat within a true circle would make it
//! branch, so one sharply bounded stretch of double depth in a circle without branches is the molecule's two ends.

use std::ops::Range;

use super::graph::AssemblyGraph;
use crate::seq::gc_fraction;
use crate::stats::depth::{SAME_COPIES_RATIO, max_gc_ratio};
use crate::stats::depth_steps::DepthSum;
use crate::stats::median;

/// A step is measured between this many bases on either side. Depth takes up to an insert to rise from a molecule's
/// end, and a shorter stretch of double depth may be a chance pile of reads.
const STEP_BASES: usize = 500;

/// Both bounds must be steps of this many standard deviations of the circle's others.
const MIN_STEP_DEVIATIONS: f64 = 4.0;

/// The median size of a normal variable, in standard deviations.
const MEDIAN_SIZE: f64 = 0.675;

/// Returns the stretch of a circle in which the depths exceed `level` by the most, by Kadane's algorithm. Its end may
/// count on past the origin.
fn most_above(depths: &[f32], level: f64) -> Range<usize> {
    let (mut best, mut sum, mut start) = ((0.0, 0..0), 0.0, 0);
    for (at, &depth) in depths.iter().chain(depths).enumerate() {
        // Unknown depths are those of repeats, and count against the stretch.
        sum += if depth.is_nan() { -level } else { f64::from(depth) - level };
        if sum <= 0.0 {
            (sum, start) = (0.0, at + 1);
        } else if sum > best.0 && start < depths.len() {
            best = (sum, start..at + 1);
        }
    }
    best.1
}

/// Returns the stretch of a circle that has twice its depth, if there is one.
fn doubled(bases: &[u8], depths: &[f32]) -> Option<Range<usize>> {
    let period = depths.len();
    let usual =
        median(depths.iter().step_by(STEP_BASES / 10).filter(|it| !it.is_nan()).map(|&it| it.into()).collect())?;
    let stretch = most_above(depths, SAME_COPIES_RATIO * usual);
    if !(STEP_BASES..period / 2).contains(&stretch.len()) {
        return None;
    }
    let mean = |range: Range<usize>| DepthSum::of(&Vec::from_iter(range.map(|at| depths[at % period]))).mean();
    let step = |at: usize| mean(at..at + STEP_BASES) - mean(at + period - STEP_BASES..at + period);
    let elsewhere = (stretch.end + STEP_BASES..stretch.start + period - STEP_BASES)
        .step_by(STEP_BASES / 2)
        .map(|at| step(at).abs());
    let least = MIN_STEP_DEVIATIONS * median(elsewhere.filter(|it| !it.is_nan()).collect())? / MEDIAN_SIZE;
    let own = Vec::from_iter(stretch.clone().map(|at| bases[at % period]));
    let is_beyond_bias =
        mean(stretch.clone()) > SAME_COPIES_RATIO * usual * max_gc_ratio(gc_fraction(&own), gc_fraction(bases)).sqrt();
    (is_beyond_bias && step(stretch.start) > least && -step(stretch.end) > least).then_some(stretch)
}

/// Opens a circle whose depths show a terminal repeat. Depths are NaN where they are not known.
pub fn open_if_doubled(assembly: &mut AssemblyGraph, id: usize, mut depths: Vec<f32>) {
    let (circle, period) = (&assembly.sequences[id][..depths.len()], depths.len());
    let Some(repeat) = doubled(circle, &depths) else { return };
    repeat.clone().for_each(|at| depths[at % period] = f32::NAN);
    // Several such stretches are the overlaps of amplicons.
    if doubled(circle, &depths).is_none() {
        let length = period + repeat.len() + assembly.overlap;
        let bases = circle.iter().cycle().skip(repeat.start).take(length).copied().collect();
        assembly.add_at_depth(bases, false, assembly.graph[id].depth * period as f64 / length as f64);
        assembly.remove(id);
    }
}

#[cfg(test)]
mod tests {
    use rand::RngExt;

    use super::*;
    use crate::assembly::graph::Oriented;
    use crate::seq::testing::{random_bases, rng};

    /// Returns the length of a circle of 20,000 bases, once reads from these stretches have been taken into account.
    fn length_after(stretches: &[(usize, usize)], seed: u64) -> usize {
        let (rng, mut depths, mut assembly) = (&mut rng(seed), vec![0.0; 20_000], AssemblyGraph::default());
        for &(from, to) in stretches {
            for _ in 0..(to - from) * 40 / 150 {
                let start = rng.random_range(from..to + 150);
                (start.saturating_sub(150).max(from)..start.min(to)).for_each(|at| depths[at % 20_000] += 1.0);
            }
        }
        let node = Oriented::new(assembly.add(random_bases(rng, 20_000), false), false);
        assembly.graph.link(node, node);
        open_if_doubled(&mut assembly, 0, depths);
        assembly.sequences.concat().len()
    }

    #[test]
    fn one_doubled_stretch_opens_a_circle_and_noise_or_amplicons_do_not() {
        for seed in 0..20 {
            assert!(length_after(&[(19_000, 41_000)], seed).abs_diff(22_000) < 200);
            assert_eq!(length_after(&[(0, 20_000)], seed), 20_000);
            assert_eq!(length_after(&[(0, 11_500), (10_000, 21_500)], seed), 20_000);
        }
    }
}
