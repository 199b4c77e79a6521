//! Public reads, from the folder that `BASEWISE_DATA` names. `docs/testing.md` lists them.

use crate::support::score::distance;
use crate::support::{Dir, data, only, reverse_complement};

fn sequence(name: &str) -> String {
    only(&std::fs::read_to_string(data(name)).unwrap()).to_uppercase()
}

#[test]
#[ignore = "needs BASEWISE_DATA"]
fn a_human_mitochondrion_agrees_with_mutserve() {
    let dir = Dir::new();
    let (bam, reference) = (data("short/human-mito/HG03478.bam"), data("short/human-mito/rCRS.fa"));
    let found = dir.consensus(&format!("{bam} -r {reference} --region MT --uncovered ref --vcf out.vcf"));
    let (reference, mutserve) =
        (sequence("short/human-mito/rCRS.fa"), sequence("short/human-mito/mutserve_consensus.fa"));
    let theirs = reference.bytes().zip(mutserve.bytes()).enumerate().filter(|(_, (old, new))| old != new);
    let theirs: Vec<String> = theirs.map(|(index, (_, new))| format!("{}{}", index + 1, char::from(new))).collect();
    let rows = dir.rows("out.vcf");
    let ours: Vec<String> =
        rows.iter().filter(|row| row[3].len() == row[4].len()).map(|row| format!("{}{}", row[1], row[4])).collect();
    assert_eq!(ours, theirs);
    // mutserve calls no indels; the reads show those of the poly-C tract and rCRS's placeholder at 3107.
    assert!(distance(&found.to_uppercase(), &mutserve) <= 8);
}

#[test]
#[ignore = "needs BASEWISE_DATA"]
fn nanopore_reads_polish_a_raw_draft_better_than_racon() {
    const ERRORS_AFTER_RACON: usize = 1329;
    let (draft, reads) = (data("long/lambda/draft.fa"), data("long/lambda/ERA476754.fastq.gz"));
    let (found, truth) =
        (Dir::new().consensus(&format!("-r {draft} -1 {reads} --uncovered ref")), sequence("long/lambda/ref.fa"));
    let shared = |found: &str| (0..400).filter(|step| found.contains(&truth[step * 100..][..20])).count();
    let found = [reverse_complement(&found), found].into_iter().max_by_key(|found| shared(found)).unwrap();
    assert!(distance(&found, &truth) < ERRORS_AFTER_RACON);
}

#[test]
#[ignore = "needs BASEWISE_DATA"]
fn reads_of_35_bases_find_breseqs_substitutions() {
    let dir = Dir::new();
    dir.ok(&format!(
        "consensus -r {} -1 {} --vcf out.vcf",
        data("short/lambda/ref.fa"),
        data("short/lambda/reads.fq.gz")
    ));
    let (ours, breseq) = (dir.rows("out.vcf"), dir.rows(&data("short/lambda/breseq_calls.tsv")));
    let found =
        breseq.iter().filter(|call| call[0] == "SNP" && ours.iter().any(|row| row[1] == call[1] && row[4] == call[2]));
    // The population is mixed, so not all 22 are in the majority.
    assert!(found.count() >= 20);
}

#[test]
#[ignore = "needs BASEWISE_DATA"]
fn an_unsorted_sample_that_mostly_failed_does_not_look_like_the_reference() {
    let dir = Dir::new();
    let found = dir.consensus(&format!(
        "{} -r {} --json out.json",
        data("short/sarscov2/SRR11728627.bam"),
        data("short/sarscov2/ref.fa")
    ));
    let (report, called) = (dir.json("out.json"), 1.0 - found.matches('N').count() as f64 / found.len() as f64);
    assert!((0.37..0.41).contains(&called) && (report["breadth"].as_f64().unwrap() - called).abs() < 0.001, "{called}");
    assert!(dir.warnings("out.json").contains(&"low_breadth".into()));
    assert!(found.len().abs_diff(29_903) < 10 && dir.json("out.json")["substitutions"].as_u64().unwrap() < 30);
}
