//! Calls one window: columns, then patches, then masks.

use std::ops::Range;

use rand::{RngExt, SeedableRng};
use rayon::prelude::*;

use super::model::Model;
use super::paper::{self, Observations, PaperMethod};
use super::pile::Pile;
use super::stretch::{Evidence, Masking, Position, Stretch};
use super::tally::Tally;
use super::votes::Votes;
use super::window::Window;
use super::{Method, Params, belief, check, patch};
use crate::edit::{Edit, join_touching, shift_left};
use crate::error::Result;
use crate::prob::{Phred, argmax};
use crate::seq::UNKNOWN;
use crate::stream::Genome;

/// A window's calls, in its own columns.
pub struct Calls {
    pub edits: Vec<Edit<Evidence>>,
    pub qualities: Vec<Phred>,
    /// Columns whose best base no read shows.
    pub unsupported: Vec<usize>,
}

pub fn call_window(genome: &Genome, window: &Window, model: &Model, params: &Params) -> Result<Stretch> {
    let pile = Pile::new(genome, window, model)?;
    check::reference_fits(&pile, window, &genome.contigs()[window.locus.contig])?;
    let tally = Tally::new(&pile);
    let calls = call(&pile, &tally, model, params.method, params.seed);
    Ok(finish(window, &pile, &tally, calls, params))
}

pub fn call(pile: &Pile, tally: &Tally, model: &Model, method: Method, seed: u64) -> Calls {
    let (mut settled, mut qualities) = (vec![UNKNOWN; pile.width()], vec![Phred(0); pile.width()]);
    for (column, &reference) in pile.reference.iter().enumerate() {
        if let Some(call) = tally.settle(column, reference, model.divergence.substitution) {
            (settled[column], qualities[column]) = call;
        }
    }
    let patches = patch::find(pile, tally, &settled, model);
    let mut bases = settled.clone();
    let open = |column: usize| bases[column] == UNKNOWN && tally.depth(column) > 0;
    // Even a settled column tells a read with several placements whether it belongs here.
    let in_repeat = |&column: &usize| {
        let telling = tally.dissent[column].from_tied_read || bases[column] != pile.reference[column];
        tally.cover[column].tied > 0 && telling
    };
    let (in_repeats, alone): (Vec<_>, Vec<_>) =
        (0..pile.width()).filter(|it| open(*it) || in_repeat(it)).partition(in_repeat);
    in_repeats.iter().for_each(|&column| settled[column] = UNKNOWN);
    patches.iter().for_each(|patch| settled[patch.clone()].fill(UNKNOWN));

    let mut here: Vec<f64> = pile.tracks.iter().map(patch::prior_here).collect();
    let mut posteriors = Vec::new();
    let mut weigh = |columns: Vec<usize>, in_repeats: bool, here: &mut [f64]| {
        if !columns.is_empty() {
            let votes = Votes::new(pile, columns);
            let beliefs = belief::propagate(pile, &votes, &settled, model, in_repeats);
            beliefs.placed.iter().filter(|_| in_repeats).for_each(|&(track, chance)| here[track] = chance);
            posteriors.extend(votes.columns.into_iter().zip(beliefs.posteriors));
        }
    };
    weigh(in_repeats, true, &mut here);
    let solved = patch::solve_all(pile, tally, &patches, &here, model);
    let mut patched = vec![false; pile.width()];
    solved.iter().for_each(|solution| patched[solution.columns.clone()].fill(true));
    weigh(alone.into_iter().filter(|&column| !patched[column]).collect(), false, &mut here);

    let favourite = |column: usize| usize::from(pile.reference[column]).min(3);
    posteriors.iter().for_each(|(column, posterior)| bases[*column] = argmax(posterior, favourite(*column)) as u8);
    if let Method::Paper(method) = method {
        let agreed = bases.clone();
        call_as_in_papers(pile, tally, method, seed, model, &mut bases);
        (0..pile.width()).filter(|&it| bases[it] != agreed[it]).for_each(|column| qualities[column] = Phred(0));
    }
    for (column, posterior) in posteriors {
        let others = (0..4).filter(|&base| base != bases[column]).map(|base| posterior[usize::from(base)]);
        qualities[column] = Phred::from_error(others.sum());
    }

    let mut calls = Calls { edits: Vec::new(), qualities, unsupported: Vec::new() };
    for column in (0..pile.width()).filter(|&column| !patched[column] && tally.depth(column) > 0) {
        let (base, reference) = (bases[column], pile.reference[column]);
        if base == reference && tally.disagreeing(column) < tally.depth(column) {
            continue;
        }
        let counts = tally.counts(column, reference);
        let count = |base: u8| counts.get(usize::from(base)).copied().unwrap_or_default();
        if base == reference || base == UNKNOWN || (reference == UNKNOWN && count(base) == [0, 0]) {
            calls.unsupported.push(column);
        } else {
            let (depth, quality) = (tally.depth(column), calls.qualities[column]);
            let evidence = Evidence { depth, for_reference: count(reference), for_edit: count(base), quality };
            calls.edits.push(Edit::new(column..column + 1, &[base]).noted(evidence));
        }
    }
    solved.into_iter().for_each(|solution| solution.add_to(&mut calls, pile, tally));
    calls.edits.sort_by_key(|edit| (edit.start, edit.end));
    shift_left(&mut calls.edits, &pile.reference);
    calls
}

