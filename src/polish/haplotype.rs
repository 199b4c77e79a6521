//! Decides the *active regions*: short stretches where gaps make the columns unreliable, so that whole haplotypes are
//! compared instead. `call` runs this after it has assigned the multi-mapped reads to their repeat copies.
//!
//! 1. `active_regions` finds the regions and their borders.
//! 2. `read_alleles` cuts out each molecule's sequence over a region.
//! 3. [`choose`] takes a sequence that clearly has the most reads. Failing that, `search` climbs to the most probable
//!    haplotype with the pair HMM. In a repeat, `other_copies` adds the doubt about which copy has an indel.
//! 4. `to_edits` expresses the haplotype as edits of the reference, and counts the reads for and against each.

mod active_regions;
mod other_copies;
mod read_alleles;
mod search;
mod to_edits;

use std::ops::Range;

use rayon::prelude::*;

pub use active_regions::find;

use super::Params;
use super::column_counts::ColumnCounts;
use super::model::ConsensusModel;
use super::model::gaps::run_bin;
use super::pileup::Pileup;
use super::significance::error_p_value;
use super::stretch::EditEvidence;
use crate::align::{Lattice, diff};
use crate::seq::edit::{Edit, Lift, slide_range};
use crate::stats::{Phred, binomial_cdf};
use read_alleles::ReadAllele;
use search::Haplotype;
use to_edits::to_edits;

/// Longer regions are not searched whole. Half of the pair HMM's limit leaves room for a haplotype to grow.
const MAX_SEARCHED: usize = Lattice::MAX_LENGTH / 2;

/// If the typical read differs from the reference in length by more than this, most reads have some error in the indel,
/// and the search starts from that read.
const LONG_INDEL: usize = 8;

/// The length of the pieces in which a long haplotype is searched.
const PIECE: usize = 48;

/// The probability that one more read of about the same length spans a long region, if the first is a chimera.
const CHIMERAS_AGREE: f64 = 0.05;

/// The margin, in reads, by which one exact sequence wins without a search. It is the same as for a variant in a
/// column.
const CLEAR_MARGIN: u32 = 6;

/// The Phred-scaled p-value from which the reads of the second commonest sequence are more than errors.
const SIGNIFICANT: Phred = Phred(30);

/// The bases on either side of a region that the search is shown. No motif reaches further.
const FLANK: usize = 8;

/// A sequence with a homopolymer whose length changes is searched if reads lose a base of it this often. Its reads may
/// then agree on a wrong length.
const MAX_TRUSTED_LOSS: f64 = 0.03;

/// The call of one active region. Its edits are counted from the region's first column.
pub struct RegionCall {
    pub columns: Range<usize>,
    pub edits: Vec<Edit<EditEvidence>>,
    /// The indels that reads show but that were not called.
    pub rejected: Vec<Edit<EditEvidence>>,
    /// The confidence of the call in each column.
    pub qualities: Vec<Phred>,
}

/// Calls each region. `p_here` holds each segment's probability of being from this place. A region that the reads
/// cannot decide is left out, and its columns are then called one by one.
pub fn call_regions(
    pileup: &Pileup,
    counts: &ColumnCounts,
    regions: &[Range<usize>],
    p_here: &[f64],
    model: &ConsensusModel,
    params: &Params,
) -> Vec<RegionCall> {
    let mut segments = vec![Vec::new(); regions.len()];
    let mut first = 0;
    for (index, segment) in pileup.segments.iter().enumerate() {
        // Segments are nearly in order, so the first region of the previous segment is mostly right for this one too.
        let is_before = |region: &Range<usize>| region.end <= segment.columns.start;
        if regions.get(first).is_some_and(is_before) || !regions[..first].last().is_none_or(is_before) {
            first = regions.partition_point(is_before);
        }
        let over = regions[first..].iter().take_while(|region| region.start < segment.columns.end).count();
        segments[first..first + over].iter_mut().for_each(|segments| segments.push(index));
    }
    let call_region = |(columns, segments): (&Range<usize>, Vec<usize>)| {
        let alleles = read_alleles::gather(pileup, columns, &segments, p_here);
        let depth = columns.clone().map(|column| u64::from(counts.depth(column))).sum::<u64>() / columns.len() as u64;
        let reference = &pileup.reference[columns.clone()];
        let (before, after) = (&pileup.reference[..columns.start], &pileup.reference[columns.end..]);
        let flanks = [&before[before.len().saturating_sub(FLANK)..], &after[..after.len().min(FLANK)]];
        let mut haplotype = choose(reference, flanks, &alleles, depth as u32, model, params)?;
        other_copies::add_doubt(&mut haplotype, reference, &alleles, model);
        Some(to_edits(columns.clone(), reference, &haplotype, &alleles, model, params.mixture.lowest_frequency()))
    };
    regions.par_iter().zip(segments).filter_map(call_region).collect()
}

