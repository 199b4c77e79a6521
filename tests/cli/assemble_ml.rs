//! `assemble --method ml`, and `--score`.

use crate::support::assembly::Truth;
use crate::support::{Dir, fasta, random_letters, reverse_complement};

const READS: [&str; 2] = ["--read-type long --length 2k", "--read-type paired"];

fn sequenced(genome: &str, flags: &str) -> Dir {
    let dir = Dir::new();
    dir.write("truth.fa", genome);
    dir.ok(&format!("simulate reads truth.fa {flags} -o reads.fq"));
    dir
}

/// The circle A R B R C R, and its parts.
fn with_triple_repeat() -> (String, [String; 4]) {
    let parts = [(1, 14_000), (2, 12_000), (3, 10_000), (4, 8000)].map(|(seed, length)| random_letters(seed, length));
    let [a, b, c, repeat] = &parts;
    (format!("{a}{repeat}{b}{repeat}{c}{repeat}"), parts)
}

/// Without the joints where two copies of a repeat agree for a base more than the third.
fn copies(dir: &Dir) -> Vec<String> {
    dir.rows("out.gfa")
        .into_iter()
        .filter(|row| row[0] == "S" && row[2].len() > 100)
        .map(|row| row[5].replace("cn:i:", ""))
        .collect()
}

fn column(dir: &Dir, name: &str) -> Vec<f64> {
    let rows = dir.rows("table.tsv");
    let place = rows[0].iter().position(|it| it == name).unwrap();
    rows[1..].iter().map(|row| row[place].parse().unwrap()).collect()
}

#[test]
fn the_chromosomes_x_and_xy_have_two_copies_and_one() {
    let [x, y] = [(1, 60_000), (2, 40_000)].map(|(seed, length)| random_letters(seed, length));
    for reads in READS {
        let dir = sequenced(&format!(">x\n{x}\n>xy\n{x}{y}\n"), reads);
        let contigs = dir.assemble("reads.fq --method ml --tour tour.fa");
        assert_eq!(copies(&dir), ["2", "1"], "{reads}");
        assert!(contigs[0].len().abs_diff(x.len()) < 2500 && contigs[1].len().abs_diff(y.len()) < 2500);
        let tour = fasta(&dir.text("tour.fa"));
        assert!(tour.len() == 2 && tour[0].1.len() > 98_000 && tour[1].1.len() == contigs[0].len());
        assert!(tour[0].0.ends_with("order=unique") && dir.warnings("out.json").len() <= 1);
        let size = dir.json("out.json")["likelihood"]["genome_size"].as_u64().unwrap();
        assert!(size.abs_diff(160_000) < 8000, "{size}");

        dir.assemble("reads.fq --method ml --genome-size 320k");
        assert_eq!(copies(&dir), ["4", "2"], "{reads}");
        dir.assemble("reads.fq --method ml --genome-size 1G");
        assert!(copies(&dir) == ["2", "1"] && dir.warnings("out.json").contains(&"genome_size_ignored".into()));
    }
}

#[test]
fn contigs_are_what_all_tours_share_and_a_tour_says_that_it_is_one_of_several() {
    let (genome, _) = with_triple_repeat();
    for reads in READS {
        let dir = sequenced(&format!(">m\n{genome}\n"), &format!("{reads} --circular"));
        let contigs = dir.assemble("reads.fq --method ml --tour tour.fa");
        assert_eq!(copies(&dir), ["1", "1", "1", "3"], "{reads}");
        assert_eq!(Truth::new(&[&genome]).misjoins(&contigs), 0);
        let [(header, tour)] = &fasta(&dir.text("tour.fa"))[..] else { panic!("one molecule") };
        assert!(
            header.ends_with("circular=true copies=1 order=one_of_several") && tour.len().abs_diff(genome.len()) < 10
        );
        assert!(dir.warnings("out.json").contains(&"one_of_several_tours".into()));
        let report = dir.json("out.json");
        let path = report["likelihood"]["tour"][0]["path"].as_array().unwrap();
        assert_eq!(path.iter().filter(|it| it.as_str().unwrap().starts_with("contig_4")).count(), 3);
        let ends = (0..3).flat_map(|contig| ["at_start", "at_end"].map(|end| &report["contigs"][contig][end]));
        assert!(ends.into_iter().all(|end| end["contig"] == "contig_4"), "{report}");
    }
}

