//! Finds the columns in which the sample's molecules themselves differ: minor alleles, and calls that lack a clear
//! majority. `polish_window` runs this after calling and before masking.

use super::call::WindowCalls;
use super::column_counts::ColumnCounts;
use super::minor_alleles::{self, MIN_LISTED};
use super::model::ConsensusModel;
use super::params::MixtureParams;
use super::pileup::Pileup;
use super::significance::error_p_value;
use super::stretch::EditEvidence;
use super::vote_graph::VoteGraph;
use crate::seq::edit::Edit;
use crate::seq::{IUPAC, UNKNOWN};
use crate::stats::Phred;

/// A second base in this fraction of the reads marks a mixed site. Sequencing artefacts mostly stay below it.
const MIXED_FRACTION: f64 = 0.15;

/// The Phred-scaled p-value from which an allele counts as real. Errors alone reach it once in 10,000 columns.
const SIGNIFICANT: Phred = Phred(40);

#[derive(Default)]
pub struct MixtureFindings {
    /// The columns without a clear majority, and the letter to write for each.
    pub unclear: Vec<(usize, u8)>,
    /// The alleles that are listed but not applied, in the order of their VCF records.
    pub minor: Vec<Edit<EditEvidence>>,
    /// The columns with two bases that errors do not explain.
    pub mixed: Vec<usize>,
}

/// Finds the window's mixed columns and minor alleles. Edits from active regions that lack the required majority are
/// moved out of `calls` and become minor alleles.
pub fn examine(
    pileup: &Pileup,
    counts: &ColumnCounts,
    calls: &mut WindowCalls,
    model: &ConsensusModel,
    mixture: &MixtureParams,
) -> MixtureFindings {
    let mut findings = MixtureFindings::default();
    // Each comes with the base that errors would have misread, and with whether it is why its column has no call.
    let mut candidates = Vec::new();
    let mut mixed = Vec::new();
    let reaches = |reads: u32, total: u32, fraction: f64| f64::from(reads) >= fraction * f64::from(total);
    // Beside an indel the mapper's columns are out of register, and in a repeat they mix the copies.
    let in_register = |column: &usize| {
        !calls.realigned[*column] && 4 * counts.special(*column).multimapped as u32 <= counts.depth(*column)
    };
    let disputed = counts.candidates.iter().copied().filter(|&column| counts.alt_count(column) > 0).filter(in_register);
    let listed_fraction = mixture.lowest_frequency().unwrap_or(1.0).min(MIXED_FRACTION);
    for column in disputed.filter(|&column| reaches(counts.alt_count(column), counts.depth(column), listed_fraction)) {
        let (reference, by_base) = (pileup.reference[column], counts.by_base(column, pileup.reference[column]));
        let reads = |base: usize| by_base[base][0] + by_base[base][1];
        let (mut order, total) = ([0, 1, 2, 3], (0..4).map(reads).sum::<u32>());
        order.sort_by_key(|&base| std::cmp::Reverse(reads(base)));
        let quality = |base: usize| error_p_value(reads(base), total, model.reads.substitutions.mean);
        // A real allele is read on each strand that is read at all.
        let on_strand = |strand: usize| 10 * by_base[order[1]][strand] >= by_base[order[0]][strand].saturating_sub(4);
        if reaches(reads(order[1]), total, MIXED_FRACTION)
            && quality(order[1]) >= SIGNIFICANT
            && on_strand(0)
            && on_strand(1)
        {
            mixed.push((column, [order[0] as u8, order[1] as u8]));
        }
        let needed = (1..4)
            .find(|&bases| reaches(order[..bases].iter().map(|&it| reads(it)).sum(), total, mixture.min_frequency))
            .unwrap_or(4);
        if needed > 1 {
            let set = order[..needed].iter().fold(0, |set, base| set | 1 << base);
            findings.unclear.push((column, if mixture.iupac { IUPAC[set] } else { b'N' }));
        }
        let called = calls.edits[calls.edits.partition_point(|edit| edit.end <= column)..].first();
        let called = called.filter(|edit| edit.start == column && needed == 1).and_then(|edit| edit.bases.first());
        for (rank, &base) in
            order.iter().enumerate().filter(|(_, base)| **base as u8 != reference && called != Some(&(**base as u8)))
        {
            let is_frequent = mixture.minor_frequency.is_some_and(|fraction| reaches(reads(base), total, fraction));
            if reads(base) > 0 && (is_frequent || (needed > 1 && rank < needed)) {
                let for_reference = if reference == UNKNOWN { [0; 2] } else { by_base[usize::from(reference)] };
                let evidence = EditEvidence {
                    depth: counts.depth(column),
                    for_reference,
                    for_edit: by_base[base],
                    quality: Phred(0),
                };
                let edit = Edit::new(column..column + 1, &[base as u8]).noted(evidence);
                candidates.push((edit, order[usize::from(rank == 0)] as u8, needed > 1 && rank < needed));
            }
        }
    }
    let qualities = weigh(pileup, &mixed);
    findings.mixed = mixed.iter().zip(qualities).filter(|it| it.1 >= MIN_LISTED).map(|it| it.0.0).collect();
    let qualities = weigh(pileup, &Vec::from_iter(candidates.iter().map(|it| (it.0.start, [it.1, it.0.bases[0]]))));
    for ((mut edit, _, spoils), quality) in candidates.into_iter().zip(qualities) {
        edit.note.quality = quality;
        findings.minor.extend((spoils || quality >= MIN_LISTED).then_some(edit));
    }
    let frequent = |edit: &Edit<EditEvidence>| {
        mixture
            .minor_frequency
            .is_some_and(|fraction| reaches(edit.note.for_edit.iter().sum(), edit.note.depth, fraction))
    };
    let unclear = |edit: &Edit<EditEvidence>| edit.marked().map(|column| (column, b'N'));
    for edit in std::mem::take(&mut calls.rejected) {
        let EditEvidence { depth, for_edit: [forward, reverse], quality, .. } = edit.note;
        let spoils = error_p_value(forward + reverse, depth, model.reads.gaps.mean) >= SIGNIFICANT
            && !calls.realigned[edit.footprint().start]
            && !reaches(depth - forward - reverse, depth, mixture.min_frequency);
        findings.unclear.extend(unclear(&edit).filter(|_| spoils));
        findings.minor.extend((spoils || frequent(&edit) && quality >= MIN_LISTED).then_some(edit));
    }
    let lacks_majority = |edit: &mut Edit<EditEvidence>| {
        let EditEvidence { depth, for_edit: [forward, reverse], .. } = edit.note;
        (edit.growth() != 0 || calls.realigned[edit.start]) && !reaches(forward + reverse, depth, mixture.min_frequency)
    };
    for edit in calls.edits.extract_if(.., lacks_majority) {
        findings.unclear.extend(unclear(&edit));
        findings.minor.push(edit);
    }
    findings.minor.sort_by_key(|edit| edit.footprint().start);
    findings
}

/// Returns the quality of each candidate, which is a column with its major and its minor base.
fn weigh(pileup: &Pileup, candidates: &[(usize, [u8; 2])]) -> Vec<Phred> {
    if candidates.is_empty() {
        return Vec::new();
    }
    let mut columns = Vec::from_iter(candidates.iter().map(|it| it.0));
    columns.dedup();
    let votes = VoteGraph::new(pileup, columns);
    let quality = |&(column, bases): &(usize, [u8; 2])| {
        let own = &votes.votes[votes.graph.left.edges(votes.columns.partition_point(|&it| it < column))];
        minor_alleles::of_base(pileup, column, own, bases)
    };
    candidates.iter().map(quality).collect()
}
