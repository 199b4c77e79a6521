//! The last step for an active region: expresses its chosen haplotype as edits of the reference, with their evidence.

use std::ops::Range;

use super::RegionCall;
use super::read_alleles::ReadAllele;
use super::search::Haplotype;
use crate::align::diff;
use crate::polish::minor_alleles;
use crate::polish::model::ConsensusModel;
use crate::polish::stretch::EditEvidence;
use crate::seq::edit::{Edit, Lift, shift_left, slide_range};
use crate::stats::Phred;

/// Returns the haplotype as edits of the reference, each with the reads for and against it. With a `minor_frequency`,
/// the other indels that reads show are returned too.
pub fn to_edits(
    columns: Range<usize>,
    reference: &[u8],
    haplotype: &Haplotype,
    alleles: &[ReadAllele],
    model: &ConsensusModel,
    minor_frequency: Option<f64>,
) -> RegionCall {
    let edits = likeliest_edits(reference, &haplotype.bases, model);
    let lift = Lift::new(&edits);
    let quality =
        |error_probabilities: &[f64]| Phred::from_error(error_probabilities.iter().copied().fold(0.0, f64::max));
    let qualities = (0..reference.len())
        .map(|column| quality(&haplotype.error_probabilities[lift.forward(column)..][..1]))
        .collect();
    let mut read_edits: Vec<Vec<Edit>> = Vec::new();
    for (index, allele) in alleles.iter().enumerate().filter(|_| !edits.is_empty() || minor_frequency.is_some()) {
        let repeats = index > 0 && alleles[index - 1].sequence == allele.sequence;
        read_edits.push(if repeats {
            read_edits[index - 1].clone()
        } else {
            likeliest_edits(reference, &allele.sequence, model)
        });
    }
    let with_evidence = |edit: Edit, quality: Phred| {
        let mut evidence = EditEvidence { depth: 0, for_reference: [0; 2], for_edit: [0; 2], quality };
        // To count for or against an indel, a read must cross the whole repeat that the indel lies in.
        let site = match slide_range(reference, edit.range(), &edit.bases) {
            _ if edit.growth() == 0 => edit.range(),
            repeat => repeat.start.saturating_sub(1)..reference.len().min(repeat.end + 1),
        };
        let crossing = alleles
            .iter()
            .zip(&read_edits)
            .filter(|(it, _)| it.covered.start <= site.start && site.end <= it.covered.end);
        for (allele, own_edits) in crossing {
            let (strand, weight) = (usize::from(allele.segment.read.is_reverse()), allele.segment.weight);
            let mut nearby = own_edits.iter().filter(|other| other.disturbs(&site)).peekable();
            evidence.depth += weight;
            if nearby.peek().is_none() {
                evidence.for_reference[strand] += weight;
            } else if nearby.any(|other| *other == edit || is_same_long_gap(other, &edit)) {
                evidence.for_edit[strand] += weight;
            }
        }
        edit.noted(evidence)
    };
    let mut others: Vec<&Edit> = read_edits
        .iter()
        .flatten()
        .filter(|it| minor_frequency.is_some() && it.growth() != 0 && !edits.contains(it))
        // A noisy read's version of a long gap that is called is no second allele.
        .filter(|it| {
            !edits.iter().any(|called| {
                is_same_long_gap(it, called) && it.start.abs_diff(called.start) <= called.growth().unsigned_abs()
            })
        })
        .collect();
    others.sort_unstable();
    others.dedup();
    let minor = |edit: &Edit| {
        let mut edit = with_evidence(edit.clone(), Phred(0));
        let reads = f64::from(edit.note.for_edit.iter().sum::<u32>());
        if minor_frequency.is_some_and(|least| reads >= least * f64::from(edit.note.depth)) {
            let own = Edit::new(edit.range(), &edit.bases);
            let showing = alleles.iter().zip(&read_edits).filter(|(_, edits)| edits.contains(&own));
            let site = lift.range(&slide_range(reference, edit.range(), &edit.bases));
            edit.note.quality =
                minor_quality(&haplotype.bases, site, &mut showing.map(|it| &*it.0.sequence), edit.note, model);
        }
        edit
    };
    let rejected = others.into_iter().map(minor).collect();
    let (mut growth, is_placed) = (0, alleles.iter().all(ReadAllele::is_placed));
    let called = |edit: Edit| {
        let start = edit.start.saturating_add_signed(growth);
        growth += edit.growth();
        let quality = quality(&haplotype.error_probabilities[start..start + edit.bases.len().max(1)]);
        let edit = with_evidence(edit, quality);
        let is_refuted = edit.growth() == 0 && is_placed && is_outvoted(&edit.note);
        Edit { note: EditEvidence { quality: if is_refuted { Phred(0) } else { quality }, ..edit.note }, ..edit }
    };
    RegionCall { columns, edits: edits.into_iter().map(called).collect(), rejected, qualities }
}

