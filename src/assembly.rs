//! De novo assembly: from reads to a graph whose nodes are the contigs.
//!
//! `basewise assemble` (`tools/assemble`) picks one of three assemblers. Each returns a [`graph::AssemblyGraph`]:
//!
//! - [`long`] overlaps long reads, joins them into drafts, collapses the drafts' repeats into a graph, resolves the
//!   repeats and polishes the nodes. `finish` and `break-merge` also run it, on the reads around contig ends.
//! - [`short`] corrects short reads, builds their compacted de Bruijn graph, and resolves its repeats with whole reads
//!   and read pairs.
//! - [`online`] (`--method online`) reads a stream once. A read that maps to a contig is added to that contig's pileup
//!   and dropped, and the other reads build and join contigs.
//!
//! [`flow`] then works on the graph of `long` or `short`. It estimates each contig's copy number from its depth, and
//! for `--method ml` finds the maximum-likelihood assembly of Ghodsi's "Constructing a genome assembly that has the
//! maximum likelihood".
//!
//! The assemblers share these modules:
//!
//! - [`graph`] is the bidirected graph, with its sequences and the reads' walks through it.
//! - `greedy_paths` links reads or contigs into paths, by their longest overlaps first.
//! - [`clean`] removes tips, bubbles, weak links and spurious components.
//! - [`repeats`] collapses repeats, and gives each copy its own node where the evidence allows (Lam 2016, chapter 2).
//! - `terminal_repeat` opens the circles whose depth shows that they are linear.
//! - [`inserts`] estimates the insert size distribution of read pairs.

pub mod clean;
pub mod flow;
pub mod graph;
mod greedy_paths;
pub mod inserts;
pub mod long;
pub mod online;
pub mod repeats;
pub mod short;
mod terminal_repeat;
