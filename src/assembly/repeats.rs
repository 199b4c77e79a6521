//! Repeat resolution by X-phased multibridging (Lam 2016, chapter 2): gives each copy of a repeat its own node,
//! wherever the evidence allows just one solution.
//!
//! A collapsed repeat is a node that several branches enter and leave. To resolve it is to pair the branches at its
//! start (side 0) with those at its end (side 1). [`resolve_repeats`] does so for a long-read graph. It tries the
//! evidence from the most direct to the least, and after any success cleans the graph and starts again.
//!
//! 1. `self_alignments` finds the repeats in the drafts, and `collapse` builds the graph in which each stands once.
//! 2. `repeat_node` gathers a repeat's branches, and the branch that each read takes on either side.
//! 3. `pairing` pairs the branches by the reads that bridge the repeat.
//! 4. `tandem` unrolls the arrays that `tandem_array` finds, and `terminal` resolves repeats at the ends of linear
//!    molecules.
//! 5. `alleles` finds the sites at which copies differ. `mixture` pairs the branches by alleles and abundance together,
//!    and `phase` by alleles alone.
//! 6. `forced` makes the pairings that depth, or the assumption of one molecule, leaves no choice about.
//! 7. `split` gives each pair its own node.
//!
//! `short` bridges repeats in its own way, and shares only `forced` and `tandem_array`.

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
mod tandem_array;
mod terminal;

use serde::Serialize;

pub use alleles::AlignedTraversal;
pub use collapse::{Collapsed, NodeTile, collapse};
pub use forced::forced_paths;
pub use self_alignments::{MIN_UNIT, SAME_CUT, SelfAlignment, find_copies};
pub use tandem_array::TandemArray;

use super::clean::Cleaner;
use super::graph::{AssemblyGraph, Oriented, Visit};
use crate::error::Result;
use crate::map::LongReads;
use crate::seq::gc_fraction;
use crate::stats::depth::{EndDepth, NEAR_BASES};
use repeat_node::RepeatNode;

/// The most rounds of resolution. Each resolves something, but a tangled array can be peeled a unit at a time for as
/// long as reads reach.
const MAX_ROUNDS: usize = 200;

/// Which kinds of evidence may resolve a repeat.
#[derive(Clone, Copy)]
pub struct Rules {
    /// A repeat longer than this is not bridged, even if reads span it.
    pub max_bridged: usize,
    /// Whether the differences between a repeat's copies may be used to phase it.
    pub phases: bool,
    /// Whether the units of a tandem array that no read spans are counted by its depth.
    pub counts_arrays: bool,
    /// Whether the sample may be assumed to be a single molecule.
    pub is_one_molecule: bool,
    /// Whether a repeat's copies may be from different genomes, so that abundances and alleles are weighed together.
    pub is_mixture: bool,
}

/// The kind of evidence that resolved a repeat.
#[derive(Clone, Copy, Debug, PartialEq, Serialize)]
#[serde(rename_all = "snake_case")]
pub enum RepeatEvidence {
    /// Reads span the repeat.
    Bridged,
    /// Read pairs span the repeat.
    Paired,
    /// The insert sizes of the pairs over a tandem array give its length.
    Measured,
    /// Reads span a tandem array.
    TandemBridged,
    /// Reads go from each branch through the repeat to the end of a linear molecule.
    Terminal,
    /// The abundances and alleles of the genomes in a mixture pair the branches.
    Mixture,
    /// Reads link the copies' alleles from one end of the repeat to the other.
    Phased,
    /// Only one pairing joins branches of like depth.
    Depth,
    /// The depth of a tandem array gives its copy number.
    TandemDepth,
    /// An array with several kinds of unit, or several entries, is bridged a unit at a time.
    #[serde(rename = "bridged")]
    Peeled,
    /// Only one pairing leaves the graph in one piece.
    OneMolecule,
}

/// A resolved repeat, as the report lists it.
#[derive(Serialize)]
pub struct Resolution {
    pub length: usize,
    /// The number of copies that were separated.
    pub copies: usize,
    pub evidence: RepeatEvidence,
    /// The number of reads that support the least supported copy.
    pub reads: usize,
}

