//! The contigs of a finished graph before they are named. Unlike an [`AssemblyGraph`], it can hold the contigs of long
//! and of short reads together.

use std::collections::BTreeMap;

use serde::Serialize;

use crate::assembly::graph::{AssemblyGraph, Graph, Link, Oriented, Removed};
use crate::stats::Phred;

/// The reads that a contig was built from.
#[derive(Clone, Copy, Debug, PartialEq, Serialize)]
#[serde(rename_all = "snake_case")]
pub enum BuiltFrom {
    LongReads,
    ShortReads,
    /// Long reads joined contigs of short reads.
    Bridges,
}

pub struct UnnamedContig {
    /// A circle has each of its bases once.
    pub bases: Vec<u8>,
    /// The quality of each base, or none if they have not been measured.
    pub qualities: Vec<Phred>,
    /// The number of bases that the contig shares with each one that it links to.
    pub overlap: usize,
    pub built_from: BuiltFrom,
    /// The copy number, if a flow gave it.
    pub copies: Option<usize>,
    /// In a hybrid assembly, the part of the node's depth that is of short reads.
    pub short_read_depth: Option<f64>,
}

pub struct ContigGraph {
    pub graph: Graph,
    /// The contig of each node, by id.
    pub contigs: BTreeMap<usize, UnnamedContig>,
    pub link_reads: BTreeMap<Link, usize>,
    pub removed: Removed,
}

impl ContigGraph {
    /// Takes over a graph with its ids. `copies` holds the copy numbers that a flow gave.
    pub fn of(mut assembly: AssemblyGraph, copies: &BTreeMap<usize, usize>, built_from: BuiltFrom) -> Self {
        let links = assembly.graph.links().into_iter();
        let link_reads = links.map(|link| (link, assembly.link_support(link.0, link.1))).collect();
        let contig = |id: usize| {
            let (mut bases, is_circle) = (std::mem::take(&mut assembly.sequences[id]), assembly.graph.is_circle(id));
            bases.truncate(bases.len() - if is_circle { assembly.overlap } else { 0 });
            let (mut qualities, copies) = (std::mem::take(&mut assembly.qualities[id]), copies.get(&id).copied());
            qualities.truncate(bases.len());
            let overlap = if is_circle { 0 } else { assembly.overlap };
            (id, UnnamedContig { bases, qualities, overlap, built_from, copies, short_read_depth: None })
        };
        let contigs = assembly.graph.ids().into_iter().map(contig).collect();
        Self { graph: assembly.graph, contigs, link_reads, removed: assembly.removed }
    }

    /// Returns the links, each with the number of reads that support it.
    pub fn links(&self) -> Vec<(Link, usize)> {
        self.graph.links().into_iter().map(|link| (link, self.link_reads[&link])).collect()
    }

    /// Adds the contigs and links of another graph, under new ids.
    pub fn append(&mut self, other: Self) {
        let links = other.links();
        let add = |(old, contig): (usize, UnnamedContig)| {
            let id = self.graph.add(other.graph[old].clone());
            self.contigs.insert(id, contig);
            (old, id)
        };
        let ids = BTreeMap::from_iter(other.contigs.into_iter().map(add));
        for (Link(from, to), reads) in links {
            let [from, to] = [from, to].map(|node| Oriented::new(ids[&node.id()], node.is_reverse()));
            self.graph.link(from, to);
            self.link_reads.insert(Link::new(from, to), reads);
        }
        self.removed.alleles.extend(other.removed.alleles);
        self.removed.bases.iter_mut().zip(other.removed.bases).for_each(|(own, more)| *own += more);
    }
}
