//! Matches the ways into a repeat with the ways out by their abundances and alleles together (section 5.4).

mod fit;

use super::alleles::find_sites;
use super::forced::matchings;
use super::pairing::{Pair, is_contradicted, is_same_depth};
use super::phase::MIN_LEAD;
use super::repeat_node::{Branch, RepeatNode};
use super::tandem::is_array;
use crate::assembly::graph::AssemblyGraph;
use crate::error::Result;
use crate::map::LongReads;
use crate::stats::add_logs;
use fit::{Data, Fit, Flank};

/// Beyond chance, the depths of two stretches of one molecule differ from their mean by about this share.
const DEPTH_BIAS: f64 = 0.07;

/// A wrong pair is a chimera, and costs more than many that are left open.
const MIN_POSTERIOR: f64 = 0.999;

/// The best fit, and those of its copies that are sure of their way out.
fn weigh<'a>(data: &'a Data, matchings: Vec<Vec<usize>>) -> Option<(Fit<'a>, Vec<usize>)> {
    let mut fits = Vec::from_iter(matchings.into_iter().map(|matching| Fit::of(data, matching)));
    fits.sort_by(|a, b| b.score.total_cmp(&a.score));
    let total = |is_counted: &dyn Fn(&Fit) -> bool| {
        fits.iter().filter(|fit| is_counted(fit)).map(|fit| fit.score).fold(f64::NEG_INFINITY, add_logs)
    };
    let is_sure = |&copy: &usize| {
        total(&|fit| fit.matching[copy] == fits[0].matching[copy]) - total(&|_| true) >= MIN_POSTERIOR.ln()
    };
    let sure = Vec::from_iter((0..fits.first()?.matching.len()).filter(is_sure));
    Some((fits.swap_remove(0), sure))
}

/// The pairs that are sure. Reads whose alleles are those of one of them are labelled with its ways.
pub fn pairs(assembly: &AssemblyGraph, reads: LongReads, crossing: &mut RepeatNode) -> Result<Vec<Pair>> {
    let matchings = matchings(crossing);
    // A neighbour that branches may be a repeat itself, and bring several copies.
    let is_plain = crossing.ways.iter().flatten().all(|way| !assembly.graph.branches(way.node.id()));
    if matchings.len() < 2 || !is_plain || is_array(assembly, crossing) {
        return Ok(Vec::new());
    }
    let flank = |way: &Branch| {
        let depth = way.flow.max(1.0);
        let counted = depth * (1.0 + way.length as f64 / reads.n50 as f64);
        Flank { depth, variance: 1.0 / counted + DEPTH_BIAS.powi(2) }
    };
    let flanks = crossing.ways.each_ref().map(|ways| Vec::from_iter(ways.iter().map(flank)));
    let depths = flanks.iter().flatten().map(|flank| flank.depth);
    let thinnest_share = depths.clone().fold(f64::INFINITY, f64::min) / (depths.sum::<f64>() / 2.0);
    let sites = find_sites(assembly, reads, crossing, (1.0 / thinnest_share).round() as usize)?;
    let data = Data { flanks, ways: crossing.passages.iter().map(|passage| passage.ways).collect(), sites };
    let Some((fit, sure)) = weigh(&data, matchings) else { return Ok(Vec::new()) };

    let mut pairs = Vec::from_iter(sure.iter().map(|&copy| Pair { ways: [copy, fit.matching[copy]], support: 0.0 }));
    pairs.retain(|pair| is_same_depth(data.flanks[0][pair.ways[0]].depth, data.flanks[1][pair.ways[1]].depth));
    if is_contradicted(crossing, &pairs) {
        return Ok(Vec::new());
    }
    for (read, passage) in crossing.passages.iter_mut().enumerate().filter(|(_, it)| it.ways == [None; 2]) {
        if let Some(pair) = pairs.iter().find(|pair| fit.lead(read, pair.ways[0]) >= MIN_LEAD) {
            (passage.ways, passage.is_phased) = (pair.ways.map(Some), true);
        }
    }
    Ok(pairs)
}

#[cfg(test)]
mod tests {
    use rand::RngExt;

    use super::*;
    use crate::assembly::repeats::alleles::Site;
    use crate::assembly::repeats::forced::orders;
    use crate::seq::testing::rng;

    const REPEAT: i64 = 20_000;
    const READ: i64 = 4000;
    const ERROR: f64 = 0.04;

    /// Copy `c` enters by way `c` and leaves by the next. Each site has its place, and a bit for each copy's allele.
    fn sampled(seed: u64, depths: &[f64], sites: &[(i64, usize)]) -> Data {
        let (rng, copies, mut ways) = (&mut rng(seed), depths.len(), Vec::new());
        let site = |_| Site { is_substitution: true, error_rate: ERROR, calls: Vec::new() };
        let mut called = Vec::from_iter(sites.iter().map(site));
        for (copy, depth) in depths.iter().enumerate() {
            for _ in 0..(depth * (REPEAT + READ) as f64 / READ as f64) as usize {
                let start = rng.random_range(-READ..REPEAT);
                for (site, _, alleles) in
                    (0..).zip(sites).map(|(n, it)| (n, it.0, it.1)).filter(|it| (start..start + READ).contains(&it.1))
                {
                    called[site].calls.push((ways.len(), (alleles >> copy & 1 == 1) != rng.random_bool(ERROR)));
                }
                ways.push([(start < 0).then_some(copy), (start + READ > REPEAT).then_some((copy + 1) % copies)]);
            }
        }
        let flank = |copy: usize| Flank { depth: depths[copy % copies], variance: 0.01 };
        let flanks = [0, copies - 1].map(|shift| (0..copies).map(|way| flank(way + shift)).collect());
        Data { flanks, ways, sites: called }
    }

    fn sure_pairs(data: &Data) -> Vec<[usize; 2]> {
        let (fit, sure) = weigh(data, orders(data.flanks[0].len())).unwrap();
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

    /// As in figure D.2: the first two copies have one depth, and the last two have the same alleles.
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