/// Returns the region's haplotype, or `None` if the region is long and too few reads span it.
fn choose(
    reference: &[u8],
    flanks: [&[u8]; 2],
    alleles: &[ReadAllele],
    depth: u32,
    model: &ConsensusModel,
    params: &Params,
) -> Option<Haplotype> {
    let mut spanning: Vec<&ReadAllele> = alleles.iter().filter(|it| it.spans() && it.is_placed()).collect();
    let sequences = read_alleles::distinct_sequences(&spanning);
    let total: u32 = sequences.iter().map(|(_, reads)| reads).sum();
    if let Some(&(commonest, reads)) = sequences.first() {
        let (runner_up, runner_up_reads) = sequences.get(1).copied().unwrap_or_default();
        let is_clear = reads >= 2 * runner_up_reads + CLEAR_MARGIN && 3 * reads >= total;
        // A region too long to search has no better judge than its counts.
        let is_beyond_search = reference.len().max(commonest.len()) > MAX_SEARCHED;
        let is_safe = || {
            is_beyond_search
                || commonest == reference && params.is_reference_evidence
                || is_on_both_strands(commonest, runner_up, &spanning) && !may_have_slipped(reference, commonest, model)
        };
        // Reads that end inside the region must be too few to matter, or a long deletion would win unopposed.
        if is_clear && 3 * total >= 2 * depth && is_safe() {
            // Reads that agree with each other may be a second allele, and then only a sign test tells the commoner.
            let is_allele = error_p_value(runner_up_reads, total, model.reads.error_rate()) >= SIGNIFICANT;
            let rivals = if is_allele && runner_up_reads > 1 { runner_up_reads as usize } else { 0 };
            let error = if rivals == 0 { 0.0 } else { binomial_cdf(rivals, reads as usize + rivals + 1, 0.5) };
            if is_beyond_search || Phred::from_error(error) == Phred::CEILING {
                return Some(Haplotype {
                    bases: commonest.to_vec(),
                    error_probabilities: vec![error; commonest.len() + 1],
                });
            }
        }
    }
    spanning.sort_by_key(|allele| allele.sequence.len());
    let typical = spanning.get(spanning.len() / 2).map_or(reference, |allele| &allele.sequence);
    if reference.len().max(typical.len()) <= MAX_SEARCHED {
        let usable: Vec<&ReadAllele> = alleles.iter().filter(|it| it.sequence.len() <= Lattice::MAX_LENGTH).collect();
        let repeated = sequences.first().filter(|(bases, reads)| *reads > 1 && bases.len() <= MAX_SEARCHED);
        // Noisy reads never agree exactly on a long gap, so no single step would lead to it from the reference.
        let is_far = typical.len().abs_diff(reference.len()) > LONG_INDEL;
        let start = if is_far { typical } else { repeated.map_or(reference, |(bases, _)| bases) };
        return Some(search::climb(start, params.is_reference_evidence.then_some(reference), flanks, &usable, model));
    }
    // The reads of about the typical length are those of the majority's haplotype.
    spanning.retain(|allele| allele.sequence.len().abs_diff(typical.len()) <= typical.len() / 4 + PIECE);
    (2 * total > depth && total > 1).then(|| piece_by_piece(typical, &spanning, model))
}

