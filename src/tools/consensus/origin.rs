//! Calls the ends of circular contigs as the middle of a rotated copy, since a mapper clips or loses the reads across
//! the origin. `rounds` does this in each pass, and splices the result into the contig's own calls.

use std::ops::Range;
use std::sync::Arc;

use crate::align::Alignment;
use crate::error::Result;
use crate::map::{self, MapOptions, ReadType};
use crate::polish::{self, ConsensusModel, DepthTrack, EditEvidence, Masking, Primer, Stretch};
use crate::seq::edit::Edit;
use crate::stream::{Genome, Spool};

/// How far from the origin a mapper's results suffer from it, which is the length of an insert.
pub const ZONE: usize = 1000;

/// Two sets of calls from the same reads differ only within this many bases of an edit.
const EDIT_CLEARANCE: usize = 20;

/// For each circular contig, the calls around the middle of its rotated copy.
#[derive(Default)]
pub struct OriginCalls(Vec<Option<Stretch>>);

impl OriginCalls {
    /// Rotates each circle by half its length, maps the reads near its origin again, and polishes the middle.
    pub fn call(
        genome: &Genome,
        records: &Spool<Alignment>,
        circular: &[bool],
        read_type: ReadType,
        model: &ConsensusModel,
        params: &polish::Params,
        depths: Option<&DepthTrack>,
    ) -> Result<Self> {
        if !circular.contains(&true) {
            return Ok(Self::default());
        }
        let length = |contig: usize| genome.contigs()[contig].length;
        // Linear contigs stay, so that their reads are not drawn to a circle.
        let turn = |contig: usize| if circular[contig] { length(contig) / 2 } else { 0 };
        let (mut rotated, mut params) =
            (Genome::default(), polish::Params { checks_reference: false, ..params.clone() });
        for contig in 0..circular.len() {
            rotated.begin_contig(Vec::new());
            let cut = length(contig) - turn(contig);
            [cut..length(contig), 0..cut]
                .into_iter()
                .try_for_each(|part| rotated.extend(&genome.letters(contig, part)?))?;
            if let Some(mask) = params.mask.get_mut(contig) {
                let parts = mask
                    .iter()
                    .flat_map(|it| [it.start..it.end.min(cut), it.start.max(cut)..it.end])
                    .filter(|it| !it.is_empty());
                *mask = parts.map(|part| rotate(&part, turn(contig), length(contig))).collect();
                mask.sort_by_key(|range| range.start);
            }
        }
        for Primer { contig, range, .. } in &mut params.primers {
            *range = rotate(range, turn(*contig), length(*contig));
        }

        let unrotated = |contig: usize, position: usize| (position + length(contig) - turn(contig)) % length(contig);
        params.depths = depths.map(|depths| Arc::new(depths.moved(&rotated, unrotated)));

        let is_near_origin = |read: &Alignment| {
            let (contig, span) = (read.contig as usize, read.span());
            !read.is_mapped() || circular[contig] && (span.start < 2 * ZONE || span.end + 2 * ZONE > length(contig))
        };
        let reads = map::extract(records, &map::molecules_with(records, is_near_origin)?)?;
        let (alignments, _) = map::map_sorted(
            &rotated,
            reads,
            MapOptions { keeps_runners_up: params.is_draft, ..MapOptions::of(read_type) },
        )?;
        let mut middles: Vec<Option<Stretch>> = circular.iter().map(|_| None).collect();
        polish::run(&rotated, alignments, Some(model.clone()), &params, &mut |stretch: Stretch| {
            let (contig, origin) = (stretch.locus.contig, turn(stretch.locus.contig));
            if circular[contig] && stretch.range.start < origin + ZONE && origin < stretch.range.end + ZONE {
                Stretch::append(&mut middles[contig], stretch);
            }
            Ok(())
        })?;
        Ok(Self(middles))
    }

