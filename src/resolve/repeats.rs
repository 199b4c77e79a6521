//! X-phased multibridging: gives each copy of a repeat a node of its own, wherever the reads allow just one way.
//!
//! A crossing is a node that several paths enter and leave. The evidence is tried from the most direct to the least,
//! and after any success the graph is simplified and the most direct is tried again.

mod alleles;
mod clean;
mod crossing;
mod forced;
mod mixture;
mod pairing;
mod phase;
mod split;
mod tandem;
mod terminal;

use serde::Serialize;

pub use clean::tidy;
pub use forced::forced_paths;
pub use pairing::is_same_depth;
pub use tandem::array_copies;

use super::LongReads;
use crate::error::Result;
use crate::graph::{Threaded, Visit};
use crossing::Crossing;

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

pub fn resolve_repeats(threaded: &mut Threaded, reads: LongReads, rules: Rules) -> Result<Vec<Resolution>> {
    use Evidence::*;
    let mut resolutions = Vec::new();
    'rounds: for _ in 0..MAX_ROUNDS {
        tidy(threaded, reads);
        for evidence in [Bridged, TandemBridged, Terminal, Mixture, Phased, Depth, TandemDepth, Peeled, OneMolecule] {
            // From here on, what lies between two bubbles would pass for two copies of itself.
            if evidence == Phased && clean::pop_bubbles(threaded) {
                continue 'rounds;
            }
            let found = try_all(threaded, reads, rules, evidence)?;
            if !found.is_empty() {
                resolutions.extend(found);
                continue 'rounds;
            }
        }
        break;
    }
    tidy(threaded, reads);
    Ok(resolutions)
}

/// Tries one kind of evidence on every crossing, the shortest first.
fn try_all(threaded: &mut Threaded, reads: LongReads, rules: Rules, evidence: Evidence) -> Result<Vec<Resolution>> {
    let (visits, mut found) = (threaded.visits(), Vec::new());
    let is_repeat = |threaded: &Threaded, id: usize| match evidence {
        Evidence::Terminal => terminal::open_side(threaded, id).is_some(),
        _ => threaded.graph.is_crossing(id),
    };
    let mut ids: Vec<usize> = threaded.graph.ids().into_iter().filter(|&id| is_repeat(threaded, id)).collect();
    ids.sort_by_key(|&id| threaded.graph[id].length);
    for id in ids {
        // Beside a change, depths and visits are out of date until the next round.
        let graph = &threaded.graph;
        let is_current = is_repeat(threaded, id) && graph.neighbours(id).all(|it| it.id() < visits.len());
        let length = graph[id].length;
        if is_current && rules.allow(evidence, length) {
            let crossing = Crossing::new(threaded, reads, id, &visits[id])?;
            let outcome = try_one(threaded, reads, rules, evidence, crossing, &visits)?;
            found.extend(outcome.map(|(copies, reads)| Resolution { length, copies, evidence, reads }));
        }
    }
    Ok(found)
}

/// Returns the copies that it set apart, and the reads behind the least supported.
fn try_one(
    threaded: &mut Threaded,
    reads: LongReads,
    rules: Rules,
    evidence: Evidence,
    mut crossing: Crossing,
    visits: &[Vec<Visit>],
) -> Result<Option<(usize, usize)>> {
    let pairs = match evidence {
        Evidence::Paired | Evidence::Measured => return Ok(None),
        Evidence::Terminal => return Ok(terminal::by_reads(threaded, &crossing)),
        Evidence::TandemBridged => return Ok(tandem::by_reads(threaded, &crossing, visits)),
        Evidence::TandemDepth => return Ok(tandem::by_depth(threaded, &crossing, visits, rules.is_one_molecule)),
        Evidence::Bridged | Evidence::Peeled => pairing::by_reads(&crossing, evidence == Evidence::Peeled),
        Evidence::Mixture => mixture::pairs(threaded, reads, &mut crossing)?,
        Evidence::Phased => {
            phase::label(threaded, reads, &mut crossing)?;
            pairing::by_reads(&crossing, false)
        }
        Evidence::Depth | Evidence::OneMolecule => {
            let find = if evidence == Evidence::Depth { forced::by_depth } else { forced::by_one_molecule };
            let pairs = find(&threaded.graph, &crossing);
            if pairing::is_contradicted(&crossing, &pairs) || tandem::is_array(threaded, &crossing) {
                return Ok(None);
            }
            if rules.phases && !pairs.is_empty() {
                // It could not cross the repeat, but it still tells which copy the reads near each end belong to.
                phase::label(threaded, reads, &mut crossing)?;
            }
            pairs
        }
    };
    Ok(split::split(threaded, &crossing, &pairs))
}
