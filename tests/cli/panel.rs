//! `consensus --panel`.

use crate::support::{Dir, data, fasta};

/// A panel of the relatives `A`, `B` and `C` and the unrelated `D`, with a sample of each in a file of its own.
fn panel(divergence: f64) -> Dir {
    let dir = Dir::new();
    dir.shell(&format!(
        "relative() {{ basewise simulate genome --from $1 --substitution-rate $2 --indel-rate 0 --seed $3 -o /dev/null --relative -; }}
         basewise simulate genome --length 6k -o root.fa; basewise simulate genome --length 3k --seed 2 | sed '1s/.*/>D/' >D.fa
         seed=10; for name in A B C; do ((++seed)); relative root.fa {divergence} $seed | sed \"1s/.*/>$name/\" >$name.fa; done
         for name in A B C D; do relative $name.fa 0.002 $((++seed)) >$name.truth.fa; done; cat [A-D].fa >panel.fa"
    ));
    dir
}

fn called(dir: &Dir, samples: &[(&str, usize)], reads: &str) -> Vec<(String, String)> {
    dir.write("reads.fq", "");
    for (seed, (name, depth)) in samples.iter().enumerate() {
        dir.ok(&format!("simulate reads {name}.truth.fa {reads} --depth {depth} --seed {seed} >>reads.fq"));
    }
    fasta(&dir.ok("consensus -r panel.fa --panel reads.fq --json out.json --aligned aligned.fa --bam out.bam"))
}

fn names(found: &[(String, String)]) -> String {
    found.iter().map(|it| &it.0[..]).collect()
}

const READS: [&str; 2] = ["--read-type paired", "--read-type long --length 1500 --error-rate 5%"];

#[test]
fn a_co_infection_gives_each_genome_and_no_other() {
    for (divergence, reads) in [0.01, 0.08].into_iter().flat_map(|divergence| READS.map(|reads| (divergence, reads))) {
        let dir = panel(divergence);
        let found = called(&dir, &[("A", 200), ("C", 50), ("D", 40)], reads);
        assert_eq!(names(&found), "ACD", "{divergence} {reads}");
        for (name, sequence) in &found {
            let truth = dir.sequence(&format!("{name}.truth.fa"));
            assert!(sequence.split('N').all(|piece| truth.contains(piece)), "{name} {divergence} {reads}");
            assert!(10 * sequence.matches('N').count() < truth.len());
        }
        assert_eq!(dir.sequence("aligned.fa")[6000..12_000], "N".repeat(6000));
        assert_eq!(fasta(&dir.ok("consensus -r panel.fa --panel out.bam")).len(), 3);
    }
}

#[test]
fn one_genome_between_two_members_is_called_once() {
    for (divergence, reads) in [0.01, 0.05].into_iter().flat_map(|divergence| READS.map(|reads| (divergence, reads))) {
        let dir = panel(divergence);
        let mosaic = [&dir.sequence("A.fa")[..3500], &dir.sequence("B.fa")[3500..]].concat();
        dir.write("mosaic.truth.fa", format!(">m\n{mosaic}\n"));
        let found = called(&dir, &[("mosaic", 150)], reads);
        assert_eq!(found.len(), 1, "{divergence} {reads}");
        assert!(found[0].1.contains(&mosaic[300..5700]));
        assert!(dir.json("out.json")["panel"].as_array().unwrap().iter().any(|it| it["outcome"] == "same_genome"));
    }
}

#[test]
fn stray_reads_choose_nothing() {
    let dir = panel(0.05);
    dir.shell("basewise simulate reads D.fa --depth 0.3 -o stray.fq; basewise simulate genome --length 2k --seed 7 | basewise simulate reads - >host.fq");
    for (reads, status) in [("stray.fq", "nothing_chosen"), ("host.fq", "no_reads_placed"), ("/dev/null", "no_reads")] {
        assert_eq!(
            dir.ok(&format!(
                "consensus -r panel.fa --panel -1 {reads} --json out.json --html out.html --close-gaps --aligned a.fa"
            )),
            ""
        );
        assert_eq!((dir.json("out.json")["status"].as_str(), dir.sequence("a.fa")), (Some(status), "N".repeat(21_000)));
    }
}

#[test]
#[ignore = "needs the real data"]
fn two_influenza_subtypes_are_found_in_real_reads() {
    let (panel, reads) = (data("long/influenza/panel.fa"), data("long/influenza/H2N4-and-H3N2.fq.gz"));
    let found = fasta(&Dir::new().ok(&format!("consensus -r {panel} --panel {reads}")));
    assert_eq!(names(&found), "A_MPA_NPA_NSA_PAA_PB1A_PB2A_HA_H2A_HA_H3A_NA_N2A_NA_N4");
}
