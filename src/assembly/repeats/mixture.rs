//! Pairs the branches of a repeat by their abundances and alleles together (Lam 2016, section 5.4).
//!
//! It is for a metagenome, where a repeat's copies may be from genomes of different depths. `fit` scores each matching
//! of the two sides, and this file keeps the pairs that are nearly certain.

mod fit;

use super::alleles::find_sites;
use super::forced::matchings;
use super::pairing::{BranchPair, is_contradicted};
use super::phase::MIN_LOG_RATIO;
use super::repeat_node::{Branch, RepeatNode};
use super::tandem::is_array;
use crate::assembly::graph::AssemblyGraph;
use crate::error::Result;
use crate::map::LongReads;
use crate::stats::depth::is_same_depth;
use crate::stats::log_sum;
use fit::{Flank, MatchingFit, MixtureData};

/// Beyond sampling noise, the depths of two stretches of one molecule differ from their mean by about this fraction.
const DEPTH_BIAS: f64 = 0.07;

/// A pair needs this posterior probability. A wrong pair makes a chimera, which costs more than many pairs left open.
const MIN_POSTERIOR: f64 = 0.999;

/// Fits every matching. Returns the best fit, and those of its copies whose outgoing branch is nearly certain.
fn weigh<'a>(data: &'a MixtureData, matchings: Vec<Vec<usize>>) -> Option<(MatchingFit<'a>, Vec<usize>)> {
    let mut fits = Vec::from_iter(matchings.into_iter().map(|matching| MatchingFit::of(data, matching)));
    fits.sort_by(|a, b| b.score.total_cmp(&a.score));
    let total = |is_counted: &dyn Fn(&MatchingFit) -> bool| {
        log_sum(fits.iter().filter(|fit| is_counted(fit)).map(|fit| fit.score))
    };
    let is_sure = |&copy: &usize| {
        total(&|fit| fit.matching[copy] == fits[0].matching[copy]) - total(&|_| true) >= MIN_POSTERIOR.ln()
    };
    let sure = Vec::from_iter((0..fits.first()?.matching.len()).filter(is_sure));
    Some((fits.swap_remove(0), sure))
}

/// Returns the pairs that are nearly certain. Reads within the repeat whose alleles are those of one pair are labelled
/// with its branches.
pub fn pairs(assembly: &AssemblyGraph, reads: LongReads, repeat: &mut RepeatNode) -> Result<Vec<BranchPair>> {
    let matchings = matchings(repeat);
    // A neighbour that branches may be a repeat itself, and bring several copies.
    let is_plain = repeat.branches.iter().flatten().all(|branch| !assembly.graph.is_branching(branch.node.id()));
    if matchings.len() < 2 || !is_plain || is_array(assembly, repeat) {
        return Ok(Vec::new());
    }
    let flank = |branch: &Branch| {
        let depth = branch.flow.max(1.0);
        let counted = depth * (1.0 + branch.length as f64 / reads.n50 as f64);
        Flank { depth, variance: 1.0 / counted + DEPTH_BIAS.powi(2) }
    };
    let flanks = repeat.branches.each_ref().map(|branches| Vec::from_iter(branches.iter().map(flank)));
    let depths = flanks.iter().flatten().map(|flank| flank.depth);
    let thinnest_fraction = depths.clone().fold(f64::INFINITY, f64::min) / (depths.sum::<f64>() / 2.0);
    let sites = find_sites(assembly, reads, repeat, (1.0 / thinnest_fraction).round() as usize)?;
    let data =
        MixtureData { flanks, branches: repeat.traversals.iter().map(|traversal| traversal.branches).collect(), sites };
    let Some((fit, sure)) = weigh(&data, matchings) else { return Ok(Vec::new()) };

    let mut pairs =
        Vec::from_iter(sure.iter().map(|&copy| BranchPair { branches: [copy, fit.matching[copy]], support: 0.0 }));
    pairs.retain(|pair| is_same_depth(data.flanks[0][pair.branches[0]].depth, data.flanks[1][pair.branches[1]].depth));
    if is_contradicted(repeat, &pairs) {
        return Ok(Vec::new());
    }
    for (read, traversal) in repeat.traversals.iter_mut().enumerate().filter(|(_, it)| it.branches == [None; 2]) {
        if let Some(pair) = pairs.iter().find(|pair| fit.log_ratio(read, pair.branches[0]) >= MIN_LOG_RATIO) {
            (traversal.branches, traversal.is_phased) = (pair.branches.map(Some), true);
        }
    }
    Ok(pairs)
}

