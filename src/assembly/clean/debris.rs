//! Drops the connected components that assemble without being part of the sample. Every assembler does so after
//! resolving repeats.

use std::collections::HashMap;

use super::{Cleaner, MAX_STRAY_READS, MIN_CONSENSUS_DEPTH, WEAK_FRACTION};
use crate::align::Aligner;
use crate::assembly::graph::{AssemblyGraph, Fate, Visit};
use crate::error::Result;
use crate::map::{Chain, LongReads, MAX_ADAPTER, SeedMapper, Seeding};
use crate::seq::{mirrored, strand};
use crate::stats::median;

/// The fewest bases that a component may have. The smallest viroid has more, and a smaller circle is one unit of a
/// tandem array.
pub const MIN_CIRCLE: usize = 200;

/// Words of this length seldom recur within [`MIN_CIRCLE`] bases, even in a genome of only A and T.
const WORD: usize = 13;

/// A scrap is a poor copy of a deeper contig if at most this fraction of its bases are edits or unaligned.
const MAX_COPY_DISTANCE: f64 = 0.15;

/// So many bases of so many reads show whether a node fits its reads.
const COMPARED_BASES: usize = 300;
const COMPARED_READS: usize = 15;

/// Against their own sequence, even the worst reads have less than this fraction of the edits that chance gives.
const MAX_OF_CHANCE: f64 = 0.7;

/// Returns whether a sequence mostly repeats a unit too short to be a molecule, as the read of a stalled polymerase or
/// a blocked pore does.
fn is_stutter(bases: &[u8]) -> bool {
    let mut seen = HashMap::new();
    let mut recurs = |&(at, word): &(usize, _)| seen.insert(word, at).is_some_and(|last| at < last + MIN_CIRCLE);
    3 * bases.windows(WORD).enumerate().filter(&mut recurs).count() > bases.len()
}

/// Returns whether a node's reads fit it hardly better than unrelated sequence of its composition does. Junk reads of
/// nearly one base overlap by chance, and their consensus is a fiction.
fn is_fiction(assembly: &AssemblyGraph, reads: LongReads, id: usize, visits: &[Visit]) -> Result<bool> {
    let (mut aligner, mut ratios) = (Aligner::default(), Vec::new());
    for &visit in visits.iter().step_by(visits.len() / COMPARED_READS + 1) {
        let (read, step) = (assembly.walks[visit.walk].read, assembly.step(visit));
        let own =
            reads.index.stretch(read, step.read.start..step.read.end.min(step.read.start + COMPARED_BASES), false)?;
        let on_node = step.span.start..step.span.end.min(step.span.start + 2 * COMPARED_BASES);
        let on_node = if step.node.is_reverse() { mirrored(on_node, assembly.graph[id].length) } else { on_node };
        let mut bases = strand(&assembly.sequences[id][on_node], step.node.is_reverse()).into_owned();
        let distance = aligner.distance_within(&own, &bases);
        bases.reverse();
        ratios.push(distance as f64 / aligner.distance_within(&own, &bases).max(1) as f64);
    }
    Ok(median(ratios).is_none_or(|ratio| ratio > MAX_OF_CHANCE))
}

