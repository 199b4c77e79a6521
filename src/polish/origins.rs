//! Infers where each molecule is from: this locus, or a foreign haplotype that the reference lacks, such as a paralog
//! on a plasmid or one more copy of a repeat. Foreign molecules are taken out of the pileup before it is called.
//!
//! 1. This file lists the *sites*: columns with a second base, where the depth is in excess or a border is near.
//! 2. `phase` passes messages between the sites and the molecules, and so divides both into two haplotypes.
//! 3. `blocks` judges each run of linked sites as a whole: whether its second haplotype is foreign or just another strain,
//!    and how sure it is which of the two belongs here.

mod blocks;
mod phase;

use super::column_counts::ColumnCounts;
use super::local_depth::LocalDepth;
use super::model::ConsensusModel;
use super::pileup::Pileup;
use super::significance::error_p_value;
use super::structure::Border;
use super::vote_graph::VoteGraph;
use crate::seq::UNKNOWN;
use crate::stats::Phred;
use phase::Site;

/// A base is more than errors if so many reads show it, with this Phred-scaled p-value.
const MIN_READS: u32 = 2;
const SIGNIFICANT: Phred = Phred(20);

/// A strand with this many reads shows any base that a haplotype has. One that it lacks is an error of the other strand.
const TELLING_STRAND: u32 = 10;

/// The depth is in excess from this many standard deviations above that of a single copy.
const EXCESS_Z_SCORE: f64 = 2.0;

/// A foreign haplotype is looked for this far from excess depth or a border, which is the length of an insert.
const REACH: usize = 600;

/// What was found about the origins of a pileup's molecules.
#[derive(Default)]
pub struct Origins {
    /// For each segment, whether it is foreign. It is empty if none is.
    pub is_foreign: Vec<bool>,
    /// The sites of the foreign haplotypes, each with the probability of each base at this locus, in order.
    pub posteriors: Vec<(usize, [f64; 4])>,
}

/// Returns the column as a site, if reads beyond errors show another base than the reference's.
fn site(pileup: &Pileup, counts: &ColumnCounts, column: usize, model: &ConsensusModel) -> Option<[u8; 2]> {
    let (reference, depth) = (pileup.reference[column], counts.depth(column));
    // Where the reference has the other copies, the multi-mapped reads are sorted out among those.
    if reference == UNKNOWN || 4 * counts.special(column).multimapped as u32 > depth {
        return None;
    }
    let by_base = counts.by_base(column, reference);
    let shown = |base: &u8| by_base[usize::from(*base)].iter().sum::<u32>();
    let other = (0..4).filter(|&base| base != reference).max_by_key(shown)?;
    let (usual, own) = (by_base[usize::from(reference)], by_base[usize::from(other)]);
    let is_one_sided =
        |strand: usize| own[strand] == 0 && usual[strand] >= TELLING_STRAND && own[1 - strand] >= usual[1 - strand] / 2;
    let is_real = shown(&other) >= MIN_READS && !is_one_sided(0) && !is_one_sided(1);
    (is_real && error_p_value(shown(&other), depth, model.reads.substitutions.mean / 3.0) >= SIGNIFICANT)
        .then_some([reference, other])
}

/// Returns whether the depth at a position of the contig is more than one copy explains.
pub fn is_in_excess(depth: &LocalDepth, position: usize) -> bool {
    depth.z_score(depth.at(position), depth.single_copy(position)) > EXCESS_Z_SCORE
}

pub fn infer(
    pileup: &Pileup,
    counts: &ColumnCounts,
    borders: &[Border],
    depth: &LocalDepth,
    model: &ConsensusModel,
) -> Origins {
    // At a dead end, the reads that leave are the sample's own.
    let borders =
        Vec::from_iter(borders.iter().filter(|border| !border.is_dead_end() || border.through.count() > MIN_READS));
    let candidates = counts.candidates.iter().filter(|&&column| counts.alt_count(column) >= MIN_READS);
    let all = Vec::from_iter(candidates.filter_map(|&column| Some((column, site(pileup, counts, column, model)?))));
    let is_suspect = |&&(column, _): &&(usize, [u8; 2])| {
        let position = pileup.origin + column;
        let is_near_border = || borders.iter().any(|border| border.span.start.abs_diff(position) <= REACH);
        counts.ref_count(column).iter().sum::<u32>() >= MIN_READS && (is_near_border() || is_in_excess(depth, position))
    };
    let suspects = Vec::from_iter(all.iter().filter(is_suspect).map(|it| it.0));
    let is_near = |column: usize| {
        suspects.get(suspects.partition_point(|&it| it + REACH < column)).is_some_and(|&it| it <= column + REACH)
    };
    let describe = |(column, alleles): (usize, [u8; 2])| {
        let position = pileup.origin + column;
        Site { column, alleles, depth: depth.at(position), single_copy: depth.single_copy(position) }
    };
    let sites = Vec::from_iter(all.into_iter().filter(|it| is_near(it.0)).map(describe));
    if sites.is_empty() {
        return Origins::default();
    }
    let votes = VoteGraph::of_molecules(pileup, sites.iter().map(|site| site.column).collect());
    let phasing = phase::phase(pileup, &votes, &sites, &borders, model);
    let (is_foreign, posteriors) = blocks::judge(pileup, &votes, &sites, &phasing, depth, model);
    Origins { is_foreign, posteriors }
}
