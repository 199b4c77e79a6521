//! `assemble` on short reads, single and in pairs.

use std::collections::{HashMap, HashSet};

use crate::support::assembly::Truth;
use crate::support::reads::{Record, fastq, records};
use crate::support::{Dir, data, only, random_letters, reverse_complement};

const WORD: usize = 21;

/// Adds interleaved pairs of a circle to `reads.fq`.
fn sequence(dir: &Dir, letters: &str, flags: &str) {
    dir.write("molecule.fa", format!(">m{}\n{letters}\n", letters.len()));
    dir.ok(&format!("simulate reads molecule.fa --read-type paired --circular {flags} >>reads.fq"));
}

/// Each copy of a repeat is followed by 5,000 bases of its own.
fn with_repeats(copies: &[&str]) -> String {
    copies.iter().zip(100..).map(|(copy, seed)| format!("{copy}{}", random_letters(seed, 5000))).collect()
}

fn evidence(dir: &Dir) -> HashSet<String> {
    dir.json("out.json")["repeats"]
        .as_array()
        .unwrap()
        .iter()
        .map(|it| it["evidence"].as_str().unwrap().into())
        .collect()
}

/// The errors of the one contig, as a circle.
fn errors(dir: &Dir, arguments: &str, genome: &str) -> Option<usize> {
    let [contig] = &dir.assemble(arguments)[..] else { return None };
    assert!(dir.text("out.fa").contains("circular=true"));
    Truth::new(&[genome]).errors_as_circle(contig)
}

#[test]
fn reads_bridge_short_repeats_and_pairs_longer_ones() {
    let (dir, [short, long]) = (Dir::new(), [80, 260].map(|length| random_letters(length as u64, length)));
    let genome = with_repeats(&[&short, &long, &short, &reverse_complement(&long), &long, &short]);
    sequence(&dir, &genome, "--depth 40 --insert 450");
    assert_eq!(errors(&dir, "reads.fq", &genome), Some(0));
    assert_eq!(evidence(&dir), ["bridged", "paired"].map(String::from).into());
    let report = dir.json("out.json");
    assert!((report["short_reads"]["insert_mean"].as_f64().unwrap() - 450.0).abs() < 10.0, "{report}");
    assert!((report["depth"].as_f64().unwrap() - 40.0).abs() < 2.0, "{report}");

    dir.shell("awk 'NR % 4 == 1 { $0 = \"@\" NR } 1' reads.fq >single.fq");
    let contigs = dir.assemble("single.fq");
    assert_eq!((contigs.len(), Truth::new(&[&genome]).misjoins(&contigs)), (4, 0));
    assert_eq!(evidence(&dir), ["bridged".into()].into());
    let contigs = dir.assemble("reads.fq --method de-bruijn --kmer-length 50 --min-length 1");
    assert_eq!(contigs.iter().filter(|it| it.len() > 50).count(), 8);
}

#[test]
fn the_fragments_lengths_count_the_units_of_an_array_that_no_read_spans() {
    for (unit, copies) in [(60, 3), (60, 4), (45, 5), (100, 2)] {
        let (dir, genome) = (Dir::new(), with_repeats(&[&random_letters(1, unit).repeat(copies), ""]));
        sequence(&dir, &genome, "--depth 50 --length 100 --insert 500");
        assert_eq!(errors(&dir, "reads.fq", &genome), Some(0), "{copies} of {unit}");
    }
}

#[test]
fn a_long_repeat_is_explained_and_its_links_overlap() {
    let (dir, repeat) = (Dir::new(), random_letters(1, 1500));
    let genome = with_repeats(&[&repeat, &repeat]);
    sequence(&dir, &genome, "--depth 40");
    let (contigs, report) = (dir.assemble("reads.fq"), dir.json("out.json"));
    assert_eq!((contigs.len(), &report["contigs"][2]["copies"]), (3, &2.into()));
    assert_eq!(report["contigs"][0]["at_end"]["contig"], "contig_3");
    assert!((1500..1506).contains(&report["contigs"][0]["at_end"]["repeat_length"].as_u64().unwrap()));
    assert_eq!(dir.warnings("out.json"), ["unresolved_repeats"]);

    let read = |name: &str, sign: &str| {
        let letters = &contigs[name["contig_".len()..].parse::<usize>().unwrap() - 1];
        if sign == "-" { reverse_complement(letters) } else { letters.clone() }
    };
    let links = Vec::from_iter(dir.rows("out.gfa").into_iter().filter(|row| row[0] == "L"));
    assert_eq!(links.len(), 4);
    assert!(links.iter().all(|row| row[5] == "30M" && read(&row[1], &row[2]).ends_with(&read(&row[3], &row[4])[..30])));

    assert_eq!(errors(&dir, "reads.fq --one-molecule", &genome), Some(0));
}

