//! The default method for deciding columns: belief propagation between columns and reads. `call` runs it on the vote
//! graph of the columns that their counts do not settle, once for those in repeats and once for the rest.
//!
//! A column's unknown is its base. A read's unknowns are its reliability, a gamma-distributed factor on its error
//! rates, and, if it is multi-mapped, whether it came from this copy of the repeat. Where several reads show a second
//! base, `shared_evidence` weighs it.

use std::array::from_fn;

use super::model::ConsensusModel;
use super::pileup::{AlignedSegment, Pileup};
use super::shared_evidence::{self, Sharing, Witness, log_products};
use super::vote_graph::{ReadNode, Vote, VoteGraph};
use crate::seq::UNKNOWN;
use crate::stats::{argmax, logistic, normalize_logs};

/// The rounds outside repeats. Reliabilities rest mostly on settled columns, so they stop moving almost at once.
const RELIABILITY_ROUNDS: usize = 3;

/// The most rounds in repeats. Each carries a copy's identity one insert further in; this many cross a ribosomal
/// operon.
const PLACEMENT_ROUNDS: usize = 20;
/// The rounds in repeats end early once no read's probability of being from this copy moves by this much.
const PLACEMENT_TOLERANCE: f64 = 1e-4;

/// The fraction of a repeat's variants that all its copies have, through gene conversion or one error in the draft.
const FRACTION_IN_ALL_COPIES: f64 = 0.1;

/// How much less likely a variant is to be this copy's own if its reads look like those of a copy that has the base
/// already.
const TRADED_ARE_HERE: f64 = 1e-3;

/// A column in a repeat informs a read only if another read covers it that is at least this likely to be from this
/// copy. Otherwise the variants of one copy would reinforce each other, through every read that links them, up to a
/// certainty that nothing supports.
const MIN_ANCHOR_PROBABILITY: f64 = 0.8;

/// The least error probability of a contested call that rests on multi-mapped reads alone. Loops in the graph overstate
/// the confidence of such calls, and about this fraction of them is wrong.
const MIN_ERROR_IN_REPEAT: f64 = 0.003;

/// This many uniquely mapped reads decide a column of a repeat alone, if they are most of its reads. Their shared errors
/// then matter more than what the others could add.
const MIN_DECIDING_READS: usize = 6;

/// A read's message to a column, from all its other columns.
#[derive(Clone, Copy)]
struct ToColumn {
    /// The posterior mean of the factor on the read's error rates.
    error_scale: f64,
    /// The probability that the read came from this copy of a repeat.
    p_here: f64,
}

/// A column's message to a read.
#[derive(Clone, Copy, Default)]
struct ToRead {
    /// The probability that the read's base is wrong, after (`wrong`) and before (`expected`) seeing the column.
    wrong: f64,
    expected: f64,
    /// The log-odds that this base adds to the read's coming from this copy.
    log_odds_here: f64,
}

pub struct Beliefs {
    /// The posterior probability of each base, for each column of the graph.
    pub posteriors: Vec<[f64; 4]>,
    /// The index of each multi-mapped segment, and the probability that it came from this copy.
    pub placed: Vec<(usize, f64)>,
}

/// Passes messages over the graph. `settled` holds the base of each column that is beyond doubt, and `UNKNOWN`
/// elsewhere. Reads are assigned to repeat copies only if `in_repeats` is set.
pub fn propagate(
    pileup: &Pileup,
    votes: &VoteGraph,
    settled: &[u8],
    model: &ConsensusModel,
    in_repeats: bool,
) -> Beliefs {
    let VoteGraph { graph, nodes, .. } = votes;
    let multimapped_segments = |node| votes.segments_of(node).filter(|&segment| pileup.segments[segment].multimapped);
    let start = |node| {
        let odds = multimapped_segments(node)
            .next()
            .map_or(0.0, |segment| -(pileup.segments[segment].placements() - 1.0).ln());
        ToRead { log_odds_here: odds, ..settled_errors(pileup, votes, node, settled) }
    };
    let starts: Vec<ToRead> = nodes.iter().map(start).collect();
    let known = |(&settled, &reference): (&u8, &u8)| if settled == UNKNOWN { reference } else { settled };
    let context = Vec::from_iter(settled.iter().zip(&pileup.reference).map(known));
    let mut to_reads = vec![ToRead::default(); votes.votes.len()];
    let mut to_columns = vec![ToColumn { error_scale: 1.0, p_here: 1.0 }; votes.votes.len()];
    let (mut p_here, mut posteriors) = (Vec::<f64>::new(), Vec::new());
    for _ in 0..if in_repeats { PLACEMENT_ROUNDS } else { RELIABILITY_ROUNDS } {
        let placed = graph.right.update(&to_reads, &mut to_columns, |node, received, replies| {
            update_read(starts[node], received, replies, in_repeats)
        });
        let has_converged = in_repeats
            && placed.len() == p_here.len()
            && placed.iter().zip(&p_here).all(|(now, before)| (now - before).abs() < PLACEMENT_TOLERANCE);
        p_here = placed;
        posteriors = graph.left.update(&to_columns, &mut to_reads, |site, received, replies| {
            let (column, votes) = (votes.columns[site], &votes.votes[graph.left.edges(site)]);
            let prior = model.base_prior(pileup.letters[column]);
            let site = ColumnNode { pileup, model, column, context: &context, votes, received, prior };
            match pileup.reference[column] {
                reference if in_repeats && reference != UNKNOWN => site.in_repeat(usize::from(reference), replies),
                _ => site.outside_repeat(replies),
            }
        });
        if has_converged {
            break;
        }
    }
    let placed = nodes
        .iter()
        .zip(p_here)
        .flat_map(|(node, p_here)| multimapped_segments(node).map(move |segment| (segment, p_here)));
    Beliefs { posteriors, placed: placed.collect() }
}

