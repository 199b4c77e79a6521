//! The simulators tell the truth about what they made.

use crate::support::score::distance;
use crate::support::{Dir, reverse_complement};

#[test]
fn repeats_lie_where_the_report_says() {
    let dir = Dir::new();
    dir.ok("simulate genome --length 20k --gc 0.3 --repeat 1kx3 --repeat 2kx2:5% -o ref.fa --json out.json");
    let (genome, report) = (dir.sequence("ref.fa"), dir.json("out.json"));
    let copies = |family: u64| -> Vec<String> {
        let members = report["repeats"].as_array().unwrap().iter().filter(|copy| copy["family"] == family);
        let spell = |copy: &serde_json::Value| {
            let letters = &genome[copy["start"].as_u64().unwrap() as usize..copy["end"].as_u64().unwrap() as usize];
            if copy["strand"] == "-" { reverse_complement(letters) } else { letters.into() }
        };
        members.map(spell).collect()
    };
    assert_eq!(copies(1), vec![copies(1)[0].clone(); 3]);
    assert!((140..250).contains(&distance(&copies(2)[0], &copies(2)[1])));
    assert!((5700..6300).contains(&genome.matches(['G', 'C']).count()));
}

#[test]
fn the_relative_is_the_genome_with_its_vcf_applied() {
    let dir = Dir::simulated("--length 50k --substitution-rate 0.01 --indel-rate 0.01", "--depth 1");
    assert!(dir.rebuilt("truth.vcf") == dir.sequence("truth.fa") && (900..1100).contains(&dir.rows("truth.vcf").len()));
}

#[test]
fn reads_lie_where_their_truth_says_and_err_as_asked() {
    for (kind, rate) in [("short", 0.02), ("paired", 0.02), ("long --length 1k", 0.1)] {
        let dir = Dir::simulated("--length 20k", &format!("--read-type {kind} --depth 15 --error-rate {rate}"));
        let (truth, fastq) = (dir.sequence("truth.fa"), dir.text("reads.fq"));
        let records = dir.rows("reads.sam").into_iter().filter(|row| !row[0].starts_with('@'));
        let (mut errors, mut bases) = (0, 0);
        for (row, read) in records.zip(fastq.lines().skip(1).step_by(4)) {
            let on_genome = row[5].split_inclusive(char::is_alphabetic).filter(|op| !op.ends_with('I'));
            let span: usize = on_genome.map(|op| op[..op.len() - 1].parse::<usize>().unwrap()).sum();
            let is_reverse = row[1].parse::<u16>().unwrap() & 16 != 0;
            assert_eq!(row[9], if is_reverse { reverse_complement(read) } else { read.into() });
            errors += distance(&row[9], &truth[row[3].parse::<usize>().unwrap() - 1..][..span]);
            bases += span;
        }
        assert!((bases as f64 / 300_000.0 - 1.0).abs() < 0.1, "{kind}: {bases} bases");
        assert!((errors as f64 / bases as f64 / rate - 1.0).abs() < 0.12, "{kind}: {errors} errors in {bases} bases");
    }
}

#[test]
fn the_seed_decides_the_reads_and_the_threads_do_not() {
    let dir = Dir::simulated("--length 100k", "--depth 1");
    let reads = |flags: &str| dir.ok(&format!("simulate reads truth.fa --depth 25 {flags}"));
    assert!(reads("--seed 4 -t 1") == reads("--seed 4 -t 3") && reads("--seed 4") != reads("--seed 5"));
}
