//! Decides every position of one pileup, and returns the result as edits of the reference. `polish_window` runs this
//! after counting the columns, and `learn` runs it to get a consensus to count errors against.
//!
//! Columns with a wide margin are settled by their counts. Columns in repeats come next, because they tell which reads
//! belong to this copy. The active regions around indels are then decided by their haplotypes, and the remaining
//! columns by belief propagation.

use rand::{RngExt, SeedableRng};
use rayon::prelude::*;

use super::belief_propagation::Columns;
use super::column_counts::ColumnCounts;
use super::haplotype::{self, RegionCall};
use super::model::ConsensusModel;
use super::own_draft::is_lopsided;
use super::pileup::{AlignedSegment, Pileup};
use super::shen_message_passing::{self, Observations, PaperMethod};
use super::stretch::EditEvidence;
use super::vote_graph::{Vote, VoteGraph};
use super::{Method, Params};
use crate::seq::UNKNOWN;
use crate::seq::edit::{Edit, shift_left};
use crate::stats::{Phred, argmax};

/// The calls of one window, in the columns of its pileup.
pub struct WindowCalls {
    pub edits: Vec<Edit<EditEvidence>>,
    /// The confidence of the call in each column.
    pub qualities: Vec<Phred>,
    /// The columns whose best base no read shows.
    pub unsupported: Vec<usize>,
    /// For each column, whether it lies in an active region with a called indel, where the mapper may have shifted the
    /// reads.
    pub realigned: Vec<bool>,
    /// The indels that reads show but that were not called. They are gathered only if their frequencies matter.
    pub rejected: Vec<Edit<EditEvidence>>,
}

impl WindowCalls {
    /// Lowers a column's confidence to what another posterior gives its call, and takes back a substitution that this
    /// finds less likely than not.
    fn allow_for(&mut self, column: usize, posterior: &[f64; 4], reference: u8) {
        let index = self.edits.partition_point(|edit| edit.end <= column);
        let quality = |base: u8| Phred::from_error(1.0 - posterior[usize::from(base)]).min(self.qualities[column]);
        self.qualities[column] = match self.edits.get_mut(index).filter(|edit| edit.start <= column) {
            Some(edit) if edit.growth() != 0 || edit.bases.len() > 1 || edit.bases[0] == UNKNOWN => return,
            Some(edit) if posterior[usize::from(edit.bases[0])] >= posterior[usize::from(reference)] => {
                edit.note.quality = edit.note.quality.min(quality(edit.bases[0]));
                edit.note.quality
            }
            Some(_) => {
                self.edits.remove(index);
                self.unsupported.push(column);
                Phred(0)
            }
            None => quality(reference),
        };
    }

    /// Adds the call of an active region to the window's.
    fn add_region(&mut self, region_call: RegionCall, pileup: &Pileup, counts: &ColumnCounts) {
        let RegionCall { columns, edits, rejected, qualities } = region_call;
        self.rejected.extend(rejected.into_iter().map(|edit| edit.moved(columns.start)));
        // A mapper may have shifted the reads beside an indel, so there the columns' counts prove nothing.
        if edits.iter().all(|edit| edit.growth() == 0) {
            let kept = |column: &usize| !edits.iter().any(|edit| edit.start + columns.start == *column);
            let unsupported = |&column: &usize| {
                let depth = counts.depth(column);
                depth > 0 && (counts.alt_count(column) == depth || pileup.reference[column] == UNKNOWN)
            };
            self.unsupported.extend(columns.clone().filter(unsupported).filter(kept));
        } else {
            self.realigned[columns.clone()].fill(true);
        }
        self.qualities[columns.clone()].copy_from_slice(&qualities);
        self.edits.extend(edits.into_iter().map(|edit| edit.moved(columns.start)));
    }
}

