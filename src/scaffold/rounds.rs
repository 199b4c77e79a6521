//! Rounds of joins: by spanning reads, or failing that by overlaps, or failing that by assembling around the ends.

mod evidence;
mod local_assembly;
mod open_ends;

pub use local_assembly::FLANK_READ_LENGTHS;
pub use open_ends::Standstill;

use super::draft::{Draft, Parts, Reason};
use super::fill::Sewing;
use super::links::{Anchors, DepthTest, Depths, JoinParams, Judge, Likeness, Traces, Tracing, compare, leads};
use crate::align::Aligner;
use crate::assembly::long::{OverlapParams, Plan};
use crate::assembly::repeats::Resolution;
use crate::error::Result;
use crate::map::{Chain, LongReads, SeedMapper, Seeding};
use crate::seq::strand;
use crate::stream::{ReadIndex, ReadStore};
use evidence::{Round, Spanned};

/// Seeds are chosen as for assembling reads of this depth, which keeps them unique in the draft.
const NOMINAL_DEPTH: u64 = 30;

/// So many bases of reads give their error rate.
const SAMPLED_BASES: usize = 1_000_000;

pub struct Joiner<'a> {
    index: &'a ReadIndex<'a>,
    terms: &'a JoinParams<'a>,
    plan: Plan,
    stage: &'a dyn Fn(&'static str),
    /// The contigs assembled around the ends, where the terms let later rounds reuse them.
    assembly: Option<ReadStore>,
    pub rounds: usize,
    /// As first measured. `None` if no read has a place.
    pub error_rate: Option<f64>,
    /// Those resolved by the assemblies that made a join.
    pub repeats: Vec<Resolution>,
}

/// The reads' error rate, if any has a place, and the seeds that suit it.
pub fn tune(targets: &[Vec<u8>], reads: &ReadIndex) -> Result<(Option<f64>, OverlapParams)> {
    let (bases, n50) = (NOMINAL_DEPTH * targets.iter().map(Vec::len).sum::<usize>() as u64, reads.lengths().n50());
    let error_rate = error_rate(targets, reads, OverlapParams::new(bases, n50, None, None).placing)?;
    Ok((error_rate, OverlapParams::new(bases, n50, error_rate, None)))
}

/// Of some reads against their best places. `None` if none has one.
fn error_rate(targets: &[Vec<u8>], reads: &ReadIndex, seeding: Seeding) -> Result<Option<f64>> {
    let (placer, mut sums) = (SeedMapper::new(targets, seeding)?, (0, 0));
    let sample = Vec::from_iter((0..reads.count()).step_by(reads.lengths().total() / SAMPLED_BASES + 1));
    let compare = |&read: &usize| {
        let bases = reads.bases(read)?;
        let best = placer.place(&bases).into_iter().max_by_key(|chain| chain.score);
        let edits = |it: &Chain| it.edits(&mut Aligner::default(), &strand(&bases, it.is_reverse), &targets[it.target]);
        Ok(best.map_or((0, 0), |chain| (edits(&chain), chain.on_query().len())))
    };
    reads.map(&sample, compare, |(edits, length)| {
        sums = (sums.0 + edits, sums.1 + length);
        Ok(())
    })?;
    Ok((sums.1 > 0).then(|| sums.0 as f64 / sums.1 as f64))
}

impl<'a> Joiner<'a> {
    pub fn new(index: &'a ReadIndex, terms: &'a JoinParams, plan: Plan, stage: &'a dyn Fn(&'static str)) -> Self {
        Self { index, terms, plan, stage, assembly: None, rounds: 0, error_rate: None, repeats: Vec::new() }
    }

    /// Makes joins until a round finds none, and says why it found none.
    pub fn join(&mut self, draft: &mut Draft) -> Result<Standstill> {
        loop {
            // Each round is tuned to the scaffolds as they stand, so a later run finds what the last round did.
            let (error_rate, tuning) = tune(&draft.spell_all(), self.index)?;
            (self.rounds, self.error_rate) = (self.rounds + 1, self.error_rate.or(error_rate));
            if let Some(standstill) = self.round(draft, tuning)? {
                return Ok(standstill);
            }
        }
    }

    /// `None` if it changed the draft.
    fn round(&mut self, draft: &mut Draft, tuning: OverlapParams) -> Result<Option<Standstill>> {
        let OverlapParams { placing: seeding, error_rate, n50, .. } = tuning;
        let reads = LongReads { index: self.index, seeding, error_rate, n50 };

        (self.stage)("comparing contigs");
        let (parts, likeness) = &compare(draft, self.terms)?;

        (self.stage)("placing reads");
        let placer = &SeedMapper::new(&parts.bases, seeding)?;
        let traces = &self.trace(parts, placer, likeness, n50)?;
        let (leads, depth_test) =
            (&leads(parts, traces), &DepthTest::new(draft, parts, self.terms, &traces.depths, n50));
        let anchors = &Anchors::find(parts, traces, leads, vec![true; parts.count()], depth_test);
        let (min_reads, spanning) = (self.terms.min_reads, self.index.lengths().spanning());
        let judge = Judge { parts, depth_test, depths: &traces.depths, min_reads, spanning };
        let open = local_assembly::open_ends(parts, traces, &anchors.is_anchor);
        let round = Round { reads, parts, likeness, placer, traces, leads, anchors, judge, open };

        (self.stage)("filling gaps");
        let mut sewing = Sewing::new(parts, draft, tuning.overlapping, self.plan.seed);
        let Spanned { firm, thin, mut declined } = round.spanned(self.terms.confidence.is_some());
        declined.extend(sewing.span(firm, leads, reads, Reason::Spanned)?);
        if !sewing.has_changed() {
            declined.extend(round.sew_overlaps(&mut sewing));
        }
        if !sewing.has_changed() {
            (self.stage)("assembling around the ends");
            self.assemble(&round, &mut sewing)?;
        }
        if !sewing.has_changed() {
            declined.extend(sewing.span(thin, leads, reads, Reason::Spanned)?);
        }
        Ok((!sewing.finish()).then(|| Standstill::of(draft, &round, &declined)))
    }

    fn trace(&self, parts: &Parts, placer: &SeedMapper, likeness: &Likeness, read_length: usize) -> Result<Traces> {
        let mut traces = if self.terms.has_strains {
            // A strain is like its relative from end to end, which is no repeat.
            let mut repeats = likeness.same_repeats.clone();
            repeats.retain(|&(_, length)| length <= FLANK_READ_LENGTHS * read_length);
            Traces::of(parts, placer, self.index, &repeats, Tracing::Strains)?
        } else {
            Traces::of(parts, placer, self.index, &likeness.repeats, Tracing::Reads)?
        };
        if let Depths::Profiled(profile) = self.terms.depths {
            traces.depths = parts.pieces.iter().map(|pieces| profile.depth(pieces)).collect();
        }
        Ok(traces)
    }

    fn assemble(&mut self, round: &Round, sewing: &mut Sewing) -> Result<()> {
        let assembled = match self.assembly.take() {
            Some(contigs) => Some((contigs, Vec::new())),
            None => local_assembly::assemble(round, self.plan)?,
        };
        let Some((contigs, repeats)) = assembled else { return Ok(()) };
        round.sew_assembled(&ReadIndex::new(&contigs)?, sewing)?;
        if sewing.has_changed() {
            self.repeats.extend(repeats);
        }
        self.assembly = self.terms.assembles_once.then_some(contigs);
        Ok(())
    }
}
