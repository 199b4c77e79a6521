//! Judges the outcome of `phase` for each *block*: a run of sites that foreign molecules link.
//!
//! Messages that go round loops overstate their confidence, and they divide two strains as readily as two loci. So each
//! block is scored again as a whole, with each piece of evidence counted once.

use std::ops::Range;

use super::phase::{FOREIGN_DIVERGENCE, Phasing, SHARED_VARIANTS, Site};
use crate::polish::local_depth::LocalDepth;
use crate::polish::model::ConsensusModel;
use crate::polish::pileup::Pileup;
use crate::polish::vote_graph::VoteGraph;
use crate::stats::logistic;

/// A molecule is left out of the pileup if it is at least this likely to be foreign.
const MIN_FOREIGN_PROBABILITY: f64 = 0.5;

/// So many foreign molecules must show a base.
const MIN_MOLECULES: usize = 2;

/// Two sites are in one block if this many more molecules link them than count against that.
const MIN_LINKS: i32 = 3;

/// The cap on the log-odds that the haplotype nearer the reference belongs here. About one locus in a thousand is a
/// recombined tract, however many variants it has.
const MAX_DIVERGENCE_LOG_ODDS: f64 = 7.0;

/// The caps on the log-odds that clips and mates give for which haplotype belongs here, and for one being foreign at
/// all. A second strain may have an insertion of its own nearby.
const MAX_SIGN_LOG_ODDS: f64 = 12.0;
const MAX_FOREIGN_LOG_ODDS: f64 = 3.0;

/// The probability that a molecule that leaves at a foreign haplotype's border is of that haplotype.
const LEAVING_ARE_FOREIGN: f64 = 0.95;

/// The log-odds that a second haplotype is foreign must be at least this. Otherwise the majority is called.
const MIN_LOG_ODDS: f64 = 0.5;

/// A depth this many standard deviations from a single copy's is plainly not that.
const PLAIN_Z_SCORE: f64 = 3.0;

/// A molecule's first and last site, and its node.
type Reach = (Range<usize>, usize);

/// Returns whether each segment is foreign, and the posterior at each site of a foreign haplotype.
pub fn judge(
    pileup: &Pileup,
    votes: &VoteGraph,
    sites: &[Site],
    phasing: &Phasing,
    depth: &LocalDepth,
    model: &ConsensusModel,
) -> (Vec<bool>, Vec<(usize, [f64; 4])>) {
    let mut node_of = vec![0; pileup.segments.len()];
    votes.nodes.iter().enumerate().for_each(|(node, it)| votes.segments_of(it).for_each(|own| node_of[own] = node));
    let voters = |site: usize| {
        votes.votes[votes.graph.left.edges(site)].iter().map(|vote| (node_of[vote.segment as usize], vote.base))
    };
    let is_foreign = |node: usize| phasing.p_foreign[node] > MIN_FOREIGN_PROBABILITY;

    let is_variant = |site: usize| phasing.p_variant[site] > 0.5;
    let evidence_at = |site: usize| {
        // These are the molecules of this locus and the foreign ones, by the base that they show.
        let mut shown = [[0; 2]; 2];
        for (node, base) in voters(site).filter(|(_, base)| sites[site].alleles.contains(base)) {
            shown[usize::from(is_foreign(node))][usize::from(base == sites[site].alleles[1])] += 1;
        }
        shown
    };
    let shown = Vec::from_iter((0..sites.len()).map(evidence_at));

    // A molecule links each two sites that it covers in turn, and counts against the link if it changes haplotype there.
    let mut reaches: Vec<Reach> = (0..votes.nodes.len()).map(|node| (sites.len()..0, node)).collect();
    let (mut links, mut last_seen) = (vec![0i32; sites.len()], vec![None; votes.nodes.len()]);
    for site in 0..sites.len() {
        for (node, base) in voters(site) {
            reaches[node].0 = reaches[node].0.start.min(site)..site + 1;
            let is_own = base == sites[site].alleles[usize::from(is_variant(site))];
            if differs(shown[site], is_variant(site))
                && let Some((before, was_own)) = last_seen[node].replace((site, is_own))
            {
                links[before..site].iter_mut().for_each(|count| *count += if is_own == was_own { 1 } else { -2 });
            }
        }
    }

    let (mut left_out, mut posteriors, mut start) = (vec![false; pileup.segments.len()], Vec::new(), 0);
    for end in (1..=sites.len()).filter(|&end| links[end - 1] < MIN_LINKS) {
        let block = std::mem::replace(&mut start, end)..end;
        let mut evidence = BlockEvidence::default();
        block.clone().for_each(|site| evidence.add(&sites[site], shown[site], is_variant(site)));
        let members = reaches.iter().filter(|(reach, _)| reach.start < block.end && block.start < reach.end);
        let members = Vec::from_iter(members.map(|&(_, node)| (node, is_foreign(node), phasing.signs[node])));
        let p_swapped = evidence.p_swapped(&members, depth, model);
        for &(node, ..) in members.iter().filter(|it| it.1 && p_swapped.is_some()) {
            votes.segments_of(&votes.nodes[node]).for_each(|segment| left_out[segment] = true);
        }
        for site in block {
            let (Site { column, alleles, .. }, mut p_variant) = (&sites[site], phasing.p_variant[site]);
            let is_open = could_be_either(&sites[site], shown[site], depth);
            match p_swapped {
                Some(p_swapped) if is_open || differs(shown[site], is_variant(site)) => {
                    p_variant += p_swapped.min(0.5) * (1.0 - 2.0 * p_variant)
                }
                Some(_) => {}
                // Without haplotypes, only the prior says which of the copies here has the variant.
                None if is_open => p_variant = logistic(-per_variant(model)),
                None => continue,
            }
            let mut posterior = [0.0; 4];
            (posterior[usize::from(alleles[0])], posterior[usize::from(alleles[1])]) = (1.0 - p_variant, p_variant);
            posteriors.push((*column, posterior));
        }
    }
    (if left_out.contains(&true) { left_out } else { Vec::new() }, posteriors)
}

