//! Divides the molecules over some sites into those of this locus and foreign ones, by belief propagation.
//!
//! A molecule's unknown is its origin. Its prior is the fraction of the depth that one copy explains, and it falls if
//! the molecule leaves at a border or has lost its mate. A site's unknowns are the base of this locus, and the fraction
//! of the foreign molecules that have the second base, since those may be of several haplotypes.

use std::array::from_fn;

use crate::align::Flags;
use crate::polish::model::ConsensusModel;
use crate::polish::pileup::Pileup;
use crate::polish::shared_evidence::log_products;
use crate::polish::structure::Border;
use crate::polish::vote_graph::{ReadNode, Vote, VoteGraph};
use crate::stats::{logistic, normalize_logs};

/// Each round carries a haplotype one insert further. Most of it is known from the start, so few are needed.
const ROUNDS: usize = 12;

/// In the first rounds, this locus is all but taken to be the reference. Otherwise distant sites would settle on their two
/// haplotypes apart, and half the time the other way round from each other.
const OPENING_ROUNDS: usize = 2;
const OPENING_VARIANT_PRIOR: f64 = 1e-9;

/// The differences per base of a foreign haplotype whose reads still map here.
pub const FOREIGN_DIVERGENCE: f64 = 0.03;

/// The fractions of the foreign molecules that may have the second base. The prior of each but the first is its weight
/// times the probability that any have it.
const FRACTIONS: [f64; 6] = [0.0, 0.1, 0.3, 0.55, 0.8, 1.0];
const WEIGHTS: [f64; 6] = [0.0, 0.1, 0.1, 0.1, 0.1, 0.6];
const HYPOTHESES: usize = 2 * FRACTIONS.len();

/// If this locus has a variant, the foreign haplotype has it this often. It then is the reference that has changed.
pub const SHARED_VARIANTS: f64 = 0.3;

/// The least probability that a base is wrong here. Where reads differ much, mappers misalign some.
const MIN_ERROR: f64 = 0.005;

/// The bounds on a molecule's prior probability of being from this locus, so that its bases can always overrule it.
const PRIOR_BOUNDS: (f64, f64) = (0.03, 0.8);

/// The log-odds of being foreign that a molecule gains if it leaves at a border that others cross, if it crosses one,
/// and if its mate is lost. A foreign molecule cannot do the second, and few others do the first.
const LEAVES: f64 = 4.0;
const CROSSES: f64 = -3.0;
const LOST_MATE: f64 = 2.0;

/// Crossing a border is a sign only if fewer molecules do so than this many copies have.
const MAX_CROSSING: f64 = 1.3;

/// A column in which reads show the reference's base and a second one.
pub struct Site {
    pub column: usize,
    pub alleles: [u8; 2],
    pub depth: f64,
    pub single_copy: f64,
}

pub struct Phasing {
    /// For each site, the probability that this locus has the second base.
    pub p_variant: Vec<f64>,
    /// For each molecule, the probability that it is foreign, and the log-odds that its clips and its mate add to that.
    pub p_foreign: Vec<f64>,
    pub signs: Vec<f64>,
}

/// Returns the log-odds of being foreign that a molecule's clips and its mate give.
fn signs(pileup: &Pileup, votes: &VoteGraph, node: &ReadNode, borders: &[&Border], single_copy: f64) -> f64 {
    let reads = || votes.segments_of(node).map(|segment| pileup.segments[segment].read);
    let Some(read) = reads().next() else { return 0.0 };
    let span = reads().fold(read.span(), |all, it| all.start.min(it.span().start)..all.end.max(it.span().end));
    let reach = if read.flags.any(Flags::PROPER_PAIR) { read.template_length.unsigned_abs() as usize } else { 0 };
    let near = &borders[borders.partition_point(|it| it.span.start + reach + read.span().len() < span.start)..];
    let near = || near.iter().take_while(|it| it.span.start <= span.end + reach);
    if near().any(|border| border.leaving.has(read)) {
        LEAVES
    } else if near()
        .any(|border| border.through.has(read) && f64::from(border.through.count()) < MAX_CROSSING * single_copy)
    {
        CROSSES
    } else if read.flags.any(Flags::PAIRED) && (read.flags.any(Flags::MATE_UNMAPPED) || read.mate_contig != read.contig)
    {
        LOST_MATE
    } else {
        0.0
    }
}

