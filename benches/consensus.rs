//! The figures on `consensus` in `docs/benchmarks.md`. Run with `BASEWISE_DATA=... cargo bench --bench consensus`; name
//! parts to run only those.
//!
//! Needs samtools, GNU time and ragout-examples. Reads are mapped by basewise itself, and every tool gets the same alignments.

mod harness;

use std::collections::HashSet;

use harness::support::score::{distance, genie_errors};
use harness::support::troubles::{PAIRS, TROUBLES, diverged, troubled, wrong_places};
use harness::support::{Dir, data, only};
use harness::{header, run_parts, timed};

const METHODS: [&str; 7] =
    ["plurality", "message-passing", "message-passing-2013", "binary", "power-iteration", "map", "belief-propagation"];

/// Each timing is the fastest of this many runs.
const REPEATS: usize = 3;

fn main() {
    run_parts(&[
        ("papers", papers),
        ("samtools", beside_samtools),
        ("gaps", gaps),
        ("outbreak", outbreak),
        ("calibration", calibration),
    ]);
}

/// `ref.fa` is Neisseria meningitidis Z2491, and `truth.fa` a relative.
fn relative(rates: &str) -> Dir {
    let dir = Dir::new();
    dir.ok(&format!("simulate genome --from {} -o ref.fa --relative truth.fa {rates}", data("genomes/Z2491.fasta.gz")));
    dir
}

/// The papers' protocol: 1% variation, and 76-base reads whose error rises along the read to a mean of 1.5%.
/// Reads are given at their true places, as the genie has them, so that only the methods differ.
fn papers() {
    let dir = relative("--substitution-rate 0.01 --indel-rate 0");
    let (reference, truth) = (dir.sequence("ref.fa"), dir.sequence("truth.fa"));
    println!("| Depth | {} | genie |\n|{}", METHODS.join(" | "), " --- |".repeat(METHODS.len() + 2));
    for depth in [3, 5, 8, 12] {
        let reads = |qualities: &str| {
            dir.ok(&format!("simulate reads truth.fa --length 76 --error-rate 0.015 --depth {depth} --stated-qualities {qualities} -o /dev/null --truth reads.sam"))
        };
        reads("exact");
        let genie = genie_errors(&dir.text("reads.sam"), &reference, &truth, 0.01);
        reads("cycle");
        let errors = |method| {
            distance(&dir.consensus(&format!("reads.sam -r ref.fa --uncovered ref --method {method}")), &truth)
                .to_string()
        };
        println!("| {depth} | {} | {genie} |", METHODS.map(errors).join(" | "));
    }
}

fn beside_samtools() {
    let dir = relative("--substitution-rate 0.01 --indel-rate 0.001");
    println!("| Reads | Tool | Errors | Seconds | Peak MB |\n| --- | --- | --- | --- | --- |");
    for (name, reads) in
        [("2x150, 30x, 0.5% errors", "--read-type paired"), ("8 kb, 30x, 5% errors", "--read-type long")]
    {
        dir.ok(&format!("simulate reads truth.fa {reads} --circular -o reads.fq"));
        // Without the copies of ambiguous reads at their other placements, this is a BAM like any mapper's.
        dir.shell("basewise consensus -r ref.fa reads.fq --rounds 1 --bam all.bam -o /dev/null; samtools view -b -F 256 -o reads.bam all.bam");
        let tools = [
            ("basewise", "basewise consensus reads.bam -r ref.fa --uncovered ref -t 2 -o out.fa"),
            ("samtools consensus", "samtools consensus -@ 2 -a reads.bam -o out.fa"),
            ("decoding alone", "samtools view -@ 2 -c reads.bam"),
        ];
        for (tool, command) in tools {
            let (seconds, megabytes) = timed(&dir, command, REPEATS);
            let errors = command
                .contains("out.fa")
                .then(|| distance(&dir.sequence("out.fa"), &dir.sequence("truth.fa")).to_string());
            println!("| {name} | {tool} | {} | {seconds:.2} | {megabytes:.0} |", errors.unwrap_or_default());
        }
    }
}

/// The papers' second experiment: 34 stretches are missing from the reference.
fn gaps() {
    const GAPS: usize = 34;
    const FLANK: usize = 30;
    let dir = relative("--substitution-rate 0 --indel-rate 0");
    let truth = dir.sequence("truth.fa");
    let span = |gap: usize| {
        let start = (gap + 1) * truth.len() / (GAPS + 1);
        start..start + (50.0 * 40f64.powf(gap as f64 / (GAPS - 1) as f64)) as usize
    };
    let mut reference = truth.clone();
    (0..GAPS).rev().for_each(|gap| reference.replace_range(span(gap), ""));
    dir.write("ref.fa", format!(">chr\n{reference}\n"));
    println!(
        "| Reads | Closed exactly, of {GAPS} | False 31-mers | Seconds | Peak MB |\n| --- | --- | --- | --- | --- |"
    );
    for (name, reads) in [
        ("2x100, 30x", "--read-type paired --length 100"),
        ("100 bases, 30x", "--length 100"),
        ("8 kb, 30x", "--read-type long"),
    ] {
        dir.ok(&format!("simulate reads truth.fa {reads} --circular -o reads.fq"));
        dir.ok("consensus -r ref.fa reads.fq --rounds 1 --bam reads.bam -o /dev/null");
        let (seconds, megabytes) =
            timed(&dir, "basewise consensus reads.bam -r ref.fa --close-gaps -t 2 -o out.fa", REPEATS);
        let found = dir.sequence("out.fa");
        let closed =
            (0..GAPS).map(span).filter(|gap| found.contains(&truth[gap.start - FLANK..gap.end + FLANK])).count();
        let words: HashSet<&[u8]> = truth.as_bytes().windows(31).collect();
        let false_words =
            found.as_bytes().windows(31).filter(|word| !word.contains(&b'N') && !words.contains(word)).count();
        println!("| {name} | {closed} | {false_words} | {seconds:.2} | {megabytes:.0} |");
    }
}

