//! Insertions, duplications, inversions and large deletions: each is made, or its junction is `N`.

use crate::support::score::distance;
use crate::support::troubles::{LONG, PAIRS, diverged, wrong_places};
use crate::support::{Dir, random_letters, reverse_complement};

/// Returns a reference, and a sample with an insertion at 8 kb, a duplication at 16 kb and an inversion at 24 kb.
fn rearranged(length: usize) -> (String, String) {
    let reference = random_letters(1, 34_000);
    let (new, inverted) = (random_letters(2, length), reverse_complement(&reference[24_000..24_000 + length]));
    let parts = [&reference[..8000], &new, &reference[8000..16_000], &reference[16_000 - length..24_000], &inverted];
    let sample = parts.concat() + &reference[24_000 + length..];
    (reference, sample)
}

#[test]
fn the_reference_is_never_written_across_a_junction() {
    for (reads, length) in [(PAIRS, 80), (PAIRS, 2000), (LONG, 1500)] {
        let (reference, sample) = rearranged(length);
        let dir = Dir::with_reference(&reference);
        let found = dir.add_reads(&sample, reads, 40.0).call("--circular");
        assert!(wrong_places(&found, &sample).is_empty() && found.matches('N').count() < 400, "{reads}, {length}");
        let is_made = |at: usize| {
            dir.rows("out.vcf").iter().any(|row| row[1].parse::<usize>().unwrap().abs_diff(at) <= length + 20)
        };
        for at in [8000, 16_000, 24_000, 24_000 + length] {
            assert!(dir.is_masked_near(at, "junction") || is_made(at), "{reads}, {length}, at {at}");
        }
    }
}

#[test]
fn close_gaps_makes_the_duplications_and_inversions_that_reads_span() {
    for (reads, length) in [(PAIRS, 50), (LONG, 700), (LONG, 1500)] {
        let (reference, sample) = rearranged(length);
        let dir = Dir::with_reference(&reference);
        let found = dir.add_reads(&sample, reads, 40.0).call("--close-gaps --circular");
        assert!(distance(&found, &sample) <= 2, "{reads}, {length}: {:?}", dir.json("out.json")["gaps"]);
    }
}

#[test]
fn a_duplication_that_short_reads_span_is_made_with_its_variants() {
    for length in [25, 35, 45, 55] {
        let reference = random_letters(length as u64, 6000);
        let unit = [&reference[3000..3015], &diverged(&reference[3015..3016], 1.0, 1), &reference[3016..3000 + length]]
            .concat();
        let sample = [&reference[..3000], &unit, &unit, &reference[3000 + length..]].concat();
        let dir = Dir::with_reference(&reference);
        let found = dir.add_reads(&sample, PAIRS, 60.0).call("--circular");
        assert!(found == sample, "{length}: {:?} {:?}", dir.rows("out.vcf"), dir.rows("out.bed"));
    }
}

#[test]
fn a_large_deletion_is_one_record_with_its_frequency_and_is_made_only_in_the_majority() {
    let reference = random_letters(3, 14_000);
    let deleted = [&reference[..5000], &reference[8500..]].concat();
    for (reads, flags) in [(PAIRS, ""), (LONG, ""), (PAIRS, "--close-gaps")] {
        for frequency in [0.25, 0.8] {
            let dir = Dir::with_reference(&reference);
            dir.add_reads(&reference, reads, 120.0 * (1.0 - frequency)).add_reads(&deleted, reads, 120.0 * frequency);
            let (found, case) =
                (dir.call(&format!("--circular --minor-alleles 10% {flags}")), format!("{reads} {flags} {frequency}"));
            assert!(found == *if frequency > 0.5 { &deleted } else { &reference }, "{case}: {:?}", dir.rows("out.bed"));
            let [record] = &Vec::from_iter(dir.rows("out.vcf").into_iter().filter(|row| row[3].len() > 100))[..] else {
                panic!("{case}")
            };
            let depths =
                Vec::from_iter(record[9].split(':').nth(3).unwrap().split(',').map(|it| it.parse::<f64>().unwrap()));
            assert_eq!((record[3].len() - record[4].len(), record[6] == "PASS"), (3500, frequency > 0.5), "{case}");
            assert!((depths[1] / (depths[0] + depths[1]) - frequency).abs() < 0.12, "{case}: {depths:?}");
        }
    }
}

#[test]
fn a_new_copy_of_a_transposon_does_not_delete_what_lies_between_it_and_the_old() {
    let reference = random_letters(4, 20_000);
    let sample = [&reference[..6000], &reference[10_000..11_200], &reference[6000..]].concat();
    let dir = Dir::with_reference(&reference);
    let found = dir.add_reads(&sample, PAIRS, 40.0).call("--circular");
    assert!(dir.rows("out.vcf").is_empty() && dir.is_masked_near(6000, "junction") && found.matches('N').count() < 60);
}

#[test]
fn a_deletion_across_the_origin_is_made_in_spite_of_stray_reads() {
    let reference = random_letters(5, 12_000);
    let sample = &reference[5000..11_500];
    let dir = Dir::with_reference(&reference);
    assert!(
        dir.add_reads(sample, PAIRS, 150.0).add_reads(&reference, PAIRS, 2.0).call("--close-gaps --circular").len()
            == sample.len()
    );
    assert!(wrong_places(&dir.sequence("out.fa"), sample).is_empty());
}

#[test]
fn regions_add_up_to_the_whole_where_structure_and_paralogs_cross_their_ends() {
    let reference = random_letters(6, 80_000);
    let sample =
        [&reference[..30_000], &reference[34_000..63_000], &random_letters(7, 500), &reference[67_000..]].concat();
    let plasmid = random_letters(8, 2000) + &diverged(&reference[49_300..50_700], 0.03, 1);
    let dir = Dir::with_reference(&reference);
    dir.add_reads(&sample, PAIRS, 30.0).add_reads(&plasmid, PAIRS, 90.0).add_reads(&reference, PAIRS, 1.0);
    let whole = dir.call("--bam out.bam --save-model model.json");
    let part = |region: &str| dir.consensus(&format!("out.bam -r ref.fa --model model.json --region chr:{region}"));
    assert!(["1-32000", "32001-50000", "50001-65000", "65001-80000"].map(part).concat() == whole);
    assert!(whole.len() == 76_000 && wrong_places(&whole, &sample).is_empty());
}
