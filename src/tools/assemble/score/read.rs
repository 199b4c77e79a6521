//! Computes how much likelier one read is to come from an assembly than from random sequence, summed over its
//! placements. `score` calls this for every read.
//!
//! The model takes a read as one or more pieces. Each piece either starts anywhere on either strand and has errors, or
//! is foreign sequence. A "gain" is the logarithm of a likelihood ratio against random sequence.

use crate::align::{Aligner, OpKind};
use crate::error::Result;
use crate::map::{Anchor, Chain, SeedMapper, Seeding};
use crate::seq::{UNKNOWN, reverse_complement};
use crate::stats::{add_logs, log_sum};
use crate::tools::assemble::contigs::Assembly;

/// The probability of a chimera, an adapter or a foreign read. It only bounds what one read can cost, so a tenfold
/// change moves that cost by 2 of some 25.
pub const BREAK_PROBABILITY: f64 = 1e-4;

/// An error this near the end of a read hides the bases beyond it from the aligner, so an alignment that stops there is
/// extended to the end.
const MAX_OVERHANG: usize = 16;

/// An assembly to be scored.
pub struct CandidateAssembly {
    pub name: String,
    /// Each contig's bases, and whether it is circular.
    pub contigs: Vec<(Vec<u8>, bool)>,
}

impl CandidateAssembly {
    /// Makes a candidate of this run's own contigs.
    pub fn of_this_run(assembly: &Assembly) -> Self {
        let contigs = assembly.sequences.iter().cloned().zip(assembly.contigs.iter().map(|contig| contig.circular));
        Self { name: "this_run".into(), contigs: contigs.collect() }
    }

    pub fn length(&self) -> usize {
        self.contigs.iter().map(|contig| contig.0.len()).sum()
    }

    /// Returns both strands of each contig, so that its orientation changes no score. A circle continues past its
    /// origin for up to `run_on` bases.
    pub fn strands(&self, run_on: usize) -> Vec<Vec<u8>> {
        let strands = self.contigs.iter().flat_map(|(bases, is_circle)| {
            let length = bases.len() + if *is_circle { run_on.min(bases.len()) } else { 0 };
            [bases.clone(), reverse_complement(bases)].map(|strand| strand.into_iter().cycle().take(length).collect())
        });
        strands.collect()
    }
}

/// One place on the assembly that a read may come from.
pub struct ScoredPlacement {
    /// The index among the candidate's strands: twice the contig's number, plus one for its reverse strand.
    pub strand: usize,
    /// The positions on that strand where the read starts and ends, counting its unaligned ends.
    pub start: i64,
    pub end: i64,
    /// The probability that the read comes from here.
    pub probability: f64,
}

/// How well an assembly explains one read.
#[derive(Default)]
pub struct ReadFit {
    /// The log-likelihood ratio of the read, against random sequence.
    pub gain: f64,
    pub placements: Vec<ScoredPlacement>,
    /// The number of read bases in the best placement.
    pub aligned: usize,
    /// The number of edits in the best placement.
    pub edits: usize,
}

/// A piece of a read, aligned along one chain.
struct AlignedPiece {
    chain: Chain,
    /// The cumulative gain of the piece's first 0, 1, 2... bases.
    gains: Vec<f64>,
    edits: usize,
}

/// Fits reads to one candidate assembly, at one error rate.
pub struct ReadFitter<'a> {
    pub candidate: &'a CandidateAssembly,
    mapper: SeedMapper<'a>,
    /// The log probability that a read starts at a given position and strand.
    pub log_start: f64,
    log_match: f64,
    log_mismatch: f64,
    log_gap: f64,
}

impl<'a> ReadFitter<'a> {
    /// Indexes the candidate's `strands`. Substitutions, insertions and deletions are taken to be equally likely.
    pub fn new(
        candidate: &'a CandidateAssembly,
        strands: &'a [Vec<u8>],
        seeding: Seeding,
        error_rate: f64,
    ) -> Result<Self> {
        Ok(Self {
            candidate,
            mapper: SeedMapper::new(strands, seeding)?,
            log_start: -(2.0 * candidate.length().max(1) as f64).ln(),
            log_match: (4.0 * (1.0 - error_rate)).ln(),
            log_mismatch: (4.0 * error_rate / 9.0).ln(),
            log_gap: (error_rate / 3.0).ln(),
        })
    }

    /// Extends and aligns a chain, and accumulates its gain base by base.
    fn piece(&self, mut chain: Chain, read: &[u8], aligner: &mut Aligner) -> AlignedPiece {
        let target = &self.mapper.targets[chain.target];
        chain.extend(aligner, read, target);
        let (own, other) = (chain.on_query(), chain.on_target());
        let anchor = |query: usize, target: usize| Anchor { target: target as u32, query: query as u32 };
        if (1..=MAX_OVERHANG.min(other.start)).contains(&own.start) {
            chain.anchors.insert(0, anchor(0, other.start - own.start));
        }
        if (1..=MAX_OVERHANG.min(target.len() - other.end)).contains(&(read.len() - own.end)) {
            chain.anchors.push(anchor(read.len(), other.end + read.len() - own.end));
        }

        let (mut bases, mut letters) = (read[chain.on_query()].iter(), target[chain.on_target()].iter());
        let (mut gains, mut gain, mut edits) = (vec![0.0], 0.0, 0);
        for op in chain.operations(aligner, read, target) {
            if op.kind() == OpKind::Aligned {
                for (&base, &letter) in bases.by_ref().take(op.len()).zip(letters.by_ref()) {
                    if base != UNKNOWN && letter != UNKNOWN {
                        gain += if base == letter { self.log_match } else { self.log_mismatch };
                        edits += usize::from(base != letter);
                    }
                    gains.push(gain);
                }
                continue;
            }
            // A long gap costs no more than a break.
            gain += (op.len() as f64 * self.log_gap).max(BREAK_PROBABILITY.ln() + self.log_start);
            edits += op.len();
            gains.extend(bases.by_ref().take(op.read_len()).map(|_| gain));
            letters.by_ref().take(op.reference_len()).for_each(drop);
        }
        AlignedPiece { chain, gains, edits }
    }

