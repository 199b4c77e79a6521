//! Input as people really have it gives the result of a clean file, or an error that names the cause.

use crate::support::sam::{REFERENCE, Sam, with};
use crate::support::{Dir, fasta, random_letters};

fn sample() -> Dir {
    let dir =
        Dir::simulated("--length 4k,2k --indel-rate 0", "--read-type paired --depth 5 --length 80 --error-rate 0.02");
    dir.ok("simulate reads truth.fa --depth 5 --length 80 --error-rate 0.02 -o r1.fq -O r2.fq --truth reads.bam");
    dir
}

/// Applies `change` to line `line` of every FASTQ record.
fn each(text: &str, line: usize, change: impl Fn(&str) -> String) -> String {
    text.lines().enumerate().map(|(index, it)| if index % 4 == line { change(it) } else { it.into() } + "\n").collect()
}

fn wrapped(line: &str) -> String {
    format!("{}\n{}", &line[..line.len() / 2], &line[line.len() / 2..])
}

#[test]
fn reads_in_any_dress_give_one_result() {
    let dir = sample();
    let (clean, expected) = (dir.text("reads.fq"), dir.ok("consensus -r ref.fa -1 reads.fq --format fastq"));
    let dressed = [
        clean.replace('\n', "\r\n"),
        format!("\u{feff}\n{}", clean.trim_end()),
        each(&clean, 3, |line| format!("{line}\n")),
        each(&clean, 1, |line| line.to_lowercase().replace('t', "u")),
        each(&clean, 0, |line| format!("{line} 1:N:0 <odd>\t\"comment\"")),
        each(&clean, 3, wrapped)
            .lines()
            .enumerate()
            .map(|(index, it)| if index % 5 == 1 { wrapped(it) } else { it.into() } + "\n")
            .collect(),
        format!("{clean}@empty\n\n+\n\n"),
    ];
    for (number, text) in dressed.iter().enumerate() {
        dir.write("other.txt", text);
        assert!(dir.ok("consensus -r ref.fa -1 other.txt --format fastq") == expected, "form {number}");
    }
    for reads in
        ["-1 r1.fq -2 r2.fq", "reads.fq", "-1 - <reads.fq", "-1 <(cat r1.fq) -2 <(gzip -c r2.fq)", "-1 reads.bam"]
    {
        assert!(dir.ok(&format!("consensus -r ref.fa --format fastq {reads}")) == expected, "{reads}");
    }
    dir.shell("head -n 400 reads.fq | gzip >a; tail -n +401 reads.fq | gzip >b; cat a b >members");
    for extension in ["gz", "bz2", "xz", "zst"] {
        dir.ok(&format!("simulate reads truth.fa --read-type paired --depth 5 --length 80 --error-rate 0.02 -o x.{extension}; mv x.{extension} {extension}"));
    }
    for reads in ["a b", "members", "gz", "bz2", "xz", "zst"] {
        assert!(dir.ok(&format!("consensus -r ref.fa --format fastq -1 {reads}")) == expected, "{reads}");
    }
}

#[test]
fn phred_64_is_recognised() {
    let dir = sample();
    let shifted = |by: u8| {
        each(&dir.text("reads.fq"), 3, |line| line.bytes().map(|symbol| char::from(symbol.min(b'I') + by)).collect())
    };
    dir.write("33.fq", shifted(0));
    dir.write("64.fq", shifted(31));
    assert!(
        dir.ok("consensus -r ref.fa -1 33.fq --format fastq") == dir.ok("consensus -r ref.fa -1 64.fq --format fastq")
    );
}

#[test]
fn fasta_reads_unequal_mates_and_one_name_for_all_are_harmless() {
    let dir = Dir::simulated("--length 3k", "--depth 30 --error-rate 0.002");
    let (clean, truth) = (dir.text("reads.fq"), dir.sequence("truth.fa"));
    dir.write("same.fq", each(&clean, 0, |_| "@read".into()));
    dir.write(
        "reads.fa",
        clean.lines().skip(1).step_by(4).map(|line| format!(">\n{}\n# note\n", wrapped(line))).collect::<String>(),
    );
    dir.ok("simulate reads truth.fa -o r1.fq -O r2.fq");
    dir.write("short.fq", each(&each(&dir.text("r2.fq"), 1, |line| line[..40].into()), 3, |line| line[..40].into()));
    for reads in ["same.fq", "reads.fa", "r1.fq -2 short.fq"] {
        assert!(dir.consensus(&format!("-r ref.fa -1 {reads}")).contains(&truth[200..2800]), "{reads}");
    }
}