/// Replaces the base of every covered column. Ties go to the reference.
fn call_as_in_papers(pile: &Pile, tally: &Tally, method: PaperMethod, seed: u64, model: &Model, bases: &mut [u8]) {
    let votes = Votes::new(pile, (0..pile.width()).filter(|&column| tally.depth(column) > 0).collect());
    let scores = if method == PaperMethod::Map {
        let site = |(site, &column): (usize, &usize)| {
            let mut scores = model.base_prior(pile.letters[column]).map(f64::ln);
            for vote in &votes.votes[votes.graph.left.edges(site)] {
                let error = super::model::stated_error(vote.stated_quality);
                scores[usize::from(vote.base)] += (3.0 * (1.0 - error) / error).ln();
            }
            scores
        };
        votes.columns.par_iter().enumerate().map(site).collect()
    } else {
        // Each read draws from a stream of its own, so that it starts alike in every window.
        let draw = |voter| {
            let name_hash = votes.tracks_of(voter).next().map_or(0, |track| pile.tracks[track].read.name_hash);
            let mut rng = rand_xoshiro::Xoshiro256PlusPlus::seed_from_u64(seed ^ name_hash);
            if method == PaperMethod::Plurality { 1.0 } else { rng.random() }
        };
        let initial: Vec<f64> = votes.voters.iter().map(draw).collect();
        let bases: Vec<u8> = votes.votes.iter().map(|vote| vote.base).collect();
        paper::scores(method, &Observations { graph: &votes.graph, bases: &bases, initial: &initial })
    };
    for (site, (&column, scores)) in votes.columns.iter().zip(scores).enumerate() {
        let votes = &votes.votes[votes.graph.left.edges(site)];
        bases[column] = match votes {
            [] => UNKNOWN,
            // A read that overlaps no other gets no weight, but it is all there is.
            [first, ..] if scores == [0.0; 4] => first.base,
            _ => argmax(&scores, usize::from(pile.reference[column]).min(3)) as u8,
        };
    }
}

/// Masks what has too little support, and keeps the part that this window answers for.
fn finish(window: &Window, pile: &Pile, tally: &Tally, calls: Calls, params: &Params) -> Stretch {
    let to_columns = |range: &Range<usize>| {
        let column = |position: usize| position.saturating_sub(pile.origin).min(pile.width());
        column(range.start)..column(range.end)
    };
    let by_depth = |column: usize| match tally.depth(column) {
        0 => Masking::NoReads,
        depth if depth < params.min_depth => Masking::LowDepth,
        _ => Masking::Called,
    };
    let mut masking: Vec<Masking> = (0..pile.width()).map(by_depth).collect();
    calls.unsupported.iter().for_each(|&column| masking[column] = Masking::Unsupported);
    let by_user = params.mask.get(window.locus.contig).map_or(&[][..], Vec::as_slice);
    let by_user = by_user[by_user.partition_point(|range| range.end <= pile.origin)..].iter().map(to_columns);
    by_user
        .take_while(|columns| columns.start < pile.width())
        .for_each(|columns| masking[columns].fill(Masking::ByUser));

    let visible = |(&base, &masking)| if masking == Masking::Called { base } else { UNKNOWN };
    let reference: Vec<u8> = pile.reference.iter().zip(&masking).map(visible).collect();
    let edits = calls.edits.into_iter().flat_map(|edit| clear_of_masks(edit, &masking)).collect();
    let (core, locus) = (to_columns(&window.core), to_columns(&window.locus.range));
    let edits = join_touching(edits, &reference, Evidence::weaker).into_iter().filter_map(|edit| inside(edit, &locus));
    // An insertion belongs with the base before it, as in VCF.
    let owned =
        |edit: &Edit<Evidence>| core.contains(&(edit.start - usize::from(edit.is_insertion() && edit.start > 0)));
    let edits: Vec<_> = edits.filter(owned).map(|edit| edit.moved(pile.origin)).collect();

    let range = window.core.start..edits.last().map_or(0, |edit| edit.end).max(window.core.end);
    let position = |column: usize| {
        let (letter, depth) = (pile.letters[column], tally.depth(column));
        Position { letter, masking: masking[column], quality: calls.qualities[column], depth }
    };
    let positions = to_columns(&range).map(position).collect();
    Stretch { locus: window.locus.clone(), is_first: range.start == window.locus.range.start, range, edits, positions }
}

/// A masked position keeps its place, so of a deletion only the parts outside the mask are made.
fn clear_of_masks(edit: Edit<Evidence>, masking: &[Masking]) -> Vec<Edit<Evidence>> {
    let called = |column: usize| masking.get(column) == Some(&Masking::Called);
    if edit.is_insertion() {
        let beside_a_call = called(edit.start) || called(edit.start.wrapping_sub(1));
        return beside_a_call.then_some(edit).into_iter().collect();
    }
    if edit.range().all(called) {
        return vec![edit];
    }
    let columns: Vec<usize> = edit.range().filter(|&column| edit.is_deletion() && called(column)).collect();
    let parts = columns.chunk_by(|a, b| a + 1 == *b);
    parts.map(|part| Edit::new(part[0]..part[0] + part.len(), &[]).noted(edit.note)).collect()
}

/// Cuts an edit at a region's borders so that neighbouring regions add up to the whole: its new bases go to the left.
fn inside(mut edit: Edit<Evidence>, region: &Range<usize>) -> Option<Edit<Evidence>> {
    if edit.start < region.start && region.start < edit.end {
        (edit.start, edit.bases) = (region.start, Vec::new());
    }
    if edit.start < region.end {
        edit.end = edit.end.min(region.end);
    }
    (edit.start >= region.start).then_some(edit)
}