impl Rules {
    /// Returns whether long reads may resolve a repeat of this length by this evidence.
    fn allow(self, evidence: RepeatEvidence, length: usize) -> bool {
        use RepeatEvidence::*;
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

/// Resolves the repeats of a long-read graph, and returns what it resolved. The graph is left cleaned and compacted.
pub fn resolve_repeats(assembly: &mut AssemblyGraph, reads: LongReads, rules: Rules) -> Result<Vec<Resolution>> {
    use RepeatEvidence::*;
    let mut resolutions = Vec::new();
    'rounds: for _ in 0..MAX_ROUNDS {
        Cleaner::Drafts(reads).clean(assembly);
        for evidence in [Bridged, TandemBridged, Terminal, Mixture, Phased, Depth, TandemDepth, Peeled, OneMolecule] {
            // Bubbles go first, since from here on the sequence between two bubbles would pass for a repeat of two
            // copies.
            if evidence == Phased && Cleaner::Drafts(reads).pop_bubbles(assembly) {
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
    Cleaner::Drafts(reads).clean(assembly);
    Ok(resolutions)
}

/// Tries one kind of evidence on every repeat, the shortest first.
fn try_all(
    assembly: &mut AssemblyGraph,
    reads: LongReads,
    rules: Rules,
    evidence: RepeatEvidence,
) -> Result<Vec<Resolution>> {
    let (visits, mut found) = (assembly.visits(), Vec::new());
    let is_repeat = |assembly: &AssemblyGraph, id: usize| match evidence {
        RepeatEvidence::Terminal => terminal::open_side(assembly, id).is_some(),
        _ => assembly.graph.is_repeat_node(id),
    };
    let mut ids: Vec<usize> = assembly.graph.ids().into_iter().filter(|&id| is_repeat(assembly, id)).collect();
    ids.sort_by_key(|&id| assembly.graph[id].length);
    for id in ids {
        let graph = &assembly.graph;
        let Some(length) = graph.get(id).map(|node| node.length) else { continue };
        // Beside a node that has just been split, depths and visits are out of date until the next round.
        let is_current = is_repeat(assembly, id) && graph.neighbours(id).all(|it| it.id() < visits.len());
        if is_current && rules.allow(evidence, length) {
            let repeat = RepeatNode::new(assembly, reads, id, &visits[id])?;
            let outcome = try_one(assembly, reads, rules, evidence, repeat, &visits)?;
            found.extend(outcome.map(|(copies, reads)| Resolution { length, copies, evidence, reads }));
        }
    }
    Ok(found)
}

/// Tries one kind of evidence on one repeat. If that resolves it, returns the number of copies separated and the number
/// of reads behind the least supported.
fn try_one(
    assembly: &mut AssemblyGraph,
    reads: LongReads,
    rules: Rules,
    evidence: RepeatEvidence,
    mut repeat: RepeatNode,
    visits: &[Vec<Visit>],
) -> Result<Option<(usize, usize)>> {
    let pairs = match evidence {
        RepeatEvidence::Paired | RepeatEvidence::Measured => return Ok(None),
        RepeatEvidence::Terminal => return Ok(terminal::by_reads(assembly, &repeat)),
        RepeatEvidence::TandemBridged => return Ok(tandem::by_reads(assembly, &repeat, visits)),
        RepeatEvidence::TandemDepth => return Ok(tandem::by_depth(assembly, &repeat, visits, rules.is_one_molecule)),
        RepeatEvidence::Bridged | RepeatEvidence::Peeled => {
            pairing::by_reads(&repeat, evidence == RepeatEvidence::Peeled)
        }
        RepeatEvidence::Mixture => mixture::pairs(assembly, reads, &mut repeat)?,
        RepeatEvidence::Phased => {
            phase::label(assembly, reads, &mut repeat)?;
            pairing::by_reads(&repeat, false)
        }
        RepeatEvidence::Depth | RepeatEvidence::OneMolecule => {
            let pairs = match evidence {
                RepeatEvidence::Depth => {
                    forced::by_depth(&assembly.graph, &repeat, &|it| head_depth(assembly, visits, it))
                }
                _ => forced::by_one_molecule(&assembly.graph, &repeat),
            };
            if pairing::is_contradicted(&repeat, &pairs) || tandem::is_array(assembly, &repeat) {
                return Ok(None);
            }
            if rules.phases && !pairs.is_empty() {
                // Phasing could not cross the repeat, but it still tells which copy the reads near each end belong to.
                phase::label(assembly, reads, &mut repeat)?;
            }
            pairs
        }
    };
    Ok(split::split(assembly, &repeat, &pairs))
}

/// Measures the start of an oriented node by the walks on it.
fn head_depth(assembly: &AssemblyGraph, visits: &[Vec<Visit>], node: Oriented) -> EndDepth {
    let (bases, length) = (assembly.head(node, NEAR_BASES), assembly.graph[node.id()].length);
    let head = if node.is_reverse() { length - bases.len()..length } else { 0..bases.len() };
    let spans = visits[node.id()].iter().map(|&visit| assembly.forward_span(assembly.step(visit)));
    let covered: usize = spans.map(|span| (span.start.max(head.start)..span.end.min(head.end)).len()).sum();
    EndDepth { depth: covered as f64 / bases.len().max(1) as f64, gc: gc_fraction(&bases) }
}
