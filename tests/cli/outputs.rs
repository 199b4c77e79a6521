//! The outputs of `consensus` agree with each other, however the work was divided.

use crate::support::score::lifted;
use crate::support::{Dir, fasta, only, random_letters};

fn noisy_sample() -> Dir {
    Dir::simulated(
        "--length 40k,3k --gc 0.25 --substitution-rate 0.03 --indel-rate 0.02",
        "--read-type long --length 2k --depth 12",
    )
}

#[test]
fn the_vcf_and_the_chain_describe_the_sequence() {
    let dir = Dir::simulated("--length 30k --gc 0.25 --indel-rate 0.01", "--read-type paired --depth 15");
    let found = dir.consensus("-r ref.fa -1 reads.fq --uncovered ref --vcf out.vcf --chain out.chain");
    let (reference, rows) = (dir.sequence("ref.fa"), dir.rows("out.vcf"));
    let mut edited = vec![false; reference.len()];
    rows.iter().for_each(|row| edited[row[1].parse::<usize>().unwrap() - 1..][..row[3].len()].fill(true));
    assert!(rows.len() > 400 && dir.rebuilt("out.vcf") == found);
    let pairs = lifted(&dir.text("out.chain"));
    assert!(pairs.len() > 29_000);
    assert!(pairs.iter().all(|&(old, new)| edited[old] || reference[old..=old] == found[new..=new]));
}

#[test]
fn the_chain_follows_dropped_bases() {
    let dir = Dir::simulated("--length 10k --substitution-rate 0 --indel-rate 0", "--depth 1 --error-rate 0");
    let found = dir.consensus("reads.sam -r ref.fa --uncovered drop --chain out.chain --region chr1:1001-9000");
    let (reference, pairs) = (dir.sequence("ref.fa"), lifted(&dir.text("out.chain")));
    assert!(found.len() < 7000 && pairs.len() == found.len());
    assert!(pairs.iter().all(|&(old, new)| reference[old..=old] == found[new..=new]));
}

#[test]
#[ignore = "needs bcftools"]
fn bcftools_rebuilds_the_sequence_and_finds_nothing_to_normalise() {
    let dir = noisy_sample();
    dir.ok("consensus -r ref.fa -1 reads.fq --uncovered ref -o out.fa --vcf out.vcf.gz");
    let rebuilt = dir.shell("bcftools index out.vcf.gz; bcftools consensus -f ref.fa out.vcf.gz");
    assert_eq!(fasta(&rebuilt), fasta(&dir.text("out.fa")));
    assert_eq!(
        dir.shell("bcftools norm -f ref.fa out.vcf.gz | grep -v '^#'"),
        dir.shell("bcftools view -H out.vcf.gz")
    );
}

#[test]
fn regions_run_apart_with_one_model_add_up_to_the_whole() {
    for reads in
        ["--read-type paired --depth 6 --error-rate 0.02", "--read-type long --length 3k --depth 8 --error-rate 0.1"]
    {
        let dir = Dir::simulated("--length 80k --repeat 2000x4 --substitution-rate 0.02 --indel-rate 0.01", reads);
        let lines = |fastq: String| [1, 3].map(|line| fastq.lines().nth(line).unwrap().to_string());
        let whole = lines(
            dir.ok("consensus -r ref.fa -1 reads.fq --rounds 1 --format fastq --save-model model.json --vcf out.vcf"),
        );
        // Borders inside deletions are the hardest.
        let deletions = dir.rows("out.vcf").into_iter().filter(|row| row[3].len() > row[4].len() + 2);
        let ends: Vec<usize> =
            deletions.step_by(15).map(|row| row[1].parse::<usize>().unwrap() + 1).chain([80_000]).collect();
        assert!(ends.len() > 4);
        let mut joined = [String::new(), String::new()];
        for (start, end) in [0].iter().chain(&ends).zip(&ends) {
            let region = format!("--region chr1:{}-{end}", start + 1);
            let part =
                lines(dir.ok(&format!("consensus -r ref.fa -1 reads.fq --format fastq --model model.json {region}")));
            joined.iter_mut().zip(part).for_each(|(joined, part)| *joined += &part);
        }
        assert!(joined[0] == whole[0], "{reads}: the bases differ");
        assert!(
            joined[1].bytes().zip(whole[1].bytes()).all(|(a, b)| a.abs_diff(b) <= 1),
            "{reads}: the qualities differ"
        );
    }
}

