//! `assemble` on planted repeats: what each method can resolve, and that it breaks where nothing can.

use crate::support::assembly::{EvenReads, Truth};
use crate::support::{Dir, random_letters, reverse_complement};

const READS: EvenReads = EvenReads { length: 2000, depth: 40.0, substitutions: 0.015, gaps: 0.005, seed: 1 };

/// A circle with unique sequence before each repeat.
fn circle(repeats: &[&str]) -> String {
    repeats.iter().zip(100..).map(|(repeat, seed)| random_letters(seed, 8000) + repeat).collect()
}

/// With a substitution at every `distance` bases.
fn diverged(repeat: &str, distance: usize) -> String {
    let change = |(index, letter)| match letter {
        _ if index % distance != distance / 2 => letter,
        'A' => 'C',
        _ => 'A',
    };
    repeat.chars().enumerate().map(change).collect()
}

fn sequenced(circles: &[&str]) -> (Dir, Truth) {
    let dir = Dir::new();
    dir.write("reads.fa", circles.iter().map(|circle| READS.of(circle)).collect::<String>());
    (dir, Truth::new(circles))
}

/// The errors in each contig, if all are whole molecules and marked as circles.
fn finished(dir: &Dir, truth: &Truth, flags: &str) -> Option<Vec<usize>> {
    let contigs = dir.assemble(&format!("reads.fa {flags}"));
    let errors: Option<Vec<usize>> = contigs.iter().map(|contig| truth.errors_as_circle(contig)).collect();
    errors.filter(|_| !dir.text("out.fa").contains("circular=false"))
}

fn evidence(dir: &Dir) -> Vec<String> {
    let report = dir.json("out.json");
    report["repeats"].as_array().unwrap().iter().map(|it| it["evidence"].as_str().unwrap().into()).collect()
}

#[test]
fn multibridging_finishes_where_greedy_takes_a_wrong_turn() {
    // An unbridged repeat is harmless if what it is interleaved with is bridged. Greedy tosses a coin at each.
    let [x, y, z, short] =
        [(1, 3000), (2, 3000), (3, 3000), (4, 1200)].map(|(seed, bases)| random_letters(seed, bases));
    let (dir, truth) = sequenced(&[&circle(&[&x, &short, &x, &short, &y, &y, &z, &z])]);
    assert_eq!(finished(&dir, &truth, "--one-molecule --method multibridge"), Some(vec![0]));
    assert_eq!(finished(&dir, &truth, "--one-molecule --method greedy"), None);
}

#[test]
fn multibridging_finishes_where_the_kmers_that_the_depth_allows_are_too_short() {
    let [x, y] = [1, 2].map(|seed| random_letters(seed, 1750));
    let (dir, truth) = sequenced(&[&circle(&[&x, &y, &x, &y])]);
    assert_eq!(finished(&dir, &truth, "--one-molecule --method multibridge"), Some(vec![0]));
    assert_eq!(finished(&dir, &truth, "--one-molecule --method de-bruijn"), None);
    assert!(dir.json("out.json")["kmer_length"].as_u64().unwrap() < 1750 && truth.misjoins(&dir.contigs()) == 0);
}

#[test]
fn every_method_finishes_a_genome_whose_repeats_are_short() {
    let [x, y] = [1, 2].map(|seed| random_letters(seed, 700));
    let (dir, truth) = sequenced(&[&circle(&[&x, &y, &reverse_complement(&x), &y, &x])]);
    for method in ["x-phased", "multibridge", "de-bruijn", "greedy"] {
        assert_eq!(finished(&dir, &truth, &format!("--method {method}")), Some(vec![0]), "{method}");
    }
}

#[test]
fn phasing_finishes_where_multibridging_breaks_and_each_copy_keeps_its_bases() {
    let [x, y] = [1, 2].map(|seed| random_letters(seed, 5000));
    let (dir, truth) = sequenced(&[&circle(&[&x, &y, &diverged(&x, 500), &diverged(&y, 500)])]);
    assert_eq!(finished(&dir, &truth, ""), Some(vec![0]));
    assert!(evidence(&dir).contains(&"phased".into()));
    let contigs = dir.assemble("reads.fa --one-molecule --method multibridge");
    assert_eq!((contigs.len(), truth.misjoins(&contigs)), (6, 0));
}

