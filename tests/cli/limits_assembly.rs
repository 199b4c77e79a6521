//! `limits assembly`.

use serde_json::{Value, json};

use crate::support::{Dir, random_letters, reverse_complement};

/// The parts in order, with 1,000 letters before, between and after them. An `N` on each side keeps a part's exact
/// length from growing by chance, and counts among the 1,000.
fn planted(seed: u64, parts: &[&str]) -> String {
    let spacer = |index: usize| format!("N{}N", random_letters(1000 * seed + index as u64, 998));
    parts.iter().enumerate().map(|(index, part)| spacer(index) + part).collect::<String>() + &spacer(parts.len())
}

/// The repeat with a substitution at each of these places.
fn variant(repeat: &str, places: &[usize]) -> String {
    let other = |letter| if letter == 'A' { 'C' } else { 'A' };
    repeat.char_indices().map(|(at, letter)| if places.contains(&at) { other(letter) } else { letter }).collect()
}

fn limits(fasta: &str, flags: &str) -> (Dir, Value) {
    let dir = Dir::new();
    dir.write("genome.fa", fasta);
    dir.ok(&format!("limits assembly genome.fa {flags} -o table.tsv --json out.json"));
    let report = dir.json("out.json");
    (dir, report)
}

fn number(value: &Value) -> f64 {
    value.as_f64().unwrap_or_else(|| panic!("{value} is no number"))
}

#[test]
fn planted_repeats_are_reported_with_their_places() {
    let [long, short, triple, inverted] =
        [(1, 3000), (2, 800), (3, 500), (4, 1200)].map(|it| random_letters(it.0, it.1));
    let turned = reverse_complement(&inverted);
    let genome = planted(1, &[&long, &short, &long, &short, &triple, &triple, &triple, &inverted, &turned]);
    let (_, report) = limits(&format!(">chr\n{}\n", genome.to_lowercase()), "");
    let copy = |start, end, strand| json!({"contig": "chr", "start": start, "end": end, "strand": strand});
    let (one, both) = (&report["one_strand"]["exact"], &report["both_strands"]["exact"]);
    let pairs = [copy(1000, 4000, "+"), copy(6800, 9800, "+"), copy(5000, 5800, "+"), copy(10800, 11600, "+")];
    assert_eq!(one["longest"], json!({"length": 3000, "places": pairs[..2]}));
    assert_eq!(one["interleaved"], json!({"length": 800, "places": pairs}));
    assert_eq!(one["triple"]["places"], json!([12600, 14100, 15600].map(|start| copy(start, start + 500, "+"))));
    assert_eq!(both["inverted"]["places"], json!([copy(17100, 18300, "+"), copy(19300, 20500, "-")]));
    assert_eq!([&one["critical_length"], &report["critical_length"], &report["unknown_bases"]], [800, 1200, 20]);
    assert!(one["inverted"].is_null() && both["shared"].is_null());
}

#[test]
fn each_method_needs_the_reads_that_its_repeat_sets() {
    let (long, short) = (random_letters(1, 3000), random_letters(2, 1500));
    let genome = format!(">chr\n{}\n", planted(1, &[&long, &short, &long, &variant(&short, &[499, 1000])]));
    let (dir, report) = limits(&genome, "--circular --read-length 501,502,600,2k,4k,7k");
    let flanked = number(&report["approximate_critical_length"]);
    assert!(report["critical_length"] == 500 && (1500.0..1520.0).contains(&flanked), "{flanked}");

    let rows = dir.rows("table.tsv");
    assert_eq!(rows[0][2..8], ["lower_bound", "greedy", "de_bruijn", "multibridge", "x_phased", "online"]);
    let has_depth = |row: &Vec<String>| row[2..8].iter().map(|it| if it == "NA" { '-' } else { '+' }).collect();
    let pattern: Vec<String> = rows[1..].iter().map(has_depth).collect();
    assert_eq!(pattern, ["------", "+---+-", "+---+-", "+-+++-", "+++++-", "++++++"]);
    for (row, point) in rows[1..].iter().zip(report["curve"].as_array().unwrap()) {
        assert!(rows[0].iter().zip(row).all(|(key, cell)| cell.parse().ok() == point[key].as_f64()), "{point}");
    }

    // At 502, one start bridges each copy of the middle piece, and two do for each outer one. One in ten may fail.
    let (at_502, at_2k) = (&report["curve"][1], &report["curve"][3]);
    let lone = 502.0 * 10f64.ln() / 2.0;
    assert!((lone..1.2 * lone).contains(&number(&at_502["lower_bound"])), "{at_502}");
    let slack = 2000.0 - flanked - 2.0 * number(&report["iid"]["overlap"]);
    assert!((number(&at_2k["multibridge"]) - 2000.0 * 60f64.ln() / slack).abs() < 0.01, "{at_2k}");
    assert!(number(&at_2k["x_phased"]) < number(&at_2k["multibridge"]));
    assert!(number(&at_2k["multibridge"]) < number(&at_2k["de_bruijn"]));

    for (method, least) in report["least_read_length"].as_object().unwrap() {
        let (_, around) = limits(&genome, &format!("--circular --read-length {},{least}", number(least) - 1.0));
        assert!(around["curve"][0][method].is_null() && around["curve"][1][method].is_number(), "{method}");
    }
}

