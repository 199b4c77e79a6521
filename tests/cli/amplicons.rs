//! Amplicon schemes, and samples that are not pure.

use crate::support::sam::{REFERENCE, Sam, with};
use crate::support::{Dir, changed, random_letters, reverse_complement};

const PRIMER: usize = 25;
const STARTS: [usize; 4] = [20, 320, 620, 920];

/// Pairs of 2x250 from amplicons of 400, whose primers always have the reference's bases.
fn scheme(reference: &str, sample: &str, depths: [usize; 4]) -> Dir {
    let (dir, mut reads, mut bed) = (Dir::new(), String::new(), String::new());
    for (number, (start, depth)) in STARTS.into_iter().zip(depths).enumerate() {
        let (end, insert) = (start + 400, sample[start + PRIMER..start + 400 - PRIMER].replace('-', ""));
        let product = format!("{}{insert}{}", &reference[start..start + PRIMER], &reference[end - PRIMER..end]);
        for (copy, strand) in
            (0..depth).flat_map(|copy| [(copy, product.clone()), (copy, reverse_complement(&product))])
        {
            reads += &format!("@a{number}_{copy}\n{}\n+\n{}\n", &strand[..250], "?".repeat(250));
        }
        bed += &format!(
            "chr\t{start}\t{}\tx_{number}_LEFT\t1\t+\nchr\t{}\t{end}\tx_{number}_RIGHT\t1\t-\n",
            start + PRIMER,
            end - PRIMER
        );
    }
    dir.write("ref.fa", format!(">chr\n{reference}\n"));
    dir.write("reads.fq", reads);
    dir.write("primers.bed", bed);
    dir
}

#[test]
fn primers_do_not_vote_and_a_dropped_amplicon_is_n() {
    let reference = random_letters(1, 1350);
    // Under the second amplicon's left primer, which is read a thousand times as often as the first amplicon.
    let mut sample = changed(&reference, 330);
    sample.replace_range(500..509, "---------");
    let dir = scheme(&reference, &sample, [12, 12_000, 3, 40]);
    let expected =
        format!("{}{}{}{}{}", "N".repeat(45), &sample[45..695], "N".repeat(250), &sample[945..1295], "N".repeat(55));
    for more in ["", "--close-gaps"] {
        let found = dir
            .consensus(&format!("-r ref.fa reads.fq --primers primers.bed --json out.json --masked masked.bed {more}"));
        assert_eq!(found, expected.replace('-', ""), "{more}");
        let depths: Vec<f64> = dir.json("out.json")["amplicons"]
            .as_array()
            .unwrap()
            .iter()
            .map(|it| it["depth"].as_f64().unwrap())
            .collect();
        assert!(
            depths[0] == 12.0 && (11_000.0..13_000.0).contains(&depths[1]) && depths[2..] == [3.0, 40.0],
            "{depths:?}"
        );
        assert!(dir.warnings("out.json").contains(&"amplicons_dropped".into()));
        assert_eq!(dir.rows("masked.bed")[1], ["chr", "695", "945", "low_depth"]);
    }
    assert_eq!(dir.consensus("-r ref.fa reads.fq")[330..331], reference[330..331], "without --primers the oligo wins");
}

#[test]
fn primers_pair_by_strand_where_names_say_nothing() {
    let reference = random_letters(1, 1350);
    let dir = scheme(&reference, &changed(&reference, 330), [12, 120, 12, 12]);
    let expected = dir.ok("consensus -r ref.fa reads.fq --primers primers.bed");
    for name in ["p", "primer"] {
        let primers = format!("<(sed 's/x_[^\t]*/{name}/' primers.bed | tac)");
        assert_eq!(dir.ok(&format!("consensus -r ref.fa reads.fq --primers {primers}")), expected);
    }
    dir.refuses(
        "basewise consensus -r ref.fa reads.fq --primers <(cut -f 1-3 primers.bed)",
        1,
        &["line 1", "which side"],
    );
    dir.refuses(
        "basewise consensus -r ref.fa reads.fq --primers <(sed 2d primers.bed)",
        1,
        &["\"x_0\" has no right primer"],
    );
}

