//! Cuts back the dead ends that too few reads cover. It comes after polishing in long-read assembly, and after
//! repeat resolution in short-read assembly.

use crate::assembly::graph::{AssemblyGraph, Fate};

/// A dead end is cut back to where this many reads cover it. One or two cannot outvote their own errors and adapters.
const MIN_END_DEPTH: usize = 3;

/// Cuts each dead end of a long-read graph back to where enough of its walks cover it.
pub fn trim_thin_ends(assembly: &mut AssemblyGraph) {
    let mut cuts = Vec::new();
    for (id, visits) in assembly.visits().into_iter().enumerate().filter(|(id, _)| assembly.graph.has(*id)) {
        let (length, is_dead_end) = (assembly.graph[id].length, assembly.graph.sides(id).map(<[_]>::is_empty));
        let spans = visits.iter().map(|&visit| assembly.forward_span(assembly.step(visit)));
        let (mut starts, mut ends): (Vec<usize>, Vec<usize>) =
            spans.map(|span| (span.start, length - span.end)).unzip();
        let [start, end] = [&mut starts, &mut ends].map(|margins| {
            margins.sort_unstable();
            margins.get(MIN_END_DEPTH - 1).copied().unwrap_or(length)
        });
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
