//! `limits assembly`: a genome's repeats, and the reads that finishing it needs (Lam 2016, chapters 2 and 3).
//!
//! 1. The sibling module `repeats` finds the repeats.
//! 2. `iid` computes the figures that depend only on the genome's size and base composition.
//! 3. `depths` computes the depth that each read length needs, with a lower bound from `unbridged`.
//! 4. `summary` holds the report.

mod depths;
mod iid;
mod summary;
mod unbridged;

use rayon::prelude::*;

pub use summary::{DepthsAtLength, Summary};

use super::repeats::{self, GenomeMolecule};
use crate::error::Result;
use crate::seq::{UNKNOWN, encode};
use crate::stream::Genome;
use crate::tools::Verdict;
use depths::RequiredDepths;
use summary::Strands;

/// The longest genome accepted. The suffix array has 31-bit positions, and a circle may take four times its length in
/// it.
pub const MAX_GENOME_SIZE: usize = 500_000_000;

/// The default read lengths, as multiples of the least that can do. The needed depth falls fastest just above that.
const GRID: [f64; 12] = [1.02, 1.05, 1.1, 1.15, 1.2, 1.3, 1.4, 1.5, 1.75, 2.0, 3.0, 5.0];

pub struct Params {
    /// Whether every contig is a circle, whatever its header says.
    pub circular: bool,
    /// The read lengths to report. If there are none, the default ones are taken.
    pub read_lengths: Vec<usize>,
    pub error_rate: f64,
    /// The accepted probability that the genome is not finished.
    pub failure_chance: f64,
}

pub fn run(genome: &Genome, params: &Params, verdict: &mut Verdict) -> Result<Summary> {
    let mut molecules = load(genome, params)?;
    let base_counts = count_bases(&molecules);
    if base_counts[usize::from(UNKNOWN)] == genome.total_length() {
        verdict.fail("no_known_bases", "the genome has no A, C, G or T, so nothing can be said of its repeats");
    }
    let found = repeats::find(&mut molecules)?;
    if let Some(&first) = found.opened.first() {
        let (count, name) = (found.opened.len(), genome.contigs()[first].label());
        let rule = "a circle that occurs whole a second time, as a dimer or a duplicate does, is taken as linear";
        verdict.warn("circles_opened", format!("{rule}: {name} ({count} in all)"));
    }
    let depths = RequiredDepths::new(&molecules, &found.both_strands, base_counts, params);
    let read_lengths = if params.read_lengths.is_empty() { &default_lengths(&depths) } else { &params.read_lengths };
    Ok(Summary {
        genome_size: genome.total_length(),
        unknown_bases: base_counts[usize::from(UNKNOWN)],
        contig_count: molecules.len(),
        circles: molecules.iter().filter(|molecule| molecule.is_circular).count(),
        error_rate: params.error_rate,
        failure_chance: params.failure_chance,
        critical_length: found.both_strands.exact.critical_length(),
        approximate_critical_length: found.both_strands.approximate.critical_length(),
        both_strands: Strands::new(&found.both_strands, genome.contigs()),
        one_strand: Strands::new(&found.one_strand, genome.contigs()),
        curve: read_lengths.par_iter().map(|&length| depths.at(length)).collect(),
        least_read_length: depths.least_read_lengths(),
        bridging_reads: depths.bridging_reads,
        iid: depths.iid.rounded(),
    })
}

fn load(genome: &Genome, params: &Params) -> Result<Vec<GenomeMolecule>> {
    let contigs = genome.contigs().iter().enumerate();
    contigs
        .map(|(index, contig)| {
            Ok(GenomeMolecule {
                bases: encode(&genome.whole(index)?),
                is_circular: params.circular || contig.is_circular(),
            })
        })
        .collect()
}

fn count_bases(molecules: &[GenomeMolecule]) -> [usize; 5] {
    let mut counts = [0; 5];
    molecules.iter().flat_map(|molecule| &molecule.bases).for_each(|&base| counts[usize::from(base)] += 1);
    counts
}

/// Returns the read lengths of the grid, and then doublings until every method has a depth.
fn default_lengths(depths: &RequiredDepths) -> Vec<usize> {
    let mut lengths: Vec<usize> = GRID.map(|factor| (factor * depths.shortest_useful() as f64).ceil() as usize).into();
    let most_needed = depths.least_read_lengths().into_array().into_iter().flatten().max().unwrap_or(0);
    while let Some(&last) = lengths.last().filter(|&&last| last < most_needed) {
        lengths.push(2 * last);
    }
    lengths.dedup();
    lengths
}

/// Returns where `is_past` turns true between `low` and `high`, to a millionth of their distance.
fn bisect(mut low: f64, mut high: f64, is_past: impl Fn(f64) -> bool) -> f64 {
    for _ in 0..20 {
        let middle = (low + high) / 2.0;
        *(if is_past(middle) { &mut high } else { &mut low }) = middle;
    }
    high
}
