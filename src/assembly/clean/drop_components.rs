//! Drops the connected components that assemble without being part of the sample. Every assembler calls it after
//! resolving repeats.

use super::sweep::sweep_components;
use crate::assembly::graph::AssemblyGraph;

/// The least entropy of a real sequence, in bits per base given the two bases before. Genomes of 80% A and T have 1.7;
/// a stalled polymerase gives far less.
const MIN_ENTROPY: f64 = 1.3;

/// The fewest bases that a component may have. The smallest viroid has more, and a smaller circle is one unit of a
/// tandem array.
pub const MIN_CIRCLE: usize = 200;

/// A component is thin if its depth is below this fraction of the typical depth. A short molecule is at least as deep
/// as a long one, whereas a scrap of bad reads is not.
const THIN_FRACTION: f64 = 0.6;

/// Returns the entropy of a base given the two before it, in bits.
fn entropy<'a>(sequences: impl Iterator<Item = &'a Vec<u8>>) -> f64 {
    let mut counts = [[0.0f64; 4]; 16];
    for triplet in sequences.flat_map(|bases| bases.windows(3)) {
        counts[usize::from(triplet[0] & 3) * 4 + usize::from(triplet[1] & 3)][usize::from(triplet[2] & 3)] += 1.0;
    }
    let bits = |next: &[f64; 4]| {
        let total: f64 = next.iter().sum();
        next.iter().filter(|&&count| count > 0.0).map(|count| count * (total / count).log2()).sum::<f64>()
    };
    counts.iter().map(bits).sum::<f64>() / counts.as_flattened().iter().sum::<f64>().max(1.0)
}

/// Drops the components that are of low complexity, or tiny, or thin, linear and shorter than `min_length`. Returns
/// their number.
pub fn drop_components(assembly: &mut AssemblyGraph, min_length: usize) -> usize {
    let typical = assembly.graph.typical_depth();
    sweep_components(assembly, |assembly, component| {
        let sequences = || component.iter().map(|&id| &assembly.sequences[id]);
        let is_thin = component.iter().all(|&id| assembly.graph[id].depth < THIN_FRACTION * typical);
        let least =
            if is_thin && !assembly.graph.is_circle(component[0]) { min_length.max(MIN_CIRCLE) } else { MIN_CIRCLE };
        let is_short = component.iter().map(|&id| assembly.graph[id].length).sum::<usize>() + assembly.overlap < least;
        is_short || entropy(sequences()) < MIN_ENTROPY
    })
}
