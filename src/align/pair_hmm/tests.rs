use proptest::collection::vec;
use proptest::prelude::*;

use super::*;
use crate::seq::{run_lengths, testing::seeded};

const EXTENSION: GapExtension = GapExtension { deletion: 0.2, insertion: 0.3 };
const INSERTION: f64 = 0.01;

fn columns(haplotype: &[u8]) -> Vec<Column> {
    let column = |(&base, run): (&u8, usize)| Column {
        base,
        deletion: 0.02 * run as f64,
        repetition: 0.03,
        insertion: INSERTION,
    };
    haplotype.iter().zip(run_lengths(haplotype)).map(column).collect()
}

fn fragment(bases: &[u8], loose_start: bool, loose_end: bool) -> Fragment {
    let row = |&base: &u8| {
        let likelihood = from_fn(|truth| if truth == usize::from(base) { 0.94 } else { 0.02 });
        Row { base, likelihood, gap_scale: 1.0 }
    };
    Fragment { rows: bases.iter().map(row).collect(), loose_start, loose_end }
}

fn afresh(reads: &ReadSet, haplotype: &[u8]) -> Vec<f64> {
    let mut lattice = Lattice::default();
    lattice.fill(reads, &columns(haplotype));
    lattice.likelihoods(reads, &columns(haplotype))
}

/// The odds of the rest of a read, by walking every path.
fn walk(columns: &[Column], rows: &[Row], deleting: bool) -> f64 {
    let Some((column, later)) = columns.split_first() else { return f64::from(rows.is_empty()) };
    let stay = 1.0 - column.deletion - column.repetition - 4.0 * column.insertion;
    let (deleted, matched) =
        if deleting { (EXTENSION.deletion, 1.0 - EXTENSION.deletion) } else { (column.deletion, stay) };
    let after_match = rows.split_first().map_or(0.0, |(row, rest)| {
        let repeats = rest.first().is_some_and(|next| next.base == column.base);
        let opening = column.insertion + column.repetition * f64::from(repeats);
        4.0 * row.likelihood[usize::from(column.base)] * walk_after_insertion(later, rest, opening)
    });
    deleted * walk(later, rows, true) + matched * after_match
}

fn walk_after_insertion(columns: &[Column], rows: &[Row], opening: f64) -> f64 {
    let length = |bases: usize| EXTENSION.insertion.powi(bases as i32 - 1) * (1.0 - EXTENSION.insertion);
    let inserted = (1..=rows.len()).map(|bases| 4.0 * opening * length(bases) * walk(columns, &rows[bases..], false));
    walk(columns, rows, false) + inserted.sum::<f64>()
}

proptest! {
    #![proptest_config(seeded())]

    #[test]
    fn the_lattice_sums_every_path(haplotype in vec(0..3u8, 0..6), reads in vec(vec(0..3u8, 0..6), 1..11)) {
        let fragments: Vec<_> = reads.iter().map(|bases| fragment(bases, false, false)).collect();
        let found = afresh(&ReadSet::new(&fragments, EXTENSION, INSERTION, 1e-3), &haplotype);
        for (fragment, found) in fragments.iter().zip(found) {
            let expected = walk_after_insertion(&columns(&haplotype), &fragment.rows, INSERTION);
            prop_assert!((found / expected - 1.0).abs() < 1e-9, "{found} against {expected}");
        }
    }

    #[test]
    fn a_linked_haplotype_scores_as_a_fresh_one(
        (haplotype, edits) in crate::edit::tests::sequence_with_edits(),
        reads in vec((vec(0..2u8, 0..30), any::<bool>(), any::<bool>()), 1..11),
    ) {
        let fragments: Vec<_> = reads.iter().map(|(bases, start, end)| fragment(bases, *start, *end)).collect();
        let reads = ReadSet::new(&fragments, EXTENSION, INSERTION, 1e-3);
        let changed = crate::edit::apply(&haplotype, &edits[..edits.len().min(2)]);
        let mut lattice = Lattice::default();
        lattice.fill(&reads, &columns(&haplotype));
        for (linked, fresh) in lattice.likelihoods(&reads, &columns(&changed)).into_iter().zip(afresh(&reads, &changed)) {
            prop_assert!((linked / fresh - 1.0).abs() < 1e-9, "{linked} against {fresh}");
        }
    }
}

#[test]
fn a_read_that_ends_early_says_nothing_about_the_rest() {
    let reads = ReadSet::new(&[fragment(&[0, 1, 2, 3, 0, 2], false, true)], EXTENSION, INSERTION, 1e-6);
    let odds = |haplotype: &[u8]| afresh(&reads, haplotype)[0];
    let plain = odds(&[0, 1, 2, 3, 0, 2, 1, 3, 1, 0, 1]);
    assert!((plain / odds(&[0, 1, 2, 3, 0, 2, 1, 3, 1]) - 1.0).abs() < 0.01);
    assert!(plain > 20.0 * odds(&[0, 1, 0, 3, 0, 2, 1, 3, 1, 0, 1]));
}