/// Calls every column of the pileup, margins included. `by_origin` holds the columns at which foreign reads were left
/// out, each with the posterior that allows for their having been the wrong ones.
pub fn call(
    pileup: &Pileup,
    counts: &ColumnCounts,
    model: &ConsensusModel,
    params: &Params,
    by_origin: &[(usize, [f64; 4])],
) -> WindowCalls {
    let Params { method, seed, mixture, .. } = *params;
    let (mut settled, mut qualities) = (pileup.reference.clone(), vec![Phred::CEILING; pileup.width()]);
    for &column in &counts.candidates {
        let is_vouched = |&(base, _): &(u8, Phred)| {
            !params.is_own_draft || base != pileup.reference[column] || !is_lopsided(counts.ref_count(column))
        };
        (settled[column], qualities[column]) =
            counts.settle(column, pileup.reference[column], model).filter(is_vouched).unwrap_or((UNKNOWN, Phred(0)));
    }
    let regions = haplotype::find(pileup, counts, &settled, model, mixture.lowest_frequency());
    let mut bases = settled.clone();
    let open = |column: usize| bases[column] == UNKNOWN && counts.depth(column) > 0;
    // Even a settled column tells a multi-mapped read whether it belongs to this copy.
    let in_repeat = |&column: &usize| {
        let is_disputed = || counts.alts(column).from_multimapped_read && !counts.is_only_errors(column, model);
        counts.special(column).multimapped > 0 && (bases[column] != pileup.reference[column] || is_disputed())
    };
    let (in_repeats, elsewhere): (Vec<_>, Vec<_>) =
        counts.candidates.iter().copied().filter(|it| open(*it) || in_repeat(it)).partition(in_repeat);
    in_repeats.iter().for_each(|&column| settled[column] = UNKNOWN);
    regions.iter().for_each(|region| settled[region.clone()].fill(UNKNOWN));

    let mut p_here: Vec<f64> = pileup.segments.iter().map(AlignedSegment::prior_p_here).collect();
    let (columns, mut posteriors) = (Columns::new(pileup, &settled, model), Vec::new());
    if !in_repeats.is_empty() {
        let votes = VoteGraph::new(pileup, in_repeats);
        let (decided, placed) = columns.decide_repeats(&votes);
        placed.into_iter().for_each(|(segment, probability)| p_here[segment] = probability);
        posteriors.extend(votes.columns.into_iter().zip(decided));
    }
    let region_calls = haplotype::call_regions(pileup, counts, &regions, &p_here, model, params);
    let mut in_region = vec![false; pileup.width()];
    region_calls.iter().for_each(|region_call| in_region[region_call.columns.clone()].fill(true));
    let repeats_in_regions = Vec::from_iter(posteriors.iter().copied().filter(|it| in_region[it.0]));
    let elsewhere = Vec::from_iter(elsewhere.into_iter().filter(|&column| !in_region[column]));
    if !elsewhere.is_empty() {
        let votes = VoteGraph::new(pileup, elsewhere);
        posteriors.extend(votes.columns.iter().copied().zip(columns.propagate(&votes)));
    }

    let favourite = |column: usize| usize::from(pileup.reference[column]).min(3);
    posteriors.iter().for_each(|(column, posterior)| bases[*column] = argmax(posterior, favourite(*column)) as u8);
    if let Method::Paper(method) = method {
        let agreed = bases.clone();
        call_by_paper_method(pileup, counts, method, seed, model, &mut bases);
        (0..pileup.width()).filter(|&it| bases[it] != agreed[it]).for_each(|column| qualities[column] = Phred(0));
    }
    for (column, posterior) in posteriors {
        let others = (0..4).filter(|&base| base != bases[column]).map(|base| posterior[usize::from(base)]);
        qualities[column] = Phred::from_error(others.sum());
    }

    let mut calls = WindowCalls {
        edits: Vec::new(),
        qualities,
        unsupported: Vec::new(),
        realigned: vec![false; pileup.width()],
        rejected: Vec::new(),
    };
    // The methods of Shen et al. may change any column, even to a base that no read shows.
    let in_question =
        if method == Method::BeliefPropagation { &counts.candidates } else { &Vec::from_iter(0..pileup.width()) };
    for &column in in_question.iter().filter(|&&column| !in_region[column] && counts.depth(column) > 0) {
        let (base, reference) = (bases[column], pileup.reference[column]);
        if base == reference && counts.alt_count(column) < counts.depth(column) {
            continue;
        }
        let by_base = counts.by_base(column, reference);
        let count = |base: u8| by_base.get(usize::from(base)).copied().unwrap_or_default();
        if base == reference || base == UNKNOWN || (reference == UNKNOWN && count(base) == [0, 0]) {
            calls.unsupported.push(column);
        } else {
            let (depth, quality) = (counts.depth(column), calls.qualities[column]);
            let evidence = EditEvidence { depth, for_reference: count(reference), for_edit: count(base), quality };
            calls.edits.push(Edit::new(column..column + 1, &[base]).noted(evidence));
        }
    }
    region_calls.into_iter().for_each(|region_call| calls.add_region(region_call, pileup, counts));
    calls.edits.sort_by_key(|edit| (edit.start, edit.end));
    // A region's reads count as independent witnesses, which hides the doubt about which copy they are all from.
    let in_register = Vec::from_iter(repeats_in_regions.into_iter().filter(|it| !calls.realigned[it.0]));
    for (column, posterior) in by_origin.iter().chain(&in_register).filter(|it| pileup.reference[it.0] != UNKNOWN) {
        calls.allow_for(*column, posterior, pileup.reference[*column]);
    }
    shift_left(&mut calls.edits, &pileup.reference);
    calls
}

