//! Takes one window through every step, from its reads to its [`Stretch`]. The last step is done here: keeping only the
//! edits that the masks allow and that lie in the window's core.

use std::ops::Range;

use super::call::{WindowCalls, call};
use super::column_counts::ColumnCounts;
use super::local_depth::LocalDepth;
use super::masking::Positions;
use super::model::ConsensusModel;
use super::origins::{self, Origins};
use super::pileup::Pileup;
use super::primers::jumps;
use super::respell::respell;
use super::stretch::{EditEvidence, Position, Stretch};
use super::structure::{self, DeletionFate, Structure};
use super::window::Window;
use super::{Params, check_reference, foreign_stretches, mixture, own_draft, runners_up, tangles};
use crate::error::Result;
use crate::seq::UNKNOWN;
use crate::seq::edit::{Edit, join_touching, merge_ranges};
use crate::stream::Genome;

/// Returns the calls for the window's core. The stretch ends later if its last edit reaches beyond the core.
pub fn polish_window(genome: &Genome, window: &Window, model: &ConsensusModel, params: &Params) -> Result<Stretch> {
    let contig = &genome.contigs()[window.locus.contig];
    let depth = params.judges_origins.then(|| LocalDepth::new(genome, window, &model.depth, params));
    let structure = depth.as_ref().map(|depth| Structure::find(genome, window, depth, model, params));
    let structure = structure.transpose()?.unwrap_or_default();
    let extent = structure.widen(window.extent(contig.length), window, contig.length);
    let mut pileup = Pileup::over(extent, &structure.unmade(), genome, window, model, params)?;
    check_reference::reference_fits(&pileup, window, contig, params)?;

    let mut counts = ColumnCounts::new(&pileup);
    let infer = |depth| origins::infer(&pileup, &counts, &structure.borders, depth, model);
    let Origins { is_foreign, posteriors } = depth.as_ref().map(infer).unwrap_or_default();
    let with_foreign = (!is_foreign.is_empty()).then(|| {
        pileup.leave_out(&is_foreign);
        std::mem::replace(&mut counts, ColumnCounts::new(&pileup))
    });
    let mut calls = call(&pileup, &counts, model, params, &posteriors);
    if params.judges_origins {
        respell(&mut calls, &pileup.reference);
    }
    let mut findings = mixture::examine(&pileup, &counts, &mut calls, model, &params.mixture);
    let mut vouched = structure.add_deletions(&pileup, &mut calls.edits, &mut findings.minor, params);
    vouched.extend(structure.add_duplications(&pileup, &mut calls.edits));
    if let Some(depth) = depth.as_ref().filter(|_| params.is_draft) {
        vouched.extend(runners_up::mend(&pileup, window, &mut calls, depth, model));
    }

    let mut positions = Positions::new(&pileup, &counts, &calls, params.min_depth);
    positions.mask_unclear(&findings.unclear);
    let mut paralogs = Vec::from_iter(posteriors.iter().map(|it| it.0));
    if let Some(depth) = &depth {
        with_foreign.as_ref().inspect(|before| positions.count_foreign(before, depth));
        mask_structure(&mut positions, &pileup, &counts, &calls, &structure, depth, model);
        let tangled =
            tangles::find(&pileup, &counts, with_foreign.as_ref(), &positions.all, &calls.edits, depth, model);
        positions.distrust(&tangled, &mut calls.edits);
        positions.distrust(&tangles::thin_repeats(&pileup, &counts, depth), &mut calls.edits);
        paralogs.extend(tangled);
        paralogs.sort_unstable();
        let is_paralog = |column: &usize| {
            paralogs.binary_search(column).is_ok() || origins::is_in_excess(depth, pileup.origin + column)
        };
        findings.mixed.retain(|column| !is_paralog(column) && !tangles::is_disturbed(&positions.all, *column));
    }
    jumps::unexplained(window, &pileup, &calls.edits).iter().for_each(|span| positions.mask_junction(span));
    vouched.into_iter().for_each(|(columns, evidence)| positions.vouch(columns, &evidence));
    positions.mask_doubts(&calls.edits, &paralogs, params);
    positions.mask_by_user(params.mask.get(window.locus.contig).map_or(&[], Vec::as_slice));
    let mut positions = positions.all;
    if params.is_own_draft {
        own_draft::limit_qualities(&mut positions, &pileup.reference, model);
    }
    for &column in &findings.mixed {
        positions[column].is_mixed = positions[column].masking.has_own_reads();
    }
    Ok(cut_to_core(&pileup, window, positions, calls.edits, findings.minor))
}

