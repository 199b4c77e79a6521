//! The papers' claims, and the default's, on simulated reads whose truth is known.

use crate::support::score::{distance, genie_errors, lifted};
use crate::support::{Dir, random_letters};

/// With no indels between them, true alignments to the sample are also true alignments to the reference.
const SUBSTITUTIONS_ONLY: &str = "--substitution-rate 0.01 --indel-rate 0";

fn errors(dir: &Dir, arguments: &str) -> usize {
    distance(&dir.consensus(&format!("{arguments} -r ref.fa --uncovered ref")), &dir.sequence("truth.fa"))
}

#[test]
fn the_papers_methods_rank_as_the_papers_say() {
    let dir = Dir::simulated(&format!("--length 100k {SUBSTITUTIONS_ONLY}"), "--length 76 --depth 6 --error-rate 0.06");
    let method = |name: &str| dir.consensus(&format!("reads.sam -r ref.fa --uncovered ref --method {name}"));
    // The papers use the reference only to place reads, so here it must give `map` no prior.
    let truth = dir.sequence("truth.fa");
    dir.write("ref.fa", format!(">chr1\n{}\n", "N".repeat(truth.len())));
    let wrong = |name: &str| distance(&method(name), &truth);
    let [plurality, passing, passing_2013, binary, power, map] =
        ["plurality", "message-passing", "message-passing-2013", "binary", "power-iteration", "map"].map(wrong);

    assert!(passing < plurality, "message passing beats plurality: {passing} against {plurality}");
    assert!(passing_2013 * 10 < plurality * 12, "its 2013 form is about as good: {passing_2013} against {plurality}");
    assert!(
        map <= passing && passing * 10 < map * 13,
        "and nears the genie, which MAP with exact qualities is: {passing} against {map}"
    );
    let disagreements = distance(&method("binary"), &method("power-iteration"));
    assert!(
        disagreements * 200 < truth.len(),
        "the binary form agrees with power iteration: {disagreements} ({binary}, {power})"
    );
}

#[test]
fn the_default_nears_the_genie_even_without_qualities() {
    let dir = Dir::simulated(&format!("--length 400k {SUBSTITUTIONS_ONLY}"), "--length 76 --depth 4 --error-rate 0.02");
    let genie = genie_errors(&dir.text("reads.sam"), &dir.sequence("ref.fa"), &dir.sequence("truth.fa"), 0.01);
    dir.ok("simulate reads truth.fa --length 76 --depth 4 --error-rate 0.02 --stated-qualities constant -o flat.fq --truth flat.sam");
    let (exact, flat, plurality) =
        (errors(&dir, "reads.sam"), errors(&dir, "flat.sam"), errors(&dir, "flat.sam --method plurality"));
    assert!(genie > 100 && exact * 10 <= genie * 11, "{exact} against the genie's {genie}");
    assert!(
        flat * 10 <= genie * 13 && flat * 3 < plurality * 2,
        "{flat} against the genie's {genie} and plurality's {plurality}"
    );
}

#[test]
fn stated_confidences_match_the_errors_made() {
    let dir = Dir::simulated(
        &format!("--length 600k {SUBSTITUTIONS_ONLY}"),
        "--length 76 --depth 3 --error-rate 0.04 --stated-qualities constant",
    );
    dir.ok("consensus reads.sam -r ref.fa --min-qual 0 -o out.fq --chain out.chain --json out.json");
    let (fastq, truth) = (dir.text("out.fq"), dir.sequence("truth.fa").into_bytes());
    let [letters, qualities] = [1, 3].map(|line| fastq.lines().nth(line).unwrap().as_bytes());
    let mut bins = [(0.0, 0.0); 7];
    for (old, new) in lifted(&dir.text("out.chain")).into_iter().filter(|&(_, new)| letters[new] != b'N') {
        let (expected, observed) = &mut bins[usize::from(qualities[new] - 33) / 10];
        *expected += 10f64.powf(-f64::from(qualities[new] - 33) / 10.0);
        *observed += f64::from(letters[new] != truth[old]);
    }
    assert!(bins[0].0 > 20.0 && bins[1].0 > 10.0, "there are errors to count: {bins:?}");
    for (expected, observed) in bins {
        assert!((observed - expected).abs() <= 3.0 * expected.sqrt() + 0.15 * expected + 1.0, "{bins:?}");
    }
    let (reported, observed) =
        (dir.json("out.json")["expected_errors"].as_f64().unwrap(), bins.iter().map(|bin| bin.1).sum::<f64>());
    assert!((reported / observed - 1.0).abs() < 0.25, "{reported} reported, {observed} made");
}

