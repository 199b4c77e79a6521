//! Drops what assembles without being part of the sample.

use crate::assembly::graph::AssemblyGraph;

/// Bits per base, given the two before. Genomes of 80% A and T have 1.7; a stalled polymerase gives far less.
const MIN_ENTROPY: f64 = 1.3;

/// The smallest viroid has more bases. A smaller circle is one unit of a tandem array.
pub const MIN_CIRCLE: usize = 200;

/// Of the typical depth. A short molecule has at least as many reads as a long one; a scrap of bad reads has fewer.
const THIN_SHARE: f64 = 0.6;

fn entropy<'a>(sequences: impl Iterator<Item = &'a Vec<u8>>) -> f64 {
    let mut counts = [[0.0f64; 4]; 16];
    for word in sequences.flat_map(|bases| bases.windows(3)) {
        counts[usize::from(word[0] & 3) * 4 + usize::from(word[1] & 3)][usize::from(word[2] & 3)] += 1.0;
    }
    let bits = |next: &[f64; 4]| {
        let total: f64 = next.iter().sum();
        next.iter().filter(|&&count| count > 0.0).map(|count| count * (total / count).log2()).sum::<f64>()
    };
    counts.iter().map(bits).sum::<f64>() / counts.as_flattened().iter().sum::<f64>().max(1.0)
}

/// Drops the parts of the graph that are of low complexity, tiny, or thin lines shorter than `min_length`. Returns their
/// number.
pub fn drop_components(assembly: &mut AssemblyGraph, min_length: usize) -> usize {
    let (typical, mut dropped) = (assembly.graph.typical_depth(), 0);
    for part in assembly.graph.parts() {
        let sequences = || part.iter().map(|&id| &assembly.sequences[id]);
        let is_thin = part.iter().all(|&id| assembly.graph[id].depth < THIN_SHARE * typical);
        let least = if is_thin && !assembly.graph.is_circle(part[0]) { min_length.max(MIN_CIRCLE) } else { MIN_CIRCLE };
        let is_short = part.iter().map(|&id| assembly.graph[id].length).sum::<usize>() + assembly.overlap < least;
        if is_short || entropy(sequences()) < MIN_ENTROPY {
            part.into_iter().for_each(|id| assembly.remove(id));
            dropped += 1;
        }
    }
    dropped
}
