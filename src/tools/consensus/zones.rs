//! Finds the *zones* of a contig, where another round could change something. Elsewhere `rounds` carries the calls over
//! and drops the reads, so a later round costs only as much as the sample is difficult.

use std::ops::Range;

use super::gaps::JudgedGap;
use crate::map::ReadType;
use crate::polish::{EditEvidence, LARGE_GAP, Masking, Position, Stretch};
use crate::seq::edit::{Edit, Lift, merge_ranges};
use crate::seq::letter;

/// Mappers begin to clip or lose a read at about `CLUSTER_BASES` changed bases within `CLUSTER_SPAN`.
const CLUSTER_BASES: usize = 6;
const CLUSTER_SPAN: usize = 100;

/// Returns how far away a call may change when reads move: the length of a short read, or the clip of a long one.
fn reach(read_type: ReadType) -> usize {
    if read_type == ReadType::Short { 300 } else { 1000 }
}

/// Returns the zones of one contig: around clusters of edits, positions without a call or with excess depth, a circle's
/// origin, and `gaps`. The zones and `gaps` are in the positions of `calls`.
pub fn find(
    calls: &Stretch,
    gaps: &[Range<usize>],
    is_circular: bool,
    excess_depth: u32,
    read_type: ReadType,
) -> Vec<Range<usize>> {
    let (edits, length) = (&calls.edits, calls.positions.len());
    let is_cluster = |index: &usize| {
        let near = edits[*index..].iter().take_while(|edit| edit.start < edits[*index].start + CLUSTER_SPAN);
        near.map(|edit| edit.bases.len().max(edit.range().len())).sum::<usize>() >= CLUSTER_BASES
    };
    let clusters = (0..edits.len()).filter(is_cluster).map(|index| edits[index].start..edits[index].end + CLUSTER_SPAN);
    let is_unsettled =
        |it: &Position| !matches!(it.masking, Masking::Called | Masking::ByUser) || it.depth > excess_depth;
    let unsettled = calls.positions.iter().enumerate().filter(|(_, it)| is_unsettled(it)).map(|(at, _)| at..at + 1);
    let origin = [0..super::origin::ZONE, length.saturating_sub(super::origin::ZONE)..length]
        .into_iter()
        .filter(|_| is_circular);
    let cores = merge_ranges(clusters.chain(unsettled).chain(origin).chain(gaps.iter().cloned()).collect());
    let reach = reach(read_type);
    merge_ranges(cores.iter().map(|it| it.start.saturating_sub(reach)..length.min(it.end + reach)).collect())
}

/// Returns the parts of `zones` inside `earlier`, since a stretch whose reads were dropped cannot be called again.
pub fn within(zones: &[Range<usize>], earlier: &[Range<usize>]) -> Vec<Range<usize>> {
    let parts = zones.iter().flat_map(|zone| {
        let near =
            earlier[earlier.partition_point(|it| it.end <= zone.start)..].iter().take_while(|it| it.start < zone.end);
        near.map(|it| it.start.max(zone.start)..it.end.min(zone.end))
    });
    parts.collect()
}

/// Returns the ranges of one contig's gaps, lifted back from its polished bases to the positions that were called.
pub fn gap_ranges(gaps: &[JudgedGap], polishing: &Lift) -> Vec<Range<usize>> {
    let ranges = gaps.iter().flat_map(|gap| gap.edits.iter().map(Edit::range).chain([gap.range.clone()]));
    ranges.map(|range| polishing.backward(range.start)..polishing.backward(range.end)).collect()
}

/// Returns whether an edit is a large deletion. Only the first round has all the reads that judge one.
pub fn is_large<N>(edit: &Edit<N>) -> bool {
    edit.is_deletion() && edit.range().len() >= LARGE_GAP
}

/// Returns whether `range` comes within `margin` of a zone.
pub fn touches(zones: &[Range<usize>], range: &Range<usize>, margin: usize) -> bool {
    zones
        .get(zones.partition_point(|zone| zone.end + margin < range.start))
        .is_some_and(|zone| zone.start <= range.end + margin)
}

/// Returns the calls as they would be on the contig after the edits of `step`, if nothing more changed.
pub fn carry_over(calls: &Stretch, step: &[Edit<EditEvidence>], lift: &Lift) -> Stretch {
    let (mut positions, mut copied) = (Vec::with_capacity(calls.positions.len()), 0);
    for edit in step {
        let EditEvidence { depth, for_edit: ref_count, quality, .. } = edit.note;
        let is_mixed = calls.positions[edit.range()].first().is_some_and(|old| old.is_mixed && edit.bases.len() == 1);
        positions.extend_from_slice(&calls.positions[copied..edit.start]);
        positions.extend(edit.bases.iter().map(|&base| Position {
            letter: letter(base),
            masking: Masking::Called,
            quality,
            depth,
            ref_count,
            is_mixed,
        }));
        copied = edit.end;
    }
    positions.extend_from_slice(&calls.positions[copied..]);
    let minor =
        calls.minor.iter().filter(|edit| is_large(edit) || !lift.disturbs(edit.start.saturating_sub(1)..edit.end + 1));
    let minor = minor.map(|edit| Edit::new(lift.range(&edit.range()), &edit.bases).noted(edit.note)).collect();
    let locus = crate::seq::Locus { contig: calls.locus.contig, range: 0..positions.len() };
    Stretch { range: locus.range.clone(), locus, edits: Vec::new(), minor, positions, is_first: true }
}

/// Replaces the carried calls inside the zones with those of `fresh`.
pub fn update(carried: &mut Stretch, fresh: &Stretch, zones: &[Range<usize>]) {
    let is_inside = |edit: &Edit<EditEvidence>| touches(zones, &edit.range(), 0);
    let near = zones[zones.partition_point(|zone| zone.end <= fresh.range.start)..]
        .iter()
        .take_while(|zone| zone.start < fresh.range.end);
    for zone in near.map(|zone| zone.start.max(fresh.range.start)..zone.end.min(fresh.range.end)) {
        carried.positions[zone.clone()]
            .copy_from_slice(&fresh.positions[zone.start - fresh.range.start..][..zone.len()]);
    }
    carried.edits.extend(fresh.edits.iter().filter(|edit| is_inside(edit)).cloned());
    carried.minor.extend(fresh.minor.iter().filter(|edit| is_inside(edit) && !is_large(edit)).cloned());
}
