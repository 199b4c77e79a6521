//! Reads that map to a locus and are not from it: paralogs, contaminants, second strains and other copies of a repeat.

use crate::support::troubles::{LONG, PAIRS, diverged, wrong_places};
use crate::support::{Dir, random_letters, reverse_complement};

#[test]
fn a_paralog_on_a_plasmid_does_not_vote_and_the_genes_own_variants_are_called() {
    let reference = random_letters(1, 40_000);
    let sample = diverged(&reference, 0.003, 1);
    assert!(sample[20_000..21_500] != reference[20_000..21_500]);
    let plasmid = random_letters(2, 4000) + &diverged(&reference[20_000..21_500], 0.04, 2);
    for (reads, copies) in [(PAIRS, 6.0), (PAIRS, 1.0), (LONG, 4.0)] {
        let dir = Dir::with_reference(&reference);
        let found = dir.add_reads(&sample, reads, 30.0).add_reads(&plasmid, reads, 30.0 * copies).call("--circular");
        assert_eq!(wrong_places(&found, &sample), [0; 0], "{reads}, {copies} copies");
        assert!(found.matches('N').count() < 60, "{reads}, {copies} copies: {:?}", dir.rows("out.bed"));
        assert_eq!(dir.warnings("out.json"), ["unplaced_reads_assemble"]);
    }
}

#[test]
fn a_lost_gene_is_not_called_from_its_paralog() {
    let reference = random_letters(3, 30_000);
    let paralog = diverged(&reference[10_000..11_500], 0.03, 1);
    let sample = [&reference[..9900], &reference[11_600..]].concat();
    let dir = Dir::with_reference(&reference);
    let found =
        dir.add_reads(&sample, PAIRS, 30.0).add_reads(&(random_letters(4, 3000) + &paralog), PAIRS, 30.0).call("");
    assert!(dir.rows("out.vcf").is_empty() && found[10_000..11_500] == "N".repeat(1500));
    assert!(dir.is_masked_near(10_700, "foreign"));
}

#[test]
fn thin_reads_of_a_relative_support_nothing_however_long_the_lost_stretch() {
    let reference = random_letters(5, 220_000);
    let sample = [&reference[..120_000], &reference[160_000..]].concat();
    let dir = Dir::with_reference(&reference);
    let found = dir.add_reads(&sample, PAIRS, 25.0).add_reads(&diverged(&reference, 0.05, 1), PAIRS, 1.5).call("");
    assert!(dir.rows("out.vcf").len() <= 1, "{:?}", dir.rows("out.vcf"));
    assert!(
        found[120_000..160_000].matches('N').count() > 39_500 && found.matches('N').count() < 40_300,
        "{}",
        dir.json("out.json")["uncalled"]
    );
}

#[test]
fn two_strains_are_a_mixed_sample_however_close_and_the_majority_is_called() {
    let reference = random_letters(6, 200_000);
    let [first, second] = [1, 2].map(|seed| diverged(&reference, 4e-5, seed));
    let dir = Dir::with_reference(&reference);
    let found = dir.add_reads(&first, PAIRS, 45.0).add_reads(&second, PAIRS, 15.0).call("--circular");
    assert!(dir.json("out.json")["mixed_sites"].as_u64().unwrap() < 30);
    assert_eq!(dir.warnings("out.json"), ["mixed_sample"]);
    assert!(wrong_places(&found, &first).is_empty() && found.matches('N').count() < 4);
}

#[test]
fn errors_of_a_draft_inside_its_repeats_are_mended_and_true_differences_stay() {
    let unit = random_letters(7, 3000);
    let copy = |number: u64| random_letters(10 + number, 6000) + &diverged(&unit, 7e-4, number);
    let truth = String::from_iter((0..5).map(copy)) + &random_letters(20, 6000);
    let mut draft = truth.clone();
    for number in (0..5).rev() {
        let at = 9000 * number + 6900 + 280 * number;
        let (length, wrong) =
            [(1, diverged(&truth[at..=at], 1.0, 1)), (1, String::new()), (0, "G".into())][number % 3].clone();
        draft.replace_range(at..at + length, &wrong);
    }
    let dir = Dir::with_reference(&draft);
    assert!(
        dir.add_reads(&truth, PAIRS, 30.0).call("--uncovered ref --circular") == truth,
        "{:?}",
        dir.rows("out.vcf")
    );
}

#[test]
fn single_reads_do_not_edit_a_perfect_draft() {
    let draft = random_letters(8, 400_000);
    let dir = Dir::with_reference(&draft);
    assert!(dir.add_reads(&draft, PAIRS, 2.0).call("--uncovered ref") == draft, "{:?}", dir.rows("out.vcf"));
}

