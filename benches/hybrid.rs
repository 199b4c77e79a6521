//! The figures on hybrid assembly and on the qualities of assemblies in `docs/benchmarks.md`. Run with `cargo bench
//! --bench hybrid`; name parts to run only those.
//!
//! Needs GNU time and Unicycler.

mod harness;

use harness::support::assembly::Truth;
use harness::support::calls::fastq;
use harness::support::troubles::wrong_places;
use harness::support::{Dir, fasta, random_letters};
use harness::{header, run_parts, timed};

const PAIRS: &str = "-1 R1.fq -2 R2.fq";

fn main() {
    run_parts(&[("cost", cost), ("unicycler", unicycler), ("calibration", calibration)]);
}

/// Simulates a chromosome with two families of repeats, and a small plasmid that has no long reads.
fn isolate(length: &str, long_depth: usize) -> (Dir, Truth) {
    let dir = Dir::new();
    dir.ok(&format!("simulate genome --length {length} --repeat 1300x6:0.2% --repeat 5000x3:0.2% -o chromosome.fa"));
    dir.ok("simulate genome --length 4k --seed 2 | sed 's/^>/>plasmid_/' >plasmid.fa");
    dir.ok(&format!("simulate reads chromosome.fa --circular --read-type long --length 9k --error-rate 0.04 --depth {long_depth} -o long.fq"));
    for (name, depth) in [("chromosome", 40), ("plasmid", 200)] {
        dir.ok(&format!(
            "simulate reads {name}.fa --circular --depth {depth} -o 1.fq -O 2.fq; cat 1.fq >>R1.fq; cat 2.fq >>R2.fq"
        ));
    }
    let truth = Truth::new(&["chromosome.fa", "plasmid.fa"].map(|name| dir.sequence(name)));
    (dir, truth)
}

/// Runs a command, and prints its row.
fn row(label: &str, (dir, truth): &(Dir, Truth), command: &str, output: &str) {
    let (seconds, megabytes) = timed(dir, command, 1);
    let contigs = fasta(&dir.text(output));
    let circles = contigs.iter().filter(|it| it.0.contains("circular=true"));
    let errors = Vec::from_iter(circles.filter_map(|it| truth.errors_as_circle(&it.1)));
    let (count, whole, errors) = (contigs.len(), errors.len(), errors.iter().sum::<usize>());
    println!("| {label} | {count} | {whole} | {errors} | {seconds:.1} | {megabytes:.0} |");
}

fn cost() {
    header("Long depth | Reads | Contigs | Whole replicons | Errors in those | Seconds | Peak MB");
    for depth in [30, 7] {
        let sample = isolate("5M", depth);
        for (label, reads) in [("long", "long.fq"), ("short", PAIRS), ("both", &format!("long.fq {PAIRS}"))] {
            row(
                &format!("{depth} | {label}"),
                &sample,
                &format!("basewise assemble {reads} -q -t 2 -o out.fa"),
                "out.fa",
            );
        }
    }
}

fn unicycler() {
    header("Long depth | Tool | Contigs | Whole replicons | Errors in those | Seconds | Peak MB");
    for depth in [30, 7] {
        let sample = isolate("100k", depth);
        row(
            &format!("{depth} | basewise"),
            &sample,
            &format!("basewise assemble long.fq {PAIRS} -q -t 2 -o out.fa"),
            "out.fa",
        );
        row(
            &format!("{depth} | Unicycler"),
            &sample,
            &format!("unicycler -l long.fq {PAIRS} -t 2 -o out"),
            "out/assembly.fasta",
        );
    }
}

fn calibration() {
    header("Read errors | Depth | Methylated | Expected errors | Errors | Of those, below Q20 | At Q40 or more");
    let genome = random_letters(1, 500_000);
    for (percent, depth, is_methylated) in [(4, 12, false), (4, 12, true), (4, 25, true), (12, 20, false)] {
        let dir = Dir::with_reference("A");
        dir.add_reads(&genome, &format!("--read-type long --length 9k --error-rate {percent}%"), depth.into());
        if is_methylated {
            dir.misread("GCTGG", "GTTGG", [0.1, 0.9]);
        }
        dir.ok("assemble reads.fq -o out.fq --json out.json");
        let mut wrong = Vec::new();
        for [_, letters, qualities] in fastq(&dir.text("out.fq")) {
            // A homopolymer's doubt stands at one end, and its error may show at the other.
            let around = |at: usize| qualities.as_bytes()[at.saturating_sub(10)..letters.len().min(at + 10)].to_vec();
            wrong.extend(
                wrong_places(&letters, &genome).into_iter().filter_map(|at| Some(around(at).iter().min()? - b'!')),
            );
        }
        let (low, high) = (wrong.iter().filter(|&&it| it < 20).count(), wrong.iter().filter(|&&it| it >= 40).count());
        let (expected, methylated) =
            (&dir.json("out.json")["expected_errors"], if is_methylated { "yes" } else { "no" });
        println!("| {percent}% | {depth} | {methylated} | {expected} | {} | {low} | {high} |", wrong.len());
    }
}
