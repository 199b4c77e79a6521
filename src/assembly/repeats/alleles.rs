//! The consensus step of phasing (Lam 2016): finds the sites at which a repeat's copies may differ, and calls each
//! read's allele there. `phase` and `mixture` work from those calls.
//!
//! Each site has two alleles: that of the repeat node's own sequence, and one alternative.

use std::collections::BTreeMap;

use super::repeat_node::RepeatNode;
use crate::align::{Aligner, OpKind};
use crate::assembly::graph::AssemblyGraph;
use crate::error::Result;
use crate::map::{Anchor, Chain, LongReads, SeedMapper};
use crate::seq::edit::{Edit, shift_left};
use crate::seq::{mirrored, run_lengths};
use crate::stats::log_sum;

/// A read is compared with both alleles over this many bases on either side of a site.
const FLANK: usize = 10;

/// Both alleles of a candidate site need this many reads, and this fraction of the depth that one copy should give.
const MIN_READS: usize = 3;
const MIN_FRACTION_OF_COPY: f64 = 0.35;

/// Error rates are estimated apart for these kinds of edit: substitutions, longer indels, and single-base indels in
/// homopolymers of 1 to 6 or more.
const KINDS: usize = 8;

/// The prior probability that copies differ at a base by a substitution.
const SUBSTITUTION_PRIOR: f64 = 1e-3;
/// The prior probability that copies differ at a base by a given indel.
const INDEL_PRIOR: f64 = 1e-4;

/// Some sites are misread far more often than others of their kind. Each entry is a factor on the error rate, and the
/// fraction of sites that have it.
const SITE_FACTORS: [(f64, f64); 3] = [(1.0, 0.95), (3.0, 0.05), (10.0, 0.001)];

/// The error rate of an allele call is at least this, and at least this fraction of the reads' error rate.
const MIN_CALL_ERROR: f64 = 0.004;
const MIN_CALL_ERROR_FRACTION: f64 = 0.25;

/// The error rate of a call is at most this, so a call still says a little, however often its kind of edit is an error.
const MAX_CALL_ERROR: f64 = 0.4;

/// A read may map this many bases from where its walk has it.
const SLACK: usize = 200;

/// The longest stretch that is aligned without seeds, which costs the square of its length.
const MAX_UNSEEDED: usize = 2000;

/// A position at which the copies of a repeat may differ.
pub struct RepeatSite {
    pub is_substitution: bool,
    /// The probability that a read shows this kind of difference by error.
    pub error_rate: f64,
    /// Each call is the index of a traversal, and whether its read shows the alternative allele.
    pub calls: Vec<(usize, bool)>,
}

impl RepeatSite {
    /// Returns the log prior of any one assignment of alleles in which so many copies differ here.
    pub fn log_prior(&self, copies: usize) -> f64 {
        (if self.is_substitution { SUBSTITUTION_PRIOR } else { INDEL_PRIOR } / ((1usize << copies) - 2) as f64).ln()
    }

    /// Returns, for each assignment of alleles in which the copies differ, `log_odds` plus the log likelihood of the
    /// calls. Bit `c` of an index is the allele of copy `c`, and the entry at index 0 is unused. `posteriors` gives a
    /// traversal's probability of being from each copy.
    pub fn logs_if_differing(&self, copies: usize, log_odds: f64, posteriors: impl Fn(usize) -> Vec<f64>) -> Vec<f64> {
        let count = (1 << copies) - 1;
        let (mut logs, mut has_alt) = (vec![log_odds; count], vec![0.0; count]);
        for &(traversal, is_alt) in &self.calls {
            let posteriors = posteriors(traversal);
            for alleles in 1..count {
                // This is the probability that the read's copy has the alternative allele.
                has_alt[alleles] = has_alt[alleles & (alleles - 1)] + posteriors[alleles.trailing_zeros() as usize];
                let shown = self.error_rate + has_alt[alleles] * (1.0 - 2.0 * self.error_rate);
                logs[alleles] += if is_alt { shown } else { 1.0 - shown }.ln();
            }
        }
        logs
    }

