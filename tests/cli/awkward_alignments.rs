//! Alignments that have broken other consensus callers, each with its right answer.

use crate::support::sam::{REFERENCE, Sam, with};
use crate::support::{fasta, random_letters};

fn sam() -> Sam {
    Sam::default()
}

#[test]
fn a_deletion_at_the_first_base() {
    let dir = sam().reads(10, 1, "2D58M", &REFERENCE[2..]).dir();
    assert_eq!(dir.consensus("reads.sam -r ref.fa --vcf out.vcf"), REFERENCE[2..]);
    assert_eq!(dir.rows("out.vcf")[0][1..5], ["1", ".", "ACG", "G"]);
}

#[test]
fn gaps_at_either_end_of_the_contig() {
    assert_eq!(sam().reads(10, 1, "58M2D", &REFERENCE[..58]).consensus(""), REFERENCE[..58]);
    assert_eq!(sam().reads(10, 1, "3I60M", &with(0..0, "TTG")).consensus(""), with(0..0, "TTG"));
    assert_eq!(sam().reads(10, 1, "60M3I", &with(60..60, "TTG")).consensus(""), with(60..60, "TTG"));
}

#[test]
fn a_skip_is_neither_a_deletion_nor_cover() {
    assert_eq!(sam().reads(10, 1, "20M15N25M", &with(20..35, "")).consensus(""), with(20..35, &"N".repeat(15)));
}

#[test]
fn match_mismatch_padding_and_hard_clips() {
    let sample = format!("{}T{}CC{}", &REFERENCE[..9], &REFERENCE[10..30], &REFERENCE[30..]);
    assert_eq!(sam().reads(10, 1, "5H9=1X20=1P1I2P1I30=7H", &sample).consensus(""), sample);
}

#[test]
fn a_star_for_the_sequence_or_the_qualities() {
    let sample = with(30..31, "C");
    let dir = sam().reads(20, 1, "60M", "*").raw(6, &format!("0\tchr\t1\t60\t60M\t*\t0\t0\t{sample}\t*")).dir();
    assert_eq!(dir.consensus("reads.sam -r ref.fa --json out.json"), sample);
    assert_eq!(dir.json("out.json")["depth"], 6.0);
    assert_eq!(dir.json("out.json")["read_counts"]["without_bases"], 20);
}

#[test]
fn equals_signs_in_a_sequence_are_the_references_bases() {
    assert_eq!(
        sam().reads(5, 1, "60M", &format!("{}C{}", "=".repeat(30), "=".repeat(29))).consensus(""),
        with(30..31, "C")
    );
}

#[test]
fn secondary_duplicate_and_failed_records_do_not_vote_but_supplementary_ones_do() {
    let sample = with(30..31, "C");
    for ignored in [0x100, 0x200, 0x400] {
        assert_eq!(
            sam().reads(3, 1, "60M", REFERENCE).flagged(30, ignored, 1, "60M", &sample).consensus(""),
            REFERENCE
        );
    }
    assert_eq!(sam().reads(3, 1, "60M", REFERENCE).flagged(30, 0x800, 1, "9H60M", &sample).consensus(""), sample);
}

#[test]
fn depth_100_000_is_counted_in_full_and_the_majority_wins() {
    let sample = with(30..31, "C");
    let dir = [0, 16]
        .into_iter()
        .fold(sam(), |reads, strand| {
            reads.flagged(32_000, strand, 1, "60M", &sample).flagged(18_000, strand, 1, "60M", REFERENCE)
        })
        .dir();
    assert_eq!(dir.consensus("reads.sam -r ref.fa --vcf out.vcf"), sample);
    assert_eq!(dir.rows("out.vcf")[0][7], "DP=100000");
}

#[test]
fn thinning_spares_a_few_reads_beside_very_many() {
    let sample = with(50..51, "A");
    assert_eq!(sam().reads(50_000, 1, "30M", &sample[..30]).reads(5, 21, "40M", &sample[20..]).consensus(""), sample);
}

