//! The consensus step of phasing: where the copies of a repeat may differ, and what each read shows there.

use std::collections::BTreeMap;

use super::repeat_node::RepeatNode;
use crate::align::{Aligner, OpKind};
use crate::assembly::graph::AssemblyGraph;
use crate::error::Result;
use crate::map::{Anchor, Chain, LongReads, SeedMapper};
use crate::seq::edit::{Edit, shift_left};
use crate::seq::{mirrored, run_lengths};
use crate::stats::add_logs;

/// A read is compared with both alleles over this many bases on either side of a site.
const FLANK: usize = 10;

/// A candidate has this many reads, and this share of what one copy should give.
const MIN_READS: usize = 3;
const MIN_SHARE_OF_COPY: f64 = 0.35;

/// Errors are counted apart for substitutions, longer gaps, and single-base gaps in runs of 1 to 6 or more.
const KINDS: usize = 8;

/// The prior chance that copies differ at a base by a substitution, and by a given gap.
const SUBSTITUTION_PRIOR: f64 = 1e-3;
const GAP_PRIOR: f64 = 1e-4;

/// Some sites are misread far more often than others of their kind: factors on the rate, with their shares.
const SITE_FACTORS: [(f64, f64); 3] = [(1.0, 0.95), (3.0, 0.05), (10.0, 0.001)];

/// No call of an allele is surer than this, nor than this share of the reads' error rate.
const MIN_CALL_ERROR: f64 = 0.004;
const MIN_CALL_ERROR_SHARE: f64 = 0.25;

/// A call still says a little, however often its kind of difference is an error.
const MAX_CALL_ERROR: f64 = 0.4;

/// A read may lie so many bases from where its walk has it.
const SLACK: usize = 200;

/// Aligning a stretch without seeds costs the square of its length.
const MAX_UNSEEDED: usize = 2000;

pub struct Site {
    pub is_substitution: bool,
    /// How often reads show this kind of difference by error.
    pub error_rate: f64,
    /// Passages, and whether each shows the allele that the repeat's own sequence does not.
    pub calls: Vec<(usize, bool)>,
}

impl Site {
    /// Of any one way in which so many copies can differ here.
    pub fn log_prior(&self, copies: usize) -> f64 {
        (if self.is_substitution { SUBSTITUTION_PRIOR } else { GAP_PRIOR } / ((1usize << copies) - 2) as f64).ln()
    }

    /// By each way in which the copies can differ: `log_odds` plus the log likelihood of the calls. Bit `c` of an index
    /// is the allele of copy `c`, and index 0 stands for none. `shares` gives a passage's chance to be of each copy.
    pub fn logs_if_differing(&self, copies: usize, log_odds: f64, shares: impl Fn(usize) -> Vec<f64>) -> Vec<f64> {
        let count = (1 << copies) - 1;
        let (mut logs, mut held) = (vec![log_odds; count], vec![0.0; count]);
        for &(passage, is_other) in &self.calls {
            let shares = shares(passage);
            for alleles in 1..count {
                // The chance that the read's copy has the other allele.
                held[alleles] = held[alleles & (alleles - 1)] + shares[alleles.trailing_zeros() as usize];
                let shown = self.error_rate + held[alleles] * (1.0 - 2.0 * self.error_rate);
                logs[alleles] += if is_other { shown } else { 1.0 - shown }.ln();
            }
        }
        logs
    }

    /// The log likelihood of the calls, if all copies have one allele.
    pub fn log_if_alike(&self) -> f64 {
        let others = self.calls.iter().filter(|call| call.1).count() as f64;
        let rest = self.calls.len() as f64 - others;
        let logs = SITE_FACTORS.iter().flat_map(|&(factor, share)| {
            let rate = (factor * self.error_rate).min(0.5);
            [(others, rest), (rest, others)]
                .map(|(wrong, right)| share.ln() + wrong * rate.ln() + right * (1.0 - rate).ln())
        });
        logs.fold(f64::NEG_INFINITY, add_logs)
    }
}

struct Aligned {
    passage: usize,
    bases: Vec<u8>,
    start: usize,
    /// The read's position at each of the repeat's from `start` on.
    positions: Vec<u32>,
    edits: Vec<Edit>,
}

impl Aligned {
    fn new(passage: usize, bases: Vec<u8>, mut chain: Chain, repeat: &[u8]) -> Self {
        let mut aligner = Aligner::default();
        chain.extend(&mut aligner, &bases, repeat);
        let (start, mut offset) = (chain.on_target().start, chain.on_query().start);
        let (mut positions, mut edits) = (Vec::new(), Vec::new());
        for op in chain.operations(&mut aligner, &bases, repeat) {
            let (at, own) = (start + positions.len(), &bases[offset..offset + op.read_len()]);
            if op.kind() == OpKind::Aligned {
                let differing = (0..op.len()).filter(|&step| own[step] != repeat[at + step]);
                edits.extend(differing.map(|step| Edit::new(at + step..at + step + 1, &own[step..=step])));
            } else {
                edits.push(Edit::new(at..at + op.reference_len(), own));
            }
            positions.extend((0..op.reference_len()).map(|step| (offset + step.min(op.read_len())) as u32));
            offset += op.read_len();
        }
        shift_left(&mut edits, repeat);
        Self { passage, bases, start, positions, edits }
    }

