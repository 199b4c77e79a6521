//! The Snakemake workflow, MultiQC, and what a cluster's jobs rely on.

use crate::support::assembly::Truth;
use crate::support::outbreak::{ISOLATES, true_matrix};
use crate::support::{Dir, PROJECT};

fn snakemake(flags: &str) -> String {
    format!(
        "snakemake --snakefile '{PROJECT}/workflow/Snakefile' --cores 2 {flags} --config samples=samples.csv region_size=10k"
    )
}

#[test]
#[ignore = "needs snakemake and multiqc"]
fn the_workflow_resumes_after_a_kill_and_finishes_every_kind_of_sample() {
    let dir = Dir::of_demo();
    dir.shell(&format!(
        "set -m; trap 'cat first.log >&2' EXIT; touch first.log; {} 2>first.log &
         until [ $(grep -c ^Finished first.log) -ge 6 ]; do
           kill -0 $!; [ $SECONDS -lt 200 ] || break; sleep 0.05
         done
         kill -KILL -- -$!; wait; test $(grep -c ^Finished first.log) -ge 6; test ! -e results/multiqc.html",
        snakemake("")
    ));
    dir.shell(&format!("{}; {} 2>second.log || (cat second.log >&2; false)", snakemake("--unlock"), snakemake("")));
    let done = |log: &str| dir.text(log).matches("\nFinished job").count();
    assert!(
        done("first.log") >= 6 && dir.text("second.log").contains(&format!("{0} of {0} steps", done("second.log")))
    );
    assert!(dir.shell(&(snakemake("") + " 2>&1")).contains("Nothing to be done"));

    let truth = dir.sequence("truth.fa");
    assert!(dir.sequence("results/isolate.fa") == truth);
    for sample in ["hybrid", "thin", "drafted"] {
        let errors = Truth::new(&[&truth]).errors_as_circle(&dir.sequence(&format!("results/{sample}.fa")));
        assert_eq!(errors, Some(0), "{sample}");
    }
    let built_from =
        |sample| dir.json(&format!("results/{sample}/assemble/report.json"))["contigs"][0]["built_from"].clone();
    assert_eq!(["hybrid", "thin"].map(built_from), ["long_reads", "short_reads"]);
    assert!(dir.json("results/raw/consensus/report.json")["breadth"].as_f64().unwrap() > 0.99);
    assert_eq!(dir.text("results/failed.fa"), "");
    dir.shell(&format!("'{PROJECT}/scripts/check-demo'"));

    let rows = dir.rows("results/multiqc_data/multiqc_basewise_consensus_table.txt");
    let column = rows[0].iter().position(|title| title.to_lowercase() == "substitutions").unwrap();
    let found = rows.iter().find(|row| row[0] == "isolate").unwrap()[column].parse::<f64>().ok();
    assert_eq!(found, dir.json("results/isolate/consensus/report.json")["substitutions"].as_f64());
    // A header, three samples, and the four regions of another.
    assert_eq!(rows.len(), 8);
    assert!(dir.text("results/multiqc_data/multiqc_basewise_assemble_table.txt").contains("no_reads"));
}

#[test]
#[ignore = "needs snakemake and multiqc"]
fn multiqc_keeps_alike_names_apart_and_gets_twice_the_memory_on_a_retry() {
    let dir = Dir::simulated("--length 2k", "--depth 5");
    dir.write("samples.csv", "sample,short1,reference\nS,reads.fq,ref.fa\nS_trimmed,reads.fq,ref.fa\n");
    // This stand-in fails once, and then runs the real program.
    dir.shell(
        r#"mkdir bin; printf '#!/bin/sh\nmkdir failed && exit 1\nexec %s "$@"\n' "$(command -v multiqc)" >bin/multiqc
           chmod +x bin/multiqc"#,
    );
    let log = dir.shell(&format!("PATH=$PWD/bin:$PATH {} 2>&1", snakemake("--retries 1")));
    assert!(log.contains("mem_mb=2000") && log.contains("mem_mb=4000"), "{log}");
    let rows = dir.rows("results/multiqc_data/multiqc_basewise_consensus_table.txt");
    assert_eq!(Vec::from_iter(rows[1..].iter().map(|row| &row[0])), ["S", "S_trimmed"]);
}

