//! Decides the columns of repeats, where a variant may be this copy's or another's.
//!
//! 1. This file lists the variants, and what each multi-mapped molecule shows at them.
//! 2. `phasing` sums over the ways to share the variants out among the copies, and finds which copy is this place's. Each
//!    way is a sequence of `haplotypes`.

mod haplotypes;
mod phasing;

use std::ops::Range;

use super::ColumnNode;
use crate::polish::pileup::AlignedSegment;
use crate::seq::UNKNOWN;
use crate::stats::{normalize_logs, weighted_quantile};
use haplotypes::{Haplotype, MAX_COPIES, MAX_RATIO, Molecule, is_in_no_copy};
use phasing::{Prior, phase};

/// How much less likely a variant is to be this copy's own if its reads look like those of a copy that has the base
/// already.
const TRADED_ARE_HERE: f64 = 1e-3;

/// This many uniquely mapped reads decide a column of a repeat alone, if they are most of its reads. Their shared errors
/// then matter more than what the others could add.
const MIN_DECIDING_READS: usize = 6;

/// The least error probability of a contested call that rests on multi-mapped reads alone. The sample may have more
/// copies than are phased, and the mapper may have placed some copy's reads elsewhere.
const MIN_ERROR_IN_REPEAT: f64 = 0.003;

/// Log-odds beyond this are as good as certain. They are cut to it, so that their exponentials stay finite.
const MAX_LOG_ODDS: f64 = 40.0;

/// A variant tells the number of copies by its fraction of the reads if this many show it, as errors seldom do.
const MIN_TELLING_READS: usize = 3;

/// A base other than the reference's in one column.
struct Variant {
    site: usize,
    base: usize,
    prior: Prior,
    /// The mean number of placements of the multi-mapped reads.
    placements: f64,
    /// The number of multi-mapped reads for each that shows it, if enough do.
    rarity: Option<f64>,
}

/// What a molecule shows at one variant.
#[derive(Clone, Copy)]
struct Sighting {
    variant: usize,
    ratio: f64,
}

impl ColumnNode<'_> {
    fn reference(&self) -> usize {
        self.pileup.reference[self.column].into()
    }

    /// Returns the indices of the votes of multi-mapped reads, or those of the others.
    fn voters(&self, multimapped: bool) -> Vec<usize> {
        (0..self.votes.len()).filter(|&index| self.segment(index).multimapped == multimapped).collect()
    }

    /// Returns whether the reads with `base` are all multi-mapped, and fit far fewer copies than those with the
    /// reference's base. They then match another copy at this column, and tie only because that copy differs from them
    /// elsewhere.
    fn is_traded(&self, base: usize) -> bool {
        let showing = |base: usize| self.showing(base).map(|index| self.segment(index));
        let places = |segment: &AlignedSegment| if segment.multimapped { segment.placements() } else { 1.0 };
        let mean = |base: usize| showing(base).map(places).sum::<f64>() / showing(base).count() as f64;
        showing(base).all(|segment| segment.multimapped) && 1.5 * mean(base) < mean(self.reference())
    }
}

/// The variants of a window's repeats, in order, and the sightings of each molecule.
struct Linkage {
    variants: Vec<Variant>,
    /// The sightings by the number of the molecule's template.
    molecules: Vec<Vec<Sighting>>,
}

impl Linkage {
    /// Adds the variants of a site. Returns its posterior, if the uniquely mapped reads decide that alone.
    fn add(&mut self, number: usize, site: &ColumnNode) -> Option<[f64; 4]> {
        let (reference, unique, multimapped) = (site.reference(), site.voters(false), site.voters(true));
        if reference == usize::from(UNKNOWN) {
            return Some(site.posterior(&[unique, multimapped].concat()));
        }
        let by_unique = (!unique.is_empty()).then(|| site.posterior(&unique));
        let placements = multimapped.iter().map(|&index| site.segment(index).placements()).sum::<f64>();
        let likelihoods = Vec::from_iter(multimapped.iter().map(|&index| site.likelihood(index)));
        // Among many multi-mapped reads, a few unique ones may all be of another copy whose variants make it fit here.
        let most = if multimapped.len() > unique.len() { -MIN_ERROR_IN_REPEAT.ln() } else { MAX_LOG_ODDS };
        for base in (0..4).filter(|&base| base != reference && site.showing(base).next().is_some()) {
            let ratio = |(&index, likelihood): (&usize, &[f64; 4])| {
                // A third base is a variant of its own, which accounts for it.
                let otherwise = Some(usize::from(site.votes[index].base)).filter(|&it| it != base).unwrap_or(reference);
                (likelihood[base] / likelihood[otherwise]).clamp(1.0 / MAX_RATIO, MAX_RATIO)
            };
            let ratios = Vec::from_iter(multimapped.iter().zip(&likelihoods).map(ratio));
            let odds = site.prior[base] / site.prior[reference];
            let anchor = by_unique.map_or(1.0, |it| log_odds(it[base]).min(most).exp() / odds);
            if is_in_no_copy(odds * anchor.max(1.0), &ratios) {
                continue;
            }
            for (&index, ratio) in multimapped.iter().zip(ratios) {
                self.molecules[site.segment(index).template as usize]
                    .push(Sighting { variant: self.variants.len(), ratio });
            }
            let shown = site.showing(base).filter(|&index| site.segment(index).multimapped).count();
            self.variants.push(Variant {
                site: number,
                base,
                prior: Prior { odds, anchor: anchor * if site.is_traded(base) { TRADED_ARE_HERE } else { 1.0 } },
                placements: placements / multimapped.len().max(1) as f64,
                rarity: (shown >= MIN_TELLING_READS).then(|| multimapped.len() as f64 / shown as f64),
            });
        }
        by_unique.filter(|_| unique.len() >= MIN_DECIDING_READS.max(multimapped.len()))
    }