#[test]
fn a_reference_in_any_dress_gives_one_result() {
    let dir = sample();
    let (clean, expected) = (dir.text("ref.fa"), dir.ok("consensus reads.sam -r ref.fa"));
    let unwrapped: String = fasta(&clean).iter().map(|(name, letters)| format!(">{name}\n{letters}\n\n")).collect();
    for text in [
        clean.replace('\n', "\r\n"),
        clean.replace('\n', "\r"),
        format!("\u{feff}{}", unwrapped.trim_end()),
        clean.replace('T', "U"),
    ] {
        dir.write("other.fa", text);
        assert_eq!(dir.ok("consensus reads.sam -r <(gzip -c other.fa)"), expected);
    }
}

#[test]
fn alignments_in_any_form_give_one_result() {
    let dir = sample();
    let expected = dir.ok("consensus reads.sam -r ref.fa --format fastq");
    dir.write("crlf.sam", dir.text("reads.sam").replace('\n', "\r\n"));
    let sorted =
        "<(echo -e '@HD\\tVN:1.6\\tSO:coordinate'; grep ^@SQ reads.sam; grep -v ^@ reads.sam | sort -k3,3 -k4,4n)";
    for input in [
        "reads.bam",
        "- <reads.bam",
        "<(cat reads.bam)",
        "<(gzip -c reads.sam)",
        "crlf.sam",
        "<(grep -v ^@ reads.sam)",
        sorted,
    ] {
        assert!(dir.ok(&format!("consensus {input} -r ref.fa --format fastq")) == expected, "{input}");
    }
    // The output follows the reference's order, not the header's.
    let swapped: String =
        fasta(&dir.text("ref.fa")).iter().rev().map(|(name, letters)| format!(">{name}\n{letters}\n")).collect();
    dir.write("swapped.fa", swapped);
    let mut found = fasta(&dir.ok(&format!("consensus {sorted} -r swapped.fa")));
    found.reverse();
    assert_eq!(found, fasta(&dir.ok("consensus reads.sam -r ref.fa")));
}

#[test]
fn a_file_that_wrongly_says_that_it_is_sorted_is_sorted() {
    // The misplaced read comes last, after more output than any buffer holds.
    let dir = Dir::simulated("--length 700k --indel-rate 0", "--depth 2");
    dir.shell(
        "grep -v ^@ reads.sam | sort -k4,4n >body; mkfifo pipe
         (echo -e '@HD\\tVN:1.6\\tSO:coordinate'; grep ^@SQ reads.sam; sed 9d body; sed -n 9p body) >nearly.sam",
    );
    let [expected, found] = ["reads.sam", "nearly.sam"].map(|input| {
        let flags = "-r ref.fa -t 1 --vcf out.vcf --masked pipe --json r.json";
        let sequence = dir.shell(&format!("cat pipe >out.bed & basewise consensus {input} {flags} 2>log; wait"));
        [sequence, dir.text("out.vcf"), dir.text("out.bed"), dir.text("r.json")]
    });
    assert!(found == expected && dir.text("log").contains("sorting it"));
    assert_eq!(dir.shell("ls -A"), dir.shell("ls"));
}

#[test]
fn sam_that_lists_no_contigs_is_mapped_only_if_it_is_unaligned() {
    let dir = sample();
    dir.shell(
        r"(echo -e '@HD\tVN:1.6'; grep -v ^@ reads.sam) >aligned.sam
          (echo -e '@HD\tVN:1.6'; paste - - - - <reads.fq | cut -c 2- |
              awk -F '\t' -v OFS='\t' -v no='*' '{ print $1, 4, no, 0, 0, no, no, 0, 0, $2, $4 }') | sed 's/$/\r/' >unaligned.sam",
    );
    for (input, same) in [("aligned.sam", "reads.sam"), ("unaligned.sam", "reads.fq")] {
        let [found, wanted] = [input, same].map(|it| dir.ok(&format!("consensus {it} -r ref.fa --format fastq")));
        assert!(found == wanted, "{input}");
    }
    dir.refuses("basewise consensus <(sed '3s/\\t/ /' unaligned.sam) -r ref.fa", 1, &["line 3"]);
    // With no header and no reference, htslib is handed an empty text.
    assert!(dir.ok("consensus -r ref.fa -1 <(tail -n +2 unaligned.sam)") == dir.ok("consensus -r ref.fa reads.fq"));
    dir.refuses("basewise limits consensus <(tail -n +2 aligned.sam)", 1, &["line 1", "@SQ"]);
}

