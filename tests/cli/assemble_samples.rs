//! `assemble` on samples as they come: any noise, chimeras, plasmids, mixtures, and too little to work with.

use crate::support::assembly::{EvenReads, Truth};
use crate::support::reads::{Record, fastq, records};
use crate::support::score::distance;
use crate::support::{Dir, data, only, random_letters, reverse_complement};

/// The errors of each molecule, which must each be one contig that is marked as a circle.
fn errors_of_circles(dir: &Dir, reads: &str, circles: &[&str]) -> Vec<usize> {
    let (contigs, truth) = (dir.assemble(reads), Truth::new(circles));
    let headers = dir.shell("grep '>' out.fa");
    assert!(contigs.len() == circles.len() && !headers.contains("circular=false"), "{headers}");
    contigs.iter().map(|contig| truth.errors_as_circle(contig).expect(&headers)).collect()
}

#[test]
fn any_noise_gives_the_circle_with_no_flag() {
    let genome = random_letters(1, 60_000);
    for (error_rate, most_errors) in [(0.001, 0), (0.05, 0), (0.13, 8), (0.2, 60)] {
        let dir = Dir::new();
        dir.long_reads(&genome, &format!("--length 6k --depth 35 --circular --error-rate {error_rate}"));
        let errors = errors_of_circles(&dir, "reads.fq", &[&genome])[0];
        let measured = dir.json("out.json")["error_rate"].as_f64().unwrap();
        assert!(errors <= most_errors, "{errors} at {error_rate}");
        assert!((measured / error_rate - 1.0).abs() < 0.25, "{measured} for {error_rate}");
    }
}

#[test]
fn chimeras_adapters_and_junk_change_nothing() {
    let (dir, genome, adapter) = (Dir::new(), random_letters(1, 80_000), random_letters(2, 60));
    dir.long_reads(&genome, "--length 5k --depth 35 --circular");
    let clean = records(&dir.text("reads.fq"));
    let spoil = |(number, read): (usize, &Record)| {
        let letters = match number % 40 {
            0 | 1 => format!("{}{adapter}{}", read.letters, clean[(number + 7) % clean.len()].letters),
            2 => format!("{}{}", read.letters, reverse_complement(&read.letters[read.letters.len() / 3..])),
            3 => random_letters(number as u64, 6000),
            4 => read.letters.replace(['C', 'G'], "A"),
            5 => format!("{}{}", read.letters, random_letters(number as u64, 2000).replace(['A', 'C'], "G")),
            _ => format!("{adapter}{}", read.letters),
        };
        Record { header: read.header.clone(), qualities: "5".repeat(letters.len()), letters }
    };
    dir.write("reads.fq", fastq(&clean.iter().enumerate().map(spoil).collect::<Vec<_>>()));
    assert_eq!(errors_of_circles(&dir, "reads.fq", &[&genome]), [0]);
    assert!(dir.json("out.json")["chimeras"].as_u64().unwrap() > 10);
}

#[test]
fn small_and_deep_plasmids_are_neither_lost_nor_doubled() {
    let (dir, [chromosome, deep, small, rolled]) =
        (Dir::new(), [60_000, 7000, 2500, 1500].map(|length| random_letters(length as u64, length)));
    dir.long_reads(&chromosome, "--length 8k --circular");
    dir.long_reads(&deep, "--length 4k --depth 1000 --circular");
    // Once round from anywhere, and several times round.
    let noisy = |length, depth| EvenReads { gaps: 0.015, ..EvenReads::new(length, depth) };
    dir.write("more.fa", noisy(2500, 30.0).of(&small) + &noisy(7000, 90.0).of(&rolled));
    assert_eq!(errors_of_circles(&dir, "reads.fq more.fa", &[&chromosome, &deep, &small, &rolled]), [0; 4]);
    let report = dir.json("out.json");
    assert!((report["contigs"][1]["depth"].as_f64().unwrap() / 1000.0 - 1.0).abs() < 0.1, "{report}");
    assert!(report["reads_overlapped"].as_u64().unwrap() * 3 < report["reads"].as_u64().unwrap());
}

