//! Opens the circles that are linear molecules with a terminal repeat. The two copies of that repeat collapse into one,
//! which closes the graph, but many reads stop at the molecule's ends and none goes round.

use super::molecule_ends::{Placed, terminal_repeat};
use crate::assembly::graph::{AssemblyGraph, Oriented, Step, Walk};
use crate::map::{LongReads, MAX_ADAPTER};

/// Returns where a walk lies on the circle that it goes round.
fn placed(assembly: &AssemblyGraph, reads: LongReads, walk: &Walk) -> Placed {
    let (on_read, is_reverse) = (walk.on_read(), walk.steps[0].node.is_reverse());
    let start = assembly.forward_span(&walk.steps[if is_reverse { walk.steps.len() - 1 } else { 0 }]).start;
    let mut stops = [on_read.start, reads.index.length(walk.read) - on_read.end].map(|rest| rest <= MAX_ADAPTER);
    stops.rotate_left(usize::from(is_reverse));
    Placed { range: start..start + walk.steps.iter().map(|step| step.span.len()).sum::<usize>(), stops }
}

pub fn open_linear_molecules(assembly: &mut AssemblyGraph, reads: LongReads) {
    let visits = assembly.visits();
    for id in assembly.graph.ids() {
        if !assembly.graph.is_circle(id) {
            continue;
        }
        let walks = Vec::from_iter(visits[id].iter().filter(|visit| visit.step == 0).map(|visit| visit.walk));
        let places = Vec::from_iter(walks.iter().map(|&walk| placed(assembly, reads, &assembly.walks[walk])));
        let period = assembly.graph[id].length;
        let Some(repeat) = terminal_repeat(&places, period) else { continue };
        let length = period + repeat.len();
        let bases = assembly.sequences[id].iter().cycle().skip(repeat.start).take(length).copied().collect();
        let line = assembly.add(bases, false);
        for (walk, Placed { range, .. }) in walks.into_iter().zip(places) {
            let mut start = ((range.start + MAX_ADAPTER + period - repeat.start) % period).saturating_sub(MAX_ADAPTER);
            // A read that lies within the repeat, and not at the molecule's start, may as well be of the second copy.
            start += if start > 0 && start + range.len() <= repeat.len() + MAX_ADAPTER { period } else { 0 };
            let (walk, span) = (&mut assembly.walks[walk], start.min(length - 1)..length.min(start + range.len()));
            let step = Step { node: Oriented::new(line, false), read: walk.on_read(), span };
            let turned = Step { read: walk.on_read(), ..step.flip(step.read.end, length) };
            walk.steps = vec![if walk.steps[0].node.is_reverse() { turned } else { step }];
        }
        assembly.remove(id);
    }
    assembly.measure();
}