impl Cleaner<'_> {
    /// Returns whether a component is too small to be a molecule, or no more than stray reads.
    fn is_debris(self, assembly: &AssemblyGraph, ids: &[usize]) -> bool {
        let graph = &assembly.graph;
        let length = ids.iter().map(|&id| graph[id].length).sum::<usize>() + assembly.overlap;
        let (is_short, is_circle) = (length <= MAX_STRAY_READS * self.read_length(), graph.is_circle(ids[0]));
        let is_thin = ids.iter().all(|&id| graph[id].depth < MIN_CONSENSUS_DEPTH);
        let is_stray = match self {
            // Short reads are right without a consensus, so a long run of them is a contig at any depth.
            Self::Kmers { .. } => is_thin && is_short,
            Self::Drafts(_) => is_thin,
            Self::Merged { read_length, .. } => is_thin || (length <= read_length && !is_circle),
        };
        let stutters = |&id: &usize| is_stutter(&assembly.sequences[id][..graph[id].length.min(100 * MIN_CIRCLE)]);
        length < MIN_CIRCLE || is_stray || ids.iter().all(stutters)
    }

    /// Returns whether every node of a component is a fiction. Only drafts can be.
    fn are_fictions(self, assembly: &AssemblyGraph, ids: &[usize], visits: &[Vec<Visit>]) -> Result<bool> {
        let Self::Drafts(reads) = self else { return Ok(false) };
        for &id in ids {
            if !is_fiction(assembly, reads, id, &visits[id])? {
                return Ok(false);
            }
        }
        Ok(true)
    }

    /// Returns the short, unlinked nodes that are errors or rare alleles of a far deeper contig.
    fn poor_copies(self, assembly: &AssemblyGraph) -> Result<Vec<usize>> {
        let (graph, mut ids) = (&assembly.graph, assembly.graph.ids());
        ids.retain(|&id| {
            graph.neighbours(id).next().is_none() && graph[id].length <= MAX_STRAY_READS * self.read_length()
        });
        if ids.is_empty() {
            return Ok(ids);
        }
        let (seeding, slack) = match self {
            Self::Drafts(reads) => (reads.seeding, reads.seeding.scaled(MAX_ADAPTER)),
            _ => (Seeding { k: 17, spacing: 4, scale: 0.25 }, 0),
        };
        let (mapper, mut aligner) = (SeedMapper::new(&assembly.sequences, seeding)?, Aligner::default());
        ids.retain(|&id| {
            let (bases, mut chains) = (&assembly.sequences[id], mapper.all_chains(&assembly.sequences[id]));
            chains.retain(|chain| graph[id].depth < WEAK_FRACTION * graph[chain.target].depth);
            let matched = |mut chain: Chain| {
                let (own, target) = (strand(bases, chain.is_reverse), &assembly.sequences[chain.target]);
                chain.extend(&mut aligner, &own, target);
                chain.on_query().len().saturating_sub(chain.edits(&mut aligner, &own, target))
            };
            let matched: usize = mapper.best_of(chains, bases).into_iter().map(matched).sum();
            (matched + slack) as f64 >= (1.0 - MAX_COPY_DISTANCE) * bases.len() as f64
        });
        Ok(ids)
    }

    /// Drops the debris and the poor copies, and returns their number.
    pub fn drop_debris(self, assembly: &mut AssemblyGraph) -> Result<usize> {
        let (visits, mut components) = (assembly.visits(), Vec::new());
        for ids in assembly.graph.components() {
            if self.is_debris(assembly, &ids) || self.are_fictions(assembly, &ids, &visits)? {
                components.push(ids);
            }
        }
        components.iter().flatten().for_each(|&id| assembly.discard(id, Fate::Debris));
        let copies = self.poor_copies(assembly)?;
        copies.iter().for_each(|&id| assembly.discard(id, Fate::Errors));
        Ok(components.len() + copies.len())
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::assembly::graph::testing::graph_of;
    use crate::seq::testing::{misread, rng};

    #[test]
    fn only_scraps_stutters_and_poor_copies_go() {
        let mut assembly = graph_of(&[(9000, 500.0), (150, 40.0), (300, 1.5), (300, 4.0), (2000, 1.5)], &[]);
        let genome = assembly.sequences[0].clone();
        let of_a_and_t = genome.iter().map(|base| base / 2 * 3).collect();
        for bases in [genome[..37].repeat(30), misread(&mut rng(1), &genome[500..800], 0.03), of_a_and_t] {
            assembly.add_at_depth(bases, false, 9.0);
        }
        assert_eq!(Cleaner::Kmers { read_length: 150 }.drop_debris(&mut assembly).unwrap(), 4);
        assert_eq!(assembly.graph.ids(), [0, 3, 4, 7]);
    }
}
