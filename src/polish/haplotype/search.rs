//! Hill-climbing to the most probable haplotype. The reads propose edits, and the pair HMM judges them.

use std::cell::RefCell;
use std::ops::Range;

use super::read_alleles::{Witness, representatives, spellings};
use crate::align::{Lattice, ReadSet, diff};
use crate::polish::model::Model;
use crate::seq::edit::{Edit, apply, shift_left, slide_range};
use crate::seq::{UNKNOWN, strand};
use crate::stats::logistic;

/// More reads than this change no decision that is not a coin toss anyway.
const MAX_WITNESSES: usize = 96;

/// A step applies every good edit that is clear of the others, so few are needed.
const MAX_STEPS: usize = 12;

/// Edits nearer than this may explain the same reads, so they are not applied in one step.
const INDEPENDENT_DISTANCE: usize = 4;

/// An edit is tried if one read in this many proposes it.
const READS_PER_PROPOSAL: usize = 10;

/// Any read may be a chimera, a contaminant or a minor haplotype. This caps its say, so in a mixture the majority wins.
const MIN_OUTLIER_CHANCE: f64 = 1e-4;

/// A read that is an outlier must come by its bases too, so only the first few count against an insertion.
const MAX_SPELLED: isize = 2;

pub struct Haplotype {
    pub bases: Vec<u8>,
    /// For each base, and for the end, the chance that it or the gap before it is wrong.
    pub doubts: Vec<f64>,
}

/// An edit, the bases that it could equally be written at, and the log-odds that it is right.
struct Trial {
    edit: Edit,
    reach: Range<usize>,
    log_odds: f64,
}

/// Climbs from `start`. With a `reference`, haplotypes that differ from it pay the model's prior; without, each is as
/// likely as random bases.
pub fn climb(start: &[u8], reference: Option<&[u8]>, witnesses: &[&Witness], model: &Model) -> Haplotype {
    thread_local!(static LATTICES: RefCell<[Lattice; 2]> = RefCell::default());
    let mut witnesses = representatives(witnesses, MAX_WITNESSES);
    let spanning: Vec<&Witness> = witnesses.iter().copied().filter(|witness| witness.spans()).collect();
    let mut rivals: Vec<&[u8]> = spellings(&spanning).iter().take(2).filter(|it| it.1 > 1).map(|it| it.0).collect();
    rivals.extend(reference);
    // Lanes of like reads waste least.
    witnesses.sort_by_key(|witness| (witness.is_reverse(), witness.spans(), witness.opinion.len()));
    let reads = [false, true].map(|is_reverse| {
        let own = witnesses.iter().filter(|witness| witness.is_reverse() == is_reverse);
        let fragments: Vec<_> = own.map(|witness| witness.fragment()).collect();
        ReadSet::new(&fragments, model.gaps.extension(), model.gaps.mean_insertion(), model.break_rate)
    });
    let columns = |bases: &[u8], side: usize| model.gaps.columns(&strand(bases, side == 1));
    let (mut bases, mut visited) = (start.to_vec(), Vec::new());
    LATTICES.with_borrow_mut(|lattices| {
        loop {
            (0..2).for_each(|side| lattices[side].fill(&reads[side], &columns(&bases, side)));
            let mut likelihoods_of = |bases: &[u8]| {
                [0, 1].map(|side| lattices[side].likelihoods(&reads[side], &columns(bases, side))).concat()
            };
            let likelihoods = likelihoods_of(&bases);
            let prior =
                reference.map(|reference| Prior { reference, bases: &bases, edits: diff(reference, &bases), model });
            let judge = |edit: Edit| {
                let changed = apply(&bases, std::slice::from_ref(&edit));
                let theirs = likelihoods_of(&changed);
                let votes =
                    witnesses.iter().zip(theirs).zip(&likelihoods).map(|((it, new), old)| vote(new, *old, it.here));
                let is_gap = edit.is_insertion() || edit.is_deletion();
                let reach = if is_gap { slide_range(&bases, edit.range(), &edit.bases) } else { edit.range() };
                let random_bases = edit.growth().clamp(-MAX_SPELLED, MAX_SPELLED) as f64 * 0.25f64.ln();
                Trial {
                    log_odds: votes.sum::<f64>()
                        + prior.as_ref().map_or(random_bases, |prior| prior.change(&reach, &changed)),
                    edit,
                    reach,
                }
            };
            let mut trials: Vec<Trial> = proposals(&bases, &witnesses, &rivals).into_iter().map(judge).collect();
            trials.sort_by(|a, b| b.log_odds.total_cmp(&a.log_odds));
            // Edits that are good alone can be bad together; after a return to an old haplotype, go one by one.
            let returns = visited.iter().filter(|old| **old == bases).count();
            let next =
                apply(&bases, &independent(&trials[..if returns > 0 { trials.len().min(1) } else { trials.len() }]));
            if next == bases || returns > 1 || visited.len() == MAX_STEPS || next.len() > Lattice::MAX_LENGTH {
                return Haplotype { doubts: doubts(&trials, bases.len()), bases };
            }
            visited.push(std::mem::replace(&mut bases, next));
        }
    })
}

