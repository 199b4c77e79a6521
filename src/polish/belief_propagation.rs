//! The default method: belief propagation between columns and reads.
//!
//! A column's unknown is its base. A read's unknowns are its reliability, a gamma-distributed factor on its error
//! rates, and, if it fits several places, whether it came from this one.

use std::array::from_fn;

use super::model::Model;
use super::pileup::{Pileup, Track};
use super::vote_graph::{Vote, Voter, Votes};
use crate::seq::UNKNOWN;
use crate::stats::{logistic, normalize_logs};

/// Reliabilities rest mostly on settled columns, so they stop moving almost at once.
const RELIABILITY_ROUNDS: usize = 3;

/// Each round carries a copy's identity one insert further into a repeat; this many cross a ribosomal operon.
const PLACEMENT_ROUNDS: usize = 20;
/// They end early once no read's chance of being from here moves by this much.
const STILL: f64 = 1e-4;

/// The share of a repeat's variants that all its copies have, through gene conversion or one error in the draft.
const SHARED_BY_COPIES: f64 = 0.1;

/// A column in a repeat speaks only once a read this likely to be from here covers it. Otherwise the variants of one
/// copy, heard again through every read that links them, would talk each other into a certainty that nothing supports.
const ANCHORED: f64 = 0.8;

/// Loops in the graph overstate the confidence of a call that rests on ambiguous reads alone; about this share is wrong.
const MIN_DOUBT_IN_REPEAT: f64 = 0.003;

#[derive(Clone, Copy)]
struct ToColumn {
    error_scale: f64,
    /// The chance that the read came from this copy of a repeat.
    here: f64,
}

#[derive(Clone, Copy, Default)]
struct ToRead {
    /// The chance that the base is wrong, now and before the column was seen.
    wrong: f64,
    expected: f64,
    /// The log-odds that this base adds to the read's coming from here.
    here: f64,
}

pub struct Beliefs {
    /// For each column of the graph.
    pub posteriors: Vec<[f64; 4]>,
    /// Tracks with several placements, and the chance that each came from here.
    pub placed: Vec<(usize, f64)>,
}

/// `settled` holds the base of each column that is beyond doubt, and `UNKNOWN` elsewhere.
pub fn propagate(pile: &Pileup, votes: &Votes, settled: &[u8], model: &Model, in_repeats: bool) -> Beliefs {
    let Votes { graph, voters, .. } = votes;
    let tied_tracks = |voter| votes.tracks_of(voter).filter(|&track| pile.tracks[track].tied);
    let start = |voter| {
        let odds = tied_tracks(voter).next().map_or(0.0, |track| -(pile.tracks[track].placements() - 1.0).ln());
        ToRead { here: odds, ..background(pile, votes, voter, settled, model) }
    };
    let starts: Vec<ToRead> = voters.iter().map(start).collect();
    let mut to_reads = vec![ToRead::default(); votes.votes.len()];
    let mut to_columns = vec![ToColumn { error_scale: 1.0, here: 1.0 }; votes.votes.len()];
    let (mut here, mut posteriors) = (Vec::<f64>::new(), Vec::new());
    for _ in 0..if in_repeats { PLACEMENT_ROUNDS } else { RELIABILITY_ROUNDS } {
        let placed = graph.right.update(&to_reads, &mut to_columns, |voter, received, replies| {
            at_read(starts[voter], received, replies, in_repeats)
        });
        let is_still = in_repeats
            && placed.len() == here.len()
            && placed.iter().zip(&here).all(|(now, before)| (now - before).abs() < STILL);
        here = placed;
        posteriors = graph.left.update(&to_columns, &mut to_reads, |site, received, replies| {
            let (column, votes) = (votes.columns[site], &votes.votes[graph.left.edges(site)]);
            let site = Site { pile, model, votes, received, prior: model.base_prior(pile.letters[column]) };
            match pile.reference[column] {
                reference if in_repeats && reference != UNKNOWN => site.in_repeat(usize::from(reference), replies),
                _ => site.alone(replies),
            }
        });
        if is_still {
            break;
        }
    }
    let placed = voters.iter().zip(here).flat_map(|(voter, here)| tied_tracks(voter).map(move |track| (track, here)));
    Beliefs { posteriors, placed: placed.collect() }
}

