//! How time and memory follow the input and the threads. Run with `cargo bench --bench scaling`.
//!
//! Needs GNU time, samtools, bgzip, minimap2 and miniasm.

mod harness;

use std::time::{Duration, Instant};

use harness::support::networks::DATA;
use harness::support::{Dir, random_letters};
use harness::{header, run_parts, timed};

const COMMANDS: [(&str, &str); 12] = [
    ("`consensus`, sorted BAM", "consensus short.bam -r ref.fa"),
    ("`consensus`, short reads", "consensus -1 short.fq -r ref.fa"),
    ("`consensus --close-gaps`, short reads", "consensus -1 short.fq -r ref.fa --close-gaps"),
    ("`consensus --rounds auto`, long reads", "consensus -1 long.fq -r ref.fa --rounds auto"),
    ("`correct`", "correct short.fq"),
    ("`assemble`, short reads", "assemble short.fq"),
    ("`assemble`, long reads", "assemble long.fq"),
    ("`finish`", "finish draft.fa long.fq"),
    ("`break-merge`", "break-merge draft.fa long.fq"),
    ("`basecall`", "basecall run"),
    ("`grn-infer`", "grn-infer viral.ant jump.tsv --noise-sd 1"),
    ("`grn-infer --dynamics ode`", "grn-infer viral.ant ode.tsv --noise-sd 1 --dynamics ode"),
];

fn main() {
    run_parts(&[("floors", floors), ("genome", genome), ("shapes", shapes), ("contigs", contigs)]);
}

/// 30x of both kinds of reads, a draft with a gap in every 50 kb, a tile with a cluster for every 20 bases, and a time
/// series for every 200 kb.
fn sample(length: usize) -> Dir {
    let dir = Dir::new();
    dir.ok(&format!("simulate genome --length {length} -o ref.fa --relative truth.fa"));
    dir.ok("simulate reads truth.fa --read-type paired -o short.fq");
    dir.ok("simulate reads truth.fa --read-type long -o long.fq");
    dir.ok("consensus -1 short.fq -r ref.fa --bam short.bam -o /dev/null");
    dir.ok(&format!("simulate intensities --clusters {} -o run", length / 20));
    dir.shell(&format!("cp {DATA}/viral.ant ."));
    for kind in ["jump", "ode"] {
        let plan = format!("--times 0.1:4:0.1 --noise-sd 1 --replicates {}", length / 200_000);
        dir.ok(&format!("simulate network viral.ant --dynamics {kind} {plan} -o {kind}.tsv"));
    }
    let truth = dir.sequence("truth.fa");
    let contig = |start: usize| format!(">c{start}\n{}\n", &truth[start..truth.len().min(start + 49_500)]);
    dir.write("draft.fa", String::from_iter((0..truth.len()).step_by(50_000).map(contig)));
    dir
}

fn cost(dir: &Dir, command: &str, threads: usize) -> (f64, f64) {
    timed(dir, &format!("basewise {command} -t {threads} -o /dev/null"), 1)
}

/// The fastest run of each. They take turns, as a shared machine's speed drifts, and quick ones get more turns.
fn least<T, const N: usize>(settings: [T; N], run: impl Fn(&T) -> (f64, f64)) -> [(f64, f64); N] {
    let (start, mut best) = (Instant::now(), [(f64::INFINITY, 0.0); N]);
    while start.elapsed() < Duration::from_secs(45) {
        for (best, own) in best.iter_mut().zip(settings.iter().map(&run)) {
            *best = if own.0 < best.0 { own } else { *best };
        }
    }
    best
}

/// Each command beside the least that any tool must do with its input, or beside the quickest rough peer.
fn floors() {
    let dir = sample(4_000_000);
    dir.ok("simulate reads truth.fa --read-type long --error-rate 0.13 -o noisy.fq");
    dir.shell("gzip -1 short.fq");
    let layout =
        |reads: &str, kind: &str| format!("minimap2 -t 2 -x ava-{kind} {reads} {reads} | miniasm -f {reads} -");
    header("Command | Seconds | Compared with | Seconds | Ratio");
    for (command, runs, name, floor) in [
        ("consensus short.bam -r ref.fa -o out.fa", 5, "decoding", "samtools view -@2 -c short.bam".into()),
        ("correct short.fq.gz -o out.fq.gz", 3, "bgzip, out and in", "bgzip -dc short.fq.gz | bgzip -@2".into()),
        ("correct short.fq.gz -o out.fq.gz", 3, "the same at level 1", "bgzip -dc short.fq.gz | bgzip -@2 -l1".into()),
        ("assemble long.fq -o out.fa", 1, "minimap2 and miniasm", layout("long.fq", "ont")),
        ("assemble noisy.fq -o out.fa", 1, "minimap2 and miniasm", layout("noisy.fq", "pb")),
    ] {
        let own = timed(&dir, &format!("basewise {command} -t 2"), runs).0;
        let floor = timed(&dir, &format!("sh -c '{floor} >floor.out'"), runs).0;
        println!("| `{command}` | {own:.2} | {name} | {floor:.2} | {:.1} |", own / floor);
    }
}