#[test]
#[ignore = "needs samtools"]
fn files_from_samtools_give_that_result_too() {
    let dir = sample();
    let (whole, region) = ("-r ref.fa --format fastq", "-r ref.fa --format fastq --region chr2:500-1500");
    let expected = [whole, region].map(|flags| dir.ok(&format!("consensus reads.sam {flags}")));
    dir.shell(
        "samtools sort -o sorted.bam reads.bam; cp sorted.bam indexed.bam; samtools index indexed.bam
         cp ref.fa gone.fa; samtools view -C -T gone.fa -o sorted.cram sorted.bam; samtools index sorted.cram; rm gone.fa*
         samtools calmd -e sorted.bam ref.fa >equals.sam; samtools import -1 r1.fq -2 r2.fq -o unaligned.bam; rm ref.fa.fai",
    );
    for input in [
        "sorted.bam",
        "indexed.bam",
        "sorted.cram",
        "<(cat sorted.cram)",
        "equals.sam",
        "<(samtools view -u reads.bam)",
    ] {
        assert!([whole, region].map(|flags| dir.ok(&format!("consensus {input} {flags}"))) == expected, "{input}");
    }
    assert!(!dir.path("ref.fa.fai").exists(), "nothing is written beside the reference");
    assert_eq!(dir.ok("consensus unaligned.bam -r ref.fa"), dir.ok("consensus -1 reads.fq -r ref.fa"));
    dir.refuses("basewise consensus sorted.cram -r truth.fa", 1, &["sorted.cram", "truth.fa", "MD5"]);
    dir.refuses("basewise consensus <(head -c -38 sorted.cram) -r ref.fa", 1, &["truncated"]);
}

#[test]
fn a_mask_in_any_dress_gives_one_result() {
    let dir = Sam::default().reads(5, 1, "60M", REFERENCE).dir();
    let forms = [
        "chr\t10\t13\nchr\t12\t15",
        "\u{feff}Sites to hide\r\nCHROM,Start,END\r\n\"chr\",\"10\",\"15\"\r\n,,\r\n",
        "track name=x\n# note\n\nchr   10 15  a name\n",
        "chr;10,0;15,0;x\n",
        "chr\t10\t11\ta name\nchr 11  12\nchr\t12 13\nchr \t13\t15 x\n#other\t1\t2\n",
        "\"Sites\ntrack color=255,0,0\nchr 10 12\nchr\t12\t15\n",
        "chr\t10\t12\ntrack name=\"a,b,c,d,e\"\nchr\t12\t15\n",
    ];
    for form in forms {
        dir.write("mask.bed", form);
        assert_eq!(dir.consensus("reads.sam -r ref.fa --mask mask.bed"), with(10..15, "NNNNN"), "{form}");
    }
    let utf_16 = "\u{feff}chr\t10\t15\r\n".encode_utf16();
    for unit in [u16::to_le_bytes, u16::to_be_bytes] {
        dir.write("mask.bed", Vec::from_iter(utf_16.clone().flat_map(unit)));
        assert_eq!(dir.consensus("reads.sam -r ref.fa --mask mask.bed"), with(10..15, "NNNNN"));
    }
    let faults = [
        ("other\t1\t2", "no contig \"other\""),
        ("chr\t9\t3", "after the end"),
        ("chr\t9\t61", "beyond"),
        ("chr\t9", "whole numbers"),
        ("chr,3,9", "whole numbers"),
        ("#N/A\t3\t9", "no contig \"#N/A\""),
        ("chr\t3\t9\t\"name\nchr\t10\t11\tname\"", "cell 4"),
    ];
    for (line, cause) in faults {
        dir.write("mask.bed", format!("chr\t1\t2\n{line}\n"));
        dir.refuses("basewise consensus reads.sam -r ref.fa --mask mask.bed", 1, &["mask.bed, line 2", cause]);
    }
    // A first line is no title if it holds an interval, and a space does not cut a number short.
    for line in ["chr:5-9", "chr\t1 000\t2 000", "chr\t0\t2 000"] {
        dir.write("mask.bed", format!("{line}\nchr\t1\t2\n"));
        dir.refuses("basewise consensus reads.sam -r ref.fa --mask mask.bed", 1, &["line 1", "whole numbers"]);
    }
    let dir = Dir::simulated("--length 2k --indel-rate 0", "--depth 1");
    dir.write("mask.bed", "chr1;1\u{a0}100;1\u{a0}200\nchr1;5;9\n");
    dir.ok("consensus reads.sam -r ref.fa --mask mask.bed --masked masked.bed");
    assert!(dir.text("masked.bed").contains("chr1\t1100\t1200\tmask\n"));
}