    fn over(&self, range: &std::ops::Range<usize>) -> Option<&[u8]> {
        let [from, to] = [range.start, range.end].map(|position| self.positions.get(position.wrapping_sub(self.start)));
        Some(&self.bases[*from? as usize..*to? as usize])
    }
}

/// In order along a repeat of so many `copies`.
pub fn find_sites(
    assembly: &AssemblyGraph,
    reads: LongReads,
    crossing: &RepeatNode,
    copies: usize,
) -> Result<Vec<Site>> {
    let (repeat, aligned) = (&assembly.sequences[crossing.id], align(assembly, reads, crossing)?);
    let (mut depths, mut counts) = (vec![0usize; repeat.len() + 1], BTreeMap::<&Edit, usize>::new());
    for read in &aligned {
        depths[read.start..][..read.positions.len()].iter_mut().for_each(|depth| *depth += 1);
        read.edits.iter().for_each(|edit| *counts.entry(edit).or_default() += 1);
    }

    let runs: Vec<usize> = run_lengths(repeat).chain([1]).map(|run| run.min(KINDS - 2)).collect();
    let kind = |edit: &Edit| match edit.growth().unsigned_abs() {
        0 => 0,
        1 if edit.is_deletion() || edit.bases.first() == repeat.get(edit.start) => 1 + runs[edit.start],
        1 => 2,
        _ => 1,
    };
    let is_candidate = |edit: &Edit, count: usize| {
        let least = (MIN_SHARE_OF_COPY * depths[edit.start] as f64 / copies as f64).max(MIN_READS as f64);
        count as f64 >= least && depths[edit.start].saturating_sub(count) as f64 >= least
    };
    // Each kind's rate is that of the sites at which it occurs at all, each weighed by its errors there: what matters
    // is how often a second read repeats an error.
    let mut repeated = [(0.0, 0.0); KINDS];
    for (edit, &count) in counts.iter().filter(|&(edit, &count)| edit.growth() != 0 || !is_candidate(edit, count)) {
        let (sums, depth) = (&mut repeated[kind(edit)], depths[edit.start].max(count));
        if 2 * count <= depth {
            *sums = (sums.0 + (count * (count - 1)) as f64, sums.1 + (count * (depth - 1)) as f64);
        }
    }

    let (mut aligner, floor) = (Aligner::default(), MIN_CALL_ERROR.max(MIN_CALL_ERROR_SHARE * reads.error_rate));
    let site = |(edit, _): (&&Edit, &usize)| {
        let end = (edit.end + runs[edit.start] + FLANK).min(repeat.len() - 1).max(edit.end);
        let window = edit.start.saturating_sub(FLANK)..end;
        let other = [&repeat[window.start..edit.start], &edit.bases, &repeat[edit.end..end]].concat();
        let call = |read: &Aligned| {
            let bases = read.over(&window)?;
            let [own, other] = [&repeat[window.clone()], &other].map(|allele| aligner.distance(bases, allele));
            (own != other).then_some((read.passage, other < own))
        };
        let (twice, chances) = repeated[kind(edit)];
        Site {
            is_substitution: edit.growth() == 0,
            error_rate: (twice / chances.max(1.0)).clamp(floor, MAX_CALL_ERROR),
            calls: aligned.iter().filter_map(call).collect(),
        }
    };
    // Two candidates within one window are one difference, as the reads' alignments have it in two forms.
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

fn align(assembly: &AssemblyGraph, reads: LongReads, crossing: &RepeatNode) -> Result<Vec<Aligned>> {
    let repeat = &assembly.sequences[crossing.id];
    let (placer, mut aligned) = (SeedMapper::new(std::slice::from_ref(repeat), reads.seeding)?, Vec::new());
    let of_passage = |&passage: &usize| {
        let visit = crossing.passages[passage].visit;
        let (read, step) = (assembly.walks[visit.walk].read, assembly.step(visit));
        let range = step.read.start.saturating_sub(SLACK)..(step.read.end + SLACK).min(reads.index.length(read));
        let own = step.read.start - range.start..step.read.end - range.start;
        let (bases, span) = (reads.index.stretch(read, range, step.node.is_reverse())?, assembly.forward_span(step));
        let chain = placer.place_within(&bases, 0, span.start.saturating_sub(SLACK)..span.end + SLACK);
        // A copy that differs much shares no seed with this one, but the read's walk says where it lies.
        let own = if step.node.is_reverse() { mirrored(own, bases.len()) } else { own };
        let corners = [(span.start, own.start), (span.end, own.end)];
        let anchors = corners.map(|(target, query)| Anchor { target: target as u32, query: query as u32 }).into();
        let is_affordable = !own.is_empty() && span.len() <= MAX_UNSEEDED;
        let chain = chain.or(is_affordable.then_some(Chain { target: 0, is_reverse: false, score: 0, anchors }));
        Ok(chain.map(|chain| Aligned::new(passage, bases, chain, repeat)))
    };
    let usable: Vec<usize> =
        (0..crossing.passages.len()).filter(|&passage| !crossing.passages[passage].is_guess).collect();
    reads.index.map(&usable, of_passage, |read| {
        aligned.extend(read);
        Ok(())
    })?;
    Ok(aligned)
}