    /// Returns the log likelihood of the calls if all copies have the same allele.
    pub fn log_if_alike(&self) -> f64 {
        let others = self.calls.iter().filter(|call| call.1).count() as f64;
        let rest = self.calls.len() as f64 - others;
        let logs = SITE_FACTORS.iter().flat_map(|&(factor, fraction)| {
            let rate = (factor * self.error_rate).min(0.5);
            [(others, rest), (rest, others)]
                .map(|(wrong, right)| fraction.ln() + wrong * rate.ln() + right * (1.0 - rate).ln())
        });
        log_sum(logs)
    }
}

/// The read of one traversal, aligned to the repeat.
pub struct AlignedTraversal {
    pub traversal: usize,
    bases: Vec<u8>,
    start: usize,
    /// The read's position at each position of the repeat from `start` on.
    positions: Vec<u32>,
    pub edits: Vec<Edit>,
}

impl AlignedTraversal {
    pub fn new(traversal: usize, bases: Vec<u8>, mut chain: Chain, sequence: &[u8]) -> Self {
        let mut aligner = Aligner::default();
        chain.extend(&mut aligner, &bases, sequence);
        let (start, mut offset) = (chain.on_target().start, chain.on_query().start);
        let (mut positions, mut edits) = (Vec::new(), Vec::new());
        for op in chain.operations(&mut aligner, &bases, sequence) {
            let (at, own) = (start + positions.len(), &bases[offset..offset + op.read_len()]);
            if op.kind() == OpKind::Aligned {
                let differing = (0..op.len()).filter(|&step| own[step] != sequence[at + step]);
                edits.extend(differing.map(|step| Edit::new(at + step..at + step + 1, &own[step..=step])));
            } else {
                edits.push(Edit::new(at..at + op.reference_len(), own));
            }
            positions.extend((0..op.reference_len()).map(|step| (offset + step.min(op.read_len())) as u32));
            offset += op.read_len();
        }
        shift_left(&mut edits, sequence);
        Self { traversal, bases, start, positions, edits }
    }

    pub fn covers(&self, position: usize) -> bool {
        (self.start..self.start + self.positions.len()).contains(&position)
    }

    /// Returns the read's bases over a range of the repeat, if it covers all of that range.
    fn over(&self, range: &std::ops::Range<usize>) -> Option<&[u8]> {
        let [from, to] = [range.start, range.end].map(|position| self.positions.get(position.wrapping_sub(self.start)));
        Some(&self.bases[*from? as usize..*to? as usize])
    }
}