    /// Replaces the calls at both ends of a whole contig.
    pub fn splice_into(&self, whole: &mut Stretch) {
        let Some(Some(middle)) = self.0.get(whole.locus.contig) else { return };
        let length = whole.range.len();
        let (origin, reach) = (length / 2, ZONE.min(length / 4));
        for (zone, start) in [(origin..origin + reach, 0), (origin - reach..origin, length - reach)] {
            let end = unrotate(middle, zone, start);
            let zone = replaceable(whole, &end);
            whole.positions[zone.clone()].copy_from_slice(&end.positions[zone.start - start..zone.end - start]);
            let is_inside =
                |edit: &Edit<EditEvidence>| !zone.is_empty() && zone.start <= edit.start && edit.end <= zone.end;
            for (own, better) in [(&mut whole.edits, end.edits), (&mut whole.minor, end.minor)] {
                own.retain(|edit| !is_inside(edit));
                own.extend(better.into_iter().filter(is_inside));
                own.sort_by_key(|edit| (edit.start, edit.end));
            }
        }
    }
}

/// Returns the range of `whole` that the calls of `end` replace. It runs outward from the origin as far as mapping
/// again has kept the reads, up to a cut that is clear of the edits of both.
fn replaceable(whole: &Stretch, end: &Stretch) -> Range<usize> {
    let is_at_start = end.range.start == 0;
    let outward = |step: usize| if is_at_start { step } else { end.range.end - step };
    let has_kept_reads = |step: &usize| {
        let position = outward(*step) - usize::from(!is_at_start);
        let (own, depth) = (&whole.positions[position], end.positions[position - end.range.start].depth);
        // The reads near the origin alone cannot show that they are all foreign.
        2 * depth >= own.depth && own.masking != Masking::Foreign
    };
    let kept = (0..end.range.len()).take_while(has_kept_reads).count();
    let near: Vec<_> = whole
        .edits
        .iter()
        .chain(&end.edits)
        .filter(|edit| edit.start <= end.range.end + EDIT_CLEARANCE && end.range.start <= edit.end + EDIT_CLEARANCE)
        .collect();
    let is_clear =
        |cut: usize, margin: usize| !near.iter().any(|edit| edit.start <= cut + margin && cut <= edit.end + margin);
    let furthest = |steps: Range<usize>, margin: usize| steps.rev().map(outward).find(|&cut| is_clear(cut, margin));
    let cut = furthest(kept / 2..kept + 1, EDIT_CLEARANCE).or_else(|| furthest(0..kept + 1, 1)).unwrap_or(outward(0));
    if is_at_start { 0..cut } else { cut..end.range.end }
}

fn rotate(range: &Range<usize>, turn: usize, length: usize) -> Range<usize> {
    let start = (range.start + turn) % length;
    start..length.min(start + range.len())
}

/// Returns the calls in a `zone` on one side of the rotated contig's origin, moved to `start`.
fn unrotate(middle: &Stretch, zone: Range<usize>, start: usize) -> Stretch {
    // An edit across the origin is cut there, and its new bases go to the contig's end.
    let moved = |edit: &Edit<EditEvidence>| {
        let is_ours = edit.disturbs(&zone) || (edit.is_insertion() && edit.start == zone.end && start > 0);
        let range = edit.start.max(zone.start)..edit.end.min(zone.end);
        let bases = if edit.start < zone.start { &[][..] } else { &edit.bases };
        is_ours
            .then(|| Edit::new(range.start - zone.start..range.end - zone.start, bases).moved(start).noted(edit.note))
    };
    Stretch {
        locus: middle.locus.clone(),
        range: start..start + zone.len(),
        edits: middle.edits.iter().filter_map(moved).collect(),
        minor: middle.minor.iter().filter_map(moved).collect(),
        positions: middle.positions[zone.start - middle.range.start..zone.end - middle.range.start].to_vec(),
        is_first: false,
    }
}
