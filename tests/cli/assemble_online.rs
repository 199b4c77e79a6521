//! `assemble --method online`: the thesis' claims, repeats, and its conduct on a stream.

use std::io::{BufRead, BufReader, Write};
use std::process::{Command, Stdio};

use crate::support::assembly::{EvenReads, Truth};
use crate::support::reads::records;
use crate::support::{BINARY, Dir, data, only, random_letters, reverse_complement};

/// `reads.fq`, of circles.
fn sequenced(circles: &[&str], flags: &str) -> Dir {
    let dir = Dir::new();
    dir.write("truth.fa", String::from_iter(circles.iter().enumerate().map(|(id, it)| format!(">m{id}\n{it}\n"))));
    dir.ok(&format!("simulate reads truth.fa --circular {flags} -o reads.fq"));
    dir
}

fn online(dir: &Dir, arguments: &str) -> Vec<String> {
    dir.assemble(&format!("--method online {arguments}"))
}

fn figure(dir: &Dir, key: &str) -> u64 {
    dir.json("out.json")["online"][key].as_u64().expect(key)
}

/// The errors of each molecule, which must each be one contig of `out.fa` that is marked as a circle.
fn errors_of_circles(dir: &Dir, circles: &[&str]) -> Vec<usize> {
    let (contigs, truth, headers) = (dir.contigs(), Truth::new(circles), dir.shell("grep '>' out.fa"));
    assert!(contigs.len() == circles.len() && !headers.contains("circular=false"), "{headers}");
    contigs.iter().map(|contig| truth.errors_as_circle(contig).expect(&headers)).collect()
}

fn is_part_of(circle: &str, contig: &str) -> bool {
    let around = circle.repeat(2);
    around.contains(contig) || around.contains(&reverse_complement(contig))
}

/// Three copies of a repeat, the last one reversed, so that no order of the stretches between them is forced.
fn with_repeat(length: usize, between: usize) -> String {
    let (repeat, [a, b, c]) = (random_letters(9, length), [1, 2, 3].map(|seed| random_letters(seed, between)));
    format!("{a}{repeat}{b}{repeat}{c}{}", reverse_complement(&repeat))
}

/// Figure 3.9. An overlap of under 8 bases says nothing, so Lander and Waterman leave 1 - 150 exp(-9 * 52 / 60), or 94%.
#[test]
fn reads_of_60_at_a_depth_of_9_give_the_thesis_genome_exactly() {
    let exact = |length: usize, depth: f64| {
        let is_exact = |&seed: &u64| {
            let (dir, genome) = (Dir::new(), random_letters(seed, 1000));
            dir.write("reads.fa", EvenReads { length, depth, substitutions: 0.0, gaps: 0.0, seed }.of(&genome));
            matches!(&online(&dir, "reads.fa")[..], [it] if it.len() == 1000 && is_part_of(&genome, it))
        };
        (0..30).filter(is_exact).count()
    };
    let counts = [exact(60, 3.0), exact(60, 9.0), exact(100, 12.0)];
    assert!(counts[0] <= 5 && counts[1] >= 25 && counts[2] >= 29, "{counts:?}");
}

/// Proposition B.2.2 asks for a depth of 1.06 ln G at 10% substitutions, as G grows. This is three times as much.
#[test]
fn the_vote_outlasts_the_appendixs_substitutions() {
    let (dir, genome) = (Dir::new(), random_letters(1, 20_000));
    dir.write("reads.fa", EvenReads { substitutions: 0.1, ..EvenReads::new(2000, 32.0) }.of(&genome));
    online(&dir, "reads.fa");
    assert_eq!(errors_of_circles(&dir, &[&genome]), [0]);
    assert_eq!(dir.warnings("out.json"), ["noisy_reads"]);
}

