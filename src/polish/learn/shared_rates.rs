//! Fits the model's [`SharedErrors`], and the rate of mixed sites, to the disputed sites that `site_counts` lists.
//!
//! A dispute has one of three causes: errors that met by chance, a strand that is prone there, or a mixture of
//! molecules. Expectation maximisation (EM) finds how common each is. `motifs` then looks for the contexts of the prone
//! sites, and each context gets rates of its own.

use std::array::from_fn;

use super::motifs::{self, Pattern, ProneSite};
use super::rates::{probability, rate};
use super::site_counts::{DisputedSite, GapMoments, MAX_DEPTH, MIN_SHARING_READS, SiteCounts};
use crate::polish::model::ReadModel;
use crate::polish::model::gaps::RUN_LENGTHS;
use crate::polish::model::shared::{BANDS, ProneRates, SharedErrors};
use crate::polish::shared_evidence::Curve;
use crate::seq::is_transition;
use crate::stats::binomial_cdf;

/// EM has converged after this many rounds, since most disputes have one plain cause.
const ROUNDS: usize = 12;

/// A motif's rate in each band before it is counted. It is weak, so that a few sites outweigh it.
const MOTIF_PRIOR: f64 = 0.1;

/// The cap on a motif's rate in each band, which leaves some probability that a site of it is sound.
const MAX_MOTIF_RATE: f64 = 0.24;

/// The weight, in homopolymers, of the prior that each length's correlation takes from the length before.
const BORROWED_SITES: f64 = 8.0;

/// With this correlation, any number of reads are worth two.
const MAX_CORRELATION: f64 = 0.5;

/// The variance of a site's rate of gaps is at most this many times the square of its mean. Where gaps are rare, a few
/// sites with many are mixtures or paralogs, which say nothing about the others.
const MAX_RELATIVE_VARIANCE: f64 = 3.0;

/// A site's likelihood under each cause, or that cause's probability.
#[derive(Clone, Copy)]
struct Causes {
    chance: f64,
    mixed: [f64; 2],
    /// For each strand and band.
    prone: [ProneRates; 2],
}

impl Causes {
    /// Returns the likelihoods, scaled so that none overflows. `error` is a read's probability of this error.
    fn likelihoods(site: &DisputedSite, error: f64) -> Self {
        let curves = [0, 1].map(|strand| Curve::of_counts(site.wrong[strand], site.reads[strand], error));
        let both = curves[0].plus(&curves[1]);
        let prone = [0, 1].map(|strand| curves[strand].bands().map(|log| log + curves[1 - strand].pure()));
        let mixed = both.bands();
        let top = prone.as_flattened().iter().chain(&mixed[..2]).copied().fold(both.pure(), f64::max);
        let scaled = |log: f64| (log - top).exp();
        Self {
            chance: scaled(both.pure()),
            mixed: [mixed[0], mixed[1]].map(scaled),
            prone: prone.map(|it| it.map(scaled)),
        }
    }

    /// Returns the probabilities, given these likelihoods and the causes' rates.
    fn posterior(&self, mixed: [f64; 2], prone: [ProneRates; 2]) -> Self {
        let mixed = [0, 1].map(|band| self.mixed[band] * mixed[band]);
        let prone: [ProneRates; 2] = from_fn(|strand| from_fn(|band| self.prone[strand][band] * prone[strand][band]));
        let total = self.chance + mixed.iter().chain(prone.as_flattened()).sum::<f64>();
        Self {
            chance: self.chance / total,
            mixed: mixed.map(|it| it / total),
            prone: prone.map(|bands| bands.map(|it| it / total)),
        }
    }
}

/// The rates that EM fits to one kind of error.
struct CauseRates {
    mixed: [f64; 2],
    /// The rates outside the motifs, and then in each.
    prone: Vec<ProneRates>,
}

/// The disputed sites of one kind of error, and how many sites could have been disputed.
struct Disputes<'a> {
    sites: Vec<(&'a DisputedSite, Causes)>,
    /// For each band, the expected number of disputes if every site were mixed, and if every strand were prone.
    exposures: [[f64; BANDS]; 2],
}

