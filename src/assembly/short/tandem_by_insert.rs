//! Crosses tandem arrays by the insert sizes of the pairs that span them. `connect` calls it last, for the anchors that
//! are still open.
//!
//! One pair fits several numbers of units, so it has no vote at a fork. But all pairs together measure the array's
//! length to within some bases, so every path through the array is scored by its likelihood.

use std::collections::BTreeSet;

use super::connection::{Connection, Connections, history};
use super::path_index::{GraphRoute, PathHit, PathIndex};
use super::read_paths::span;
use crate::assembly::graph::{Oriented, flipped};
use crate::assembly::repeats::RepeatEvidence;

/// The least log likelihood ratio of the best path to the next: it must be a thousand times likelier.
const MIN_LOG_RATIO: f64 = 6.9;

/// This many pairs must span the array from flank to flank, or it may be longer than any path tried.
const MIN_SPANNING_PAIRS: usize = 5;

/// The probability of a read that does not fit the true path.
const STRAY_READ: f64 = 1e-3;
/// The probability density of a mate that does not fit the true path.
const STRAY_MATE: f64 = 1e-6;

/// A tangle with more paths than this, or that takes more steps to list them, has too many alike to tell apart.
const MAX_PATHS: usize = 2000;
const MAX_STEPS: usize = 50_000;

struct ArrayMeasurer<'a> {
    index: &'a PathIndex<'a>,
    connections: &'a Connections,
    is_anchor: &'a [bool],
}

impl ArrayMeasurer<'_> {
    /// Returns whether an exit is the open end of an anchor, with enough known sequence behind it to hold a fragment.
    fn is_flank(&self, exit: Oriented) -> bool {
        let behind = || span(&self.index.assembly.graph, &history(self.index, self.connections, exit));
        self.is_anchor[exit.id()] && !self.connections.contains_key(&exit) && behind() >= self.index.reach
    }

    /// Returns all paths from one flank to the next that a fragment could span. Returns `None` if they end at different
    /// flanks, or are too many.
    fn paths(&self, from: Oriented) -> Option<Vec<Vec<Oriented>>> {
        let graph = &self.index.assembly.graph;
        let (mut pending, mut paths) = (vec![vec![from]], Vec::<Vec<Oriented>>::new());
        for _ in 0..MAX_STEPS {
            let Some(path) = pending.pop() else { return Some(paths) };
            let last = path[path.len() - 1];
            if path.len() > 1 && self.is_flank(last.flip()) {
                let is_alike = paths.first().is_none_or(|first| first.last() == Some(&last));
                paths.push(Some(path).filter(|_| is_alike && paths.len() < MAX_PATHS && last != from.flip())?);
            } else if span(graph, &path[1..]) > self.index.reach {
                continue;
            } else if let Some(known) = self.connections.get(&last) {
                pending.push([&path, &known.path[1..]].concat());
            } else {
                let free = graph.next(last).iter().filter(|to| !self.connections.contains_key(&to.flip()));
                pending.extend(free.map(|&to| [&path[..], &[to]].concat()));
            }
        }
        None
    }

    /// Returns the log probability of a read's path and of its mate on a route, and whether the mate reaches the step
    /// `far`.
    fn fit(&self, hit: &PathHit, route: &GraphRoute, far: usize) -> (f64, bool) {
        let (read, mut density, mut spans) = (&hit.entry.read, STRAY_MATE, false);
        let step = route.starts.binary_search(&(hit.start - read.start));
        if step.is_ok_and(|step| route.follows(step, &read.nodes).is_none()) {
            return ((STRAY_READ * STRAY_MATE).ln(), false);
        }
        let Some((mate, inserts)) = hit.entry.mate.as_ref().zip(self.index.inserts) else {
            return (STRAY_MATE.ln(), false);
        };
        for step in (0..route.nodes.len()).filter(|&step| route.follows(step, &mate.nodes).is_some()) {
            let own = inserts.density(route.starts[step] + mate.end - hit.start);
            (density, spans) = (density + own, spans || (own > 0.0 && step + mate.nodes.len() > far));
        }
        (density.ln(), spans)
    }

    /// Returns, for each path, the log likelihood of the reads on its first flank, and the number of their pairs that
    /// span it.
    fn fits(&self, paths: &[Vec<Oriented>]) -> Vec<(f64, usize)> {
        let (assembly, first) = (self.index.assembly, &paths[0]);
        let flank = GraphRoute::new(assembly, &history(self.index, self.connections, first[0]));
        let ahead = flipped(&history(self.index, self.connections, first[first.len() - 1].flip()));
        let is_counted = |node: Oriented| self.is_anchor[node.id()];
        let steps = flank.steps_within(self.index.reach).filter(|&step| is_counted(flank.nodes[step]));
        let hits: Vec<PathHit> = steps.flat_map(|step| self.index.hits_at(&flank, step, is_counted)).collect();
        let of_path = |path: &Vec<Oriented>| {
            let route = GraphRoute::new(assembly, &[&flank.nodes, &path[1..], &ahead[1..]].concat());
            let fits = hits.iter().map(|it| self.fit(it, &route, route.nodes.len() - ahead.len()));
            fits.fold((0.0, 0), |sum, (log, spans)| (sum.0 + log, sum.1 + usize::from(spans)))
        };
        paths.iter().map(of_path).collect()
    }

    /// Returns the connection from a flank across its array, if one path is clearly the likeliest.
    fn cross(&self, from: Oriented) -> Option<Connection> {
        let mut paths = self.paths(from).filter(|paths| paths.len() > 1)?;
        // A third entry would be another copy, whose reads and mates mislead.
        self.paths(paths[0][paths[0].len() - 1].flip())?;
        let backwards = self.fits(&Vec::from_iter(paths.iter().map(|path| flipped(path))));
        // The two flanks see the same spanning pairs.
        let both = self.fits(&paths).into_iter().zip(backwards).map(|(a, b)| (a.0.midpoint(b.0), a.1.min(b.1)));
        let mut ranked: Vec<(usize, (f64, usize))> = both.enumerate().collect();
        ranked.sort_by(|a, b| b.1.0.total_cmp(&a.1.0));
        let [(best, (fit, pairs)), (_, (next, _))] = [ranked[0], ranked[1]];
        let connection =
            Connection { path: paths.swap_remove(best), evidence: RepeatEvidence::Measured, votes: Some(pairs) };
        (fit - next >= MIN_LOG_RATIO && pairs >= MIN_SPANNING_PAIRS).then_some(connection)
    }
}

/// Adds a connection across each array that can be measured, in place of any connections within it.
pub fn cross_arrays(index: &PathIndex, is_anchor: &[bool], connections: &mut Connections) {
    let mut crossed = BTreeSet::new();
    for from in index.assembly.graph.exits() {
        let measurer = ArrayMeasurer { index, connections, is_anchor };
        let is_open = !crossed.contains(&from.id()) && measurer.is_flank(from);
        let Some(connection) = is_open.then(|| measurer.cross(from)).flatten() else { continue };
        for node in connection.between() {
            crossed.insert(node.id());
            Oriented::exits(node.id()).iter().for_each(|exit| _ = connections.remove(exit));
        }
        connections.insert(connection.target().flip(), Connection { path: flipped(&connection.path), ..connection });
        connections.insert(from, connection);
    }
}