#[test]
fn edits_on_a_windows_border_are_made_once() {
    const BORDER: usize = 1 << 16;
    let reference = random_letters(1, BORDER + 1000);
    for (range, letters) in
        [(BORDER - 3..BORDER + 4, ""), (BORDER..BORDER, "ACGTG"), (BORDER..BORDER + 2, ""), (BORDER - 2..BORDER, "")]
    {
        let (dir, truth) =
            (Dir::new(), [&reference[BORDER - 1000..range.start], letters, &reference[range.end..]].concat());
        dir.write("ref.fa", format!(">chr\n{reference}\n"));
        dir.write("truth.fa", format!(">chr\n{truth}\n"));
        dir.ok("simulate reads truth.fa -o reads.fq --error-rate 0");
        assert!(
            dir.consensus("-r ref.fa -1 reads.fq --uncovered ref") == [&reference[..BORDER - 1000], &truth].concat(),
            "{range:?}"
        );
    }
}

#[test]
fn any_number_of_threads_gives_the_same_bytes() {
    let dir = noisy_sample();
    let outputs = |threads: usize| {
        dir.ok(&format!("consensus -r ref.fa -1 reads.fq -t {threads} -o out.fq.gz --vcf out.vcf --json out.json --save-model model.json"));
        ["out.fq.gz", "out.vcf", "out.json", "model.json"].map(|name| dir.bytes(name))
    };
    assert!(outputs(1) == outputs(2) && outputs(1) == outputs(7));
}

#[test]
fn letter_case_passes_through_and_a_region_is_named_for_its_span() {
    let dir = Dir::simulated("--length 2k --substitution-rate 0 --indel-rate 0", "--depth 20");
    let lower = dir.sequence("ref.fa").to_lowercase();
    dir.write("ref.fa", format!(">chr1 soft masked\n{lower}\n"));
    let text = dir.ok("consensus reads.sam -r ref.fa --region chr1:501-1,500");
    assert!(text.starts_with(">chr1:501-1500 soft masked\n"));
    assert_eq!(only(&text), lower[500..1500]);
}

#[test]
fn names_stay_text_in_the_page() {
    let dir = Dir::new();
    dir.write("ref.fa", "><b>x</b>\nACGT\n");
    dir.write("reads.fq", "");
    dir.ok("consensus -r ref.fa -1 reads.fq --html out.html");
    assert!(dir.text("out.html").contains("&lt;b&gt;x&lt;/b&gt;") && !dir.text("out.html").contains("<b>"));
}

#[test]
fn a_model_of_format_1_still_opens() {
    let dir = Dir::simulated("--length 2k --indel-rate 0", "--depth 20");
    let stored = concat!(env!("CARGO_MANIFEST_DIR"), "/tests/formats/consensus-model-1.json");
    dir.ok(&format!("consensus reads.sam -r ref.fa --model {stored} --save-model again.json"));
    let (stored, again) = (dir.json(stored), dir.json("again.json"));
    assert!(
        ["substitutions", "gaps", "break_rate"].iter().all(|key| stored[key] == again[key] && !stored[key].is_null())
    );
    assert!(stored["divergence"].as_object().unwrap().iter().all(|(key, value)| again["divergence"][key] == *value));
}

#[test]
fn a_model_of_format_2_still_opens() {
    let dir = Dir::simulated("--length 2k --indel-rate 0", "--depth 20");
    let stored = concat!(env!("CARGO_MANIFEST_DIR"), "/tests/formats/consensus-model-2.json");
    dir.ok(&format!("consensus reads.sam -r ref.fa --model {stored} --save-model again.json"));
    let (stored, again) = (dir.json(stored), dir.json("again.json"));
    assert!(stored["groups"][1].is_object() && stored["shared"]["motifs"][0].is_object());
    assert!(stored.as_object().unwrap().iter().all(|(key, value)| key == "format_version" || again[key] == *value));
}

