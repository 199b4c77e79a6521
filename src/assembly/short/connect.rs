//! Multibridging with reads and pairs: finds the path from each single-copy node to the next.
//!
//! Such nodes are the anchors. The short ones that stand for a variant of one copy of a repeat are what phases it.

use std::collections::{BTreeMap, BTreeSet};

use rayon::prelude::*;

use super::choose_branch::{Halt, choose};
use super::copies::DepthModel;
use super::path_index::{Leads, Route};
use super::read_paths::{flipped, span};
use super::tandem_by_insert::cross_arrays;
use crate::assembly::graph::{Graph, Oriented};
use crate::assembly::repeats::{Evidence, Rules, is_same_depth};

/// Each round drops false anchors and gives routes more history. Nearly all are settled by the third.
const MAX_ROUNDS: usize = 8;

/// A route that has met no anchor after this many nodes goes round a cycle.
const MAX_STEPS: usize = 500;

/// Reads on a repeat of more copies than this, or than twice the anchor's, are too many to ask and seldom agree.
const MAX_VOTING_COPIES: usize = 8;

/// The path from one anchor to the next, with both.
#[derive(Clone, PartialEq)]
pub struct Connection {
    pub path: Vec<Oriented>,
    pub evidence: Evidence,
    /// At the least supported fork; `None` if there was no fork.
    pub votes: Option<usize>,
}

/// By the end that they leave. Each is there in both directions.
pub type Connections = BTreeMap<Oriented, Connection>;

impl Connection {
    pub fn target(&self) -> Oriented {
        self.path[self.path.len() - 1]
    }

    pub fn between(&self) -> &[Oriented] {
        &self.path[1..self.path.len() - 1]
    }
}

struct Connector<'a> {
    leads: &'a Leads<'a>,
    graph: &'a Graph,
    model: DepthModel,
    rules: Rules,
    /// By id: the most that a node may have.
    copies: Vec<usize>,
    is_anchor: Vec<bool>,
}

pub fn connect(leads: &Leads, model: DepthModel, rules: Rules) -> Connections {
    let graph = &leads.assembly.graph;
    // A few bases' difference gives an arm of about a word's length.
    let is_variant = |id: usize| graph[id].length <= 2 * leads.assembly.overlap;
    let bound = |id: usize| if is_variant(id) && !rules.phases { usize::MAX } else { model.most_copies(&graph[id]) };
    let copies: Vec<usize> = (0..graph.id_limit()).map(bound).collect();
    // A plasmid is deeper than the rest, but unlike a repeat it does not branch.
    let is_anchor =
        |id: usize| graph.has(id) && (copies[id] == 1 || (model.is_long(&graph[id]) && !graph.branches(id)));
    let is_anchor = (0..graph.id_limit()).map(is_anchor).collect();
    let (mut connector, mut accepted) =
        (Connector { leads, graph, model, rules, copies, is_anchor }, Connections::new());
    for _ in 0..MAX_ROUNDS {
        let anchors = (0..graph.id_limit()).into_par_iter().filter(|&id| connector.is_anchor[id]);
        let extend = |exit| (exit, connector.extend(&history(leads, &accepted, exit)));
        let outcomes: Vec<_> = anchors.flat_map_iter(Oriented::exits).map(extend).collect();
        let contested = outcomes.iter().filter(|it| it.1 == Err(Halt::Contested)).map(|it| it.0).collect();
        let found: Connections = outcomes.into_iter().filter_map(|(exit, it)| Some((exit, it.ok()?))).collect();
        let earlier = std::mem::replace(&mut accepted, connector.accept(&found, &contested));
        if !connector.demote(&found, &accepted, &contested) && earlier.keys().eq(accepted.keys()) {
            break;
        }
    }
    if leads.inserts.is_some() {
        cross_arrays(leads, &connector.is_anchor, &mut accepted);
    }
    accepted
}

/// The known path that ends in `exit`, as far back as leads reach.
pub fn history(leads: &Leads, connections: &Connections, exit: Oriented) -> Vec<Oriented> {
    let mut back = vec![exit.flip()];
    while let Some(connection) = connections.get(&back[back.len() - 1]) {
        if span(&leads.assembly.graph, &back) >= leads.reach {
            break;
        }
        back.extend(&connection.path[1..]);
    }
    flipped(&back)
}

impl Connector<'_> {
    fn extend(&self, history: &[Oriented]) -> Result<Connection, Halt> {
        let (assembly, mut route) = (self.leads.assembly, Route::new(self.leads.assembly, history));
        let max_copies = self.copies[route.last().id()].saturating_mul(2).max(MAX_VOTING_COPIES);
        let (origin, mut evidence, mut votes) = (route.end(), Evidence::Bridged, None);
        for _ in 0..MAX_STEPS {
            if (route.end() - origin) as usize + assembly.overlap > self.rules.max_bridged {
                break;
            }
            let way = match self.graph.next(route.last()) {
                &[only] => only,
                _ => {
                    let choice = choose(self.leads, &route, &self.copies, max_copies)?;
                    evidence = if choice.needs_pairs { Evidence::Paired } else { evidence };
                    votes = Some(choice.votes.min(votes.unwrap_or(usize::MAX)));
                    choice.way
                }
            };
            route.push(assembly, way);
            if self.is_anchor[way.id()] {
                return Ok(Connection { path: route.nodes.split_off(history.len() - 1), evidence, votes });
            }
        }
        Err(Halt::Undecided)
    }

    fn is_sure(&self, id: usize) -> bool {
        self.model.is_long(&self.graph[id]) || self.model.is_surely_single(&self.graph[id])
    }

    /// Those that both anchors agree on, and those that alone enter a sure anchor that has no view.
    fn accept(&self, found: &Connections, contested: &BTreeSet<Oriented>) -> Connections {
        let (entries, mut accepted) = (entries(found), Connections::new());
        for (&from, connection) in found {
            let (to, back) = (connection.target(), flipped(&connection.path));
            let is_single = |node: Oriented| self.copies[node.id()] == 1;
            let is_short = |node: Oriented| !self.model.is_long(&self.graph[node.id()]);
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
            // Where the two differ on the way between them, the better supported is taken.
            let is_better = accepted.get(&from).is_none_or(|other: &Connection| other.votes < connection.votes);
            if is_accepted && is_better && to != from.flip() {
                accepted.insert(from, connection.clone());
                accepted.insert(to.flip(), Connection { path: back, ..*connection });
            }
        }
        accepted
    }

    /// Lets routes pass through the short anchors that they enter in vain. Returns whether there were any.
    fn demote(&mut self, found: &Connections, accepted: &Connections, contested: &BTreeSet<Oriented>) -> bool {
        let mut demoted = BTreeSet::new();
        for (to, count) in entries(found).into_iter().filter(|(to, _)| !accepted.contains_key(&to.flip())) {
            let is_crossable = (self.graph[to.id()].length as i32) < self.leads.reach;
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

/// How many connections end in each anchor.
fn entries(connections: &Connections) -> BTreeMap<Oriented, usize> {
    let mut counts = BTreeMap::new();
    connections.values().for_each(|connection| *counts.entry(connection.target()).or_default() += 1);
    counts
}
