//! Every command under signals, full disks, cut files, endless input, other runs, and any number of threads.

use crate::support::Dir;

/// On the demo samples. Each writes to `-o` or standard output.
const COMMANDS: [&str; 16] = [
    "consensus -r ref.fa -1 R1.fq.gz -2 R2.fq.gz --close-gaps",
    "consensus large.bam -r large.fa",
    "consensus -r large.fa --panel large.fq",
    "compare 1.aligned.fa 2.aligned.fa",
    "correct -1 R1.fq.gz -2 R2.fq.gz",
    "assemble long.fq.gz",
    "assemble -1 R1.fq.gz -2 R2.fq.gz",
    "assemble few_long.fq.gz -1 R1.fq.gz -2 R2.fq.gz",
    "finish ref.fa few_long.fq.gz",
    "break-merge ref.fa few_long.fq.gz",
    "basecall run --tiles 1",
    "grn-infer data/viral.ant series.tsv --noise-sd 1 --prior 'c2=gamma(1,1)'",
    "limits assembly ref.fa",
    "limits consensus large.bam",
    "simulate reads ref.fa --depth 3",
    "simulate network data/viral.ant --times 1:9 --replicates 99",
];

fn demo() -> Dir {
    let dir = Dir::of_demo();
    dir.ok("simulate network data/viral.ant --times 1:4 --noise-sd 1 -o series.tsv");
    dir.shell("for n in 1 2; do basewise consensus -r ref.fa R$n.fq.gz --aligned $n.aligned.fa; done");
    dir
}

#[test]
fn output_and_reports_are_the_same_bytes_at_1_2_and_7_threads() {
    let dir = demo();
    for command in COMMANDS {
        let [one, two, seven] = [1, 2, 7].map(|threads| {
            dir.ok(&format!("{command} -t {threads} -o out.gz --json r.json --html r.html"));
            ["out.gz", "r.json", "r.html"].map(|name| dir.bytes(name))
        });
        assert!(one == two && one == seven, "{command}");
    }
}

#[test]
fn a_full_disk_is_an_error_that_keeps_earlier_outputs_and_a_closed_pipe_is_none() {
    let dir = demo();
    dir.shell("echo earlier | tee out >r.json; mkfifo closed");
    let files = dir.shell("ls -A");
    for command in COMMANDS {
        dir.refuses(&format!("ulimit -f 0; basewise {command} -o out --json r.json"), 1, &["File too large"]);
        assert_eq!([dir.shell("cat out r.json"), dir.shell("ls -A")], ["earlier\nearlier\n", &files], "{command}");
        dir.shell(&format!("exec 3<>closed 4>closed 3<&-; basewise {command} >&4"));
    }
}

#[test]
fn a_signal_keeps_earlier_outputs_and_only_sigkill_leaves_anything() {
    let dir = Dir::simulated("--length 3k", "--depth 10");
    dir.shell("echo earlier >out.fa; mkfifo pipe");
    let files = dir.shell("ls -A");
    // The shell's open of the pipe returns once basewise has made its temporary files and opens it too.
    let start =
        "basewise consensus -1 pipe -r ref.fa -o out.fa --vcf out.vcf --json r.json & exec 3>pipe; ls .basewise-*";
    for (signal, code) in [("TERM", 143), ("HUP", 129), ("KILL", 137)] {
        dir.refuses(&format!("env --default-signal {start}; kill -{signal} $!; wait $!"), code, &[]);
        assert_eq!(
            [dir.text("out.fa"), dir.shell(if signal == "KILL" { "ls" } else { "ls -A" })],
            ["earlier\n", &files]
        );
    }
    dir.shell(&format!("trap '' HUP; {start}; kill -HUP $!; cat reads.fq >&3; exec 3>&-; wait $!"));
    assert!(dir.sequence("out.fa").len() > 2900);
}