/// The errors that a read makes in settled columns and those that it was expected to make, with the gamma prior.
fn background(pile: &Pileup, votes: &Votes, voter: &Voter, settled: &[u8], model: &Model) -> ToRead {
    let shape = model.substitutions.read_shape;
    let mut sum = ToRead { wrong: shape, expected: shape, here: 0.0 };
    for track in votes.tracks_of(voter).map(|track| &pile.tracks[track]) {
        for block in pile.blocks_within(track, voter.columns.clone()) {
            for (offset, &truth) in block.offsets().zip(&settled[block.columns()]) {
                let base = track.read.bases()[offset];
                if truth != UNKNOWN && base != UNKNOWN {
                    sum.wrong += f64::from(base != truth);
                    sum.expected += track.errors.substitution(offset);
                }
            }
        }
    }
    sum
}

fn at_read(start: ToRead, received: &[ToRead], replies: &mut [ToColumn], in_repeats: bool) -> f64 {
    let total = received.iter().fold(start, |sum, it| ToRead {
        wrong: sum.wrong + it.wrong,
        expected: sum.expected + it.expected,
        here: sum.here + it.here,
    });
    for (own, reply) in received.iter().zip(replies) {
        let here = if in_repeats { logistic(total.here - own.here) } else { 1.0 };
        *reply = ToColumn { error_scale: (total.wrong - own.wrong) / (total.expected - own.expected), here };
    }
    logistic(total.here)
}

/// Sums the logs of `N` series of probabilities, with one logarithm for many factors.
fn log_products<const N: usize>(mut logs: [f64; N], factors: impl Iterator<Item = [f64; N]>) -> [f64; N] {
    const FACTORS_WITHOUT_UNDERFLOW: usize = 16;
    let mut products = [1.0; N];
    for (index, factor) in factors.enumerate() {
        products = from_fn(|i| products[i] * factor[i]);
        if (index + 1).is_multiple_of(FACTORS_WITHOUT_UNDERFLOW) {
            (logs, products) = (from_fn(|i| logs[i] + products[i].ln()), [1.0; N]);
        }
    }
    from_fn(|i| logs[i] + products[i].ln())
}

struct Site<'a> {
    pile: &'a Pileup<'a>,
    model: &'a Model,
    votes: &'a [Vote],
    received: &'a [ToColumn],
    prior: [f64; 4],
}

/// How a variant might be spread over the copies of a repeat.
#[derive(Clone, Copy)]
enum Spread {
    OnlyHere,
    OneOtherCopy,
    EveryCopy,
}

