//! Takes one window through every step, from its reads to its [`Stretch`]. The last steps are done here: masking the
//! positions with too little support, and keeping only the edits in the window's core.

use std::ops::Range;

use super::call::{WindowCalls, call};
use super::column_counts::ColumnCounts;
use super::model::ConsensusModel;
use super::pileup::Pileup;
use super::stretch::{EditEvidence, Masking, Position, Stretch};
use super::window::Window;
use super::{Params, check_reference, mixture};
use crate::error::Result;
use crate::seq::UNKNOWN;
use crate::seq::edit::{Edit, join_touching};
use crate::stream::Genome;

/// Returns the calls for the window's core. The stretch ends later if its last edit reaches beyond the core.
pub fn polish_window(genome: &Genome, window: &Window, model: &ConsensusModel, params: &Params) -> Result<Stretch> {
    let pileup = Pileup::new(genome, window, model, params)?;
    check_reference::reference_fits(&pileup, window, &genome.contigs()[window.locus.contig], params)?;
    let counts = ColumnCounts::new(&pileup);
    let mut calls = call(&pileup, &counts, model, params);
    let findings = mixture::examine(&pileup, &counts, &mut calls, model, &params.mixture);
    let mut positions = positions(&pileup, &counts, &calls, &findings.unclear, params, window.locus.contig);

    for &column in &findings.mixed {
        positions[column].is_mixed = matches!(positions[column].masking, Masking::Called | Masking::Mixed);
    }

    let visible = |(&base, position): (_, &Position)| if position.masking == Masking::Called { base } else { UNKNOWN };
    let reference: Vec<u8> = pileup.reference.iter().zip(&positions).map(visible).collect();
    let edits = calls.edits.into_iter().flat_map(|edit| clear_of_masks(edit, &positions)).collect();
    let (core, locus) = (pileup.columns(&window.core), pileup.columns(&window.locus.range));
    let edits =
        join_touching(edits, &reference, EditEvidence::weaker).into_iter().filter_map(|edit| inside(edit, &locus));
    // An insertion belongs with the base before it, as in VCF.
    let owned =
        |edit: &Edit<EditEvidence>| core.contains(&(edit.start - usize::from(edit.is_insertion() && edit.start > 0)));
    let edits: Vec<_> = edits.filter(owned).map(|edit| edit.moved(pileup.origin)).collect();

    let has_call =
        |column: usize| matches!(positions[column.min(pileup.width() - 1)].masking, Masking::Called | Masking::Mixed);
    // A minor allele belongs to the window in which its VCF record starts, so that the records stay in order.
    let minor =
        findings.minor.into_iter().filter(|edit| core.contains(&edit.footprint().start) && has_call(edit.start));
    let range = window.core.start..edits.last().map_or(0, |edit| edit.end).max(window.core.end);
    let minor = minor.map(|edit| edit.moved(pileup.origin)).collect();
    positions.truncate(pileup.columns(&range).end);
    positions.drain(..pileup.columns(&range).start);
    Ok(Stretch {
        locus: window.locus.clone(),
        is_first: range.start == window.locus.range.start,
        minor,
        positions,
        range,
        edits,
    })
}

/// Returns each column's letter, depth, quality and masking. `unclear` holds the columns without a clear majority.
fn positions(
    pileup: &Pileup,
    counts: &ColumnCounts,
    calls: &WindowCalls,
    unclear: &[(usize, u8)],
    params: &Params,
    contig: usize,
) -> Vec<Position> {
    let position = |column: usize, depth: u32, ref_count: [u32; 2]| {
        let masking = match depth {
            0 => Masking::NoReads,
            _ if depth < params.min_depth => Masking::LowDepth,
            _ => Masking::Called,
        };
        let (letter, quality) = (pileup.letters[column], calls.qualities[column]);
        Position { letter, masking, quality, depth, ref_count, is_mixed: false }
    };
    let plain = |(column, reads): (usize, [u32; 2])| position(column, reads[0] + reads[1], reads);
    let mut positions: Vec<Position> = (0..pileup.width()).zip(counts.reads()).map(plain).collect();
    for &column in &counts.candidates {
        // Secondary records are left out, so that a read placed at every copy of a repeat adds to the depth of only
        // one.
        let all = counts.depth(column);
        let depth = all.saturating_sub(counts.special(column).secondary as u32).max(all.min(1));
        positions[column] = position(column, depth, counts.ref_count(column));
    }
    calls.unsupported.iter().for_each(|&column| positions[column].masking = Masking::Unsupported);
    for &(column, letter) in unclear {
        if positions[column].masking == Masking::Called {
            positions[column] = Position { letter, masking: Masking::Mixed, ..positions[column] };
        }
    }
    let by_user = params.mask.get(contig).map_or(&[][..], Vec::as_slice);
    let by_user = by_user[by_user.partition_point(|range| range.end <= pileup.origin)..]
        .iter()
        .map(|range| pileup.columns(range));
    for columns in by_user.take_while(|columns| columns.start < pileup.width()) {
        positions[columns].iter_mut().for_each(|position| position.masking = Masking::ByUser);
    }
    positions
}

/// Returns the parts of an edit that the masks allow. A masked position keeps its place, so a deletion is made only
/// outside the mask, and an insertion only beside a called position.
fn clear_of_masks(edit: Edit<EditEvidence>, positions: &[Position]) -> Vec<Edit<EditEvidence>> {
    let called = |column: usize| positions.get(column).is_some_and(|position| position.masking == Masking::Called);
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
