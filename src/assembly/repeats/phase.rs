//! The read extension step of phasing (Lam 2016), which resolves a repeat that no read spans.
//!
//! Reads that enter the repeat by a known branch fix that copy's first alleles. Those alleles pick out its next reads,
//! which fix its next alleles, and so on through the repeat. `alleles` supplies the sites, and `pairing` counts the
//! labelled reads.

use super::alleles::{RepeatSite, find_sites};
use super::repeat_node::RepeatNode;
use crate::assembly::graph::AssemblyGraph;
use crate::error::Result;
use crate::map::LongReads;
use crate::stats::depth::SAME_COPIES_RATIO;

/// The most copies that are phased. Every assignment of alleles to copies is weighed, and their number doubles with
/// each copy.
const MAX_COPIES: usize = 10;

/// An allele is fixed for a copy at this posterior. One wrong allele would swap the copies from there on.
const MIN_POSTERIOR: f64 = 0.995;

/// A read is assigned to a branch if it fits every other this much worse, in nats.
pub const MIN_LOG_RATIO: f64 = 2.5;

/// Labels the reads inside a repeat with the branches by which their copies enter and leave.
pub fn label(assembly: &AssemblyGraph, reads: LongReads, repeat: &mut RepeatNode) -> Result<()> {
    let least = repeat.branches.iter().flatten().map(|branch| branch.flow).fold(f64::INFINITY, f64::min).max(1.0);
    // A deeper branch may hold several copies. They start out alike, so only the alleles that they share can be fixed.
    let copies = repeat.branches.each_ref().map(|branches| {
        let counts = branches.iter().map(|branch| 1 + usize::from(branch.flow / least >= SAME_COPIES_RATIO));
        counts.enumerate().flat_map(|(branch, count)| std::iter::repeat_n(branch, count)).collect::<Vec<_>>()
    });
    if copies.iter().any(|copies| copies.len() > MAX_COPIES) {
        return Ok(());
    }
    let sites = find_sites(assembly, reads, repeat, copies[0].len().max(copies[1].len()))?;
    for (side, branches) in copies.iter().enumerate() {
        // For each read and copy, `fits` holds the log likelihood of the alleles that the read has shown so far.
        let start = |branch: Option<usize>| {
            branches
                .iter()
                .map(|&own| if branch.is_none_or(|branch| branch == own) { 0.0 } else { f64::NEG_INFINITY })
                .collect()
        };
        let mut fits: Vec<Vec<f64>> =
            repeat.traversals.iter().map(|traversal| start(traversal.branches[side])).collect();
        for number in 0..sites.len() {
            extend(&sites[if side == 0 { number } else { sites.len() - 1 - number }], &mut fits, branches.len());
        }
        for (traversal, fits) in
            repeat.traversals.iter_mut().zip(fits).filter(|(traversal, _)| traversal.branches[side].is_none())
        {
            let best = fits.iter().copied().fold(f64::NEG_INFINITY, f64::max);
            let mut plausible =
                branches.iter().zip(&fits).filter(|(_, fit)| **fit > best - MIN_LOG_RATIO).map(|(&branch, _)| branch);
            traversal.branches[side] = plausible.next().filter(|&first| plausible.all(|branch| branch == first));
            traversal.is_phased |= traversal.branches[side].is_some();
        }
    }
    Ok(())
}

/// Fixes the alleles that the reads make certain at one more site, and weighs the reads by them.
fn extend(site: &RepeatSite, fits: &mut [Vec<f64>], copies: usize) {
    let (error, probabilities) = (site.error_rate, allele_probabilities(site, fits, copies));
    for &(traversal, is_alt) in &site.calls {
        // A copy whose allele is not fixed may have the read's, so it loses nothing.
        let contradicts = |probability: f64| if is_alt { 1.0 - probability } else { probability } >= MIN_POSTERIOR;
        for (fit, _) in fits[traversal]
            .iter_mut()
            .zip(&probabilities)
            .filter(|(_, probability)| probability.is_some_and(contradicts))
        {
            *fit += (error / (1.0 - error)).ln();
        }
    }
}

/// Returns each copy's probability of having the alternative allele, or `None` for all unless the copies surely differ.
fn allele_probabilities(site: &RepeatSite, fits: &[Vec<f64>], copies: usize) -> Vec<Option<f64>> {
    let posteriors = |traversal: usize| {
        let best = fits[traversal].iter().copied().fold(f64::NEG_INFINITY, f64::max);
        let weights: Vec<f64> = fits[traversal].iter().map(|fit| (fit - best).exp()).collect();
        let total: f64 = weights.iter().sum();
        weights.into_iter().map(|weight| weight / total).collect()
    };
    let (logs, alike) = (site.logs_if_differing(copies, site.log_prior(copies), posteriors), site.log_if_alike());
    let highest = logs[1..].iter().copied().fold(alike, f64::max);
    let weight = |alleles: usize| (logs[alleles] - highest).exp();
    let differing: f64 = (1..logs.len()).map(weight).sum();
    let is_real = differing >= MIN_POSTERIOR * (differing + (alike - highest).exp());
    let probability =
        |copy: usize| (1..logs.len()).filter(|it| it >> copy & 1 == 1).map(weight).sum::<f64>() / differing;
    (0..copies).map(|copy| is_real.then(|| probability(copy))).collect()
}
