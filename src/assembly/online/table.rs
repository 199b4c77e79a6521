//! The table of contigs (MergedContig in Lam 2016), and one pass of splitting, merging and voting over it. `rounds`
//! runs a pass at the end of each round, and `offline` runs more after the last read.

use std::cmp::Reverse;

use rayon::prelude::*;

use super::contig::MergedContig;
use super::indel_thresholds::PileupStats;
use super::matches::{LocalMatch, find_matches};
use super::merge::MergePlan;
use super::online_params::OnlineParams;
use super::repeats::{ContigFindings, find_repeats};
use super::split::break_up;
use crate::error::Result;

/// While reads arrive, a weak branch is cut only once this many reads take the other branch. Until then it may just
/// have low depth.
const OVERRULING_READS: usize = 3;

/// The ends of reads are remembered to within a margin divided by this.
const SLACKS_PER_MARGIN: usize = 3;

/// The contigs so far, with counts of the merges, the cuts at weak branches, and the splits at repeats.
#[derive(Default)]
pub struct ContigTable {
    pub contigs: Vec<MergedContig>,
    pub round: usize,
    /// The statistics of the latest vote.
    pub stats: PileupStats,
    pub merges: usize,
    pub cuts: usize,
    pub splits: usize,
}

impl ContigTable {
    pub fn bases(&self) -> usize {
        self.contigs.iter().map(MergedContig::len).sum()
    }

    /// Calls every contig's consensus, with the indel thresholds that the previous vote gives.
    pub fn call(&mut self, settings: &OnlineParams) {
        let thresholds = self.stats.thresholds();
        let by_contig =
            self.contigs.par_iter_mut().map(|contig| contig.call(settings.margin / SLACKS_PER_MARGIN, &thresholds));
        self.stats = PileupStats::default();
        by_contig.collect::<Vec<_>>().into_iter().for_each(|stats| self.stats += stats);
    }

    /// Sorts the contigs by length, and returns their matches and each contig's repeats and weak branches.
    pub fn compare_contigs(&mut self, settings: &OnlineParams) -> Result<(Vec<LocalMatch>, Vec<ContigFindings>)> {
        let matches = find_matches(&mut self.contigs, settings)?;
        let findings = find_repeats(&self.contigs, &matches, settings);
        Ok((matches, findings))
    }

    /// Breaks the doubtful joins, makes the safe merges, and calls the consensus. Returns whether any contig was broken
    /// or merged. `is_last` says that no more reads will come.
    pub fn consolidate(&mut self, settings: &OnlineParams, is_last: bool) -> Result<bool> {
        let (round, (mut matches, mut findings)) = (self.round, self.compare_contigs(settings)?);
        // A new read gets one more round to be confirmed.
        let is_due = |contig: &MergedContig, other_reads: usize| {
            is_last || (contig.round < round && other_reads >= OVERRULING_READS)
        };
        let breaks = break_up(&mut self.contigs, &findings, settings, is_due);
        (self.cuts, self.splits) = (self.cuts + breaks.cuts, self.splits + breaks.splits);
        let has_broken = breaks.cuts + breaks.splits > 0;
        if has_broken {
            drop(matches);
            (matches, findings) = self.compare_contigs(settings)?;
        }
        let merged = MergePlan::new(&matches, &findings, settings).carry_out(&mut self.contigs);
        self.merges += merged;
        self.call(settings);
        Ok(has_broken || merged > 0)
    }

    /// Drops the singletons, reads that nothing has joined, except for the newest `kept_bases` bases of them. Returns
    /// the number of reads dropped.
    pub fn forget_singletons(&mut self, mut kept_bases: usize) -> usize {
        let count = self.contigs.len();
        self.contigs.sort_by_key(|contig| Reverse(contig.round));
        self.contigs.retain(|contig| {
            contig.spans.len() > 1 || {
                kept_bases = kept_bases.saturating_sub(contig.len());
                kept_bases > 0
            }
        });
        count - self.contigs.len()
    }
}
