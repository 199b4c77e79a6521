//! Decides which borders are junctions of the sample that the calls do not explain, such as the ends of a long
//! insertion, of an inversion or of a duplication. Writing the reference across one would be a false join.

use super::borders::Border;
use crate::polish::pileup::Pileup;
use crate::polish::stretch::EditEvidence;
use crate::polish::window::LARGE_GAP;
use crate::seq::edit::{Edit, apply};
use crate::seq::masks::count_mismatches;

/// At a duplication, as many molecules leave as go through. A border is a junction from this fraction of that, which
/// leaves room for chance.
const MIN_LEAVING_PER_THROUGH: f64 = 1.0 / 3.0;

/// At an insertion, reads leave on both sides, and those that go through are the molecules without it. It is a junction
/// unless those are clearly more.
const MIN_LEAVING_AT_INSERTION: f64 = 0.7;

/// The two sides of an insertion lie within this many bases, which is more than a transposon's target site.
const TARGET_SITE: usize = 30;

/// A probe may have this many errors or minor alleles. One from a junction differs in most of its clipped half.
const MAX_MISMATCHES: u32 = 2;

/// Edits this near a border may be what its reads are clipped for.
const EDIT_REACH: usize = 200;

/// Returns the borders in the pileup that are junctions. `edits` are the calls, in the pileup's columns.
pub fn unexplained<'a>(borders: &'a [Border], pileup: &Pileup, edits: &[Edit<EditEvidence>]) -> Vec<&'a Border> {
    let is_junction = |border: &&Border| {
        let is_opposite = |other: &Border| {
            other.side != border.side
                && other.span.start.abs_diff(border.span.start) <= TARGET_SITE + border.precision.scatter
        };
        let needed = if borders.iter().any(is_opposite) { MIN_LEAVING_AT_INSERTION } else { MIN_LEAVING_PER_THROUGH };
        let is_inside = (pileup.origin..pileup.origin + pileup.width()).contains(&border.span.start);
        is_inside
            && f64::from(border.leaving.count()) >= needed * f64::from(border.through.count())
            && !is_explained(border, pileup, edits)
    };
    borders.iter().filter(is_junction).collect()
}

/// Returns whether the called sequence has what the border's reads have.
fn is_explained(border: &Border, pileup: &Pileup, edits: &[Edit<EditEvidence>]) -> bool {
    let mut around = pileup.columns(&(border.span.start.saturating_sub(EDIT_REACH)..border.span.end + EDIT_REACH));
    let near = &edits[edits.partition_point(|edit| edit.end < around.start)..];
    let near = &near[..near.partition_point(|edit| edit.start <= around.end)];
    if border.probes.is_empty() {
        // In a tandem repeat, a read may have its gap a whole unit away from the edit.
        let at = pileup.columns(&border.span);
        let reach = |edit: &Edit<EditEvidence>| border.precision.min_clip + edit.growth().unsigned_abs();
        let is_near =
            |edit: &Edit<EditEvidence>| edit.start <= at.end + reach(edit) && at.start <= edit.end + reach(edit);
        return edits.iter().any(|edit| 2 * edit.growth().unsigned_abs() >= LARGE_GAP && is_near(edit));
    }
    around = near.iter().fold(around, |all, edit| all.start.min(edit.start)..all.end.max(edit.end));
    let local = |edit: &Edit<EditEvidence>| Edit::new(edit.start - around.start..edit.end - around.start, &edit.bases);
    let called = apply(&pileup.reference[around.clone()], &Vec::from_iter(near.iter().map(local)));
    let is_found =
        |probe: &&Vec<u8>| called.windows(probe.len()).any(|own| count_mismatches(own, probe) <= MAX_MISMATCHES);
    2 * border.probes.iter().filter(is_found).count() >= border.probes.len()
}