#[test]
fn running_out_of_memory_is_an_error_that_leaves_nothing() {
    let dir = Dir::simulated("--length 2M", "--depth 1");
    let files = dir.shell("ls -A");
    let mut failures = 0;
    // At different caps, threads, our own code and minimap2 are the first to find no memory.
    for megabytes in (10..130).step_by(6) {
        let command = "basewise consensus -r ref.fa -1 reads.fq -t 2 -o out.fa --json r.json && rm out.fa r.json";
        let output = dir.run(&format!("ulimit -c 0 -d {megabytes}000; TMPDIR=. {command}"));
        let says_why = output.status.code() == Some(1) && String::from_utf8_lossy(&output.stderr).contains("memory");
        assert!(says_why || output.status.success(), "{megabytes} MB: {output:?}");
        assert_eq!(dir.shell("ls -A"), files);
        failures += usize::from(says_why);
    }
    assert!(failures >= 5);
}

#[test]
fn a_run_folder_that_was_not_finished_is_removed() {
    let dir = Dir::new();
    dir.shell("mkdir empty; mkfifo pipe more");
    for folder in ["empty", "empty/new/run"] {
        let simulate = format!("basewise simulate intensities --read-structure 2T --clusters 9 -o {folder}");
        dir.refuses(&format!("{simulate} --truth /dev/full"), 1, &["No space"]);
        assert_eq!(dir.shell("find empty"), "empty\n");
        // It has begun the folder when it opens the first pipe, and cannot get past the second.
        let stopped = format!("{simulate} --truth pipe --save-model more & exec 3<pipe; kill $!; wait $!");
        dir.refuses(&stopped, 143, &[]);
        assert_eq!(dir.shell("find empty"), "empty\n");
    }
}

#[test]
fn twenty_runs_in_one_folder_do_not_disturb_each_other() {
    let dir = Dir::simulated("--length 3k", "--depth 10");
    let alone = dir.ok("consensus -1 reads.fq -r ref.fa");
    dir.shell(
        "export TMPDIR=$PWD; seq 20 | xargs -P 20 -I N basewise consensus -1 reads.fq -r ref.fa -o N.fa --vcf same.vcf",
    );
    assert!((1..=20).all(|number| dir.text(&format!("{number}.fa")) == alone));
    assert_eq!(dir.shell("ls -A"), dir.shell("ls"));
    assert_eq!(dir.text("same.vcf"), dir.ok("consensus -1 reads.fq -r ref.fa -o /dev/null --vcf -"));
}

#[test]
fn a_file_cut_anywhere_is_refused_or_is_whole_records() {
    let dir = Dir::simulated("--length 600", "--depth 3");
    dir.shell(
        "for end in gz bz2 xz zst; do basewise simulate reads truth.fa --depth 3 -o reads.$end; done
         basewise consensus -r ref.fa -1 reads.fq --bam reads.bam --save-model model.json --aligned aligned.fa -o /dev/null
         basewise simulate intensities --read-structure 4T --clusters 20 -o run; mv run/RunInfo.xml .
         mv run/Data/Intensities/L001/C1.1/s_1_1.cif .; mkdir one",
    );
    let reads = "simulate genome --length 99 | basewise consensus -r - -1 cut";
    for (file, cut, command) in [
        ("reads.gz", "cut", reads),
        ("reads.bz2", "cut", reads),
        ("reads.xz", "cut", reads),
        ("reads.zst", "cut", reads),
        ("reads.fq", "cut", reads),
        ("reads.bam", "cut", "consensus cut -r ref.fa"),
        ("model.json", "cut", "consensus reads.bam -r ref.fa --model cut"),
        ("aligned.fa", "cut", "compare <(sed s/sample/whole/ aligned.fa) cut"),
        ("s_1_1.cif", "one/s_1_1.cif", "basecall one"),
    ] {
        let whole = dir.bytes(file);
        let ends =
            (1..14).chain((14..whole.len()).step_by(whole.len() / 12)).chain([29, 28, 9, 2].map(|it| whole.len() - it));
        for part in ends.map(|end| &whole[..end]) {
            dir.write(cut, part);
            let output = dir.run(&format!("basewise {command} -o out"));
            let is_whole = match file {
                "reads.fq" => String::from_utf8_lossy(part).lines().count().is_multiple_of(4),
                // FASTQ needs no end block.
                "reads.gz" => part.len() + 28 == whole.len(),
                // Its last frame is empty, and has nine bytes.
                "reads.zst" => part.len() + 9 == whole.len(),
                _ => false,
            };
            let is_refused = output.status.code() == Some(1) && !dir.path("out").exists();
            assert!(
                is_refused || is_whole && output.status.success(),
                "{file} at {} of {}: {output:?}",
                part.len(),
                whole.len()
            );
            _ = std::fs::remove_file(dir.path("out"));
        }
    }
}

