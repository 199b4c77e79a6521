//! Multibridging (Lam 2016) with reads and pairs: finds the path from each single-copy node to the next.
//!
//! Such nodes are the anchors. A route is extended from each end of each anchor until it meets another, and is accepted
//! if the route from the other side agrees. A variant that only one copy of a repeat has is a short anchor, and those
//! anchors phase the repeat. `apply_paths` then turns the connections into nodes.

use std::collections::{BTreeMap, BTreeSet};

use rayon::prelude::*;

use super::choose_branch::{Halt, choose};
use super::connection::{Connection, Connections, history};
use super::copies::DepthModel;
use super::lookahead::Lookaheads;
use super::path_index::{GraphRoute, PathIndex};
use super::tandem_by_insert::cross_arrays;
use crate::assembly::graph::{Graph, Oriented, flipped};
use crate::assembly::repeats::{RepeatEvidence, Rules};
use crate::stats::depth::is_same_depth;

/// The most rounds of extension. Each drops false anchors and gives routes a longer known path behind them. Nearly all
/// routes are settled by the third.
const MAX_ROUNDS: usize = 8;

/// A route that has met no anchor after this many nodes is going round a cycle.
const MAX_STEPS: usize = 500;

/// Reads have no vote on a repeat with more copies than this and than twice the anchor's. They are too many to count,
/// and seldom agree.
const MAX_VOTING_COPIES: usize = 8;

struct Connector<'a> {
    index: &'a PathIndex<'a>,
    graph: &'a Graph,
    lookaheads: Lookaheads<'a>,
    model: &'a DepthModel<'a>,
    rules: Rules,
    /// The most copies that each node may have, by id.
    copies: Vec<usize>,
    is_anchor: Vec<bool>,
}

/// Returns the connections between anchors that the reads and pairs support.
pub fn connect(index: &PathIndex, model: &DepthModel, rules: Rules) -> Connections {
    let graph = &index.assembly.graph;
    // A difference of a few bases gives a bubble arm of about k k-mers.
    let is_variant = |id: usize| graph[id].length <= 2 * index.assembly.overlap;
    let bound = |id: usize| if is_variant(id) && !rules.phases { usize::MAX } else { model.most_copies(id) };
    let copies: Vec<usize> = (0..graph.id_limit()).map(|id| if graph.has(id) { bound(id) } else { 0 }).collect();
    // A plasmid is deeper than the rest, but unlike a repeat it does not branch.
    let is_anchor = |id: usize| graph.has(id) && (copies[id] == 1 || (model.is_long(id) && !graph.is_branching(id)));
    let is_anchor = (0..graph.id_limit()).map(is_anchor).collect();
    let (mut connector, mut accepted) = (
        Connector { index, graph, lookaheads: Lookaheads::new(graph, index.reach), model, rules, copies, is_anchor },
        Connections::new(),
    );
    let mut found = Connections::new();
    for _ in 0..MAX_ROUNDS {
        let anchors = (0..graph.id_limit()).into_par_iter().filter(|&id| connector.is_anchor[id]);
        // A longer known path has nothing to add where the reads themselves have led from anchor to anchor.
        let is_settled =
            |it: &&Connection| it.evidence == RepeatEvidence::Bridged && connector.is_anchor[it.target().id()];
        let extend = |exit| match accepted.get(&exit).and(found.get(&exit)).filter(is_settled) {
            Some(connection) => (exit, Ok(connection.clone())),
            None => (exit, connector.extend(&history(index, &accepted, exit))),
        };
        let outcomes: Vec<_> = anchors.flat_map_iter(Oriented::exits).map(extend).collect();
        let contested = outcomes.iter().filter(|it| it.1 == Err(Halt::Contested)).map(|it| it.0).collect();
        found = outcomes.into_iter().filter_map(|(exit, it)| Some((exit, it.ok()?))).collect();
        let earlier = std::mem::replace(&mut accepted, connector.accept(&found, &contested));
        if !connector.demote(&found, &accepted, &contested) && earlier.keys().eq(accepted.keys()) {
            break;
        }
    }
    if index.inserts.is_some() {
        cross_arrays(index, &connector.is_anchor, &mut accepted);
    }
    accepted
}

