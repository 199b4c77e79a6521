//! Runs rounds of joins until one finds nothing. `finish` and `break-merge` enter here, through [`Scaffolder`].
//!
//! 1. A round gathers its `evidence` afresh from the scaffolds so far, by the steps of `links`.
//! 2. It joins the ends that reads span, or failing that the ends that overlap.
//! 3. If that joins nothing, `local_assembly` assembles the reads around the ends, and its contigs are mapped as reads.
//! 4. If that fails too, the long gaps that only one or two reads span are filled from those.
//! 5. After a round without a join, `open_ends` says why each remaining end stays open.

mod evidence;
mod local_assembly;
mod open_ends;

pub use local_assembly::FLANK_READ_LENGTHS;
pub use open_ends::OpenEnds;

use super::draft::{Draft, Parts, Reason};
use super::fill::JoinApplier;
use super::links::{
    Anchors, ContigDepths, ContigOverlaps, DepthTest, EndPaths, JoinJudge, JoinParams, MappingMode, compare_contigs,
    end_reads,
};
use crate::align::Aligner;
use crate::assembly::long::{LongReadParams, OverlapParams};
use crate::assembly::repeats::Resolution;
use crate::error::Result;
use crate::map::{Chain, LongReads, SeedMapper, Seeding};
use crate::seq::strand;
use crate::stream::{ReadIndex, ReadStore};
use evidence::{RoundEvidence, SpannedJoins};

/// Seeds are chosen as for assembling reads of this depth, which keeps them unique in the draft.
const NOMINAL_DEPTH: u64 = 30;

/// The error rate is measured on about this many bases of reads.
const SAMPLED_BASES: usize = 1_000_000;

/// Joins the scaffolds of a draft by one set of long reads.
pub struct Scaffolder<'a> {
    index: &'a ReadIndex<'a>,
    params: &'a JoinParams<'a>,
    plan: LongReadParams,
    /// Takes the name of each stage as it begins, for the progress bar.
    stage: &'a dyn Fn(&'static str),
    /// The contigs of the local assembly, if the parameters let later rounds reuse them.
    assembly: Option<ReadStore>,
    pub rounds: usize,
    /// The reads' error rate as first measured, or `None` if no read maps.
    pub error_rate: Option<f64>,
    /// The repeats resolved by those local assemblies that made a join.
    pub repeats: Vec<Resolution>,
}

/// Returns the reads' error rate, if any of them maps to the `targets`, and the seeds and lengths that suit it.
pub fn fit_overlap_params(targets: &[Vec<u8>], reads: &ReadIndex) -> Result<(Option<f64>, OverlapParams)> {
    let (bases, n50) = (NOMINAL_DEPTH * targets.iter().map(Vec::len).sum::<usize>() as u64, reads.lengths().n50());
    let error_rate = error_rate(targets, reads, OverlapParams::new(bases, n50, None, None).mapping)?;
    Ok((error_rate, OverlapParams::new(bases, n50, error_rate, None)))
}

/// Returns the error rate of a sample of the reads against their best mappings, or `None` if none of them maps.
fn error_rate(targets: &[Vec<u8>], reads: &ReadIndex, seeding: Seeding) -> Result<Option<f64>> {
    let (mapper, mut sums) = (SeedMapper::new(targets, seeding)?, (0, 0));
    let sample = Vec::from_iter((0..reads.count()).step_by(reads.lengths().total() / SAMPLED_BASES + 1));
    let compare = |&read: &usize| {
        let bases = reads.bases(read)?;
        let best = mapper.dense_chains(&bases).into_iter().max_by_key(|chain| chain.score);
        let edits = |it: &Chain| it.edits(&mut Aligner::default(), &strand(&bases, it.is_reverse), &targets[it.target]);
        Ok(best.map_or((0, 0), |chain| (edits(&chain), chain.on_query().len())))
    };
    reads.map(&sample, compare, |(edits, length)| {
        sums = (sums.0 + edits, sums.1 + length);
        Ok(())
    })?;
    Ok((sums.1 > 0).then(|| sums.0 as f64 / sums.1 as f64))
}

