//! The figures on `finish` in `docs/benchmarks.md`. Run with `cargo bench --bench finish`.
//!
//! Needs GNU time.

mod harness;

use harness::support::assembly::Truth;
use harness::support::{Dir, random_letters};
use harness::{run_parts, timed};

/// As in a bacterium's short-read draft, a contig ends about this often: at a repeat, or where reads were missing.
const CONTIG: usize = 50_000;
const REPEATS: [usize; 5] = [300, 800, 1300, 2500, 5000];

fn main() {
    run_parts(&[("scale", scale)]);
}

/// A circle, with its unique stretches and its repeats in `draft.fa`. Each family of repeats has about eight copies.
fn fragmented(dir: &Dir, length: usize) -> String {
    let (count, mut genome) = (length / CONTIG, String::new());
    let families =
        Vec::from_iter((0..count / 10).map(|it| random_letters((count + it) as u64, REPEATS[it % REPEATS.len()])));
    let contigs = Vec::from_iter((0..count).map(|it| random_letters(it as u64, CONTIG)));
    for (number, contig) in contigs.iter().enumerate() {
        let family = number / 5 * 4 + number % 5;
        let gap = random_letters((2 * count + number) as u64, 100 + number % 1000);
        genome.extend(
            [contig, if number % 5 == 4 { &gap } else { &families[family % families.len()] }].map(String::as_str),
        );
    }
    dir.draft(&Vec::from_iter(contigs.iter().chain(&families).map(String::as_str)));
    genome
}

fn scale() {
    println!("| Genome | Depth | Contigs before | After | Misjoins | Seconds | Peak MB |\n|{}", " --- |".repeat(7));
    for (megabases, depth) in [(5, 12), (5, 60), (15, 12), (50, 12)] {
        let dir = Dir::new();
        let genome = fragmented(&dir, megabases * 1_000_000);
        dir.long_reads(&genome, &format!("--length 10k --error-rate 0.08 --depth {depth} --circular"));
        let (seconds, megabytes) = timed(&dir, "basewise finish draft.fa reads.fq -t 2 -o out.fa --json out.json", 1);
        let (contigs, before) = (dir.contigs(), &dir.json("out.json")["before"]["contig_count"]);
        let misjoins = Truth::new(&[genome]).misjoins(&contigs);
        println!(
            "| {megabases} Mb | {depth} | {before} | {} | {misjoins} | {seconds:.1} | {megabytes:.0} |",
            contigs.len()
        );
    }
}