#[test]
fn the_species_of_a_mixture_each_assemble_though_they_share_a_gene() {
    let (dir, gene) = (Dir::new(), random_letters(9, 2500));
    let species = [(1, 70_000), (2, 60_000), (3, 50_000)].map(|(seed, length)| random_letters(seed, length) + &gene);
    for (genome, depth) in species.iter().zip([20, 200, 60]) {
        dir.long_reads(genome, &format!("--length 7k --depth {depth} --circular --seed {depth}"));
    }
    let errors = errors_of_circles(&dir, "reads.fq", &species.each_ref().map(String::as_str));
    assert!(errors.iter().all(|&errors| errors <= 1), "{errors:?}");
}

#[test]
fn a_hole_in_the_coverage_is_named_as_the_reason() {
    let (dir, genome) = (Dir::new(), random_letters(1, 70_000));
    [&genome[..40_000], &genome[41_000..]].iter().for_each(|part| dir.long_reads(part, "--length 4k --depth 40"));
    let (contigs, report) = (dir.assemble("reads.fq"), dir.json("out.json"));
    assert_eq!((contigs.len(), Truth::new(&[&genome]).misjoins(&contigs)), (2, 0));
    assert!(contigs[0].len() > 38_000 && contigs[1].len() > 27_000);
    for contig in report["contigs"].as_array().unwrap() {
        assert!(["at_start", "at_end"].iter().all(|end| contig[end]["reason"] == "no_reads"), "{contig}");
    }
}

#[test]
fn the_output_is_the_same_from_a_pipe_and_at_any_thread_count() {
    let dir = Dir::new();
    dir.ok("simulate genome --length 60k --repeat 3kx3:1% -o genome.fa");
    dir.ok("simulate reads genome.fa --read-type long --length 4k --error-rate 0.1 --circular -o reads.fq.gz");
    let alone = dir.ok("assemble reads.fq.gz -t 1");
    assert!(alone.len() > 55_000 && alone == dir.shell("zcat reads.fq.gz | basewise assemble - -t 5"));
}

#[test]
fn with_nothing_to_assemble_the_run_says_why() {
    let dir = Dir::new();
    let unrelated: String = (0..20).map(|seed| format!(">r\n{}\n", random_letters(seed, 3000))).collect();
    let inputs = [
        (String::new(), "no_reads"),
        (">a\n\n>b\nACGT\n".into(), "nothing_assembled"),
        (format!(">n\n{}\n", "N".repeat(3000)).repeat(9), "nothing_assembled"),
        (format!(">ac\n{}\n", "AC".repeat(2000)).repeat(9), "nothing_assembled"),
        (unrelated, "nothing_assembled"),
    ];
    for (reads, code) in inputs {
        dir.write("reads.fa", reads);
        assert!(dir.assemble("reads.fa").is_empty() && dir.warnings("out.json") == [code], "{code}");
        dir.refuses("basewise assemble reads.fa --strict", 1, &[]);
    }
    dir.refuses("basewise assemble reads.fa --kmer-length 500", 2, &["--kmer-length", "de-bruijn"]);
}

#[test]
#[ignore = "needs real data"]
fn real_reads_give_a_plasmid_and_a_mitochondrion_once_round() {
    let samples = [
        ("long/phix-plasmid.fq.gz", "genomes/phiX174.fa", 6),
        ("long/mito-hifi/reads.100.fa", "long/mito-hifi/ref.fa", 2),
    ];
    for (reads, reference, most_errors) in samples {
        let truth = only(&std::fs::read_to_string(data(reference)).unwrap()).to_uppercase();
        assert!(errors_of_circles(&Dir::new(), &data(reads), &[&truth])[0] <= most_errors, "{reads}");
    }
}

