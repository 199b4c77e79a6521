//! Finds where the reads of a window leave the reference together. This runs before the pileup is made.
//!
//! 1. `borders` gathers the clipped ends and long gaps that have one position in common.
//! 2. `deletions` pairs the borders between which the reads skip a stretch, and counts the molecules that do.
//! 3. `duplications` does the same for the tandem duplications that short reads span.
//! 4. After the columns are called, `junctions` masks the borders that no edit explains.
//!
//! `origins` uses the borders too: where other reads go straight on, those that leave are from elsewhere. All positions
//! here are those of the contig.

mod borders;
mod deletions;
mod duplications;
mod junctions;

use std::ops::Range;

pub use borders::Border;
pub use deletions::{DeletionFate, LargeDeletion};
pub use junctions::unexplained;

use super::Params;
use super::local_depth::LocalDepth;
use super::model::ConsensusModel;
use super::pileup::Pileup;
use super::stretch::EditEvidence;
use super::window::{LARGE_GAP, MAX_GAP, SIDE_REACH, Window};
use crate::error::Result;
use crate::seq::edit::Edit;
use crate::seq::encode;
use crate::stream::Genome;

/// A pileup reaches this far beyond a deletion or a junction, so that the flank can be called.
const FLANK: usize = 512;

/// A gap this near a deletion is the mapper's attempt to align the reads that hang over it.
const BENT_FLANK: usize = 5;

#[derive(Default)]
pub struct Structure {
    /// The borders that no deletion or duplication explains, in order.
    pub borders: Vec<Border>,
    pub deletions: Vec<LargeDeletion>,
    /// Each duplication as an insertion, with the positions that it repeats.
    duplications: Vec<(Edit<EditEvidence>, Range<usize>)>,
}

/// The reference as far as a window's reads reach.
struct Surroundings {
    range: Range<usize>,
    bases: Vec<u8>,
}

impl Surroundings {
    /// Returns the bases of a range, cut to those that are held.
    fn get(&self, range: Range<usize>) -> &[u8] {
        let index = |position: usize| position.clamp(self.range.start, self.range.end) - self.range.start;
        &self.bases[index(range.start)..index(range.end.max(range.start))]
    }
}

impl Structure {
    pub fn find(
        genome: &Genome,
        window: &Window,
        depth: &LocalDepth,
        model: &ConsensusModel,
        params: &Params,
    ) -> Result<Self> {
        let length = genome.contigs()[window.locus.contig].length;
        let range = window.core.start.saturating_sub(SIDE_REACH)..length.min(window.core.end + SIDE_REACH);
        let reference = Surroundings { bases: encode(&genome.letters(window.locus.contig, range.clone())?), range };
        let departures = borders::departures(window, &reference, length, model, params);
        let mut borders = borders::gather(window, &departures);
        let deletions = deletions::find(window, &reference, depth, &departures, &mut borders, params);
        let duplications = duplications::find(window, &reference, &departures, &mut borders);
        Ok(Self { borders, deletions, duplications })
    }

    /// Returns `extent`, widened to hold every deletion and junction whose effects may reach into it.
    pub fn widen(&self, extent: Range<usize>, window: &Window, length: usize) -> Range<usize> {
        let deleted = self.deletions.iter().map(|deletion| (deletion.range.clone(), deletion.range.clone()));
        let dead_ends = self.borders.iter().filter(|border| border.is_dead_end());
        let reaching = deleted.chain(dead_ends.map(|border| (border.beyond(MAX_GAP), border.span.clone())));
        let needed = reaching.filter(|(reach, _)| reach.start < extent.end && extent.start < reach.end).map(|it| it.1);
        let wide = needed.fold(extent.clone(), |wide, it| {
            wide.start.min(it.start.saturating_sub(FLANK))..wide.end.max(it.end + FLANK)
        });
        wide.start.max(window.core.start.saturating_sub(SIDE_REACH))
            ..wide.end.min(window.core.end + SIDE_REACH).min(length)
    }