#[test]
fn each_kind_of_read_gives_the_chromosome_and_its_plasmid() {
    let circles = [random_letters(1, 50_000), random_letters(2, 9000)];
    let circles = circles.each_ref().map(String::as_str);
    for (flags, error_rate, most_errors) in [
        ("--read-type short", 0.005, 0),
        ("--read-type long --length 4k", 0.002, 0),
        ("--read-type long --length 4k --depth 40", 0.05, 2),
    ] {
        let dir = sequenced(&circles, &format!("{flags} --error-rate {error_rate}"));
        online(&dir, "reads.fq");
        let errors: usize = errors_of_circles(&dir, &circles).iter().sum();
        let measured = dir.json("out.json")["error_rate"].as_f64().unwrap();
        assert!(errors <= most_errors, "{errors} with {flags}");
        assert!((measured / error_rate - 1.0).abs() < 0.2, "{measured} for {error_rate}");
    }
}

#[test]
fn both_mates_are_used() {
    let genome = random_letters(1, 20_000);
    let dir = sequenced(&[&genome], "-O mates.fq");
    online(&dir, "-1 reads.fq -2 mates.fq");
    assert_eq!(errors_of_circles(&dir, &[&genome]), [0]);
    assert_eq!(dir.json("out.json")["reads"], 2 * records(&dir.text("mates.fq")).len());
}

#[test]
fn contigs_end_at_a_repeat_that_no_read_bridges() {
    for (length, repeat, between) in [(150, 600, 5000), (1500, 4000, 12_000)] {
        let (dir, genome) = (Dir::new(), with_repeat(repeat, between));
        for seed in 1..=3 {
            dir.write("reads.fa", EvenReads { seed, substitutions: 0.005, ..EvenReads::new(length, 30.0) }.of(&genome));
            let (contigs, headers) = (online(&dir, "reads.fa"), dir.shell("grep '>' out.fa"));
            // Flanks agree by chance for a few bases, so the repeat's borders are no sharper than that.
            let is_true = |contig: &String| is_part_of(&genome, &contig[15..contig.len() - 15]);
            assert!(contigs.len() == 4 && contigs.iter().all(is_true), "{headers}");
            assert!(contigs[3].len().abs_diff(repeat) < 30 && !headers.ends_with("copies=1\n"), "{headers}");
            assert_eq!(dir.warnings("out.json"), ["unresolved_repeats"]);
        }
    }
}

#[test]
fn a_repeat_that_reads_bridge_is_passed_and_listed() {
    let genome = with_repeat(1500, 15_000);
    let dir = sequenced(&[&genome], "--read-type long --length 5k --error-rate 0.01");
    online(&dir, "reads.fq");
    assert_eq!(errors_of_circles(&dir, &[&genome]), [0]);
    let report = dir.json("out.json");
    let [repeat] = &report["repeats"].as_array().unwrap()[..] else { panic!("{}", report["repeats"]) };
    assert!(repeat["copies"] == 3 && repeat["length"].as_u64().unwrap().abs_diff(1500) < 30, "{repeat}");
}

/// Appendix B's example: the first reads join the flanks of two different copies, and later ones show the repeat.
#[test]
fn a_join_through_a_repeat_is_undone_when_the_repeat_shows() {
    let [a, b, c, repeat] = [(1, 5000), (2, 5000), (3, 5000), (4, 500)].map(|(seed, it)| random_letters(seed, it));
    let (dir, genome) = (Dir::new(), format!("{a}{repeat}{b}{repeat}{c}{repeat}"));
    let tiled = |letters: &str| {
        let starts = (0..=letters.len() - 150).step_by(10);
        String::from_iter(starts.map(|start| format!(">r\n{}\n", &letters[start..start + 150])))
    };
    dir.write("first.fa", tiled(&format!("{a}{repeat}{c}")));
    dir.write("rest.fa", EvenReads::new(150, 30.0).of(&genome));
    assert_eq!(online(&dir, "first.fa").len(), 1);
    let contigs = online(&dir, "first.fa rest.fa");
    assert!(contigs.len() == 4 && contigs.iter().all(|it| is_part_of(&genome, it)));
    assert!(figure(&dir, "repeat_splits") > 0);
}

