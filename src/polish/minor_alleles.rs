//! Weighs whether an allele in a minority of the reads is in the sample, or is errors. `mixture` asks this of bases,
//! and `haplotype` of indels.
//!
//! A real allele has one frequency on both strands. Errors have the rate that each read's quality and context give,
//! times a factor of the site, and either strand may be prone to them.

use std::array::from_fn;

use super::model::ConsensusModel;
use super::model::gaps::run_bin;
use super::model::shared::{BANDS, ProneRates};
use super::pileup::Pileup;
use super::shared_evidence::{Sharing, log_products};
use super::stretch::EditEvidence;
use super::vote_graph::Vote;
use crate::seq::edit::{Edit, slide_range};
use crate::seq::{UNKNOWN, complement};
use crate::stats::{Phred, add_logs, log_sum, logistic};

/// An allele of this quality is listed. It is errors once in twenty times.
pub const MIN_LISTED: Phred = Phred(13);

/// The prior probability of a given minor allele. A sample that is searched for them has a few in a thousand sites.
const PRIOR: f64 = 1e-3;

/// The frequencies are summed over this many steps, evenly spaced in their logarithm from [`MIN_FREQUENCY`] to 1, as
/// the frequencies of new alleles are spread.
const FREQUENCIES: usize = 32;
const MIN_FREQUENCY: f64 = 1e-3;

/// The standard deviation of the log of a site's error rate, about what the model expects there. One site in forty then
/// has three times the rate.
const SITE_SPREAD: f64 = 0.55;
/// The site's factor is summed over this many steps, each of a quarter of a deviation, from three below the mean.
const FACTORS: usize = 40;

/// The highest rate of one error at one site.
const MAX_RATE: f64 = 0.9;

/// Chimeras and misalignments put a floor under the rate of any indel, however long.
const MIN_INDEL_RATE: f64 = 1e-4;

/// Each further base makes a gap at most this much rarer. Long gaps are commoner than the model's geometric tail says,
/// since an aligner joins neighbouring errors, and a pore skips several bases at once.
const MIN_EXTENSION: f64 = 0.5;

/// Where only one strand is read, as over much of an amplicon, a prone site and an allele look alike, and the model has
/// learned the sample's alleles as prone sites. There, no band's rate of prone sites is taken to be higher than this.
const MAX_UNCHECKED_PRONE: f64 = PRIOR / 100.0;

/// A read errs at most this many times as often as its base's quality means. In a few amplicons, each cycle reads one
/// site, and the model takes that site's allele for a poor cycle.
const MAX_CYCLE_FACTOR: f64 = 2.0;

fn frequency(step: usize) -> f64 {
    MIN_FREQUENCY.powf(1.0 - (step as f64 + 0.5) / FREQUENCIES as f64)
}

fn deviations(step: usize) -> f64 {
    step as f64 / 4.0 - 3.0
}

/// The reads of one strand.
#[derive(Default)]
struct Strand {
    /// For each read that shows the allele, the probability of that error.
    showing: Vec<f64>,
    /// The number of the other reads, and their mean probability of that error.
    others: (f64, f64),
    prone: ProneRates,
}

impl Strand {
    fn reads(&self) -> f64 {
        self.showing.len() as f64 + self.others.0
    }

    /// Returns the rates at which it is prone. The `other` strand checks that only if it would show a read of the
    /// allele.
    fn prone_beside(&self, other: &Self) -> ProneRates {
        let is_checked = other.reads() * self.showing.len() as f64 >= self.reads();
        self.prone.map(|rate| if is_checked { rate } else { rate.min(MAX_UNCHECKED_PRONE) })
    }

    /// Returns the log-likelihood at each step, given the probability there that a read of some error rate shows the
    /// allele.
    fn logs<const N: usize>(&self, shows: impl Fn(usize, f64) -> f64) -> [f64; N] {
        let of_others = from_fn(|step| self.others.0 * (1.0 - shows(step, self.others.1)).ln());
        log_products(of_others, self.showing.iter().map(|&error| from_fn(|step| shows(step, error))))
    }
}

/// Returns the Phred-scaled probability that the allele is only errors.
fn quality(strands: &[Strand; 2]) -> Phred {
    let frequencies: [f64; FREQUENCIES] = from_fn(frequency);
    let factors: [f64; FACTORS] = from_fn(|step| (SITE_SPREAD * deviations(step)).exp());
    let mixed: [[f64; FREQUENCIES]; 2] =
        strands.each_ref().map(|it| it.logs(|step, error| frequencies[step] + (1.0 - frequencies[step]) * error));
    let real =
        log_sum((0..FREQUENCIES).map(|step| mixed[0][step] + mixed[1][step])) + (PRIOR / FREQUENCIES as f64).ln();

    let misread = |side: usize| -> [f64; FACTORS] {
        let (strand, band) = (&strands[side], |step: usize| (frequencies[step] * BANDS as f64) as usize);
        let rates = strand.prone_beside(&strands[1 - side]);
        let steps_in = |own: usize| (0..FREQUENCIES).filter(|&step| band(step) == own).count() as f64;
        let prone = (0..FREQUENCIES).map(|it| mixed[side][it] + (rates[band(it)] / steps_in(band(it))).ln());
        let (prone, sound) = (log_sum(prone), (1.0 - rates.iter().sum::<f64>()).ln());
        strand.logs(|step, error| (factors[step] * error).min(MAX_RATE)).map(|log: f64| add_logs(sound + log, prone))
    };
    let ([forward, reverse], weight) = ([0, 1].map(misread), |step: usize| -deviations(step).powi(2) / 2.0);
    let errors = log_sum((0..FACTORS).map(|step| weight(step) + forward[step] + reverse[step]));
    Phred::from_error(logistic(errors - log_sum((0..FACTORS).map(weight)) - real))
}

