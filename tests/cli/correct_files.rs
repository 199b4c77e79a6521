//! What `correct` reads and writes, and what it says when it can do little.

use crate::support::Dir;
use crate::support::reads::{Record, fastq, records};

/// Pairs, as `1.fq` and `2.fq` and interleaved in `reads.fq`.
fn pairs(length: &str) -> Dir {
    let dir = Dir::new();
    dir.ok(&format!("simulate genome --length {length} --repeat 300x3:2% -o genome.fa"));
    let simulate = "simulate reads genome.fa --read-type paired --length 100 --depth 20 --error-rate 0.02";
    dir.ok(&format!("{simulate} -o reads.fq; basewise {simulate} -o 1.fq -O 2.fq"));
    dir
}

#[test]
fn every_layout_of_the_same_pairs_gives_the_same_reads() {
    let dir = pairs("5k");
    let expected = dir.ok("correct reads.fq");
    assert!(expected != dir.text("reads.fq"));
    dir.shell("split -l 400 -d 1.fq a; split -l 400 -d 2.fq b; sed 's/$/\\r/' reads.fq >crlf.fq");
    for input in ["-1 1.fq -2 2.fq", "-1 <(gzip <1.fq) -2 - <2.fq", "-1 a0* -2 b0*", "crlf.fq", "- <reads.fq"] {
        assert!(dir.ok(&format!("correct {input}")) == expected, "{input}");
    }
    dir.ok("correct reads.fq -o first.fq.gz -O second.fq.zst");
    assert_eq!(dir.shell("zcat first.fq.gz | wc -l"), "2000\n");
    assert!(dir.ok("correct -1 first.fq.gz -2 second.fq.zst --min-count 1000") == expected);
}

#[test]
fn single_reads_never_put_mates_out_of_step() {
    let dir = pairs("5k");
    dir.ok("simulate reads genome.fa --length 70 --depth 1 --seed 2 -o lone.fq");
    dir.refuses("basewise correct -1 1.fq lone.fq -2 2.fq -o a.fq -O b.fq", 2, &["71 of the 1071", "--singles"]);
    assert!(!dir.path("a.fq").exists());
    dir.ok("correct -1 1.fq -2 2.fq -o a.fq -O b.fq --singles c.fq lone.fq");
    let names = |name: &str| records(&dir.text(name)).into_iter().map(|record| record.header).collect::<Vec<_>>();
    assert!(["a.fq", "b.fq", "c.fq"].map(names) == ["1.fq", "2.fq", "lone.fq"].map(names));
    dir.refuses("basewise correct -1 1.fq -2 <(tail -n +5 2.fq)", 1, &["out of step"]);
}

#[test]
fn comments_case_and_odd_reads_pass_through() {
    let dir = pairs("5k");
    let dress = |mut reads: Vec<Record>| {
        reads.iter_mut().for_each(|read| read.header += " 1:N:0\t<é>");
        reads.iter_mut().step_by(3).for_each(|read| read.letters = read.letters.to_lowercase());
        let odd = ["", "ACGT", "NNNNNNNNNNNNNNNNNNNNNNNNNNNNNN", "RYKM"];
        let record =
            |it: &str| Record { header: format!("odd{it}"), letters: it.into(), qualities: "5".repeat(it.len()) };
        fastq(&[reads, odd.map(record).to_vec()].concat())
    };
    dir.write("dressed.fq", dress(records(&dir.text("reads.fq"))));
    for method in ["contexts", "suffix-array"] {
        let run = |input: &str| dir.ok(&format!("correct {input} --method {method}"));
        let (plain, dressed) = (records(&dress(records(&run("reads.fq")))), records(&run("dressed.fq")));
        assert_eq!(plain.len(), dressed.len());
        assert!(plain.iter().zip(&dressed).all(|(a, b)| a.header == b.header && a.letters == b.letters), "{method}");
    }
}

