//! Corrects the stretches of fills that get no short read, after each round of polishing.
//!
//! The reads of a noisy copy of a repeat all fit a cleaner copy better, so polishing never sees them. The stretch takes
//! that paralog's bases instead.

use std::ops::Range;

use rayon::prelude::*;

use super::fills::Fill;
use crate::align::{Aligner, diff};
use crate::error::Result;
use crate::map::{SeedMapper, Seeding};
use crate::scaffold::most_errors;
use crate::seq::edit::Edit;
use crate::seq::{UNKNOWN, strand};

/// These seeds find, among all scaffolds, the paralog of a stretch that may be a single noisy read.
const SEEDING: Seeding = Seeding { k: 15, spacing: 4, scale: 0.3 };

/// This many bases on either side help to map a short stretch.
const CONTEXT: usize = 100;

/// A difference longer than this is no read's error, but sets the two copies apart.
const MAX_ERROR_LENGTH: usize = 12;

/// Poor reads are the likeliest to leave a stretch uncovered, so this many times a fill's mean error rate is allowed.
/// With the margin of [`most_errors`] that stays under twice as many errors, beyond which copying would bring in more
/// errors than it corrects.
const POOR_READ_FACTOR: f64 = 1.25;

/// A stretch of a fill that no short read covers.
pub struct UncoveredFill {
    pub scaffold: usize,
    range: Range<usize>,
    error_rate: f64,
}

/// Returns the uncovered stretches of one scaffold's fills. `without_reads` lists, in order, all of the scaffold's
/// intervals that have no reads.
pub fn uncovered_in_fills(scaffold: usize, fills: &[Fill], without_reads: &[Range<usize>]) -> Vec<UncoveredFill> {
    let mut all_uncovered = Vec::new();
    for &Fill { range: Range { start, end }, error_rate, .. } in fills {
        let own =
            without_reads[without_reads.partition_point(|it| it.end <= start)..].iter().take_while(|it| it.start < end);
        all_uncovered.extend(own.map(|it| UncoveredFill {
            scaffold,
            range: it.start.max(start)..it.end.min(end),
            error_rate,
        }));
    }
    all_uncovered
}

/// Returns, for each uncovered stretch, the edits that make it like its best paralog in the `scaffolds`, if its own
/// error rate explains them.
pub fn paralog_edits(mut scaffolds: Vec<Vec<u8>>, all_uncovered: &[UncoveredFill]) -> Result<Vec<Vec<Edit>>> {
    let with_context = |UncoveredFill { scaffold, range, .. }: &UncoveredFill| {
        let range = range.start.saturating_sub(CONTEXT)..(range.end + CONTEXT).min(scaffolds[*scaffold].len());
        (range.start, scaffolds[*scaffold][range].to_vec())
    };
    let stretches = Vec::from_iter(all_uncovered.iter().map(with_context));
    // Uncovered stretches are masked, so that none serves as a paralog, for itself or for another.
    for (uncovered, (start, bases)) in all_uncovered.iter().zip(&stretches) {
        scaffolds[uncovered.scaffold][*start..][..bases.len()].fill(UNKNOWN);
    }
    let paralogs = SeedMapper::new(&scaffolds, SEEDING)?;
    let edits_of = |(uncovered, (start, bases)): (&UncoveredFill, (usize, Vec<u8>))| {
        let edits = differences(&bases, uncovered.error_rate, &paralogs).into_iter().map(|edit| edit.moved(start));
        edits.filter(|edit| uncovered.range.start < edit.start && edit.end < uncovered.range.end).collect()
    };
    Ok(all_uncovered.par_iter().zip(stretches).map(edits_of).collect())
}

/// Returns the edits towards the paralogs, in order. Each stretch of `bases` is compared with its own best paralog.
fn differences(bases: &[u8], error_rate: f64, paralogs: &SeedMapper) -> Vec<Edit> {
    let (mut all, mut compared, mut aligner) = (Vec::new(), 0, Aligner::default());
    let size = |edit: &Edit| edit.range().len().max(edit.bases.len());
    for mut chain in paralogs.place(bases) {
        let paralog = &paralogs.targets[chain.target];
        chain.extend(&mut aligner, &strand(bases, chain.is_reverse), paralog);
        let own = chain.on_forward_query(bases.len());
        let mut edits = diff(&bases[own.clone()], &strand(&paralog[chain.on_target()], chain.is_reverse));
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
    fn an_uncovered_stretch_copies_only_what_its_own_errors_explain() {
        let rng = &mut rng(1);
        let [repeat, spacer] = [2000, 80].map(|length| random_bases(rng, length));
        let noisy = [misread(rng, &repeat[200..1000], 0.08), misread(rng, &repeat[1000..1800], 0.08)];
        let copy = [&repeat[..200], &noisy[0], &spacer, &noisy[1], &repeat[1800..]].concat();
        let corrected = |error_rate: f64| {
            let uncovered = UncoveredFill { scaffold: 0, range: 150..copy.len() - 150, error_rate };
            apply(&copy, &paralog_edits(vec![copy.clone(), reverse_complement(&repeat)], &[uncovered]).unwrap()[0])
        };
        let expected = [&repeat[..1000], &spacer, &repeat[1000..]].concat();
        assert!(Aligner::default().distance(&corrected(0.08), &expected) <= 10);
        assert_eq!(corrected(0.01), copy);
    }
}
