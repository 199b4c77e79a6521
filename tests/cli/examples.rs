//! The commands in the docs run as they are written.

use crate::support::assembly::Truth;
use crate::support::{Dir, PROJECT, data, fasta};

/// The workflow has its own test, and Cargo and Slurm their scripts.
const STAND_INS: &str = "cargo() { :; }
    snakemake() { case \"$*\" in *slurm*) command snakemake --dry-run --slurm-no-account --executor dryrun \"$@\";; *) command snakemake --dry-run \"$@\";; esac; }";

fn commands(page: &str) -> String {
    let text = std::fs::read_to_string(format!("{PROJECT}/{page}")).unwrap();
    let blocks = text.split("```sh\n").skip(1).filter_map(|rest| rest.split("```").next()).map(String::from);
    let cells = text.split("| `basewise ").skip(1).filter(|_| page.ends_with("from-other-tools.md"));
    blocks.chain(cells.map(|rest| format!("basewise {}\n", rest.split('`').next().unwrap()))).collect()
}

#[test]
fn the_walk_through_gives_the_true_genome() {
    let dir = Dir::new();
    dir.shell(&commands("docs/walkthrough.md"));
    let truth = Truth::new(&["chromosome.fa", "plasmid.fa"].map(|name| dir.sequence(name)));
    let errors = Vec::from_iter(fasta(&dir.text("genome.fa")).iter().map(|it| truth.errors_as_circle(&it.1)));
    assert_eq!(errors, [Some(0); 2]);
    assert!(dir.text("report.html").contains("no warnings"));
}

#[test]
#[ignore = "needs BASEWISE_DATA, snakemake and multiqc"]
fn every_other_command_in_the_docs_runs() {
    let files = Dir::of_demo();
    files.shell(&format!(
        "for name in contigs draft first genome; do cp ref.fa $name.fa; done; cp truth.fa second.fa; head -3 truth.fa >genes.fa
         mv few_long.fq.gz reads.fq.gz; cp reads.fq.gz few_long.fq.gz; gzip -dc long.fq.gz long.fq.gz >growing.fq; cp -r run run_folder
         basewise consensus -r ref.fa -1 R1.fq.gz -2 R2.fq.gz --bam in.bam -o /dev/null
         basewise consensus -r ref.fa -1 long.fq.gz --bam long.bam -o /dev/null
         cp {}/*_int.txt.gz .; cp {} phiX.fa",
        data("intensities/phix-2x37"),
        data("genomes/phiX174.fa")
    ));
    let (letters, text) = (&fasta(&files.text("ref.fa"))[0], |name: &str, text: String| files.write(name, text));
    let (name, length) = (letters.0.split(' ').next().unwrap(), letters.1.len());
    let lines = String::from_iter(
        (0..length).step_by(60).map(|at| format!("{:>9} {}\n", at + 1, &letters.1[at..length.min(at + 60)])),
    );
    let features = "FEATURES             Location/Qualifiers\n     CDS             101..400\n";
    text(
        "ref.gbk",
        format!("LOCUS       {name} {length} bp    DNA     linear   BCT 01-JAN-2020\n{features}ORIGIN\n{lines}//\n"),
    );
    text("genes.gff", format!("##gff-version 3\n{name}\t.\tCDS\t101\t400\t.\t+\t0\tID=gene\n"));
    text("scheme.bed", format!("{name}\t50\t74\tv_1_LEFT\t1\t+\n{name}\t450\t474\tv_1_RIGHT\t1\t-\n"));
    text("mask.bed", format!("{name}\t1000\t2000\n"));
    files.shell(
        "cp ref.fa panel.fa; for name in A B C; do gzip -dc R1.fq.gz >$name.fq; done
         basewise consensus -r ref.gbk A.fq --sample S2 --aligned S2.aligned.fa -o /dev/null",
    );
    let pages = Dir::new().shell(&format!("cd '{PROJECT}'; grep -lE '^```sh|`basewise ' README.md docs/*.md"));
    // The recipes for `consensus` need other files, which `manual` makes.
    let pages = pages.lines().filter(|page| !["docs/consensus.md", "docs/walkthrough.md"].contains(page));
    let fault = |page: &str| {
        let setting = format!("export BASEWISE='{PROJECT}'; set +o pipefail; {STAND_INS}");
        let start = match page {
            "docs/compare.md" => "rm S2.aligned.fa",
            "docs/install.md" => "HOME=$PWD",
            "docs/simulate.md" | "docs/workflows.md" => "rm -r run",
            _ => "",
        };
        let script = format!("cp -a '{}'. .; {setting}\n{start}\n{}", files.path("").display(), commands(page));
        let output = Dir::new().run(&script);
        (!output.status.success()).then(|| format!("{page}:\n{}", String::from_utf8_lossy(&output.stderr)))
    };
    let faults = String::from_iter(pages.filter_map(fault));
    assert!(faults.is_empty(), "{faults}");
}
