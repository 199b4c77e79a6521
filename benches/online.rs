//! The figures on `online` in `docs/benchmarks.md`. Run with `BASEWISE_DATA=... cargo bench --bench online`; name parts to run
//! only those.
//!
//! Needs GNU time, minimap2, the genomes of Debian's ragout-examples, and 3 GB in `TMPDIR`.

mod harness;

use harness::support::assembly::{EvenReads, Truth};
use harness::support::{Dir, data, fasta, only, random_letters};
use harness::{run_parts, timed};

const E_COLI: &str = "/usr/share/doc/ragout/examples/E.Coli/references/MG1655-K12.fasta.gz";

const LONG_READS: &str = "--read-type long --length 10k";
const ONLINE: &str = "--method online";

fn main() {
    run_parts(&[("depth", depth), ("short", short), ("noise", noise), ("thesis", figure_3_9)]);
}

/// A circular genome in `truth.fa`.
struct Sample {
    dir: Dir,
    truth: Truth,
}

impl Sample {
    /// Also begins a table.
    fn new(path: &str, first_column: &str) -> Self {
        let dir = Dir::new();
        let truth = Truth::new(&[only(&dir.shell(&format!("zcat {path} | tee truth.fa"))).to_uppercase()]);
        let columns = "Depth read | Contigs | N50 | Misjoins | Errors | Seconds | Peak MB";
        println!("| {first_column} | {columns} |\n|{}", " --- |".repeat(8));
        Self { dir, truth }
    }

    fn sequence(&self, flags: &str) {
        self.dir.ok(&format!("simulate reads truth.fa --circular {flags} -o reads.fq"));
    }

    fn print_row(&self, name: &str, flags: &str) {
        let Self { dir, truth } = self;
        let command = format!("basewise assemble - {flags} -t 2 -o out.fa --json out.json <reads.fq");
        let ((seconds, megabytes), report) = (timed(dir, &command, 1), dir.json("out.json"));
        // An unresolved repeat mixes the bases of its copies, which is no misjoin.
        let single = fasta(&dir.text("out.fa")).into_iter().filter(|(header, _)| header.ends_with("copies=1"));
        let misjoins = truth.misjoins(&Vec::from_iter(single.map(|(_, letters)| letters)));
        let distances = dir.shell("minimap2 -c -x asm20 --secondary=no truth.fa out.fa | grep -oP 'NM:i:\\K\\d+'");
        let errors: usize = distances.lines().map(|line| line.parse::<usize>().unwrap()).sum();
        let depth = report["bases"].as_f64().unwrap() / truth.length() as f64;
        let is_circle = report["contig_count"] == 1 && report["circles"] == 1;
        let (contigs, n50) =
            (if is_circle { "1 circle".into() } else { report["contig_count"].to_string() }, &report["n50"]);
        println!("| {name} | {depth:.0} | {contigs} | {n50} | {misjoins} | {errors} | {seconds:.1} | {megabytes:.0} |");
    }
}

fn depth() {
    let sample = Sample::new(E_COLI, "Run");
    for depth in [30, 100, 300] {
        sample.sequence(&format!("{LONG_READS} --error-rate 0.05 --depth {depth}"));
        sample.print_row(ONLINE, ONLINE);
        if depth == 30 {
            sample.print_row("none", "");
        }
    }
    let stopping = format!("{ONLINE} --stop-when-complete");
    sample.print_row(&stopping, &stopping);
}

fn short() {
    let sample = Sample::new(&data("genomes/MIT9301.fasta.gz"), "Run");
    for depth in [30, 100, 300] {
        sample.sequence(&format!("--read-type short --length 150 --error-rate 0.005 --depth {depth}"));
        sample.print_row(ONLINE, ONLINE);
    }
}

fn noise() {
    let sample = Sample::new(&data("genomes/Z2491.fasta.gz"), "Read errors");
    for percent in ["0.1%", "1%", "5%", "10%"] {
        sample.sequence(&format!("{LONG_READS} --error-rate {percent}"));
        sample.print_row(percent, ONLINE);
    }
}

/// How many random circles of 1,000 bases come out exactly from exact reads.
fn figure_3_9() {
    const TRIALS: u64 = 100;
    const DEPTHS: [f64; 4] = [5.0, 7.0, 9.0, 12.0];
    println!("| Read length | {} |\n|{}", DEPTHS.map(|depth| format!("{depth}x")).join(" | "), " --- |".repeat(5));
    for length in [40, 60, 100] {
        let count = |depth: f64| {
            let is_exact = |&seed: &u64| {
                let (dir, genome) = (Dir::new(), random_letters(seed, 1000));
                dir.write("reads.fa", EvenReads { length, depth, substitutions: 0.0, gaps: 0.0, seed }.of(&genome));
                let contigs = dir.assemble(&format!("reads.fa {ONLINE}"));
                matches!(&contigs[..], [it] if Truth::new(&[&genome]).errors_as_circle(it) == Some(0))
            };
            (0..TRIALS).filter(is_exact).count().to_string()
        };
        println!("| {length} | {} |", DEPTHS.map(count).join(" | "));
    }
}
