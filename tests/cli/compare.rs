//! `consensus --aligned`, and `compare`.

use crate::support::outbreak::{ISOLATES, true_matrix};
use crate::support::sam::{REFERENCE, Sam, with};
use crate::support::{Dir, PROJECT, changed, fasta, random_letters};

#[test]
fn an_aligned_sample_has_the_references_coordinates() {
    let sample = [&with(10..11, "C")[..31], &REFERENCE[35..45], "AA", &REFERENCE[45..55]].concat();
    let dir = Sam::default().reads(20, 1, "31M4D10M2I10M", &sample).dir();
    dir.shell("printf '>plasmid\nacgtRT\n' >>ref.fa");
    let expected = [&with(10..11, "C")[..31], "----", &REFERENCE[35..55], &"N".repeat(11)].concat();
    for flags in ["", "--uncovered ref", "--uncovered drop", "--rounds 2"] {
        dir.ok(&format!("consensus reads.sam -r ref.fa --sample 'S 1' --aligned out.fa {flags}"));
        let (header, sequence) = fasta(&dir.text("out.fa")).remove(0);
        assert!(header.starts_with("S_1 reference_md5=") && header.ends_with(" chr:1-60 plasmid:1-6"), "{header}");
        assert_eq!(sequence, expected, "{flags}");
    }
    dir.ok("consensus reads.sam -r ref.fa --aligned out.fa --region chr:5-40");
    assert!(dir.sequence("out.fa") == expected[4..40] && dir.text("out.fa").contains(" chr:5-40\n"));
}

#[test]
fn an_outbreak_gives_its_true_distances_its_core_and_its_clusters() {
    let dir = Dir::of_outbreak();
    let page = std::fs::read_to_string(format!("{PROJECT}/docs/compare.md")).unwrap();
    dir.shell(page.split("```sh\n").nth(1).unwrap().split("```").next().unwrap());
    assert_eq!(dir.rows("distances.tsv")[1], ["A", "0", "2", "2"]);
    dir.shell(
        "basewise simulate reads A.fa --depth 2 -o poor.fq
         for name in D E F G H poor; do basewise consensus -r ref.fa $name.fq --aligned $name.aligned.fa; done",
    );
    let found = dir.ok("compare *.aligned.fa --core core.fa --json out.json --threshold 7");
    assert_eq!((found, dir.warnings("out.json")), (true_matrix(), vec!["samples_set_aside".into()]));
    let (report, core) = (dir.json("out.json"), fasta(&dir.text("core.fa")));
    let snps: usize = ISOLATES.iter().map(|it| it.2).sum::<usize>() - ISOLATES[0].2;
    assert!(core.len() == 8 && core.iter().all(|it| it.1.len() == snps) && report["core_snps"] == snps);
    let constant: usize = report["fconst"].as_str().unwrap().split(',').map(|it| it.parse::<usize>().unwrap()).sum();
    assert!(report["core_length"] == constant + snps && constant > 19_500);
    let clusters =
        Vec::from_iter(report["samples"].as_array().unwrap().iter().map(|it| it["cluster"].as_u64().unwrap_or(0)));
    assert_eq!(clusters, [1, 1, 1, 1, 2, 2, 2, 0, 0]);
    assert_eq!(dir.ok("compare <(cat *.aligned.fa | sed 's/^>sample/>x/' | awk '/^>/{sub(/x/, n++)} 1' | gzip) | cut -f 2- | tail -8"), dir.shell("basewise compare *.aligned.fa | cut -f 2- | tail -8"));
}

/// Writes samples of a reference whose two contigs have 200 and 100 bases.
fn written(samples: &[(&str, String)]) -> Dir {
    let dir = Dir::new();
    for (name, letters) in samples {
        dir.write(&format!("{name}.fa"), format!(">{name} reference_md5=0f chr:1-200 plasmid:1-100\n{letters}\n"));
    }
    dir
}

#[test]
fn a_missing_base_costs_only_its_own_pairs_and_a_mask_costs_all() {
    let a = random_letters(1, 300);
    let (b, c) = (changed(&changed(&a, 5), 250), [&a[..4], "N-", &a[6..]].concat());
    let dir = written(&[("A", a), ("B", b), ("C", c)]);
    assert_eq!(dir.ok("compare ?.fa"), "basewise\tA\tB\tC\nA\t0\t2\t0\nB\t2\t0\t1\nC\t0\t1\t0\n");
    dir.ok("compare ?.fa --sites core -o out.csv");
    assert_eq!(dir.text("out.csv"), "basewise,A,B,C\nA,0,1,0\nB,1,0,1\nC,0,1,0\n");
    let masked = dir.ok("compare ?.fa --mask <(echo plasmid 50 51) --json out.json");
    assert!(masked.contains("\nB\t1\t0\t0\n") && dir.json("out.json")["masked"] == 1);
    dir.refuses("basewise compare ?.fa --mask <(echo phage 1 2)", 1, &["no contig \"phage\""]);
    dir.refuses("basewise compare A.fa --strict", 1, &["too_few_samples"]);
}

#[test]
fn samples_that_cannot_be_compared_are_refused() {
    let a = random_letters(1, 300);
    let dir = written(&[("A", a.clone()), ("B", a.clone())]);
    for (second, words) in [
        ("sed s/=0f/=1f/ B.fa".into(), "another reference than A.fa"),
        ("sed s/chr:1-200/chr:2-201/ B.fa".into(), "another region"),
        ("head -c 200 B.fa".into(), "truncated"),
        ("cat A.fa".into(), "also the name of a sample in A.fa"),
        (format!("echo '>B'; echo {}", &a[1..]), "has 299 bases"),
        (format!("echo '>B'; echo {}A", &a[1..]), "not in one reference's coordinates"),
        ("true".into(), "no sequence"),
    ] {
        dir.refuses(&format!("basewise compare A.fa <({second}) -o out.tsv"), 1, &[words]);
        assert!(!dir.path("out.tsv").exists());
    }
    dir.ok("compare A.fa <(sed 's/ .*//' B.fa) --json out.json");
    assert_eq!(dir.warnings("out.json"), ["reference_unknown"]);
}
