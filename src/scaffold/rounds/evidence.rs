//! What one pass over the reads shows, and the three kinds of join that follow from it.

use std::collections::BTreeSet;

use crate::assembly::graph::Oriented;
use crate::error::Result;
use crate::map::{LongReads, SeedMapper};
use crate::scaffold::draft::{Parts, Reason};
use crate::scaffold::fill::Sewing;
use crate::scaffold::links::{
    AMPLE_READS, Anchors, Candidate, Judge, Leads, Likeness, Traces, Tracing, leads, prefer_cover,
};
use crate::stream::ReadIndex;

pub struct Round<'a> {
    pub reads: LongReads<'a>,
    pub parts: &'a Parts,
    pub likeness: &'a Likeness,
    /// Of the parts.
    pub placer: &'a SeedMapper<'a>,
    pub traces: &'a Traces,
    pub leads: &'a Leads<'a>,
    pub anchors: &'a Anchors<'a>,
    pub judge: Judge<'a>,
    /// The ends that an assembly may join.
    pub open: BTreeSet<Oriented>,
}

/// The pairs of ends that reads span.
pub struct Spanned<'a> {
    pub firm: Vec<Candidate<'a>>,
    /// Long gaps that hardly a read spans. An assembly has many more there: those that reach neither end.
    pub thin: Vec<Candidate<'a>>,
    pub declined: Vec<Candidate<'a>>,
}

impl<'a> Round<'a> {
    pub fn spanned(&self, is_metagenome: bool) -> Spanned<'a> {
        let candidates = self.judge.by_reads(self.traces, self.anchors, false);
        let (mut firm, declined): (Vec<_>, Vec<_>) = candidates.into_iter().partition(|it| it.objection.is_none());
        let is_thin = |Candidate { from, way, .. }: &mut Candidate| {
            let is_long = way.distance > (self.reads.n50 / 2) as isize;
            let are_open = self.open.contains(from) && self.open.contains(&way.to.flip());
            is_long && are_open && way.sightings.len() < AMPLE_READS
        };
        let thin = firm.extract_if(.., is_thin).collect();
        if is_metagenome {
            prefer_cover(&mut firm, self.traces, self.anchors);
        }
        Spanned { firm, thin, declined }
    }

    /// Returns the overlaps that were declined.
    pub fn sew_overlaps(&self, sewing: &mut Sewing) -> Vec<Candidate<'a>> {
        let mut declined = Vec::new();
        for (overlap, join) in self.judge.by_overlaps(&self.likeness.overlaps, self.traces, self.leads, self.anchors) {
            let is_sewn = join.objection.is_none() && sewing.overlap(&join, overlap.trims, Reason::Overlap);
            declined.extend((!is_sewn).then_some(join));
        }
        declined
    }

    /// The `contigs` of an assembly stand in for reads.
    pub fn sew_assembled(&self, contigs: &ReadIndex, sewing: &mut Sewing) -> Result<()> {
        let repeats = self.traces.repeats.iter().map(|(&end, &length)| (end, length));
        let repeats = Vec::from_iter(repeats.chain(self.likeness.repeats.iter().copied()));
        let traces = Traces::of(self.parts, self.placer, contigs, &repeats, Tracing::Assembled)?;
        let (leads, is_anchor) = (leads(self.parts, &traces), self.anchors.is_anchor.clone());
        let assembled = Anchors::find(self.parts, &traces, &leads, is_anchor, self.judge.depth_test);
        // Reads that span to other contigs outweigh an assembly, unless it shows those to be repeats.
        let is_free = |from: Oriented, to: Oriented| {
            let ways = self.anchors.tallies.get(&from).into_iter().flat_map(|tally| &tally.ways);
            let mut ways = ways.filter(|way| assembled.is_anchor[way.to.id()]).peekable();
            self.open.contains(&from) && (ways.peek().is_none() || ways.any(|way| way.to == to))
        };
        let mut joins = self.judge.by_reads(&traces, &assembled, true);
        joins.retain(|it| {
            it.objection.is_none() && is_free(it.from, it.way.to) && is_free(it.way.to.flip(), it.from.flip())
        });
        sewing.span(joins, &Leads::new(), LongReads { index: contigs, ..self.reads }, Reason::Assembled).map(drop)
    }
}
