//! The read extension step of phasing. Reads that enter a repeat by a known way fix that copy's first alleles. Those
//! pick out its next reads, which fix its next alleles, and so on through the repeat.

use super::alleles::{Site, find_sites};
use super::repeat_node::RepeatNode;
use crate::assembly::graph::AssemblyGraph;
use crate::error::Result;
use crate::map::LongReads;

/// Every assignment of alleles to copies is weighed, and their number doubles with each copy.
const MAX_COPIES: usize = 10;

/// A way with this many times the least flow is taken to hold two copies.
const MIN_DOUBLE_FLOW: f64 = 1.6;

/// An allele is fixed for a copy at this posterior. One wrong allele would swap the copies from there on.
const MIN_POSTERIOR: f64 = 0.995;

/// A read belongs to a way if it fits every other this much worse, in nats.
pub const MIN_LEAD: f64 = 2.5;

/// Labels the reads inside a repeat with the ways by which their copies enter and leave.
pub fn label(assembly: &AssemblyGraph, reads: LongReads, crossing: &mut RepeatNode) -> Result<()> {
    let least = crossing.ways.iter().flatten().map(|way| way.flow).fold(f64::INFINITY, f64::min).max(1.0);
    // A deeper way may hold several copies. They start out alike, so only what they share can be fixed.
    let copies = crossing.ways.each_ref().map(|ways| {
        let counts = ways.iter().map(|way| 1 + usize::from(way.flow / least >= MIN_DOUBLE_FLOW));
        counts.enumerate().flat_map(|(way, count)| std::iter::repeat_n(way, count)).collect::<Vec<_>>()
    });
    if copies.iter().any(|copies| copies.len() > MAX_COPIES) {
        return Ok(());
    }
    let sites = find_sites(assembly, reads, crossing, copies[0].len().max(copies[1].len()))?;
    for (side, ways) in copies.iter().enumerate() {
        // For each read and copy: the log likelihood of what the read has shown so far.
        let start = |way: Option<usize>| {
            ways.iter().map(|&own| if way.is_none_or(|way| way == own) { 0.0 } else { f64::NEG_INFINITY }).collect()
        };
        let mut fits: Vec<Vec<f64>> = crossing.passages.iter().map(|passage| start(passage.ways[side])).collect();
        for number in 0..sites.len() {
            extend(&sites[if side == 0 { number } else { sites.len() - 1 - number }], &mut fits, ways.len());
        }
        for (passage, fits) in
            crossing.passages.iter_mut().zip(fits).filter(|(passage, _)| passage.ways[side].is_none())
        {
            let best = fits.iter().copied().fold(f64::NEG_INFINITY, f64::max);
            let mut plausible = ways.iter().zip(&fits).filter(|(_, fit)| **fit > best - MIN_LEAD).map(|(&way, _)| way);
            passage.ways[side] = plausible.next().filter(|&first| plausible.all(|way| way == first));
            passage.is_phased |= passage.ways[side].is_some();
        }
    }
    Ok(())
}

/// Fixes the alleles that the reads make certain at one more site, and weighs the reads by them.
fn extend(site: &Site, fits: &mut [Vec<f64>], copies: usize) {
    let (error, chances) = (site.error_rate, allele_chances(site, fits, copies));
    for &(passage, is_other) in &site.calls {
        // A copy whose allele is open may have the read's, so it loses nothing.
        let contradicts = |chance: f64| if is_other { 1.0 - chance } else { chance } >= MIN_POSTERIOR;
        for (fit, _) in fits[passage].iter_mut().zip(&chances).filter(|(_, chance)| chance.is_some_and(contradicts)) {
            *fit += (error / (1.0 - error)).ln();
        }
    }
}

/// For each copy, the chance that it has the other allele; `None` for all unless they surely differ.
fn allele_chances(site: &Site, fits: &[Vec<f64>], copies: usize) -> Vec<Option<f64>> {
    let shares = |passage: usize| {
        let best = fits[passage].iter().copied().fold(f64::NEG_INFINITY, f64::max);
        let weights: Vec<f64> = fits[passage].iter().map(|fit| (fit - best).exp()).collect();
        let total: f64 = weights.iter().sum();
        weights.into_iter().map(|weight| weight / total).collect()
    };
    let (logs, alike) = (site.logs_if_differing(copies, site.log_prior(copies), shares), site.log_if_alike());
    let highest = logs[1..].iter().copied().fold(alike, f64::max);
    let weight = |alleles: usize| (logs[alleles] - highest).exp();
    let differing: f64 = (1..logs.len()).map(weight).sum();
    let is_real = differing >= MIN_POSTERIOR * (differing + (alike - highest).exp());
    let chance = |copy: usize| (1..logs.len()).filter(|it| it >> copy & 1 == 1).map(weight).sum::<f64>() / differing;
    (0..copies).map(|copy| is_real.then(|| chance(copy))).collect()
}