#[test]
fn the_changes_rebuild_the_output_and_add_up_to_the_report() {
    let dir = pairs("20k");
    dir.shell("sed -i '2~40s/./N/30' reads.fq");
    for method in ["contexts", "suffix-array"] {
        dir.ok(&format!("correct reads.fq -o out.fq --changes changes.tsv --json out.json --method {method}"));
        let (mut reads, rows, report) =
            (records(&dir.text("reads.fq")), dir.rows("changes.tsv").split_off(1), dir.json("out.json"));
        let highest = reads.iter().flat_map(|read| read.qualities.bytes()).max().unwrap();
        for row in rows.iter().rev() {
            let [number, mate, position, confidence] = [1, 2, 3, 8].map(|column| row[column].parse::<usize>().unwrap());
            let (read, [old, new]) = (&mut reads[number - 1], [5, 6].map(|column| row[column].replace('-', "")));
            let span = position - 1..position - 1 + old.len();
            assert!(read.header == row[0] && mate == 2 - number % 2 && read.letters[span.clone()] == old, "{row:?}");
            let quality = char::from((confidence as u8 + b'!').min(highest)).to_string();
            read.letters.replace_range(span.clone(), &new);
            read.qualities.replace_range(span, &quality[..new.len()]);
        }
        assert!(reads == records(&dir.text("out.fq")), "{method}");
        let kinds = [
            ("substitution", "substitutions"),
            ("unknown", "unknowns_filled"),
            ("insertion", "insertions"),
            ("deletion", "deletions"),
        ];
        for (kind, key) in kinds {
            let count = rows.iter().filter(|row| row[4] == kind).count() as u64;
            let by_cycle =
                report["edits_by_cycle"].as_array().unwrap().iter().map(|cycle| cycle[key].as_u64().unwrap());
            assert_eq!((count, count), (report[key].as_u64().unwrap(), by_cycle.sum()), "{method} {kind}");
            assert_eq!(
                count > 0,
                method == "contexts" || !["insertion", "deletion"].contains(&kind),
                "{method} {kind}"
            );
        }
    }
}

#[test]
fn the_spectrum_of_a_small_input_is_exact() {
    let dir = pairs("3k");
    dir.ok("correct reads.fq -o /dev/null --json out.json");
    let (spectrum, mut counts) = (&dir.json("out.json")["spectrum"], std::collections::HashMap::<String, u64>::new());
    let k = spectrum["kmer_length"].as_u64().unwrap() as usize;
    for read in records(&dir.text("reads.fq")) {
        for word in (k..=read.letters.len()).map(|end| &read.letters[end - k..end]) {
            *counts.entry(crate::support::reverse_complement(word).min(word.into())).or_default() += 1;
        }
    }
    let rows = spectrum["counts"].as_array().unwrap();
    assert!(rows.iter().all(|row| row["kmers"] == counts.values().filter(|&&count| row["count"] == count).count()));
    assert_eq!(rows.iter().map(|row| row["kmers"].as_u64().unwrap()).sum::<u64>(), counts.len() as u64);
}

#[test]
fn threads_and_a_limit_on_memory_change_no_byte() {
    for (method, length) in [("contexts", "700k"), ("suffix-array", "100k")] {
        let dir =
            Dir::simulated(&format!("--length {length} --repeat 2kx8:1%"), "--depth 7 --length 100 --error-rate 0.02");
        let run = |flags: &str| {
            dir.ok(&format!(
                "correct reads.fq -o out.fq.gz --changes out.tsv --json out.json --method {method} {flags}"
            ));
            (dir.bytes("out.fq.gz"), dir.bytes("out.tsv"))
        };
        assert!(run("-t 7") == run("--max-memory 64M"), "{method}");
        assert_eq!(dir.warnings("out.json").contains(&"index_on_disk".into()), method == "contexts");
    }
}

#[test]
fn the_format_follows_the_name_or_else_the_input() {
    let dir = pairs("5k");
    dir.ok("correct reads.fq -o out.fa --min-count 1000");
    assert!(dir.text("out.fa").starts_with('>') && dir.ok("correct out.fa").starts_with('>'));
    // Reads that came without qualities get the measured one: 2% is Q17.
    let reads = records(&dir.ok("correct out.fa --format fastq"));
    assert!(reads.iter().all(|read| read.qualities.matches('2').count() > 75), "{:?}", reads[0]);
    dir.refuses("basewise correct reads.fq -o out.bam", 2, &["FASTQ or FASTA"]);
}