/// Replaces the base of every covered column with the choice of a method from Shen et al. (2013, 2014). As in those
/// papers, only `map` uses the reference, and a tie goes to the base of one of the reads.
fn call_by_paper_method(
    pileup: &Pileup,
    counts: &ColumnCounts,
    method: PaperMethod,
    seed: u64,
    model: &ConsensusModel,
    bases: &mut [u8],
) {
    let votes = VoteGraph::new(pileup, (0..pileup.width()).filter(|&column| counts.depth(column) > 0).collect());
    let scores = if method == PaperMethod::Map {
        let site = |(site, &column): (usize, &usize)| {
            let mut scores = model.base_prior(pileup.letters[column]).map(f64::ln);
            for vote in &votes.votes[votes.graph.left.edges(site)] {
                let error = super::model::stated_error(vote.stated_quality);
                scores[usize::from(vote.base)] += (3.0 * (1.0 - error) / error).ln();
            }
            scores
        };
        votes.columns.par_iter().enumerate().map(site).collect()
    } else {
        // Each read draws its first weight from a random stream of its own, so that it starts alike in every window.
        let draw = |node| {
            let name_hash = votes.segments_of(node).next().map_or(0, |segment| pileup.segments[segment].read.name_hash);
            let mut rng = rand_xoshiro::Xoshiro256PlusPlus::seed_from_u64(seed ^ name_hash);
            if method == PaperMethod::Plurality { 1.0 } else { rng.random() }
        };
        let initial: Vec<f64> = votes.nodes.iter().map(draw).collect();
        let bases: Vec<u8> = votes.votes.iter().map(|vote| vote.base).collect();
        shen_message_passing::scores(method, &Observations { graph: &votes.graph, bases: &bases, initial: &initial })
    };
    for (site, (&column, scores)) in votes.columns.iter().zip(scores).enumerate() {
        let votes = &votes.votes[votes.graph.left.edges(site)];
        let best = |first: &Vote| argmax(&scores, usize::from(first.base)) as u8;
        bases[column] =
            votes.iter().min_by_key(|vote| pileup.segments[vote.segment as usize].read.name_hash).map_or(UNKNOWN, best);
    }
}