    /// Puts each deletion among the applied `edits` or the `minor` ones, both of which are in the pileup's columns and in
    /// order. Returns the columns and the evidence of those applied.
    pub fn add_deletions(
        &self,
        pileup: &Pileup,
        edits: &mut Vec<Edit<EditEvidence>>,
        minor: &mut Vec<Edit<EditEvidence>>,
        params: &Params,
    ) -> Vec<(Range<usize>, EditEvidence)> {
        let mut applied = Vec::new();
        for LargeDeletion { range, evidence, fate } in &self.deletions {
            let mut deletion = Edit::new(pileup.columns(range), &[]).noted(*evidence);
            let frequency = f64::from(evidence.for_edit.iter().sum::<u32>()) / f64::from(evidence.depth);
            let is_listed = params.mixture.minor_frequency.is_some_and(|least| frequency >= least);
            match fate {
                _ if deletion.range().len() < range.len() => {}
                DeletionFate::Applied => {
                    let overlaps =
                        |edit: &Edit<EditEvidence>, own: &Range<usize>| edit.start < own.end && own.start < edit.end;
                    let is_same = |edit: &&Edit<EditEvidence>| {
                        overlaps(edit, &deletion.range())
                            && 10 * edit.growth().abs_diff(deletion.growth()) < range.len()
                    };
                    // Where reads span the deletion, their haplotype has its ends more exactly than their borders do.
                    if let Some(called) = edits.iter().find(is_same) {
                        deletion = called.clone().noted(*evidence);
                    } else {
                        let near = deletion.start.saturating_sub(BENT_FLANK)..deletion.end + BENT_FLANK;
                        edits.retain(|edit| edit.growth() == 0 || !overlaps(edit, &near));
                    }
                    edits.retain(|edit| !overlaps(edit, &deletion.range()));
                    minor.retain(|edit| !overlaps(edit, &deletion.range()));
                    applied.push((deletion.range(), *evidence));
                    edits.insert(edits.partition_point(|edit| edit.end <= deletion.start), deletion);
                }
                DeletionFate::Undecided | DeletionFate::Minor if is_listed => minor.push(deletion),
                _ => {}
            }
        }
        minor.sort_by_key(|edit| edit.footprint().start);
        applied
    }

    /// Puts each duplication among the `edits`, in place of the gaps that the mapper made of it. Returns the columns beside
    /// each, with its evidence.
    pub fn add_duplications(
        &self,
        pileup: &Pileup,
        edits: &mut Vec<Edit<EditEvidence>>,
    ) -> Vec<(Range<usize>, EditEvidence)> {
        let mut applied = Vec::new();
        for (insertion, repeated) in &self.duplications {
            let near = pileup.columns(&(repeated.start.saturating_sub(BENT_FLANK)..repeated.end + BENT_FLANK));
            let is_near =
                |edit: &Edit<EditEvidence>| edit.growth() != 0 && edit.start <= near.end && near.start <= edit.end;
            let is_large =
                |edit: &Edit<EditEvidence>| edit.growth() == insertion.growth() || edit.range().len() >= LARGE_GAP;
            if near.len() < repeated.len() + 2 * BENT_FLANK
                || edits
                    .iter()
                    .any(|edit| is_near(edit) && is_large(edit) && edit.note.quality >= insertion.note.quality)
            {
                continue;
            }
            edits.retain(|edit| !is_near(edit));
            let at = insertion.start - pileup.origin;
            applied.push((at - 1..at + 1, insertion.note));
            edits.insert(
                edits.partition_point(|edit| edit.end <= at),
                Edit::new(at..at, &insertion.bases).noted(insertion.note),
            );
        }
        applied
    }

    /// Returns the deletions that are not made. A read that has one says nothing about the deleted bases.
    pub fn unmade(&self) -> Vec<Range<usize>> {
        let unmade = self.deletions.iter().filter(|it| it.fate != DeletionFate::Applied && it.range.len() >= LARGE_GAP);
        unmade.map(|deletion| deletion.range.clone()).collect()
    }
}