/// Returns the log prior of each hypothesis: the first half for the reference's base at this locus, and the second for
/// the variant, whose probability is given.
fn log_priors(variant: f64) -> [f64; HYPOTHESES] {
    from_fn(|hypothesis| {
        let (own, foreign) = match hypothesis / FRACTIONS.len() {
            0 => (1.0 - variant, FOREIGN_DIVERGENCE.max(variant)),
            _ => (variant, SHARED_VARIANTS),
        };
        let index = hypothesis % FRACTIONS.len();
        (own * if index == 0 { 1.0 - foreign } else { foreign * WEIGHTS[index] }).ln()
    })
}

/// Returns a vote's likelihood under each hypothesis, if its molecule is from this locus and if it is foreign.
fn likelihoods(vote: &Vote, site: &Site) -> [[f64; 2]; HYPOTHESES] {
    let error = f64::from(vote.error).max(MIN_ERROR);
    let own = site.alleles.map(|allele| if vote.base == allele { 1.0 - error } else { error / 3.0 });
    from_fn(|it| [own[it / FRACTIONS.len()], own[0] + FRACTIONS[it % FRACTIONS.len()] * (own[1] - own[0])])
}

pub fn phase(
    pileup: &Pileup,
    votes: &VoteGraph,
    sites: &[Site],
    borders: &[&Border],
    model: &ConsensusModel,
) -> Phasing {
    let graph = &votes.graph;
    let single_copy = |node: &ReadNode| {
        let start = votes.segments_of(node).next().map_or(0, |segment| pileup.segments[segment].columns.start);
        sites[sites.partition_point(|site| site.column < start).min(sites.len() - 1)].single_copy
    };
    let signs = Vec::from_iter(votes.nodes.iter().map(|node| signs(pileup, votes, node, borders, single_copy(node))));
    // Each site's first message is the fraction of its depth that one copy explains.
    let (mut to_molecules, mut to_sites) = (vec![0.0; votes.votes.len()], vec![0.0; votes.votes.len()]);
    graph.left.update(&to_sites, &mut to_molecules, |site, _, replies| {
        replies.fill((sites[site].single_copy / sites[site].depth.max(1.0)).clamp(PRIOR_BOUNDS.0, PRIOR_BOUNDS.1));
    });
    let starts = graph.right.update(&to_molecules, &mut to_sites, |_, received: &[f64], _| {
        let here = received.iter().sum::<f64>() / received.len().max(1) as f64;
        if received.is_empty() { f64::NEG_INFINITY } else { ((1.0 - here) / here).ln() }
    });
    to_molecules.fill(0.0);

    let mut p_variant = Vec::new();
    let update_molecule = |is_opening: bool, node: usize, received: &[f64], replies: &mut [f64]| {
        // Many foreign molecules may cross a border that is only a cluster of their differences, so that sign is not used.
        let total = starts[node] + if is_opening { 0.0 } else { signs[node].max(0.0) } + received.iter().sum::<f64>();
        replies.iter_mut().zip(received).for_each(|(reply, own)| *reply = logistic(total - own));
        logistic(total)
    };
    let update_site = |priors: [f64; HYPOTHESES], site: usize, p_foreign: &[f64], replies: &mut [f64]| {
        let own = &votes.votes[graph.left.edges(site)];
        let mixed = |index: usize| {
            likelihoods(&own[index], &sites[site]).map(|[here, foreign]| here + p_foreign[index] * (foreign - here))
        };
        let joint = normalize_logs(log_products(priors, (0..own.len()).map(mixed)));
        for (index, reply) in replies.iter_mut().enumerate() {
            let (likelihoods, mixed) = (likelihoods(&own[index], &sites[site]), mixed(index));
            let sum =
                |side: usize| (0..HYPOTHESES).map(|it| joint[it] / mixed[it] * likelihoods[it][side]).sum::<f64>();
            *reply = (sum(1) / sum(0)).ln();
        }
        joint[FRACTIONS.len()..].iter().sum::<f64>()
    };
    for round in 0..ROUNDS {
        let priors =
            log_priors(if round < OPENING_ROUNDS { OPENING_VARIANT_PRIOR } else { model.divergence.substitution });
        graph.right.update(&to_molecules, &mut to_sites, |node, received, replies| {
            update_molecule(round < OPENING_ROUNDS, node, received, replies)
        });
        p_variant = graph.left.update(&to_sites, &mut to_molecules, |site, received, replies| {
            update_site(priors, site, received, replies)
        });
    }
    let p_foreign = graph.right.update(&to_molecules, &mut to_sites, |node, received, replies| {
        update_molecule(false, node, received, replies)
    });
    Phasing { p_variant, p_foreign, signs }
}