#[test]
fn input_past_a_limit_is_refused_in_little_memory() {
    let dir = Dir::simulated("--length 600", "--depth 3");
    dir.write("m.ant", "X -> ; k * X\nX = 5; k = 1");
    dir.write("s_1_1.cif", b"CIF\x01\x02\x01\x00\x4c\x00\xff\xff\xff\xff");
    // Its dictionary is 4 GiB.
    dir.write(
        "greedy.xz",
        b"\xfd\x37\x7a\x58\x5a\x00\x00\x01\x69\x22\xde\x36\x02\x00\x21\x01\x28\x00\x00\x00\xe6\xa0\x11\xb3",
    );
    // Text, contigs, and a contig's name.
    for (number, sizes) in [&[1 << 30][..], &[0, 1 << 30], &[0, 1, 1u32 << 30]].into_iter().enumerate() {
        let sizes = Vec::from_iter(sizes.iter().flat_map(|size| size.to_le_bytes()));
        dir.write(&format!("{number}.start"), [b"BAM\x01", &sizes[..]].concat());
    }
    let bam = |number: usize| format!("consensus -r ref.fa <(cat {number}.start /dev/zero | gzip -1)");
    dir.shell("basewise simulate intensities --read-structure 1T --clusters 1 -o run; truncate -s 1G run/RunInfo.xml");
    let wide = |columns: usize| format!(r"printf 'time\tX'; printf '\tn%.0s' $(seq {columns}); echo");
    let endless = |start: &str| format!("<(printf '{start}'; tr '\\0' A </dev/zero)");
    for (command, word) in [
        (format!("correct {}", endless("@r\\n")), "64 MiB"),
        (format!("assemble {}", endless(">r\\n")), "64 MiB"),
        (format!("consensus reads.sam -r {}", endless(">")), "64 MiB"),
        (format!("consensus -r ref.fa <(gzip -1 < {})", endless("@HD\\tVN:1.6\\n@CO\\t")), "MiB"),
        (format!("grn-infer m.ant {}", endless("time,X\\n")), "1 MiB"),
        (format!("simulate network --times 1 {}", endless("")), "32 MiB"),
        ("simulate network --times 1 <(echo '<sbml>'; yes '<a>' | head -999999)".into(), "deep"),
        ("basecall s_1_1.cif".into(), "clusters"),
        ("basecall run".into(), "4 MiB"),
        (format!("basecall {}", endless("1 1 ")), "64 MiB"),
        ("basecall <(yes 1 | head -8008 | tr '\\n' ' ')".into(), "line 1: the cluster has more than the limit of 2000"),
        (format!("break-merge ref.fa reads.fq -a {}", endless("r")), "64 MiB"),
        (format!("consensus reads.sam -r truth.fa --mask {}", endless("\\n")), "line 2: the line is longer"),
        (format!("consensus reads.sam -r truth.fa --model {}", endless("{")), "16 MiB"),
        (format!("consensus -r ref.fa <(yes $'@CO\\t{}')", "x".repeat(999)), "256 MiB"),
        (bam(0), "256 MiB"),
        (bam(1), "256 MiB"),
        (bam(2), "256 MiB"),
        ("correct greedy.xz".into(), "memory limit"),
        ("grn-infer m.ant <(yes 1,2)".into(), "64 MiB"),
        (format!("grn-infer m.ant <({})", wide(20_000)), "16384 columns"),
        (format!("grn-infer m.ant <({}; seq 9999)", wide(9999)), "10000000 cells"),
    ] {
        dir.refuses(&format!("ulimit -d 1500000; timeout 60 basewise {command} -t 2"), 1, &[word]);
    }
}
