//! Errors that many reads make alike, and reads of several technologies.

use crate::support::reads::{fastq, records};
use crate::support::troubles::{LONG, PAIRS, diverged, wrong_places};
use crate::support::{Dir, random_letters, reverse_complement};

#[test]
fn a_motif_that_one_strand_misreads_is_named_and_called_by_the_other() {
    let reference = random_letters(1, 90_000);
    let sample = diverged(&reference, 0.005, 1);
    let dir = Dir::with_reference(&reference);
    dir.add_reads(&sample, LONG, 35.0).misread("GAAGC", "GAGGC", [0.5, 0.98]);
    assert!(dir.call("--circular") == sample, "{:?}", dir.rows("out.bed"));
    let motifs = &dir.json("out.json")["motifs"];
    assert!(motifs[0]["motif"] == "GAaGC" && motifs[0]["misread_as"] == "G" && motifs[1].is_null(), "{motifs}");
}

#[test]
fn homopolymers_that_read_short_stay_whole_at_any_depth() {
    let reference = String::from_iter((0..60).map(|seed| random_letters(seed, 150) + "GAAAAAAAC"));
    // An indel outside the homopolymers is as certain as ever.
    let sample = [&reference[..4050], &reference[4053..]].concat();
    for depth in [30.0, 300.0] {
        let dir = Dir::with_reference(&reference);
        dir.add_reads(&sample, LONG, depth);
        ["A", "T"].iter().for_each(|base| dir.misread(&base.repeat(7), &base.repeat(6), [0.05, 0.75]));
        let found = dir.call("--circular");
        assert_eq!((wrong_places(&found, &sample), dir.rows("out.vcf").len()), (vec![], 1), "{depth}x");
        assert!(found.matches('N').count() < 15, "{depth}x");
    }
}

#[test]
fn an_adapter_that_resembles_the_reference_makes_no_variant() {
    let reference = random_letters(2, 3000);
    let dir = Dir::with_reference(&reference);
    dir.add_reads(&reference, PAIRS, 6.0);
    let mut reads = records(&dir.text("reads.fq"));
    let (fragment, rest) = (&reference[1000..1100], random_letters(3, 30));
    let adapter = [&reference[1100..1106], &diverged(&reference[1106..1107], 1.0, 1), &reference[1107..1120]].concat();
    for number in 0..80 {
        let letters = [[fragment, &adapter, &rest].concat(), reverse_complement(fragment) + &random_letters(4, 50)];
        let (mut read, mate) = (reads[0].clone(), number % 2);
        (read.header, read.letters, read.qualities) =
            (format!("short{}/{}", number / 2, mate + 1), letters[mate].clone(), "I".repeat(150));
        reads.push(read);
    }
    dir.write("reads.fq", fastq(&reads));
    assert_eq!(dir.call("--circular")[1090..1130], reference[1090..1130]);
}

#[test]
fn pairs_and_long_reads_together_get_a_model_each() {
    let reference = random_letters(4, 50_000);
    let sample = diverged(&reference, 0.01, 1);
    let dir = Dir::with_reference(&reference);
    dir.add_reads(&sample, "--read-type long --length 4k --error-rate 0.1", 8.0)
        .shell("mv reads.fq long.fq; touch reads.fq");
    dir.add_reads(&sample, "--read-type paired --error-rate 0.002", 8.0);
    assert!(wrong_places(&dir.call("-1 long.fq --circular"), &sample).is_empty());
    let models = &dir.json("out.json")["read_models"];
    let rate = |index: usize| {
        ["substitution_error_rate", "indel_error_rate"]
            .map(|key| models[index][key].as_f64().unwrap())
            .iter()
            .sum::<f64>()
    };
    assert!(models[0]["technology"] == "paired" && models[1]["technology"] == "long", "{models}");
    assert!((0.0015..0.0028).contains(&rate(0)) && (0.07..0.11).contains(&rate(1)), "{models}");
}

#[test]
fn read_groups_get_models_only_if_their_errors_differ() {
    let dir = Dir::simulated("--length 40k --indel-rate 0", "--depth 10 --error-rate 0.003");
    let models = |error_rate: f64| {
        dir.ok(&format!(
            "simulate reads truth.fa --depth 10 --error-rate {error_rate} --seed 2 -o /dev/null --truth other.sam"
        ));
        let tagged = |file: &str, id: &str| format!("sed '/^@/d; s/^/{id}/; s/$/\\tRG:Z:{id}/' {file}");
        let header = "grep '^@SQ' reads.sam; printf '@RG\\tID:a\\n@RG\\tID:b\\n'";
        dir.shell(&format!("({header}; {}; {}) >both.sam", tagged("reads.sam", "a"), tagged("other.sam", "b")));
        dir.ok("consensus both.sam -r ref.fa -o out.fa --json out.json");
        dir.json("out.json")["read_models"].as_array().unwrap().len()
    };
    assert_eq!([models(0.003), models(0.03)], [0, 2]);
}

#[test]
fn min_frequency_counts_the_reads_of_every_other_length_against_an_indel() {
    let [before, after] = [5, 6].map(|seed| random_letters(seed, 900));
    let with = |units: usize| format!("{before}G{}G{after}", "CAT".repeat(units));
    let dir = Dir::with_reference(&with(6));
    dir.add_reads(&with(4), PAIRS, 100.0).add_reads(&with(3), PAIRS, 40.0).add_reads(&with(8), PAIRS, 40.0);
    assert!(dir.call("--circular --min-qual 0") == with(4));
    dir.call("--circular --min-frequency 0.7");
    assert!(dir.rows("out.vcf").iter().all(|row| row[6] == "minor") && dir.is_masked_near(902, "mixed"));
}

#[test]
fn poor_bases_that_several_reads_have_alike_are_no_second_strain() {
    let reference = random_letters(11, 30_000);
    let dir = Dir::with_reference(&reference);
    let mut reads = records(&dir.add_reads(&reference, LONG, 30.0).text("reads.fq"));
    for site in (1000..29_000).step_by(700) {
        let (right, mut seen) = (&reference[site - 6..site + 7], 0);
        let wrong = format!("{}{}{}", &right[..6], if &right[6..7] == "A" { 'G' } else { 'A' }, &right[7..]);
        for [right, wrong] in [[right.to_string(), wrong.clone()], [right, &wrong].map(reverse_complement)] {
            for read in &mut reads {
                let Some(at) = read.letters.find(&right) else { continue };
                read.qualities.replace_range(at + 6..at + 7, "&");
                seen += 1;
                if seen % 4 == 0 {
                    read.letters.replace_range(at..at + right.len(), &wrong);
                }
            }
        }
    }
    dir.write("reads.fq", fastq(&reads));
    assert!(dir.call("--circular") == reference && dir.warnings("out.json").is_empty(), "{}", dir.text("out.json"));
}

#[test]
fn noisy_versions_of_a_long_deletion_are_no_minor_alleles() {
    let reference = random_letters(12, 12_000);
    let sample = String::from_iter((0..12).map(|part| &reference[part * 1000..part * 1000 + 985]));
    let dir = Dir::with_reference(&reference);
    dir.add_reads(&sample, "--read-type long --length 4k --error-rate 0.05", 40.0)
        .call("--circular --minor-alleles 0.2");
    let rows = dir.rows("out.vcf");
    assert!(rows.len() >= 11 && rows.iter().all(|row| row[6] == "PASS" || row[3].len() < 10), "{rows:?}");
}
