//! Corrects the stretches of fills that get no short read.
//!
//! The reads of a noisy copy of a repeat all fit a cleaner copy better, so polishing never sees them. The stretch borrows
//! that copy's bases instead.

use std::ops::Range;

use rayon::prelude::*;

use super::fills::Fill;
use crate::align::{Aligner, diff};
use crate::error::Result;
use crate::map::{SeedMapper, Seeding};
use crate::scaffold::most_errors;
use crate::seq::edit::Edit;
use crate::seq::{UNKNOWN, strand};

/// For a stretch that may be one noisy read, among all scaffolds.
const SEEDING: Seeding = Seeding { length: 15, spacing: 4, scale: 0.3 };

/// So many bases on either side help to place a short stretch.
const CONTEXT: usize = 100;

/// A longer difference is no read's error, but sets the two copies apart.
const MAX_ERROR_LENGTH: usize = 12;

/// Poor reads are the likeliest to leave a hole, so more errors are allowed than a fill's average. With the margin of
/// [`most_errors`] this stays under twice as many, beyond which a loan would bring in more errors than it mends.
const POOR_READ_FACTOR: f64 = 1.25;

/// A stretch of a fill without short reads.
pub struct Hole {
    pub scaffold: usize,
    range: Range<usize>,
    error_rate: f64,
}

/// `unread` are the stretches of one scaffold that have no reads, in order.
pub fn holes(scaffold: usize, fills: &[Fill], unread: &[Range<usize>]) -> Vec<Hole> {
    let mut holes = Vec::new();
    for &Fill { range: Range { start, end }, error_rate, .. } in fills {
        let own = unread[unread.partition_point(|it| it.end <= start)..].iter().take_while(|it| it.start < end);
        holes.extend(own.map(|it| Hole { scaffold, range: it.start.max(start)..it.end.min(end), error_rate }));
    }
    holes
}

/// By hole: the edits that make it like its best copy in the `scaffolds`, if its own errors explain them.
pub fn borrow(mut scaffolds: Vec<Vec<u8>>, holes: &[Hole]) -> Result<Vec<Vec<Edit>>> {
    let with_context = |Hole { scaffold, range, .. }: &Hole| {
        let range = range.start.saturating_sub(CONTEXT)..(range.end + CONTEXT).min(scaffolds[*scaffold].len());
        (range.start, scaffolds[*scaffold][range].to_vec())
    };
    let stretches = Vec::from_iter(holes.iter().map(with_context));
    // No hole lends, to itself or to another.
    for (hole, (start, bases)) in holes.iter().zip(&stretches) {
        scaffolds[hole.scaffold][*start..][..bases.len()].fill(UNKNOWN);
    }
    let lenders = SeedMapper::new(&scaffolds, SEEDING)?;
    let of_hole = |(hole, (start, bases)): (&Hole, (usize, Vec<u8>))| {
        let edits = differences(&bases, hole.error_rate, &lenders).into_iter().map(|edit| edit.moved(start));
        edits.filter(|edit| hole.range.start < edit.start && edit.end < hole.range.end).collect()
    };
    Ok(holes.par_iter().zip(stretches).map(of_hole).collect())
}

/// In order. Each part of `bases` is compared with its own best copy.
fn differences(bases: &[u8], error_rate: f64, lenders: &SeedMapper) -> Vec<Edit> {
    let (mut all, mut compared, mut aligner) = (Vec::new(), 0, Aligner::default());
    let size = |edit: &Edit| edit.range().len().max(edit.bases.len());
    for mut chain in lenders.place(bases) {
        let lender = &lenders.targets[chain.target];
        chain.extend(&mut aligner, &strand(bases, chain.is_reverse), lender);
        let own = chain.on_given(bases.len());
        let mut edits = diff(&bases[own.clone()], &strand(&lender[chain.on_target()], chain.is_reverse));
        edits.retain(|edit| size(edit) <= MAX_ERROR_LENGTH);
        if edits.iter().map(size).sum::<usize>() as f64 <= most_errors(own.len(), POOR_READ_FACTOR * error_rate) {
            let edits = edits.into_iter().map(|edit| edit.moved(own.start));
            all.extend(edits.filter(|edit| edit.start > compared && !edit.bases.contains(&UNKNOWN)));
            compared = compared.max(own.end);
        }
    }
    all
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::seq::edit::apply;
    use crate::seq::reverse_complement;
    use crate::seq::testing::{misread, random_bases, rng};

    #[test]
    fn a_hole_borrows_only_what_its_own_errors_explain() {
        let rng = &mut rng(1);
        let [repeat, spacer] = [2000, 80].map(|length| random_bases(rng, length));
        let noisy = [misread(rng, &repeat[200..1000], 0.08), misread(rng, &repeat[1000..1800], 0.08)];
        let copy = [&repeat[..200], &noisy[0], &spacer, &noisy[1], &repeat[1800..]].concat();
        let corrected = |error_rate: f64| {
            let hole = Hole { scaffold: 0, range: 150..copy.len() - 150, error_rate };
            apply(&copy, &borrow(vec![copy.clone(), reverse_complement(&repeat)], &[hole]).unwrap()[0])
        };
        let expected = [&repeat[..1000], &spacer, &repeat[1000..]].concat();
        assert!(Aligner::default().distance(&corrected(0.08), &expected) <= 10);
        assert_eq!(corrected(0.01), copy);
    }
}
