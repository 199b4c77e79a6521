//! X-phased multibridging: gives each copy of a repeat a node of its own, wherever the reads allow just one way.
//!
//! A crossing is a node that several paths enter and leave. The evidence is tried from the most direct to the least,
//! and after any success the graph is simplified and the most direct is tried again.

mod alleles;
mod collapse;
mod forced;
mod mixture;
mod pairing;
mod phase;
mod repeat_node;
mod self_alignments;
mod split;
mod tandem;
mod terminal;

use serde::Serialize;

pub use collapse::{Collapsed, Tile, collapse};
pub use forced::forced_paths;
pub use pairing::is_same_depth;
pub use self_alignments::{MIN_UNIT, SAME_CUT, SelfAlignment, find_copies};
pub use tandem::array_copies;

use super::clean::{pop_bubbles, tidy};
use super::graph::{AssemblyGraph, Visit};
use crate::error::Result;
use crate::map::LongReads;
use repeat_node::RepeatNode;

/// Each round resolves something, but tangled arrays can be peeled a unit at a time for as long as reads reach.
const MAX_ROUNDS: usize = 200;

#[derive(Clone, Copy)]
pub struct Rules {
    /// Longer repeats are not bridged, whatever the reads.
    pub max_bridged: usize,
    pub phases: bool,
    /// By their depth, where no read spans them.
    pub counts_arrays: bool,
    pub is_one_molecule: bool,
    /// The copies of a repeat may be of different genomes, whose abundances and alleles are weighed together.
    pub is_mixture: bool,
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize)]
#[serde(rename_all = "snake_case")]
pub enum Evidence {
    Bridged,
    Paired,
    Measured,
    TandemBridged,
    Terminal,
    Mixture,
    Phased,
    Depth,
    TandemDepth,
    /// An array with several kinds of unit, or several ways in, is bridged a unit at a time.
    #[serde(rename = "bridged")]
    Peeled,
    OneMolecule,
}

#[derive(Serialize)]
pub struct Resolution {
    pub length: usize,
    /// The copies that it set apart.
    pub copies: usize,
    pub evidence: Evidence,
    /// The reads behind the least supported copy.
    pub reads: usize,
}

impl Rules {
    /// Whether long reads may resolve a repeat of this length so.
    fn allow(self, evidence: Evidence, length: usize) -> bool {
        use Evidence::*;
        match evidence {
            Bridged | TandemBridged | Terminal | Peeled => length <= self.max_bridged,
            Mixture => self.is_mixture,
            Phased => self.phases,
            Depth => true,
            TandemDepth => self.counts_arrays,
            OneMolecule => self.is_one_molecule,
            Paired | Measured => false,
        }
    }
}

pub fn resolve_repeats(assembly: &mut AssemblyGraph, reads: LongReads, rules: Rules) -> Result<Vec<Resolution>> {
    use Evidence::*;
    let mut resolutions = Vec::new();
    'rounds: for _ in 0..MAX_ROUNDS {
        tidy(assembly, reads);
        for evidence in [Bridged, TandemBridged, Terminal, Mixture, Phased, Depth, TandemDepth, Peeled, OneMolecule] {
            // From here on, what lies between two bubbles would pass for two copies of itself.
            if evidence == Phased && pop_bubbles(assembly) {
                continue 'rounds;
            }
            let found = try_all(assembly, reads, rules, evidence)?;
            if !found.is_empty() {
                resolutions.extend(found);
                continue 'rounds;
            }
        }
        break;
    }
    tidy(assembly, reads);
    Ok(resolutions)
}

/// Tries one kind of evidence on every crossing, the shortest first.
fn try_all(
    assembly: &mut AssemblyGraph,
    reads: LongReads,
    rules: Rules,
    evidence: Evidence,
) -> Result<Vec<Resolution>> {
    let (visits, mut found) = (assembly.visits(), Vec::new());
    let is_repeat = |assembly: &AssemblyGraph, id: usize| match evidence {
        Evidence::Terminal => terminal::open_side(assembly, id).is_some(),
        _ => assembly.graph.is_crossing(id),
    };
    let mut ids: Vec<usize> = assembly.graph.ids().into_iter().filter(|&id| is_repeat(assembly, id)).collect();
    ids.sort_by_key(|&id| assembly.graph[id].length);
    for id in ids {
        // Beside a change, depths and visits are out of date until the next round.
        let graph = &assembly.graph;
        let is_current = is_repeat(assembly, id) && graph.neighbours(id).all(|it| it.id() < visits.len());
        let length = graph[id].length;
        if is_current && rules.allow(evidence, length) {
            let crossing = RepeatNode::new(assembly, reads, id, &visits[id])?;
            let outcome = try_one(assembly, reads, rules, evidence, crossing, &visits)?;
            found.extend(outcome.map(|(copies, reads)| Resolution { length, copies, evidence, reads }));
        }
    }
    Ok(found)
}

/// Returns the copies that it set apart, and the reads behind the least supported.
fn try_one(
    assembly: &mut AssemblyGraph,
    reads: LongReads,
    rules: Rules,
    evidence: Evidence,
    mut crossing: RepeatNode,
    visits: &[Vec<Visit>],
) -> Result<Option<(usize, usize)>> {
    let pairs = match evidence {
        Evidence::Paired | Evidence::Measured => return Ok(None),
        Evidence::Terminal => return Ok(terminal::by_reads(assembly, &crossing)),
        Evidence::TandemBridged => return Ok(tandem::by_reads(assembly, &crossing, visits)),
        Evidence::TandemDepth => return Ok(tandem::by_depth(assembly, &crossing, visits, rules.is_one_molecule)),
        Evidence::Bridged | Evidence::Peeled => pairing::by_reads(&crossing, evidence == Evidence::Peeled),
        Evidence::Mixture => mixture::pairs(assembly, reads, &mut crossing)?,
        Evidence::Phased => {
            phase::label(assembly, reads, &mut crossing)?;
            pairing::by_reads(&crossing, false)
        }
        Evidence::Depth | Evidence::OneMolecule => {
            let find = if evidence == Evidence::Depth { forced::by_depth } else { forced::by_one_molecule };
            let pairs = find(&assembly.graph, &crossing);
            if pairing::is_contradicted(&crossing, &pairs) || tandem::is_array(assembly, &crossing) {
                return Ok(None);
            }
            if rules.phases && !pairs.is_empty() {
                // It could not cross the repeat, but it still tells which copy the reads near each end belong to.
                phase::label(assembly, reads, &mut crossing)?;
            }
            pairs
        }
    };
    Ok(split::split(assembly, &crossing, &pairs))
}
