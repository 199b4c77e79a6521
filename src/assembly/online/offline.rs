//! After the last read: the table is settled, and its contigs become a graph.

use std::ops::Range;

use super::contig::Contig;
use super::join::close;
use super::layout::{Layout, lay_out};
use super::majority::MIN_CONSENSUS_DEPTH;
use super::matches::Match;
use super::merge::{Dovetail, Plan};
use super::online_params::OnlineParams;
use super::repeats::{Findings, Repeat};
use super::short_overlaps::join_loose_ends;
use super::split::{split, unbridged};
use super::table::Table;
use crate::assembly::clean::MIN_CIRCLE;
use crate::assembly::graph::Oriented;
use crate::error::Result;

/// A few passes settle nearly all. In a tangle of repeats, a split and a merge may undo each other for ever.
const MAX_PASSES: usize = 8;

/// Below this error rate, one read is as good as a consensus.
const EXACT_READS: f64 = 1e-4;

pub fn finish(table: &mut Table, scale: &OnlineParams) -> Result<Layout> {
    settle(table, scale)?;
    for _ in 0..MAX_PASSES {
        let (matches, _) = table.survey(scale)?;
        let loose = loose_ends(&table.contigs, &matches, scale.margin);
        if !join_loose_ends(&mut table.contigs, &loose, scale) {
            break;
        }
        table.call(scale);
    }
    trim_thin_ends(table, scale)?;

    let (matches, findings) = table.survey(scale)?;
    let (dovetails, mut circles) = (Plan::new(&matches, &findings, scale).dovetails, Vec::new());
    let (is_continued, closings) = (continued(&dovetails, findings.len()), closings(&dovetails, findings.len()));
    let bridged = super::bridged::list(&table.contigs, &findings, scale.margin);
    for ((contig, findings), closing) in std::mem::take(&mut table.contigs).into_iter().zip(&findings).zip(closings) {
        let mut doubts = unbridged(&contig, findings.stretches(scale.margin), scale.margin);
        doubts.extend(unfinished_copies(&contig, findings, &is_continued, scale.margin));
        match closing.filter(|_| doubts.is_empty()) {
            Some(closing) => circles.push(close(contig, &closing.anchors, &table.turnout.quorums())),
            None => table.splits += split(contig, doubts, scale, &mut table.contigs),
        }
    }
    let (matches, _) = table.survey(scale)?;
    Ok(Layout { assembly: lay_out(&table.contigs, matches, circles, scale), bridged })
}

fn settle(table: &mut Table, scale: &OnlineParams) -> Result<()> {
    for _ in 0..MAX_PASSES {
        if !table.consolidate(scale, true)? {
            break;
        }
    }
    Ok(())
}

fn loose_ends(contigs: &[Contig], matches: &[Match], margin: usize) -> Vec<Oriented> {
    let mut is_loose = vec![[true; 2]; contigs.len()];
    for side in matches.iter().flat_map(|it| it.sides(margin)) {
        is_loose[side.contig][0] &= side.range.start > margin;
        is_loose[side.contig][1] &= side.range.end + margin < contigs[side.contig].len();
    }
    let exits = is_loose.into_iter().enumerate().flat_map(|(id, own)| Oriented::exits(id).into_iter().zip(own));
    exits.filter_map(|(exit, is_loose)| is_loose.then_some(exit)).collect()
}

/// By contig, for its start and its end: it has an overlap outside any repeat, as those of a circle do.
fn continued(dovetails: &[Dovetail], contigs: usize) -> Vec<[bool; 2]> {
    let mut is_continued = vec![[false; 2]; contigs];
    let exits = dovetails.iter().flat_map(|it| [it.from, it.to.flip()]);
    exits.for_each(|exit| is_continued[exit.id()][usize::from(!exit.is_reverse())] = true);
    is_continued
}

/// By contig: the longest overlap of its end with its own start.
fn closings(dovetails: &[Dovetail], contigs: usize) -> Vec<Option<&Dovetail>> {
    let mut closings = vec![None; contigs];
    for dovetail in dovetails.iter().filter(|it| it.from == it.to) {
        closings[dovetail.from.id()].get_or_insert(dovetail);
    }
    let period = |it: &Dovetail| it.anchors[0].query.saturating_sub(it.anchors[0].target) as usize;
    closings.into_iter().map(|closing| closing.filter(|it| period(it) >= MIN_CIRCLE)).collect()
}

/// One or two reads cannot outvote their own errors and adapters.
fn trim_thin_ends(table: &mut Table, scale: &OnlineParams) -> Result<()> {
    let least = if table.turnout.error_rate().is_some_and(|rate| rate < EXACT_READS) { 1 } else { MIN_CONSENSUS_DEPTH };
    let (matches, findings) = table.survey(scale)?;
    let is_continued = continued(&Plan::new(&matches, &findings, scale).dovetails, findings.len());
    for (contig, is_continued) in table.contigs.iter_mut().zip(is_continued) {
        let is_thin = |depth: &&u32| **depth < least;
        let depths = &contig.pile.depths;
        let thin = [depths.iter().take_while(is_thin).count(), depths.iter().rev().take_while(is_thin).count()];
        let [start, end] = [0, 1].map(|end| thin[end] * usize::from(!is_continued[end]));
        if start + end > 0 {
            *contig = contig.slice(start..(contig.len() - end).max(start));
        }
    }
    table.contigs.retain(|contig| contig.len() >= scale.min_overlap && contig.spans.len() > 1);
    Ok(())
}

/// Where another contig runs into this one and ends, its copy of the repeat goes on for an unknown way: at least to
/// where the next such contig comes out. Unless a read bridges all of that, this one may have taken the wrong turn.
fn unfinished_copies(
    contig: &Contig,
    findings: &Findings,
    is_continued: &[[bool; 2]],
    margin: usize,
) -> Vec<Range<usize>> {
    let with_parts = |parts: [bool; 2]| {
        let is_unfinished =
            |it: &&Repeat| it.parts == parts && it.other.1.is_some_and(|end| !is_continued[it.other.0][end]);
        Vec::from_iter(findings.repeats.iter().filter(is_unfinished).map(|it| it.range.clone()))
    };
    let (entering, leaving) = (with_parts([true, false]), with_parts([false, true]));
    let through = |own: &Range<usize>, end: usize| match end {
        0 => Some(own.start..leaving.iter().map(|it| it.end).filter(|&end| end + margin >= own.end).min()?),
        _ => Some(entering.iter().map(|it| it.start).filter(|&start| start <= own.start + margin).max()?..own.end),
    };
    let is_doubtful = |own: &Range<usize>, end: usize| {
        let has_flanks = margin < own.start && own.end + margin < contig.len();
        has_flanks && through(own, end).is_none_or(|whole| !unbridged(contig, vec![whole], margin).is_empty())
    };
    let both = entering.iter().map(|own| (own, 0)).chain(leaving.iter().map(|own| (own, 1)));
    both.filter(|&(own, end)| is_doubtful(own, end)).map(|(own, _)| own.clone()).collect()
}
