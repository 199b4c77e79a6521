//! The figures on communities in `docs/benchmarks.md`. Run with `cargo bench --bench community`; name parts to run only
//! those.
//!
//! Needs GNU time and MEGAHIT.

mod harness;

use harness::support::{Dir, fasta};
use harness::{header, run_parts, timed};

const GENOME: usize = 1_250_000;

/// The members take these depths in turn.
const DEPTHS: [usize; 4] = [8, 12, 16, 28];
const MEMBERS: [usize; 2] = [4, 40];

fn main() {
    run_parts(&[
        ("short", || table("paired", "basewise assemble reads.fq -q -t 2 -o out.fa", "out.fa")),
        ("long", || table("long --error-rate 0.02", "basewise assemble reads.fq -q -t 2 -o out.fa", "out.fa")),
        ("megahit", || table("paired", "megahit -t 2 --12 reads.fq -o out", "out/final.contigs.fa")),
    ]);
}

fn table(reads: &str, command: &str, output: &str) {
    header("Mb | Contigs | Circles | NG50 | Seconds | Peak MB");
    for members in MEMBERS {
        let dir = Dir::new();
        for seed in 1..=members {
            dir.ok(&format!("simulate genome --length {GENOME} --repeat 1300x4:0.5% --seed {seed} -o member.fa"));
            let depth = DEPTHS[seed % DEPTHS.len()];
            dir.ok(&format!(
                "simulate reads member.fa --circular --read-type {reads} --depth {depth} --seed {seed} >>reads.fq"
            ));
        }
        let (seconds, megabytes) = timed(&dir, command, 1);
        let (headers, mut contigs): (Vec<_>, Vec<_>) = fasta(&dir.text(output)).into_iter().unzip();
        contigs.sort_by_key(|it| usize::MAX - it.len());
        let mut total = 0;
        let half = contigs.iter().map(String::len).find(|length| {
            total += length;
            2 * total >= members * GENOME
        });
        let (size, circles) =
            (members * GENOME / 1_000_000, headers.iter().filter(|it| it.contains("circular=true")).count());
        println!("| {size} | {} | {circles} | {} | {seconds:.0} | {megabytes:.0} |", contigs.len(), half.unwrap_or(0));
    }
}
