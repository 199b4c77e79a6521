//! Distant references, circular contigs, and the files for the user's next step.

use crate::support::sam::{REFERENCE, Sam, with};
use crate::support::score::{distance, lifted};
use crate::support::{Dir, fasta, random_letters};

#[test]
fn a_reference_a_tenth_away_still_gives_the_sample() {
    let dir = Dir::simulated(
        "--length 30k --substitution-rate 0.09 --indel-rate 0.01",
        "--read-type paired --length 100 --circular",
    );
    let (reference, truth) = (dir.sequence("ref.fa"), dir.sequence("truth.fa"));
    let once = dir.consensus("-r ref.fa reads.fq --circular --rounds 1 --bam reads.bam");
    let found = dir.consensus("-r ref.fa reads.fq --circular --vcf out.vcf --chain out.chain --json out.json");
    assert!(
        found == truth && once != truth,
        "{} errors, and {} after one round",
        distance(&found, &truth),
        distance(&once, &truth)
    );
    assert!(dir.json("out.json")["rounds"].as_u64().unwrap() > 1);
    assert!(dir.rebuilt("out.vcf") == truth);
    let pairs = lifted(&dir.text("out.chain"));
    assert!(pairs.iter().filter(|&&(old, new)| reference[old..=old] == found[new..=new]).count() > 26_500);

    dir.consensus("-r ref.fa reads.bam --json out.json");
    assert!(dir.warnings("out.json").contains(&"distant_reference".into()));
    assert!(dir.consensus("-r ref.fa reads.bam --circular --rounds auto") == truth);
}

#[test]
fn masks_and_dropped_bases_keep_their_places_through_rounds() {
    let dir = Dir::simulated("--length 8k --substitution-rate 0.05 --indel-rate 0.01", "--read-type paired");
    let reference = format!("{}{}", random_letters(7, 500), dir.sequence("ref.fa"));
    dir.write("ref.fa", format!(">chr1\n{reference}\n"));
    dir.write("mask.bed", "chr1\t4000\t4050\n");
    let found = dir.consensus(
        "-r ref.fa reads.fq --rounds 3 --mask mask.bed --uncovered drop --chain out.chain --masked masked.bed",
    );
    let (pairs, masked) = (lifted(&dir.text("out.chain")), dir.rows("masked.bed"));
    assert!(pairs[0].0 >= 490 && pairs[0].1 == 0 && found.matches('N').count() == 50);
    assert!(pairs.iter().all(|&(old, new)| (4000..4050).contains(&old) == (&found[new..=new] == "N")));
    assert!(
        masked.contains(&["chr1", "4000", "4050", "mask"].map(String::from).to_vec()) && masked[0][3] == "no_reads",
        "{masked:?}"
    );
}

#[test]
fn the_ends_of_a_circle_are_as_good_as_its_middle() {
    let reference = random_letters(1, 6000);
    let other = |at: usize| if &reference[at..=at] == "A" { "C" } else { "A" };
    let truth = format!(
        "{}{}{}GATTC{}{}{}",
        other(0),
        &reference[1..3],
        other(3),
        &reference[4..5990],
        &reference[5994..5999],
        other(5999)
    );
    for reads in ["--read-type paired", "--read-type long --length 2k"] {
        let dir = Dir::of(&reference, &truth, reads);
        assert!(dir.consensus("-r ref.fa reads.fq --bam reads.bam") != truth, "a linear run misses some");
        dir.write("marked.fa", format!(">chr length=6000 circular=true\n{reference}\n"));
        for arguments in
            ["-r ref.fa reads.fq --circular", "-r marked.fa reads.fq", "-r ref.fa reads.bam --circular --rounds 2"]
        {
            let found = dir.consensus(&format!("{arguments} --vcf out.vcf --json out.json"));
            assert!(
                found == truth && dir.rebuilt("out.vcf") == truth,
                "{reads} {arguments}: {:?}",
                dir.rows("out.vcf")
            );
            assert_eq!(dir.json("out.json")["contigs"][0]["circular"], true);
        }
    }
}

#[test]
fn a_circle_is_also_taken_from_the_alignments_header() {
    let dir = Dir::simulated("--length 3k --indel-rate 0", "--circular");
    dir.shell("sed 's/LN:3000/&\\tTP:circular/' reads.sam | basewise consensus - -r ref.fa --json out.json");
    assert_eq!(dir.json("out.json")["contigs"][0]["circular"], true);
}

