//! CRAM gives the reads of the same BAM, or an error that names the right cause.

use crate::support::Dir;

/// `reads.bam` and `reads.cram` hold pairs on two contigs. The reference that the CRAM's header names is `other/ref.fa`.
fn sample(options: &str) -> Dir {
    let dir = Dir::simulated("--length 4k,3k --indel-rate 0", "--read-type paired --depth 20 --length 80");
    dir.shell(&format!(
        "samtools sort -o reads.bam reads.sam; mkdir other; cp ref.fa other
         samtools view -O cram,{options} -T other/ref.fa -o reads.cram reads.bam; rm other/ref.fa.fai"
    ));
    dir
}

fn called(dir: &Dir, arguments: &str) -> (String, serde_json::Value) {
    (
        dir.ok(&format!("consensus {arguments} --format fastq --json r.json")),
        dir.json("r.json")["read_counts"]["used"].clone(),
    )
}

#[test]
#[ignore = "needs samtools"]
fn every_codec_and_version_is_read() {
    let dir = sample("version=3.0");
    dir.ok("simulate reads truth.fa --depth 300 -o /dev/null --truth deep.sam; samtools sort -o reads.bam deep.sam");
    let expected = called(&dir, "reads.bam -r ref.fa");
    for (options, start) in [
        ("use_lzma=1,use_rans=0,level=9", &b"\xfd7zXZ"[..]),
        ("use_bzip2=1,use_rans=0,level=9", b"BZh"),
        ("version=3.1,archive", b"CRAM\x03\x01"),
        ("version=2.1", b"CRAM\x02\x01"),
    ] {
        dir.shell(&format!("samtools view -O cram,{options} -T other/ref.fa -o reads.cram reads.bam"));
        assert!(dir.bytes("reads.cram").windows(start.len()).any(|bytes| bytes == start), "{options}");
        assert!(called(&dir, "reads.cram -r ref.fa") == expected, "{options}");
    }
}

#[test]
#[ignore = "needs samtools"]
fn a_region_keeps_the_long_reads_that_start_far_before_it() {
    let dir = Dir::simulated("--length 60k --indel-rate 0", "--depth 2");
    let letters = dir.sequence("ref.fa");
    let record = |start: usize, length: usize| {
        format!("r{start}\t0\tchr1\t{}\t60\t{length}M\t*\t0\t0\t{}\t*\n", start + 1, &letters[start..][..length])
    };
    let (long, short) = ((0..10).map(|start| record(start, 59_000)), (2..300).map(|it| record(100 * it, 400)));
    dir.write("reads.sam", format!("@SQ\tSN:chr1\tLN:60000\n{}", long.chain(short).collect::<String>()));
    dir.shell(
        "samtools sort -O cram,seqs_per_slice=10 --reference ref.fa -o reads.cram reads.sam; samtools index reads.cram",
    );
    for start in (5000..55_000).step_by(7000) {
        let flags = format!("-r ref.fa --region chr1:{start}-{}", start + 2000);
        let expected = called(&dir, &format!("reads.sam {flags}"));
        assert!([1, 3].iter().all(|t| called(&dir, &format!("reads.cram {flags} -t {t}")) == expected), "{start}");
    }
}

#[test]
#[ignore = "needs samtools"]
fn damage_is_an_error_that_does_not_blame_the_reference() {
    let dir = sample("seqs_per_slice=100");
    let index = dir.shell("samtools index -o offsets reads.cram; gzip -dc <offsets");
    let offset = |row: usize| index.lines().nth(row).unwrap().split('\t').nth(3).unwrap().parse::<usize>().unwrap();
    // Two fields of a container's header, and the last byte of its last block's checksum.
    for place in [offset(3) + 1, offset(3) + 5, offset(4) - 1] {
        let mut bytes = dir.bytes("reads.cram");
        bytes[place] ^= 1;
        dir.write("bad.cram", bytes);
        for input in ["bad.cram -t 1", "bad.cram -t 3", "bad.cram --region chr1", "-1 bad.cram", "<(cat bad.cram)"] {
            dir.refuses(&format!("basewise consensus {input} -r ref.fa"), 1, &["record", "truncated or corrupt"]);
        }
    }
}

#[test]
#[ignore = "needs samtools"]
fn one_contig_is_called_without_an_index_or_the_other_contigs() {
    for options in ["multi_seq_per_slice=0", "multi_seq_per_slice=1"] {
        let dir = sample(options);
        dir.shell(
            "samtools faidx ref.fa chr2 >mito.fa
             samtools view -C -T ref.fa -o unsorted.cram reads.sam",
        );
        let flags = "-r mito.fa --region chr2 --circular";
        let expected = called(&dir, &format!("reads.bam {flags}"));
        for input in ["reads.cram", "<(cat reads.cram)", "unsorted.cram"] {
            assert!(called(&dir, &format!("{input} {flags}")) == expected, "{input}");
        }
        dir.refuses("basewise consensus reads.cram -r mito.fa", 1, &["\"chr1\"", "lacks", "--region"]);
    }
}

#[test]
#[ignore = "needs samtools"]
fn as_reads_it_is_decoded_against_the_given_reference_and_no_other() {
    let dir = sample("multi_seq_per_slice=1");
    let expected = called(&dir, "-1 reads.bam -r ref.fa");
    assert!(called(&dir, "-1 reads.cram -r ref.fa") == expected);
    dir.write("renamed.fa", dir.text("ref.fa").replace("chr", "contig"));
    assert!(called(&dir, "-1 reads.cram -r renamed.fa") == (expected.0.replace("@chr", "@contig"), expected.1));
    // The truth has the reference's names and lengths, and other bases.
    for command in ["consensus -r truth.fa -1 reads.cram", "correct reads.cram", "assemble reads.cram"] {
        dir.refuses(&format!("basewise {command}"), 1, &["reads.cram, record 1", "\"chr1\"", "samtools view"]);
    }
    assert_eq!(dir.shell("ls -A other"), "ref.fa\n");
    dir.shell("samtools view -O cram,embed_ref=1 -T ref.fa -o whole.cram reads.bam");
    assert!(dir.ok("correct whole.cram") == dir.ok("correct reads.bam"));
}
