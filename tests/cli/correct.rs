//! What `correct` fixes, and what it leaves alone.

use rand::{RngExt, SeedableRng};

use crate::support::reads::{Outcome, Record, fastq, records};
use crate::support::{Dir, data, random_letters, reverse_complement};

fn sample(genome: &str, reads: &str, error_rate: f64) -> Dir {
    let dir = Dir::new();
    dir.ok(&format!("simulate genome {genome} -o genome.fa"));
    dir.sequence_with_twins("genome.fa", &format!("--circular --length 100 {reads}"), error_rate);
    dir
}

fn corrected(dir: &Dir, arguments: &str) -> Outcome {
    dir.ok(&format!("correct {arguments} -o out.fq --json out.json"));
    dir.outcome("out.fq")
}

/// Corrects these reads, all Q30, among simulated ones of `genome.fa`.
fn among_others(dir: &Dir, reads: &[String], flags: &str) -> Vec<String> {
    let record = |it: &String| Record { header: "x".into(), letters: it.clone(), qualities: "?".repeat(it.len()) };
    dir.write("own.fq", fastq(&reads.iter().map(record).collect::<Vec<_>>()));
    let out = records(&dir.ok(&format!("correct own.fq reads.fq {flags}")));
    out.into_iter().take(reads.len()).map(|record| record.letters).collect()
}

fn misread(letters: &str, positions: &[usize]) -> String {
    let other = |letter: char| char::from(b"CGTA"["ACGT".find(letter).unwrap()]);
    letters
        .chars()
        .enumerate()
        .map(|(at, letter)| if positions.contains(&at) { other(letter) } else { letter })
        .collect()
}

#[test]
fn error_free_reads_come_out_unchanged() {
    let dir = sample("--length 30k --repeat 500x4:1% --repeat 40x10", "--depth 20", 0.02);
    let (mut clean, noisy) = (records(&dir.text("true.fq")), records(&dir.text("reads.fq")));
    clean.iter_mut().for_each(|read| read.qualities = "I".repeat(100));
    dir.write("good.fq", fastq(&clean));
    clean
        .iter_mut()
        .zip(noisy)
        .filter(|(a, b)| a.letters.len() == b.letters.len())
        .for_each(|(a, b)| a.qualities = b.qualities);
    dir.write("doubted.fq", fastq(&clean));
    for arguments in ["good.fq", "doubted.fq", "good.fq --method suffix-array"] {
        assert!(
            dir.ok(&format!("correct {arguments}")) == dir.text(arguments.split(' ').next().unwrap()),
            "{arguments}"
        );
    }
}

#[test]
fn nearly_every_error_goes_at_any_useful_depth() {
    for (depth, error_rate, least) in [(8, 0.01, 0.95), (30, 0.01, 0.995), (40, 0.04, 0.97), (1000, 0.01, 0.995)] {
        let dir = sample(&format!("--length {}", 1_000_000 / depth), &format!("--depth {depth}"), error_rate);
        let outcome = corrected(&dir, "reads.fq");
        assert!(outcome.accuracy() > least && outcome.harmed * 1000 < outcome.wrong_before, "{depth} {outcome:?}");
        let off_by = |key: &str, truth: f64| (dir.json("out.json")[key].as_f64().unwrap() / truth - 1.0).abs();
        assert!(
            off_by("genome_size", 1e6 / f64::from(depth)) < 0.06 && off_by("depth", depth.into()) < 0.06,
            "{depth}"
        );
        assert!(off_by("substitution_error_rate", error_rate) < 0.1, "{depth}");
    }
}

#[test]
fn the_thesis_method_reaches_its_accuracy_by_iterating_and_the_default_beats_it() {
    let dir = sample("--length 20k", "--depth 100", 0.025);
    let thesis = corrected(&dir, "reads.fq --method suffix-array");
    let settings = &dir.json("out.json")["suffix_array"];
    assert!(thesis.accuracy() > 0.896, "{thesis:?} {settings}");
    assert!(
        settings["changes_by_iteration"].as_array().unwrap().len() > 2 && settings["theta"].as_f64().unwrap() > 8.0
    );
    assert!(corrected(&dir, "reads.fq").errors_after * 4 < thesis.errors_after);
}

