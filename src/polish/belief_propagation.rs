//! The default method for deciding columns: belief propagation between columns and reads. `call` runs it on the vote
//! graph of the columns that their counts do not settle.
//!
//! A column's unknown is its base. A read's unknown is its reliability, a gamma-distributed factor on its error rates.
//! Where several reads show a second base, `shared_evidence` weighs it. A multi-mapped read may also be from another
//! copy, so `repeats` decides the columns that such reads cover.

mod repeats;

use super::model::ConsensusModel;
use super::pileup::{AlignedSegment, Pileup};
use super::shared_evidence::{self, Sharing, Witness, log_products};
use super::vote_graph::{ReadNode, Vote, VoteGraph};
use crate::seq::UNKNOWN;
use crate::stats::{argmax, normalize_logs};

/// Reliabilities rest mostly on settled columns, so they stop moving almost at once.
const ROUNDS: usize = 3;

/// A column's message to a read.
#[derive(Clone, Copy, Default)]
struct ToRead {
    /// The probability that the read's base is wrong, after (`wrong`) and before (`expected`) seeing the column.
    wrong: f64,
    expected: f64,
}

/// The columns of a pileup, of which some are still to be decided.
pub struct Columns<'a> {
    pileup: &'a Pileup<'a>,
    model: &'a ConsensusModel,
    /// The base of each column that is beyond doubt, and `UNKNOWN` elsewhere.
    settled: &'a [u8],
    /// The sample's bases, as far as they are known.
    context: Vec<u8>,
}

impl<'a> Columns<'a> {
    pub fn new(pileup: &'a Pileup<'a>, settled: &'a [u8], model: &'a ConsensusModel) -> Self {
        let known = |(&settled, &reference): (&u8, &u8)| if settled == UNKNOWN { reference } else { settled };
        Self { pileup, model, settled, context: settled.iter().zip(&pileup.reference).map(known).collect() }
    }

    fn node<'b>(&'b self, graph: &'b VoteGraph, site: usize, error_scales: &'b [f64]) -> ColumnNode<'b> {
        let Self { pileup, model, context, .. } = self;
        let (column, votes) = (graph.columns[site], &graph.votes[graph.graph.left.edges(site)]);
        ColumnNode {
            pileup,
            model,
            column,
            context,
            votes,
            error_scales,
            prior: model.base_prior(pileup.letters[column]),
        }
    }

    fn settled_errors(&self, votes: &VoteGraph) -> Vec<ToRead> {
        votes.nodes.iter().map(|node| settled_errors(self.pileup, votes, node, self.settled)).collect()
    }

    /// Returns the posterior of each column of a graph whose reads all come from this place.
    pub fn propagate(&self, votes: &VoteGraph) -> Vec<[f64; 4]> {
        let (starts, mut posteriors) = (self.settled_errors(votes), Vec::new());
        let mut to_reads = vec![ToRead::default(); votes.votes.len()];
        for _ in 0..ROUNDS {
            posteriors = votes.graph.left.update(
                &error_scales(votes, &starts, &to_reads),
                &mut to_reads,
                |site, received, replies| self.node(votes, site, received).update(replies),
            );
        }
        posteriors
    }

    /// Returns the posterior of each column of a graph in repeats, and for each multi-mapped segment the probability
    /// that it is from this copy.
    pub fn decide_repeats(&self, votes: &VoteGraph) -> (Vec<[f64; 4]>, Vec<(usize, f64)>) {
        let to_reads = vec![ToRead::default(); votes.votes.len()];
        let to_columns = error_scales(votes, &self.settled_errors(votes), &to_reads);
        let scales =
            votes.graph.left.update(&to_columns, &mut vec![(); to_reads.len()], |_, received, _| received.to_vec());
        repeats::decide(&Vec::from_iter(scales.iter().enumerate().map(|(site, scales)| self.node(votes, site, scales))))
    }
}