#[test]
#[ignore = "needs real data"]
fn repeats_that_differ_by_whole_stretches_lose_none_of_them() {
    let genome = only(&Dir::new().shell(&format!("zcat {}", data("genomes/Z2491.fasta.gz")))).to_uppercase();
    // The pilin cassettes, and two distant loci that share their parts in other orders and numbers.
    let circle = [240_000..270_000, 1_800_000..1_830_000, 1_970_000..2_000_000].map(|part| &genome[part]).concat();
    for seed in 1..=2 {
        let dir = Dir::new();
        dir.long_reads(&circle, &format!("--length 10k --error-rate 0.05 --circular --seed {seed}"));
        assert_eq!(errors_of_circles(&dir, "reads.fq", &[&circle]), [0], "seed {seed}");
    }
}

#[test]
#[ignore = "needs real data"]
fn the_oldest_nanopore_reads_give_lambda_as_one_line() {
    let (dir, truth) = (Dir::new(), only(&std::fs::read_to_string(data("long/lambda/ref.fa")).unwrap()));
    let [contig] = &dir.assemble(&data("long/lambda/ERA476754.fastq.gz"))[..] else { panic!("not one contig") };
    let is_forward = (0..40).any(|start| truth.contains(&contig[start * 1000..][..30]));
    let errors = distance(&if is_forward { contig.clone() } else { reverse_complement(contig) }, &truth);
    assert!(errors * 50 < truth.len() && dir.text("out.fa").contains("circular=false"), "{errors}");
}

/// Reads of whole linear molecules.
fn assemble_whole(molecules: &[&str]) -> Vec<String> {
    let (dir, mut text) = (Dir::new(), String::new());
    for (seed, molecule) in molecules.iter().flat_map(|molecule| (0..30).zip([molecule; 30])) {
        let (mut read, place) = (molecule.to_string(), seed * 37 % molecule.len());
        read.remove(place);
        text += &format!(">r\n{}\n", if seed % 2 == 0 { reverse_complement(&read) } else { read });
    }
    dir.write("reads.fa", text);
    dir.assemble("reads.fa")
}

#[test]
fn linear_molecules_come_out_whole_with_shared_cores_inverted_ends_or_masked_bases() {
    let part = |seed, length| random_letters(seed, length);
    let samples = [
        [1, 3].map(|seed| part(seed, 250) + &part(9, 900) + &part(seed + 1, 250)).to_vec(),
        vec![part(1, 2000) + &part(2, 12_000) + &reverse_complement(&part(1, 2000))],
        vec![part(1, 3000) + &"N".repeat(200) + &part(2, 3000)],
        vec![part(1, 5000), part(2, 600)],
    ];
    for molecules in samples {
        let found = assemble_whole(&Vec::from_iter(molecules.iter().map(String::as_str)));
        // A contig ends at the last seed that its reads share.
        let is_found = |molecule: &String| {
            let holds = |contig: &String| molecule.contains(contig) || molecule.contains(&reverse_complement(contig));
            found.iter().any(|contig| holds(contig) && contig.len() + 100 > molecule.len())
        };
        let lengths = Vec::from_iter(found.iter().map(String::len));
        assert!(found.len() == molecules.len() && molecules.iter().all(is_found), "{lengths:?}");
    }
}

#[test]
fn a_diploid_comes_out_once() {
    let (dir, first) = (Dir::new(), random_letters(1, 50_000));
    let change = |(index, letter)| if index % 200 == 0 { 'A' } else { letter };
    let second: String = first.chars().enumerate().map(change).chain(random_letters(2, 1000).chars()).collect();
    [&first, &second].iter().for_each(|circle| dir.long_reads(circle, "--length 6k --depth 18 --circular"));
    let lengths: Vec<usize> = dir.assemble("reads.fq").iter().map(String::len).collect();
    assert!(matches!(lengths[..], [49_950..51_050]), "{lengths:?}");
}

#[test]
fn a_circle_reads_the_same_whatever_its_reads() {
    let plasmid = random_letters(1, 9000);
    let [first, second] = [1, 2].map(|seed| {
        let dir = Dir::new();
        dir.long_reads(&plasmid, &format!("--length 3k --error-rate 0.02 --circular --seed {seed}"));
        dir.assemble("reads.fq")
    });
    assert!(first == second && first[0].len() == plasmid.len());
}
