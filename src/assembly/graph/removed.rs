//! The account of what has been taken out of a graph, so that the report can say where the reads went and which alleles
//! the contigs lack.

use super::{AssemblyGraph, Oriented};

/// An allele is found again in the contigs by the words in this many bases beside it.
pub const CONTEXT_BASES: usize = 100;

/// Why a node was removed.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Fate {
    /// Read errors, chimeras or a rare allele of kept sequence made it.
    Errors,
    /// It is a component too small or too thin to be a contig.
    Debris,
}

/// A place at which some reads have another allele than the one that was kept.
pub struct CollapsedAllele {
    /// The kept bases there.
    pub context: Vec<u8>,
    /// The fraction of the reads that have the other allele.
    pub fraction: f64,
}

#[derive(Default)]
pub struct Removed {
    /// Length times depth, by [`Fate`].
    pub bases: [f64; 2],
    pub alleles: Vec<CollapsedAllele>,
}

impl AssemblyGraph {
    pub fn discard(&mut self, id: usize, fate: Fate) {
        self.removed.bases[fate as usize] += self.graph[id].depth * self.graph[id].length as f64;
        self.remove(id);
    }

    /// Records that `kept` stands for two alleles, and that this fraction of the reads has the other.
    pub fn note_allele(&mut self, kept: Oriented, fraction: f64) {
        self.graph.node_mut(kept.id()).has_alleles = true;
        self.removed.alleles.push(CollapsedAllele { context: self.head(kept, CONTEXT_BASES).into(), fraction });
    }

    /// Marks a node that was spelled from others, if any of those stands for two alleles.
    pub fn inherit_alleles(&mut self, id: usize, has_alleles: bool) {
        self.graph.node_mut(id).has_alleles = has_alleles;
    }
}