/// Masks the junctions that the calls do not explain, and the stretches whose reads are from elsewhere.
fn mask_structure(
    positions: &mut Positions,
    pileup: &Pileup,
    counts: &ColumnCounts,
    calls: &WindowCalls,
    structure: &Structure,
    depth: &LocalDepth,
    model: &ConsensusModel,
) {
    let junctions = structure::unexplained(&structure.borders, pileup, &calls.edits);
    junctions.iter().for_each(|border| positions.mask_junction(&border.span));
    let dead_ends = junctions.iter().filter(|border| border.is_dead_end());
    let mut thin = foreign_stretches::divergent(pileup, counts, depth, model);
    thin.extend(dead_ends.map(|border| foreign_stretches::beyond(border, pileup, counts, depth)));
    merge_ranges(thin).into_iter().for_each(|columns| positions.mask_thin(columns));
    for deletion in structure.deletions.iter().filter(|it| it.fate == DeletionFate::Displaced) {
        positions.mask_foreign(pileup.columns(&deletion.range));
    }
    positions.mask_fringes();
}

/// Returns the stretch of the window's core, from the calls of all the pileup's columns.
fn cut_to_core(
    pileup: &Pileup,
    window: &Window,
    mut positions: Vec<Position>,
    edits: Vec<Edit<EditEvidence>>,
    minor: Vec<Edit<EditEvidence>>,
) -> Stretch {
    let visible = |(&base, position): (_, &Position)| if position.masking.allows_edits() { base } else { UNKNOWN };
    let reference: Vec<u8> = pileup.reference.iter().zip(&positions).map(visible).collect();
    let edits = edits.into_iter().flat_map(|edit| clear_of_masks(edit, &positions)).collect();
    let (core, locus) = (pileup.columns(&window.core), pileup.columns(&window.locus.range));
    let edits =
        join_touching(edits, &reference, EditEvidence::weaker).into_iter().filter_map(|edit| inside(edit, &locus));
    // An insertion belongs with the base before it, as in VCF.
    let owned =
        |edit: &Edit<EditEvidence>| core.contains(&(edit.start - usize::from(edit.is_insertion() && edit.start > 0)));
    let edits: Vec<_> = edits.filter(owned).map(|edit| edit.moved(pileup.origin)).collect();

    let has_call = |column: usize| positions[column.min(pileup.width() - 1)].masking.has_own_reads();
    // A minor allele belongs to the window in which its VCF record starts, so that the records stay in order.
    let minor = minor.into_iter().filter(|edit| core.contains(&edit.footprint().start) && has_call(edit.start));
    let range = window.core.start..edits.last().map_or(0, |edit| edit.end).max(window.core.end);
    let minor = minor.map(|edit| edit.moved(pileup.origin)).collect();
    positions.truncate(pileup.columns(&range).end);
    positions.drain(..pileup.columns(&range).start);
    Stretch {
        locus: window.locus.clone(),
        is_first: range.start == window.locus.range.start,
        minor,
        positions,
        range,
        edits,
    }
}

/// Returns the parts of an edit that the masks allow. A masked position keeps its place, so a deletion is made only
/// outside the mask, and an insertion only beside a called position.
fn clear_of_masks(edit: Edit<EditEvidence>, positions: &[Position]) -> Vec<Edit<EditEvidence>> {
    let called = |column: usize| positions.get(column).is_some_and(|position| position.masking.allows_edits());
    if edit.is_insertion() {
        let beside_a_call = called(edit.start) || called(edit.start.wrapping_sub(1));
        return beside_a_call.then_some(edit).into_iter().collect();
    }
    if edit.range().all(called) {
        return vec![edit];
    }
    let columns: Vec<usize> = edit.range().filter(|&column| edit.is_deletion() && called(column)).collect();
    let parts = columns.chunk_by(|a, b| a + 1 == *b);
    parts.map(|part| Edit::new(part[0]..part[0] + part.len(), &[]).noted(edit.note)).collect()
}

/// Cuts an edit at a region's borders, so that neighbouring regions add up to the whole. The new bases go to the region
/// on the left.
fn inside(mut edit: Edit<EditEvidence>, region: &Range<usize>) -> Option<Edit<EditEvidence>> {
    if edit.start < region.start && region.start < edit.end {
        (edit.start, edit.bases) = (region.start, Vec::new());
    }
    if edit.start < region.end {
        edit.end = edit.end.min(region.end);
    }
    (edit.start >= region.start).then_some(edit)
}
