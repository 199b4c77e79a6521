//! Cuts back the dead ends that too few reads cover. It is the last step of long-read assembly.

use crate::assembly::graph::AssemblyGraph;

/// A dead end is cut back to where this many reads cover it. One or two cannot outvote their own errors and adapters.
const MIN_END_DEPTH: usize = 3;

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