/// Returns whether a site is deep enough for two copies, and each base has the reads of a whole one.
fn could_be_either(site: &Site, [own, foreign]: [[usize; 2]; 2], depth: &LocalDepth) -> bool {
    let [usual, variant] = [0, 1].map(|allele| (own[allele] + foreign[allele]) as f64);
    let fewer = site.depth * usual.min(variant) / (usual + variant).max(1.0);
    depth.z_score(site.depth, site.single_copy) > PLAIN_Z_SCORE
        && depth.z_score(fewer, site.single_copy) > -PLAIN_Z_SCORE
}

/// Returns the log-odds that a variant is a foreign haplotype's rather than this locus's.
fn per_variant(model: &ConsensusModel) -> f64 {
    (FOREIGN_DIVERGENCE / (model.divergence.substitution * (1.0 - SHARED_VARIANTS))).ln().max(0.0)
}

/// Returns whether most foreign molecules show the other base than this locus has.
fn differs([_, foreign]: [[usize; 2]; 2], is_variant: bool) -> bool {
    let (same, other) = (foreign[usize::from(is_variant)], foreign[usize::from(!is_variant)]);
    other >= MIN_MOLECULES && other > same
}

/// The sums over a block's sites at which foreign molecules show another base than this locus has.
#[derive(Default)]
struct BlockEvidence {
    sites: f64,
    /// The depth of all molecules, of this locus's, and of a single copy.
    depths: [f64; 3],
    /// Of the sites at which most of them do, the number at which they have the variant, less those at which this locus has.
    variants: f64,
}

impl BlockEvidence {
    fn add(&mut self, site: &Site, [own, foreign]: [[usize; 2]; 2], is_variant: bool) {
        let (same, other) = (foreign[usize::from(is_variant)], foreign[usize::from(!is_variant)]);
        let differs = differs([own, foreign], is_variant);
        self.variants += if differs { 1.0 - 2.0 * f64::from(is_variant) } else { 0.0 };
        if other >= MIN_MOLECULES {
            let here = (own[0] + own[1]) as f64 / (own[0] + own[1] + same + other) as f64;
            let depths = [site.depth, site.depth * here, site.single_copy];
            (self.sites, self.depths) = (self.sites + 1.0, [0, 1, 2].map(|it| self.depths[it] + depths[it]));
        }
    }

    /// Returns the probability that the two haplotypes are the wrong way round, or `None` if neither is foreign.
    /// `members` are the block's molecules, each with whether it is foreign and with its signs.
    fn p_swapped(&self, members: &[(usize, bool, f64)], depth: &LocalDepth, model: &ConsensusModel) -> Option<f64> {
        if self.sites == 0.0 {
            return None;
        }
        let [all, here, single_copy] = self.depths.map(|sum| sum / self.sites);
        let fit = |own: f64| depth.log_likelihood(own, single_copy);
        let foreign = (1.0 - here / all).clamp(0.01, 0.99);
        let singled_out = |&(_, is_foreign, _): &(usize, bool, f64)| match is_foreign {
            true => (LEAVING_ARE_FOREIGN / foreign).ln(),
            false => ((1.0 - LEAVING_ARE_FOREIGN) / (1.0 - foreign)).ln(),
        };
        let leaving: f64 = members.iter().filter(|it| it.2 > 0.0).map(singled_out).sum();
        if fit(here) - fit(all) + leaving.clamp(0.0, MAX_FOREIGN_LOG_ODDS) < MIN_LOG_ODDS {
            return None;
        }
        let signs: f64 = members.iter().map(|&(_, is_foreign, signs)| if is_foreign { signs } else { -signs }).sum();
        // Either haplotype may have further copies, so only too little depth counts against it.
        let by_depth = fit(here.min(single_copy)) - fit((all - here).min(single_copy));
        let log_odds = (self.variants * per_variant(model)).clamp(-MAX_DIVERGENCE_LOG_ODDS, MAX_DIVERGENCE_LOG_ODDS)
            + signs.clamp(-MAX_SIGN_LOG_ODDS, MAX_SIGN_LOG_ODDS)
            + by_depth;
        Some(logistic(-log_odds))
    }
}