#[test]
fn contigs_without_reads_keep_their_place_name_and_comment() {
    let dir = sam().reads(5, 1, "60M", REFERENCE).dir();
    dir.write("ref.fa", format!(">first a comment\nacgtRY\n>chr\n{REFERENCE}\n>empty\n>last\nTTGG\n"));
    let expected = |first: &str, last: &str| {
        [("first a comment", first), ("chr", REFERENCE), ("empty", ""), ("last", last)]
            .map(|(a, b)| (a.to_string(), b.to_string()))
    };
    assert_eq!(fasta(&dir.ok("consensus reads.sam -r ref.fa")), expected("NNNNNN", "NNNN"));
    assert_eq!(fasta(&dir.ok("consensus reads.sam -r ref.fa --uncovered ref")), expected("acgtRY", "TTGG"));
    assert_eq!(fasta(&dir.ok("consensus reads.sam -r ref.fa --uncovered drop")), expected("", "")[1..3]);
}

#[test]
fn thin_contig_ends_keep_their_length() {
    let reads = sam().reads(1, 4, "55M", &REFERENCE[3..58]).reads(9, 11, "40M", &REFERENCE[10..50]);
    assert_eq!(reads.consensus(""), format!("NNN{}NN", &REFERENCE[3..58]));
    assert_eq!(reads.consensus("--min-depth 2"), format!("{0}{1}{0}", "N".repeat(10), &REFERENCE[10..50]));
    assert_eq!(reads.consensus("--min-depth 2 --uncovered ref"), REFERENCE);
    assert_eq!(reads.consensus("--min-depth 2 --uncovered drop"), REFERENCE[10..50]);
}

#[test]
fn a_base_that_only_the_reference_supports_is_n() {
    let qualities = format!("{}${}", "I".repeat(30), "I".repeat(29));
    let reads = sam().raw(1, &format!("0\tchr\t1\t60\t60M\t*\t0\t0\t{}\t{qualities}", with(30..31, "C")));
    assert_eq!(reads.consensus(""), with(30..31, "N"));
    assert_eq!(reads.consensus("--uncovered ref"), REFERENCE);
    assert_eq!(sam().reads(9, 1, "60M", &with(30..31, "N")).consensus(""), with(30..31, "N"));
}

#[test]
fn a_mask_over_an_indel_keeps_the_references_length() {
    let masked = |reads: Sam, bed: &str| {
        let dir = reads.dir();
        dir.write("mask.bed", bed);
        (dir.consensus("reads.sam -r ref.fa --mask mask.bed --uncovered ref --vcf out.vcf"), dir.rows("out.vcf").len())
    };
    let deletion = || sam().reads(10, 1, "31M4D25M", &with(31..35, ""));
    assert_eq!(masked(deletion(), "chr\t25\t35\n"), (with(25..35, "NNNNNNNNNN"), 0));
    assert_eq!(
        masked(sam().reads(10, 1, "30M2I30M", &with(30..30, "CC")), "chr\t25\t35\n"),
        (with(25..35, "NNNNNNNNNN"), 0)
    );
    // The part of a deletion outside the mask is still made.
    assert_eq!(masked(deletion(), "chr\t33\t39\n"), (with(31..39, "NNNNNN"), 1));
}

#[test]
fn a_deletion_is_made_only_if_most_reads_have_it() {
    for (with_it, without, expected) in
        [(3, 7, REFERENCE), (45, 55, REFERENCE), (55, 45, &with(27..31, "")), (2200, 2800, REFERENCE)]
    {
        let on = |reads: Sam, strand| {
            reads
                .flagged(with_it, strand, 1, "27M4D29M", &with(27..31, ""))
                .flagged(without, strand, 1, "60M", REFERENCE)
        };
        let reads = [0, 16].into_iter().fold(sam(), on);
        assert_eq!(reads.consensus("--min-qual 0"), expected, "{with_it} against {without}");
    }
    let even = sam().reads(52, 1, "27M4D29M", &with(27..31, "")).reads(48, 1, "60M", REFERENCE);
    assert!(even.consensus("").contains('N'));
}