/// Returns the quality of the base `minor` in a column, against its being a misreading of `major`.
pub fn of_base(pileup: &Pileup, column: usize, votes: &[Vote], [major, minor]: [u8; 2]) -> Phred {
    let mut strands: [Strand; 2] = Default::default();
    for vote in votes {
        let segment = &pileup.segments[vote.segment as usize];
        let (is_reverse, model) = (segment.read.is_reverse(), segment.errors.model);
        let strand = &mut strands[usize::from(is_reverse)];
        let by_quality = model.substitutions.by_quality[usize::from(vote.stated_quality)];
        let error = model.likelihood(minor, f64::from(vote.error).min(MAX_CYCLE_FACTOR * by_quality))
            [usize::from(major)]
            + segment.errors.misplaced / 3.0;
        if vote.base == minor {
            strand.showing.push(error);
            strand.prone =
                Sharing::of_bases(&model.shared, [major, minor], &pileup.reference, column, is_reverse).prone[0];
        } else {
            strand.others =
                (strand.others.0 + 1.0, strand.others.1 + (error - strand.others.1) / (strand.others.0 + 1.0));
        }
    }
    quality(&strands)
}

/// Returns the quality of an indel in `reference`, against its being the reads' slipping there.
pub fn of_indel(reference: &[u8], edit: &Edit<EditEvidence>, model: &ConsensusModel) -> Phred {
    let (gaps, length) = (&model.reads.gaps, edit.growth().unsigned_abs());
    let repeat = slide_range(reference, edit.range(), &edit.bases);
    let unit = if edit.is_deletion() { &reference[edit.range()] } else { &edit.bases[..] };
    let is_one_base = unit.iter().all(|&base| base == unit[0]);
    // A tandem repeat slips like a homopolymer of as many units.
    let units = if is_one_base { repeat.len() } else { repeat.len() / length };
    let (by_run, extension) = match edit.is_deletion() {
        true => (&gaps.deletion_by_run, gaps.deletion_extension),
        false => (&gaps.repetition_by_run, gaps.insertion_extension),
    };
    let strand = |side: usize| {
        let base = usize::from(if side == 1 { complement(unit[0]) } else { unit[0] });
        let first = match units {
            _ if unit[0] == UNKNOWN => gaps.mean,
            0 => gaps.insertion[base],
            _ => (by_run[base][run_bin(units)] * units as f64).min(MAX_RATE),
        };
        let further = if units > 1 && !is_one_base { 0 } else { length as i32 - 1 };
        let error = (first * extension.max(first).max(MIN_EXTENSION).powi(further)).max(MIN_INDEL_RATE);
        let EditEvidence { depth, for_reference, for_edit, .. } = edit.note;
        let decided = for_reference.iter().chain(&for_edit).sum::<u32>();
        let others = f64::from(for_reference[side]) + f64::from(depth - decided) / 2.0;
        let prone = Sharing::of_gap(&model.reads.shared, length, repeat.len()).prone[0];
        Strand { showing: vec![error; for_edit[side] as usize], others: (others, error), prone }
    };
    quality(&[0, 1].map(strand))
}

#[cfg(test)]
mod tests {
    use rand::RngExt;

    use super::*;
    use crate::seq::testing::rng;

    /// Returns the quality of so many reads of the allele among `depth` on each strand.
    fn of(counts: [usize; 2], depth: usize, error: f64) -> Phred {
        let strand = |count: usize| Strand {
            showing: vec![error; count],
            others: ((depth - count) as f64, error),
            prone: [1e-2, 2e-3, 4e-4, 1e-4].map(|it| it * error),
        };
        quality(&counts.map(strand))
    }

    #[test]
    fn an_allele_needs_several_good_reads_and_both_strands() {
        assert!(of([1, 0], 21, 1e-4) < MIN_LISTED && of([2, 2], 21, 1e-4) >= MIN_LISTED);
        assert!(of([2, 2], 21, 0.03) < MIN_LISTED && of([30, 30], 1000, 1e-3) >= MIN_LISTED);
        assert!(of([40, 0], 100, 1e-3) < MIN_LISTED && of([20, 20], 100, 1e-3) == Phred::CEILING);
    }

    #[test]
    fn errors_at_uneven_rates_are_not_listed_at_any_depth() {
        let mut rng = rng(1);
        for depth in [10, 100, 1000] {
            let mut listed = |_: &usize| {
                let rate = 3e-3 * 4f64.powf(rng.random_range(-1.0..1.0));
                of([0; 2].map(|_| (0..depth).filter(|_| rng.random_bool(rate)).count()), depth, 3e-3) >= MIN_LISTED
            };
            assert_eq!((0..2000).filter(&mut listed).count(), 0);
        }
    }
}