fn genome() {
    let [small, large] = [400_000, 4_000_000].map(sample);
    header("Command | Seconds, 0.4 Mb | 4 Mb | Ratio | Speed-up on two threads | MB, 0.4 Mb | 4 Mb | 4 Mb, one thread");
    for (name, command) in COMMANDS {
        let [small, large, alone] = least([(&small, 2), (&large, 2), (&large, 1)], |it| cost(it.0, command, it.1));
        let (ratio, gain) = (large.0 / small.0, alone.0 / large.0);
        println!(
            "| {name} | {:.1} | {:.1} | {ratio:.1} | {gain:.2} | {:.0} | {:.0} | {:.0} |",
            small.0, large.0, small.1, large.1, alone.1
        );
    }
    let run = format!("basewise {} -t 1 -o /dev/null", COMMANDS[0].1);
    let [one, two] = least([run.clone(), format!("sh -c '{run} & {run}; wait'")], |it| timed(&large, it, 1));
    println!("\nTwo separate runs of the first at once, on a thread each, gain {:.2}.", 2.0 * one.0 / two.0);
}

/// Stretches of 300 bases: random ones, short tandem repeats, and two letters at random.
fn low_complexity(length: usize) -> String {
    let stretch = |seed: u64| match seed % 3 {
        0 => random_letters(seed, 300),
        1 => random_letters(seed, 1 + seed as usize % 5).repeat(300)[..300].into(),
        _ => random_letters(seed, 300).replace('C', "A").replace('G', "T"),
    };
    format!(">low\n{}\n", String::from_iter((0..length as u64 / 300).map(stretch)))
}

const ON_CONTIGS: [&str; 4] = [
    "consensus -1 short.fq -r ref.fa",
    "consensus -1 long.fq -r ref.fa",
    "finish ref.fa long.fq",
    "break-merge ref.fa long.fq",
];
const ON_READS: [&str; 3] = ["correct short.fq", "assemble short.fq", "assemble long.fq"];

/// `make` gives, for a size, a genome, its draft, and the depth of the short reads. The long ones have a third of that.
fn shape(name: &str, commands: &[&str], make: impl Fn(usize) -> (String, String, usize)) {
    header(&format!("{name} | Seconds | Seconds, tenfold input | Ratio | MB | MB, tenfold input"));
    let dirs = [1, 10].map(|size| {
        let (dir, (genome, draft, depth)) = (Dir::new(), make(size));
        dir.write("truth.fa", genome);
        dir.write("ref.fa", draft);
        dir.ok(&format!("simulate reads truth.fa --depth {depth} -o short.fq"));
        dir.ok(&format!("simulate reads truth.fa --read-type long --length 3k --depth {} -o long.fq", depth / 3));
        dir
    });
    for command in commands {
        let [small, large] = dirs.each_ref().map(|dir| cost(dir, command, 2));
        let ratio = large.0 / small.0;
        println!("| `{command}` | {:.1} | {:.1} | {ratio:.1} | {:.0} | {:.0} |", small.0, large.0, small.1, large.1);
    }
    println!();
}

fn shapes() {
    let (all, deep) = ([&ON_CONTIGS[..], &ON_READS].concat(), format!(">deep\n{}\n", random_letters(1, 10_000)));
    shape("10 kb at 1,000x", &all, |size| (deep.clone(), deep.clone(), 1000 * size));
    shape("30 kb of low complexity", &all, |size| (low_complexity(30_000 * size), low_complexity(30_000 * size), 30));
}

/// Each contig overlaps the next, and is just long enough to be joined.
fn contigs() {
    const STEP: usize = 450;
    shape("10,000 contigs of 480 bases", &ON_CONTIGS, |size| {
        let genome = random_letters(1, STEP * 10_000 * size + 30);
        let contig = |number: usize| format!(">c{number}\n{}\n", &genome[STEP * number..][..STEP + 30]);
        (format!(">whole\n{genome}\n"), (0..10_000 * size).map(contig).collect(), 9)
    });
}
