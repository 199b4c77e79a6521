//! Removes from an assembly graph only what it can explain. All assemblers use this one cleaner, and it judges every
//! node by the depth of one copy around it.
//!
//! - `errors` removes the nodes and links that read errors and chimeras make beside a far better branch.
//! - `tips` removes the ragged ends of drafts, and the branches at which many short reads fail.
//! - `bubbles` keeps the commoner of two alleles.
//!
//! A thin node that may be more than errors is detached, and not removed. Two more steps follow once repeats are
//! resolved:
//!
//! - `debris` removes the components that are tiny, stray reads, or poor copies of other contigs.
//! - `trim_ends` cuts back the dead ends that too few reads cover.

mod bubbles;
mod debris;
mod errors;
mod tips;
mod trim_ends;

pub use debris::MIN_CIRCLE;
pub use trim_ends::{trim_singleton_ends, trim_thin_ends};

use super::graph::AssemblyGraph;
use crate::map::LongReads;

/// Strains and alleles that differ in less than this fraction of their bases are collapsed.
pub const MAX_ALLELE_DISTANCE: f64 = 0.01;

/// Below this fraction of one copy's depth, a branch is errors or a rare allele.
const WEAK_FRACTION: f64 = 0.2;

/// A node longer than this many reads has reads of its own, however thin it is.
const MAX_STRAY_READS: usize = 3;

/// Reads give no consensus below this depth.
const MIN_CONSENSUS_DEPTH: f64 = 2.5;

/// What a graph was built from, which decides the faults that it can have.
#[derive(Clone, Copy)]
pub enum Cleaner<'a> {
    /// The k-mers of short reads.
    Kmers { read_length: usize },
    /// Drafts, with the long reads as walks through them.
    Drafts(LongReads<'a>),
    /// The online assembler's contigs, whose matches stop up to `max_ragged` bases short of their ends.
    Merged { read_length: usize, max_ragged: usize },
}

impl Cleaner<'_> {
    fn read_length(self) -> usize {
        match self {
            Self::Kmers { read_length } | Self::Merged { read_length, .. } => read_length,
            Self::Drafts(reads) => reads.n50,
        }
    }

    fn has_kmers(self) -> bool {
        matches!(self, Self::Kmers { .. })
    }

    /// Cleans the graph until nothing changes, and leaves it compacted. The bubbles between drafts are left to the
    /// caller, since reads may yet bridge them.
    pub fn clean(self, assembly: &mut AssemblyGraph) {
        loop {
            match self {
                Self::Drafts(_) => assembly.refresh(),
                _ => assembly.compact(),
            }
            let has_changed = self.drop_weak_nodes(assembly)
                || self.drop_weak_links(assembly)
                || (self.has_kmers() && (self.drop_short_branches(assembly) || self.pop_bubbles(assembly)));
            if !has_changed {
                return;
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::assembly::graph::testing::{bubbles, graph_of};

    fn cleaned(mut assembly: AssemblyGraph) -> (Vec<usize>, AssemblyGraph) {
        Cleaner::Kmers { read_length: 150 }.clean(&mut assembly);
        let mut lengths = Vec::from_iter(assembly.graph.ids().into_iter().map(|id| assembly.graph[id].length));
        lengths.sort_unstable();
        (lengths, assembly)
    }

    #[test]
    fn errors_go_and_a_thin_genome_stays_beside_a_deep_one() {
        let deep = [(3000, 800.0), (31, 800.0), (31, 20.0), (3000, 800.0), (40, 9.0)];
        let thin = [(9000, 8.0), (31, 7.0), (31, 1.0), (9000, 8.0)];
        let paths: [&[usize]; 5] = [&[0, 1, 3], &[0, 2, 3], &[0, 4], &[5, 6, 8], &[5, 7, 8]];
        let (lengths, assembly) = cleaned(graph_of(&[&deep[..], &thin].concat(), &paths));
        assert_eq!(lengths, [6031, 18_031]);
        assert_eq!((assembly.removed.bases, assembly.removed.alleles.len()), ([620.0 + 360.0 + 31.0, 0.0], 0));
    }

    #[test]
    fn sparse_alleles_collapse_and_are_noted_and_dense_ones_stay() {
        let (lengths, assembly) = cleaned(bubbles(20, 300, [150.0, 25.0]));
        assert_eq!((lengths, assembly.removed.alleles.len()), (vec![21 * 300 + 20 * 31], 20));
        assert_eq!(cleaned(bubbles(20, 30, [150.0, 25.0])).0.len(), 61);
    }

    #[test]
    fn a_rare_island_is_set_beside_its_genome_and_the_cargoes_of_two_plasmids_stay_linked() {
        let island = graph_of(&[(90_000, 40.0), (50, 30.0), (4000, 10.0)], &[&[0, 1, 0], &[0, 2, 0]]);
        assert_eq!(cleaned(island).0, [4000, 90_050]);
        let plasmids = graph_of(&[(40_000, 44.0), (15_000, 22.0), (12_000, 22.0)], &[&[0, 1, 0], &[0, 2, 0]]);
        assert_eq!(cleaned(plasmids).1.graph.links().len(), 4);
    }
}
