//! `break-merge`: what it must leave alone.

use crate::break_merge::{assert_are, flanks, sample};
use crate::support::finishing::{diverged, turned};
use crate::support::{Dir, data, fasta, random_letters};

#[track_caller]
fn assert_unharmed(dir: &Dir, flags: &str) {
    let given = Vec::from_iter(fasta(&dir.text("draft.fa")).into_iter().map(|it| it.1));
    assert!(dir.break_merge(flags) == given, "{}", dir.text("breaks.bed"));
    assert!(dir.places("cut").is_empty());
}

#[test]
fn a_gradient_true_repeats_and_a_true_palindrome_cut_nothing() {
    let ([a, b, c, d], repeat, arm) = (flanks(50_000), random_letters(8, 13_000), random_letters(9, 1500));
    let satellite = "ACGGT".repeat(900);
    let genome = [&a[..], &repeat, &b, &arm, &turned(&arm), &c, &repeat, &satellite, &d].concat();
    // Each further stretch of reads stops sooner, so the depth falls threefold.
    let stretches =
        Vec::from_iter((0..8).map(|it| (&genome[..genome.len() * (8 - it) / 8], if it == 0 { 10.5 } else { 3.0 })));
    let dir = sample(&stretches, "");
    dir.draft(&[&genome]);
    assert_unharmed(&dir, "");
    assert_eq!(dir.places("unproven").len(), 2);
    assert!(dir.places("spanned").iter().any(|it| it.starts_with("palindrome")));
}

#[test]
fn thin_coverage_cuts_nothing_even_beside_the_reads_of_a_deep_genome_that_is_missing() {
    let ([a, b, c, d], short, long) = (flanks(40_000), random_letters(8, 1300), random_letters(9, 9000));
    let thin = [&a[..], &short, &b, &long, &c].concat();
    let deep = [&d[..10_000], &long, &d[10_000..20_000], &short, &d[20_000..30_000]].concat();
    for seed in 0..6 {
        let dir = sample(&[(&deep, 40.0)], "");
        dir.long_reads(&thin, &format!("--length 2500 --depth {} --seed {seed}", 1 + seed % 3));
        dir.draft(&[&thin]);
        assert_unharmed(&dir, "--break-only");
        assert!(!dir.places("unproven").is_empty());
    }
}

#[test]
fn a_cut_that_reads_span_is_healed() {
    let [a, b, c, d] = flanks(12_000);
    // The contig is a rare recombinant. The other reads leave it for sequence that the assembly lacks.
    let own = [&a[..], &b].concat();
    let dir = sample(&[(&[&a[..], &c].concat(), 80.0), (&[&d[..], &b].concat(), 80.0)], "");
    let spanning = format!("@rare\n{}\n+\n{}\n", &own[10_000..14_000], "5".repeat(4000));
    dir.write("reads.fq", dir.text("reads.fq") + &spanning.repeat(2));
    dir.draft(&[&own]);
    assert_eq!(dir.break_merge("--break-only").len(), 2);
    assert_unharmed(&dir, "");
    assert_eq!(dir.places("healed"), ["clipped_reads contradicted"]);
}

#[test]
fn strains_that_break_at_the_same_places_are_not_fused_and_none_is_dropped() {
    for (every, depths) in [(30, [20.0, 20.0]), (100, [12.0, 40.0]), (200, [25.0, 25.0])] {
        let first = random_letters(1, 90_000);
        let second = diverged(&first, 1, every);
        let dir = sample(&[(&first, depths[0]), (&second, depths[1])], "");
        let pieces = [0..30_000, 30_300..60_000, 60_500..90_000];
        let (own, other) = (pieces.clone().map(|it| &first[it]), pieces.map(|it| &second[it]));
        dir.draft(&[own[0], other[1], other[2], other[0], own[2], own[1]]);
        dir.break_merge("");
        assert_are(&dir, &[&first, &second]);
        dir.draft(&[&first, &second[5000..50_000]]);
        assert_unharmed(&dir, "");
    }
}

#[test]
fn circles_gaps_names_and_letter_case_stay() {
    let [circle, line] = flanks(30_000);
    let dir = sample(&[(&circle, 20.0)], "--circular");
    dir.long_reads(&line[..10_000], "--length 2500 --depth 20");
    dir.long_reads(&line[20_000..], "--length 2500 --depth 20 --seed 2");
    let scaffold = [&line[..10_000].to_lowercase(), &line[20_000..]].join(&"N".repeat(100));
    dir.write(
        "draft.fa",
        format!(">ring a note circular=true depth=1.00x\n{circle}\n>line\n{scaffold}\n>bare\nACGT\n>none\n"),
    );
    assert_unharmed(&dir, "");
    let headers = dir.shell("grep '>' out.fa | sed -E 's/depth=[12][0-9]\\.[0-9]$/D/'");
    assert_eq!(headers, ">ring a note circular=true D\n>line D\n>bare depth=0.0\n>none depth=0.0\n");
    assert_eq!(dir.places("unproven"), ["gap,unspanned ."]);
}

#[test]
#[ignore = "needs BASEWISE_DATA"]
fn real_noisy_reads_repair_an_inversion_in_lambda_and_leave_its_draft_alone() {
    let dir = Dir::new();
    dir.shell(&format!("zcat {0}/*.fastq.gz >reads.fq; cp {0}/draft.fa .", data("long/lambda")));
    assert_unharmed(&dir, "");
    let draft = dir.sequence("draft.fa");
    dir.draft(&[&[&draft[..15_000], &turned(&draft[15_000..30_000]), &draft[30_000..]].concat()]);
    let contigs = dir.break_merge("");
    assert_eq!((contigs.len(), dir.places("cut").len()), (1, 2), "{}", dir.text("breaks.bed"));
    let strands =
        Vec::from_iter(dir.rows("out.agp").into_iter().filter(|row| row[5] == "c1").map(|row| row[8].clone()));
    assert!(strands.len() == 3 && strands[0] != strands[1] && strands[0] == strands[2]);
}

#[test]
fn reads_in_a_satellite_are_placed_on_their_own_units() {
    let satellite = crate::support::troubles::diverged(&random_letters(1, 171).repeat(80), 0.02, 1);
    let genome = random_letters(2, 8000) + &satellite + &random_letters(3, 8000);
    let dir = Dir::with_reference(&genome);
    dir.add_reads(&genome, "--read-type long --length 6k --error-rate 3%", 15.0);
    assert!(fasta(&dir.ok("break-merge ref.fa reads.fq --json r.json"))[0].1 == genome);
    assert!((0.025..0.035).contains(&dir.json("r.json")["error_rate"].as_f64().unwrap()), "{}", dir.text("r.json"));
}