#[test]
fn the_reads_of_a_plasmid_that_the_reference_lacks_are_handed_back() {
    let (dir, chromosome) = (Dir::new(), random_letters(1, 9000));
    dir.write("ref.fa", format!(">chr\n{chromosome}\n"));
    dir.write("truth.fa", format!(">chr\n{chromosome}\n>plasmid\n{}\n", random_letters(2, 3000)));
    dir.ok("simulate reads truth.fa --read-type paired -o reads.fq --truth truth.sam");
    let mut expected: Vec<String> =
        dir.rows("truth.sam").into_iter().filter(|row| row[2] == "plasmid").map(|row| row[0].clone()).collect();
    expected.sort();
    dir.ok("consensus -r ref.fa reads.fq --bam reads.bam");
    for input in ["reads.fq", "reads.bam", "reads.bam --close-gaps"] {
        dir.ok(&format!("consensus -r ref.fa {input} --unplaced unplaced.fq"));
        let mut names: Vec<String> =
            dir.text("unplaced.fq").lines().step_by(4).map(|line| line[1..line.len() - 2].into()).collect();
        names.sort();
        assert!(names.len() > 400 && names == expected, "{input}");
    }
    assert!(dir.consensus("-r truth.fa unplaced.fq --region plasmid").contains(&random_letters(2, 3000)[100..2900]));
}

#[test]
#[ignore = "needs samtools"]
fn samtools_reads_and_indexes_our_bam() {
    let dir = Dir::simulated("--length 20k,5k --repeat 1kx2", "--read-type paired --depth 10");
    let direct = dir.ok("consensus -r ref.fa reads.fq --bam reads.bam");
    assert_eq!(
        dir.shell("samtools index reads.bam; samtools view -c -F 0x900 reads.bam").trim(),
        (dir.text("reads.fq").lines().count() / 4).to_string()
    );
    assert_eq!(dir.shell("samtools view -h reads.bam | basewise consensus - -r ref.fa"), direct);
    assert_eq!(
        dir.shell("samtools fastq reads.bam | grep -v '^[@+]r' | grep -v '^+$' | sort"),
        dir.shell("grep -v '^[@+]r' reads.fq | grep -v '^+$' | sort")
    );
}

#[test]
fn segments_are_named_by_a_template() {
    let dir = Dir::simulated("--length 1k,1k --indel-rate 0", "--depth 5");
    let found = fasta(
        &dir.ok("consensus reads.sam -r ref.fa --sample A/7 --name '{sample}|{contig}|{index} flu' --vcf out.vcf"),
    );
    assert_eq!([&found[0].0, &found[1].0], ["A/7|chr1|1 flu", "A/7|chr2|2 flu"]);
    assert!(dir.text("out.vcf").contains("FORMAT\tA/7\n"));
    dir.refuses("basewise consensus reads.sam -r ref.fa --name fixed", 2, &["same name"]);
    dir.refuses("basewise consensus reads.sam -r ref.fa --name '{nmae}'", 2, &["{contig}"]);
}

#[test]
fn a_long_deletion_at_the_edge_of_a_circles_end_zone_stays_whole() {
    let reference = random_letters(1, 12_000);
    let truth = [&reference[..450], &reference[1050..10_950], &reference[11_550..]].concat();
    let found = Dir::of(&reference, &truth, "--read-type long --length 4k --error-rate 0.01")
        .consensus("-r ref.fa reads.fq --circular --rounds 1");
    assert!(found == truth, "{} errors", distance(&found, &truth));
}

#[test]
fn mapping_again_loses_no_read_and_no_clip() {
    let sample = with(10..11, "A");
    let clipped_primers = Sam::default().reads(50, 21, "20S40M", REFERENCE).reads(5, 1, "60M", &sample);
    let too_short =
        [0, 15, 30, 45].iter().fold(Sam::default(), |reads, &at| reads.reads(9, at + 1, "15M", &sample[at..at + 15]));
    let only_supplementary = Sam::default().flagged(9, 0x800, 1, "500H60M", &sample);
    for reads in [clipped_primers, too_short, only_supplementary] {
        for flags in ["--circular", "--circular --rounds 2 --region chr"] {
            assert_eq!(reads.consensus(&format!("{flags} --min-qual 0")), sample, "{flags}");
        }
    }
}