/// Returns the errors that a read makes in settled columns and those that it was expected to make, each with the shape
/// of the gamma prior added.
fn settled_errors(pileup: &Pileup, votes: &VoteGraph, node: &ReadNode, settled: &[u8]) -> ToRead {
    let shape =
        votes.segments_of(node).next().map_or(1.0, |it| pileup.segments[it].errors.model.substitutions.read_shape);
    let mut sum = ToRead { wrong: shape, expected: shape, log_odds_here: 0.0 };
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

/// Computes a read's messages to its columns, each without that column's own message. Returns the probability that the
/// read came from this copy.
fn update_read(start: ToRead, received: &[ToRead], replies: &mut [ToColumn], in_repeats: bool) -> f64 {
    let total = received.iter().fold(start, |sum, it| ToRead {
        wrong: sum.wrong + it.wrong,
        expected: sum.expected + it.expected,
        log_odds_here: sum.log_odds_here + it.log_odds_here,
    });
    for (own, reply) in received.iter().zip(replies) {
        let p_here = if in_repeats { logistic(total.log_odds_here - own.log_odds_here) } else { 1.0 };
        *reply = ToColumn { error_scale: (total.wrong - own.wrong) / (total.expected - own.expected), p_here };
    }
    logistic(total.log_odds_here)
}

/// One column of the graph, with its votes and the message that came with each.
struct ColumnNode<'a> {
    pileup: &'a Pileup<'a>,
    model: &'a ConsensusModel,
    column: usize,
    /// The sample's bases, as far as they are known.
    context: &'a [u8],
    votes: &'a [Vote],
    received: &'a [ToColumn],
    prior: [f64; 4],
}

/// Which copies of a repeat have a variant.
#[derive(Clone, Copy)]
enum CopyPattern {
    OnlyHere,
    OneOtherCopy,
    EveryCopy,
}