    /// Returns the read's gain, summed over all ways to cut it at the ends of its pieces.
    fn summed(&self, pieces: &[AlignedPiece], length: usize) -> f64 {
        let mut cuts: Vec<usize> =
            pieces.iter().flat_map(|it| [it.chain.on_query().start, it.chain.on_query().end]).collect();
        cuts.extend([0, length]);
        cuts.sort_unstable();
        cuts.dedup();
        // These are the log weights of having entered each piece, and foreign sequence, before the present cut.
        let (mut entered, mut foreign) = (vec![f64::NEG_INFINITY; pieces.len()], f64::NEG_INFINITY);
        let mut total = 0.0;
        for cut in cuts {
            let gain_at =
                |piece: &AlignedPiece| piece.gains.get(cut.checked_sub(piece.chain.on_query().start)?).copied();
            if cut > 0 {
                let ends = pieces.iter().zip(&entered).filter_map(|(piece, entry)| Some(entry + gain_at(piece)?));
                total = ends.fold(foreign, add_logs);
            }
            let onward = if cut > 0 { total + BREAK_PROBABILITY.ln() } else { 0.0 };
            foreign = add_logs(foreign, if cut > 0 { onward } else { BREAK_PROBABILITY.ln() });
            for (piece, entry) in pieces.iter().zip(&mut entered) {
                *entry = gain_at(piece).map_or(*entry, |gain| add_logs(*entry, onward + self.log_start - gain));
            }
        }
        total
    }

    pub fn fit(&self, read: &[u8], aligner: &mut Aligner) -> ReadFit {
        let chains = self.mapper.all_chains(read).into_iter().filter(|chain| !chain.is_reverse);
        let mut pieces: Vec<AlignedPiece> = chains.map(|chain| self.piece(chain, read, aligner)).collect();
        // A circle's start appears twice. Drop the pieces that start in its second appearance, and those that only
        // repeat the end of a piece that crosses the origin.
        let lap = |piece: &AlignedPiece| self.candidate.contigs[piece.chain.target / 2].0.len();
        let laps: Vec<(usize, usize, usize)> = (pieces.iter().filter(|it| it.chain.on_target().start < lap(it)))
            .filter_map(|it| {
                Some((it.chain.target, it.chain.on_target().end.checked_sub(lap(it))?, it.chain.on_query().end))
            })
            .collect();
        pieces.retain(|it| {
            let end = (it.chain.target, it.chain.on_target().end, it.chain.on_query().end);
            it.chain.on_target().start < lap(it) && !laps.contains(&end)
        });

        let whole = |piece: &AlignedPiece| piece.gains[piece.gains.len() - 1];
        let all = log_sum(pieces.iter().map(whole));
        let placement = |piece: &AlignedPiece| {
            let (own, other) = (piece.chain.on_query(), piece.chain.on_target());
            let (start, end) = (other.start as i64 - own.start as i64, (other.end + read.len() - own.end) as i64);
            ScoredPlacement { strand: piece.chain.target, start, end, probability: (whole(piece) - all).exp() }
        };
        let best = pieces.iter().max_by(|a, b| whole(a).total_cmp(&whole(b)));
        ReadFit {
            gain: self.summed(&pieces, read.len()),
            placements: pieces.iter().map(placement).collect(),
            aligned: best.map_or(0, |best| best.gains.len() - 1),
            edits: best.map_or(0, |best| best.edits),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::seq::testing::{random_bases, rng};

    fn gain(contigs: Vec<(Vec<u8>, bool)>, read: &[u8]) -> f64 {
        let candidate = CandidateAssembly { name: String::new(), contigs };
        let (strands, seeding) = (candidate.strands(read.len()), Seeding { k: 13, spacing: 1, scale: 0.2 });
        ReadFitter::new(&candidate, &strands, seeding, 0.01).unwrap().fit(read, &mut Aligner::default()).gain
    }

    #[test]
    fn a_reads_gain_has_its_closed_form() {
        let rng = &mut rng(1);
        let (genome, foreign) = (random_bases(rng, 2000), random_bases(rng, 200));
        let (line, once) = (|| vec![(genome.clone(), false)], 200.0 * 3.96f64.ln() - 4000f64.ln());
        let is_near = |found: f64, expected: f64| assert!((found - expected).abs() < 1e-3, "{found} {expected}");
        let mut read = genome[500..700].to_vec();
        is_near(gain(line(), &read), once);
        is_near(gain(line(), &reverse_complement(&read)), once);
        // There are twice as many placements, each half as likely.
        is_near(gain(vec![(genome.repeat(2), false)], &read), once);
        is_near(gain(vec![(genome.clone(), true)], &genome[50..250]), once);
        is_near(gain(vec![(genome.clone(), true)], &[&genome[1900..], &genome[..100]].concat()), once);
        is_near(gain(line(), &foreign), BREAK_PROBABILITY.ln());
        read[198] ^= 1;
        is_near(gain(line(), &read), once + (0.01f64 / 9.0 / 0.99).ln());

        let halves = vec![(genome[..600].to_vec(), false), (genome[600..].to_vec(), false)];
        is_near(gain(halves, &genome[500..700]), once + (BREAK_PROBABILITY / 4000.0).ln());
    }
}