#[test]
fn a_minoritys_long_deletion_loses_to_reads_too_short_to_span_it() {
    let reference = random_letters(1, 600);
    let mut reads = sam().reads(8, 101, "50M300D50M", &format!("{}{}", &reference[100..150], &reference[450..500]));
    for start in (0..=500).step_by(4) {
        reads = reads.reads(1, start + 1, "100M", &reference[start..start + 100]);
    }
    let dir = reads.dir();
    dir.write("ref.fa", format!(">chr\n{reference}\n"));
    dir.write("reads.sam", dir.text("reads.sam").replace("LN:60", "LN:600"));
    assert_eq!(dir.consensus("reads.sam -r ref.fa"), reference);
}

#[test]
fn one_indel_written_in_different_places_is_one_indel() {
    let sample = with(18..19, "");
    let dir = (18..22)
        .fold(sam(), |reads, at| reads.reads(2, 1, &format!("{at}M1D{}M", 59 - at), &sample))
        .reads(3, 1, "60M", REFERENCE)
        .dir();
    assert_eq!(dir.consensus("reads.sam -r ref.fa --min-qual 0 --vcf out.vcf"), sample);
    let row = &dir.rows("out.vcf")[0];
    assert_eq!((&row[1..5], row[9].split(':').nth(3)), (&["18", ".", "AT", "A"].map(String::from)[..], Some("3,8")));
}

#[test]
fn iupac_codes_in_the_reference_are_resolved_where_there_are_reads() {
    let dir = sam().reads(4, 1, "50M", &REFERENCE[..50]).dir();
    let reference = "ACGTCRGTCATGCTNNNATTTTGCAGACTGAYCGGATACGCTTAGCAAGTCCGAWGCATC";
    dir.write("ref.fa", format!(">chr\n{reference}\n"));
    assert_eq!(
        dir.consensus("reads.sam -r ref.fa --uncovered ref"),
        format!("{}{}", &REFERENCE[..50], &reference[50..])
    );
}

#[test]
fn overlapping_mates_count_once() {
    let sample = with(30..31, "C");
    let record = |flags: u16, start: usize, mate: usize| {
        format!("{flags}\tchr\t{start}\t60\t50M\t=\t{mate}\t0\t{}\t{}", &sample[start - 1..][..50], "I".repeat(50))
    };
    let pair = format!("{}\n{}", record(99, 1, 11), record(147, 11, 1));
    let dir = sam().raw(5, &pair).dir();
    assert_eq!(dir.consensus("reads.sam -r ref.fa --vcf out.vcf"), sample);
    assert_eq!(dir.rows("out.vcf")[0][7], "DP=5");
    // Three molecules lose to four, though six reads would win.
    assert_eq!(sam().raw(3, &pair).reads(4, 1, "60M", REFERENCE).consensus(""), REFERENCE);
}

#[test]
fn primers_that_were_soft_clipped_stay_clipped() {
    let sample = with(10..11, "A");
    assert_eq!(sam().reads(50, 21, "20S40M", REFERENCE).reads(5, 1, "60M", &sample).consensus(""), sample);
}

#[test]
fn min_mapq_drops_reads() {
    let reads =
        sam().reads(2, 1, "60M", REFERENCE).raw(20, &format!("0\tchr\t1\t25\t60M\t*\t0\t0\t{}\t*", with(30..31, "C")));
    assert_eq!(reads.consensus(""), with(30..31, "C"));
    assert_eq!(reads.consensus("--min-mapq 30"), REFERENCE);
}

#[test]
fn a_read_that_hangs_over_the_end_is_used_as_far_as_the_contig_goes() {
    assert_eq!(sam().reads(5, 1, "64M", &with(60..60, "ACGT")).consensus(""), REFERENCE);
}
