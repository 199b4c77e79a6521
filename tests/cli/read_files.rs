//! Files of reads: their flags, the order of mates, the encoding of qualities, and BGZF's end.

use crate::support::calls::fastq;
use crate::support::{Dir, PROJECT, random_letters, reverse_complement};

/// Unaligned SAM with a record of 50 bases for each name, flags and tags. The bases follow from the record's place.
fn unaligned(records: &[(&str, u16, &str)]) -> String {
    let line = |(place, (name, flags, tags)): (usize, &(&str, u16, &str))| {
        format!("{name}\t{flags}\t*\t0\t0\t*\t*\t0\t0\t{}\t{}\t{tags}\n", letters(place), "I".repeat(50))
    };
    format!("@HD\tVN:1.6\n{}", records.iter().enumerate().map(line).collect::<String>())
}

fn letters(place: usize) -> String {
    random_letters(place as u64, 50)
}

fn named(names: &str) -> String {
    let record = |(place, name)| format!("@{name}\n{}\n+\n{}\n", letters(place), "I".repeat(50));
    names.split(',').enumerate().map(record).collect()
}

/// The places in the input of the first mates, the second mates and the single reads that `correct` writes.
fn parted(dir: &Dir, input: &str) -> [Vec<usize>; 3] {
    dir.ok(&format!("correct {input} -o 1.fq -O 2.fq --singles 0.fq --json r.json"));
    let place = |read: &[String; 3]| {
        (0..200).find(|&it| letters(it) == read[1] || letters(it) == reverse_complement(&read[1])).unwrap()
    };
    ["1.fq", "2.fq", "0.fq"].map(|name| fastq(&dir.text(name)).iter().map(place).collect())
}

#[test]
fn flags_say_whose_mate_a_read_is() {
    let dir = Dir::new();
    dir.write(
        "reads.sam",
        unaligned(&[
            ("single", 4, ""),
            ("a", 141, ""),
            ("a", 77, ""),
            ("b", 77, "RG:Z:x"),
            ("orphan", 141, ""),
            ("b", 141, "RG:Z:y"),
            ("b", 77 | 256, "RG:Z:y"),
            ("b", 141 | 16, "RG:Z:x"),
            ("b", 77, "RG:Z:y"),
        ]),
    );
    assert_eq!(parted(&dir, "reads.sam"), [vec![2, 3, 8], vec![1, 7, 5], vec![0, 4]]);
    assert_eq!(fastq(&dir.text("2.fq"))[1][1], reverse_complement(&letters(7)));
    assert!(!dir.warnings("r.json").contains(&"reads_left_out".into()));
}

#[test]
fn a_bam_sorted_by_position_gives_the_result_of_its_fastq() {
    let dir = Dir::simulated("--length 5k", "--read-type paired --depth 10");
    let expected = dir.ok("consensus -r ref.fa -1 reads.fq --format fastq --bam sorted.bam");
    assert!(dir.ok("consensus -r ref.fa -1 sorted.bam --format fastq") == expected);
}

#[test]
fn failed_reads_duplicates_and_duplex_parents_are_left_out_and_counted() {
    let dir = Dir::new();
    let records = [
        ("a", 77 | 512, ""),
        ("a", 141, ""),
        ("b", 4 | 1024, ""),
        ("c", 4, "dx:i:-1"),
        ("d", 4, "dx:i:0"),
        ("c;e", 4, "dx:i:1"),
        ("f", 77, ""),
        ("f", 141, ""),
    ];
    dir.write("reads.sam", unaligned(&records));
    assert_eq!(parted(&dir, "reads.sam"), [vec![6], vec![7], vec![1, 4, 5]]);
    let message = "of 8 reads, left out 1 flagged as failed, 1 flagged as duplicates, 1 tagged as parents";
    assert!(dir.warnings("r.json").contains(&"reads_left_out".into()) && dir.text("r.json").contains(message));
    // Two files stay in step when one mate is left out.
    dir.write("first.sam", unaligned(&[records[0], records[6]]));
    dir.write("second.sam", unaligned(&[records[1], records[7]]));
    assert_eq!(parted(&dir, "-1 first.sam -2 second.sam"), [[1], [1], [0]]);
    dir.write("reads.fq", named("c\tqs:i:9\tdx:i:-1,d\tdx:i:0,c;e\tdx:i:1"));
    assert_eq!(parted(&dir, "reads.fq")[2], [1, 2]);

    let aligned = |tag| format!("r\t0\tchr\t1\t60\t50M\t*\t0\t0\t{}\t*\tdx:i:{tag}\n", letters(0));
    dir.write("ref.fa", format!(">chr\n{}\n", letters(0)));
    dir.write("aligned.sam", [-1, -1, 1].map(aligned).concat());
    dir.ok("consensus aligned.sam -r ref.fa --json r.json");
    assert_eq!(["used", "duplicate"].map(|key| dir.json("r.json")["read_counts"][key].clone()), [1, 2]);
}