#[test]
fn chimeras_adapters_and_junk_change_nothing() {
    let (genome, adapter) = (random_letters(1, 60_000), random_letters(2, 40));
    let dir = sequenced(&[&genome], "--read-type long --length 4k --depth 40 --error-rate 0.02");
    let clean = Vec::from_iter(records(&dir.text("reads.fq")).into_iter().map(|it| it.letters));
    let spoil = |(number, read): (usize, &String)| match number % 40 {
        0 => format!(">r\n{read}{}\n", clean[(number + 7) % clean.len()]),
        1 => format!(">r\n{read}{}\n", reverse_complement(&read[read.len() / 3..])),
        2 => format!(">r\n{}\n", random_letters(number as u64, 5000)),
        _ => format!(">r\n{adapter}{read}\n"),
    };
    dir.write("reads.fa", String::from_iter(clean.iter().enumerate().map(spoil)));
    online(&dir, "reads.fa");
    assert_eq!(errors_of_circles(&dir, &[&genome]), [0]);
}

#[test]
fn unknown_bases_become_no_sequence() {
    let (dir, genome) = (Dir::new(), random_letters(1, 10_000));
    let masked = format!("{}{}", &genome[..9960], "N".repeat(40));
    let reads = (0..genome.len()).step_by(4).map(|start| {
        let mut read = masked.repeat(2)[start..start + 150].to_string();
        read.replace_range(start % 149..=start % 149, "N");
        format!(">r\n{read}\n")
    });
    dir.write("reads.fa", String::from_iter(reads));
    let [contig] = &online(&dir, "reads.fa")[..] else { panic!("one contig") };
    assert!(contig.len() > 9900 && is_part_of(&genome, contig));
}

#[test]
fn too_little_to_assemble_is_said_and_is_no_failure() {
    let dir = sequenced(&[&random_letters(1, 100_000)], "--depth 0.1");
    dir.write("empty.fa", "");
    dir.write("unknown.fa", format!(">r\n{}\n", "N".repeat(200)).repeat(100));
    dir.write("tiny.fa", ">a\nACGT\n>b\n\n".repeat(100));
    dir.write("one.fa", format!(">r\n{}\n", random_letters(2, 5000)));
    for reads in ["empty.fa", "unknown.fa", "tiny.fa", "one.fa", "reads.fq"] {
        assert!(online(&dir, reads).is_empty(), "{reads}");
        assert_eq!(dir.json("out.json")["status"], if reads == "empty.fa" { "no_reads" } else { "nothing_assembled" });
    }
}

#[test]
fn flags_that_do_not_fit_are_refused() {
    let dir = Dir::new();
    dir.write("reads.fa", "");
    for (flags, words) in [
        ("--method online --kmer-length 40", "from 8 to 32"),
        ("--method online --one-molecule", "neither --one-molecule"),
        ("--method online --score reads.fa", "keeps no reads"),
        ("--stop-when-complete", "needs --method online"),
    ] {
        dir.refuses(&format!("basewise assemble reads.fa {flags}"), 2, &[words]);
    }
}

#[test]
fn reads_of_low_complexity_give_no_contig() {
    let (dir, genome) = (Dir::new(), random_letters(1, 20_000));
    let stalled = String::from_iter((0..200).map(|extra| format!(">r\n{}\n", "AC".repeat(500 + extra))));
    dir.write("reads.fa", stalled + &EvenReads::new(1500, 30.0).of(&genome));
    online(&dir, "reads.fa");
    assert_eq!(errors_of_circles(&dir, &[&genome]), [0]);
}

#[test]
fn reads_that_come_sorted_give_a_linear_genome_to_its_ends() {
    let (dir, genome) = (Dir::new(), random_letters(1, 10_000));
    let read = |start: usize| format!(">r\n{}\n", &genome[start..start + 100]);
    dir.write("reads.fa", String::from_iter((0..=9900).step_by(2).map(read)));
    let [contig] = &online(&dir, "reads.fa")[..] else { panic!("one contig") };
    assert!(*contig == genome || *contig == reverse_complement(&genome), "{}", contig.len());
}

