//! `--close-gaps`: what it recovers, and what it leaves open.

use crate::support::score::{distance, lifted};
use crate::support::{Dir, random_letters};

const CLOSE: &str = "-r ref.fa reads.fq --close-gaps --vcf out.vcf --gaps gaps.bed --chain out.chain --json out.json";

fn outcomes(dir: &Dir) -> Vec<String> {
    dir.rows("gaps.bed").iter().map(|row| row[3].clone()).collect()
}

/// A run of N, an insertion, a deletion and a diverged stretch, in this order; then the truth.
fn four_kinds(insertion: usize, deletion: usize) -> (String, String) {
    let [a, b, c, d, e] = [1, 2, 3, 4, 5].map(|seed| random_letters(seed, 6000));
    let [hidden, inserted, deleted, old, new] = [(6, 300), (7, insertion), (8, deletion), (9, 1500), (10, 1200)]
        .map(|(seed, length)| random_letters(seed, length));
    (format!("{a}{}{b}{c}{deleted}{d}{old}{e}", "N".repeat(100)), format!("{a}{hidden}{b}{inserted}{c}{d}{new}{e}"))
}

#[test]
fn every_kind_of_gap_is_closed_from_single_reads_and_from_pairs() {
    // A shorter deletion would be made by polishing, and be no gap.
    let (reference, truth) = four_kinds(8000, 12_000);
    for reads in ["--read-type short --length 100", "--read-type paired", "--read-type short --length 40 --depth 80"] {
        let dir = Dir::of(&reference, &truth, reads);
        let found = dir.consensus(CLOSE);
        assert!(found[50..found.len() - 50] == truth[50..truth.len() - 50], "{reads}: {:?}", dir.rows("gaps.bed"));
        assert_eq!(outcomes(&dir), ["closed"; 4], "{reads}");
        let starts: Vec<usize> = dir.rows("gaps.bed").iter().map(|row| row[1].parse().unwrap()).collect();
        assert!(
            starts
                .iter()
                .zip([6000, 12_100, 18_100, 36_100])
                .all(|(found, true_start)| found.abs_diff(true_start) < 150),
            "{starts:?}"
        );
        assert!(dir.rebuilt("out.vcf") == truth, "{reads}");
        assert!(lifted(&dir.text("out.chain")).contains(&(32_000, 28_200)));
    }
}

#[test]
fn long_reads_close_gaps_longer_than_any_of_them() {
    let (reference, truth) = four_kinds(30_000, 25_000);
    let dir = Dir::of(&reference, &truth, "--read-type long --length 5k");
    let found = dir.consensus(CLOSE);
    assert!(
        found.len().abs_diff(truth.len()) < 20 && distance(&found, &truth) < 20,
        "{} errors",
        distance(&found, &truth)
    );
    assert!(dir.rebuilt("out.vcf") == found);
}

#[test]
fn alignments_serve_as_well_as_reads() {
    let (reference, truth) = four_kinds(2000, 3000);
    let dir = Dir::of(&reference, &truth, "--read-type paired");
    dir.ok("consensus -r ref.fa reads.fq --bam reads.bam -o plain.fa");
    assert!(dir.consensus("-r ref.fa reads.bam --close-gaps") == truth);
    assert!(dir.consensus("-r ref.fa - --close-gaps --region chr --rounds 1 <reads.bam") == truth);
}

#[test]
fn a_new_copy_of_a_transposon_is_brought_in() {
    let ([a, b, c, d], transposon) = ([1, 2, 3, 4].map(|seed| random_letters(seed, 5000)), random_letters(5, 1400));
    let truth = format!("{a}{transposon}{b}{transposon}{c}{transposon}{}{d}", &c[4991..]);
    let dir = Dir::of(&format!("{a}{transposon}{b}{transposon}{c}{d}"), &truth, "--read-type paired");
    assert!(dir.consensus(CLOSE) == truth, "{:?}", dir.rows("gaps.bed"));
}

#[test]
fn pairs_lead_through_a_repeat_shorter_than_their_insert() {
    let ([a, b, x, y, z], repeat) = ([1, 2, 3, 4, 5].map(|seed| random_letters(seed, 2000)), random_letters(6, 200));
    let truth = format!("{a}{x}{repeat}{y}{repeat}{z}{b}");
    assert!(
        Dir::of(&format!("{a}{b}"), &truth, "--read-type paired --length 100 --insert 450 --depth 40").consensus(CLOSE)
            == truth
    );
}

#[test]
fn a_fork_is_never_guessed_and_both_sides_are_kept() {
    let [a, b, x, y, z, repeat] = [1, 2, 3, 4, 5, 6].map(|seed| random_letters(seed, 2000));
    let dir = Dir::of(&format!("{a}{b}"), &format!("{a}{x}{repeat}{y}{repeat}{z}{b}"), "--read-type paired");
    let found = dir.consensus(CLOSE);
    assert_eq!(outcomes(&dir), ["fork"]);
    assert!(dir.warnings("out.json").contains(&"gaps_open".into()));
    // The repeat's other copy leaves each of the two at its far end, and that junction is masked.
    let (left, right) = found.split_once(&"N".repeat(100)).unwrap();
    let (right, is_alike) =
        (right.trim_start_matches('N'), |(own, true_one): (char, char)| own == true_one || own == 'N');
    assert!(left.len() >= 4000 && right.len() >= 4000 && found.matches('N').count() < 130);
    assert!(left[..left.len() - 3].chars().zip(format!("{a}{x}{repeat}{y}").chars()).all(is_alike));
    assert!(right[3..].chars().rev().zip(format!("{y}{repeat}{z}{b}").chars().rev()).all(is_alike));
}

