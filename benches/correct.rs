//! The figures on `correct` in `docs/benchmarks.md`. Run with `BASEWISE_DATA=... cargo bench --bench correct`; name
//! parts to run only those.
//!
//! Needs GNU time, samtools, Lighter, and E. coli from Debian's ragout-examples.

mod harness;

use harness::support::{Dir, data};
use harness::{run_parts, timed};

const E_COLI: &str = "/usr/share/doc/ragout/examples/E.Coli/references/MG1655-K12.fasta.gz";

fn main() {
    run_parts(&[("thesis", table_4_1), ("lighter", beside_lighter), ("real", real_reads), ("memory", memory)]);
}

/// The chapter's 4 million reads of 100 bases of E. coli, and its second genome at the same depth.
fn table_4_1() {
    println!(
        "| Genome | Error rate | Shen's result | Method | Wrong reads fixed | Seconds | Peak MB |\n|{}",
        " --- |".repeat(7)
    );
    let genomes =
        [("E. coli", E_COLI.into(), 0.035, 89.6), ("N. meningitidis", data("genomes/Z2491.fasta.gz"), 0.039, 87.3)];
    for (name, genome, error_rate, claimed) in genomes {
        let dir = Dir::new();
        dir.sequence_with_twins(&genome, "--length 100 --depth 86.2 --circular", error_rate);
        for method in ["suffix-array", "contexts"] {
            let (seconds, megabytes) =
                timed(&dir, &format!("basewise correct reads.fq --method {method} -t 2 -o out.fq"), 1);
            let (errors, fixed) = (100.0 * error_rate, 100.0 * dir.outcome("out.fq").accuracy());
            println!("| {name} | {errors:.1}% | {claimed}% | {method} | {fixed:.1}% | {seconds:.0} | {megabytes:.0} |");
        }
    }
}

fn beside_lighter() {
    println!(
        "| Depth | Tool | Errors before | Errors left | Reads made worse | Seconds | Peak MB |\n|{}",
        " --- |".repeat(7)
    );
    for depth in [10, 30] {
        let dir = Dir::new();
        dir.sequence_with_twins(E_COLI, &format!("--length 100 --depth {depth} --circular"), 0.01);
        dir.shell("gzip -1 <reads.fq >given.fq.gz");
        let tools = [
            ("basewise", "basewise correct given.fq.gz -t 2 -o given.cor.fq.gz"),
            ("Lighter", "lighter -t 2 -r given.fq.gz -K 23 4640000"),
        ];
        for (tool, command) in tools {
            let (seconds, megabytes) = timed(&dir, command, 2);
            dir.shell("zcat given.cor.fq.gz >out.fq");
            let outcome = dir.outcome("out.fq");
            let counts = format!("{} | {} | {}", outcome.errors_before, outcome.errors_after, outcome.harmed);
            println!("| {depth} | {tool} | {counts} | {seconds:.1} | {megabytes:.0} |");
        }
    }
}

fn real_reads() {
    println!("| Reads | Before | contexts | suffix-array | Lighter |\n|{}", " --- |".repeat(5));
    let samples = [
        ("hhv3", "ref.fa", "zcat R1.fq.gz R2.fq.gz", 125_000),
        ("human-mito", "rCRS.fa", "samtools fastq HG03478.bam", 16_500),
        ("sarscov2", "ref.fa", "samtools fastq SRR11728627.bam", 12_000),
        ("lambda", "ref.fa", "zcat reads.fq.gz", 43_000),
    ];
    for (name, reference, to_fastq, genome_size) in samples {
        let (dir, folder) = (Dir::new(), data(&format!("short/{name}")));
        dir.shell(&format!("(cd {folder}; {to_fastq}) >reads.fq"));
        dir.ok(&format!("consensus -r {folder}/{reference} -1 reads.fq --uncovered ref -o sample.fa"));
        let commands = [
            "cp reads.fq reads.cor.fq".into(),
            "basewise correct reads.fq -o reads.cor.fq".into(),
            "basewise correct reads.fq -o reads.cor.fq --method suffix-array".into(),
            format!("lighter -r reads.fq -K 19 {genome_size}"),
        ];
        let mismatches = commands.map(|command: String| {
            dir.shell(&command);
            dir.mismatches("sample.fa", "-1 reads.cor.fq").0.to_string()
        });
        println!("| {name} | {} |", mismatches.join(" | "));
    }
}

fn memory() {
    println!("| Depth | Flags | Seconds | Peak MB |\n|{}", " --- |".repeat(4));
    let dir = Dir::new();
    for (depth, flags) in
        [(10, ""), (30, ""), (100, ""), (300, ""), (30, "--max-memory 128M"), (30, "--max-memory 64M")]
    {
        dir.ok(&format!("simulate reads {E_COLI} --length 150 --depth {depth} --error-rate 0.01 -o reads.fq"));
        let (seconds, megabytes) = timed(&dir, &format!("basewise correct reads.fq -t 2 -o /dev/null {flags}"), 1);
        println!("| {depth} | {flags} | {seconds:.1} | {megabytes:.0} |");
    }
}
