//! The figures on `assemble` with short reads and with `--method ml` in `docs/benchmarks.md`. Run with
//! `BASEWISE_DATA=... cargo bench --bench short_reads`; name parts to run only those.
//!
//! Needs GNU time, ART, MEGAHIT, SPAdes, and the genomes of Debian's ragout-examples.

mod harness;

use std::collections::HashSet;

use harness::support::assembly::Truth;
use harness::support::{Dir, fasta, only, reverse_complement};
use harness::{run_parts, timed};

const H_PYLORI: &str = "/usr/share/doc/ragout/examples/H.Pylori/references/G27.fasta.gz";

/// As in QUAST.
const MIN_CONTIG: usize = 500;
const WORD: usize = 31;

fn main() {
    run_parts(&[("peers", beside_peers), ("ml", likeliest)]);
}

/// With the genome in `truth.fa`.
fn genome() -> (Dir, String) {
    let dir = Dir::new();
    let letters = only(&dir.shell(&format!("zcat {H_PYLORI} | tee truth.fa"))).to_uppercase();
    (dir, letters)
}

fn pairs(dir: &Dir, depth: usize) {
    dir.shell(&format!("art_illumina -q -na -p -ss HS25 -l 150 -f {depth} -m 400 -s 60 -rs 1 -i truth.fa -o R"));
}

fn words(sequences: &[String]) -> HashSet<String> {
    let strands = sequences.iter().flat_map(|it| [it.clone(), reverse_complement(it)]);
    strands.flat_map(|it| (WORD..=it.len()).map(move |end| it[end - WORD..end].to_string())).collect()
}

/// Contigs, NG50, misjoins, and the words that are missing and that are false.
fn measures(dir: &Dir, file: &str, genome: &str) -> String {
    let mut contigs =
        Vec::from_iter(fasta(&dir.text(file)).into_iter().map(|it| it.1).filter(|it| it.len() >= MIN_CONTIG));
    contigs.sort_by_key(|it| usize::MAX - it.len());
    let mut total = 0;
    let half = contigs.iter().map(String::len).find(|length| {
        total += length;
        2 * total >= genome.len()
    });
    let (own, true_words) = (words(&contigs), words(&[format!("{genome}{}", &genome[..WORD - 1])]));
    let missing = 100.0 * true_words.difference(&own).count() as f64 / true_words.len() as f64;
    let (misjoins, wrong) = (Truth::new(&[genome]).misjoins(&contigs), own.difference(&true_words).count() / 2);
    format!("{} | {} | {misjoins} | {missing:.2}% | {wrong}", contigs.len(), half.unwrap_or(0))
}

fn beside_peers() {
    println!(
        "| Depth | Tool | Contigs | NG50 | Misjoins | Missing | False | Seconds | Peak MB |\n|{}",
        " --- |".repeat(9)
    );
    let tools = [
        ("basewise", "basewise assemble -1 R1.fq -2 R2.fq -t 2 -o out.fa", "out.fa"),
        ("SPAdes", "spades.py -1 R1.fq -2 R2.fq -t 2 --isolate -o peer", "peer/contigs.fasta"),
        ("MEGAHIT", "megahit -1 R1.fq -2 R2.fq -t 2 -o peer", "peer/final.contigs.fa"),
    ];
    let (dir, letters) = genome();
    for depth in [10, 30] {
        pairs(&dir, depth);
        for (tool, command, file) in tools {
            dir.shell("rm -rf peer");
            let (seconds, megabytes) = timed(&dir, command, 1);
            println!("| {depth} | {tool} | {} | {seconds:.1} | {megabytes:.0} |", measures(&dir, file, &letters));
        }
    }
}

/// Of the contigs that the genome holds exactly, those whose `copies` are right.
fn right_copies(dir: &Dir, genome: &str) -> String {
    let count = |letters: &str| genome.matches(letters).count() + genome.matches(&reverse_complement(letters)).count();
    let contigs = fasta(&dir.text("out.fa")).into_iter().filter(|it| it.1.len() >= 200);
    let judged = contigs.map(|(header, letters)| (count(&letters), header)).filter(|it| it.0 > 0);
    let right = Vec::from_iter(judged.map(|(copies, header)| header.ends_with(&format!("copies={copies}"))));
    format!("{} of {}", right.iter().filter(|&&it| it).count(), right.len())
}

fn likeliest() {
    let columns = "Reads | Contigs | Copy numbers right | Tour length minus true length | \
                   Log-likelihood below the truth: tour, contigs | Seconds | Peak MB | Seconds to score an assembly";
    println!("| {columns} |\n|{}", " --- |".repeat(8));
    let (dir, letters) = genome();
    pairs(&dir, 30);
    dir.ok("simulate reads truth.fa --read-type long --length 1k --error-rate 0.01 -o short.fq");
    dir.ok("simulate reads truth.fa --read-type long --length 8k --error-rate 0.05 -o long.fq");
    for (name, reads) in
        [("2 x 150", "-1 R1.fq -2 R2.fq"), ("1 kb, 1% errors", "short.fq"), ("8 kb, 5% errors", "long.fq")]
    {
        let (seconds, megabytes) =
            timed(&dir, &format!("basewise assemble {reads} -t 2 --method ml -o out.fa --tour tour.fa"), 1);
        let tour: usize = fasta(&dir.text("tour.fa")).iter().map(|it| it.1.len()).sum();
        let scoring = timed(
            &dir,
            &format!("basewise assemble {reads} -t 2 --score truth.fa tour.fa out.fa --table scores.tsv"),
            1,
        );
        let scores = Vec::from_iter(dir.rows("scores.tsv")[1..].iter().map(|row| row[1].parse::<f64>().unwrap()));
        println!(
            "| {name} | {} | {} | {:+} | {:.0}, {:.0} | {seconds:.1} | {megabytes:.0} | {:.1} |",
            dir.contigs().len(),
            right_copies(&dir, &letters),
            tour as i64 - letters.len() as i64,
            scores[0] - scores[1],
            scores[0] - scores[2],
            scoring.0 / 3.0
        );
    }
}
