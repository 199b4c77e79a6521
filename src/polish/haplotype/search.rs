//! Hill-climbs to the most probable haplotype of an active region that has no clear majority. The reads propose edits,
//! the pair HMM scores them, and the best are applied until none helps.

use std::cell::RefCell;
use std::ops::Range;

use super::read_alleles::{ReadAllele, distinct_sequences, representatives};
use crate::align::{Lattice, ReadSet, diff};
use crate::polish::model::{ConsensusModel, ReadModel};
use crate::polish::shared_evidence::{self, Sharing, Witness};
use crate::seq::edit::{Edit, apply, shift_left, slide_range};
use crate::seq::{UNKNOWN, strand};
use crate::stats::logistic;

/// The most reads that are scored. More would change no decision that is not a coin toss anyway.
const MAX_READS: usize = 96;

/// The most steps of a climb. A step applies every good edit that is clear of the others, so few are needed.
const MAX_STEPS: usize = 12;

/// Edits nearer than this may explain the same reads, so they are not applied in one step.
const INDEPENDENT_DISTANCE: usize = 4;

/// An edit is tried if one read in this many proposes it.
const READS_PER_PROPOSAL: usize = 10;

/// The least probability that a read is a chimera, a contaminant or a minor haplotype. It caps one read's log-odds.
const MIN_OUTLIER_PROBABILITY: f64 = 1e-4;

/// Without a reference, at most this many bases of an indel count as random bases in its prior. An outlier read would
/// have to explain its inserted bases too.
const MAX_CHARGED_BASES: isize = 2;

/// Sequencers gain or lose up to this many bases in a repeat. A longer gap is no likelier there than anywhere else.
const MAX_SLIPPAGE: usize = 4;

/// The sequence chosen for an active region.
pub struct Haplotype {
    pub bases: Vec<u8>,
    /// For each base, and for the end, the probability that it or the gap before it is wrong.
    pub error_probabilities: Vec<f64>,
}

/// A proposed edit, the range over which it could equally be written, and the log-odds that it is right.
struct ScoredEdit {
    edit: Edit,
    reach: Range<usize>,
    log_odds: f64,
}

