//! How every command behaves in a pipeline: exit codes, streams, and files that are whole or absent.

use crate::support::{Dir, only, random_letters};

fn sample() -> Dir {
    Dir::simulated("--length 3k --indel-rate 0", "--depth 10")
}

#[test]
fn bad_usage_exits_with_2() {
    let dir = sample();
    dir.refuses("basewise consensus reads.sam", 2, &["--reference"]);
    dir.refuses("basewise consensus reads.sam -r ref.fa -1 reads.fq", 2, &["cannot be used with"]);
    dir.refuses("basewise consensus reads.sam -r ref.fa -t 0", 2, &["--threads"]);
    dir.refuses("basewise consensus reads.sam -r ref.fa --region chr1:9-3", 2, &["NAME:START-END"]);
    dir.refuses("basewise consensus reads.sam -r ref.fa --vcf -", 2, &["standard output"]);
    dir.refuses("basewise consensus - -r -", 2, &["standard input"]);
    dir.refuses("basewise simulate genome --length 1k --repeat 600x2", 2, &["1200 bases"]);
}

#[test]
fn an_output_never_replaces_an_input_or_another_output() {
    let dir = sample();
    let before = dir.text("ref.fa");
    dir.refuses("ln -s ref.fa link.fa; basewise consensus reads.sam -r ref.fa -o link.fa", 2, &["link.fa is an input"]);
    dir.refuses("basewise consensus reads.sam -r ref.fa --json ./ref.fa", 2, &["is an input"]);
    dir.refuses("basewise consensus reads.sam -r ref.fa -o x --vcf ./x", 2, &["two outputs"]);
    assert_eq!(dir.text("ref.fa"), before);
}

#[test]
fn a_failed_run_leaves_earlier_outputs_and_nothing_else() {
    let dir = sample();
    dir.write("out.fa", "earlier");
    let files = dir.shell("ls -A");
    dir.refuses("basewise consensus <(cat reads.sam; echo broken) -r ref.fa -o out.fa --vcf out.vcf", 1, &["line"]);
    dir.refuses("basewise consensus reads.sam -r ref.fa -o out.fa --json /dev/full", 1, &["/dev/full", "No space"]);
    dir.refuses("basewise consensus reads.sam -r ref.fa -o out.fa --vcf no/such.vcf", 1, &["no/such.vcf"]);
    assert_eq!((dir.text("out.fa").as_str(), dir.shell("ls -A")), ("earlier", files));
}

#[test]
fn pipes_and_devices_work_as_outputs() {
    let dir = sample();
    let expected = dir.ok("consensus reads.sam -r ref.fa");
    assert_eq!(dir.ok("consensus reads.sam -r ref.fa -o /dev/stdout"), expected);
    assert_eq!(dir.shell("mkfifo pipe; basewise consensus reads.sam -r ref.fa -o pipe & cat pipe; wait"), expected);
    assert_eq!(dir.shell("basewise consensus reads.sam -r ref.fa -o out.fa.gz; gzip -dc out.fa.gz"), expected);
}

#[test]
fn a_closed_pipe_ends_the_run_quietly() {
    let output = Dir::new().run("basewise simulate genome --length 3M | head -c 5");
    assert_eq!((output.status.code(), &output.stdout[..], &output.stderr[..]), (Some(0), &b">chr1"[..], &b""[..]));
}

#[test]
fn a_run_that_can_do_nothing_says_why_and_still_writes_valid_output() {
    let dir = sample();
    dir.write("empty.fq", "");
    dir.write("foreign.fa", format!(">x\n{}\n", random_letters(9, 150)));
    for (input, status) in [
        ("-1 empty.fq", "no_reads"),
        ("-1 foreign.fa", "no_reads_placed"),
        ("reads.sam --min-depth 99", "nothing_called"),
    ] {
        let output = dir.run(&format!("basewise consensus {input} -r ref.fa -q --json out.json"));
        assert!(output.status.success() && String::from_utf8(output.stderr).unwrap().contains("warning"));
        assert_eq!(only(&String::from_utf8(output.stdout).unwrap()), "N".repeat(3000));
        let report = dir.json("out.json");
        assert_eq!(
            (&report["status"], &report["breadth"], &report["format_version"]),
            (&status.into(), &0.0.into(), &1.into())
        );
        dir.refuses(&format!("basewise consensus {input} -r ref.fa --strict"), 1, &[status]);
    }
}

#[test]
fn the_log_states_what_was_measured_unless_quiet() {
    let dir = sample();
    let log = |flags: &str| {
        String::from_utf8(dir.run(&format!("basewise consensus reads.sam -r ref.fa {flags}")).stderr).unwrap()
    };
    assert!(log("").contains("200 short reads of 150 bases") && log("").contains("depth 10.0"));
    assert!(log("--error-rate 3% --divergence 0.002").contains("3.00% errors, depth 10.0, 0.20% from the reference"));
    assert_eq!(log("-q"), "");
}
