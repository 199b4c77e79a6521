//! Holds what one pass over the reads shows, and derives the three kinds of join from it: by spanning reads, by
//! overlaps, and by a local assembly.

use std::collections::BTreeSet;

use crate::assembly::graph::Oriented;
use crate::error::Result;
use crate::map::{LongReads, SeedMapper};
use crate::scaffold::draft::{Parts, Reason};
use crate::scaffold::fill::JoinApplier;
use crate::scaffold::links::{
    AMPLE_READS, Anchors, ContigOverlaps, EndPaths, EndReads, JoinCandidate, JoinJudge, MappingMode, end_reads,
    prefer_cover,
};
use crate::stream::ReadIndex;

/// Everything that a round has learnt about the parts before it makes a join.
pub struct RoundEvidence<'a> {
    pub reads: LongReads<'a>,
    pub parts: &'a Parts,
    pub contig_overlaps: &'a ContigOverlaps,
    /// Maps reads to the parts.
    pub mapper: &'a SeedMapper<'a>,
    pub end_paths: &'a EndPaths,
    pub end_reads: &'a EndReads<'a>,
    pub anchors: &'a Anchors<'a>,
    pub judge: JoinJudge<'a>,
    /// The ends that a local assembly may join.
    pub open: BTreeSet<Oriented>,
}

/// The pairs of ends that reads span, sorted by what is to be done with them.
pub struct SpannedJoins<'a> {
    /// The joins to make at once.
    pub firm: Vec<JoinCandidate<'a>>,
    /// The long gaps that hardly any read spans. They wait for the local assembly, which can also use the many reads
    /// that reach neither end.
    pub thin: Vec<JoinCandidate<'a>>,
    pub declined: Vec<JoinCandidate<'a>>,
}

impl<'a> RoundEvidence<'a> {
    pub fn spanned(&self, is_metagenome: bool) -> SpannedJoins<'a> {
        let candidates = self.judge.by_reads(self.end_paths, self.anchors, false);
        let (mut firm, declined): (Vec<_>, Vec<_>) = candidates.into_iter().partition(|it| it.objection.is_none());
        let is_thin = |JoinCandidate { from, successor, .. }: &mut JoinCandidate| {
            let is_long = successor.distance > (self.reads.n50 / 2) as isize;
            let are_open = self.open.contains(from) && self.open.contains(&successor.to.flip());
            is_long && are_open && successor.spanning_reads.len() < AMPLE_READS
        };
        let thin = firm.extract_if(.., is_thin).collect();
        if is_metagenome {
            prefer_cover(&mut firm, self.end_paths, self.anchors);
        }
        SpannedJoins { firm, thin, declined }
    }

    /// Joins the ends that overlap, and returns the overlaps that were declined.
    pub fn join_by_overlaps(&self, applier: &mut JoinApplier) -> Vec<JoinCandidate<'a>> {
        let mut declined = Vec::new();
        for (overlap, join) in
            self.judge.by_overlaps(&self.contig_overlaps.overlaps, self.end_paths, self.end_reads, self.anchors)
        {
            let is_joined = join.objection.is_none() && applier.join_overlapping(&join, overlap.trims, Reason::Overlap);
            declined.extend((!is_joined).then_some(join));
        }
        declined
    }

    /// Joins the ends that the `contigs` of a local assembly span. Those contigs stand in for reads.
    pub fn join_by_assembly(&self, contigs: &ReadIndex, applier: &mut JoinApplier) -> Result<()> {
        let repeats = self.end_paths.repeats.iter().map(|(&end, &length)| (end, length));
        let repeats = Vec::from_iter(repeats.chain(self.contig_overlaps.repeats.iter().copied()));
        let end_paths = EndPaths::of(self.parts, self.mapper, contigs, &repeats, MappingMode::Assembled)?;
        let (end_reads, is_anchor) = (end_reads(self.parts, &end_paths), self.anchors.is_anchor.clone());
        let assembled = Anchors::find(self.parts, &end_paths, &end_reads, is_anchor, self.judge.depth_test);
        // Reads that span to other contigs outweigh the assembly, unless it shows those contigs to be repeats.
        let is_free = |from: Oriented, to: Oriented| {
            let successors = self.anchors.link_votes.get(&from).into_iter().flat_map(|votes| &votes.successors);
            let mut successors = successors.filter(|successor| assembled.is_anchor[successor.to.id()]).peekable();
            self.open.contains(&from) && (successors.peek().is_none() || successors.any(|successor| successor.to == to))
        };
        let mut joins = self.judge.by_reads(&end_paths, &assembled, true);
        joins.retain(|it| {
            it.objection.is_none()
                && is_free(it.from, it.successor.to)
                && is_free(it.successor.to.flip(), it.from.flip())
        });
        applier
            .join_spanned(joins, &EndReads::new(), LongReads { index: contigs, ..self.reads }, Reason::Assembled)
            .map(drop)
    }
}