#[test]
fn polymorphisms_phase_a_repeat_that_no_pair_spans() {
    let (dir, repeat) = (Dir::new(), random_letters(1, 1500));
    let change = |(place, letter): (usize, char)| match (place % 150, letter) {
        (75, 'A') => 'C',
        (75, _) => 'A',
        _ => letter,
    };
    let genome = with_repeats(&[&repeat, &repeat.char_indices().map(change).collect::<String>()]);
    sequence(&dir, &genome, "--depth 50");
    assert_eq!(errors(&dir, "reads.fq", &genome), Some(0));
    assert!(dir.assemble("reads.fq --method multibridge").len() > 1);
}

#[test]
fn depth_parts_a_plasmid_from_the_chromosome_that_shares_its_repeat() {
    let (dir, repeat) = (Dir::new(), random_letters(1, 1200));
    let circles = [(2, 30_000), (3, 4000)].map(|(seed, length)| random_letters(seed, length) + &repeat);
    sequence(&dir, &circles[0], "--depth 30");
    sequence(&dir, &circles[1], "--depth 150");
    let truth = Truth::new(&circles);
    assert_eq!(Vec::from_iter(dir.assemble("reads.fq").iter().map(|it| truth.errors_as_circle(it))), [Some(0); 2]);
    assert!(evidence(&dir).contains("depth"));
}

#[test]
fn adapters_are_cut_and_a_tandem_array_is_not_taken_for_them() {
    let (dir, unit) = (Dir::new(), random_letters(1, 330));
    let genome = with_repeats(&[&unit.repeat(2)[..400], "", ""]);
    sequence(&dir, &genome, "--depth 30");
    assert_eq!(errors(&dir, "reads.fq", &genome), Some(0));
    assert_eq!(dir.json("out.json")["short_reads"]["reads_cut"], 0);

    let (mut reads, adapter) = (records(&dir.text("reads.fq")), random_letters(2, 150));
    for (start, length) in (0..1000).map(|number| (14 * number, 40 + number % 100)) {
        let fragment = &genome[start..start + length];
        reads.extend([fragment.into(), reverse_complement(fragment)].map(|it| Record {
            header: format!("short{start}"),
            letters: (it + &adapter)[..150].into(),
            qualities: "I".repeat(150),
        }));
    }
    dir.write("reads.fq", fastq(&reads));
    assert_eq!(errors(&dir, "reads.fq", &genome), Some(0));
    assert_eq!(dir.json("out.json")["short_reads"]["reads_cut"], 2000);
}

#[test]
fn in_one_molecule_depth_counts_the_units_of_an_array_that_no_fragment_spans() {
    let (dir, unit) = (Dir::new(), random_letters(1, 700));
    let genome = with_repeats(&[&unit.repeat(4), ""]);
    sequence(&dir, &genome, "--depth 150");
    assert!(dir.assemble("reads.fq").len() > 1);
    assert_eq!(errors(&dir, "reads.fq --one-molecule", &genome), Some(0));
    let array = &dir.json("out.json")["repeats"][0];
    assert_eq!((array["evidence"].as_str(), array["copies"].as_u64()), (Some("tandem_depth"), Some(4)));
}

#[test]
fn thin_reads_give_true_contigs_and_the_same_at_any_thread_count() {
    let (dir, repeat) = (Dir::new(), random_letters(1, 700));
    let genome = with_repeats(&[&repeat, "", "", &repeat[..200], "", "", &repeat, "", "", ""]);
    sequence(&dir, &genome, "--depth 8 --length 100 --error-rate 0.01");
    let contigs = dir.assemble("reads.fq -t 1");
    assert_eq!(Truth::new(&[&genome]).misjoins(&contigs), 0);
    assert!(contigs.iter().map(String::len).sum::<usize>() > genome.len() * 95 / 100);
    assert!(dir.json("out.json")["short_reads"]["gaps_closed"].as_u64().unwrap() > 0);
    assert!(dir.warnings("out.json").contains(&"low_depth".into()));
    assert_eq!(dir.assemble("reads.fq -t 3"), contigs);
}

