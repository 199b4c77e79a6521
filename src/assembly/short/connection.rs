//! A resolved path between two anchors, which are single-copy nodes. `connect`, `tandem_by_insert` and `forced` find
//! such paths, and `apply_paths` turns them into nodes.

use std::collections::BTreeMap;

use super::path_index::PathIndex;
use super::read_paths::span;
use crate::assembly::graph::{Oriented, flipped};
use crate::assembly::repeats::RepeatEvidence;

/// The path from one anchor to the next, with both anchors.
#[derive(Clone, PartialEq)]
pub struct Connection {
    pub path: Vec<Oriented>,
    pub evidence: RepeatEvidence,
    /// The number of votes at the least supported fork, or `None` if there was no fork.
    pub votes: Option<usize>,
}

/// The connections, keyed by the anchor exit that they leave. Each is there in both directions.
pub type Connections = BTreeMap<Oriented, Connection>;

impl Connection {
    /// Returns the anchor at which the path ends.
    pub fn target(&self) -> Oriented {
        self.path[self.path.len() - 1]
    }

    /// Returns the path without its anchors.
    pub fn between(&self) -> &[Oriented] {
        &self.path[1..self.path.len() - 1]
    }
}

/// Returns the known path that ends in `exit`, as far back as a read or a pair can reach.
pub fn history(index: &PathIndex, connections: &Connections, exit: Oriented) -> Vec<Oriented> {
    let mut back = vec![exit.flip()];
    while let Some(connection) = connections.get(&back[back.len() - 1]) {
        if span(&index.assembly.graph, &back) >= index.reach {
            break;
        }
        back.extend(&connection.path[1..]);
    }
    flipped(&back)
}