impl<'a> Disputes<'a> {
    fn new(counts: &[&'a SiteCounts], kind: fn(&SiteCounts) -> &[DisputedSite], error: f64) -> Self {
        let sites = counts.iter().flat_map(|it| kind(it)).map(|site| (site, Causes::likelihoods(site, error)));
        let exposure = |histogram: fn(&SiteCounts) -> &[f64; MAX_DEPTH + 1]| {
            from_fn(|band| {
                let fraction = (band as f64 + 0.5) / BANDS as f64;
                let shows = |depth: usize| 1.0 - binomial_cdf(MIN_SHARING_READS as usize - 1, depth, fraction);
                (1..=MAX_DEPTH)
                    .map(|depth| shows(depth) * counts.iter().map(|it| histogram(it)[depth]).sum::<f64>())
                    .sum()
            })
        };
        Self { sites: sites.collect(), exposures: [exposure(|it| &it.depths), exposure(|it| &it.strand_depths)] }
    }

    /// Runs EM, and returns the rates and each site's causes. `motifs` come with their numbers of sites.
    fn fit(&self, prior: (&[f64; 2], &ProneRates), motifs: &[(Pattern, usize)]) -> (CauseRates, Vec<Causes>) {
        let class =
            |(context, seen)| motifs.iter().position(|it| it.0.fits(context, seen)).map_or(0, |index| index + 1);
        let classes = Vec::from_iter(self.sites.iter().map(|(site, _)| site.contexts.map(class)));
        let mut rates = CauseRates { mixed: *prior.0, prone: vec![[MOTIF_PRIOR; BANDS]; 1 + motifs.len()] };
        rates.prone[0] = *prior.1;
        let mut causes = Vec::new();
        for _ in 0..ROUNDS {
            let posterior = |((_, likelihoods), classes): (&(_, Causes), &[usize; 2])| {
                likelihoods.posterior(rates.mixed, classes.map(|class| rates.prone[class]))
            };
            causes = self.sites.iter().zip(&classes).map(posterior).collect();
            let mixed = |band: usize| causes.iter().map(|it: &Causes| it.mixed[band]).sum();
            rates.mixed = from_fn(|band| probability(mixed(band), self.exposures[0][band], prior.0[band]));
            let mut sums = vec![[0.0; BANDS]; rates.prone.len()];
            for (class, prone) in classes.as_flattened().iter().zip(causes.iter().flat_map(|it| &it.prone)) {
                sums[*class] = from_fn(|band| sums[*class][band] + prone[band]);
            }
            rates.prone[0] =
                from_fn(|band| rate(sums[0][band], self.exposures[1][band], prior.1[band]).min(MAX_MOTIF_RATE));
            for ((rates, sums), (_, sites)) in rates.prone.iter_mut().zip(&sums).skip(1).zip(motifs) {
                *rates = sums.map(|sum| ((sum + 1.0) / (*sites as f64 + 1.0 / MOTIF_PRIOR)).min(MAX_MOTIF_RATE));
            }
        }
        (rates, causes)
    }

    /// Returns the strands of the sites that are prone beyond the lowest band, which plain noise fills.
    fn prone_sites(&self, causes: &[Causes]) -> Vec<ProneSite> {
        let strands =
            self.sites.iter().zip(causes).flat_map(|((site, _), causes)| site.contexts.iter().zip(causes.prone));
        let sites =
            strands.map(|(&(context, seen), bands)| ProneSite { context, seen, weight: bands[1..].iter().sum() });
        sites.filter(|site| site.weight > motifs::MIN_WEIGHT).collect()
    }
}

/// Returns the shared errors of reads with these single errors, and the rates of mixed sites, whose prior is `mixed`.
pub fn fit(counts: &[&SiteCounts], reads: &ReadModel, mixed: &[f64; 2]) -> (SharedErrors, [f64; 2]) {
    let prior = SharedErrors::expected(reads.substitutions.mean, reads.gaps.mean);
    // The commonest wrong base is counted, which is mostly the likeliest one.
    let transitions = reads.substitutions.transition_share;
    let error = reads.substitutions.mean * transitions.max((1.0 - transitions) / 2.0);
    let disputes = Disputes::new(counts, |it| &it.substitutions, error.min(0.25));
    let (mut rates, causes) = disputes.fit((mixed, &prior.substitutions), &[]);

    let mut prone = disputes.prone_sites(&causes);
    let found = motifs::discover(&mut prone, &Vec::from_iter(counts.iter().map(|it| &it.contexts[..])));
    if !found.is_empty() {
        rates = disputes.fit((mixed, &prior.substitutions), &found).0;
    }
    let weight = |sites: &mut dyn Iterator<Item = &ProneSite>| sites.map(|site| site.weight).sum::<f64>();
    let transitions = weight(&mut prone.iter().filter(|site| is_transition(site.truth(), site.seen)));

    let deletions = Disputes::new(counts, |it| &it.deletions, reads.gaps.mean.min(0.25));
    let shared = SharedErrors {
        substitutions: rates.prone[0],
        transition_share: probability(transitions, weight(&mut prone.iter()), prior.transition_share),
        motifs: found.iter().zip(&rates.prone[1..]).map(|((pattern, _), rates)| pattern.motif(*rates)).collect(),
        gaps: deletions.fit((mixed, &prior.gaps), &[]).0.prone[0],
        gap_correlation: gap_correlations(counts, prior.gap_correlation[0]),
    };
    (shared, rates.mixed)
}

/// Estimates the intraclass correlation of gaps for each length of homopolymer, by the method of moments for a
/// beta-binomial count.
fn gap_correlations(counts: &[&SiteCounts], mut prior: f64) -> Vec<f64> {
    // Longer homopolymers are never read better, so this keeps the highest rate of gaps so far.
    let mut seen: f64 = 0.0;
    let correlation = |run: usize| {
        let (mut covariance, mut variance, mut sites, mut rate) = (0.0, 0.0, 0.0, 0.0);
        for kind in 0..2 {
            let sums = counts.iter().fold(GapMoments::default(), |sums, it| sums.plus(&it.gaps[run][kind]));
            let (mean, [all, one, both]) = (sums.reads[1] / sums.reads[0].max(1.0), sums.pairs);
            covariance += both - 2.0 * mean * one + mean * mean * all;
            rate += mean;
            variance += mean * (1.0 - mean) * all;
            // A site without gaps says nothing about how they cluster.
            sites += sums.sites.min(sums.reads[1]) / 2.0;
        }
        let own = if variance > 0.0 { covariance / variance } else { 0.0 };
        prior = (own * sites + prior * BORROWED_SITES) / (sites + BORROWED_SITES);
        let most = if sites > 0.0 { MAX_CORRELATION.min(MAX_RELATIVE_VARIANCE * rate.max(seen)) } else { prior };
        (prior, seen) = (prior.min(most).max(1e-6), rate.max(seen));
        prior
    };
    (0..RUN_LENGTHS).map(correlation).collect()
}