impl Site<'_> {
    fn track(&self, index: usize) -> &Track<'_> {
        &self.pile.tracks[self.votes[index].track as usize]
    }

    /// The chance of a vote under each true base.
    fn likelihood(&self, index: usize) -> [f64; 4] {
        let (vote, track) = (&self.votes[index], self.track(index));
        let misplaced = if track.tied { 0.0 } else { track.errors.misplaced };
        self.model.likelihood(vote.base, f64::from(vote.error) * self.received[index].error_scale + misplaced)
    }

    fn alone(&self, replies: &mut [ToRead]) -> [f64; 4] {
        let likelihoods = (0..self.votes.len()).map(|index| self.likelihood(index));
        let posterior = normalize_logs(log_products(self.prior.map(f64::ln), likelihoods));
        for (vote, reply) in self.votes.iter().zip(replies) {
            *reply =
                ToRead { wrong: 1.0 - posterior[usize::from(vote.base)], expected: f64::from(vote.error), here: 0.0 };
        }
        posterior
    }

    /// Reads from other copies are not independent noise: one variant there explains them all. So the other copies'
    /// state is part of the column's hypothesis.
    fn in_repeat(&self, reference: usize, replies: &mut [ToRead]) -> [f64; 4] {
        const SPREADS: [Spread; 3] = [Spread::OnlyHere, Spread::OneOtherCopy, Spread::EveryCopy];
        // The last hypothesis is that no copy has a variant.
        const HYPOTHESES: usize = 10;
        let hypothesis = |index: usize| match index {
            9 => (reference, Spread::EveryCopy),
            _ => ((reference + 1 + index / 3) % 4, SPREADS[index % 3]),
        };
        let tied = (0..self.votes.len()).map(|index| self.track(index)).filter(|track| track.tied);
        let (reads, copies) =
            tied.fold((0.0, 0.0), |(reads, copies), track| (reads + 1.0, copies + track.placements()));
        let other_copies = if reads > 0.0 { copies / reads - 1.0 } else { 1.0 };

        // For each vote and hypothesis, its chance if the read is from here, and if it is from elsewhere.
        let chances = |index: usize| -> [(f64, f64); HYPOTHESES] {
            let likelihood = self.likelihood(index);
            from_fn(|number| {
                let (base, spread) = hypothesis(number);
                let (usual, variant) = (likelihood[reference], likelihood[base]);
                match spread {
                    Spread::OnlyHere => (variant, usual),
                    Spread::OneOtherCopy => (usual, usual + (variant - usual) / other_copies),
                    Spread::EveryCopy => (variant, variant),
                }
            })
        };
        let mixed = |index: usize, chances: &[(f64, f64); HYPOTHESES]| {
            let here = if self.track(index).tied { self.received[index].here } else { 1.0 };
            chances.map(|(from_here, from_elsewhere)| here * from_here + (1.0 - here) * from_elsewhere)
        };
        let prior = from_fn(|number| {
            let share = match hypothesis(number) {
                (base, _) if base == reference => 1.0,
                (_, Spread::OnlyHere) => 1.0 - SHARED_BY_COPIES,
                (_, Spread::OneOtherCopy) => other_copies * (1.0 - SHARED_BY_COPIES),
                (_, Spread::EveryCopy) => SHARED_BY_COPIES,
            };
            (self.prior[hypothesis(number).0] * share).ln()
        });
        let joint =
            normalize_logs(log_products(prior, (0..self.votes.len()).map(|index| mixed(index, &chances(index)))));

        let is_anchor = |index: usize| !self.track(index).tied || self.received[index].here >= ANCHORED;
        let anchors = (0..self.votes.len()).filter(|&index| is_anchor(index)).count();
        replies.fill(ToRead::default());
        let listens = |index: usize| self.track(index).tied && anchors > usize::from(is_anchor(index));
        for (index, reply) in replies.iter_mut().enumerate().filter(|(index, _)| listens(*index)) {
            let chances = chances(index);
            let without_own: [f64; HYPOTHESES] = {
                let own = mixed(index, &chances);
                from_fn(|number| joint[number] / own[number])
            };
            let sum = |side: fn(&(f64, f64)) -> f64| {
                chances.iter().zip(without_own).map(|(it, weight)| side(it) * weight).sum::<f64>()
            };
            reply.here = (sum(|it| it.0) / sum(|it| it.1)).ln();
        }
        let mut posterior = [0.0; 4];
        for (number, chance) in joint.into_iter().enumerate() {
            let (base, spread) = hypothesis(number);
            posterior[if matches!(spread, Spread::OneOtherCopy) { reference } else { base }] += chance;
        }
        let is_contested = self.votes.iter().filter(|vote| usize::from(vote.base) != reference).count() > 1;
        let doubt = if is_contested && reads as usize == self.votes.len() { MIN_DOUBT_IN_REPEAT } else { 0.0 };
        posterior.map(|chance| chance * (1.0 - doubt) + (1.0 - chance) * doubt / 3.0)
    }
}