#[test]
#[ignore = "needs snakemake"]
fn an_outbreak_of_eight_isolates_goes_through_the_workflow_to_its_true_distances() {
    let dir = Dir::of_outbreak();
    let rows = ISOLATES.map(|(name, ..)| format!("{name},{name}.fq,./ref.fa,genes.gff\n")).concat();
    dir.write(
        "samples.csv",
        format!("sample,short1,reference,annotation,primers\n{rows}amplicons,A.fq,A.fa,,scheme.bed\n"),
    );
    dir.write("genes.gff", "chr\t.\trRNA\t1\t9000\t.\t+\t.\tName=rrl\n");
    dir.write("scheme.bed", "chr\t100\t124\ta_LEFT\nchr\t500\t524\ta_RIGHT\n");
    dir.shell(&(snakemake("") + " multiqc=false"));
    assert_eq!(
        [dir.text("results/compare/ref/distances.tsv"), dir.shell("ls results/compare")],
        [true_matrix(), "ref\n".into()]
    );
    assert!(dir.text("results/A/consensus/variants.tsv").contains("\trrl\t"));
    assert_eq!(dir.json("results/amplicons/consensus/report.json")["amplicons"][0]["name"], "a");
}

#[test]
#[ignore = "needs python3"]
fn a_sheet_is_read_as_people_save_it_or_refused_with_its_line() {
    let dir = Dir::new();
    dir.shell("touch a.fq b.fq 'c d.fq'");
    let read = format!(
        "PYTHONPATH='{PROJECT}/workflow/scripts' python3 -Bc 'import sheet, pathlib; print(sheet.read(pathlib.Path(\"s\")))'"
    );
    let parsed = |sheet: &str| {
        dir.write("s", sheet);
        dir.shell(&read)
    };
    let clean = parsed("sample\tshort1\tlong\nS1\ta.fq,b.fq\t\nS2\t\tc d.fq\n");
    assert_eq!(
        parsed("\u{feff}My run\r\n\r\nSample;Short1;Long;\r\nS1;a.fq, b.fq;NA;\r\n# next\r\nS2;;c d.fq;"),
        clean
    );
    assert_eq!(parsed("sample,long,short1,note\nS1,,\"a.fq,b.fq\",x\nS2,c d.fq\n"), clean);
    assert_eq!(parsed("sample,remarks,long,short1,runs,remarks\nS1,a.fq,,\"a.fq,b.fq\",2,x\nS2,,c d.fq\n"), clean);
    for (sheet, words) in [
        ("sample,long,long\nS1,a.fq,b.fq\n", ["line 1", "repeated"]),
        ("sample,long\nS1,a.fq\nS1,b.fq\n", ["line 3", "two rows"]),
        ("sample,long\nS1,a.fq,b.fq\n", ["line 2", "quote"]),
        ("sample,long\nS1,e.fq\n", ["line 2", "e.fq does not exist"]),
        ("sample,long,refrence\nS1,a.fq,b.fq\n", ["line 1", "refrence"]),
        ("sample,long\nS/1,a.fq\n", ["line 2", "name"]),
        ("sample,alignments\nS1,a.fq\n", ["line 2", "no reference"]),
    ] {
        dir.write("s", sheet);
        dir.refuses(&read, 1, &words);
    }
}

#[test]
fn the_default_number_of_threads_is_the_jobs_allocation() {
    let threads = |variables: &str| {
        // It opens its input once the threads have started, and only then does the shell's own open return.
        // One more thread only waits for signals.
        let script = "basewise limits assembly pipe -q >/dev/null & exec 3>pipe; ls /proc/$!/task | wc -l; kill $!";
        Dir::new().shell(&format!("mkfifo pipe; {variables} {script}")).trim().parse::<usize>().unwrap() - 1
    };
    assert_eq!(["SLURM_CPUS_PER_TASK=1", "NSLOTS=1"].map(threads), [1, 1]);
    assert_eq!(threads("SLURM_CPUS_PER_TASK=2"), std::thread::available_parallelism().unwrap().get().min(2));
}

#[test]
fn completions_and_man_pages_know_every_command() {
    let dir = Dir::new();
    let complete = |words: &str, place: usize| {
        let call = "_basewise basewise \"${COMP_WORDS[-1]}\" \"${COMP_WORDS[-2]}\"; echo \"${COMPREPLY[@]}\"";
        dir.shell(&format!(
            "set +e; source <(basewise completions bash); COMP_WORDS=({words}); COMP_CWORD={place}; {call}"
        ))
    };
    assert_eq!(complete("basewise gr", 1), "grn-infer\n");
    assert_eq!(complete("basewise consensus --close", 2), "--close-gaps\n");
    dir.ok("man --folder man1");
    assert!(
        dir.text("man1/basewise.1").contains(".TH basewise 1") && dir.path("man1/basewise-limits-network.1").exists()
    );
    assert_eq!(dir.ok("man break-merge"), dir.text("man1/basewise-break-merge.1"));
    dir.refuses("basewise man polish", 2, &["no command polish"]);
}