/// Returns the quality of a minor indel. Errors are made in reading the `haplotype` and not the reference, so what must
/// be beyond errors is how the nearest of the reads that show it differs from the haplotype around `site`.
fn minor_quality(
    haplotype: &[u8],
    site: Range<usize>,
    showing: &mut dyn Iterator<Item = &[u8]>,
    evidence: EditEvidence,
    model: &ConsensusModel,
) -> Phred {
    /// A gap is spelled differently from this far away, where other edits are near.
    const REACH: usize = 4;
    let around = site.start.saturating_sub(REACH)..site.end + REACH;
    let mut sequences = Vec::from_iter(showing);
    sequences.dedup();
    let nearby = |sequence: &[u8]| {
        let is_near = |edit: &Edit| {
            slide_range(haplotype, edit.range(), &edit.bases).end >= around.start && edit.start <= around.end
        };
        Vec::from_iter(diff(haplotype, sequence).into_iter().filter(is_near))
    };
    let size = |edits: &Vec<Edit>| edits.iter().map(|it| it.range().len().max(it.bases.len())).sum::<usize>();
    let nearest = sequences.into_iter().map(nearby).min_by_key(size).unwrap_or_default();
    let indels = nearest.into_iter().filter(|edit| edit.growth() != 0);
    indels.map(|edit| minor_alleles::of_indel(haplotype, &edit.noted(evidence), model)).min().unwrap_or(Phred(0))
}

/// Returns whether a substitution has far fewer reads than the reference's base. The haplotype of a long region rests
/// on the reads that span it, and those that end inside may know better.
fn is_outvoted(evidence: &EditEvidence) -> bool {
    let [against, reads] = [evidence.for_reference, evidence.for_edit].map(|[forward, reverse]| forward + reverse);
    against >= 2 * reads + 3
}

/// Returns whether two gaps have about the same length. Noisy reads never agree on the bases of a long insertion, but
/// they do on its length.
fn is_same_long_gap(a: &Edit, b: &Edit) -> bool {
    a.growth().abs_diff(b.growth()) < b.growth().unsigned_abs() / 5
}

/// Returns the edits that turn `reference` into `bases`. A gap beside a substitution aligns exactly as well as two gaps
/// around a base that stays, as when both homopolymers around it grow, so there the prior chooses.
fn likeliest_edits(reference: &[u8], bases: &[u8], model: &ConsensusModel) -> Vec<Edit> {
    let prior = |edits: &[Edit]| edits.iter().map(|edit| model.edit_prior(reference, edit)).sum::<f64>();
    let mut edits = diff(reference, bases);
    for index in 1..edits.len() {
        let [first, second] = [&edits[index - 1], &edits[index]];
        if first.end != second.start || (first.growth() == 0) == (second.growth() == 0) {
            continue;
        }
        let (old, new) = (first.start..second.end, [&first.bases[..], &second.bases].concat());
        let pairs = old.clone().flat_map(|kept| (0..new.len()).map(move |at| (kept, at)));
        for (kept, at) in pairs.filter(|&(kept, at)| reference[kept] == new[at]) {
            let gaps = [Edit::new(old.start..kept, &new[..at]), Edit::new(kept + 1..old.end, &new[at + 1..])];
            if gaps.iter().all(|gap| gap.growth() != 0) && prior(&gaps) > prior(&edits[index - 1..=index]) {
                edits[index - 1..=index].clone_from_slice(&gaps);
            }
        }
    }
    shift_left(&mut edits, reference);
    edits
}