#[cfg(test)]
mod tests {
    use rand::RngExt;

    use super::*;
    use crate::assembly::repeats::alleles::RepeatSite;
    use crate::assembly::repeats::forced::permutations;
    use crate::seq::testing::rng;

    const REPEAT: i64 = 20_000;
    const READ: i64 = 4000;
    const ERROR: f64 = 0.04;

    /// Simulates the reads of a repeat whose copy `c` enters by branch `c` and leaves by the next. Each site has its
    /// position, and a bit for each copy's allele.
    fn sampled(seed: u64, depths: &[f64], sites: &[(i64, usize)]) -> MixtureData {
        let (rng, copies, mut branches) = (&mut rng(seed), depths.len(), Vec::new());
        let site = |_| RepeatSite { is_substitution: true, error_rate: ERROR, calls: Vec::new() };
        let mut called = Vec::from_iter(sites.iter().map(site));
        for (copy, depth) in depths.iter().enumerate() {
            for _ in 0..(depth * (REPEAT + READ) as f64 / READ as f64) as usize {
                let start = rng.random_range(-READ..REPEAT);
                for (site, _, alleles) in
                    (0..).zip(sites).map(|(n, it)| (n, it.0, it.1)).filter(|it| (start..start + READ).contains(&it.1))
                {
                    called[site].calls.push((branches.len(), (alleles >> copy & 1 == 1) != rng.random_bool(ERROR)));
                }
                branches.push([(start < 0).then_some(copy), (start + READ > REPEAT).then_some((copy + 1) % copies)]);
            }
        }
        let flank = |copy: usize| Flank { depth: depths[copy % copies], variance: 0.01 };
        let flanks = [0, copies - 1].map(|shift| (0..copies).map(|branch| flank(branch + shift)).collect());
        MixtureData { flanks, branches, sites: called }
    }

    fn sure_pairs(data: &MixtureData) -> Vec<[usize; 2]> {
        let (fit, sure) = weigh(data, permutations(data.flanks[0].len())).unwrap();
        sure.into_iter().map(|copy| [copy, fit.matching[copy]]).collect()
    }

    fn spaced(range: std::ops::Range<i64>, alleles: usize) -> Vec<(i64, usize)> {
        range.step_by(1000).map(|place| (place + 500, alleles)).collect()
    }

    #[test]
    fn alleles_match_the_flanks_of_equal_depth() {
        for seed in 0..10 {
            assert_eq!(sure_pairs(&sampled(seed, &[20.0, 20.0], &spaced(0..REPEAT, 1))), [[0, 1], [1, 0]]);
        }
    }

    #[test]
    fn equal_depths_stay_open_where_no_read_links_two_sites() {
        for seed in 0..10 {
            let sites = [spaced(0..5000, 1), spaced(10_000..REPEAT, 2)].concat();
            assert!(sure_pairs(&sampled(seed, &[20.0, 20.0], &sites)).is_empty());
            assert!(sure_pairs(&sampled(seed, &[20.0, 20.0], &spaced(0..REPEAT, 0))).is_empty());
        }
    }

    #[test]
    fn abundance_matches_the_flanks_of_a_perfect_repeat() {
        assert_eq!(sure_pairs(&sampled(1, &[20.0, 50.0], &[])), [[0, 1], [1, 0]]);
    }

    /// As in Lam 2016, figure D.2, the first two copies have one depth, and the last two have the same alleles.
    #[test]
    fn three_copies_need_abundance_and_alleles_together() {
        for seed in 0..10 {
            let mut data = sampled(seed, &[20.0, 20.0, 50.0], &spaced(0..REPEAT, 1));
            assert_eq!(sure_pairs(&data), [[0, 1], [1, 2], [2, 0]]);
            let sites = std::mem::take(&mut data.sites);
            assert_eq!(sure_pairs(&data), [[2, 0]]);
            data.sites = sites;
            data.flanks.iter_mut().flatten().for_each(|flank| flank.depth = 30.0);
            assert_eq!(sure_pairs(&data), [[0, 1]]);
        }
    }
}
