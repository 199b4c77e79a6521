//! `assemble` on long and short reads together, its qualities, and where its circles start.

use rand::{RngExt, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus as Rng;

use crate::support::assembly::{Truth, assert_no_faults};
use crate::support::calls::fastq;
use crate::support::finishing::diverged;
use crate::support::troubles::wrong_places;
use crate::support::{Dir, PROJECT, data, fasta, random_letters, reverse_complement};

const BOTH: &str = "long.fq short.fq";

/// Writes `long.fq` and the interleaved `short.fq`, from circles with their depths of long and of short reads.
fn sequenced(circles: &[(&str, usize, usize)]) -> Dir {
    let dir = Dir::new();
    dir.shell("touch long.fq short.fq");
    for (&(circle, long, short), seed) in circles.iter().zip(1..) {
        dir.write("molecule.fa", format!(">m{seed}\n{circle}\n"));
        for (flags, depth, file) in [("long --length 7k --error-rate 0.04", long, "long"), ("paired", short, "short")] {
            if depth > 0 {
                dir.ok(&format!("simulate reads molecule.fa --circular --read-type {flags} --depth {depth} --seed {seed} >>{file}.fq"));
            }
        }
    }
    dir
}

/// Returns a circle of unique stretches of 9 kb, with one of the repeats after each.
fn with_repeats(seed: u64, repeats: &[&str]) -> String {
    repeats.iter().zip(100 * seed..).map(|(repeat, seed)| random_letters(seed, 9000) + repeat).collect()
}

fn column(dir: &Dir, key: &str) -> Vec<serde_json::Value> {
    dir.json("out.json")["contigs"].as_array().unwrap().iter().map(|it| it[key].clone()).collect()
}

fn errors_as_circles(truth: &[&str], contigs: &[String]) -> Vec<Option<usize>> {
    contigs.iter().map(|it| Truth::new(truth).errors_as_circle(it)).collect()
}

#[test]
fn each_replicon_comes_from_the_reads_that_can_finish_it() {
    let (element, operon) = (random_letters(1, 1300), random_letters(2, 3000));
    let chromosome = with_repeats(1, &[&element, &operon, &element, &operon, &element, "", ""]);
    let (large, small) = (with_repeats(2, &[&element, ""]), random_letters(3, 2500) + &element);
    for (depth, built_from) in [(30, "long_reads"), (7, "bridges")] {
        let dir = sequenced(&[(&chromosome, depth, 40), (&large, 40, 80), (&small, 0, 200)]);
        let contigs = dir.assemble(&format!("{BOTH} --html out.html"));
        assert_eq!(errors_as_circles(&[&chromosome, &large, &small], &contigs), [Some(0); 3], "{depth}");
        assert_eq!(column(&dir, "built_from"), [built_from, "long_reads", "short_reads"]);
        let copies = column(&dir, "copy_number").into_iter().map(|it| it.as_f64().unwrap().round());
        assert_eq!(Vec::from_iter(copies), [1.0, 2.0, 5.0]);
        assert!(
            dir.warnings("out.json").is_empty() && dir.text("out.html").contains("Complete: contig_1 (72,900 bases")
        );
        assert_eq!(dir.assemble("short.fq - <long.fq"), contigs);
    }
}

/// Returns what is wrong with the hybrid assembly of a sample whose replicons have unrelated depths of either kind.
fn faults_of_draw(seed: u64) -> Vec<String> {
    let rng = &mut Rng::seed_from_u64(seed);
    let repeats = [0; 3].map(|_| random_letters(rng.random(), [200, 800, 1300, 4000][rng.random_range(0..4)]));
    let sample = [5, 2, 1].map(|blocks| {
        let block = |_| random_letters(rng.random(), rng.random_range(2000..12_000)) + &repeats[rng.random_range(0..3)];
        let circle = String::from_iter((0..blocks).map(block));
        let depths = [(30, 40), (30, 2), (12, 40), (8, 60), (4, 30), (0, 150)];
        (circle, depths[rng.random_range(0..depths.len())])
    });
    let dir = sequenced(&Vec::from_iter(sample.iter().map(|(circle, (long, short))| (&circle[..], *long, *short))));
    let (contigs, truth) = (dir.assemble(BOTH), Truth::new(&Vec::from_iter(sample.iter().map(|it| &it.0))));
    let closed = fasta(&dir.text("out.fa")).into_iter().filter(|it| it.0.contains("circular=true"));
    let mut faults =
        Vec::from_iter(closed.filter(|it| truth.errors_as_circle(&it.1).is_none()).map(|it| format!("false {}", it.0)));
    let (all, length) = (contigs.join("N"), contigs.iter().map(String::len).sum::<usize>());
    let words = |circle: &String| {
        Vec::from_iter(circle.as_bytes().chunks_exact(25).map(|it| String::from_utf8_lossy(it).to_string()))
    };
    let both = all.clone() + &reverse_complement(&all);
    let missing = sample.iter().flat_map(|it| words(&it.0)).step_by(8).filter(|word| !both.contains(word)).count();
    faults.extend((missing * 200 > truth.length() / 30).then(|| format!("{missing} words are missing")));
    faults.extend((length > truth.length() + 2000).then(|| format!("{length} bases for {}", truth.length())));
    faults.extend((truth.misjoins(&contigs) > 0).then(|| "a misjoin".into()));
    let shape = Vec::from_iter(sample.iter().map(|it| (it.0.len(), it.1)));
    faults.into_iter().map(|it| format!("seed {seed}, {shape:?}: {it}\n{}", dir.shell("grep '>' out.fa"))).collect()
}

#[test]
fn random_hybrid_samples_lose_nothing_double_nothing_and_give_no_false_circle() {
    assert_no_faults(0..4, faults_of_draw);
}

#[test]
fn a_few_short_reads_do_no_harm_and_those_of_another_strain_are_named() {
    let genome = random_letters(1, 40_000);
    let dir = sequenced(&[(&genome, 40, 2)]);
    assert_eq!(errors_as_circles(&[&genome], &dir.assemble(BOTH)), [Some(0)]);
    assert!(dir.warnings("out.json").is_empty());
    dir.refuses(&format!("basewise assemble {BOTH} --method ml"), 2, &["one kind"]);
    for other in [diverged(&genome, 1, 300), random_letters(2, 30_000)] {
        let dir = sequenced(&[(&genome, 40, 0), (&other, 0, 40)]);
        dir.assemble(BOTH);
        assert!(dir.warnings("out.json").contains(&"libraries_differ".into()));
    }
}

#[test]
fn a_long_read_runs_file_of_only_short_reads_makes_no_hybrid() {
    let dir = sequenced(&[(&random_letters(1, 20_000), 25, 0)]);
    dir.shell("head -40 long.fq | cut -c 1-400 >few.fq");
    assert_eq!(dir.assemble("few.fq long.fq").len(), 1);
    assert!(dir.json("out.json")["hybrid"].is_null());
}

/// Returns the qualities at the wrong places of `out.fq`, and the number of errors that the report expects.
fn rated(dir: &Dir, genome: &str) -> (Vec<u8>, f64) {
    dir.ok("assemble reads.fq -o out.fq --json out.json");
    let [_, letters, qualities] = &fastq(&dir.text("out.fq"))[0];
    // A homopolymer's doubt stands at its first base, and its error shows at its last.
    let lowest =
        |at: usize| qualities.as_bytes()[at.saturating_sub(10)..letters.len().min(at + 2)].iter().min().unwrap() - b'!';
    (
        wrong_places(letters, genome).into_iter().map(lowest).collect(),
        dir.json("out.json")["expected_errors"].as_f64().unwrap(),
    )
}

#[test]
fn thin_methylated_reads_leave_errors_only_where_the_qualities_say_so() {
    let genome = random_letters(1, 200_000);
    let dir = Dir::with_reference("A");
    dir.add_reads(&genome, "--read-type long --length 9k --error-rate 0.04", 11.0).misread("GCTG", "GTTG", [0.3, 1.0]);
    let (wrong, expected) = rated(&dir, &genome);
    assert!(
        wrong.len() >= 3 && (expected / 4.0..expected * 2.0).contains(&(wrong.len() as f64)),
        "{wrong:?} {expected}"
    );
    assert!(wrong.iter().filter(|&&it| it >= 30).count() <= 1, "{wrong:?}");
    let places = dir.json("out.json")["places_in_doubt"].as_array().unwrap().len();
    assert!(places >= wrong.iter().filter(|&&it| it < 20).count() && places > 0);
}

#[test]
fn homopolymers_that_most_reads_cut_short_keep_their_length() {
    let runs = (0..900).map(|seed| random_letters(seed, 60) + ["GAAAAAC", "GAAAAAAC", "GAAAAAAAC"][seed as usize % 3]);
    let (genome, dir) = (String::from_iter(runs), Dir::with_reference("A"));
    dir.add_reads(&genome, "--read-type long --length 5k --error-rate 0.01", 50.0);
    for (length, base, most) in
        [(5, "A", 0.3), (6, "A", 0.5), (7, "A", 0.85), (5, "T", 0.3), (6, "T", 0.5), (7, "T", 0.85)]
    {
        let flanked = |length: usize| format!("G{}C", base.repeat(length));
        dir.misread(&flanked(length), &flanked(length - 1), [0.05, most]);
    }
    let (wrong, _) = rated(&dir, &genome);
    assert!(wrong.len() <= 3, "{wrong:?}");
}

#[test]
fn short_reads_alone_get_qualities_that_change_no_base() {
    let genome = random_letters(1, 20_000);
    let dir = Dir::with_reference("A");
    dir.add_reads(&genome, "--read-type paired", 30.0);
    let (wrong, expected) = rated(&dir, &genome);
    assert!(wrong.is_empty() && expected < 0.1, "{expected}");
    assert!(fasta(&dir.ok("assemble reads.fq"))[0].1 == fastq(&dir.text("out.fq"))[0][1]);
    dir.refuses("basewise assemble reads.fq --method online -o out.fq", 2, &["qualities"]);
}

/// Returns a gene for a protein, with one codon for each amino acid.
fn gene(protein: &str) -> String {
    const CODONS: &str =
        "AGCT RCGT NAAC DGAT CTGC QCAG EGAA GGGT HCAT IATC LCTG KAAA MATG FTTC PCCG SAGC TACC WTGG YTAC VGTT";
    let codon = |residue: char| &CODONS.split(' ').find(|it| it.starts_with(residue)).unwrap()[1..];
    String::from_iter(protein.chars().map(codon)) + "TAA"
}

#[test]
fn circles_start_at_dnaa_or_at_the_users_genes_and_finish_turns_them_only_if_asked() {
    let known = std::fs::read_to_string(format!("{PROJECT}/src/genes/dnaa.txt")).unwrap();
    let dnaa = known.split_whitespace().nth(1).unwrap();
    let rep = String::from_iter("M".chars().chain(dnaa.chars().rev().take(250)));
    let (chromosome, plasmid) = (gene(dnaa) + &random_letters(1, 30_000), gene(&rep) + &random_letters(2, 3000));
    let dir = sequenced(&[(&reverse_complement(&chromosome), 25, 30), (&plasmid, 0, 90)]);
    assert!(matches!(&dir.assemble(BOTH)[..], [first, second] if *first == chromosome && *second != plasmid));
    for text in [format!("\u{feff}>repA x\r\n{}*\r\n", rep.to_lowercase()), format!(">repA\n{}", gene(&rep))] {
        dir.write("rep.fa", text);
        assert!(dir.assemble(&format!("{BOTH} --start-genes rep.fa")) == [&chromosome[..], &plasmid]);
        assert_eq!(column(&dir, "start_gene"), ["dnaA", "repA"]);
    }
    for (text, cause) in [
        (">a\nMKV\n", "30 to"),
        (&format!(">a\n{plasmid}\n"), "stop"),
        (">a\nMK1\n", "amino acid"),
        ("", "no sequence"),
    ] {
        dir.write("rep.fa", text);
        dir.refuses(&format!("basewise assemble {BOTH} --start-genes rep.fa"), 1, &["rep.fa", cause]);
    }

    let draft = reverse_complement(&[&chromosome[9000..], &chromosome[..9100]].concat());
    dir.draft(&[&draft]);
    dir.shell("mv long.fq reads.fq");
    assert!(dir.finish("")[0].contains(&draft[100..20_000]) && dir.finish("--rotate") == [chromosome]);
}

#[test]
#[ignore = "needs BASEWISE_DATA"]
fn dnaa_is_found_in_real_genomes_with_one_that_the_profile_has_not_seen() {
    // The first codons of dnaA in N. meningitidis, P. marinus, and C. lari, which is the one left out.
    let dir = Dir::new();
    let genomes = [
        ("genomes/Z2491.fasta.gz", "ATGACATTAGCAGAG"),
        ("genomes/MIT9301.fasta.gz", "TTGCAAACAATTAAT"),
        ("drafts/C_lari.truth.fa.gz", "ATGAATATAAAAGAT"),
    ];
    for (name, start) in genomes {
        let genome = fasta(&dir.shell(&format!("gzip -dc {}", data(name)))).remove(0).1;
        let turned = reverse_complement(&[&genome[700_000..], &genome[..700_000]].concat());
        dir.write("draft.fa", format!(">c circular=true\n{turned}\n"));
        dir.write("reads.fq", format!(">r\n{}\n", &turned[..5000]));
        let found = fasta(&dir.ok("finish draft.fa reads.fq --rotate")).remove(0).1;
        assert_eq!((&found[..start.len()], found.len()), (start, genome.len()), "{name}");
    }
}

#[test]
fn consensus_says_when_its_unplaced_reads_would_assemble() {
    let (reference, plasmid) = (random_letters(1, 20_000), random_letters(2, 4000));
    let dir = Dir::with_reference(&reference);
    dir.add_reads(&reference, "--read-type paired", 30.0).add_reads(
        &random_letters(3, 100_000),
        "--read-type paired",
        0.5,
    );
    dir.call("");
    assert!(dir.warnings("out.json").is_empty());
    dir.add_reads(&plasmid, "--read-type paired", 100.0).call("");
    let found = &dir.json("out.json")["unplaced_sequence"];
    assert!(
        found["length"].as_u64().unwrap().abs_diff(4000) < 400
            && (found["depth"].as_f64().unwrap() - 100.0).abs() < 15.0,
        "{found}"
    );
    assert_eq!(dir.warnings("out.json"), ["unplaced_reads_assemble"]);
}
