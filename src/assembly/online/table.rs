//! The thesis' MergedContig table, and one round of work on it.

use std::cmp::Reverse;

use rayon::prelude::*;

use super::contig::Contig;
use super::indel_thresholds::Turnout;
use super::matches::{Match, find_matches};
use super::merge::Plan;
use super::online_params::OnlineParams;
use super::repeats::{Findings, judge};
use super::split::break_up;
use crate::error::Result;

/// While reads arrive, a weak place is cut only once this many go the other way. Until then it may just be thin.
const OVERRULING_READS: usize = 3;

/// Read ends are remembered to within this share of a margin.
const SLACKS_PER_MARGIN: usize = 3;

#[derive(Default)]
pub struct Table {
    pub contigs: Vec<Contig>,
    pub round: usize,
    /// Of the latest vote.
    pub turnout: Turnout,
    pub merges: usize,
    pub cuts: usize,
    pub splits: usize,
}

impl Table {
    pub fn bases(&self) -> usize {
        self.contigs.iter().map(Contig::len).sum()
    }

    pub fn call(&mut self, scale: &OnlineParams) {
        let quorums = self.turnout.quorums();
        let turnouts =
            self.contigs.par_iter_mut().map(|contig| contig.call(scale.margin / SLACKS_PER_MARGIN, &quorums));
        self.turnout = Turnout::default();
        turnouts.collect::<Vec<_>>().into_iter().for_each(|turnout| self.turnout += turnout);
    }

    pub fn survey(&mut self, scale: &OnlineParams) -> Result<(Vec<Match>, Vec<Findings>)> {
        let matches = find_matches(&mut self.contigs, scale)?;
        let findings = judge(&self.contigs, &matches, scale);
        Ok((matches, findings))
    }

    /// Breaks what is wrong, merges what is sure, and votes. Returns whether any contig was broken or merged.
    pub fn consolidate(&mut self, scale: &OnlineParams, is_last: bool) -> Result<bool> {
        let (round, (mut matches, mut findings)) = (self.round, self.survey(scale)?);
        // A new read gets one more round to be confirmed.
        let is_due = |contig: &Contig, rivals: usize| is_last || (contig.round < round && rivals >= OVERRULING_READS);
        let breaks = break_up(&mut self.contigs, &findings, scale, is_due);
        (self.cuts, self.splits) = (self.cuts + breaks.cuts, self.splits + breaks.splits);
        let has_broken = breaks.cuts + breaks.splits > 0;
        if has_broken {
            drop(matches);
            (matches, findings) = self.survey(scale)?;
        }
        let merged = Plan::new(&matches, &findings, scale).carry_out(&mut self.contigs);
        self.merges += merged;
        self.call(scale);
        Ok(has_broken || merged > 0)
    }

    /// Keeps only so many bases of reads that nothing has joined, the newest. Returns how many reads went.
    pub fn forget_loners(&mut self, mut kept_bases: usize) -> usize {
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