#[test]
fn broken_files_are_named_with_the_place_and_the_cause() {
    let dir = sample();
    let refuses = |make: &str, input: &str, words: &[&str]| {
        dir.refuses(&format!("set +o pipefail; {make} >bad; basewise consensus {input} -o out.fa"), 1, words);
        assert!(!dir.path("out.fa").exists());
    };
    refuses("head -n 6 reads.fq", "-r ref.fa -1 bad", &["bad, line 6", "truncated"]);
    refuses("head -c -20 reads.fq", "-r ref.fa -1 bad", &["bad, line", "truncated"]);
    refuses("gzip -c reads.fq | head -c -9", "-r ref.fa -1 bad", &["bad", "truncated"]);
    refuses("sed '4s/$/II/' reads.fq", "-r ref.fa -1 bad", &["bad, line 4", "bases but"]);
    refuses("tail -n +5 r2.fq", "-r ref.fa -1 r1.fq -2 bad", &["r1.fq and bad", "out of step", "\"r1\"", "\"r2\""]);
    refuses("head -n 8 r2.fq", "-r ref.fa -1 r1.fq -2 bad", &["out of step", "ends after 2 reads"]);
    refuses("cat ref.fa ref.fa", "-r bad reads.sam", &["bad, line", "duplicate contig name \"chr1\"", "line 1"]);
    refuses("sed '3s/A/!/' ref.fa", "-r bad reads.sam", &["bad, line 3", "\"!\" is not a nucleotide"]);
    refuses("(head -c -1 ref.fa; echo '>x')", "-r bad reads.sam", &["bad, line", "last newline"]);
    refuses("true", "-r bad reads.sam", &["bad", "no sequence"]);
    refuses("head -c -28 reads.bam", "-r ref.fa bad", &["bad", "truncated"]);
    refuses("head -c -28 reads.bam", "-r ref.fa <(cat bad)", &["truncated"]);
    refuses("head -c 9000 reads.bam", "-r ref.fa <(cat bad)", &["truncated"]);
    refuses("head -c -20 reads.sam", "-r ref.fa bad", &["bad, line", "truncated"]);
    refuses("sed '9s/chr./chrX/' reads.sam", "-r ref.fa bad", &["bad, line 9", "\"chrX\""]);
    refuses("sed s/unsorted/coordinate/ reads.sam", "-r ref.fa - <bad", &["input, line", "out of order"]);
    refuses("echo '{}'", "-r ref.fa reads.sam --model bad", &["bad", "not a usable model"]);
    refuses("true", "-r ref.fa reads.sam --region chr9", &["no contig \"chr9\"", "\"chr1\""]);
    refuses("true", "-r ref.fa -1 reads.fq missing.fq", &["missing.fq", "No such file"]);
}

#[test]
fn a_reference_that_contradicts_the_alignments_is_refused_with_both_named() {
    let dir = sample();
    let refuses = |cause: &[&str]| {
        dir.refuses("basewise consensus reads.sam -r other.fa", 1, &[&["other.fa", "reads.sam"], cause].concat())
    };
    dir.write("other.fa", format!(">chr1\n{}\n>chr2\n{}\n", random_letters(1, 4001), random_letters(2, 2000)));
    refuses(&["\"chr1\" has 4000 bases", "4001"]);
    dir.write("other.fa", format!(">chr1\n{}\n>chr2\n{}\n", random_letters(1, 4000), random_letters(2, 2000)));
    refuses(&["of the bases aligned to chr1"]);
    dir.write("other.fa", dir.text("ref.fa").replace("chr", "contig"));
    refuses(&["\"chr1\" (4000 bases)", "\"contig1\" (4000 bases)"]);
    dir.write("other.fa", dir.text("ref.fa").split(">chr2").next().unwrap());
    refuses(&["\"chr2\"", "lacks"]);

    for (cigar, tag) in [("60M", "\tNM:i:0"), ("60M", "\tMD:Z:60"), ("60=", "")] {
        let dir = Sam::default().raw(5, &format!("0\tchr\t1\t60\t{cigar}\t*\t0\t0\t{REFERENCE}\t*{tag}")).dir();
        dir.write("other.fa", format!(">chr\n{}\n", with(30..31, "C")));
        dir.refuses("basewise consensus reads.sam -r other.fa", 1, &["other.fa", "reads.sam", "chr:31 is C"]);
    }
}

#[test]
fn one_sequence_under_another_name_is_accepted_with_a_warning() {
    let dir = Sam::default().reads(5, 1, "60M", &with(30..31, "C")).dir();
    dir.write("ref.fa", format!(">rCRS\n{REFERENCE}\n"));
    for region in ["", "--region chr", "--region rCRS"] {
        let found = dir.ok(&format!("consensus reads.sam -r ref.fa --json out.json {region}"));
        assert_eq!(fasta(&found), [("rCRS".into(), with(30..31, "C"))]);
        assert_eq!(dir.json("out.json")["warnings"][0]["code"], "contig_renamed");
    }
}