#[test]
fn a_tandem_repeat_of_unknown_length_stays_open() {
    let (a, b, x) = (random_letters(1, 3000), random_letters(2, 3000), random_letters(3, 300));
    let dir =
        Dir::of(&format!("{a}{b}"), &format!("{a}{x}{}{b}", random_letters(4, 60).repeat(30)), "--read-type paired");
    dir.consensus(CLOSE);
    assert!(outcomes(&dir).len() == 1 && outcomes(&dir)[0] != "closed", "{:?}", dir.rows("gaps.bed"));
}

#[test]
fn a_stretch_without_reads_is_no_deletion() {
    let (dir, reference) = (Dir::new(), random_letters(1, 9000));
    dir.write("ref.fa", format!(">chr\n{reference}\n"));
    dir.write("parts.fa", format!(">a\n{}\n>b\n{}\n", &reference[..4000], &reference[5000..]));
    dir.ok("simulate reads parts.fa --read-type paired -o reads.fq");
    let found = dir.consensus(CLOSE);
    assert!(found.len() == 9000 && found[4000..5000] == "N".repeat(1000) && dir.rows("out.vcf").is_empty());
    assert_eq!(outcomes(&dir), ["no_reads"]);
}

#[test]
fn a_minoritys_insertion_is_not_made_and_a_masked_gap_stays() {
    let (a, b) = (random_letters(1, 3000), random_letters(2, 3000));
    let (reference, longer) = (format!("{a}{b}"), format!("{a}{}{b}", random_letters(3, 700)));
    let dir = Dir::of(&reference, &longer, "--read-type paired --depth 12");
    dir.write("mask.bed", "chr\t2990\t3010\n");
    assert_eq!(dir.consensus(&format!("{CLOSE} --mask mask.bed")).len(), 6000);
    assert_eq!(outcomes(&dir), ["masked"]);
    dir.shell("basewise simulate reads ref.fa --read-type paired --depth 50 --circular --seed 2 | sed 's/^@r\\([0-9]*\\)$/@s\\1/' >>reads.fq");
    assert!(dir.consensus(CLOSE) == reference);
}

#[test]
fn reads_of_the_reference_itself_change_nothing_repeats_included() {
    let dir = Dir::new();
    dir.ok("simulate genome --length 80k --repeat 3kx4 --repeat 1200x5:1% --repeat 300x8:3% -o plain.fa");
    let plain = dir.sequence("plain.fa");
    let reference = format!("{}{}{}", &plain[..40_000], random_letters(1, 45).repeat(12), &plain[40_000..]);
    for reads in ["--read-type paired", "--read-type short --length 75 --depth 20", "--read-type long --length 4k"] {
        let dir = Dir::of(&reference, &reference, reads);
        assert!(dir.consensus(&format!("{CLOSE} --circular")) == reference, "{reads}: {:?}", dir.rows("out.vcf"));
        assert!(
            dir.rows("out.vcf").is_empty() && dir.warnings("out.json").is_empty(),
            "{reads}: {:?}",
            dir.json("out.json")["warnings"]
        );
    }
}

#[test]
fn an_inversion_is_reported_and_marked_but_adds_no_sequence() {
    let [a, inverted, b] = [1, 2, 3].map(|seed| random_letters(seed, 6000));
    let truth = format!("{a}{}{b}", crate::support::reverse_complement(&inverted));
    for reads in ["--read-type paired", "--read-type long --length 2k"] {
        let dir = Dir::of(&format!("{a}{inverted}{b}"), &truth, reads);
        let found = dir.consensus(CLOSE);
        assert_eq!(outcomes(&dir), ["leads_elsewhere"; 2], "{reads}");
        assert!(
            found.replace('N', "").len().abs_diff(truth.len()) < 150 && found.matches('N').count() < 450,
            "{reads}: {}",
            found.len()
        );
    }
}

#[test]
fn gaps_at_the_origin_of_a_circle_are_closed() {
    let (reference, inserted) = (random_letters(1, 8000), random_letters(2, 800));
    let with_insertion = |at: usize| format!("{}{inserted}{}", &reference[..at], &reference[at..]);
    for truth in [with_insertion(0), with_insertion(40), with_insertion(7970), reference[1500..7600].to_string()] {
        let dir = Dir::of(&reference, &truth, "--read-type paired");
        let found = dir.consensus(&format!("{CLOSE} --circular"));
        assert!(
            found.len() == truth.len() && truth.repeat(2).contains(&found),
            "{}: {:?}",
            found.len(),
            dir.rows("gaps.bed")
        );
        assert!(dir.rebuilt("out.vcf") == found);
    }
}

#[test]
fn a_tandem_duplication_is_made_or_reported_open() {
    let [a, unit, b] = [(1, 5000), (2, 1000), (3, 5000)].map(|(seed, length)| random_letters(seed, length));
    let truth = format!("{a}{unit}{unit}{b}");
    for reads in ["--read-type paired", "--read-type long --length 4k"] {
        let dir = Dir::of(&format!("{a}{unit}{b}"), &truth, reads);
        let (found, outcomes) = (dir.consensus(CLOSE), outcomes(&dir));
        let is_open = !outcomes.is_empty() && !outcomes.contains(&"closed".into());
        assert!(found.len().abs_diff(truth.len()) < 10 || is_open, "{reads}: {} bases, {outcomes:?}", found.len());
    }
}