#[test]
fn pairs_that_read_into_their_adapters_give_no_variant_to_the_wrong_copy_of_a_repeat() {
    let unit = random_letters(30, 1500);
    let reference =
        String::from_iter((0..4).map(|copy| random_letters(31 + copy, 2000) + &unit)) + &random_letters(35, 2000);
    let (sample, adapter) = (diverged(&reference, 0.01, 1), random_letters(36, 150));
    let pair = |start: usize| {
        let insert = &sample[start..start + 35 + start * 7919 % 130];
        let mate = |letters: String| format!("@{start}\n{}\n+\n{}\n", &(letters + &adapter)[..150], "F".repeat(150));
        mate(insert.into()) + &mate(reverse_complement(insert))
    };
    let dir = Dir::with_reference(&reference);
    dir.write("reads.fq", String::from_iter((0..sample.len() - 165).step_by(4).map(pair)));
    dir.call("");
    let (rows, at) = (dir.rows("out.vcf"), |row: &Vec<String>| row[1].parse::<usize>().unwrap() - 1);
    let wrong = Vec::from_iter(rows.iter().filter(|row| row[4] != sample[at(row)..=at(row)]));
    assert!(rows.len() > 80 && wrong.is_empty(), "{} {wrong:?}", rows.len());
}

/// Returns a genome with these copies of a repeat, far enough apart that no pair joins two.
fn with_copies(copies: &[String]) -> String {
    String::from_iter(copies.iter().zip(40..).map(|(copy, seed)| random_letters(seed, 3000) + copy))
        + &random_letters(39, 3000)
}

#[test]
#[ignore = "needs samtools"]
fn each_copy_of_a_long_repeat_gets_its_own_variants_from_reads_and_from_any_bam() {
    let unit = random_letters(38, 5000);
    let reference = with_copies(&vec![unit.clone(); 4]);
    // The copy with the most variants must not draw the others to it, nor may those that two copies share.
    let mut copies =
        Vec::from_iter([0.01, 0.03, 0.01, 0.01].into_iter().zip(1..).map(|(rate, seed)| diverged(&unit, rate, seed)));
    copies[2] = [&copies[2][..2400], &copies[1][2400..2500], &copies[2][2500..]].concat();
    let (sample, dir) = (with_copies(&copies), Dir::with_reference(&reference));
    dir.add_reads(&sample, PAIRS, 40.0).call("--bam all.bam");
    dir.shell("samtools view -b -F 256 -o one.bam all.bam; samtools view -b -x NH -o plain.bam one.bam");
    // There are about 300 variants. One that no chain of pairs ties to an end of its copy is masked in several copies.
    for (reads, most_masked) in [("reads.fq", 30), ("all.bam", 30), ("one.bam", 100), ("plain.bam", 100)] {
        let found = dir.consensus(&format!("{reads} -r ref.fa"));
        let is_wrong = |&at: &usize| ![b'N', sample.as_bytes()[at]].contains(&found.as_bytes()[at]);
        assert_eq!((found.len(), (0..found.len()).find(is_wrong)), (sample.len(), None), "{reads}");
        let masked = found[200..found.len() - 200].matches('N').count();
        assert!(masked <= most_masked, "{reads}: {masked}");
    }
}

#[test]
fn a_substitution_or_an_indel_that_no_pair_ties_to_a_copy_is_masked_in_every_copy() {
    let unit = random_letters(37, 4000);
    let own = [&unit[..1500], &diverged(&unit[1500..1501], 1.0, 1), &unit[1501..2500], &unit[2504..]].concat();
    let dir = Dir::with_reference(&with_copies(&vec![unit.clone(); 3]));
    dir.add_reads(&with_copies(&[unit.clone(), own, unit]), PAIRS, 30.0).call("");
    let masked = Vec::from_iter(dir.rows("out.bed").iter().map(|row| row[1].parse::<usize>().unwrap()));
    for place in [0, 1, 2].into_iter().flat_map(|copy| [4500, 5500].map(|it| it + 7000 * copy)) {
        assert!(masked.iter().any(|start| start.abs_diff(place) < 10), "{place} {masked:?}");
    }
    assert_eq!(dir.rows("out.vcf").len(), 0);
}

#[test]
fn the_variants_that_hide_in_a_large_family_are_among_the_expected_errors() {
    let reference = with_copies(&vec![random_letters(70, 1300); 24]);
    let (sample, dir) = (diverged(&reference, 0.005, 1), Dir::with_reference(&reference));
    let found = dir.add_reads(&sample, "--length 100", 40.0).call("");
    assert_eq!(found.len(), sample.len());
    let wrong = found.bytes().zip(sample.bytes()).filter(|&(own, truth)| own != b'N' && own != truth).count() as f64;
    let expected = dir.json("out.json")["expected_errors"].as_f64().unwrap();
    assert!(wrong < 2.0 * expected && expected < 2.0 * wrong, "{wrong} against {expected}");
}
