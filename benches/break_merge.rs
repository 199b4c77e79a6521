//! The figures on `break-merge` in `docs/benchmarks.md`. Run with `cargo bench --bench break_merge`.
//!
//! Needs GNU time, and `BASEWISE_DATA` for the accuracy.

#[path = "harness/community.rs"]
mod community;
mod harness;

use std::collections::BTreeMap;

use community::{Community, Fault, Kind};
use harness::support::{Dir, data, only, random_letters};
use harness::{run_parts, timed};

const DEPTHS: [usize; 5] = [30, 12, 20, 50, 20];

/// A cut is right if it lies this near to a false join, as in QUAST.
const TOLERANCE: usize = 1000;

fn main() {
    run_parts(&[("accuracy", accuracy), ("scale", scale)]);
}

/// How many there are, and how many of them were found.
#[derive(Default)]
struct Tally {
    breaks: BTreeMap<Kind, [usize; 2]>,
    merges: BTreeMap<Kind, [usize; 2]>,
    false_breaks: usize,
    false_merges: usize,
}

impl Tally {
    /// Returns the run's seconds and megabytes.
    fn add(&mut self, backbones: &[String], seed: u64) -> (f64, f64) {
        let (dir, community) = (Dir::new(), Community::new(backbones, seed));
        dir.draft(&Vec::from_iter(community.contigs.iter().map(String::as_str)));
        for (number, (genome, depth)) in community.genomes.iter().zip(DEPTHS.iter().cycle()).enumerate() {
            let seed = seed * 100 + number as u64;
            dir.long_reads(genome, &format!("--length 6k --error-rate 0.06 --depth {depth} --circular --seed {seed}"));
        }
        let cost = timed(&dir, "basewise break-merge draft.fa reads.fq -t 2 -o out.fa --breaks breaks.bed", 1);

        let mut cuts = dir.rows("breaks.bed");
        cuts.retain(|row| row[9] == "cut");
        for (kind, contig, place) in &community.false_joins {
            let near = place.start - TOLERANCE..place.end + TOLERANCE;
            let is_here = |row: &mut Vec<String>| {
                row[0] == format!("c{}", contig + 1) && row[11].split(',').all(|it| near.contains(&it.parse().unwrap()))
            };
            count(&mut self.breaks, *kind, cuts.extract_if(.., is_here).count() > 0);
        }
        self.false_breaks += cuts.len();

        // A circle shows all of its joints if it is written twice.
        let mut contigs = dir.contigs();
        let headers = dir.shell("grep '>' out.fa");
        contigs
            .iter_mut()
            .zip(headers.lines())
            .filter(|it| it.1.contains("circular=true"))
            .for_each(|it| *it.0 = it.0.repeat(2));
        let successors = community.successors(&contigs);
        for (block, joint) in community.joints.iter().enumerate() {
            let found = successors.get(&block);
            if joint.drafted != Some(joint.next) {
                count(&mut self.merges, joint.kind, found == Some(&Some(joint.next)));
            }
            self.false_merges +=
                usize::from(found.is_some_and(|&it| it.is_none() || (it != Some(joint.next) && it != joint.drafted)));
        }
        cost
    }

    /// The precision and recall of breaks, and of merges.
    fn cells(&self) -> String {
        let cells = [(&self.breaks, self.false_breaks), (&self.merges, self.false_merges)].map(|(kinds, wrong)| {
            let [all, found] = [0, 1].map(|column| kinds.values().map(|it| it[column]).sum::<usize>());
            format!(
                "{:.3} ({wrong} false) | {:.3} of {all}",
                found as f64 / (found + wrong) as f64,
                found as f64 / all as f64
            )
        });
        cells.join(" | ")
    }
}

fn count(kinds: &mut BTreeMap<Kind, [usize; 2]>, kind: Kind, is_found: bool) {
    let own = kinds.entry(kind).or_default();
    *own = [own[0] + 1, own[1] + usize::from(is_found)];
}

const COLUMNS: &str = "Breaks: precision | Recall | Merges: precision | Recall";

/// Two real genomes with their own repeats, and three random ones.
fn accuracy() {
    let real = ["MIT9301", "Z2491"].map(|name| {
        only(&Dir::new().shell(&format!("zcat {}", data(&format!("genomes/{name}.fasta.gz"))))).to_uppercase()
    });
    let mut tally = Tally::default();
    for seed in 1..=3 {
        tally.add(&[&real[..], &[1, 2, 3].map(|it| random_letters(10 * seed + it, 1_750_000))].concat(), seed);
    }
    println!("| {COLUMNS} |\n|{}\n| {} |\n", " --- |".repeat(4), tally.cells());
    println!("| Fault | Repeat | Cut | Joined correctly |\n|{}", " --- |".repeat(4));
    for (kind @ (fault, (length, every)), [all, joined]) in &tally.merges {
        let is_false = matches!(fault, Fault::Palindrome | Fault::Switch);
        let cut =
            tally.breaks.get(kind).filter(|_| is_false).map_or(String::new(), |it| format!("{} of {}", it[1], it[0]));
        let copies = if *every < u32::MAX { format!(", {}% apart", 100.0 / f64::from(*every)) } else { String::new() };
        println!("| {fault:?} | {length}{copies} | {cut} | {joined} of {all} |");
    }
}

fn scale() {
    println!("| Community | Genomes | {COLUMNS} | Seconds | Peak MB |\n|{}", " --- |".repeat(8));
    for genomes in [5, 15, 50] {
        let mut tally = Tally::default();
        let (seconds, megabytes) = tally.add(&Vec::from_iter((0..genomes).map(|it| random_letters(it, 2_000_000))), 1);
        println!("| {} Mb | {genomes} | {} | {seconds:.0} | {megabytes:.0} |", 2 * genomes, tally.cells());
    }
}
