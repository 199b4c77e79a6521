//! `finish`: joins, gaps, circles, the user's own bases, and what it must leave alone.

use crate::support::assembly::Truth;
use crate::support::finishing::turned;
use crate::support::score::distance;
use crate::support::{Dir, data, fasta, only, random_letters};

const READS: &str = "--length 4k --depth 20";

/// The errors of the one sequence, on whichever strand.
fn errors(contigs: &[String], truth: &str) -> usize {
    let [contig] = contigs else { panic!("{} contigs", contigs.len()) };
    let is_forward = (0..5).any(|it| contig.to_uppercase().contains(&truth[truth.len() * it / 5..][..30]));
    distance(&if is_forward { contig.clone() } else { turned(contig) }.to_uppercase(), truth)
}

/// One base in 16 is lost.
fn with_losses(letters: &str) -> String {
    let dice = random_letters(2, 2 * letters.len());
    letters.chars().zip(dice.as_bytes().chunks(2)).filter(|(_, throw)| throw != b"AA").map(|it| it.0).collect()
}

#[test]
fn a_gap_and_an_overlap_are_joined_in_all_four_orientations() {
    let (dir, genome) = (Dir::new(), random_letters(1, 30_000));
    dir.long_reads(&genome, READS);
    for start in [16_000, 15_000, 14_945, 13_500] {
        for flips in 0..4 {
            let halves = [&genome[..15_000], &genome[start..]];
            let [first, second] =
                [0, 1].map(|side| if flips >> side & 1 == 1 { turned(halves[side]) } else { halves[side].into() });
            dir.draft(&[&first, &second]);
            assert_eq!(errors(&dir.finish(""), &genome), 0, "{start} {flips}");
            let join = &dir.rows("decisions.tsv")[1];
            assert_eq!((&join[1][..], join[10].parse()), ("spanned", Ok(start as isize - 15_000)));
            assert!(join[13] == "T1" && join[14].split(' ').count().to_string() == join[11]);
        }
    }
}

#[test]
fn contigs_that_overlap_by_more_than_a_read_merge_and_one_within_another_is_dropped() {
    let (dir, genome) = (Dir::new(), random_letters(1, 60_000));
    dir.long_reads(&genome, "--length 1k --depth 10");
    dir.draft(&[&genome[..40_000], &turned(&genome[20_000..]), &genome[5000..9000], &turned(&genome[100..160])]);
    assert_eq!(errors(&dir.finish(""), &genome), 0);
    assert_eq!(dir.decisions(), ["dropped embedded", "joined overlap", "open no_reads", "trimmed overlap"]);
}

#[test]
fn runs_of_n_are_filled_and_the_users_letters_and_names_stay() {
    let (dir, genome) = (Dir::new(), random_letters(1, 40_000));
    dir.long_reads(&genome, READS);
    // The user's base at 5,000 is not the sample's, and stays.
    let own = format!("{}R{}", genome[..5000].to_lowercase(), &genome[5001..10_000]);
    let scaffold = [&own, &genome[10_700..20_000], &genome[19_950..30_000]].join(&"N".repeat(100));
    let header = "a|b:c;d,é\"<x> comment\twith=tab";
    dir.write("draft.fa", format!(">{header}\n{scaffold}\n>joined_1 alone\nacgtNN\n>empty\n"));
    let contigs = dir.finish("");
    assert_eq!(contigs[0], format!("{own}{}", &genome[10_000..30_000]));
    assert_eq!(
        Vec::from_iter(fasta(&dir.text("out.fa")).into_iter().map(|it| it.0)),
        [header, "joined_1 alone", "empty"]
    );
    assert_eq!(dir.json("out.json")["decisions"]["filled"]["spanned"], 2);

    dir.write("draft.fa", format!(">{header}\n{}\n>joined_1\nacgtNN\n>fill_1\n{}\n", turned(&own), &genome[11_000..]));
    assert_eq!(dir.finish("")[0], format!("{own}{}", &genome[10_000..]));
    assert!(dir.text("out.fa").starts_with(">joined_2 length=40000 circular=false\n"));
}

#[test]
fn reads_with_a_gap_of_their_own_fill_nothing() {
    let (dir, genome) = (Dir::new(), random_letters(1, 10_000));
    let masked = format!("{}{}{}", &genome[..5000], "N".repeat(40), &genome[5040..]);
    dir.write("reads.fq", format!(">r\n{}\n", &masked[2000..8000]));
    dir.draft(&[&masked]);
    assert_eq!(dir.finish(""), [masked]);
    assert!(dir.decisions().contains(&"declined no_consensus".into()));
}