    /// Returns the runs of variants that molecules link.
    fn runs(&self) -> Vec<Range<usize>> {
        let mut reach = Vec::from_iter(1..=self.variants.len());
        for (first, last) in self.molecules.iter().filter_map(|it| it.first().zip(it.last())) {
            reach[first.variant] = reach[first.variant].max(last.variant + 1);
        }
        let mut runs: Vec<Range<usize>> = Vec::new();
        for (start, end) in reach.into_iter().enumerate() {
            match runs.last_mut().filter(|run| start < run.end) {
                Some(run) => run.end = run.end.max(end),
                None => runs.push(start..end),
            }
        }
        runs
    }
}

/// Returns the number of copies to phase. The sample may have more than the reference, or than the mapper tells of, and
/// its variants are then rarer. Too many copies only add doubt, but too few would be given each other's variants.
fn count_copies(variants: &[Variant]) -> usize {
    let rarities = variants.iter().filter_map(|it| Some((it.rarity?, 1))).collect();
    let typical = weighted_quantile(rarities, 0.5).unwrap_or(0.0);
    (variants.iter().map(|it| it.placements).fold(typical, f64::max).round() as usize).clamp(2, MAX_COPIES)
}

/// Returns a molecule's sightings in the form that is phased, with the variants counted from `origin`. A long read is cut
/// into parts that a haplotype spans, each `template` at other places.
fn parts(template: usize, sightings: &[Sighting], origin: usize) -> impl Iterator<Item = Molecule> {
    const SPAN: usize = Haplotype::BITS as usize - 1;
    let is_short = sightings[sightings.len() - 1].variant - sightings[0].variant < SPAN;
    let part_of = move |sighting: &Sighting| if is_short { 0 } else { (sighting.variant + template) / SPAN };
    sightings.chunk_by(move |a, b| part_of(a) == part_of(b)).map(move |part| {
        let first = part[0].variant;
        let mut ratios = vec![1.0; part[part.len() - 1].variant + 1 - first];
        part.iter().for_each(|sighting| ratios[sighting.variant - first] = sighting.ratio);
        Molecule { first: first - origin, ratios }
    })
}

/// Returns the log-odds of a probability, cut to what is as good as certain.
fn log_odds(probability: f64) -> f64 {
    (probability / (1.0 - probability).max(0.0)).ln().clamp(-MAX_LOG_ODDS, MAX_LOG_ODDS)
}

/// Returns the posterior of a site from the probabilities of its variants.
fn posterior(site: &ColumnNode, variants: &[Variant], probabilities: &[f64]) -> [f64; 4] {
    let mut logs = [-MAX_LOG_ODDS; 4];
    logs[site.reference()] = 0.0;
    variants.iter().zip(probabilities).for_each(|(it, &probability)| logs[it.base] = log_odds(probability));
    let is_contested = site.votes.len() - site.showing(site.reference()).count() > 1 && site.voters(false).is_empty();
    let floor = if is_contested { MIN_ERROR_IN_REPEAT } else { 0.0 };
    normalize_logs(logs).map(|probability| probability * (1.0 - floor) + (1.0 - probability) * floor / 3.0)
}

/// Returns the posterior of each site, and for each multi-mapped segment the probability that it is from this copy.
pub fn decide(sites: &[ColumnNode]) -> (Vec<[f64; 4]>, Vec<(usize, f64)>) {
    let Some(pileup) = sites.first().map(|site| site.pileup) else { return Default::default() };
    let templates = pileup.segments.iter().map(|segment| segment.template as usize + 1).max().unwrap_or(0);
    let mut linkage = Linkage { variants: Vec::new(), molecules: vec![Vec::new(); templates] };
    let decided = Vec::from_iter(sites.iter().enumerate().map(|(number, site)| linkage.add(number, site)));

    let mut waiting = Vec::from_iter((0..templates).filter(|&template| !linkage.molecules[template].is_empty()));
    waiting.sort_by_key(|&template| linkage.molecules[template][0].variant);
    let (mut waiting, mut probabilities, mut p_here) = (&waiting[..], Vec::new(), vec![None; templates]);
    for run in linkage.runs() {
        let own;
        (own, waiting) = waiting.split_at(waiting.partition_point(|&it| linkage.molecules[it][0].variant < run.end));
        let parts_of =
            |&template: &usize| parts(template, &linkage.molecules[template], run.start).map(move |it| (template, it));
        let mut parts = Vec::from_iter(own.iter().flat_map(parts_of));
        parts.sort_by_key(|part| part.1.first);
        let ((own, molecules), variants): ((Vec<_>, Vec<_>), _) = (parts.into_iter().unzip(), &linkage.variants[run]);
        let phased = phase(count_copies(variants), &Vec::from_iter(variants.iter().map(|it| it.prior)), &molecules);
        probabilities.extend(phased.variants);
        own.into_iter().zip(phased.molecules).for_each(|(template, probability)| p_here[template] = Some(probability));
    }

    let of_site = |(number, site): (usize, &ColumnNode)| {
        let variants = &linkage.variants;
        let own = variants.partition_point(|it| it.site < number)..variants.partition_point(|it| it.site <= number);
        decided[number].unwrap_or_else(|| posterior(site, &variants[own.clone()], &probabilities[own]))
    };
    let placed = pileup.segments.iter().enumerate().filter(|(_, segment)| segment.multimapped);
    let placed = placed.filter_map(|(index, segment)| Some((index, p_here[segment.template as usize]?)));
    (sites.iter().enumerate().map(of_site).collect(), placed.collect())
}