#[test]
fn the_model_recovers_the_simulators_rates() {
    let dir = Dir::simulated(
        "--length 100k --substitution-rate 0.02 --indel-rate 0",
        "--depth 20 --error-rate 0.01 --stated-qualities constant",
    );
    dir.ok("consensus reads.sam -r ref.fa -o out.fa --save-model model.json");
    let model = dir.json("model.json");
    let near = |found: &serde_json::Value, expected: f64| (found.as_f64().unwrap() / expected - 1.0).abs() < 0.2;
    assert!(near(&model["divergence"]["substitution"], 0.02), "{}", model["divergence"]);
    assert!(near(&model["substitutions"]["mean"], 0.01) && near(&model["substitutions"]["read_shape"], 2.0), "{model}");
    let cycles = &model["substitutions"]["by_cycle"][0];
    let decay = cycles[74].as_f64().unwrap() / cycles[1].as_f64().unwrap();
    assert!((7.0..14.0).contains(&decay), "the last cycle is ten times worse than the first, not {decay}");
}

#[test]
fn short_pairs_give_the_sample_exactly_indels_included() {
    let dir = Dir::simulated("--length 70k --indel-rate 0.003", "--read-type paired --depth 25 --circular");
    let (found, truth) = (dir.consensus("-r ref.fa -1 reads.fq --uncovered ref"), dir.sequence("truth.fa"));
    assert!(found.contains(&truth[100..truth.len() - 100]), "{} errors", distance(&found, &truth));
}

#[test]
fn long_reads_polish_a_draft_and_learn_that_homopolymers_shrink() {
    let dir = Dir::simulated(
        "--length 60k --gc 0.3 --indel-rate 0.01",
        "--read-type long --length 3k --depth 30 --error-rate 0.1 --circular",
    );
    assert!(errors(&dir, "-1 reads.fq --save-model model.json") <= 8);
    let by_run = &dir.json("model.json")["gaps"]["deletion_by_run"][0];
    assert!(by_run[4].as_f64().unwrap() > 3.0 * by_run[0].as_f64().unwrap(), "{by_run}");
}

#[test]
fn long_reads_bring_in_long_insertions_and_deletions() {
    let reference = random_letters(1, 30_000);
    let mut truth = reference.clone();
    for (step, length) in [15, 40, 100, 190, 600].into_iter().enumerate().rev() {
        let at = 3000 + 5000 * step;
        truth.replace_range(at + 2500..at + 2500 + length, "");
        truth.insert_str(at, &random_letters(length as u64, length));
    }
    let dir = Dir::of(&reference, &truth, "--read-type long --depth 20");
    assert!(errors(&dir, "-1 reads.fq --rounds 1") <= 3);
}

#[test]
fn each_copy_of_a_repeat_gets_its_own_variants() {
    let dir = Dir::simulated(
        "--length 60k --repeat 2500x4 --indel-rate 0.001",
        "--read-type paired --depth 40 --insert 450 --circular",
    );
    let (weighed, ignored) = (errors(&dir, "-1 reads.fq"), errors(&dir, "-1 reads.fq --min-mapq 4"));
    assert!(ignored > 30 && weighed * 4 < ignored, "{weighed} errors, and {ignored} without the ambiguous reads");
}

#[test]
fn reads_of_both_kinds_are_mapped_among_many_tandem_arrays() {
    let array = |seed: u64| ["A", "CA", "GAT", "T"][seed as usize % 4].repeat(200)[..200].to_string();
    let reference = String::from_iter((0..24).map(|seed| random_letters(seed, 400) + &array(seed) + "GC"));
    let mut truth = reference.clone();
    for site in (200..truth.len()).step_by(602) {
        truth.replace_range(site..=site, if &reference[site..=site] == "A" { "C" } else { "A" });
    }
    let called =
        |reads: &str| Dir::of(&reference, &truth, reads).consensus("-1 reads.fq -r ref.fa --circular --uncovered ref");
    assert_eq!(distance(&called("--depth 20"), &truth), 0);
    // Most long reads slip somewhere in a homopolymer of 200, so its length is not theirs to tell.
    let without_runs = |letters: &str| Vec::from_iter(letters.as_bytes().chunk_by(u8::eq).map(|run| run[0]));
    assert!(without_runs(&called("--read-type long --length 3k --error-rate 1% --depth 20")) == without_runs(&truth));
}

#[test]
fn long_reads_within_an_array_of_many_units_are_not_lost() {
    let genome = random_letters(1, 3000) + &random_letters(2, 1000).repeat(40) + &random_letters(3, 3000);
    let dir = Dir::of(&genome, &genome, "--read-type long --length 2k --error-rate 1% --depth 6");
    dir.consensus("-1 reads.fq -r ref.fa --rounds 1 --json out.json");
    assert_eq!(dir.json("out.json")["read_counts"]["unmapped"], 0);
}