#[test]
fn interleaved_fastq_may_begin_with_single_reads_and_numbered_reads_are_no_pairs() {
    let dir = Dir::new();
    let singles = Vec::from_iter((0..50).map(|number| format!("s{number}"))).join(",");
    let pairs = |names: String| {
        dir.write("reads.fq", named(&names));
        let [firsts, seconds, _] = parted(&dir, "reads.fq");
        Vec::from_iter(firsts.into_iter().zip(seconds))
    };
    assert_eq!(pairs("s,a/1,a/2,t,b/2,b/1".into()), [(1, 2), (5, 4)]);
    assert_eq!(pairs(format!("{singles},a 2:N:0,a 1:N:0,b,b")), [(51, 50), (52, 53)]);
    assert_eq!(pairs(format!("SRR1.1,SRR1.1,SRR1.2,SRR1.2,{singles}")), [(0, 1), (2, 3)]);
    for names in ["r.1,r.2,r.3", "x_1,x_2,x_3,y_1,y_2,y_3", "a,a,a,b,b,b", &format!("twice,twice,{singles}")] {
        assert_eq!(pairs(names.into()), [], "{names}");
    }
}

#[test]
fn phred_64_is_guessed_only_where_phred_33_is_implausible_and_a_flag_settles_it() {
    let dir = Dir::new();
    let read = |[worst, best]: [u8; 2], flags: &str| {
        dir.write("r.fq", format!("@r\nAC\n+\n{}{}\n", char::from(worst), char::from(best)));
        let written = dir.ok(&format!("correct r.fq {flags} 2>log"));
        (fastq(&written)[0][2].bytes().map(|symbol| symbol - 33).collect::<Vec<_>>(), dir.text("log"))
    };
    for (symbols, flags, qualities, logged) in [
        ([33 + 30, 33 + 41], "", [30, 41], ""),
        ([33 + 30, 33 + 55], "", [30, 55], "r.fq: qualities taken for Phred+33, Q30 to Q55"),
        ([33 + 40, 33 + 93], "", [40, 93], ""),
        ([64 + 2, 64 + 40], "", [2, 40], "r.fq: qualities taken for Phred+64, Q2 to Q40"),
        ([64 + 2, 64 + 40], "--phred-offset 33", [33, 71], ""),
        ([64 + 2, 64 + 20], "--phred-offset 64", [2, 20], ""),
    ] {
        let (found, log) = read(symbols, flags);
        assert_eq!(found, qualities);
        assert!(log.contains(logged) && log.contains("Phred+") != logged.is_empty(), "{log}");
    }
    dir.write("r.fq", "@r\nAC\n+\n#I\n");
    dir.refuses("basewise correct r.fq --phred-offset 64", 1, &["r.fq, line 4", "too low"]);
}

#[test]
fn only_fastq_and_files_that_end_in_plain_gzip_do_without_the_bgzf_end_block() {
    let dir = Dir::simulated("--length 3k,2k", "--depth 30");
    let expected = dir.ok("consensus -r ref.fa -1 reads.fq");
    dir.shell(
        "basewise simulate reads truth.fa --depth 30 -o reads.gz; head -c -28 reads.gz >unended.gz
         basewise simulate genome --from ref.fa -o ref.gz; head -c -28 ref.gz >cut.gz; echo | gzip >blank.gz",
    );
    for (reference, reads) in [
        ("ref.fa", "unended.gz"),
        ("ref.fa", "<(cat unended.gz)"),
        ("<(cat ref.gz blank.gz)", "<(cat reads.gz blank.gz)"),
        ("<(cat blank.gz ref.gz)", "<(cat blank.gz unended.gz)"),
    ] {
        assert!(dir.ok(&format!("consensus -r {reference} -1 {reads}")) == expected, "{reference} {reads}");
    }
    // The first block is whole, and ends within a read.
    let stored = dir.bytes("reads.gz");
    dir.write("block.gz", &stored[..=usize::from(u16::from_le_bytes([stored[16], stored[17]]))]);
    for (reference, reads) in [
        ("ref.fa", "block.gz"),
        ("ref.fa", "<(head -c -200 unended.gz)"),
        ("cut.gz", "reads.fq"),
        ("<(cat blank.gz cut.gz)", "reads.fq"),
        ("ref.fa", "cut.gz"),
    ] {
        dir.refuses(&format!("basewise consensus -r {reference} -1 {reads}"), 1, &["truncated"]);
    }
}

#[test]
#[ignore = "needs bgzip"]
fn the_readmes_first_command_runs_on_fastq_as_bcl2fastq2_saves_it() {
    let (dir, readme) = (Dir::new(), std::fs::read_to_string(format!("{PROJECT}/README.md")).unwrap());
    let command = readme.lines().find_map(|line| line.strip_prefix("cargo run --release -- ")).unwrap();
    dir.shell(&format!(
        "cp -r '{PROJECT}/data' .
         for reads in data/R?.fq.gz; do gzip -dc $reads | bgzip | head -c -28 >saved; mv saved $reads; done
         basewise {command}"
    ));
    assert!(dir.sequence("sample.fa") == dir.sequence("data/truth.fa"));
}