/// Climbs from the haplotype `start`. With a `reference`, haplotypes that differ from it pay the model's prior; without
/// one, each is as likely as random bases. `flanks` are the bases on either side, which tell what a site is prone to.
pub fn climb(
    start: &[u8],
    reference: Option<&[u8]>,
    flanks: [&[u8]; 2],
    alleles: &[&ReadAllele],
    model: &ConsensusModel,
) -> Haplotype {
    thread_local!(static LATTICES: RefCell<Vec<Lattice>> = RefCell::default());
    let mut alleles = representatives(alleles, MAX_READS);
    let spanning: Vec<&ReadAllele> = alleles.iter().copied().filter(|allele| allele.spans()).collect();
    let mut alternatives: Vec<&[u8]> =
        distinct_sequences(&spanning).iter().take(2).filter(|it| it.1 > 1).map(|it| it.0).collect();
    alternatives.extend(reference);
    // Similar reads are put side by side, which wastes the least work in the vector lanes.
    let source = |allele: &ReadAllele| (usize::from(allele.segment.errors.group), allele.is_reverse());
    alleles.sort_by_key(|allele| (source(allele), allele.spans(), allele.sequence.len()));
    let read_set = |own: &[&ReadAllele]| {
        let ReadModel { gaps, break_rate, .. } = model.of_group(source(own[0]).0);
        let slices = Vec::from_iter(own.iter().map(|allele| allele.slice()));
        (source(own[0]), ReadSet::new(&slices, gaps.extension(), gaps.mean_insertion(), *break_rate))
    };
    let sets = Vec::from_iter(alleles.chunk_by(|a, b| source(a) == source(b)).map(read_set));
    let columns = |bases: &[u8], (group, is_reverse): (usize, bool)| {
        model.of_group(group).gaps.columns(&strand(bases, is_reverse))
    };
    let (mut bases, mut visited) = (start.to_vec(), Vec::new());
    LATTICES.with_borrow_mut(|lattices| {
        loop {
            lattices.resize_with(sets.len().max(lattices.len()), Lattice::default);
            for (lattice, (source, reads)) in lattices.iter_mut().zip(&sets) {
                lattice.fill(reads, &columns(&bases, *source));
            }
            let mut likelihoods_of = |bases: &[u8]| {
                let own = lattices.iter_mut().zip(&sets);
                Vec::from_iter(
                    own.flat_map(|(lattice, (source, reads))| lattice.likelihoods(reads, &columns(bases, *source))),
                )
            };
            let likelihoods = likelihoods_of(&bases);
            let prior = reference.map(|reference| HaplotypePrior {
                reference,
                bases: &bases,
                edits: diff(reference, &bases),
                model,
            });
            let score = |edit: Edit| {
                let changed = apply(&bases, std::slice::from_ref(&edit));
                let theirs = likelihoods_of(&changed);
                let witnesses =
                    alleles.iter().zip(theirs).zip(&likelihoods).map(|((it, new), old)| witness(it, *old, new));
                let is_gap = edit.is_insertion() || edit.is_deletion();
                let reach = if is_gap { slide_range(&bases, edit.range(), &edit.bases) } else { edit.range() };
                let random_bases = edit.growth().clamp(-MAX_CHARGED_BASES, MAX_CHARGED_BASES) as f64 * 0.25f64.ln();
                let prior =
                    model.allele_prior(prior.as_ref().map_or(random_bases, |prior| prior.change(&reach, &changed)));
                let changed_bases = edit.range().len().max(edit.bases.len());
                let sharing = |group: usize, is_reverse: bool| {
                    let shared = &model.of_group(group).shared;
                    match (&bases[edit.range()], &edit.bases[..]) {
                        (&[old], &[new]) => {
                            let context = [flanks[0], &bases, flanks[1]].concat();
                            Sharing::of_bases(shared, [old, new], &context, flanks[0].len() + edit.start, is_reverse)
                        }
                        _ if is_gap && edit.growth().unsigned_abs() <= MAX_SLIPPAGE => {
                            Sharing::of_gap(shared, changed_bases, reach.len() + edit.bases.len())
                        }
                        _ => Sharing::of_gap(shared, changed_bases, 1),
                    }
                };
                let log_odds = shared_evidence::log_odds(&Vec::from_iter(witnesses), &prior, &sharing);
                ScoredEdit { log_odds, edit, reach }
            };
            let mut scored: Vec<ScoredEdit> =
                proposals(&bases, &alleles, &alternatives).into_iter().map(score).collect();
            scored.sort_by(|a, b| b.log_odds.total_cmp(&a.log_odds));
            // Edits that are good alone can be bad together. After a return to an earlier haplotype, only the best is
            // applied.
            let returns = visited.iter().filter(|old| **old == bases).count();
            let next =
                apply(&bases, &independent(&scored[..if returns > 0 { scored.len().min(1) } else { scored.len() }]));
            if next == bases || returns > 1 || visited.len() == MAX_STEPS || next.len() > Lattice::MAX_LENGTH {
                return Haplotype { error_probabilities: error_probabilities(&scored, bases.len()), bases };
            }
            visited.push(std::mem::replace(&mut bases, next));
        }
    })
}

/// A haplotype as edits of the reference, whose log-odds add up to its prior.
struct HaplotypePrior<'a> {
    reference: &'a [u8],
    bases: &'a [u8],
    edits: Vec<Edit>,
    model: &'a ConsensusModel,
}

impl HaplotypePrior<'_> {
    /// Returns the prior log-odds of `changed` against the haplotype, from which it differs only within `reach`. Only
    /// that part is aligned to the reference again.
    fn change(&self, reach: &Range<usize>, changed: &[u8]) -> f64 {
        const CONTEXT: usize = 6;
        let mut own = reach.start.saturating_sub(CONTEXT)..self.bases.len().min(reach.end + CONTEXT);
        let (mut growth, mut growth_before, mut present) = (0, 0, 0.0);
        for edit in &self.edits {
            let start = edit.start.saturating_add_signed(growth);
            if start > own.end {
                break;
            }
            growth += edit.growth();
            if start + edit.bases.len() < own.start {
                growth_before = growth;
            } else {
                own = own.start.min(start)..own.end.max(start + edit.bases.len());
                present += self.model.edit_prior(self.reference, edit);
            }
        }
        let old = own.start.saturating_add_signed(-growth_before)..own.end.saturating_add_signed(-growth);
        let edits = diff(&self.reference[old.clone()], &changed[own.start..own.end + changed.len() - self.bases.len()]);
        edits.into_iter().map(|edit| self.model.edit_prior(self.reference, &edit.moved(old.start))).sum::<f64>()
            - present
    }
}

