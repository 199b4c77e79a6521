//! `limits consensus`.

use crate::support::Dir;
use crate::support::score::genie_errors;

#[test]
fn the_bound_measured_from_alignments_is_what_a_genie_makes_on_them() {
    let dir = Dir::simulated(
        "--length 500k --substitution-rate 0.02 --indel-rate 0",
        "--length 50 --depth 3 --error-rate 0.03",
    );
    let genie = genie_errors(&dir.text("reads.sam"), &dir.sequence("ref.fa"), &dir.sequence("truth.fa"), 0.02) as f64;
    dir.ok("limits consensus reads.sam --divergence 0.02 --json out.json -o table.tsv");
    let bound = &dir.json("out.json")["at_depth"];
    assert!((bound["depth"].as_f64().unwrap() - 3.0).abs() < 0.01);
    assert!((bound["expected_errors"].as_f64().unwrap() - genie).abs() < 4.0 * genie.sqrt(), "{bound} against {genie}");
    assert_eq!(dir.rows("table.tsv")[1][2].parse::<f64>().unwrap(), bound["least_error_rate"].as_f64().unwrap());
}

#[test]
fn the_needed_depth_is_the_least_that_reaches_the_target() {
    let dir = Dir::new();
    let report = |flags: &str| {
        dir.ok(&format!("limits consensus --qualities 30:80%,10:20% {flags} --json out.json"));
        dir.json("out.json")
    };
    let needed = report("--target-error-rate Q60")["needed"]["depth"].as_f64().unwrap();
    let error_at = |depth: f64| report(&format!("--depth {depth}"))["at_depth"]["least_error_rate"].as_f64().unwrap();
    assert!(error_at(needed) <= 1e-6 && error_at(needed - 0.1) > 1e-6 && (14.0..18.0).contains(&needed), "{needed}");
    dir.refuses(
        "basewise limits consensus --qualities 1 --target-error-rate 1e-6 --strict",
        1,
        &["target_out_of_reach"],
    );
    dir.refuses("basewise limits consensus --depth 5", 2, &["required"]);
}

#[test]
fn shares_may_mix_with_percentages_and_a_genome_may_exceed_any_contig() {
    let table = |qualities| Dir::new().ok(&format!("limits consensus --qualities {qualities} --genome-size 3.1G"));
    assert_eq!(table("35:75%,12:0.25"), table("35:0.75,12:0.25"));
}

#[test]
#[ignore = "needs samtools"]
fn cram_is_measured_without_its_reference() {
    let dir = Dir::simulated("--length 5k", "--depth 5");
    dir.shell("samtools sort reads.sam | samtools view -C -T truth.fa -o reads.cram; rm truth.fa*");
    assert_eq!(dir.ok("limits consensus reads.cram"), dir.ok("limits consensus reads.sam"));
}
