//! Crosses tandem arrays by the lengths of the fragments over them.
//!
//! One pair fits several numbers of units, so it has no vote. All of them together measure the array to some bases.

use std::collections::BTreeSet;

use super::connect::{Connection, Connections, history};
use super::path_index::{Leads, Route, Standing};
use super::read_paths::{flipped, span};
use crate::assembly::graph::Oriented;
use crate::assembly::repeats::Evidence;

/// The best path is a thousand times likelier than the next.
const MIN_LEAD: f64 = 6.9;

/// Without so many pairs from flank to flank, the array may be longer than any path tried.
const MIN_SPANNING_PAIRS: usize = 5;

/// The chance of a read that does not fit the true path, and the density of such a mate.
const STRAY_READ: f64 = 1e-3;
const STRAY_MATE: f64 = 1e-6;

/// A tangle with more paths, or that takes more steps to list them, has too many alike to tell apart.
const MAX_PATHS: usize = 2000;
const MAX_STEPS: usize = 50_000;

struct Surveyor<'a> {
    leads: &'a Leads<'a>,
    connections: &'a Connections,
    is_anchor: &'a [bool],
}

impl Surveyor<'_> {
    /// Whether an open end has enough known sequence behind it to hold a fragment.
    fn is_flank(&self, exit: Oriented) -> bool {
        let behind = || span(&self.leads.assembly.graph, &history(self.leads, self.connections, exit));
        self.is_anchor[exit.id()] && !self.connections.contains_key(&exit) && behind() >= self.leads.reach
    }

    /// All that a fragment could span, from one flank to the next. `None` unless that is always the same one.
    fn paths(&self, from: Oriented) -> Option<Vec<Vec<Oriented>>> {
        let graph = &self.leads.assembly.graph;
        let (mut pending, mut paths) = (vec![vec![from]], Vec::<Vec<Oriented>>::new());
        for _ in 0..MAX_STEPS {
            let Some(path) = pending.pop() else { return Some(paths) };
            let last = path[path.len() - 1];
            if path.len() > 1 && self.is_flank(last.flip()) {
                let is_alike = paths.first().is_none_or(|first| first.last() == Some(&last));
                paths.push(Some(path).filter(|_| is_alike && paths.len() < MAX_PATHS && last != from.flip())?);
            } else if span(graph, &path[1..]) > self.leads.reach {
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

    /// The log chance of a read's path and of its mate, and whether that lies beyond the step `far`.
    fn fit(&self, standing: &Standing, route: &Route, far: usize) -> (f64, bool) {
        let (read, mut density, mut spans) = (&standing.lead.read, STRAY_MATE, false);
        let step = route.starts.binary_search(&(standing.start - read.start));
        if step.is_ok_and(|step| route.follows(step, &read.nodes).is_none()) {
            return ((STRAY_READ * STRAY_MATE).ln(), false);
        }
        let Some((mate, inserts)) = standing.lead.mate.as_ref().zip(self.leads.inserts) else {
            return (STRAY_MATE.ln(), false);
        };
        for step in (0..route.nodes.len()).filter(|&step| route.follows(step, &mate.nodes).is_some()) {
            let own = inserts.density(route.starts[step] + mate.end - standing.start);
            (density, spans) = (density + own, spans || (own > 0.0 && step + mate.nodes.len() > far));
        }
        (density.ln(), spans)
    }

    /// For each path, from the reads on its first flank: the log likelihood, and the pairs that span it.
    fn fits(&self, paths: &[Vec<Oriented>]) -> Vec<(f64, usize)> {
        let (assembly, first) = (self.leads.assembly, &paths[0]);
        let flank = Route::new(assembly, &history(self.leads, self.connections, first[0]));
        let ahead = flipped(&history(self.leads, self.connections, first[first.len() - 1].flip()));
        let is_counted = |node: Oriented| self.is_anchor[node.id()];
        let steps = flank.steps_within(self.leads.reach).filter(|&step| is_counted(flank.nodes[step]));
        let standings: Vec<Standing> = steps.flat_map(|step| self.leads.at(&flank, step, is_counted)).collect();
        let of_path = |path: &Vec<Oriented>| {
            let route = Route::new(assembly, &[&flank.nodes, &path[1..], &ahead[1..]].concat());
            let fits = standings.iter().map(|it| self.fit(it, &route, route.nodes.len() - ahead.len()));
            fits.fold((0.0, 0), |sum, (log, spans)| (sum.0 + log, sum.1 + usize::from(spans)))
        };
        paths.iter().map(of_path).collect()
    }

    fn cross(&self, from: Oriented) -> Option<Connection> {
        let mut paths = self.paths(from).filter(|paths| paths.len() > 1)?;
        // A third way in would be another copy, whose reads and mates mislead.
        self.paths(paths[0][paths[0].len() - 1].flip())?;
        let backwards = self.fits(&Vec::from_iter(paths.iter().map(|path| flipped(path))));
        // The two flanks see the same spanning pairs.
        let both = self.fits(&paths).into_iter().zip(backwards).map(|(a, b)| (a.0.midpoint(b.0), a.1.min(b.1)));
        let mut ranked: Vec<(usize, (f64, usize))> = both.enumerate().collect();
        ranked.sort_by(|a, b| b.1.0.total_cmp(&a.1.0));
        let [(best, (fit, pairs)), (_, (next, _))] = [ranked[0], ranked[1]];
        let connection = Connection { path: paths.swap_remove(best), evidence: Evidence::Measured, votes: Some(pairs) };
        (fit - next >= MIN_LEAD && pairs >= MIN_SPANNING_PAIRS).then_some(connection)
    }
}

pub fn cross_arrays(leads: &Leads, is_anchor: &[bool], connections: &mut Connections) {
    let mut crossed = BTreeSet::new();
    for from in leads.assembly.graph.exits() {
        let surveyor = Surveyor { leads, connections, is_anchor };
        let is_open = !crossed.contains(&from.id()) && surveyor.is_flank(from);
        let Some(connection) = is_open.then(|| surveyor.cross(from)).flatten() else { continue };
        for node in connection.between() {
            crossed.insert(node.id());
            Oriented::exits(node.id()).iter().for_each(|exit| _ = connections.remove(exit));
        }
        connections.insert(connection.target().flip(), Connection { path: flipped(&connection.path), ..connection });
        connections.insert(from, connection);
    }
}
