//! The figures on `compare` in `docs/benchmarks.md`. Run with `cargo bench --bench compare`.
//!
//! Needs GNU time and snp-sites.

mod harness;

use harness::support::{Dir, fasta, random_letters};
use harness::{header, run_parts, timed};
use rand::{RngExt, SeedableRng};

const SAMPLES: usize = 500;
const LENGTH: usize = 5_000_000;

/// The samples fall into lineages, each of which has a SNP in a thousand bases.
const LINEAGES: usize = 20;

fn main() {
    run_parts(&[("scale", scale)]);
}

fn scale() {
    let (dir, mut rng) = (Dir::new(), rand_xoshiro::Xoshiro256PlusPlus::seed_from_u64(1));
    let mut altered = |parent: &[u8], snps: usize, holes: usize| {
        let mut own = parent.to_vec();
        (0..snps).for_each(|_| own[rng.random_range(0..LENGTH)] = b"ACGT"[rng.random_range(0..4)]);
        (0..holes).for_each(|_| own[rng.random_range(0..LENGTH - 100)..][..100].fill(b'N'));
        own
    };
    let reference = random_letters(1, LENGTH).into_bytes();
    let lineages = Vec::from_iter((0..LINEAGES).map(|_| altered(&reference, LENGTH / 750, 0)));
    for number in 0..SAMPLES {
        let lines = Vec::from_iter(altered(&lineages[number % LINEAGES], 30, 20).chunks(60).map(<[u8]>::to_vec));
        let header = format!(">S{number:03} reference_md5=0 chr:1-{LENGTH}\n");
        dir.write(&format!("{number:03}.fa"), [header.into_bytes(), lines.join(&b'\n'), b"\n".into()].concat());
    }
    dir.shell("cat ???.fa >all.aln");
    header("Tool | Writes | Core SNPs | Seconds | Peak MB");
    for (tool, writes, command) in [
        ("basewise", "core SNPs and distances", "basewise compare ???.fa -t 2 -o distances.tsv --core ours.aln"),
        ("snp-sites", "core SNPs", "snp-sites -c -o theirs.aln all.aln"),
    ] {
        let (seconds, megabytes) = timed(&dir, command, 1);
        let core = fasta(&dir.text(if tool == "basewise" { "ours.aln" } else { "theirs.aln" }));
        println!("| {tool} | {writes} | {} | {seconds:.1} | {megabytes:.0} |", core[0].1.len());
    }
    assert!(fasta(&dir.text("ours.aln")) == fasta(&dir.text("theirs.aln")), "the two core alignments differ");
}