#[test]
fn a_query_has_the_probability_of_its_copies() {
    let (genome, [a, b, c, repeat]) = with_triple_repeat();
    let dir = sequenced(&format!(">m\n{genome}\n"), "--read-type paired --circular --depth 60");
    let altered = format!("{}{}{}", &a[500..550], if &a[550..551] == "A" { "C" } else { "A" }, &a[551..600]);
    let through = |to: &str| format!("{}{repeat}{}", &a[a.len() - 50..], &to[..50]);
    let queries = [
        &a[500..600],
        &reverse_complement(&repeat[500..600]),
        &altered,
        &through(&b),
        &through(&c),
        &random_letters(9, 3000),
    ];
    dir.write(
        "queries.fa",
        queries.iter().zip(1..).map(|(it, number)| format!(">q{number}\n{it}\n")).collect::<String>(),
    );
    dir.ok("assemble reads.fq --method ml --error-rate 0.003 --query queries.fa >table.tsv");
    let expected = [1.0, 3.0, 0.001, 1.0 / 3.0, 1.0 / 3.0, 0.0];
    let found = column(&dir, "copies");
    assert!(found.iter().zip(expected).all(|(it, expected)| (it - expected).abs() <= 0.1 * expected), "{found:?}");
    let once = (0.997f64.powi(100) / (2 * genome.len()) as f64).log10();
    assert!((column(&dir, "log10_probability")[0] - once).abs() < 0.03);
}

#[test]
fn the_true_genome_outscores_a_collapsed_an_expanded_a_misjoined_and_a_misspelled_one() {
    let [a, b, c, unit] =
        [(1, 9000), (2, 8000), (3, 7000), (4, 6000)].map(|(seed, length)| random_letters(seed, length));
    let with = |units: usize, b: &str| format!(">m circular=true\n{a}{}{b}{c}\n", unit.repeat(units));
    let genome = with(2, &b);
    for reads in READS {
        let dir = sequenced(&genome, &format!("{reads} --circular"));
        dir.write(
            "turned.fa",
            format!(">m circular=true\n{}\n", reverse_complement(&format!("{c}{a}{unit}{unit}{b}"))),
        );
        dir.write("collapsed.fa", with(1, &b));
        dir.write("expanded.fa", with(3, &b));
        dir.write("misjoined.fa", with(2, &reverse_complement(&b)));
        dir.write("misspelled.fa", with(2, &format!("{}{}", &b[..4000], &b[4001..])));
        dir.write("broken.fa", format!(">1\n{a}{unit}{unit}\n>2\n{b}{c}\n"));
        dir.write("partial.fa", format!(">1\n{a}{unit}{unit}{b}\n"));
        let all = "truth.fa turned.fa collapsed.fa expanded.fa misjoined.fa misspelled.fa broken.fa partial.fa";
        let table = dir.ok(&format!("assemble --score {all} reads.fq -t 1 | tee table.tsv"));
        let behind = column(&dir, "behind_best");
        assert!(behind[0].max(behind[1]) < 3.0 && behind[2..].iter().all(|&it| it > 10.0), "{table}");
        assert!(column(&dir, "unplaced_reads")[7] > 20.0 && column(&dir, "partial_reads")[4] > 20.0, "{table}");
        assert_eq!(dir.ok(&format!("assemble reads.fq --score {all} -t 3")), table);

        dir.ok("assemble reads.fq --score partial.fa -o out.fa --table table.tsv");
        assert_eq!((&dir.rows("table.tsv")[2][0][..], column(&dir, "behind_best")[1]), ("this_run", 0.0));
    }
}

#[test]
fn flags_that_do_not_go_together_and_bad_files_are_refused() {
    let dir = sequenced(&format!(">m\n{}\n", random_letters(1, 2000)), "--depth 5");
    for flag in ["--query truth.fa", "--tour tour.fa", "--genome-size 2k"] {
        dir.refuses(&format!("basewise assemble reads.fq {flag}"), 2, &["needs --method ml"]);
    }
    dir.refuses("basewise assemble --score truth.fa", 2, &["--score needs reads"]);
    dir.refuses("basewise assemble reads.fq --table table.tsv", 2, &["--table needs"]);
    dir.refuses("basewise assemble truth.fa --score reads.fq", 1, &["reads.fq", "FASTA"]);
    assert!(!dir.run("basewise assemble reads.fq --score truth.fa -o truth.fa").status.success());

    dir.write("other.fa", format!(">m\n{}\n", random_letters(2, 2000)));
    dir.ok("assemble reads.fq --score other.fa --json out.json");
    assert_eq!(dir.json("out.json")["status"], "no_reads_placed");
}