#[test]
fn a_scaffolds_order_is_not_changed() {
    let (dir, genome) = (Dir::new(), random_letters(1, 45_000));
    dir.long_reads(&genome, READS);
    let wrong = format!("{}{}{}", &genome[..15_000], "N".repeat(50), &genome[30_000..]);
    dir.draft(&[&wrong, &genome[15_200..22_000]]);
    assert!(
        dir.finish("--no-phasing").iter().any(|it| it.contains(&genome[..15_000]) && it.contains(&genome[30_000..]))
    );
}

#[test]
fn circles_are_closed_over_a_gap_or_an_overlap() {
    let (dir, circles) = (Dir::new(), [30_000, 20_000, 6000].map(|length| random_letters(length as u64, length)));
    circles.iter().for_each(|it| dir.long_reads(it, &format!("{READS} --circular")));
    dir.draft(&[&circles[0][..29_000], &circles[1].repeat(2)[..22_000], &circles[2].repeat(2)[..6077]]);
    dir.shell("sed -i 's/>c2/& length=22000 circular=false x/' draft.fa");
    let (contigs, truth) = (dir.finish(""), Truth::new(&circles));
    assert_eq!(Vec::from_iter(contigs.iter().map(|it| truth.errors_as_circle(it))), [Some(0); 3]);
    assert_eq!(
        dir.shell("grep '>' out.fa"),
        ">c1 circular=true\n>c2 length=20000 x circular=true\n>c3 circular=true\n"
    );
    assert_eq!(dir.rows("out.gfa").iter().filter(|row| row[0] == "L").count(), 3);
}

#[test]
fn a_false_end_is_trimmed() {
    let (dir, genome) = (Dir::new(), random_letters(1, 30_000));
    dir.long_reads(&genome, READS);
    dir.draft(&[&(genome[..15_000].to_string() + &random_letters(2, 400)), &genome[15_600..]]);
    assert!(errors(&dir.finish(""), &genome) <= 1);
    assert!(dir.decisions().contains(&"trimmed contradicted".into()));
}

#[test]
fn a_chimeric_read_joins_nothing_and_the_draft_comes_out_unchanged() {
    let (dir, [a, b]) = (Dir::new(), [1, 2].map(|seed| random_letters(seed, 20_000)));
    [&a, &b].iter().for_each(|it| dir.long_reads(it, READS));
    for (number, read) in [format!("{}{}", &a[17_000..], &b[..3000]), format!("{}{}", &a[5000..9000], &b[8000..12_000])]
        .iter()
        .enumerate()
    {
        dir.shell(&format!("printf '@chimera{number}\\n{read}\\n+\\n{}\\n' >>reads.fq", "5".repeat(read.len())));
    }
    dir.draft(&[&a, &b]);
    assert_eq!(dir.finish(""), [a, b]);
    assert_eq!(dir.json("out.json")["status"], "unchanged");
    let declined = &dir.rows("decisions.tsv")[1];
    assert_eq!([0, 1, 13, 14].map(|column| &declined[column][..]), ["declined", "too_few_reads", "T2", "chimera0"]);
    assert!(dir.text("out.gfa").ends_with("J\tc1\t+\tc2\t+\t0\tRC:i:1\n"));
    assert_eq!(dir.finish("--min-reads 1").len(), 1);
}

#[test]
fn short_reads_polish_a_fill_of_one_noisy_read() {
    let (dir, genome) = (Dir::new(), random_letters(1, 20_000));
    dir.write("reads.fq", format!(">r\n{}\n", with_losses(&genome[7000..14_000])));
    dir.write("truth.fa", format!(">t\n{genome}\n"));
    dir.ok("simulate reads truth.fa -o R1.fq -O R2.fq");
    dir.draft(&[&genome[..10_000], &genome[11_000..]]);
    assert!(errors(&dir.finish(""), &genome) > 30);
    assert!(errors(&dir.finish("-1 R1.fq -2 R2.fq"), &genome) <= 2);
}

#[test]
fn a_contig_takes_the_place_of_a_read_that_is_worse_than_the_others() {
    let (dir, genome) = (Dir::new(), random_letters(1, 30_000));
    // The read has 2.5 times its usual errors in the gap. The contig there is too short to be joined.
    let misread = |(at, letter): (usize, char)| {
        let is_wrong = at % 32 < if (15_000..15_390).contains(&at) { 5 } else { 2 };
        if is_wrong { turned(&letter.to_string()) } else { letter.to_string() }
    };
    dir.write(
        "reads.fq",
        format!(">r\n{}\n", &genome.chars().enumerate().map(misread).collect::<String>()[8000..22_000]),
    );
    dir.draft(&[&genome[..15_000], &genome[15_000..15_390], &genome[15_390..]]);
    assert!(errors(&dir.finish(""), &genome) <= 8);
}

