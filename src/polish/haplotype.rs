//! Patches: stretches where gaps make the columns themselves doubtful, so that whole haplotypes are weighed.

mod active_regions;
mod read_alleles;
mod search;
mod to_edits;

use std::ops::Range;

use rayon::prelude::*;

pub use active_regions::find;

use super::Params;
use super::column_counts::Tally;
use super::model::Model;
use super::pileup::Pileup;
use super::stretch::Evidence;
use crate::align::{Lattice, diff};
use crate::seq::edit::{Edit, Lift, slide_range};
use crate::stats::Phred;
use read_alleles::Witness;
use search::Haplotype;
use to_edits::describe;

/// Longer stretches are not searched whole. This leaves room for a haplotype to grow.
const MAX_SEARCHED: usize = Lattice::MAX_LENGTH / 2;

/// A difference in length that most reads would spell with some error.
const FAR: usize = 8;

/// The pieces in which a long haplotype is searched.
const PIECE: usize = 48;

/// The lead, in reads, at which one exact spelling wins without being weighed; as for a column.
const CLEAR_LEAD: u32 = 6;

pub struct Solution {
    pub columns: Range<usize>,
    pub edits: Vec<Edit<Evidence>>,
    pub rejected: Vec<Edit<Evidence>>,
    /// For each column.
    pub qualities: Vec<Phred>,
}

/// Patches that the reads cannot answer are left out, and their columns are called one by one.
pub fn solve_all(
    pile: &Pileup,
    tally: &Tally,
    patches: &[Range<usize>],
    here: &[f64],
    model: &Model,
    params: &Params,
) -> Vec<Solution> {
    let mut tracks = vec![Vec::new(); patches.len()];
    let mut first = 0;
    for (index, track) in pile.tracks.iter().enumerate() {
        // Tracks are nearly in order, so the answer for the one before is mostly right.
        let is_before = |patch: &Range<usize>| patch.end <= track.columns.start;
        if patches.get(first).is_some_and(is_before) || !patches[..first].last().is_none_or(is_before) {
            first = patches.partition_point(is_before);
        }
        let over = patches[first..].iter().take_while(|patch| patch.start < track.columns.end).count();
        tracks[first..first + over].iter_mut().for_each(|tracks| tracks.push(index));
    }
    let solve_one = |(columns, tracks): (&Range<usize>, Vec<usize>)| {
        let witnesses = read_alleles::gather(pile, columns, &tracks, here);
        let depth = columns.clone().map(|column| u64::from(tally.depth(column))).sum::<u64>() / columns.len() as u64;
        let reference = &pile.reference[columns.clone()];
        let haplotype = choose(reference, &witnesses, depth as u32, model, params)?;
        Some(describe(columns.clone(), reference, &haplotype, &witnesses, model, params.mixture.share_of_interest()))
    };
    patches.par_iter().zip(tracks).filter_map(solve_one).collect()
}

fn choose(reference: &[u8], witnesses: &[Witness], depth: u32, model: &Model, params: &Params) -> Option<Haplotype> {
    let mut spanning: Vec<&Witness> = witnesses.iter().filter(|it| it.spans() && it.is_placed()).collect();
    let spellings = read_alleles::spellings(&spanning);
    let total: u32 = spellings.iter().map(|(_, reads)| reads).sum();
    if let Some(&(commonest, reads)) = spellings.first() {
        let (runner_up, rival) = spellings.get(1).copied().unwrap_or_default();
        let is_clear = reads >= 2 * rival + CLEAR_LEAD && 3 * reads >= total;
        // Only a single base is lost or gained often enough for errors to be the majority.
        let is_majority =
            reads >= rival + CLEAR_LEAD && 2 * reads > total && commonest.len().abs_diff(runner_up.len()) > 1;
        // Reads that end inside the patch must be too few to matter, or a long deletion would face no rival.
        if (is_clear || is_majority) && 3 * total >= 2 * depth {
            return Some(Haplotype { bases: commonest.to_vec(), doubts: vec![0.0; commonest.len() + 1] });
        }
    }
    spanning.sort_by_key(|witness| witness.opinion.len());
    let typical = spanning.get(spanning.len() / 2).map_or(reference, |witness| &witness.opinion);
    if reference.len().max(typical.len()) <= MAX_SEARCHED {
        let usable: Vec<&Witness> = witnesses.iter().filter(|it| it.opinion.len() <= Lattice::MAX_LENGTH).collect();
        let repeated = spellings.first().filter(|(bases, reads)| *reads > 1 && bases.len() <= MAX_SEARCHED);
        // Noisy reads never spell a long gap alike, so no single step would lead to it.
        let is_far = typical.len().abs_diff(reference.len()) > FAR;
        let start = if is_far { typical } else { repeated.map_or(reference, |(bases, _)| bases) };
        return Some(search::climb(start, params.is_reference_evidence.then_some(reference), &usable, model));
    }
    // The reads of about the typical length are the majority's haplotype.
    spanning.retain(|witness| witness.opinion.len().abs_diff(typical.len()) <= typical.len() / 4 + PIECE);
    (2 * total > depth && total > 1).then(|| piece_by_piece(typical, &spanning, model))
}

/// Polishes one read with the others, for a haplotype that the reference is no guide to.
fn piece_by_piece(backbone: &[u8], witnesses: &[&Witness], model: &Model) -> Haplotype {
    let edits: Vec<Vec<Edit>> = witnesses.iter().map(|witness| diff(backbone, &witness.opinion)).collect();
    let mut disputes = vec![0; backbone.len() + 1];
    for edit in edits.iter().flatten() {
        let repeat = if edit.growth() == 0 { edit.range() } else { slide_range(backbone, edit.range(), &edit.bases) };
        disputes[repeat.start.saturating_sub(2)..backbone.len().min(repeat.end + 2) + 1]
            .iter_mut()
            .for_each(|it| *it += 1);
    }
    let calmest = |block: usize| (block * PIECE..(block + 1) * PIECE - PIECE / 4).min_by_key(|&cut| disputes[cut]);
    let cuts: Vec<usize> =
        [0].into_iter().chain((1..backbone.len() / PIECE).filter_map(calmest)).chain([backbone.len()]).collect();
    let lifts: Vec<Lift> = edits.iter().map(|edits| Lift::new(edits)).collect();
    let mut whole = Haplotype { bases: Vec::new(), doubts: Vec::new() };
    for piece in cuts.windows(2) {
        let part = |(witness, lift): (&&'_ Witness<'_>, &Lift)| {
            let start = if piece[0] == 0 { 0 } else { lift.forward(piece[0]) };
            start..lift.forward(piece[1]).min(witness.opinion.len())
        };
        let parts = witnesses.iter().zip(&lifts).map(|pair| pair.0.part(part(pair)));
        let parts: Vec<Witness> = parts.filter(|part| part.opinion.len() <= Lattice::MAX_LENGTH).collect();
        let found = search::climb(&backbone[piece[0]..piece[1]], None, &parts.iter().collect::<Vec<_>>(), model);
        whole.doubts.extend(&found.doubts[..found.bases.len()]);
        whole.bases.extend(found.bases);
    }
    whole.doubts.push(0.0);
    whole
}