/// Returns the candidate sites of a repeat with so many `copies`, in order along it.
pub fn find_sites(
    assembly: &AssemblyGraph,
    reads: LongReads,
    repeat: &RepeatNode,
    copies: usize,
) -> Result<Vec<RepeatSite>> {
    let (sequence, aligned) = (&assembly.sequences[repeat.id], align(assembly, reads, repeat)?);
    let (mut depths, mut counts) = (vec![0usize; sequence.len() + 1], BTreeMap::<&Edit, usize>::new());
    for read in &aligned {
        depths[read.start..][..read.positions.len()].iter_mut().for_each(|depth| *depth += 1);
        read.edits.iter().for_each(|edit| *counts.entry(edit).or_default() += 1);
    }

    let runs: Vec<usize> = run_lengths(sequence).chain([1]).map(|run| run.min(KINDS - 2)).collect();
    let kind = |edit: &Edit| match edit.growth().unsigned_abs() {
        0 => 0,
        1 if edit.is_deletion() || edit.bases.first() == sequence.get(edit.start) => 1 + runs[edit.start],
        1 => 2,
        _ => 1,
    };
    let is_candidate = |edit: &Edit, count: usize| {
        let least = (MIN_FRACTION_OF_COPY * depths[edit.start] as f64 / copies as f64).max(MIN_READS as f64);
        count as f64 >= least && depths[edit.start].saturating_sub(count) as f64 >= least
    };
    // Each kind's error rate is that of the sites at which it occurs at all, each weighted by its errors there. What
    // matters is how often a second read repeats an error.
    let mut repeated = [(0.0, 0.0); KINDS];
    for (edit, &count) in counts.iter().filter(|&(edit, &count)| edit.growth() != 0 || !is_candidate(edit, count)) {
        let (sums, depth) = (&mut repeated[kind(edit)], depths[edit.start].max(count));
        if 2 * count <= depth {
            *sums = (sums.0 + (count * (count - 1)) as f64, sums.1 + (count * (depth - 1)) as f64);
        }
    }

    let (mut aligner, floor) = (Aligner::default(), MIN_CALL_ERROR.max(MIN_CALL_ERROR_FRACTION * reads.error_rate));
    let site = |(edit, _): (&&Edit, &usize)| {
        let end = (edit.end + runs[edit.start] + FLANK).min(sequence.len() - 1).max(edit.end);
        let window = edit.start.saturating_sub(FLANK)..end;
        let other = [&sequence[window.start..edit.start], &edit.bases, &sequence[edit.end..end]].concat();
        let call = |read: &AlignedTraversal| {
            let bases = read.over(&window)?;
            let [own, other] = [&sequence[window.clone()], &other].map(|allele| aligner.distance(bases, allele));
            (own != other).then_some((read.traversal, other < own))
        };
        let (twice, trials) = repeated[kind(edit)];
        RepeatSite {
            is_substitution: edit.growth() == 0,
            error_rate: (twice / trials.max(1.0)).clamp(floor, MAX_CALL_ERROR),
            calls: aligned.iter().filter_map(call).collect(),
        }
    };
    // Two candidates within one window are one difference that the reads' alignments show in two forms.
    let mut candidates: Vec<(&&Edit, &usize)> = Vec::new();
    for (edit, count) in counts.iter().filter(|&(edit, &count)| is_candidate(edit, count)) {
        let strength = |(edit, count): (&&Edit, &usize)| (edit.growth() == 0, *count);
        match candidates.last_mut().filter(|last| edit.start < last.0.end + FLANK / 2) {
            Some(last) if strength((edit, count)) > strength(*last) => *last = (edit, count),
            Some(_) => {}
            None => candidates.push((edit, count)),
        }
    }
    Ok(candidates.into_iter().map(site).collect())
}

/// Aligns to the repeat the read of each traversal that is no guess.
fn align(assembly: &AssemblyGraph, reads: LongReads, repeat: &RepeatNode) -> Result<Vec<AlignedTraversal>> {
    let sequence = &assembly.sequences[repeat.id];
    let (mapper, mut aligned) = (SeedMapper::new(std::slice::from_ref(sequence), reads.seeding)?, Vec::new());
    let of_traversal = |&traversal: &usize| {
        let visit = repeat.traversals[traversal].visit;
        let (read, step) = (assembly.walks[visit.walk].read, assembly.step(visit));
        let range = step.read.start.saturating_sub(SLACK)..(step.read.end + SLACK).min(reads.index.length(read));
        let own = step.read.start - range.start..step.read.end - range.start;
        let (bases, span) = (reads.index.stretch(read, range, step.node.is_reverse())?, assembly.forward_span(step));
        let chain = mapper.place_within(&bases, 0, span.start.saturating_sub(SLACK)..span.end + SLACK);
        // A much diverged copy shares no seed with the node's sequence, but the read's walk says where it lies.
        let own = if step.node.is_reverse() { mirrored(own, bases.len()) } else { own };
        let corners = [(span.start, own.start), (span.end, own.end)];
        let anchors = corners.map(|(target, query)| Anchor { target: target as u32, query: query as u32 }).into();
        let is_affordable = !own.is_empty() && span.len() <= MAX_UNSEEDED;
        let chain = chain.or(is_affordable.then_some(Chain { target: 0, is_reverse: false, score: 0, anchors }));
        Ok(chain.map(|chain| AlignedTraversal::new(traversal, bases, chain, sequence)))
    };
    let usable: Vec<usize> =
        (0..repeat.traversals.len()).filter(|&traversal| !repeat.traversals[traversal].is_guess).collect();
    reads.index.map(&usable, of_traversal, |read| {
        aligned.extend(read);
        Ok(())
    })?;
    Ok(aligned)
}
