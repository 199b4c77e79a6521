//! One round of joins: by spanning reads, or failing that by overlaps, or failing that by assembling around the ends.

use std::cell::OnceCell;

use super::anchors::Anchors;
use super::choose::{AMPLE_READS, Candidate, Judge, Terms, prefer_cover};
use super::likeness::{Likeness, compare};
use super::parts::Parts;
use super::sewing::Sewing;
use super::tally::{Leads, leads};
use super::traces::{Traces, Tracing, error_rate};
use super::{Draft, Reason, Standstill, local};
use crate::assembler::{Plan, Tuning};
use crate::error::Result;
use crate::graph::Oriented;
use crate::map::Placer;
use crate::resolve::{LongReads, Resolution};
use crate::stream::ReadIndex;

/// Seeds are chosen as for assembling reads of this depth, which keeps them unique in the draft.
const NOMINAL_DEPTH: u64 = 30;

pub struct Joiner<'a> {
    /// `None` if no read has a place.
    pub error_rate: Option<f64>,
    pub reads: LongReads<'a>,
    pub tuning: Tuning,
    pub terms: &'a Terms<'a>,
    pub plan: Plan,
    pub stage: &'a dyn Fn(&'static str),
}

/// The reads' error rate, if any has a place, and the seeds that suit it.
pub fn tune(targets: &[Vec<u8>], reads: &ReadIndex) -> Result<(Option<f64>, Tuning)> {
    let (bases, n50) = (NOMINAL_DEPTH * targets.iter().map(Vec::len).sum::<usize>() as u64, reads.lengths().n50());
    let error_rate = error_rate(targets, reads, Tuning::new(bases, n50, None, None).placing)?;
    Ok((error_rate, Tuning::new(bases, n50, error_rate, None)))
}