#[test]
fn below_the_limit_contigs_break_and_the_report_names_reads_that_would_do() {
    let [x, y] = [1, 2].map(|seed| random_letters(seed, 3000));
    let genome = circle(&[&x, &y, &x, &y]);
    let (dir, truth) = sequenced(&[&genome]);
    let contigs = dir.assemble("reads.fa --one-molecule");
    assert_eq!((contigs.len(), truth.misjoins(&contigs)), (6, 0));
    assert_eq!(dir.warnings("out.json"), ["unresolved_repeats"]);
    assert_eq!(dir.text("out.fa").matches("circular=false copies=2").count(), 2);

    let end = &dir.json("out.json")["contigs"][0]["at_end"];
    let [length, needed] = ["repeat_length", "read_length_needed"].map(|key| end[key].as_u64().unwrap() as usize);
    assert!(end["reason"] == "repeat" && length.abs_diff(3000) < 30 && needed < 3600, "{end}");
    dir.write("reads.fa", EvenReads { length: needed, ..READS }.of(&genome));
    assert_eq!(finished(&dir, &truth, "--one-molecule"), Some(vec![0]));
}

#[test]
fn the_graph_spells_what_the_genome_holds() {
    let x = random_letters(1, 3000);
    let genome = circle(&[&x, &reverse_complement(&x)]);
    let (dir, _) = sequenced(&[&genome]);
    let (contigs, rows) = (dir.assemble("reads.fa"), dir.rows("out.gfa"));
    let of_kind = |kind: &'static str| rows.iter().filter(move |row| row[0] == kind);
    assert_eq!(rows[0], ["H", "VN:Z:1.0"]);
    assert!(of_kind("S").map(|row| &row[2]).eq(&contigs) && of_kind("L").count() == 4);
    let spelled = |name: &str, sign: &str| {
        let letters = &of_kind("S").find(|row| row[1] == name).unwrap()[2];
        if sign == "-" { reverse_complement(letters) } else { letters.clone() }
    };
    let strands = [genome.repeat(2), reverse_complement(&genome).repeat(2)];
    for link in of_kind("L") {
        let (from, to) = (spelled(&link[1], &link[2]), spelled(&link[3], &link[4]));
        let joint = format!("{}{}", &from[from.len() - 500..], &to[..500]);
        let distance = |strand: &String| {
            let start = strand.find(&joint[..40]).into_iter().chain(strand.rfind(&joint[..40]));
            let theirs = start.filter_map(|start| strand.get(start..start + joint.len()));
            theirs.map(|theirs| crate::support::score::distance(theirs, &joint)).min()
        };
        // A repeat's border is known to a few bases.
        assert!(link[5] == "0M" && strands.iter().filter_map(distance).min().unwrap() <= 10, "{link:?}");
    }
}

#[test]
fn a_plasmid_that_shares_a_repeat_is_fused_only_on_request_and_parted_by_its_depth() {
    let x = random_letters(1, 3000);
    let (chromosome, plasmid) = (random_letters(2, 30_000) + &x, random_letters(3, 10_000) + &x);
    let (dir, truth) = sequenced(&[&chromosome, &plasmid]);
    let contigs = dir.assemble("reads.fa");
    assert_eq!((contigs.len(), truth.misjoins(&contigs)), (3, 0));
    assert_eq!(dir.assemble("reads.fa --one-molecule").len(), 1);

    dir.write("reads.fa", READS.of(&chromosome) + &EvenReads { depth: 160.0, ..READS }.of(&plasmid));
    assert_eq!(finished(&dir, &truth, ""), Some(vec![0, 0]));
    assert_eq!(evidence(&dir), ["depth"]);
}

#[test]
fn tandem_arrays_keep_their_copies_by_reads_or_by_depth() {
    for (unit, copies) in [(21, 12), (110, 6), (400, 3)] {
        let (dir, truth) = sequenced(&[&(random_letters(2, 30_000) + &random_letters(1, unit).repeat(copies))]);
        assert_eq!(finished(&dir, &truth, ""), Some(vec![0]), "{copies} of {unit}");
    }
    // No read spans this one. At this depth, its reads vary by a twentieth of their number.
    let (dir, genome) = (Dir::new(), random_letters(2, 30_000) + &random_letters(1, 1500).repeat(3));
    for seed in 1..=4 {
        dir.write("reads.fa", EvenReads { depth: 150.0, seed, ..READS }.of(&genome));
        assert_eq!(finished(&dir, &Truth::new(&[&genome]), ""), Some(vec![0]), "seed {seed}");
        assert!(evidence(&dir).contains(&"tandem_depth".into()));
    }
}