#[test]
fn a_thin_stream_warns_that_it_ended_too_soon() {
    let dir = sequenced(&[&random_letters(1, 30_000)], "--depth 6");
    assert!(online(&dir, "reads.fq --stop-when-complete --genome-size 60k").len() > 1);
    assert_eq!(dir.warnings("out.json"), ["short_of_genome_size", "not_complete", "low_depth"]);
}

#[test]
fn what_is_held_does_not_grow_with_depth() {
    let genome = random_letters(1, 20_000);
    let [shallow, deep] = [30, 300].map(|depth| {
        let dir = sequenced(&[&genome], &format!("--depth {depth}"));
        online(&dir, "reads.fq");
        assert_eq!(errors_of_circles(&dir, &[&genome]), [0]);
        assert!((dir.json("out.json")["depth"].as_f64().unwrap() / f64::from(depth) - 1.0).abs() < 0.05);
        ["most_bases_held", "reads_merged", "reads_redundant"].map(|key| figure(&dir, key))
    });
    // Of the further reads, only the few with a spoilt end enter the table.
    assert!(deep[0] == shallow[0] && 100 * (deep[1] - shallow[1]) < deep[2] - shallow[2], "{shallow:?} {deep:?}");
}

#[test]
fn threads_and_pipes_change_no_byte() {
    for flags in ["--read-type short", "--read-type long --length 2k"] {
        let dir = sequenced(&[&with_repeat(3000, 10_000)], flags);
        let [one, two] = ["reads.fq -t 1", "- -t 2 <reads.fq"].map(|arguments| {
            assert!(!online(&dir, arguments).is_empty());
            ["out.fa", "out.gfa", "out.json"].map(|name| dir.text(name))
        });
        assert!(one == two);
    }
}

#[test]
fn progress_appears_while_the_input_is_still_open() {
    let genome = random_letters(1, 30_000);
    let dir = sequenced(&[&genome], "--depth 60");
    let mut child = Command::new("timeout");
    // The limit only keeps a broken build from hanging the tests.
    child.args(["300", BINARY, "assemble", "--method", "online", "-", "-o"]).arg(dir.path("out.fa"));
    let mut child = child.stdin(Stdio::piped()).stderr(Stdio::piped()).spawn().unwrap();
    let (mut input, mut log) = (child.stdin.take().unwrap(), BufReader::new(child.stderr.take().unwrap()).lines());
    input.write_all(&dir.bytes("reads.fq")).unwrap();
    let news = log.next().expect("a line of progress").unwrap();
    assert!(news.contains("after") && news.contains("N50"), "{news}");
    assert!(!dir.path("out.fa").exists());
    drop(input);
    assert!(child.wait().unwrap().success());
    assert_eq!(errors_of_circles(&dir, &[&genome]), [0]);
}

#[test]
fn an_endless_stream_is_left_once_the_assembly_is_complete() {
    let genome = random_letters(1, 40_000);
    for flags in ["--read-type short", "--read-type long --length 4k --error-rate 0.02"] {
        let dir = sequenced(&[&genome], "--depth 1");
        dir.shell(&format!(
            "endless() {{ while basewise simulate reads truth.fa --circular {flags} -q --seed $((++seed)); do
                 [ ! -e out.fa ] || break; done; }}
             timeout 300 basewise assemble --method online - --stop-when-complete -o out.fa --json out.json < <(endless)"
        ));
        assert_eq!(errors_of_circles(&dir, &[&genome]), [0]);
        let report = dir.json("out.json");
        assert!(report["online"]["stopped_early"] == true && report["bases"].as_u64().unwrap() < 60 * 40_000);
        assert_eq!(report["online"]["complete_after_reads"], report["reads"]);
    }
}

#[test]
#[ignore = "needs BASEWISE_DATA"]
fn real_hifi_reads_give_the_mitochondrion() {
    let (dir, truth) = (Dir::new(), only(&std::fs::read_to_string(data("long/mito-hifi/ref.fa")).unwrap()));
    online(&dir, &data("long/mito-hifi/reads.100.fa"));
    let errors = errors_of_circles(&dir, &[&truth.to_uppercase()])[0];
    assert!(errors <= 5, "{errors}");
}
