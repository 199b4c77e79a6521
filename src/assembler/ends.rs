//! Cuts back the ends that too few reads cover.

use crate::graph::Threaded;

/// A loose end is cut back to where it has this many reads. One or two cannot outvote their own errors and adapters.
const MIN_END_DEPTH: usize = 3;

pub fn trim_thin_ends(threaded: &mut Threaded) {
    let mut cuts = Vec::new();
    for (id, visits) in threaded.visits().into_iter().enumerate().filter(|(id, _)| threaded.graph.has(*id)) {
        let (length, is_loose) = (threaded.graph[id].length, threaded.graph.sides(id).map(<[_]>::is_empty));
        let spans = visits.iter().map(|&visit| threaded.forward_span(threaded.step(visit)));
        let (mut starts, mut ends): (Vec<usize>, Vec<usize>) =
            spans.map(|span| (span.start, length - span.end)).unzip();
        let [start, end] = [&mut starts, &mut ends].map(|margins| {
            margins.sort_unstable();
            margins.get(MIN_END_DEPTH - 1).copied().unwrap_or(length)
        });
        let kept = start * usize::from(is_loose[0])..length - end * usize::from(is_loose[1]);
        cuts.extend((kept != (0..length)).then_some((id, kept)));
    }
    for (id, kept) in cuts {
        threaded.cut(id, if kept.is_empty() { &[] } else { std::slice::from_ref(&kept) });
    }
    threaded.settle();
}