#[test]
fn a_call_without_its_share_is_n_or_an_iupac_code() {
    let reads = Sam::default()
        .reads(35, 1, "60M", &with(30..31, "G"))
        .flagged(25, 16, 1, "60M", &with(30..31, "G"))
        .reads(40, 1, "60M", REFERENCE);
    assert_eq!(reads.consensus("--min-frequency 0.6"), with(30..31, "G"));
    assert_eq!(reads.consensus("--min-frequency 0.7 --uncovered ref"), with(30..31, "N"));
    assert_eq!(reads.consensus("--iupac"), with(30..31, "R"));
    let dir = reads.dir();
    dir.ok("consensus reads.sam -r ref.fa --vcf out.vcf");
    let row = &dir.rows("out.vcf")[0];
    assert_eq!(row[8..], ["GT:GQ:DP:AD:ADF:ADR", &format!("1:{}:100:40,60:40,35:0,25", row[5])]);

    let deletion = Sam::default().reads(60, 1, "31M4D25M", &with(31..35, "")).reads(40, 1, "60M", REFERENCE);
    assert_eq!(deletion.consensus("--min-frequency 0.5 --min-qual 0"), with(31..35, ""));
    assert_eq!(deletion.consensus("--min-frequency 0.7 --min-qual 0"), with(31..35, "NNNN"));
    for with_it in [40, 60] {
        let insertion =
            Sam::default().reads(with_it, 1, "30M2I30M", &with(30..30, "CC")).reads(100 - with_it, 1, "60M", REFERENCE);
        assert_eq!(insertion.consensus("--min-frequency 0.7 --min-qual 0"), with(29..30, "N"));
    }
}

#[test]
fn minor_alleles_are_listed_on_request_and_not_applied() {
    let reads = Sam::default().reads(87, 1, "60M", REFERENCE).reads(6, 1, "60M", &with(10..11, "C")).reads(
        2,
        1,
        "60M",
        &with(50..51, "A"),
    );
    let dir = reads.reads(5, 1, "31M4D25M", &with(31..35, "")).dir();
    assert_eq!(dir.consensus("reads.sam -r ref.fa --vcf out.vcf --minor-alleles 3%"), REFERENCE);
    let brief = |row: &Vec<String>| {
        format!("{} {} {} {} {}", row[1], row[3], row[4], row[6], row[9].split(':').nth(3).unwrap())
    };
    assert_eq!(
        dir.rows("out.vcf").iter().map(brief).collect::<Vec<_>>(),
        ["11 T C minor 94,6", "31 ATCGG A minor 95,5"]
    );
}

#[test]
fn errors_are_no_minor_alleles_and_a_second_strain_is() {
    for reads in ["--read-type paired --error-rate 1%", "--read-type long --length 2k --error-rate 5%"] {
        let dir =
            Dir::simulated("--length 10k --substitution-rate 0.003 --indel-rate 0", &format!("{reads} --depth 270"));
        let minor = |more: &str| {
            dir.ok(&format!(
                "consensus -r truth.fa -1 reads.fq {more} --minor-alleles 1% --variants out.tsv -o /dev/null"
            ));
            Vec::from_iter(dir.rows("out.tsv").into_iter().filter(|row| row[4] == "minor"))
        };
        assert_eq!(minor(""), Vec::<Vec<String>>::new(), "{reads}");
        dir.ok(&format!("simulate reads ref.fa {reads} --depth 50 --seed 2 -o second.fq"));
        let (found, truth) = (minor("second.fq"), dir.rows("truth.vcf"));
        assert!(found.iter().all(|row| truth.iter().any(|it| [&it[1], &it[3]] == [&row[1], &row[3]])), "{found:?}");
        assert!(10 * found.len() >= 8 * truth.len(), "{} of {}", found.len(), truth.len());
    }
}

#[test]
fn a_mixture_gets_a_warning_and_a_pure_sample_none() {
    let dir = Dir::simulated("--length 20k --substitution-rate 0.001 --indel-rate 0", "--depth 70");
    dir.ok("consensus -r ref.fa reads.fq --json out.json");
    assert!(dir.warnings("out.json").is_empty());
    let found = dir.shell("basewise simulate reads ref.fa --depth 25 --seed 2 | basewise consensus -r ref.fa -1 reads.fq - --json out.json --uncovered ref");
    assert_eq!(dir.warnings("out.json"), ["mixed_sample"]);
    assert!(crate::support::only(&found)[300..19_700] == dir.sequence("truth.fa")[300..19_700]);
}