#[test]
fn the_thesis_method_equals_a_plain_reading_of_its_algorithm() {
    const W: usize = 14;
    let dir = sample("--length 2k", "--depth 40", 0.02);
    let written = records(&dir.ok("correct reads.fq --method suffix-array -k 14 --min-count 7 --theta 0"));
    let mut reads: Vec<String> = records(&dir.text("reads.fq")).into_iter().map(|record| record.letters).collect();
    let (mut earlier, bases) = (usize::MAX, reads.concat().len());
    loop {
        let strands: Vec<String> = reads.iter().flat_map(|read| [read.clone(), reverse_complement(read)]).collect();
        let mut supports = std::collections::HashMap::<String, usize>::new();
        let pairs = |strand: &str| (W..strand.len()).map(|at| strand[at - W..=at].to_string()).collect::<Vec<_>>();
        strands.iter().flat_map(|strand| pairs(strand)).for_each(|pair| *supports.entry(pair).or_default() += 1);
        let mut fixes = std::collections::BTreeMap::new();
        for (number, strand) in strands.iter().enumerate() {
            for (at, pair) in (W..).zip(pairs(strand)).filter(|(_, pair)| supports[pair] < 7) {
                let is_correct =
                    |base: &&str| supports.get(&format!("{}{base}", &pair[..W])).is_some_and(|&it| it >= 7);
                if let Some(base) = ["A", "C", "G", "T"].into_iter().find(is_correct) {
                    let support = supports[&format!("{}{base}", &pair[..W])];
                    let (at, base) = if number % 2 == 0 {
                        (at, base.into())
                    } else {
                        (strand.len() - 1 - at, reverse_complement(base))
                    };
                    fixes.entry((number / 2, at)).or_insert_with(Vec::new).push((usize::MAX - support, base));
                }
            }
        }
        fixes
            .iter()
            .for_each(|(&(read, at), bases)| reads[read].replace_range(at..=at, &bases.iter().min().unwrap().1));
        if fixes.len().min(earlier.saturating_sub(fixes.len())) * 10_000 < bases {
            break;
        }
        earlier = fixes.len();
    }
    assert!(written.iter().map(|record| &record.letters).eq(&reads) && written != records(&dir.text("reads.fq")));
}

#[test]
fn binned_constant_wrong_and_missing_qualities_work() {
    let dir = sample("--length 30k", "--depth 30", 0.01);
    let forms: [fn(u8) -> u8; 5] = [
        |symbol| *b"#-8F".iter().rfind(|&&bin| bin <= symbol + 4).unwrap(),
        |_| b'I',
        |_| b'!',
        |symbol| symbol + 40,
        |symbol| (symbol + 12).min(b'J'),
    ];
    for (number, form) in forms.into_iter().enumerate() {
        let mut reads = records(&dir.text("reads.fq"));
        reads.iter_mut().for_each(|read| read.qualities = read.qualities.bytes().map(form).map(char::from).collect());
        dir.write("other.fq", fastq(&reads));
        let outcome = corrected(&dir, "other.fq");
        assert!(outcome.accuracy() > 0.99, "form {number}: {outcome:?}");
    }
    dir.shell("awk 'NR % 4 == 1 {print \">\" substr($0, 2)} NR % 4 == 2' reads.fq >reads.fa");
    assert!(corrected(&dir, "reads.fa").accuracy() > 0.99);
    assert!(corrected(&dir, "reads.fa --method suffix-array").accuracy() > 0.9);
}

#[test]
fn clusters_ends_unknown_bases_and_indels_are_fixed_on_either_strand() {
    let dir = sample("--length 20k", "--depth 30", 0.02);
    let spoilers: [fn(&str) -> String; 8] = [
        |read| misread(read, &[0, 99]),
        |read| misread(read, &[50, 51, 53]),
        |read| format!("{}N{}", &read[..30], &read[31..]),
        |read| read.chars().enumerate().map(|(at, letter)| if at % 9 == 3 { 'N' } else { letter }).collect(),
        |read| format!("{}NNNNNNNNNN", &read[..90]),
        |read| format!("{}{}", &read[..40], &read[41..]),
        |read| format!("{}{}{}", &read[..60], misread(&read[60..61], &[0]), &read[60..]),
        |read| format!("{}{}", &read[..9], &read[8..]),
    ];
    let (genome, mut truths, mut reads) = (dir.sequence("genome.fa"), Vec::new(), Vec::new());
    for (number, spoil) in spoilers.iter().cycle().take(16).enumerate() {
        let truth = &genome[1000 * number..][..100];
        let turn = |letters: &str| if number < 8 { letters.to_string() } else { reverse_complement(letters) };
        truths.push(turn(truth));
        reads.push(turn(&spoil(truth)));
    }
    assert_eq!(among_others(&dir, &reads, ""), truths);
    let kept = among_others(&dir, &reads, "--keep-length");
    assert!(kept[..5] == truths[..5] && kept[5..8] == reads[5..8]);
}

