//! Checks the pair HMM against a sum over every path, and the drawn alignments against their likelihoods.

use std::array::from_fn;

use proptest::collection::vec;
use proptest::prelude::*;

use super::*;
use crate::seq::run_lengths;
use crate::seq::testing::seeded;

const EXTENSION: GapExtension = GapExtension { deletion: 0.2, insertion: 0.3 };
const INSERTION: f64 = 0.01;

fn columns(haplotype: &[u8]) -> Vec<HmmColumn> {
    let column = |(&base, run): (&u8, usize)| HmmColumn {
        base,
        deletion: 0.02 * run as f64,
        insertion: from_fn(|other| if other == usize::from(base) { 0.04 } else { INSERTION }),
    };
    haplotype.iter().zip(run_lengths(haplotype)).map(column).collect()
}

fn slice(bases: &[u8], loose_start: bool, loose_end: bool) -> ReadSlice {
    let row = |&base: &u8| {
        let likelihood = from_fn(|truth| if truth == usize::from(base) { 0.94 } else { 0.02 });
        let scale = 0.5 + f64::from(base);
        let deletion_scales = from_fn(|lost| scale / (1 + lost) as f64);
        HmmRow { base, likelihood, insertion_scale: scale, deletion_scales, continuation: 0.3 / scale.sqrt() }
    };
    ReadSlice { rows: bases.iter().map(row).collect(), loose_start, loose_end }
}

fn afresh(reads: &ReadSet, haplotype: &[u8]) -> Vec<f64> {
    let mut lattice = Lattice::default();
    lattice.fill(reads, &columns(haplotype));
    lattice.likelihoods(reads, &columns(haplotype))
}

/// Computes the odds of the rest of a read by walking every path. `last` is the read's base before `rows`.
fn walk(columns: &[HmmColumn], last: Option<&HmmRow>, rows: &[HmmRow], deleting: bool) -> f64 {
    let Some((column, later)) = columns.split_first() else { return f64::from(rows.is_empty()) };
    let scale = last.map_or(1.0, |last| last.deletion_scales[usize::from(column.base)]);
    let (deleted, matched) = match deleting {
        true => (EXTENSION.deletion, 1.0 - EXTENSION.deletion),
        false => (column.deletion * scale, 1.0 - column.deletion),
    };
    let after_match = rows.split_first().map_or(0.0, |(row, rest)| {
        let plain = (1.0 - column.insertion.iter().sum::<f64>()) * walk(later, Some(row), rest, false);
        4.0 * row.likelihood[usize::from(column.base)] * (plain + walk_by_insertion(later, rest, column.insertion))
    });
    deleted * walk(later, last, rows, true) + matched * after_match
}

fn walk_by_insertion(columns: &[HmmColumn], rows: &[HmmRow], opening: [f64; 4]) -> f64 {
    let by_length = |bases: usize| {
        let later: f64 = rows[1..bases].iter().map(|row| EXTENSION.insertion * row.continuation).product();
        let scales: f64 = rows[..bases].iter().map(|row| 4.0 * row.insertion_scale).product();
        let inserted = opening[usize::from(rows[0].base)] * later * scales * (1.0 - EXTENSION.insertion);
        inserted * walk(columns, Some(&rows[bases - 1]), &rows[bases..], false)
    };
    (1..=rows.len()).map(by_length).sum()
}

proptest! {
    #![proptest_config(seeded())]

    #[test]
    fn the_lattice_sums_every_path(haplotype in vec(0..3u8, 0..6), reads in vec(vec(0..3u8, 0..6), 1..11)) {
        let slices: Vec<_> = reads.iter().map(|bases| slice(bases, false, false)).collect();
        let found = afresh(&ReadSet::new(&slices, EXTENSION, INSERTION, 1e-3), &haplotype);
        for (slice, found) in slices.iter().zip(found) {
            let (columns, rows) = (columns(&haplotype), &slice.rows);
            let expected = walk(&columns, None, rows, false) + walk_by_insertion(&columns, rows, [INSERTION; 4]);
            prop_assert!((found / expected - 1.0).abs() < 1e-9, "{found} against {expected}");
        }
    }

    #[test]
    fn a_linked_haplotype_scores_as_a_fresh_one(
        (haplotype, edits) in crate::seq::edit::tests::sequence_with_edits(),
        reads in vec((vec(0..2u8, 0..30), any::<bool>(), any::<bool>()), 1..11),
    ) {
        let slices: Vec<_> = reads.iter().map(|(bases, start, end)| slice(bases, *start, *end)).collect();
        let reads = ReadSet::new(&slices, EXTENSION, INSERTION, 1e-3);
        let changed = crate::seq::edit::apply(&haplotype, &edits[..edits.len().min(2)]);
        let mut lattice = Lattice::default();
        lattice.fill(&reads, &columns(&haplotype));
        let linked = lattice.likelihoods(&reads, &columns(&changed));
        for (linked, fresh) in linked.into_iter().zip(afresh(&reads, &changed)) {
            prop_assert!((linked / fresh - 1.0).abs() < 1e-9, "{linked} against {fresh}");
        }
    }
}

#[test]
fn a_read_that_ends_early_says_nothing_about_the_rest() {
    let reads = ReadSet::new(&[slice(&[0, 1, 2, 3, 0, 2], false, true)], EXTENSION, INSERTION, 1e-6);
    let odds = |haplotype: &[u8]| afresh(&reads, haplotype)[0];
    let plain = odds(&[0, 1, 2, 3, 0, 2, 1, 3, 1, 0, 1]);
    assert!((plain / odds(&[0, 1, 2, 3, 0, 2, 1, 3, 1]) - 1.0).abs() < 0.01);
    assert!(plain > 20.0 * odds(&[0, 1, 0, 3, 0, 2, 1, 3, 1, 0, 1]));
}

#[test]
fn alignments_are_drawn_in_proportion_to_their_likelihood() {
    const DRAWS: usize = 4000;
    let (haplotype, read, rng) = ([0, 1, 1, 2, 3], [0, 1, 2, 2, 3], &mut crate::seq::testing::rng(1));
    let (columns, rows) = (columns(&haplotype), slice(&read, false, false).rows);
    let is_gapless = |_: &usize| {
        let edits = draw_alignment(&columns, &rows, EXTENSION, &[], rng).unwrap();
        assert_eq!(crate::seq::edit::apply(&haplotype, &edits), read);
        edits.iter().all(|edit| edit.growth() == 0)
    };
    let drawn = (0..DRAWS).filter(is_gapless).count() as f64 / DRAWS as f64;
    let matched =
        |(column, row): (&HmmColumn, &HmmRow)| (1.0 - column.deletion) * row.odds(column.base) * column.no_insertion();
    let expected = columns.iter().zip(&rows).map(matched).product::<f64>() / walk(&columns, None, &rows, false);
    assert!((0.1..0.9).contains(&expected) && (drawn - expected).abs() < 0.03, "{drawn} against {expected}");
}
