//! Primer bases in every kind of library, and schemes in every published form.

use rand::{RngExt, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus as Rng;

use crate::support::{Dir, changed, data, random_letters, reverse_complement};

/// The left and the right primer of each amplicon.
const AMPLICONS: [[usize; 4]; 3] = [[20, 44, 400, 424], [340, 365, 720, 745], [660, 684, 1040, 1064]];

const CALL: &str = "-r ref.fa reads.fq --primers primers.bed";

fn scheme(reference: &str) -> Dir {
    let (dir, mut bed) = (Dir::new(), String::new());
    for (number, [a, b, c, d]) in (1..).zip(AMPLICONS) {
        bed += &format!("chr\t{a}\t{b}\tv_{number}_LEFT_1\t1\t+\nchr\t{c}\t{d}\tv_{number}_RIGHT_1\t1\t-\n");
    }
    dir.write("ref.fa", format!(">chr\n{reference}\n"));
    dir.write("primers.bed", bed);
    dir
}

/// What these primers copy from the sample, in which a deleted base is `-`.
fn product(reference: &str, sample: &str, [a, b, c, d]: [usize; 4]) -> String {
    [&reference[a..b], &sample[b..c], &reference[c..d]].concat().replace('-', "")
}

#[derive(Clone, Copy, Debug)]
enum Library {
    Pairs,
    Single,
    /// Whole molecules with errors, between adapters.
    Nanopore,
}

fn sequence(dir: &Dir, molecules: &[String], library: Library) {
    let (mut rng, mut reads) = (Rng::seed_from_u64(1), String::new());
    for (number, molecule) in molecules.iter().enumerate() {
        let mut strands = [molecule.clone(), reverse_complement(molecule)];
        strands.rotate_left(number % 2);
        for strand in &strands[..if matches!(library, Library::Pairs) { 2 } else { 1 }] {
            let read = if let Library::Nanopore = library {
                let misread = strand.chars().map(|letter| match rng.random_range(0..100) {
                    0 | 1 => String::new(),
                    2 => format!("{letter}{}", random_letters(rng.random(), 1)),
                    3..6 => random_letters(rng.random(), 1),
                    _ => letter.into(),
                });
                [String::from_iter(misread), random_letters(rng.random(), 150), random_letters(rng.random(), 150)]
            } else {
                [strand[..strand.len().min(250)].into(), String::new(), String::new()]
            };
            let read = [&read[1][..], &read[0], &read[2]].concat();
            reads += &format!("@r{number}\n{read}\n+\n{}\n", "5".repeat(read.len()));
        }
    }
    dir.write("reads.fq", reads);
}

#[test]
fn a_molecule_that_ends_in_any_primer_does_not_vote_there() {
    let reference = random_letters(1, 1100);
    let (dir, sample) = (scheme(&reference), changed(&changed(&reference, 360), 405));
    let whole = AMPLICONS.map(|primers| product(&reference, &sample, primers));
    let short = product(&reference, &sample, [340, 365, 400, 424]);
    for library in [Library::Pairs, Library::Single, Library::Nanopore] {
        let copies = whole.iter().cycle().take(180).chain([&short; 900]);
        sequence(&dir, &Vec::from_iter(copies.cloned()), library);
        assert_eq!(dir.consensus(CALL)[44..1040], sample[44..1040], "{library:?}");

        // The first amplicon dropped out, and the others are cut at random.
        let mut rng = Rng::seed_from_u64(2);
        let cut = whole[1..]
            .iter()
            .cycle()
            .take(800)
            .flat_map(|it| <[&str; 2]>::from(it.split_at(rng.random_range(0..it.len()))));
        sequence(&dir, &Vec::from_iter(cut.filter(|it| it.len() >= 60).map(String::from)), library);
        let found = dir.consensus(CALL);
        assert_eq!([&found[..365], &found[370..1035]], [&"N".repeat(365), &sample[370..1035]], "{library:?}");
    }
}

#[test]
fn a_deletion_at_a_primers_end_is_made_or_masked() {
    for (seed, length) in (1..).zip([1, 2, 3, 9, 24, 40]) {
        let reference = random_letters(seed, 1100);
        let (dir, mut sample) = (scheme(&reference), reference.clone());
        [365, 720 - length]
            .into_iter()
            .for_each(|start| sample.replace_range(start..start + length, &"-".repeat(length)));
        for library in [Library::Pairs, Library::Nanopore] {
            sequence(&dir, &vec![product(&reference, &sample, AMPLICONS[1]); 200], library);
            let (found, truth) = (dir.consensus(CALL), sample.replace('-', ""));
            assert!(found.split('N').all(|piece| truth.contains(piece)), "{length} {library:?}: {found}");
            assert!(found.replace('N', "").len() > 300 - 2 * length && !found.contains(&reference[365..385]));
        }
    }
}

#[test]
fn minor_alleles_are_found_where_only_one_strand_is_read() {
    let reference = random_letters(1, 1100);
    let (dir, sites) = (scheme(&reference), Vec::from_iter((60..1030).step_by(40)));
    let second = sites.iter().fold(reference.clone(), |sample, &site| changed(&sample, site));
    let samples = [&reference; 8].into_iter().chain([&second]).cycle().take(300);
    sequence(
        &dir,
        &Vec::from_iter(samples.flat_map(|it| AMPLICONS.map(|primers| product(&reference, it, primers)))),
        Library::Pairs,
    );
    dir.ok(&format!("consensus {CALL} --minor-alleles 3% --variants out.tsv"));
    assert_eq!(Vec::from_iter(dir.rows("out.tsv")[1..].iter().map(|row| row[1].parse::<usize>().unwrap() - 1)), sites);
}

/// Returns each amplicon's name and depth.
fn amplicons(dir: &Dir, flags: &str) -> Vec<String> {
    dir.ok(&format!("consensus -r ref.fa reads.fq {flags} --json out.json -o out.fa"));
    let brief = |it: &serde_json::Value| format!("{} {}", it["name"].as_str().unwrap(), it["depth"]);
    dir.json("out.json")["amplicons"].as_array().unwrap().iter().map(brief).collect()
}

#[test]
fn every_form_of_a_scheme_gives_the_same_calls() {
    let reference = random_letters(1, 1100);
    let (dir, sample) = (scheme(&reference), changed(&reference, 360));
    let molecules = AMPLICONS
        .into_iter()
        .zip([20, 200, 30])
        .flat_map(|(it, copies)| vec![product(&reference, &sample, it); copies]);
    sequence(&dir, &Vec::from_iter(molecules), Library::Pairs);
    let (clean, expected) = (amplicons(&dir, "--primers primers.bed"), dir.text("out.fa"));
    assert_eq!(clean, ["v_1 20.0", "v_2 200.0", "v_3 30.0"]);

    let oligo = |(number, [a, b, c, d]): (usize, [usize; 4])| {
        let (left, right) = (&reference[a..b], reverse_complement(&reference[c..d]).to_lowercase());
        format!(
            ">v_{number}F\r\nACACTGACGACATGGTTCTACA{}N{}\r\n>v_{number}R note\r\n{}i{}\r\n",
            &left[..9],
            &left[10..],
            &right[..7],
            &right[8..]
        )
    };
    let probe = format!(">v_2_PROBE\n{}\n>other_F\n{}\n", &reference[500..525], random_letters(9, 24));
    dir.write("primers.fa", String::from_iter((1..).zip(AMPLICONS).map(oligo)) + &probe);
    for form in [
        "<(sed '2s/v_1/other_01/' primers.bed)",
        r"<(printf '# artic-bed-version v3.0\nchr\t500\t525\tv_2_PROBE_1\t1\t+\n'; cat primers.bed)",
        r"<(cut -f 1-4 primers.bed; printf 'chr\t335\t360\tv_2_LEFT_alt4\n')",
        "<(sed 's/LEFT/R/; s/RIGHT/F/; s/_1\t/\t/' primers.bed)",
        "primers.fa",
    ] {
        assert_eq!(
            (amplicons(&dir, &format!("--primers {form}")), dir.text("out.fa")),
            (clean.clone(), expected.clone()),
            "{form}"
        );
    }
    assert_eq!(dir.warnings("out.json"), ["primers_unplaced"]);
    let shared = amplicons(&dir, r"--primers <(cat primers.bed; printf 'chr\t90\t112\textraF\n')");
    assert_eq!((shared.len(), &shared[1][..6]), (4, "extra "));
    dir.refuses(
        "basewise consensus -r ref.fa reads.fq --primers <(tail -2 primers.fa)",
        1,
        &["none of the primers fits"],
    );
}

#[test]
fn an_amplicon_across_the_origin_is_called_or_reported_as_dropped() {
    let reference = random_letters(1, 1100);
    let (dir, sample) = (scheme(&reference), changed(&changed(&reference, 1090), 30));
    dir.shell(r"printf 'chr\t950\t974\tv_4_LEFT\nchr\t120\t144\tv_4_RIGHT\n' >>primers.bed");
    let mut molecules = Vec::from_iter(AMPLICONS.iter().cycle().take(90).map(|&it| product(&reference, &sample, it)));
    sequence(&dir, &molecules, Library::Pairs);
    assert_eq!(amplicons(&dir, "--primers primers.bed")[3], "v_4 0.0");
    assert_eq!(dir.warnings("out.json"), ["amplicons_dropped"]);
    molecules.extend(vec![product(&reference.repeat(2), &sample.repeat(2), [950, 974, 1220, 1244]); 40]);
    sequence(&dir, &molecules, Library::Pairs);
    assert_eq!((&amplicons(&dir, "--primers primers.bed")[3][..], dir.sequence("out.fa")), ("v_4 40.0", sample));
}

#[test]
#[ignore = "needs the real data"]
fn published_schemes_have_their_amplicons_and_sequences_give_their_places() {
    let dir = Dir::new();
    dir.shell(&format!(
        "cp {} ref.fa; gzip -dc {} >reads.fq",
        data("long/artic/ref.fa"),
        data("long/artic/barcode07.fq.gz")
    ));
    for (name, count) in [("swift", 345), ("artic-midnight", 29), ("artic-V3", 98), ("artic-V2", 98), ("artic-V1", 98)]
    {
        let bed = format!("<(sed s/NC_045512.2/MN908947.3/ {})", data(&format!("primers/{name}.bed")));
        assert_eq!(amplicons(&dir, &format!("--primers {bed}")).len(), count, "{name}");
    }
    let expected = dir.text("out.json");
    amplicons(&dir, &format!("--primers <(awk '{{print \">\" $4; print $7}}' {})", data("primers/artic-V1.bed")));
    assert!(dir.text("out.json") == expected);
}