impl ColumnNode<'_> {
    fn segment(&self, index: usize) -> &AlignedSegment<'_> {
        &self.pileup.segments[self.votes[index].segment as usize]
    }

    /// Returns the probability of a vote under each true base.
    fn likelihood(&self, index: usize) -> [f64; 4] {
        let (vote, segment) = (&self.votes[index], self.segment(index));
        let misplaced = if segment.multimapped { 0.0 } else { segment.errors.misplaced };
        segment.errors.model.likelihood(vote.base, f64::from(vote.error) * self.received[index].error_scale + misplaced)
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

    /// Returns the posterior of a column whose reads all come from this place, and writes its messages to them.
    fn outside_repeat(&self, replies: &mut [ToRead]) -> [f64; 4] {
        let posterior = self.posterior(&Vec::from_iter(0..self.votes.len()));
        for (vote, reply) in self.votes.iter().zip(replies) {
            *reply = ToRead {
                wrong: 1.0 - posterior[usize::from(vote.base)],
                expected: f64::from(vote.error),
                log_odds_here: 0.0,
            };
        }
        posterior
    }

    /// Returns whether the reads with `base` are all multi-mapped, and fit far fewer copies than those with the reference's
    /// base. They then match another copy at this column, and tie only because that copy differs from them elsewhere.
    fn is_traded(&self, base: usize, reference: usize) -> bool {
        let showing =
            |base: usize| (0..self.votes.len()).filter(move |&index| usize::from(self.votes[index].base) == base);
        let places =
            |index: usize| if self.segment(index).multimapped { self.segment(index).placements() } else { 1.0 };
        let mean = |base: usize| showing(base).map(places).sum::<f64>() / showing(base).count() as f64;
        showing(base).all(|index| self.segment(index).multimapped) && 1.5 * mean(base) < mean(reference)
    }

    /// Returns the posterior of a column in a repeat, and writes its messages to the multi-mapped reads.
    ///
    /// Reads from other copies are not independent noise: one variant there explains them all. So a hypothesis names
    /// both a variant base and the copies that have it.
    fn in_repeat(&self, reference: usize, replies: &mut [ToRead]) -> [f64; 4] {
        const PATTERNS: [CopyPattern; 3] = [CopyPattern::OnlyHere, CopyPattern::OneOtherCopy, CopyPattern::EveryCopy];
        // Three bases times three patterns make nine hypotheses. The tenth is that no copy has a variant.
        const HYPOTHESES: usize = 10;
        let hypothesis = |index: usize| match index {
            9 => (reference, CopyPattern::EveryCopy),
            _ => ((reference + 1 + index / 3) % 4, PATTERNS[index % 3]),
        };
        let multimapped = (0..self.votes.len()).map(|index| self.segment(index)).filter(|segment| segment.multimapped);
        let (reads, places) =
            multimapped.fold((0.0, 0.0), |(reads, places), segment| (reads + 1.0, places + segment.placements()));
        let other_copies = if reads > 0.0 { places / reads - 1.0 } else { 1.0 };

        // This gives a vote's likelihood under each hypothesis, if its read is from this copy and if it is from
        // another.
        let likelihoods = |index: usize| -> [(f64, f64); HYPOTHESES] {
            let likelihood = self.likelihood(index);
            from_fn(|number| {
                let (base, pattern) = hypothesis(number);
                let (usual, variant) = (likelihood[reference], likelihood[base]);
                match pattern {
                    CopyPattern::OnlyHere => (variant, usual),
                    CopyPattern::OneOtherCopy => (usual, usual + (variant - usual) / other_copies),
                    CopyPattern::EveryCopy => (variant, variant),
                }
            })
        };
        let mixed = |index: usize, likelihoods: &[(f64, f64); HYPOTHESES]| {
            let p_here = if self.segment(index).multimapped { self.received[index].p_here } else { 1.0 };
            likelihoods.map(|(from_here, from_elsewhere)| p_here * from_here + (1.0 - p_here) * from_elsewhere)
        };
        let prior = from_fn(|number| {
            let fraction = match hypothesis(number) {
                (base, _) if base == reference => 1.0,
                (base, CopyPattern::OnlyHere) if self.is_traded(base, reference) => TRADED_ARE_HERE,
                (_, CopyPattern::OnlyHere) => 1.0 - FRACTION_IN_ALL_COPIES,
                (_, CopyPattern::OneOtherCopy) => other_copies * (1.0 - FRACTION_IN_ALL_COPIES),
                (_, CopyPattern::EveryCopy) => FRACTION_IN_ALL_COPIES,
            };
            (self.prior[hypothesis(number).0] * fraction).ln()
        });
        let joint =
            normalize_logs(log_products(prior, (0..self.votes.len()).map(|index| mixed(index, &likelihoods(index)))));

        let is_anchor =
            |index: usize| !self.segment(index).multimapped || self.received[index].p_here >= MIN_ANCHOR_PROBABILITY;
        let anchors = (0..self.votes.len()).filter(|&index| is_anchor(index)).count();
        replies.fill(ToRead::default());
        let gets_message = |index: usize| self.segment(index).multimapped && anchors > usize::from(is_anchor(index));
        for (index, reply) in replies.iter_mut().enumerate().filter(|(index, _)| gets_message(*index)) {
            let likelihoods = likelihoods(index);
            let without_own: [f64; HYPOTHESES] = {
                let own = mixed(index, &likelihoods);
                from_fn(|number| joint[number] / own[number])
            };
            let sum = |side: fn(&(f64, f64)) -> f64| {
                likelihoods.iter().zip(without_own).map(|(it, weight)| side(it) * weight).sum::<f64>()
            };
            reply.log_odds_here = (sum(|it| it.0) / sum(|it| it.1)).ln();
        }
        let unique = Vec::from_iter((0..self.votes.len()).filter(|&index| !self.segment(index).multimapped));
        if unique.len() >= MIN_DECIDING_READS.max(reads as usize) {
            return self.posterior(&unique);
        }
        let mut posterior = [0.0; 4];
        for (number, probability) in joint.into_iter().enumerate() {
            let (base, pattern) = hypothesis(number);
            posterior[if matches!(pattern, CopyPattern::OneOtherCopy) { reference } else { base }] += probability;
        }
        let is_contested = self.votes.iter().filter(|vote| usize::from(vote.base) != reference).count() > 1;
        let error_floor = if is_contested && reads as usize == self.votes.len() { MIN_ERROR_IN_REPEAT } else { 0.0 };
        posterior.map(|probability| probability * (1.0 - error_floor) + (1.0 - probability) * error_floor / 3.0)
    }
}
