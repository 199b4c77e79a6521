//! The figures on `assemble` in `docs/benchmarks.md`. Run with `BASEWISE_DATA=... cargo bench --bench assemble`; name
//! parts to run only those.
//!
//! Needs GNU time, minimap2, miniasm, racon, and the genomes of Debian's ragout-examples.

mod harness;

use harness::support::assembly::{EvenReads, Truth};
use harness::support::{Dir, data, fasta, only};
use harness::{run_parts, timed};

const H_PYLORI: &str = "/usr/share/doc/ragout/examples/H.Pylori/references/G27.fasta.gz";

const METHODS: [&str; 4] = ["x-phased", "multibridge", "de-bruijn", "greedy"];

fn main() {
    run_parts(&[("thesis", tables_2_2_and_2_3), ("synthetic", synthetic), ("needs", needs), ("peers", beside_miniasm)]);
}

struct Genome {
    name: &'static str,
    letters: String,
    truth: Truth,
    critical_length: usize,
}

impl Genome {
    fn new(name: &'static str, path: &str) -> Self {
        let dir = Dir::new();
        let letters = only(&dir.shell(&format!("zcat -f {path}"))).to_uppercase();
        dir.ok(&format!("limits assembly {path} --circular --json limits.json"));
        let critical_length = dir.json("limits.json")["critical_length"].as_u64().unwrap() as usize;
        Self { name, truth: Truth::new(&[&letters]), letters, critical_length }
    }

    fn both() -> [Self; 2] {
        [Self::new("MIT9301", &data("genomes/MIT9301.fasta.gz")), Self::new("G27", H_PYLORI)]
    }
}

/// The errors of a finished genome in `out.fa`, or else what came out instead.
fn outcome(dir: &Dir, truth: &Truth) -> Result<usize, String> {
    let contigs = fasta(&dir.text("out.fa"));
    if let [(_, contig)] = &contigs[..] {
        let excess = contig.len() as i64 - truth.length() as i64;
        return truth.errors_as_circle(contig).ok_or_else(|| match truth.misjoins(std::slice::from_ref(contig)) {
            0 => format!("1, {excess:+} bases"),
            misjoins => format!("1, {excess:+} bases, misjoins: {misjoins}"),
        });
    }
    // An unresolved repeat mixes the bases of its copies, which is no misjoin.
    let is_single = |header: &str| !header.contains("copies=") || header.ends_with("copies=1");
    let single = Vec::from_iter(contigs.iter().filter(|(header, _)| is_single(header)).map(|(_, it)| it.clone()));
    Err(match truth.misjoins(&single) {
        0 => contigs.len().to_string(),
        misjoins => format!("{}, misjoins: {misjoins}", contigs.len()),
    })
}

fn cell(outcome: Result<usize, String>) -> String {
    outcome.map_or_else(|instead| instead, |errors| format!("**1** ({errors})"))
}

fn assembled(dir: &Dir, truth: &Truth, method: &str, flags: &str) -> Result<usize, String> {
    dir.assemble(&format!("reads.fa --one-molecule {flags} --method {method} -t 2"));
    outcome(dir, truth)
}

/// The chapter's multiples of the critical length, at its depths.
fn tables_2_2_and_2_3() {
    println!(
        "| Genome | Noise | Read length | Multiple of critical length | Depth | {} |\n|{}",
        METHODS.join(" | "),
        " --- |".repeat(9)
    );
    let [marinus, pylori] = Genome::both();
    // MIT9301's critical length is a seventh of the chapter's strain's, so the same depth would leave gaps.
    let rows = [
        (&marinus, 1.37, 100.0, false),
        (&marinus, 930.0 / 108.0, 37.36, false),
        (&marinus, 1000.0 / 108.0, 28.53, true),
        (&pylori, 1.15, 40.82, false),
        (&pylori, 1.30, 21.31, false),
        (&pylori, 1.37, 20.66, false),
        (&pylori, 1.37, 20.66, true),
    ];
    for (genome, multiple, depth, has_gaps) in rows {
        let (dir, length) = (Dir::new(), (multiple * genome.critical_length as f64).round() as usize);
        let even = EvenReads::new(length, depth);
        let reads = if has_gaps { EvenReads { substitutions: 0.0, gaps: 0.015, ..even } } else { even };
        dir.write("reads.fa", reads.of(&genome.letters));
        let cells = METHODS.map(|method| cell(assembled(&dir, &genome.truth, method, "")));
        let noise = if has_gaps { "indels" } else { "substitutions" };
        println!("| {} | {noise} | {length} | {multiple:.2} | {depth:.0} | {} |", genome.name, cells.join(" | "));
    }
}