/// Returns whether the reads of each strand by themselves prefer `commonest` to the `runner_up`.
fn is_on_both_strands(commonest: &[u8], runner_up: &[u8], spanning: &[&ReadAllele]) -> bool {
    [false, true].into_iter().all(|is_reverse| {
        let own = || spanning.iter().filter(|allele| allele.is_reverse() == is_reverse);
        let [first, second] = [commonest, runner_up].map(|bases| own().filter(|it| *it.sequence == *bases).count());
        first >= 2 * second + CLEAR_MARGIN as usize / 2 && 3 * first >= own().count()
    })
}

/// Returns whether `bases` differs a little from the reference in length, where that has a homopolymer that the reads
/// often misread.
fn may_have_slipped(reference: &[u8], bases: &[u8], model: &ConsensusModel) -> bool {
    let slips = |run: &[u8]| {
        let rates = model.reads.gaps.deletion_by_run.get(usize::from(run[0]));
        rates.is_some_and(|rates| rates[run_bin(run.len())] * run.len() as f64 > MAX_TRUSTED_LOSS)
    };
    let is_near = reference.len() != bases.len() && reference.len().abs_diff(bases.len()) <= LONG_INDEL;
    is_near && reference.chunk_by(u8::eq).any(slips)
}

/// Polishes one read's sequence, the `backbone`, with the other reads, for a haplotype too long to search whole. The
/// pieces are cut where the reads disagree least, and the reference plays no part.
fn piece_by_piece(backbone: &[u8], alleles: &[&ReadAllele], model: &ConsensusModel) -> Haplotype {
    let edits: Vec<Vec<Edit>> = alleles.iter().map(|allele| diff(backbone, &allele.sequence)).collect();
    let mut disputes = vec![0; backbone.len() + 1];
    for edit in edits.iter().flatten() {
        let repeat = if edit.growth() == 0 { edit.range() } else { slide_range(backbone, edit.range(), &edit.bases) };
        disputes[repeat.start.saturating_sub(2)..backbone.len().min(repeat.end + 2) + 1]
            .iter_mut()
            .for_each(|it| *it += 1);
    }
    let best_cut = |block: usize| (block * PIECE..(block + 1) * PIECE - PIECE / 4).min_by_key(|&cut| disputes[cut]);
    let cuts: Vec<usize> =
        [0].into_iter().chain((1..backbone.len() / PIECE).filter_map(best_cut)).chain([backbone.len()]).collect();
    let lifts: Vec<Lift> = edits.iter().map(|edits| Lift::new(edits)).collect();
    let mut whole = Haplotype { bases: Vec::new(), error_probabilities: Vec::new() };
    for piece in cuts.windows(2) {
        let part = |(allele, lift): (&&'_ ReadAllele<'_>, &Lift)| {
            let start = if piece[0] == 0 { 0 } else { lift.forward(piece[0]) };
            start..lift.forward(piece[1]).min(allele.sequence.len())
        };
        let parts = alleles.iter().zip(&lifts).map(|pair| pair.0.part(part(pair)));
        let parts: Vec<ReadAllele> = parts.filter(|part| part.sequence.len() <= Lattice::MAX_LENGTH).collect();
        let found =
            search::climb(&backbone[piece[0]..piece[1]], None, [&[]; 2], &parts.iter().collect::<Vec<_>>(), model);
        whole.error_probabilities.extend(&found.error_probabilities[..found.bases.len()]);
        whole.bases.extend(found.bases);
    }
    whole.error_probabilities.push(0.0);
    // The backbone is one read's word, and only the others' agreement says that it is no chimera.
    let least = CHIMERAS_AGREE.powi(alleles.iter().map(|allele| allele.segment.weight).sum::<u32>() as i32 - 1);
    whole.error_probabilities.iter_mut().for_each(|error| *error = error.max(least));
    whole
}