#[test]
fn a_fill_is_corrected_though_its_short_reads_prefer_another_copy() {
    let (dir, [a, b, c], repeat) =
        (Dir::new(), [1, 2, 3].map(|seed| random_letters(seed, 5000)), random_letters(4, 3000));
    let (first, genome) = (format!("{a}{repeat}{b}"), format!("{a}{repeat}{b}{repeat}{c}"));
    dir.write("reads.fq", format!(">r\n{}\n", with_losses(&genome[10_000..19_000])));
    dir.write("truth.fa", format!(">t\n{genome}\n"));
    dir.ok("simulate reads truth.fa -o R1.fq -O R2.fq");
    dir.draft(&[&first, &c]);
    assert!(errors(&dir.finish(""), &genome) > 100);
    assert!(errors(&dir.finish("-1 R1.fq -2 R2.fq"), &genome) <= 2);
}

#[test]
fn a_metagenomes_contigs_join_only_at_like_depths() {
    let (dir, genome) = (Dir::new(), random_letters(1, 40_000));
    let pieces = [0..10_000, 10_100..11_000, 11_200..12_000, 12_100..25_000, 25_100..40_000].map(|it| &genome[it]);
    dir.long_reads(&genome, "--length 5k --depth 10");
    let with_depths = |depths: [u32; 5]| {
        let records = pieces
            .iter()
            .zip(depths)
            .zip(1..)
            .map(|((it, depth), number)| format!(">NODE_{number}_cov_{depth}\n{it}\n"));
        dir.write("draft.fa", records.collect::<String>());
    };
    with_depths([20, 22, 19, 21, 60]);
    assert_eq!((dir.finish("").len(), dir.finish("--meta").len()), (1, 2));
    let report = dir.json("out.json");
    assert!(
        report["depth_source"] == "headers"
            && report["classes"]["T4"] == 4
            && dir.decisions().contains(&"declined depth".into())
    );
    assert_eq!(dir.finish("--meta --confidence 1").len(), 1);

    with_depths([20; 5]);
    for (part, depth) in [(&genome[..25_050], 20), (&genome[25_050..], 60)] {
        dir.write("part.fa", format!(">p{depth}\n{part}\n"));
        dir.ok(&format!("simulate reads part.fa --read-type paired --depth {depth} >>short.fq"));
    }
    dir.ok("consensus -r draft.fa -1 short.fq --rounds 1 --bam short.bam -o /dev/null");
    for (flags, source) in [("--meta -1 short.fq", "short_reads"), ("--meta --alignments short.bam", "alignments")] {
        dir.ok(&format!("finish draft.fa reads.fq {flags} -o out.fa --json out.json"));
        assert_eq!((dir.contigs().len(), &dir.json("out.json")["depth_source"]), (2, &source.into()));
    }
}

#[test]
fn useless_reads_leave_the_draft_and_say_why_and_threads_change_nothing() {
    let (dir, genome) = (Dir::new(), random_letters(1, 30_000));
    dir.draft(&[&genome[..9000], &genome[10_000..19_000], &genome[19_500..]]);
    dir.write("reads.fq", "");
    assert_eq!((dir.finish("").len(), &dir.json("out.json")["status"]), (3, &"no_reads".into()));
    dir.refuses("basewise finish draft.fa reads.fq --strict", 1, &["no_reads"]);
    dir.long_reads(&random_letters(2, 10_000), READS);
    assert_eq!((dir.finish("").len(), &dir.json("out.json")["status"]), (3, &"no_reads_placed".into()));
    dir.refuses("basewise finish reads.fq draft.fa", 1, &["reads.fq", "FASTA"]);
    dir.refuses("basewise finish draft.fa reads.fq --confidence 0.9", 2, &["--meta"]);

    dir.long_reads(&genome, "--length 4k --error-rate 0.12");
    assert_eq!(dir.ok("finish draft.fa reads.fq -t 1"), dir.shell("gzip <reads.fq | basewise finish draft.fa - -t 3"));
}

#[test]
#[ignore = "needs real data"]
fn the_oldest_nanopore_reads_put_lambda_together_again() {
    let dir = Dir::new();
    let genome = only(&dir.shell(&format!("cat {}", data("long/lambda/ref.fa")))).to_uppercase();
    dir.shell(&format!("cp {} reads.fq", data("long/lambda/ERA476754.fastq.gz")));
    dir.draft(&[&genome[30_100..], &turned(&genome[..12_000]), &genome[12_500..30_000]]);
    assert!(errors(&dir.finish(""), &genome) < 100);
}
