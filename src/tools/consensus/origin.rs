//! The ends of circular contigs, called as the middle of a rotated copy.

use std::ops::Range;

use crate::align::Alignment;
use crate::edit::Edit;
use crate::error::Result;
use crate::map::{self, ReadType};
use crate::polish::{self, Amplicon, Evidence, Model, Stretch};
use crate::stream::{Genome, Spool};

/// How far from the origin a mapper's results suffer from it: the length of an insert.
pub const ZONE: usize = 1000;

/// Two callings of the same reads differ at most this near an edit.
const CALM: usize = 20;

/// For each contig, the calls that replace those at its start and at its end.
#[derive(Default)]
pub struct Origins(Vec<Vec<Stretch>>);

impl Origins {
    pub fn call(
        genome: &Genome,
        records: &Spool<Alignment>,
        circular: &[bool],
        read_type: ReadType,
        model: &Model,
        params: &polish::Params,
    ) -> Result<Self> {
        if !circular.contains(&true) {
            return Ok(Self::default());
        }
        let length = |contig: usize| genome.contigs()[contig].length;
        // Linear contigs stay, so that their reads are not drawn to a circle.
        let turn = |contig: usize| if circular[contig] { length(contig) / 2 } else { 0 };
        let (mut rotated, mut params) = (Genome::default(), params.clone());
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
        for Amplicon { contig, left, right, .. } in &mut params.amplicons {
            [left, right].into_iter().for_each(|primer| *primer = rotate(primer, turn(*contig), length(*contig)));
        }

        let is_near_origin = |read: &Alignment| {
            let (contig, span) = (read.contig as usize, read.span());
            !read.is_mapped() || circular[contig] && (span.start < 2 * ZONE || span.end + 2 * ZONE > length(contig))
        };
        let reads = map::extract(records, &map::molecules_with(records, is_near_origin)?)?;
        let (alignments, _) = map::map_sorted(&rotated, reads, Some(read_type))?;
        let mut middles: Vec<Option<Stretch>> = circular.iter().map(|_| None).collect();
        polish::run(&rotated, alignments, Some(model.clone()), &params, &mut |stretch: Stretch| {
            let (contig, origin) = (stretch.locus.contig, turn(stretch.locus.contig));
            if circular[contig] && stretch.range.start < origin + ZONE && origin < stretch.range.end + ZONE {
                Stretch::append(&mut middles[contig], stretch);
            }
            Ok(())
        })?;
        let ends = |(contig, middle): (usize, Option<Stretch>)| {
            middle.map_or(Vec::new(), |it| unrotate(&it, turn(contig), length(contig)))
        };
        Ok(Self(middles.into_iter().enumerate().map(ends).collect()))
    }

    pub fn splice_into(&self, stretch: &mut Stretch) {
        for end in self.0.get(stretch.locus.contig).into_iter().flatten() {
            let shared = stretch.range.start.max(end.range.start)..stretch.range.end.min(end.range.end);
            if shared.is_empty() {
                continue;
            }
            let within = |stretch: &Stretch| shared.start - stretch.range.start..shared.end - stretch.range.start;
            let (ours, theirs) = (within(stretch), within(end));
            stretch.positions[ours].copy_from_slice(&end.positions[theirs]);
            for (own, better) in [(&mut stretch.edits, &end.edits), (&mut stretch.minor, &end.minor)] {
                own.retain(|edit| edit.end < end.range.start || edit.start > end.range.end);
                own.extend(
                    better
                        .iter()
                        .filter(|edit| shared.contains(&edit.footprint().start) && edit.end <= shared.end)
                        .cloned(),
                );
                own.sort_by_key(|edit| (edit.footprint().start, edit.start));
            }
        }
    }
}

fn rotate(range: &Range<usize>, turn: usize, length: usize) -> Range<usize> {
    let start = (range.start + turn) % length;
    start..length.min(start + range.len())
}

/// The calls around position `origin` of the rotated contig, as a stretch at the contig's start and one at its end.
fn unrotate(middle: &Stretch, origin: usize, length: usize) -> Vec<Stretch> {
    let is_calm = |cut: &usize| !middle.edits.iter().any(|edit| edit.start < cut + CALM && *cut < edit.end + CALM);
    let reach = ZONE.min(length / 4);
    let after = origin..(origin + reach / 2..origin + reach).rev().find(is_calm).unwrap_or(origin + reach);
    let before = (origin - reach..origin - reach / 2).find(is_calm).unwrap_or(origin - reach)..origin;
    let part = |zone: Range<usize>, start: usize| {
        // An edit across the origin is cut there, and its new bases go to the contig's end.
        let moved = |edit: &Edit<Evidence>| {
            let is_ours = edit.disturbs(&zone) || (edit.is_insertion() && edit.start == zone.end && zone.end == origin);
            let range = edit.start.max(zone.start)..edit.end.min(zone.end);
            let bases = if edit.start < zone.start { &[][..] } else { &edit.bases };
            is_ours.then(|| {
                Edit::new(range.start - zone.start..range.end - zone.start, bases).moved(start).noted(edit.note)
            })
        };
        Stretch {
            locus: middle.locus.clone(),
            range: start..start + zone.len(),
            edits: middle.edits.iter().filter_map(moved).collect(),
            minor: middle.minor.iter().filter_map(moved).collect(),
            positions: middle.positions[zone.start - middle.range.start..zone.end - middle.range.start].to_vec(),

            is_first: false,
        }
    };
    vec![part(after, 0), part(before.clone(), length - before.len())]
}