/// The genomes of several strains of Staphylococcus aureus, from Debian's ragout-examples.
const STRAINS: &str = "/usr/share/doc/ragout/examples/S.Aureus/references";

/// Two isolates of one strain, a few SNPs apart, each called against another strain. Every other difference between the
/// two calls is a false SNP.
fn outbreak() {
    const SNPS: usize = 20;
    const FLANK: usize = 15;
    let strain = |name: &str| only(&Dir::new().shell(&format!("zcat {STRAINS}/{name}.fasta.gz"))).to_uppercase();
    let reference = strain("COL");
    header("Strain | Caller | True SNPs found, of 20 | False SNPs | Positions called in both");
    for name in ["USA300_FPR3757", "N315"] {
        let (first, mut planted) = (strain(name), Vec::new());
        let mut second = first.clone();
        for start in (0..SNPS).map(|number| (number + 1) * first.len() / (SNPS + 1)) {
            let around = |at: usize| &first[at - FLANK..=at + FLANK];
            let is_unique = |&at: &usize| [&reference, &first].iter().all(|it| it.matches(around(at)).count() == 1);
            let at = (start..).step_by(5000).find(is_unique).unwrap();
            planted.push(reference.find(around(at)).unwrap() + FLANK);
            second.replace_range(at..=at, &diverged(&first[at..=at], 1.0, 1));
        }
        let calls = [(&first, 30.0), (&second, 30.5)].map(|(sample, depth)| {
            let dir = Dir::with_reference(&reference);
            dir.add_reads(sample, PAIRS, depth).call("--bam out.bam");
            let filters = "-m simple -c 0.9 -d 10 --min-MQ 60 --show-ins no --show-del yes";
            [
                on_reference(&dir),
                only(&dir.shell(&format!("samtools consensus -@ 2 -a {filters} out.bam"))).into_bytes(),
            ]
        });
        for (index, caller) in ["basewise", "strict filters"].into_iter().enumerate() {
            let [a, b] = [0, 1].map(|isolate| &calls[isolate][index]);
            let called = Vec::from_iter(
                (0..a.len().min(b.len())).filter(|&at| b"ACGT".contains(&a[at]) && b"ACGT".contains(&b[at])),
            );
            let (found, wrong): (Vec<usize>, Vec<_>) =
                called.iter().filter(|&&at| a[at] != b[at]).partition(|at| planted.contains(at));
            println!("| {name} | {caller} | {} | {} | {} |", found.len(), wrong.len(), called.len());
        }
    }
}

/// Returns the calls of `out.vcf` and `out.bed` at the reference's positions, with `N` where the length changes.
fn on_reference(dir: &Dir) -> Vec<u8> {
    let (mut calls, number) = (dir.sequence("ref.fa").into_bytes(), |text: &str| text.parse::<usize>().unwrap());
    for row in dir.rows("out.vcf") {
        let own = &mut calls[number(&row[1]) - 1..][..row[3].len()];
        if row[3].len() == row[4].len() { own.copy_from_slice(row[4].as_bytes()) } else { own.fill(b'N') }
    }
    dir.rows("out.bed").iter().for_each(|row| calls[number(&row[1])..number(&row[2])].fill(b'N'));
    calls
}

/// The errors that the report expects, beside those made, under each kind of trouble.
fn calibration() {
    const LENGTH: usize = 500_000;
    let genome = only(&Dir::new().shell(&format!("zcat {}", data("genomes/MIT9301.fasta.gz")))).to_uppercase();
    header("Trouble | Errors | Expected | Without a call | Errors with --min-qual 0 | Expected");
    for trouble in TROUBLES {
        let (dir, sample) = troubled(&genome[..LENGTH], trouble);
        let [(made, stated, masked), (all_made, all_stated, _)] = ["", "--min-qual 0"].map(|flags| {
            let found = dir.call(flags);
            (
                wrong_places(&found, &sample).len(),
                dir.json("out.json")["expected_errors"].as_f64().unwrap(),
                found.matches('N').count(),
            )
        });
        println!("| {trouble} | {made} | {stated:.1} | {masked} | {all_made} | {all_stated:.1} |");
    }
}
