//! Seeded properties: the strand of the input, the order of its contigs and its division into files change no answer.

use crate::support::{Dir, fasta, reverse_complement};

fn samples() -> impl Iterator<Item = Dir> {
    (1..=3)
        .map(|seed| Dir::simulated(&format!("--length 9k,4k,3k --seed {seed}"), &format!("--circular --seed {seed}")))
}

fn written(contigs: impl Iterator<Item = (String, String)>) -> String {
    contigs.map(|(name, letters)| format!(">{name}\n{letters}\n")).collect()
}

fn mirrored(contigs: Vec<(String, String)>) -> impl Iterator<Item = (String, String)> {
    contigs.into_iter().rev().map(|(name, letters)| (name, reverse_complement(&letters)))
}

/// Each read from its other end.
fn turned(fastq: &str) -> String {
    let line = |(text, number): (&str, usize)| match number % 4 {
        1 => reverse_complement(text) + "\n",
        3 => text.chars().rev().chain(['\n']).collect(),
        _ => format!("{text}\n"),
    };
    fastq.lines().zip(0..).map(line).collect()
}

#[test]
fn a_mirrored_reference_gives_the_mirrored_consensus() {
    for dir in samples() {
        dir.write("mirror.fa", written(mirrored(fasta(&dir.text("ref.fa")))));
        let [plain, mirror] =
            ["ref", "mirror"].map(|name| fasta(&dir.ok(&format!("consensus --circular -1 reads.fq -r {name}.fa"))));
        assert!(Vec::from_iter(mirrored(mirror)) == plain);
    }
}

#[test]
fn reads_of_the_other_strand_give_the_same_circles() {
    for dir in samples() {
        dir.ok("simulate reads truth.fa --read-type long --length 1500 --error-rate 1% --circular -o long.fq");
        for reads in ["reads.fq", "long.fq"] {
            dir.write("turned.fq", turned(&dir.text(reads)));
            let circles =
                |file: &str| Vec::from_iter(fasta(&dir.ok(&format!("assemble {file}"))).into_iter().map(|it| it.1));
            assert!(circles(reads).len() == 3 && circles(reads) == circles("turned.fq"), "{reads}");
        }
    }
}

#[test]
fn reads_in_several_files_are_the_reads_of_one() {
    for dir in samples().take(1) {
        dir.ok("simulate reads truth.fa --read-type long --length 3k --depth 12 --circular -o long.fq");
        dir.shell(
            "split -l 2004 reads.fq reads_; split -l 68 long.fq long_; gzip reads_ab long_ab; touch reads_zz long_zz",
        );
        for (command, reads) in [
            ("consensus -r ref.fa -1", "reads"),
            ("correct", "reads"),
            ("assemble", "reads"),
            ("assemble", "long"),
            ("finish ref.fa", "long"),
            ("break-merge ref.fa", "long"),
        ] {
            assert!(dir.ok(&format!("{command} {reads}.fq")) == dir.ok(&format!("{command} {reads}_*")), "{command}");
        }
    }
}

#[test]
fn the_order_and_strands_of_a_drafts_contigs_change_no_join() {
    for seed in 1..=2 {
        let dir = Dir::simulated(
            &format!("--length 30k --seed {seed}"),
            "--read-type long --length 5k --depth 15 --circular",
        );
        let truth = dir.sequence("truth.fa");
        let pieces = Vec::from_iter((0..3).map(|it| (format!("c{it}"), truth[it * 9900..][..9000].to_string())));
        dir.write("plain.fa", written(pieces.clone().into_iter()));
        dir.write("mirror.fa", written(mirrored(pieces.clone())));
        for command in ["finish plain.fa", "finish mirror.fa", "break-merge plain.fa", "break-merge mirror.fa"] {
            let circle = crate::support::only(&dir.ok(&format!("{command} reads.fq"))).repeat(2);
            let circle = if circle.contains(&pieces[0].1) { circle } else { reverse_complement(&circle) };
            let rest = &circle[circle.find(&pieces[0].1).unwrap()..];
            let is_in_place = |it: usize| rest.find(&pieces[it].1).is_some_and(|at| at.abs_diff(it * 9900) < 20);
            assert!(is_in_place(1) && is_in_place(2), "{command}");
        }
    }
}