#[test]
fn a_longer_context_tells_the_copies_of_a_repeat_apart() {
    // Two copies differ at two sites 30 apart. Each read shows one copy's base at the first, and the other's, poorly,
    // at the second.
    let (dir, unit) = (Dir::new(), random_letters(1, 400));
    let copies = [unit.clone(), misread(&unit, &[200, 230])];
    let [a, b] = &copies;
    dir.write("genome.fa", format!(">g\n{}{a}{}{b}\n", random_letters(2, 5000), random_letters(3, 5000)));
    dir.sequence_with_twins("genome.fa", "--circular --length 100 --depth 40", 0.01);
    let mixed = |own: &str, other: &str| Record {
        header: "x".into(),
        letters: format!("{}{}", &own[160..230], &other[230..260]),
        qualities: format!("{}+{}", "I".repeat(70), "I".repeat(29)),
    };
    dir.write("own.fq", fastq(&[mixed(a, b), mixed(b, a)]));
    let first_two = |flags: &str| -> Vec<String> {
        records(&dir.ok(&format!("correct own.fq reads.fq {flags}"))).into_iter().take(2).map(|it| it.letters).collect()
    };
    assert_eq!(first_two(""), [&a[160..260], &b[160..260]]);
    assert_eq!(first_two("--kmer-length 17"), [mixed(a, b).letters, mixed(b, a).letters]);
}

#[test]
fn variants_rare_strains_and_rare_species_stay() {
    let dir = sample("--length 30k", "--depth 50", 0.01);
    dir.ok("simulate genome --from genome.fa -o /dev/null --relative strain.fa --substitution-rate 0.005");
    dir.ok("simulate genome --from genome.fa -o /dev/null --relative sister.fa --substitution-rate 0.06 --seed 2");
    dir.ok("simulate genome --length 30k -o other.fa --seed 3");
    let before = records(&dir.text("reads.fq")).len();
    for (seed, (genome, depth)) in [("strain.fa", 8), ("sister.fa", 1), ("other.fa", 1)].into_iter().enumerate() {
        dir.sequence_with_twins(genome, &format!("--length 100 --depth {depth} --seed {}", seed + 2), 0.002);
    }
    let outcome = corrected(&dir, "reads.fq");
    let rare = records(&dir.text("reads.fq")).len() - before;
    assert!(outcome.harmed * 100 < rare && outcome.accuracy() > 0.9, "{rare} {outcome:?}");
}

#[test]
fn a_variant_of_a_few_good_reads_stays_at_a_depth_where_poor_bases_show_every_error() {
    let (dir, genome, mut rng) =
        (Dir::new(), random_letters(1, 1000), rand_xoshiro::Xoshiro256PlusPlus::seed_from_u64(1));
    let mut read = |_| {
        let start = rng.random_range(0..=900);
        let is_poor = [0; 100].map(|_| rng.random_bool(0.03));
        let shown = genome[start..start + 100].chars().zip(is_poor).map(|(letter, is_poor)| {
            let is_random = rng.random_bool(if is_poor { 0.1 } else { 3e-4 });
            if is_random { char::from(b"ACGT"[rng.random_range(0..4)]) } else { letter }
        });
        let qualities = is_poor.iter().map(|&it| if it { ',' } else { 'F' }).collect();
        Record { header: "r".into(), letters: shown.collect(), qualities }
    };
    let mut reads = Vec::from_iter((0..90_000).map(&mut read));
    let rare = misread(&genome, &[250, 500, 750]);
    let starts = [250, 500, 750].into_iter().flat_map(|site| (0..10).map(move |it| site - 25 - 5 * it));
    let own = Vec::from_iter(starts.map(|start| rare[start..start + 100].to_string()));
    reads.extend(own.iter().map(|it| Record { header: "x".into(), letters: it.clone(), qualities: "F".repeat(100) }));
    dir.write("reads.fq", fastq(&reads));
    let out = Vec::from_iter(records(&dir.ok("correct reads.fq")).into_iter().map(|it| it.letters));
    assert_eq!(out[90_000..], own);
    assert!(out[..3000].iter().filter(|it| !genome.contains(*it)).count() < 30);
}