/// Returns a read as a witness between two haplotypes, from its likelihoods under the old and the new. An outlier, or a
/// read from another place, is taken to fit both as well as it fits the better one.
fn witness(allele: &ReadAllele, old: f64, new: f64) -> Witness {
    let outlier = (1.0 - allele.p_here).max(MIN_OUTLIER_PROBABILITY);
    let likelihoods = [old, new].map(|own| outlier + (1.0 - outlier) * own / new.max(old));
    Witness { group: allele.segment.errors.group.into(), is_reverse: allele.is_reverse(), likelihoods }
}

/// Returns the edits that enough reads propose, and those that lead to each alternative haplotype, singly and as one.
fn proposals(bases: &[u8], alleles: &[&ReadAllele], alternatives: &[&[u8]]) -> Vec<Edit> {
    let mut proposed: Vec<(Edit, usize)> = Vec::new();
    for group in alleles.chunk_by(|a, b| a.sequence == b.sequence) {
        for edit in diff(bases, &group[0].sequence) {
            // Errors lengthen a true gap in many ways, so a long gap also proposes a gap of one base.
            if edit.growth().abs() > 1 {
                let end = edit.start + usize::from(edit.is_deletion());
                let mut single = vec![Edit::new(edit.start..end, &edit.bases[..edit.bases.len().min(1)])];
                shift_left(&mut single, bases);
                proposed.extend(single.into_iter().map(|single| (single, group.len())));
            }
            proposed.push((edit, group.len()));
        }
    }
    let needed = alleles.iter().filter(|allele| allele.is_placed()).count().div_ceil(READS_PER_PROPOSAL);
    for alternative in alternatives {
        let edits = diff(bases, alternative);
        if let [first, .., last] = &edits[..] {
            let end = alternative.len() - (bases.len() - last.end);
            proposed.push((Edit::new(first.start..last.end, &alternative[first.start..end]), needed));
        }
        proposed.extend(edits.into_iter().map(|edit| (edit, needed)));
    }
    proposed.retain(|(edit, _)| !edit.bases.contains(&UNKNOWN));
    proposed.sort_unstable();
    let supported = |group: &&[(Edit, usize)]| group.iter().map(|(_, reads)| reads).sum::<usize>() >= needed;
    proposed.chunk_by(|a, b| a.0 == b.0).filter(supported).map(|group| group[0].0.clone()).collect()
}

/// Returns the edits with positive log-odds, leaving out those too near a better one. `scored` is ordered best first.
fn independent(scored: &[ScoredEdit]) -> Vec<Edit> {
    let apart = |a: &Range<usize>, b: &Range<usize>| {
        a.end + INDEPENDENT_DISTANCE <= b.start || b.end + INDEPENDENT_DISTANCE <= a.start
    };
    let mut chosen: Vec<&ScoredEdit> = Vec::new();
    for candidate in scored.iter().take_while(|candidate| candidate.log_odds > 1e-6) {
        if chosen.iter().all(|better| apart(&better.reach, &candidate.reach)) {
            chosen.push(candidate);
        }
    }
    let mut edits: Vec<Edit> = chosen.into_iter().map(|candidate| candidate.edit.clone()).collect();
    edits.sort_unstable();
    edits
}

/// Returns each base's error probability. Each rejected edit adds its probability of being right to the first base that
/// it would change.
fn error_probabilities(scored: &[ScoredEdit], length: usize) -> Vec<f64> {
    let mut error_probabilities = vec![0.0; length + 1];
    for candidate in scored {
        let error = &mut error_probabilities[candidate.edit.start];
        *error += (1.0 - *error) * logistic(candidate.log_odds);
    }
    error_probabilities
}