impl Connector<'_> {
    /// Extends a known path, fork by fork, until it meets an anchor.
    fn extend(&self, history: &[Oriented]) -> Result<Connection, Halt> {
        let (assembly, mut route) = (self.index.assembly, GraphRoute::new(self.index.assembly, history));
        let max_copies = self.copies[route.last().id()].saturating_mul(2).max(MAX_VOTING_COPIES);
        let (origin, mut evidence, mut votes) = (route.end(), RepeatEvidence::Bridged, None);
        for _ in 0..MAX_STEPS {
            if (route.end() - origin) as usize + assembly.overlap > self.rules.max_bridged {
                break;
            }
            let branch = match self.graph.next(route.last()) {
                &[only] => only,
                _ => {
                    let choice = choose(self.index, &self.lookaheads, &route, &self.copies, max_copies)?;
                    evidence = if choice.needs_pairs { RepeatEvidence::Paired } else { evidence };
                    votes = Some(choice.votes.min(votes.unwrap_or(usize::MAX)));
                    choice.branch
                }
            };
            route.push(assembly, branch);
            if self.is_anchor[branch.id()] {
                return Ok(Connection { path: route.nodes.split_off(history.len() - 1), evidence, votes });
            }
        }
        Err(Halt::Undecided)
    }

    /// Returns whether an anchor can be trusted: it is long, or too thin to be a repeat.
    fn is_sure(&self, id: usize) -> bool {
        self.model.is_long(id) || self.model.is_surely_single(id)
    }

    /// Returns the connections that both anchors agree on, and those that are the only one to enter a sure anchor whose
    /// own route stopped.
    fn accept(&self, found: &Connections, contested: &BTreeSet<Oriented>) -> Connections {
        let (entries, mut accepted) = (entries(found), Connections::new());
        for (&from, connection) in found {
            let (to, back) = (connection.target(), flipped(&connection.path));
            let is_single = |node: Oriented| self.copies[node.id()] == 1;
            let is_short = |node: Oriented| !self.model.is_long(node.id());
            let depths = [from, to].map(|node| self.graph[node.id()].depth);
            let is_accepted = match found.get(&to.flip()) {
                Some(reply) => reply.target() == from.flip(),
                None => {
                    let is_alone = entries[&to] == 1 && !entries.contains_key(&from.flip());
                    // The depth of a short node says little.
                    let is_alike = is_same_depth(depths[0], depths[1]) || (is_short(from) && is_single(to));
                    is_alone && is_alike && self.is_sure(to.id()) && !(is_short(to) && contested.contains(&to.flip()))
                }
            };
            // Where the two anchors found different paths to each other, the better supported is taken.
            let is_better = accepted.get(&from).is_none_or(|other: &Connection| other.votes < connection.votes);
            if is_accepted && is_better && to != from.flip() {
                accepted.insert(from, connection.clone());
                accepted.insert(to.flip(), Connection { path: back, ..*connection });
            }
        }
        accepted
    }

    /// Demotes the short, doubtful anchors that routes enter without being accepted, so that the next round's routes
    /// pass through them. Returns whether there were any.
    fn demote(&mut self, found: &Connections, accepted: &Connections, contested: &BTreeSet<Oriented>) -> bool {
        let mut demoted = BTreeSet::new();
        for (to, count) in entries(found).into_iter().filter(|(to, _)| !accepted.contains_key(&to.flip())) {
            let is_crossable = (self.graph[to.id()].length as i32) < self.index.reach;
            let count = count.max(1 + usize::from(contested.contains(&to.flip())));
            if is_crossable && (count > 1 || !self.is_sure(to.id())) {
                self.copies[to.id()] = self.copies[to.id()].max(count);
                demoted.insert(to.id());
            }
        }
        demoted.iter().for_each(|&id| self.is_anchor[id] = false);
        !demoted.is_empty()
    }
}

/// Returns the number of connections that end in each anchor.
fn entries(connections: &Connections) -> BTreeMap<Oriented, usize> {
    let mut counts = BTreeMap::new();
    connections.values().for_each(|connection| *counts.entry(connection.target()).or_default() += 1);
    counts
}