#[test]
fn useless_reads_and_useless_pairs_are_reported() {
    let (dir, genome) = (Dir::new(), random_letters(1, 5000));
    for (reads, status) in [("", "no_reads"), (">a\nACGT\n>b\nNNNN\n", "nothing_assembled")] {
        dir.write("reads.fa", reads);
        assert!(dir.assemble("reads.fa --read-type short --method ml").is_empty());
        assert_eq!(dir.json("out.json")["status"], status);
    }
    sequence(&dir, &genome, "--depth 30");
    let outward = |read: Record| Record { letters: reverse_complement(&read.letters), ..read };
    dir.write("reads.fq", fastq(&Vec::from_iter(records(&dir.text("reads.fq")).into_iter().map(outward))));
    assert_eq!(errors(&dir, "reads.fq", &genome), Some(0));
    assert_eq!(dir.warnings("out.json"), ["pairs_not_used"]);
}

/// The share of the first's words that the second has, on either strand.
fn share_within(own: &[String], other: &[String]) -> f64 {
    let both = Vec::from_iter(other.iter().flat_map(|it| [it.clone(), reverse_complement(it)]));
    let known: HashSet<&[u8]> = both.iter().flat_map(|it| it.as_bytes().windows(WORD)).collect();
    let words = || own.iter().flat_map(|it| it.as_bytes().windows(WORD));
    words().filter(|word| known.contains(word)).count() as f64 / words().count() as f64
}

/// The reads are of another strain, and leave a tenth of the genome uncovered.
#[test]
#[ignore = "needs real data"]
fn real_pairs_of_a_herpesvirus_assemble_to_their_reference() {
    let (dir, folder) = (Dir::new(), data("short/hhv3"));
    let contigs = dir.assemble(&format!("-1 {folder}/R1.fq.gz -2 {folder}/R2.fq.gz"));
    let reference = [only(&dir.shell(&format!("cat {folder}/ref.fa"))).to_uppercase()];
    assert_eq!(Truth::new(&reference).misjoins(&contigs), 0);
    assert!(contigs.len() < 30 && share_within(&contigs, &reference) > 0.95);

    let mut seen: HashMap<String, usize> = HashMap::new();
    for read in records(&dir.shell(&format!("zcat {folder}/R1.fq.gz {folder}/R2.fq.gz"))) {
        for letters in [reverse_complement(&read.letters), read.letters] {
            (WORD..=letters.len()).for_each(|end| *seen.entry(letters[end - WORD..end].into()).or_default() += 1);
        }
    }
    let words = (WORD..=reference[0].len()).map(|end| reference[0][end - WORD..end].to_string());
    let covered = Vec::from_iter(words.filter(|word| seen.get(word).is_some_and(|&reads| reads >= 3)));
    // The rest is in thin islands of a few reads, which are dropped as debris.
    assert!(covered.len() > 100_000 && share_within(&covered, &contigs) > 0.98);
}

/// A population of phages, most of which lack 5,996 bases, in reads of 35 bases with errors that recur.
#[test]
#[ignore = "needs real data"]
fn real_single_reads_of_lambda_give_most_of_it_in_one_contig() {
    let (dir, folder) = (Dir::new(), data("short/lambda"));
    let contigs = dir.assemble(&format!("{folder}/reads.fq.gz"));
    let reference = only(&dir.shell(&format!("cat {folder}/ref.fa"))).to_uppercase();
    let evolved = [format!("{}{}", &reference[..21_737], &reference[21_737 + 5996..])];
    assert_eq!(Truth::new(&evolved).misjoins(&contigs), 0);
    // The phages differ from the reference at about 20 more places, most of them in the last 2 kb.
    assert!(contigs[0].len() > 42_400 && share_within(&contigs[..1], &evolved) > 0.98);
}

#[test]
fn single_reads_beside_a_thin_contaminant_are_short_and_noisy_ones_with_indels_are_not() {
    use crate::support::assembly::EvenReads;
    let (dir, genome) = (Dir::new(), crate::support::random_letters(1, 3000));
    let thin =
        EvenReads { substitutions: 0.0, ..EvenReads::new(36, 0.3) }.of(&crate::support::random_letters(2, 900_000));
    dir.write("mixed.fa", EvenReads { substitutions: 0.002, ..EvenReads::new(36, 80.0) }.of(&genome) + &thin);
    dir.write("noisy.fa", EvenReads { gaps: 0.02, ..EvenReads::new(400, 40.0) }.of(&genome));
    for (reads, are_short) in [("mixed.fa", true), ("noisy.fa", false)] {
        assert!(dir.assemble(reads)[0].len().abs_diff(3000) < 30, "{reads}");
        assert_eq!(dir.json("out.json")["short_reads"].is_object(), are_short, "{reads}");
    }
}
