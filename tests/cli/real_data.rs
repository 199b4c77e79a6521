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

#[test]
#[ignore = "needs BASEWISE_DATA"]
fn a_phage_populations_large_deletion_is_applied() {
    let dir = Dir::new();
    dir.ok(&format!(
        "consensus -r {} {} --close-gaps --vcf out.vcf",
        data("short/lambda/ref.fa"),
        data("short/lambda/reads.fq.gz")
    ));
    let growth: Vec<isize> = dir
        .rows("out.vcf")
        .iter()
        .map(|row| row[4].len() as isize - row[3].len() as isize)
        .filter(|&it| it != 0)
        .collect();
    assert_eq!(growth, [-1, 1, 1, -5996, -1, 1], "the indels that breseq calls");
}

#[test]
#[ignore = "needs BASEWISE_DATA"]
fn both_arms_of_a_herpesviruss_inverted_repeat_are_called_alike() {
    let dir = Dir::new();
    let [reference, firsts, seconds] =
        ["ref.fa", "R1.fq.gz", "R2.fq.gz"].map(|name| data(&format!("short/hhv3/{name}")));
    let found =
        dir.consensus(&format!("-r {reference} -1 {firsts} -2 {seconds} --close-gaps --min-qual 0 --vcf out.vcf"));
    assert!(found.len().abs_diff(124_884) < 200, "neither arm is lost or doubled, and no hole becomes a deletion");
    // The genome ends with the reverse complement of the 7,320 bases from 105,013.
    let (inner, outer) = (105_012..112_332, 117_564..124_884);
    let substitutions = |arm: &std::ops::Range<usize>| -> Vec<(usize, String)> {
        let rows = dir.rows("out.vcf").into_iter().filter(|row| row[3].len() == 1 && row[4].len() == 1);
        rows.map(|row| (row[1].parse::<usize>().unwrap() - 1, row[4].clone()))
            .filter(|(at, _)| arm.contains(at))
            .collect()
    };
    let mirrored = substitutions(&outer)
        .into_iter()
        .rev()
        .map(|(at, base)| (inner.start + outer.end - 1 - at, reverse_complement(&base)));
    assert!(substitutions(&inner).len() > 5);
    assert_eq!(substitutions(&inner), mirrored.collect::<Vec<_>>());
    assert!(found[found.len() - outer.len()..].matches('N').count() < outer.len() / 2, "ambiguous reads count");
}

#[test]
#[ignore = "needs BASEWISE_DATA"]
fn gap_closing_invents_nothing_where_a_sample_has_no_reads() {
    let (dir, arguments) =
        (Dir::new(), format!("{} -r {}", data("short/sarscov2/SRR11728627.bam"), data("short/sarscov2/ref.fa")));
    let (plain, closed) =
        (dir.consensus(&arguments), dir.consensus(&format!("{arguments} --close-gaps --gaps gaps.bed")));
    let unknown = |sequence: &str| sequence.matches('N').count();
    assert!(closed.len() == plain.len() && unknown(&closed) * 100 > unknown(&plain) * 98, "{:?}", dir.rows("gaps.bed"));
    assert!(dir.rows("gaps.bed").iter().all(|row| row[3] != "closed") && !dir.rows("gaps.bed").is_empty());
}

#[test]
#[ignore = "needs BASEWISE_DATA"]
fn nanopore_reads_of_a_circle_give_the_same_phage_wherever_it_is_cut() {
    let (dir, phage) = (Dir::new(), sequence("genomes/phiX174.fa"));
    let [whole, turned] = [0, 2500].map(|cut| {
        dir.write("ref.fa", format!(">phiX\n{}{}\n", &phage[cut..], &phage[..cut]));
        dir.consensus(&format!("-r ref.fa {} --circular", data("long/phix-plasmid.fq.gz")))
    });
    assert!(
        distance(&whole, &phage) < 10 && turned.len() == whole.len() && whole.repeat(2).contains(&turned),
        "{}",
        distance(&whole, &phage)
    );
}