#[test]
fn the_header_or_the_flag_makes_a_circle() {
    let repeat = random_letters(1, 600);
    let genome = planted(1, &[&repeat, &repeat]);
    let turned = format!("{}{}", &genome[1200..], &genome[..1200]);
    let longest = |comment: &str, flags: &str| {
        limits(&format!(">chr {comment}\n{turned}\n"), flags).1["both_strands"]["exact"]["longest"].clone()
    };
    let whole = longest("circular=true", "");
    assert_eq!([&whole["length"], &whole["places"][1]["start"], &whole["places"][1]["end"]], [600, 4000, 4600]);
    assert!(longest("", "--circular") == whole && longest("", "")["length"] == 400);
}

#[test]
fn a_repeat_on_two_molecules_is_critical_but_inverted_ends_are_not() {
    let repeat = random_letters(1, 700);
    let (first, second) = (planted(1, &[&repeat]), planted(2, &[&reverse_complement(&repeat)]));
    let (_, report) = limits(&format!(">chr\n{first}\n>empty\n>plasmid circular\n{second}\n"), "");
    assert_eq!(report["both_strands"]["exact"]["shared"]["places"][1]["contig"], "plasmid");
    assert_eq!([&report["critical_length"], &report["circles"], &report["contig_count"]], [700, 1, 3]);

    let (_, report) = limits(&format!(">virus\n{repeat}{}{}\n", planted(1, &[]), reverse_complement(&repeat)), "");
    assert!(report["both_strands"]["exact"]["longest"]["length"] == 700 && number(&report["critical_length"]) < 20.0);
}

#[test]
fn a_long_run_and_a_thousand_copies_take_no_quadratic_time() {
    let (dir, report) = limits(&format!(">run\n{}\n", "A".repeat(1_000_000)), "--circular");
    assert!(report["critical_length"] == 999_998 && dir.warnings("out.json") == ["circles_opened"]);

    let repeat = random_letters(1, 300);
    let copies: String = (0..1000).map(|index| format!("{repeat}N{}N", random_letters(2 + index, 50))).collect();
    let (dir, report) = limits(&format!(">chr\n{copies}\n"), "-t 1");
    assert!(report["critical_length"] == 300 && report["one_strand"]["exact"]["interleaved"]["length"] == 300);
    // Unbridged copies are about Poisson, and a mean of 1.102 gives three or more one time in ten.
    let (length, depth) = (number(&report["curve"][0]["read_length"]), number(&report["curve"][0]["lower_bound"]));
    let unbridged = 1000.0 * (-depth * (length - 301.0) / length).exp();
    assert!((unbridged - 1.102).abs() < 0.01, "{unbridged}");
    dir.shell("basewise limits assembly genome.fa -t 3 --json again.json | cmp - table.tsv; cmp out.json again.json");
}

#[test]
fn tiny_genomes_give_a_table_and_bad_input_an_error() {
    for (letters, critical, status) in
        [("A", 0, "ok"), ("AC", 0, "ok"), ("AAAA", 2, "ok"), ("NNRY", 0, "no_known_bases")]
    {
        for flags in ["", "--circular --error-rate 0.5 --failure-chance 1e-9", "--read-length 1,2147483647"] {
            let (dir, report) = limits(&format!(">tiny\n{letters}\n"), flags);
            assert!(report["critical_length"] == critical && report["status"] == status, "{letters} {flags}");
            let is_valid = |cell: &String| cell == "NA" || cell.parse().is_ok_and(f64::is_finite);
            assert!(dir.rows("table.tsv")[1..].iter().flatten().all(is_valid), "{letters} {flags}");
        }
    }
    let dir = Dir::new();
    dir.refuses("echo '>empty' | basewise limits assembly -", 1, &["no sequence"]);
    dir.refuses("basewise limits assembly genome.fa --failure-chance 0.5", 2, &["0.25"]);
    dir.refuses("basewise limits assembly genome.fa --read-length 0", 2, &["bases"]);
}
