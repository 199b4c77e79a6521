//! The mapping stage alone, beside minimap2 and bwa. Run with `BASEWISE_DATA=... cargo bench --bench mapping`.
//!
//! Needs GNU time, minimap2 and bwa.

mod harness;

use std::collections::HashMap;
use std::time::Instant;

use basewise::bench::Place;
use harness::support::{Dir, data};
use harness::{header, run_parts, timed};

/// A read is in its place if it begins within this fraction of its length of where it should.
const TOLERANCE: f64 = 0.2;

/// A mapper is sure of a place at this mapping quality.
const SURE: u8 = 20;

fn main() {
    rayon::ThreadPoolBuilder::new().num_threads(2).build_global().unwrap();
    run_parts(&[("short", || table(false)), ("long", || table(true))]);
}

/// Returns the primary records of a SAM file, each with its read's length.
fn places(dir: &Dir, name: &str) -> Vec<(Place, usize)> {
    let place = |line: &str| {
        let fields = Vec::from_iter(line.splitn(11, '\t'));
        let (flags, start): (u16, u32) = (fields[1].parse().unwrap(), fields[3].parse().unwrap());
        let (start, quality) = (start.checked_sub(1).filter(|_| flags & 4 == 0), fields[4].parse().unwrap());
        let place = Place { name: fields[0].into(), is_second: flags & 0x80 != 0, start, quality };
        (flags & 0x900 == 0).then_some((place, fields[9].len()))
    };
    dir.text(name).lines().filter(|line| !line.starts_with('@')).filter_map(place).collect()
}

/// Returns each read's true start on the reference, and its length.
fn truth(dir: &Dir) -> HashMap<(String, bool), (f64, usize)> {
    // Each entry is a position in the sample, and the bases that the sample has gained before it.
    let mut gains = vec![(0, 0)];
    for row in dir.text("truth.vcf").lines().filter(|line| !line.starts_with('#')) {
        let (fields, gained) = (Vec::from_iter(row.split('\t')), gains[gains.len() - 1].1);
        gains.push((
            fields[1].parse::<i64>().unwrap() + gained,
            gained + fields[4].len() as i64 - fields[3].len() as i64,
        ));
    }
    let lifted = |(place, length): (Place, usize)| {
        let start = i64::from(place.start.unwrap());
        let gained = gains[gains.partition_point(|it| it.0 <= start) - 1].1;
        ((place.name, place.is_second), ((start - gained) as f64, length))
    };
    places(dir, "truth.sam").into_iter().map(lifted).collect()
}

fn table(is_long: bool) {
    header("Divergence | Mapper | Seconds | Unplaced | Wrongly placed | Of those, at MAPQ 20 or more");
    for divergence in [0.001, 0.01, 0.05] {
        let (dir, genome) = (Dir::new(), data("genomes/Z2491.fasta.gz"));
        let rates = format!("--substitution-rate {divergence} --indel-rate {}", divergence / 10.0);
        dir.ok(&format!("simulate genome --from {genome} -o ref.fa --relative truth.fa --vcf truth.vcf {rates}"));
        let (files, plan, presets) = match is_long {
            true => (&["1.fq"][..], "--read-type long --error-rate 0.02", ["map-ont", "-x ont2d"]),
            false => (&["1.fq", "2.fq"][..], "-O 2.fq", ["sr", ""]),
        };
        dir.ok(&format!("simulate reads truth.fa --depth 10 -o 1.fq {plan} --truth truth.sam"));
        let truth = truth(&dir);
        let row = |mapper: &str, seconds: f64, places: Vec<Place>| {
            let is_wrong = |place: &&Place| {
                let (start, length) = truth[&(place.name.clone(), place.is_second)];
                place.start.is_some_and(|own| (f64::from(own) - start).abs() > TOLERANCE * length as f64)
            };
            let (unplaced, wrong) =
                (places.iter().filter(|it| it.start.is_none()).count(), places.iter().filter(is_wrong));
            let (all, sure) = (wrong.clone().count(), wrong.filter(|it| it.quality >= SURE).count());
            println!("| {}% | {mapper} | {seconds:.2} | {unplaced} | {all} | {sure} |", 100.0 * divergence);
        };
        let (paths, start) = (Vec::from_iter(files.iter().map(|name| dir.path(name))), Instant::now());
        let own = basewise::bench::map(&dir.path("ref.fa"), &paths[..1], &paths[1..]).unwrap();
        row(&format!("basewise, on {} reads", own.len()), start.elapsed().as_secs_f64(), own);
        let reads = files.join(" ");
        for (mapper, command) in [
            ("minimap2", format!("minimap2 -t 2 -ax {} ref.fa {reads}", presets[0])),
            ("bwa mem", format!("bwa index ref.fa; bwa mem -t 2 {} ref.fa {reads}", presets[1])),
        ] {
            let seconds = timed(&dir, &format!("sh -c '{command} >out.sam'"), 1).0;
            row(mapper, seconds, places(&dir, "out.sam").into_iter().map(|it| it.0).collect());
        }
    }
}