#[test]
fn every_record_names_its_mates_primary_record_in_repeats_too() {
    let unit = crate::support::random_letters(1, 600);
    let [left, right] = [2, 3].map(|seed| crate::support::random_letters(seed, 2000));
    let genome = format!("{left}{unit}{unit}{unit}{right}{}", crate::support::reverse_complement(&unit));
    let dir = Dir::of(&genome, &genome, "--read-type paired --depth 20");
    dir.ok("consensus -r ref.fa -1 reads.fq --bam out.sam");
    let rows = Vec::from_iter(dir.rows("out.sam").into_iter().filter(|row| !row[0].starts_with('@')));
    let number = |row: &[String], column: usize| row[column].parse::<i64>().unwrap();
    let end = |row: &[String]| {
        let ops = row[5].split_inclusive(char::is_alphabetic).filter_map(|op| op.strip_suffix(['M', 'D']));
        number(row, 3) + ops.map(|length| length.parse::<i64>().unwrap()).sum::<i64>()
    };
    assert!(rows.iter().filter(|row| number(row, 1) & 256 != 0).count() > 100);
    for row in rows.iter().filter(|row| number(row, 1) & 12 == 0) {
        let is_mate = |it: &&Vec<String>| it[0] == row[0] && number(it, 1) & 0x9c0 == !number(row, 1) & 0xc0;
        let mate = rows.iter().find(is_mate).unwrap();
        let span = end(row).max(end(mate)) - number(row, 3).min(number(mate, 3));
        assert_eq!(
            (&row[7], number(row, 8).abs(), number(row, 1) >> 5 & 1),
            (&mate[3], span, number(mate, 1) >> 4 & 1)
        );
    }
}

#[test]
#[ignore = "needs samtools"]
fn an_empty_contig_is_left_out_of_the_alignments_header() {
    let dir = Dir::simulated("--length 2k,1k", "--read-type paired --depth 5");
    dir.write("gappy.fa", dir.text("ref.fa").replace('>', ">empty\n>").replacen("empty", "void", 1));
    let [clean, bam, sam] = [("ref.fa", "bam"), ("gappy.fa", "bam"), ("gappy.fa", "sam")].map(|(reference, format)| {
        dir.ok(&format!("consensus -r {reference} -1 reads.fq -o out.fa --bam out.{format}"));
        dir.shell(&format!("samtools view --no-PG -h out.{format}"))
    });
    assert!(bam == clean && sam == clean);
}

#[test]
#[ignore = "needs bcftools"]
fn a_vcf_is_one_that_bcftools_applies_or_is_not_written() {
    let dir = Dir::simulated("--length 2k --substitution-rate 0.01", "--depth 20 --circular");
    let call = "basewise consensus -r named.fa -1 reads.fq --uncovered ref -o out.fa --vcf out.vcf.gz";
    for name in ["a<b>", "\"a\"", "[a", "a=b;c", "*a|é#"] {
        dir.write("named.fa", dir.text("ref.fa").replace("chr1", name));
        dir.shell(&format!(
            "{call}; bcftools index -f out.vcf.gz; bcftools consensus -f named.fa out.vcf.gz >applied.fa"
        ));
        assert!(
            dir.sequence("applied.fa") == dir.sequence("out.fa") && dir.sequence("out.fa") != dir.sequence("ref.fa")
        );
    }
    dir.shell("rm out.*");
    for name in ["a,b", "#a"] {
        dir.write("named.fa", dir.text("ref.fa").replace("chr1", name) + ">other\nACGT\n");
        for command in
            [call, "basewise simulate genome --from named.fa --relative out.fa --vcf out.vcf.gz -o /dev/null"]
        {
            dir.refuses(command, 1, &["named.fa", name, "rename"]);
            assert!(!dir.path("out.vcf.gz").exists());
        }
    }
    dir.shell(&format!("{call} --region other"));
}
