//! Runs the offline phase, which follows the last of the `rounds`. It settles the table, joins loose ends, trims ends
//! of low depth, closes circles, and splits at the remaining doubtful repeats. `layout` then makes the graph.

use std::ops::Range;

use super::contig::MergedContig;
use super::join::close;
use super::layout::{OnlineLayout, lay_out};
use super::majority::MIN_CONSENSUS_DEPTH;
use super::matches::LocalMatch;
use super::merge::{ContigDovetail, MergePlan};
use super::online_params::OnlineParams;
use super::repeats::{ContigFindings, RepeatStretch};
use super::short_overlaps::join_loose_ends;
use super::split::{split, unbridged};
use super::table::ContigTable;
use crate::assembly::clean::MIN_CIRCLE;
use crate::assembly::graph::Oriented;
use crate::error::Result;

/// A few passes settle nearly all contigs. The limit is needed because in a tangle of repeats, a split and a merge may
/// undo each other for ever.
const MAX_PASSES: usize = 8;

/// Below this error rate, one read is as good as a consensus.
const EXACT_READ_ERROR: f64 = 1e-4;

/// Finishes the table's contigs, and returns their graph.
pub fn finish(table: &mut ContigTable, settings: &OnlineParams) -> Result<OnlineLayout> {
    settle(table, settings)?;
    for _ in 0..MAX_PASSES {
        let (matches, _) = table.compare_contigs(settings)?;
        let loose = loose_ends(&table.contigs, &matches, settings.margin);
        if !join_loose_ends(&mut table.contigs, &loose, settings) {
            break;
        }
        table.call(settings);
    }
    trim_shallow_ends(table, settings)?;

    let (matches, findings) = table.compare_contigs(settings)?;
    let (dovetails, mut circles) = (MergePlan::new(&matches, &findings, settings).dovetails, Vec::new());
    let (is_continued, closings) = (continued(&dovetails, findings.len()), closings(&dovetails, findings.len()));
    let bridged = super::bridged::list(&table.contigs, &findings, settings.margin);
    for ((contig, findings), closing) in std::mem::take(&mut table.contigs).into_iter().zip(&findings).zip(closings) {
        let mut doubtful = unbridged(&contig, findings.stretches(settings.margin), settings.margin);
        doubtful.extend(unfinished_copies(&contig, findings, &is_continued, settings.margin));
        match closing.filter(|_| doubtful.is_empty()) {
            Some(closing) => circles.push(close(contig, &closing.anchors, &table.stats.thresholds())),
            None => table.splits += split(contig, doubtful, settings, &mut table.contigs),
        }
    }
    let (matches, _) = table.compare_contigs(settings)?;
    Ok(OnlineLayout { assembly: lay_out(&table.contigs, matches, circles, settings), bridged })
}

/// Consolidates the table until nothing is broken or merged.
fn settle(table: &mut ContigTable, settings: &OnlineParams) -> Result<()> {
    for _ in 0..MAX_PASSES {
        if !table.consolidate(settings, true)? {
            break;
        }
    }
    Ok(())
}

/// Returns the contig ends that no match reaches.
fn loose_ends(contigs: &[MergedContig], matches: &[LocalMatch], margin: usize) -> Vec<Oriented> {
    let mut is_loose = vec![[true; 2]; contigs.len()];
    for side in matches.iter().flat_map(|it| it.sides(margin)) {
        is_loose[side.contig][0] &= side.range.start > margin;
        is_loose[side.contig][1] &= side.range.end + margin < contigs[side.contig].len();
    }
    let exits = is_loose.into_iter().enumerate().flat_map(|(id, own)| Oriented::exits(id).into_iter().zip(own));
    exits.filter_map(|(exit, is_loose)| is_loose.then_some(exit)).collect()
}

/// Returns, for each contig's start and end, whether it has an overlap outside any repeat, as the ends of a circle do.
fn continued(dovetails: &[ContigDovetail], contigs: usize) -> Vec<[bool; 2]> {
    let mut is_continued = vec![[false; 2]; contigs];
    let exits = dovetails.iter().flat_map(|it| [it.from, it.to.flip()]);
    exits.for_each(|exit| is_continued[exit.id()][usize::from(!exit.is_reverse())] = true);
    is_continued
}

/// Returns each contig's longest overlap of its end with its own start, unless the circle would be too short.
fn closings(dovetails: &[ContigDovetail], contigs: usize) -> Vec<Option<&ContigDovetail>> {
    let mut closings = vec![None; contigs];
    for dovetail in dovetails.iter().filter(|it| it.from == it.to) {
        closings[dovetail.from.id()].get_or_insert(dovetail);
    }
    let period = |it: &ContigDovetail| it.anchors[0].query.saturating_sub(it.anchors[0].target) as usize;
    closings.into_iter().map(|closing| closing.filter(|it| period(it) >= MIN_CIRCLE)).collect()
}

/// Trims the contig ends that have too little depth for a consensus, and drops short contigs and singletons. One or two
/// reads cannot outvote their own errors and adapters.
fn trim_shallow_ends(table: &mut ContigTable, settings: &OnlineParams) -> Result<()> {
    let least =
        if table.stats.error_rate().is_some_and(|rate| rate < EXACT_READ_ERROR) { 1 } else { MIN_CONSENSUS_DEPTH };
    let (matches, findings) = table.compare_contigs(settings)?;
    let is_continued = continued(&MergePlan::new(&matches, &findings, settings).dovetails, findings.len());
    for (contig, is_continued) in table.contigs.iter_mut().zip(is_continued) {
        let is_shallow = |depth: &&u32| **depth < least;
        let depths = &contig.pileup.depths;
        let shallow =
            [depths.iter().take_while(is_shallow).count(), depths.iter().rev().take_while(is_shallow).count()];
        let [start, end] = [0, 1].map(|end| shallow[end] * usize::from(!is_continued[end]));
        if start + end > 0 {
            *contig = contig.slice(start..(contig.len() - end).max(start));
        }
    }
    table.contigs.retain(|contig| contig.len() >= settings.min_overlap && contig.spans.len() > 1);
    Ok(())
}

/// Returns the further repeats at which to split a contig. Where another contig runs into this one and ends, its copy
/// of the repeat goes on for an unknown distance: at least to where the next such contig comes out. Unless a read
/// bridges all of that, this contig may have taken the wrong branch.
fn unfinished_copies(
    contig: &MergedContig,
    findings: &ContigFindings,
    is_continued: &[[bool; 2]],
    margin: usize,
) -> Vec<Range<usize>> {
    let unfinished_where = |diverges: [bool; 2]| {
        let is_unfinished = |it: &&RepeatStretch| {
            it.diverges == diverges && it.other.1.is_some_and(|end| !is_continued[it.other.0][end])
        };
        Vec::from_iter(findings.repeats.iter().filter(is_unfinished).map(|it| it.range.clone()))
    };
    let (entering, leaving) = (unfinished_where([true, false]), unfinished_where([false, true]));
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