/// Table 2.3's first rows: a repeat of 500 bases, interleaved with one of 200 that two polymorphisms bound to 100.
fn synthetic() {
    const TRIALS: u64 = 30;
    println!("| Read length | Depth | Lam's result | {} |\n|{}", METHODS.join(" | "), " --- |".repeat(7));
    for (length, depth, claimed) in [(200, 23.0, 28), (180, 24.1, 27)] {
        let mut finished = [0; METHODS.len()];
        for seed in 0..TRIALS {
            let random = |part: u64, length: usize| harness::support::random_letters(10 * seed + part, length);
            let (long, short) = (random(0, 500), random(1, 198));
            let copy = |site: char| format!("{}{site}{}{site}{}", &short[..49], &short[49..149], &short[149..]);
            let repeats = [long.clone(), copy('A'), long, copy('C')];
            let genome: String = repeats.iter().zip(2..).map(|(it, part)| random(part, 12_150) + it).collect();
            let (dir, truth) = (Dir::new(), Truth::new(&[&genome]));
            dir.write("reads.fa", EvenReads { length, depth, substitutions: 0.0, gaps: 0.015, seed }.of(&genome));
            for (count, method) in finished.iter_mut().zip(METHODS) {
                *count += usize::from(assembled(&dir, &truth, method, "--read-type long").is_ok());
            }
        }
        println!("| {length} | {depth} | {claimed} | {} |", finished.map(|count| count.to_string()).join(" | "));
    }
}

/// The shortest reads with which each method finishes a genome at 40x, in steps of 40%.
fn needs() {
    println!("| Genome | Critical length | {} |\n|{}", METHODS.join(" | "), " --- |".repeat(6));
    for genome in Genome::both() {
        let (dir, mut needed) = (Dir::new(), [None; METHODS.len()]);
        let first = (1.15 * genome.critical_length as f64).max(250.0);
        let lengths = (0..).map(|step| (first * 1.4f64.powi(step)) as usize);
        for length in lengths.take_while(|&length| length < 20_000) {
            dir.write("reads.fa", EvenReads::new(length, 40.0).of(&genome.letters));
            for (needed, method) in needed.iter_mut().zip(METHODS).filter(|(needed, _)| needed.is_none()) {
                *needed = assembled(&dir, &genome.truth, method, "--read-type long").ok().map(|_| length);
            }
            if !needed.contains(&None) {
                break;
            }
        }
        let cells = needed.map(|length| length.map_or("over 20,000".into(), |length| length.to_string()));
        println!("| {} | {} | {} |", genome.name, genome.critical_length, cells.join(" | "));
    }
}

fn beside_miniasm() {
    const MINIASM: &str = "minimap2 -t 2 -x ava-ont reads.fq reads.fq >overlaps.paf
        miniasm -f reads.fq overlaps.paf | grep ^S | cut -f 2,3 | tr '\\t' '\\n' | sed '1~2s/^/>/' >layout.fa
        minimap2 -t 2 -x map-ont layout.fa reads.fq >placed.paf
        racon -t 2 -q 0 reads.fq placed.paf layout.fa >out.fa";
    println!("| Read errors | Tool | Contigs | Seconds | Peak MB |\n|{}", " --- |".repeat(5));
    let path = data("genomes/Z2491.fasta.gz");
    let (dir, genome) = (Dir::new(), Genome::new("Z2491", &path));
    dir.write("miniasm.sh", MINIASM);
    for error_rate in [0.001, 0.05, 0.15] {
        dir.ok(&format!(
            "simulate reads {path} --read-type long --length 10k --error-rate {error_rate} --circular -o reads.fq"
        ));
        for (tool, command) in
            [("basewise", "basewise assemble reads.fq -t 2 -o out.fa"), ("miniasm + racon", "bash -e miniasm.sh")]
        {
            let (seconds, megabytes) = timed(&dir, command, 1);
            let contigs = cell(outcome(&dir, &genome.truth));
            println!("| {}% | {tool} | {contigs} | {seconds:.1} | {megabytes:.0} |", 100.0 * error_rate);
        }
    }
}
