//! `assemble` and `finish` on mixtures and uneven depth: no sequence is lost, and no circle is false.

use std::collections::HashSet;

use rand::{RngExt, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus as Rng;

use crate::support::assembly::{EvenReads, Truth, assert_no_faults};
use crate::support::finishing::diverged;
use crate::support::{Dir, fasta, random_letters, reverse_complement};

const WORD: usize = 25;

/// Returns the fraction of a molecule's words that the contigs have.
fn held(molecule: &str, contigs: &[String]) -> f64 {
    let strands = Vec::from_iter(contigs.iter().flat_map(|it| [it.clone(), reverse_complement(it)]));
    let words: HashSet<&[u8]> = strands.iter().flat_map(|it| it.as_bytes().windows(WORD)).collect();
    molecule.as_bytes().windows(WORD).filter(|word| words.contains(word)).count() as f64
        / (molecule.len() + 1 - WORD) as f64
}

fn circles(dir: &Dir) -> Vec<String> {
    fasta(&dir.text("out.fa")).into_iter().filter(|it| it.0.contains("circular=true")).map(|it| it.1).collect()
}

/// Adds reads of a circle to `reads.fq`.
fn sequence(dir: &Dir, circle: &str, is_long: bool, depth: usize) {
    let kind = if is_long { "long --length 5k --error-rate 0.02" } else { "paired" };
    dir.write("molecule.fa", format!(">m{}\n{circle}\n", circle.len()));
    dir.ok(&format!(
        "simulate reads molecule.fa --circular --read-type {kind} --depth {depth} --seed {depth} >>reads.fq"
    ));
}

/// Draws two to four circles at unrelated depths, which share repeats within and between them.
fn draw_sample(rng: &mut Rng) -> Vec<(String, usize)> {
    let repeats = [0; 3].map(|_| random_letters(rng.random(), [300, 1300, 4000, 12_000][rng.random_range(0..4)]));
    let mut circle = |blocks: usize| {
        let mut letters = String::new();
        for _ in 0..blocks {
            letters += &random_letters(rng.random(), rng.random_range(3000..15_000));
            let repeat = &repeats[rng.random_range(0..repeats.len())];
            letters += &match rng.random_range(0..5) {
                0 => String::new(),
                1 => reverse_complement(repeat),
                _ => repeat.clone(),
            };
        }
        (letters, (20.0 * 8f64.powf(rng.random())) as usize)
    };
    let mut circles = Vec::from_iter([3, 2, 1, 1].map(&mut circle));
    circles.truncate(rng.random_range(2..=4));
    circles
}

/// Returns what is wrong with the assembly of one drawn sample. The seed also picks the reads and the method.
fn faults_of_draw(seed: u64) -> Vec<String> {
    let methods = ["x-phased", "multibridge", "ml", "de-bruijn", "online"];
    let (dir, sample) = (Dir::new(), draw_sample(&mut Rng::seed_from_u64(seed)));
    let (is_long, method) = (seed.is_multiple_of(2), methods[seed as usize / 2 % methods.len()]);
    sample.iter().for_each(|(circle, depth)| sequence(&dir, circle, is_long, *depth));
    // The online assembler takes reads in the order in which a sequencer gives them.
    dir.shell("paste - - - - - - - - <reads.fq | shuf --random-source reads.fq | tr '\\t' '\\n' | grep . >mixed.fq");
    let contigs = dir.assemble(&format!("mixed.fq --method {method} --min-length 1"));
    let truth = Truth::new(&Vec::from_iter(sample.iter().map(|it| &it.0)));
    let lost = sample.iter().map(|it| held(&it.0, &contigs)).filter(|&it| it < 0.97).map(|it| format!("{it:.3} held"));
    let is_false = |circle: &String| sample.iter().all(|it| it.0.len().abs_diff(circle.len()) > 100);
    let false_circles = circles(&dir).into_iter().filter(is_false).map(|it| format!("a false circle of {}", it.len()));
    let misjoins = Some(truth.misjoins(&contigs)).filter(|&it| it > 0).map(|it| format!("{it} misjoins"));
    let shape = Vec::from_iter(sample.iter().map(|it| (it.0.len(), it.1)));
    lost.chain(false_circles).chain(misjoins).map(|it| format!("seed {seed}, {method}, {shape:?}: {it}")).collect()
}

#[test]
fn random_samples_lose_nothing_and_give_no_false_circle() {
    assert_no_faults(0..10, faults_of_draw);
}

/// In these draws K suits the deep molecules, and no read of the thin one has so many bases.
#[test]
fn de_bruijn_keeps_a_thin_molecule_beside_deep_ones() {
    assert_eq!([126, 196].map(faults_of_draw).concat(), [""; 0]);
}

#[test]
fn distant_strains_come_apart_and_close_ones_give_the_commoner() {
    let common = random_letters(1, 30_000);
    for is_long in [true, false] {
        for (every, depths) in [(33, [100, 20]), (33, [31, 30]), (400, [60, 25])] {
            let (dir, rare) = (Dir::new(), diverged(&common, 2, every));
            [&common, &rare].into_iter().zip(depths).for_each(|(it, depth)| sequence(&dir, it, is_long, depth));
            let (contigs, report) = (dir.assemble("reads.fq"), dir.json("out.json"));
            let expected = if every == 33 { vec![&common, &rare] } else { vec![&common] };
            let is_found = |strain: &&String| contigs.iter().any(|it| held(strain, std::slice::from_ref(it)) > 0.997);
            let lengths = Vec::from_iter(contigs.iter().map(String::len));
            assert!(
                contigs.len() == expected.len() && expected.iter().all(is_found),
                "{is_long} {depths:?}: {lengths:?}"
            );
            let sites = report["collapsed_alleles"].as_array().unwrap().iter().map(|it| it["sites"].as_u64().unwrap());
            assert!(
                if every == 33 { 0..5 } else { 50..100 }.contains(&sites.sum::<u64>()),
                "{}",
                report["collapsed_alleles"]
            );
        }
    }
}

#[test]
fn a_contaminant_is_named_and_can_be_left_out_and_every_read_base_has_a_fate() {
    let (dir, isolate) = (Dir::new(), random_letters(1, 30_000));
    sequence(&dir, &isolate, false, 80);
    sequence(&dir, &random_letters(2, 150_000).replacen('G', "A", 15_000), false, 3);
    let (contigs, report) = (dir.assemble("reads.fq"), dir.json("out.json"));
    assert!(contigs.len() > 20 && Truth::new(&[&isolate]).errors_as_circle(&contigs[0]) == Some(0));
    assert_eq!(dir.warnings("out.json"), ["other_organisms"]);
    let organisms = Vec::from_iter(report["contigs"].as_array().unwrap().iter().map(|it| it["organism"] == 1));
    assert!(organisms[0] && !organisms[1..].contains(&true), "{}", report["organisms"]);
    let fates = report["read_bases"].as_object().unwrap();
    assert_eq!(fates.values().map(|it| it.as_u64().unwrap()).sum::<u64>(), report["bases"]);
    assert!(fates["debris"].as_u64() > Some(10_000) && fates["in_contigs"].as_u64() > Some(2_400_000), "{fates:?}");

    for filter in ["--min-depth 20", "--min-length 20k"] {
        assert_eq!(dir.assemble(&format!("reads.fq {filter}")), contigs[..1]);
        assert!(dir.text("out.gfa").matches("\nS\t").count() >= contigs.len());
    }
    assert!(dir.assemble("reads.fq --min-depth 200").is_empty());
    assert!(dir.warnings("out.json").contains(&"all_contigs_filtered".into()));
}

#[test]
fn thin_reads_are_told_to_be_more_and_not_longer() {
    let (dir, repeat) = (Dir::new(), random_letters(9, 2000));
    sequence(&dir, &String::from_iter((0..2).map(|seed| random_letters(seed, 40_000) + &repeat)), false, 5);
    dir.assemble("reads.fq");
    assert_eq!(dir.warnings("out.json"), ["low_depth", "coverage_gaps"]);
}

#[test]
fn a_gradient_from_origin_to_terminus_parts_no_chromosome() {
    let repeat = random_letters(9, 9000);
    let halves = [1, 2].map(|seed| random_letters(seed, 90_000));
    let circle = [&halves[0][..], &repeat, &halves[1], &repeat].concat();
    // The origin lies in the middle of the first half, at four times the depth of the terminus.
    let (around, rng) = (circle.repeat(2), &mut Rng::seed_from_u64(1));
    let mut reads = String::new();
    for _ in 0..6000 {
        let start = rng.random_range(0..circle.len());
        let distance = (start + 1500).abs_diff(45_000).min(circle.len() + 45_000 - start - 1500);
        if rng.random_bool(0.25f64.powf(2.0 * distance as f64 / circle.len() as f64)) {
            reads += &format!(">r\n{}\n", &around[start..start + 3000]);
        }
    }
    let dir = Dir::new();
    dir.write("reads.fq", reads);
    assert!(held(&circle, &dir.assemble("reads.fq")) > 0.99 && circles(&dir).is_empty());
    dir.write("draft.fa", format!(">a\n{}\n>b\n{}\n>r\n{repeat}\n", halves[0], halves[1]));
    for command in ["finish", "finish --meta", "break-merge"] {
        dir.ok(&format!("{command} draft.fa reads.fq -o out.fa"));
        assert!(circles(&dir).iter().all(|it| it.len() == circle.len()), "{command}");
    }
}

#[test]
fn a_phage_with_terminal_repeats_stays_a_line() {
    let (repeat, rng) = (random_letters(9, 2000), &mut Rng::seed_from_u64(1));
    let (dir, phage) = (Dir::new(), [&repeat[..], &random_letters(1, 20_000), &repeat].concat());
    let mut read = |_| {
        let end = rng.random_range(1000..phage.len() + 5000);
        format!(">r\n{}\n", &phage[end.saturating_sub(6000)..end.min(phage.len())])
    };
    dir.write("reads.fq", String::from_iter((0..200).map(&mut read)));
    let contigs = dir.assemble("reads.fq");
    assert!(matches!(&contigs[..], [only] if only.len().abs_diff(phage.len()) < 100) && circles(&dir).is_empty());
    dir.write("draft.fa", format!(">phage\n{phage}\n"));
    assert_eq!(dir.finish(""), [&phage[..]]);
    let is_line = |arguments: &str| {
        let lengths = Vec::from_iter(dir.assemble(arguments).iter().map(String::len));
        assert!(circles(&dir).is_empty() && matches!(lengths[..], [23_300..24_100]), "{arguments}: {lengths:?}");
    };
    is_line("reads.fq --method online");
    dir.ok("simulate reads draft.fa --read-type paired --depth 60 -o reads.fq");
    is_line("reads.fq");
}

#[test]
fn inserts_of_one_length_in_one_vector_each_give_a_circle() {
    let (dir, vector) = (Dir::new(), random_letters(9, 2000));
    let plasmids = [1, 2, 3].map(|seed| random_letters(seed, 400) + &vector);
    let reads = plasmids.iter().zip(1..).map(|(it, seed)| EvenReads { seed, ..EvenReads::new(2400, 50.0) }.of(it));
    dir.write("reads.fa", String::from_iter(reads));
    let (contigs, truth) = (dir.assemble("reads.fa"), Truth::new(&plasmids));
    assert_eq!(Vec::from_iter(circles(&dir).iter().map(|it| truth.errors_as_circle(it))), [Some(0); 3]);
    assert!(plasmids.iter().all(|it| held(it, &contigs) > 0.98));
}

#[test]
fn finish_keeps_a_paralog_drops_a_faulty_copy_and_reduces_a_multimer() {
    let (dir, chromosome, plasmid) = (Dir::new(), random_letters(1, 50_000), random_letters(2, 9000));
    let (paralog, faulty) =
        (diverged(&chromosome[5000..20_000], 1, 300), diverged(&chromosome[25_000..40_000], 2, 300));
    dir.long_reads(&chromosome, "--length 4k --error-rate 0.03");
    dir.long_reads(&paralog, "--length 4k --error-rate 0.03");
    dir.long_reads(&plasmid, "--length 3k --error-rate 0.03 --circular");
    let multimer = &plasmid.repeat(4)[..31_000];
    dir.write("draft.fa", format!(">a\n{chromosome}\n>b\n{paralog}\n>c\n{faulty}\n>d\n{multimer}\n"));
    assert_eq!(Vec::from_iter(dir.finish("").iter().map(String::len)), [50_000, 15_000, 9000]);
    assert_eq!(circles(&dir).len(), 1);
}