/// Returns the errors that a read makes in settled columns and those that it was expected to make, each with the shape
/// of the gamma prior added.
fn settled_errors(pileup: &Pileup, votes: &VoteGraph, node: &ReadNode, settled: &[u8]) -> ToRead {
    let shape =
        votes.segments_of(node).next().map_or(1.0, |it| pileup.segments[it].errors.model.substitutions.read_shape);
    let mut sum = ToRead { wrong: shape, expected: shape };
    for segment in votes.segments_of(node).map(|segment| &pileup.segments[segment]) {
        for block in pileup.blocks_within(segment, node.columns.clone()) {
            for (offset, &truth) in block.offsets().zip(&settled[block.columns()]) {
                let base = segment.read.bases()[offset];
                if truth != UNKNOWN && base != UNKNOWN {
                    sum.wrong += f64::from(base != truth);
                    sum.expected += segment.errors.substitution(offset);
                }
            }
        }
    }
    sum
}

/// Returns the reads' messages to their columns: the posterior mean of the factor on the read's error rates, by all its
/// other columns.
fn error_scales(votes: &VoteGraph, starts: &[ToRead], to_reads: &[ToRead]) -> Vec<f64> {
    let mut scales = vec![1.0; to_reads.len()];
    votes.graph.right.update(to_reads, &mut scales, |node, received, replies| {
        let add =
            |sum: ToRead, it: &ToRead| ToRead { wrong: sum.wrong + it.wrong, expected: sum.expected + it.expected };
        let total = received.iter().fold(starts[node], add);
        for (own, reply) in received.iter().zip(replies) {
            *reply = (total.wrong - own.wrong) / (total.expected - own.expected);
        }
    });
    scales
}

/// One column of the graph, with its votes and the message that came with each.
struct ColumnNode<'a> {
    pileup: &'a Pileup<'a>,
    model: &'a ConsensusModel,
    column: usize,
    context: &'a [u8],
    votes: &'a [Vote],
    error_scales: &'a [f64],
    prior: [f64; 4],
}

impl ColumnNode<'_> {
    fn segment(&self, index: usize) -> &AlignedSegment<'_> {
        &self.pileup.segments[self.votes[index].segment as usize]
    }

    /// Returns the indices of the votes for a base.
    fn showing(&self, base: usize) -> impl Iterator<Item = usize> {
        (0..self.votes.len()).filter(move |&index| usize::from(self.votes[index].base) == base)
    }

    /// Returns the probability of a vote under each true base.
    fn likelihood(&self, index: usize) -> [f64; 4] {
        let (vote, segment) = (&self.votes[index], self.segment(index));
        let misplaced = if segment.multimapped { 0.0 } else { segment.errors.misplaced };
        segment.errors.model.likelihood(vote.base, f64::from(vote.error) * self.error_scales[index] + misplaced)
    }

    /// Returns the posterior of the column by these votes, which all come from this place.
    fn posterior(&self, voters: &[usize]) -> [f64; 4] {
        let mut logs = log_products(self.prior.map(f64::ln), voters.iter().map(|&index| self.likelihood(index)));
        let (best, usual) = (argmax(&logs, 0), argmax(&self.prior, 0));
        // A rival that one read shows, or none, is no shared error. But the best base itself may be one.
        let is_rival = |&base: &usize| {
            let shown = voters.iter().filter(|&&index| usize::from(self.votes[index].base) == base).count();
            base != best && (base == usual || shown > 1)
        };
        for rival in (0..4).filter(is_rival) {
            let witness = |&index: &usize| {
                let (likelihood, segment) = (self.likelihood(index), self.segment(index));
                let (group, is_reverse) = (segment.errors.group.into(), segment.read.is_reverse());
                Witness { group, is_reverse, likelihoods: [likelihood[best], likelihood[rival]] }
            };
            let sharing = |group: usize, is_reverse: bool| {
                let (shared, alleles) = (&self.model.of_group(group).shared, [best as u8, rival as u8]);
                Sharing::of_bases(shared, alleles, self.context, self.column, is_reverse)
            };
            let prior = self.model.allele_prior((self.prior[rival] / self.prior[best]).ln());
            let witnesses = Vec::from_iter(voters.iter().map(witness));
            logs[rival] = logs[best] + shared_evidence::log_odds(&witnesses, &prior, &sharing);
        }
        normalize_logs(logs)
    }

    /// Returns the column's posterior, and writes its messages to the reads.
    fn update(&self, replies: &mut [ToRead]) -> [f64; 4] {
        let posterior = self.posterior(&Vec::from_iter(0..self.votes.len()));
        for (vote, reply) in self.votes.iter().zip(replies) {
            *reply = ToRead { wrong: 1.0 - posterior[usize::from(vote.base)], expected: f64::from(vote.error) };
        }
        posterior
    }
}
