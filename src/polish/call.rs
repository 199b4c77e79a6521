//! Calls one window: columns by message passing, patches by their haplotypes.

use rand::{RngExt, SeedableRng};
use rayon::prelude::*;

use super::column_counts::Tally;
use super::haplotype::{self, Solution};
use super::model::Model;
use super::pileup::{Pileup, Track};
use super::shen_message_passing::{self, Observations, PaperMethod};
use super::stretch::Evidence;
use super::vote_graph::{Vote, Votes};
use super::{Method, Params, belief_propagation};
use crate::seq::UNKNOWN;
use crate::seq::edit::{Edit, shift_left};
use crate::stats::{Phred, argmax};

/// A window's calls, in its own columns.
pub struct Calls {
    pub edits: Vec<Edit<Evidence>>,
    pub qualities: Vec<Phred>,
    /// Columns whose best base no read shows.
    pub unsupported: Vec<usize>,
    /// Columns beside a called indel, where the mapper may have shifted the reads.
    pub realigned: Vec<bool>,
    /// Indels that reads show but that were not called; gathered only if their shares matter.
    pub rejected: Vec<Edit<Evidence>>,
}

impl Calls {
    fn add_region(&mut self, solution: Solution, pile: &Pileup, tally: &Tally) {
        let Solution { columns, edits, rejected, qualities } = solution;
        self.rejected.extend(rejected.into_iter().map(|edit| edit.moved(columns.start)));
        // A mapper may have shifted the reads beside an indel, so there the columns' counts prove nothing.
        if edits.iter().all(|edit| edit.growth() == 0) {
            let kept = |column: &usize| !edits.iter().any(|edit| edit.start + columns.start == *column);
            let unsupported = |&column: &usize| {
                let depth = tally.depth(column);
                depth > 0 && (tally.disagreeing(column) == depth || pile.reference[column] == UNKNOWN)
            };
            self.unsupported.extend(columns.clone().filter(unsupported).filter(kept));
        } else {
            self.realigned[columns.clone()].fill(true);
        }
        self.qualities[columns.clone()].copy_from_slice(&qualities);
        self.edits.extend(edits.into_iter().map(|edit| edit.moved(columns.start)));
    }
}

pub fn call(pile: &Pileup, tally: &Tally, model: &Model, params: &Params) -> Calls {
    let Params { method, seed, mixture, .. } = *params;
    let (mut settled, mut qualities) = (pile.reference.clone(), vec![Phred::CEILING; pile.width()]);
    for &column in &tally.notable {
        (settled[column], qualities[column]) =
            tally.settle(column, pile.reference[column], model).unwrap_or((UNKNOWN, Phred(0)));
    }
    let patches = haplotype::find(pile, tally, &settled, model, mixture.share_of_interest());
    let mut bases = settled.clone();
    let open = |column: usize| bases[column] == UNKNOWN && tally.depth(column) > 0;
    // Even a settled column tells a read with several placements whether it belongs here.
    let in_repeat = |&column: &usize| {
        let is_disputed = || tally.dissent(column).from_tied_read && !tally.is_only_errors(column, model);
        tally.cover(column).tied > 0 && (bases[column] != pile.reference[column] || is_disputed())
    };
    let (in_repeats, alone): (Vec<_>, Vec<_>) =
        tally.notable.iter().copied().filter(|it| open(*it) || in_repeat(it)).partition(in_repeat);
    in_repeats.iter().for_each(|&column| settled[column] = UNKNOWN);
    patches.iter().for_each(|patch| settled[patch.clone()].fill(UNKNOWN));

    let mut here: Vec<f64> = pile.tracks.iter().map(Track::prior_here).collect();
    let mut posteriors = Vec::new();
    let mut weigh = |columns: Vec<usize>, in_repeats: bool, here: &mut [f64]| {
        if !columns.is_empty() {
            let votes = Votes::new(pile, columns);
            let beliefs = belief_propagation::propagate(pile, &votes, &settled, model, in_repeats);
            beliefs.placed.iter().filter(|_| in_repeats).for_each(|&(track, chance)| here[track] = chance);
            posteriors.extend(votes.columns.into_iter().zip(beliefs.posteriors));
        }
    };
    weigh(in_repeats, true, &mut here);
    let solved = haplotype::solve_all(pile, tally, &patches, &here, model, params);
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

    let mut calls = Calls {
        edits: Vec::new(),
        qualities,
        unsupported: Vec::new(),
        realigned: vec![false; pile.width()],
        rejected: Vec::new(),
    };
    // A paper's method may call a base that no read shows.
    let in_question =
        if method == Method::BeliefPropagation { &tally.notable } else { &Vec::from_iter(0..pile.width()) };
    for &column in in_question.iter().filter(|&&column| !patched[column] && tally.depth(column) > 0) {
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
    solved.into_iter().for_each(|solution| calls.add_region(solution, pile, tally));
    calls.edits.sort_by_key(|edit| (edit.start, edit.end));
    shift_left(&mut calls.edits, &pile.reference);
    calls
}

/// Replaces the base of every covered column. As in the papers, only `map` hears the reference: a tie goes to a read.
fn call_as_in_papers(pile: &Pileup, tally: &Tally, method: PaperMethod, seed: u64, model: &Model, bases: &mut [u8]) {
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
        shen_message_passing::scores(method, &Observations { graph: &votes.graph, bases: &bases, initial: &initial })
    };
    for (site, (&column, scores)) in votes.columns.iter().zip(scores).enumerate() {
        let votes = &votes.votes[votes.graph.left.edges(site)];
        let best = |first: &Vote| argmax(&scores, usize::from(first.base)) as u8;
        bases[column] =
            votes.iter().min_by_key(|vote| pile.tracks[vote.track as usize].read.name_hash).map_or(UNKNOWN, best);
    }
}
