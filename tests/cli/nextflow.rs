//! The Nextflow modules' scripts, evaluated by Groovy and run by bash. Nextflow itself does not run.

use crate::support::{Dir, PROJECT};

/// A module, its inputs in Groovy, and its `task.ext.args`.
const CASES: [(&str, &str, &str); 18] = [
    ("assemble", "reads = ['../R1.fq.gz', '../R2.fq.gz']", ""),
    ("assemble", "reads = ['../R1.fq.gz', '../R2.fq.gz', '../long.fq.gz']", ""),
    ("basecall", "run = '../run'; model = '../run_model.json'", "--tiles 1101,1"),
    ("breakmerge", "contigs = '../ref.fa'; long_reads = '../few_long.fq.gz'", ""),
    ("compare", "aligned = ['../2.aligned.fa', '../1.aligned.fa']; mask = []", "--threshold 5"),
    ("consensus", "reads = '../large.bam'; reference = '../large.fa'", "--region chr2"),
    ("consensus", "reads = ['../R1.fq.gz', '../R2.fq.gz']; reference = '../ref.fa'", ""),
    ("correct", "reads = ['../R1.fq.gz', '../R2.fq.gz']", ""),
    ("correct", "reads = ['../R1.fq.gz', '../R2.fq.gz']; meta.single_end = true", ""),
    ("finish", "contigs = '../ref.fa'; long_reads = '../few_long.fq.gz'; short_reads = []", ""),
    (
        "finish",
        "contigs = '../ref.fa'; long_reads = '../few_long.fq.gz'; short_reads = ['../R1.fq.gz', '../R2.fq.gz']",
        "",
    ),
    (
        "grninfer",
        "model = '../data/viral.ant'; series = '../series.tsv'",
        "--dynamics ode --prior c2=gamma\\\\(1,1\\\\) --noise-sd 1",
    ),
    ("limits", "kind = 'consensus'; source = []", "--error-rate 1% --depth 8"),
    ("limits", "kind = 'assembly'; source = '../ref.fa'", ""),
    ("limits", "kind = 'network'; source = '../data/viral.ant'", "--times 1:9 --noise-sd 1"),
    ("simulate", "kind = 'genome'; source = []", "--length 1k"),
    ("simulate", "kind = 'reads'; source = '../ref.fa'", "--depth 1"),
    ("simulate", "kind = 'intensities'; source = []", "--clusters 10"),
];

/// Nextflow 24 stops with "already defined in the process scope" where a `def` uses a variable that was set without
/// one.
#[test]
fn no_declaration_uses_a_variable_of_the_process_scope() {
    for (module, _, _) in CASES {
        let text = std::fs::read_to_string(format!("{PROJECT}/nextflow/modules/basewise/{module}/main.nf")).unwrap();
        let assignments = Vec::from_iter(text.lines().filter_map(|line| line.trim().split_once(" = ")));
        let bare = Vec::from_iter(assignments.iter().map(|it| it.0).filter(|name| !name.starts_with("def ")));
        assert!(bare.contains(&"prefix"));
        for (name, value) in assignments.iter().filter(|(name, _)| name.starts_with("def ")) {
            let mut words = value.split(|it: char| !it.is_alphanumeric() && it != '_');
            assert!(!words.any(|word| bare.contains(&word)), "{module}: {name}");
        }
    }
}

#[test]
#[ignore = "needs groovy"]
fn each_modules_script_and_stub_write_its_outputs() {
    let (dir, folder) = (Dir::of_demo(), format!("{PROJECT}/nextflow/modules/basewise"));
    dir.ok("simulate network data/viral.ant --times 1:5 --noise-sd 1 --dynamics ode -o series.tsv");
    dir.shell("for n in 1 2; do basewise consensus -r ref.fa R$n.fq.gz --aligned $n.aligned.fa; done");
    let untested = std::fs::read_dir(&folder).unwrap().map(|it| it.unwrap().file_name());
    assert_eq!(untested.filter(|name| CASES.iter().all(|case| name != case.0)).count(), 0);

    let (mut program, mut jobs) = (String::new(), Vec::new());
    for (number, (module, inputs, args)) in CASES.into_iter().enumerate() {
        let text = std::fs::read_to_string(format!("{folder}/{module}/main.nf")).unwrap();
        let (head, bodies) = text.trim_end().trim_end_matches('}').split_once("    script:\n").unwrap();
        let outputs = head
            .lines()
            .filter(|line| !line.contains("optional"))
            .filter_map(|line| line.split("path(\"").nth(1))
            .map(|rest| rest.split('"').next().unwrap().replace("${prefix}", "S1"));
        for (kind, body) in ["script", "stub"].into_iter().zip(bodies.split("    stub:\n")) {
            program += &format!(
                "meta = [id: 'S1']; task = [cpus: 2, process: 'P', ext: [args: '{args}']]; {inputs}
                 new File('{kind}{number}.sh').text = {{ ->\n{body} }}()\n"
            );
            jobs.push((format!("{kind}{number}"), Vec::from_iter(outputs.clone())));
        }
    }
    dir.write("all.groovy", program);
    // Debian's launcher looks for a Java that its package does not require.
    dir.shell("JAVA_HOME=${JAVA_HOME:-$(realpath \"$(command -v java)\" | sed 's,/bin/java$,,')} groovy all.groovy");
    for (job, outputs) in jobs {
        dir.shell(&format!("mkdir {job}; cd {job}; bash -eu ../{job}.sh"));
        outputs.iter().for_each(|pattern| _ = dir.shell(&format!("cd {job}; test -n \"$(ls -d {pattern})\"")));
        assert_eq!(
            dir.text(&format!("{job}/versions.yml")),
            format!("\"P\":\n    basewise: {}\n", env!("CARGO_PKG_VERSION"))
        );
    }
}