impl<'a> Joiner<'a> {
    /// It depends on the scaffolds as they stand and on no earlier round, so a later run finds what the last round did.
    pub fn new(
        draft: &Draft,
        index: &'a ReadIndex,
        terms: &'a Terms,
        plan: Plan,
        stage: &'a dyn Fn(&'static str),
    ) -> Result<Self> {
        let targets = Vec::from_iter(draft.scaffolds.iter().map(|scaffold| draft.spell(&scaffold.pieces)));
        let (error_rate, tuning) = tune(&targets, index)?;
        let n50 = tuning.n50;
        let reads = LongReads { index, seeding: tuning.placing, error_rate: tuning.error_rate, n50 };
        Ok(Self { error_rate, reads, tuning, terms, plan, stage })
    }

    fn trace(&self, parts: &Parts, placer: &Placer, likeness: &Likeness) -> Result<Traces> {
        // A strain is like its relative from end to end, but single reads tell them apart.
        let is_short = |it: &(Oriented, usize)| it.1 <= local::FLANK_READ_LENGTHS * self.reads.n50;
        let short_repeats = Vec::from_iter(likeness.same_repeats.iter().copied().filter(is_short));
        let (repeats_known, tracing) = match self.terms.profile {
            Some(_) => (&short_repeats, Tracing::Strains),
            None => (&likeness.repeats, Tracing::Reads),
        };
        let mut traces = Traces::of(parts, placer, self.reads.index, repeats_known, tracing)?;
        if let Some(profile) = self.terms.profile {
            traces.depths = parts.pieces.iter().map(|pieces| profile.depth(pieces)).collect();
        }
        Ok(traces)
    }

    /// Changes the draft, or else says why not.
    pub fn round(&self, draft: &mut Draft, repeats: &mut Vec<Resolution>) -> Result<Option<Standstill>> {
        (self.stage)("comparing contigs");
        let (parts, likeness) = &compare(draft, self.terms.profile)?;

        (self.stage)("placing reads");
        let placer = Placer::new(&parts.bases, self.reads.seeding)?;
        let traces = self.trace(parts, &placer, likeness)?;
        let (leads, read_lengths) = (leads(parts, &traces), self.reads.index.lengths());
        let judge = Judge::new(draft, parts, self.terms, &read_lengths, &traces.depths);
        let deeper = |from, to| judge.deeper(from, to);
        let anchors = Anchors::find(parts, &traces, &leads, vec![true; parts.count()], &deeper);

        (self.stage)("filling gaps");
        let mut sewing = Sewing::new(parts, draft);
        let (mut joins, mut declined): (Vec<_>, Vec<_>) =
            judge.by_reads(&traces, &anchors, false).into_iter().partition(|it| it.objection.is_none());
        // In a long gap that hardly a read spans, an assembly has many more: those that reach neither end.
        let open = local::open_ends(parts, &traces, &anchors.is_anchor);
        let is_thin = |it: &mut Candidate| {
            let is_long = it.way.distance > (self.reads.n50 / 2) as isize;
            is_long
                && it.way.sightings.len() < AMPLE_READS
                && open.contains(&it.from)
                && open.contains(&it.way.to.flip())
        };
        let thin = Vec::from_iter(joins.extract_if(.., is_thin));
        if self.terms.confidence.is_some() {
            prefer_cover(&mut joins, &traces, &anchors);
        }
        declined.extend(sewing.span(joins, &leads, self, self.reads, Reason::Spanned)?);
        if !sewing.has_changed() {
            for (overlap, join) in judge.by_overlaps(&likeness.overlaps, &traces, &leads, &anchors) {
                let is_sewn = join.objection.is_none() && sewing.overlap(&join, overlap.trims, Reason::Overlap);
                declined.extend((!is_sewn).then_some(join));
            }
        }
        if !sewing.has_changed() {
            (self.stage)("assembling around the ends");
            let unshared = OnceCell::new();
            let (assembly, mut resolved) = (self.terms.assembly.as_ref().unwrap_or(&unshared), Vec::new());
            let ends = (&anchors.is_anchor[..], &open[..]);
            if assembly.get().is_none()
                && let Some(found) = local::assemble((parts, &placer), (&traces, &leads), ends, self.reads, self.plan)?
            {
                assembly.get_or_init(|| found.0);
                resolved = found.1;
            }
            if let Some(contigs) = assembly.get() {
                let index = ReadIndex::new(contigs)?;
                let known = traces.repeats.iter().map(|(&end, &length)| (end, length));
                let known = Vec::from_iter(known.chain(likeness.repeats.iter().copied()));
                let traces = Traces::of(parts, &placer, &index, &known, Tracing::Assembled)?;
                let leads = super::tally::leads(parts, &traces);
                let assembled = Anchors::find(parts, &traces, &leads, anchors.is_anchor.clone(), &deeper);
                // Reads that span to other contigs outweigh an assembly, unless it shows those to be repeats.
                let is_free = |from: Oriented, to: Oriented| {
                    let ways = anchors.tallies.get(&from).into_iter().flat_map(|tally| &tally.ways);
                    let mut ways = ways.filter(|way| assembled.is_anchor[way.to.id()]).peekable();
                    open.contains(&from) && (ways.peek().is_none() || ways.any(|way| way.to == to))
                };
                let mut joins = judge.by_reads(&traces, &assembled, true);
                joins.retain(|it| {
                    it.objection.is_none() && is_free(it.from, it.way.to) && is_free(it.way.to.flip(), it.from.flip())
                });
                sewing.span(
                    joins,
                    &Leads::new(),
                    self,
                    LongReads { index: &index, ..self.reads },
                    Reason::Assembled,
                )?;
                repeats.extend(resolved.into_iter().filter(|_| sewing.has_changed()));
            }
        }
        if !sewing.has_changed() {
            declined.extend(sewing.span(thin, &leads, self, self.reads, Reason::Spanned)?);
        }
        Ok((!sewing.finish()).then(|| Standstill::of(draft, parts, (&traces, &leads), &anchors, &declined)))
    }
}