impl<'a> Scaffolder<'a> {
    pub fn new(
        index: &'a ReadIndex,
        params: &'a JoinParams,
        plan: LongReadParams,
        stage: &'a dyn Fn(&'static str),
    ) -> Self {
        Self { index, params, plan, stage, assembly: None, rounds: 0, error_rate: None, repeats: Vec::new() }
    }

    /// Makes joins until a round finds none, and returns why that round found none.
    pub fn join(&mut self, draft: &mut Draft) -> Result<OpenEnds> {
        loop {
            // Each round fits its seeds to the current scaffolds, so a later run finds what the last round did.
            let (error_rate, overlap_params) = fit_overlap_params(&draft.spell_all(), self.index)?;
            (self.rounds, self.error_rate) = (self.rounds + 1, self.error_rate.or(error_rate));
            if let Some(open_ends) = self.round(draft, overlap_params)? {
                return Ok(open_ends);
            }
        }
    }

    /// Runs one round. Returns `None` if it changed the draft, and otherwise the ends that stay open.
    fn round(&mut self, draft: &mut Draft, overlap_params: OverlapParams) -> Result<Option<OpenEnds>> {
        let OverlapParams { mapping: seeding, error_rate, n50, .. } = overlap_params;
        let reads = LongReads { index: self.index, seeding, error_rate, n50 };

        (self.stage)("comparing contigs");
        let (parts, contig_overlaps) = &compare_contigs(draft, self.params, reads)?;

        (self.stage)("mapping reads");
        let mapper = &SeedMapper::new(&parts.bases, seeding)?;
        let end_paths = &self.map_reads(parts, mapper, contig_overlaps, n50)?;
        let (end_reads, depth_test) =
            (&end_reads(parts, end_paths), &DepthTest::new(draft, parts, self.params, &end_paths.depths, n50));
        let anchors = &Anchors::find(parts, end_paths, end_reads, vec![true; parts.count()], depth_test);
        let (min_reads, spanning) = (self.params.min_reads, self.index.lengths().spanning());
        let judge = JoinJudge { parts, depth_test, depths: &end_paths.depths, min_reads, spanning };
        let open = local_assembly::joinable_ends(parts, end_paths, &anchors.is_anchor);
        let round = RoundEvidence { reads, parts, contig_overlaps, mapper, end_paths, end_reads, anchors, judge, open };

        (self.stage)("filling gaps");
        let mut applier = JoinApplier::new(parts, draft, overlap_params.overlapping, self.plan.seed);
        let SpannedJoins { firm, thin, mut declined } = round.spanned(self.params.confidence.is_some());
        declined.extend(applier.join_spanned(firm, end_reads, reads, Reason::Spanned)?);
        if !applier.has_changed() {
            declined.extend(round.join_by_overlaps(&mut applier));
        }
        if !applier.has_changed() {
            (self.stage)("assembling around the ends");
            self.assemble(&round, &mut applier)?;
        }
        if !applier.has_changed() {
            declined.extend(applier.join_spanned(thin, end_reads, reads, Reason::Spanned)?);
        }
        Ok((!applier.finish()).then(|| OpenEnds::of(draft, &round, &declined)))
    }

    /// Maps the reads to the parts, and returns those that leave an end.
    fn map_reads(
        &self,
        parts: &Parts,
        mapper: &SeedMapper,
        contig_overlaps: &ContigOverlaps,
        read_length: usize,
    ) -> Result<EndPaths> {
        let mut end_paths = if self.params.has_strains {
            // A strain is like its relative from end to end, which is no repeat.
            let mut repeats = contig_overlaps.same_repeats.clone();
            repeats.retain(|&(_, length)| length <= FLANK_READ_LENGTHS * read_length);
            EndPaths::of(parts, mapper, self.index, &repeats, MappingMode::Strains)?
        } else {
            EndPaths::of(parts, mapper, self.index, &contig_overlaps.repeats, MappingMode::Reads)?
        };
        if let ContigDepths::Profiled(profile) = self.params.depths {
            end_paths.depths = parts.pieces.iter().map(|pieces| profile.depth(pieces)).collect();
        }
        Ok(end_paths)
    }

    /// Makes the joins that a local assembly shows.
    fn assemble(&mut self, round: &RoundEvidence, applier: &mut JoinApplier) -> Result<()> {
        let assembled = match self.assembly.take() {
            Some(contigs) => Some((contigs, Vec::new())),
            None => local_assembly::assemble(round, self.plan)?,
        };
        let Some((contigs, repeats)) = assembled else { return Ok(()) };
        round.join_by_assembly(&ReadIndex::new(&contigs)?, applier)?;
        if applier.has_changed() {
            self.repeats.extend(repeats);
        }
        self.assembly = self.params.assembles_once.then_some(contigs);
        Ok(())
    }
}
