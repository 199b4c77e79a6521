//! Cuts back the dead ends that too few reads cover. It comes after polishing in long-read assembly, and after
//! repeat resolution in short-read assembly.

use crate::assembly::graph::{AssemblyGraph, Fate};
use crate::stats::{Phred, expected_errors};

/// A dead end is cut back to where this many reads cover it. One or two cannot outvote their own errors and adapters.
const MIN_END_DEPTH: usize = 3;

/// Where under `THIN_FRACTION` of a contig's depth is left, an end is cut further if it is expected to have more errors
/// per base than `MAX_END_ERRORS`, and `MAX_END_RATIO` times as many as the contig.
const THIN_FRACTION: f64 = 0.15;
const MAX_END_ERRORS: f64 = 1e-3;
const MAX_END_RATIO: f64 = 10.0;

/// Returns how many of the first bases to cut, so that the errors in them exceed the `allowed` rate by the most.
fn poor_bases<'a>(qualities: impl Iterator<Item = &'a Phred>, allowed: f64) -> usize {
    let (mut excess, mut best) = (0.0, (0.0, 0));
    for (quality, bases) in qualities.zip(1..) {
        excess += quality.error() - allowed;
        best = if excess > best.0 { (excess, bases) } else { best };
    }
    best.1
}

/// Cuts each dead end of a polished long-read graph back to where enough of its walks cover it.
pub fn trim_thin_ends(assembly: &mut AssemblyGraph) {
    let mut cuts = Vec::new();
    for (id, visits) in assembly.visits().into_iter().enumerate() {
        if !assembly.graph.has(id) || !assembly.graph.has_dead_end(id) {
            continue;
        }
        let (length, is_dead_end) = (assembly.graph[id].length, assembly.graph.sides(id).map(<[_]>::is_empty));
        let spans = visits.iter().map(|&visit| assembly.forward_span(assembly.step(visit)));
        let (mut starts, mut ends): (Vec<usize>, Vec<usize>) =
            spans.map(|span| (span.start, length - span.end)).unzip();
        let thick = MIN_END_DEPTH.max((THIN_FRACTION * assembly.graph[id].depth) as usize);
        let [start, end] = [&mut starts, &mut ends].map(|margins| {
            margins.sort_unstable();
            [MIN_END_DEPTH, thick].map(|reads| margins.get(reads - 1).copied().unwrap_or(length))
        });
        let qualities = &assembly.qualities[id];
        let inner = qualities.get(start[1]..length - end[1]).unwrap_or_default();
        let allowed = MAX_END_ERRORS.max(MAX_END_RATIO * expected_errors(inner) / inner.len().max(1) as f64);
        let start = start[0] + poor_bases(qualities[start[0]..start[1]].iter(), allowed);
        let end = end[0] + poor_bases(qualities[length - end[1]..length - end[0]].iter().rev(), allowed);
        let kept = start * usize::from(is_dead_end[0])..length - end * usize::from(is_dead_end[1]);
        cuts.extend((kept != (0..length)).then_some((id, kept)));
    }
    for (id, kept) in cuts {
        assembly.cut(id, if kept.is_empty() { &[] } else { std::slice::from_ref(&kept) });
    }
    assembly.refresh();
}

/// Cuts each dead end of a de Bruijn graph back to the first k-mer that was seen more than once. `count_of` gives the
/// count of a k-mer.
pub fn trim_singleton_ends(assembly: &mut AssemblyGraph, count_of: impl Fn(&[u8]) -> u32) {
    for id in assembly.graph.ids() {
        let (length, is_dead_end) = (assembly.graph[id].length, assembly.graph.sides(id).map(<[_]>::is_empty));
        if is_dead_end == [false; 2] {
            continue;
        }
        let counts = || assembly.sequences[id].windows(assembly.overlap + 1).map(&count_of);
        let start = if is_dead_end[0] { counts().position(|count| count > 1).unwrap_or(length) } else { 0 };
        let end = if is_dead_end[1] { counts().rposition(|count| count > 1).map_or(0, |it| it + 1) } else { length };
        if start >= end {
            assembly.discard(id, Fate::Debris);
        } else if end - start < length {
            assembly.cut(id, std::slice::from_ref(&(start..end)));
        }
    }
    assembly.compact();
}