/// A haplotype as edits of the reference, whose log-odds add up to its prior.
struct Prior<'a> {
    reference: &'a [u8],
    bases: &'a [u8],
    edits: Vec<Edit>,
    model: &'a Model,
}

impl Prior<'_> {
    /// The log-odds of `changed`, which differs from the haplotype within `reach`. Only that part is aligned again.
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

/// One read's log-odds for the new haplotype. If the read is not from here, it fits whichever suits it better.
fn vote(new: f64, old: f64, here: f64) -> f64 {
    let outlier = (1.0 - here).max(MIN_OUTLIER_CHANCE);
    let against = (outlier + (1.0 - outlier) * new.min(old) / new.max(old)).ln();
    if new < old { against } else { -against }
}

/// The edits that enough reads propose, and those that lead to a rival haplotype, singly and at once.
fn proposals(bases: &[u8], witnesses: &[&Witness], rivals: &[&[u8]]) -> Vec<Edit> {
    let mut proposed: Vec<(Edit, usize)> = Vec::new();
    for group in witnesses.chunk_by(|a, b| a.opinion == b.opinion) {
        for edit in diff(bases, &group[0].opinion) {
            // Noise lengthens a true gap in many ways, so a long one also proposes a single base.
            if edit.growth().abs() > 1 {
                let end = edit.start + usize::from(edit.is_deletion());
                let mut single = vec![Edit::new(edit.start..end, &edit.bases[..edit.bases.len().min(1)])];
                shift_left(&mut single, bases);
                proposed.extend(single.into_iter().map(|single| (single, group.len())));
            }
            proposed.push((edit, group.len()));
        }
    }
    let needed = witnesses.iter().filter(|witness| witness.is_placed()).count().div_ceil(READS_PER_PROPOSAL);
    for rival in rivals {
        let edits = diff(bases, rival);
        if let [first, .., last] = &edits[..] {
            let end = rival.len() - (bases.len() - last.end);
            proposed.push((Edit::new(first.start..last.end, &rival[first.start..end]), needed));
        }
        proposed.extend(edits.into_iter().map(|edit| (edit, needed)));
    }
    proposed.retain(|(edit, _)| !edit.bases.contains(&UNKNOWN));
    proposed.sort_unstable();
    let supported = |group: &&[(Edit, usize)]| group.iter().map(|(_, reads)| reads).sum::<usize>() >= needed;
    proposed.chunk_by(|a, b| a.0 == b.0).filter(supported).map(|group| group[0].0.clone()).collect()
}

/// The good edits among trials ordered best first, leaving out those too near a better one.
fn independent(trials: &[Trial]) -> Vec<Edit> {
    let apart = |a: &Range<usize>, b: &Range<usize>| {
        a.end + INDEPENDENT_DISTANCE <= b.start || b.end + INDEPENDENT_DISTANCE <= a.start
    };
    let mut chosen: Vec<&Trial> = Vec::new();
    for trial in trials.iter().take_while(|trial| trial.log_odds > 1e-6) {
        if chosen.iter().all(|better| apart(&better.reach, &trial.reach)) {
            chosen.push(trial);
        }
    }
    let mut edits: Vec<Edit> = chosen.into_iter().map(|trial| trial.edit.clone()).collect();
    edits.sort_unstable();
    edits
}

/// Each rejected edit casts its chance of being right on the first base that it would change.
fn doubts(trials: &[Trial], length: usize) -> Vec<f64> {
    let mut doubts = vec![0.0; length + 1];
    for trial in trials {
        let doubt = &mut doubts[trial.edit.start];
        *doubt += (1.0 - *doubt) * logistic(trial.log_odds);
    }
    doubts
}
