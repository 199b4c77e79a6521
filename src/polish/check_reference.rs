//! Recognises alignments that were made to another sequence than the reference given. It runs on each new pileup,
//! before any base is called.

use std::collections::BTreeMap;

use super::Params;
use super::pileup::Pileup;
use super::window::Window;
use crate::align::{Alignment, OpKind};
use crate::error::{Error, Result};
use crate::seq::masks::count_mismatches;
use crate::seq::{Contig, UNKNOWN};

/// More mismatches per base than this mean a wrong reference. Unrelated sequences differ in three bases of four, and
/// the noisiest reads on a distant reference in under one of three.
const MAX_MISMATCH_FRACTION: f64 = 0.5;
/// The mismatch fraction is not judged on fewer bases than this, which could be one stray read.
const MIN_COMPARED_BASES: usize = 500;

/// So many reads, and this fraction of the depth, must contradict the reference at one position. Tags go stale in a
/// read here and there, but a changed reference shows in nearly every read over the place.
const MIN_CONTRADICTING_READS: usize = 3;
const MIN_CONTRADICTING_FRACTION: f64 = 0.9;

/// Calls `visit(position, read bases, reference bases)` for each gapless part of a read that lies inside the pileup.
fn each_block(pileup: &Pileup, read: &Alignment, mut visit: impl FnMut(usize, &[u8], &[u8])) {
    let (mut position, mut offset) = (read.start as usize, 0);
    for op in read.ops() {
        let inside = position.max(pileup.origin)..(position + op.len()).min(pileup.origin + pileup.width());
        if op.kind() == OpKind::Aligned && !inside.is_empty() {
            let bases = &read.bases()[offset + inside.start - position..][..inside.len()];
            visit(inside.start, bases, &pileup.reference[inside.start - pileup.origin..][..inside.len()]);
        }
        (position, offset) = (position + op.reference_len(), offset + op.read_len());
    }
}

fn differs((a, b): (&u8, &u8)) -> bool {
    (a != b) & (*a != UNKNOWN) & (*b != UNKNOWN)
}

/// Fails if most aligned bases differ from the reference, or if nearly all reads at some position have a mismatch there
/// and more mismatches in all than their mapper reported.
pub fn reference_fits(pileup: &Pileup, window: &Window, contig: &Contig, params: &Params) -> Result<()> {
    if !params.checks_reference {
        return Ok(());
    }
    let (mut compared, mut mismatched, mut suspects) = (0, 0, BTreeMap::new());
    for (read, _) in window.reads(window.core.clone()) {
        let mut own = 0;
        each_block(pileup, read, |_, bases, reference| {
            compared += bases.len();
            own += count_mismatches(bases, reference);
        });
        mismatched += own as usize;
        if read.stated_mismatches.is_some_and(|stated| own > stated) {
            each_block(pileup, read, |start, bases, reference| {
                for (index, _) in bases.iter().zip(reference).enumerate().filter(|(_, pair)| differs(*pair)) {
                    *suspects.entry(start + index).or_insert(0) += 1;
                }
            });
        }
    }
    let name = contig.label();
    if compared >= MIN_COMPARED_BASES && mismatched as f64 > MAX_MISMATCH_FRACTION * compared as f64 {
        let (start, end, percent) = (window.core.start + 1, window.core.end, 100 * mismatched / compared);
        return Err(Error::Mismatch(format!("{percent}% of the bases aligned to {name}:{start}-{end} differ from it")));
    }
    suspects.retain(|position, reads| *reads >= MIN_CONTRADICTING_READS && window.core.contains(position));
    for (position, reads) in suspects {
        let depth = window.reads(position..position + 1).count();
        if reads as f64 >= MIN_CONTRADICTING_FRACTION * depth as f64 {
            let letter = char::from(pileup.letters[position - pileup.origin]);
            return Err(Error::Mismatch(format!(
                "{name}:{} is {letter} in the reference, but by their NM tags or CIGARs {reads} of the {depth} reads \
                 there were aligned to another base",
                position + 1
            )));
        }
    }
    Ok(())
}