#[test]
fn what_is_measured_can_be_overridden() {
    let dir = pairs("5k");
    let report = |flags: &str, key: &str| {
        dir.ok(&format!("correct reads.fq -o /dev/null --json out.json {flags}"));
        dir.json("out.json")[key].clone()
    };
    assert_eq!(report("--genome-size 3G", "kmer_lengths")[0], 25);
    assert_eq!(report("--depth 50", "genome_size"), 2000);
    assert_eq!(report("-k 41,21", "kmer_lengths").to_string(), "[21,41]");
    assert!(report("--min-confidence 40", "edits").as_u64() < report("", "edits").as_u64());
    let thesis = report("--method suffix-array -k 15 --min-count 4 --theta 14.5", "suffix_array");
    assert!(thesis["support_length"] == 15 && thesis["threshold"] == 4 && thesis["theta"] == 14.5);
    for (flags, word) in [("-k 5", "--kmer-length"), ("--max-memory 500", "64M"), ("--theta 3", "suffix-array")] {
        dir.refuses(&format!("basewise correct reads.fq {flags}"), 2, &[word]);
    }
}

#[test]
fn a_run_that_can_correct_little_says_why_and_keeps_every_read() {
    let dir = Dir::simulated("--length 200k", "--depth 0.05");
    dir.ok("simulate reads truth.fa --read-type long --depth 8 --error-rate 0.08 -o long.fq");
    dir.ok("simulate reads truth.fa --read-type long --depth 8 --error-rate 0.002 -o hifi.fq");
    dir.write("empty.fq", "");
    dir.write("tiny.fq", "@a\nACGTACGT\n+\nIIIIIIII\n");
    for (input, status, advice) in [
        ("reads.fq", "low_depth", "5x"),
        ("reads.fq --method suffix-array", "low_depth", "5x"),
        ("long.fq", "long_reads", "basewise consensus"),
        ("hifi.fq --method suffix-array", "long_reads", "indels"),
        ("empty.fq", "no_reads", "no bases"),
        ("tiny.fq", "reads_too_short", "8 bases"),
    ] {
        let (given, written) =
            (records(&dir.text(input.split(' ').next().unwrap())), dir.ok(&format!("correct {input} --json out.json")));
        let changed = given.iter().zip(records(&written)).filter(|(before, after)| *before != after).count();
        assert!(records(&written).len() == given.len() && changed <= usize::from(status == "low_depth"), "{input}");
        assert_eq!(dir.json("out.json")["status"], status, "{input}");
        dir.refuses(&format!("basewise correct {input} --strict"), 1, &[status, advice]);
    }
}

#[test]
fn flags_that_contradict_the_data_are_named() {
    let dir = Dir::simulated("--length 20k", "--depth 20 --error-rate 0.01");
    for (flags, warning) in [("--genome-size 3M", "genome_size_differs"), ("--min-confidence 59", "mostly_doubtful")] {
        dir.ok(&format!("correct reads.fq {flags} -o out.fq --json out.json"));
        assert!(dir.warnings("out.json").contains(&warning.into()), "{flags}");
    }
    dir.refuses("basewise correct -1 reads.fq -2 ./reads.fq", 2, &["its own mates"]);
    dir.refuses("basewise correct reads.fq --method suffix-array --min-count 1", 2, &["2 or more"]);
}

#[test]
fn a_closed_pipe_leaves_the_other_outputs_whole() {
    let dir = Dir::simulated("--length 50k", "--depth 30");
    dir.ok("correct reads.fq -o out.fq --changes all.tsv");
    dir.ok("correct reads.fq --changes piped.tsv | head -c 1");
    assert!(dir.text("piped.tsv") == dir.text("all.tsv"));
}