#[test]
fn a_far_deeper_phage_does_not_hide_the_genome() {
    let dir = sample("--length 100k", "--depth 15", 0.01);
    dir.ok("simulate genome --length 1k -o phage.fa --seed 2");
    dir.sequence_with_twins("phage.fa", "--circular --length 100 --depth 3000", 0.01);
    let outcome = corrected(&dir, "reads.fq");
    assert!(outcome.accuracy() > 0.97, "{outcome:?}");
}

#[test]
fn adapters_and_chimeras_are_not_made_into_genome() {
    let dir = sample("--length 20k", "--depth 30", 0.005);
    let (genome, adapter) = (dir.sequence("genome.fa"), "AGATCGGAAGAGCACACGTCTGAACTCCAGTCACATCACGATCTCGTATGCC");
    let piece = |number: usize, length: usize| &genome[number * 97..][..length];
    let mut reads: Vec<String> =
        (0..150).map(|number| format!("{}{}", piece(number, 92 - number % 40), &adapter[..8 + number % 40])).collect();
    reads.extend((0..50).map(|number| format!("{}{}", piece(number, 20 + number), piece(number + 100, 80 - number))));
    let changed = among_others(&dir, &reads, "").iter().zip(&reads).filter(|(after, before)| after != before).count();
    assert!(changed <= 2, "{changed}");
}

#[test]
fn an_edits_confidence_is_no_higher_than_its_record() {
    let dir = sample("--length 150k --repeat 1kx10:2%", "--depth 7", 0.02);
    dir.ok("correct reads.fq --changes changes.tsv --keep-length --min-confidence 3 -o out.fq");
    let truth = records(&dir.text("true.fq"));
    let (given, mut stated, mut wrong) = (records(&dir.text("reads.fq")), 0.0, 0.0);
    for row in dir.rows("changes.tsv").split_off(1) {
        let [number, position, confidence] = [1, 3, 8].map(|column| row[column].parse::<usize>().unwrap());
        if given[number - 1].letters.len() == 100 {
            stated += 10f64.powf(-(confidence as f64) / 10.0);
            wrong += f64::from(u8::from(truth[number - 1].letters[position - 1..position] != row[6]));
        }
    }
    assert!(wrong > 0.0 && wrong < 1.2 * stated && stated < 20.0 * wrong, "{wrong} {stated}");
}

#[test]
#[ignore = "needs BASEWISE_DATA and samtools"]
fn real_reads_come_closer_to_their_own_consensus_and_none_is_lost() {
    let dir = Dir::new();
    let [reference, firsts, seconds] =
        ["ref.fa", "R1.fq.gz", "R2.fq.gz"].map(|name| data(&format!("short/hhv3/{name}")));
    dir.ok(&format!("consensus -r {reference} -1 {firsts} -2 {seconds} --uncovered ref -o sample.fa"));
    let before = dir.mismatches("sample.fa", &format!("-1 {firsts} -2 {seconds}"));
    for method in ["contexts", "suffix-array"] {
        dir.ok(&format!("correct -1 {firsts} -2 {seconds} -o 1.fq -O 2.fq --method {method}"));
        let after = dir.mismatches("sample.fa", "-1 1.fq -2 2.fq");
        assert!(4 * after.0 < before.0 && after.1 >= before.1, "{method} {before:?} {after:?}");
        for (given, written) in [(&firsts, "1.fq"), (&seconds, "2.fq")] {
            dir.shell(&format!("cmp <(zcat {given} | awk 'NR % 4 == 1') <(awk 'NR % 4 == 1' {written})"));
        }
    }
}
