//! Gives each strain its own nodes, where the drafts have collapsed two. Closer strains stay one contig, which is
//! polished by the reads of the commoner, so that it is no mosaic.

use super::haplotypes::{Block, blocks, window_length};
use crate::assembly::graph::{AssemblyGraph, CONTEXT_BASES, CollapsedAllele, Oriented};
use crate::assembly::repeats::{RepeatEvidence, Resolution};
use crate::error::Result;
use crate::map::LongReads;

/// A node is parted in two at most this many times over, which gives up to eight strains.
const MAX_ROUNDS: usize = 3;

/// A branching node of fewer read lengths is left to repeat resolution.
const MAX_REPEAT_READS: usize = 2;

/// Returns the blocks of each node from the id `first` on.
fn find(assembly: &AssemblyGraph, reads: LongReads, first: usize) -> Result<Vec<(usize, Vec<Block>)>> {
    let (graph, visits) = (&assembly.graph, assembly.visits());
    let least = |id: usize| if graph.is_branching(id) { MAX_REPEAT_READS * reads.n50 } else { window_length(reads) };
    let ids = graph.ids().into_iter().filter(|&id| id >= first && graph[id].length >= least(id));
    let of_node = |id: usize| {
        let mut blocks = blocks(assembly, reads, id, &visits[id])?;
        // On a circle so small that most reads reach its one block, the haplotypes are whole molecules.
        let walks = visits[id].iter().filter(|visit| visit.step == 0).count();
        if let [only] = &mut blocks[..]
            && graph.is_circle(id)
            && 2 * only.counts().iter().sum::<usize>() > walks
        {
            only.range = 0..graph[id].length;
        }
        Ok((id, blocks))
    };
    ids.map(of_node).collect()
}

/// Parts the strains that differ by more than alleles do, and adds them to `resolutions`. Returns whether it saw any
/// two haplotypes, however close.
pub fn part_strains(assembly: &mut AssemblyGraph, reads: LongReads, resolutions: &mut Vec<Resolution>) -> Result<bool> {
    let (mut first, mut is_mixed) = (0, false);
    for _ in 0..MAX_ROUNDS {
        let found = find(assembly, reads, first)?;
        first = assembly.graph.id_limit();
        is_mixed |= found.iter().any(|(_, blocks)| !blocks.is_empty());
        for (id, mut blocks) in found {
            blocks.retain(Block::is_distant);
            let mut rest = Oriented::new(id, false);
            // The blocks are cut off from the node's end, so that the earlier ones keep their positions.
            for block in blocks.iter().rev() {
                if block.range.end < assembly.graph[rest.id()].length {
                    rest = assembly.split_node(rest, block.range.end);
                }
                let is_cut = block.range.start > 0;
                if is_cut {
                    rest = assembly.split_node(rest, block.range.start);
                }
                give_copies(assembly, rest.id() + usize::from(is_cut), block);
                let (length, reads) = (block.range.len(), block.counts().into_iter().min().unwrap_or(0));
                resolutions.push(Resolution { length, copies: 2, evidence: RepeatEvidence::Phased, reads });
            }
        }
        assembly.split_broken_paths();
    }
    assembly.refresh();
    Ok(is_mixed)
}

/// Replaces a node by a copy for each haplotype, linked as their reads go. A read of neither loses its place there.
fn give_copies(assembly: &mut AssemblyGraph, id: usize, block: &Block) {
    let copies = [0; 2].map(|_| assembly.add(assembly.sequences[id].clone(), false));
    assembly.remove(id);
    for (&walk, &label) in block.labels.iter().filter(|(_, label)| **label != 0) {
        let (steps, copy) = (&mut assembly.walks[walk].steps, copies[usize::from(label > 0)]);
        let own = steps.iter_mut().filter(|step| step.node.id() == id);
        own.for_each(|step| step.node = Oriented::new(copy, step.node.is_reverse()));
        for ends in steps.windows(2).map(|pair| [pair[0].node, pair[1].node]) {
            if ends.iter().any(|end| end.id() == copy) && ends.iter().all(|end| assembly.graph.has(end.id())) {
                assembly.graph.link(ends[0], ends[1]);
            }
        }
    }
}

/// Keeps the reads of the rarer haplotype from polishing each node that still holds two, and records where they differ.
pub fn follow_commonest(assembly: &mut AssemblyGraph, reads: LongReads) -> Result<()> {
    for (id, blocks) in find(assembly, reads, 0)? {
        for block in blocks {
            let [negative, positive] = block.counts();
            let rare = if positive < negative { 1 } else { -1 };
            let walks = block.labels.iter().filter(|(_, label)| label.signum() == rare);
            walks.for_each(|(&walk, _)| assembly.walks[walk].known = 0..0);
            let (bases, fraction) =
                (&assembly.sequences[id], negative.min(positive) as f64 / (negative + positive) as f64);
            let context = |&site: &usize| bases[site + 1..bases.len().min(site + 1 + CONTEXT_BASES)].to_vec();
            assembly
                .removed
                .alleles
                .extend(block.sites.iter().map(|it| CollapsedAllele { context: context(it), fraction }));
        }
    }
    Ok(())
}
