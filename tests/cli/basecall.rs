//! `basecall`: accuracy, learning and qualities.

use crate::support::calls::fastq;
use crate::support::{Dir, data, random_letters};

fn number(value: &serde_json::Value) -> f64 {
    value.as_f64().unwrap()
}

#[test]
fn every_fit_recovers_the_planted_parameters() {
    let dir = Dir::of_run(
        "--clusters 1500 --read-structure 40T --phasing 0.004 --prephasing 0.002 --residue 0.15 --decay 0.01",
    );
    let (known, truth) = (dir.basecall("--model true.json").error_rate, dir.json("true.json"));
    for fit in ["trellis", "pfem", "mcem"] {
        let learned = dir.basecall(&format!("--fit {fit} --save-model own.json")).error_rate;
        assert!(learned < 1.25 * known, "{fit}: {learned} {known}");
        let read = &dir.json("out.json")["tiles"][0]["by_read"][0];
        for (key, planted, slack) in
            [("phasing", 0.004, 0.0006), ("prephasing", 0.002, 0.0004), ("residue", 0.15, 0.02), ("decay", 0.01, 0.004)]
        {
            assert!((number(&read[key]) - planted).abs() < slack, "{fit}: {read}");
        }
        let own = dir.json("own.json");
        let [own, truth] = [&own, &truth].map(|model| &model["tiles"][0]["reads"][0]["cycles"][20]);
        let relative = |cycle: &serde_json::Value, [base, channel]: [usize; 2]| {
            number(&cycle["crosstalk"][base][channel]) / number(&cycle["crosstalk"][0][0])
        };
        assert!(
            (0..16).map(|it| [it / 4, it % 4]).all(|it| (relative(own, it) - relative(truth, it)).abs() < 0.08),
            "{fit}: {own}"
        );
        let noise =
            |cycle: &serde_json::Value| number(&cycle["noise"][1][1]).sqrt() / number(&cycle["crosstalk"][0][0]);
        assert!((noise(own) / noise(truth) - 1.0).abs() < 0.15, "{fit}: {own}");
    }
}

#[test]
fn the_particle_filters_beat_the_baseline_and_later_cycles_beat_those() {
    let dir = Dir::of_run("--clusters 400 --read-structure 60T --residue 0.15");
    let methods = ["trellis", "particle", "rao-blackwell --particles 40", "bustard"];
    let [trellis, particle, summed, bustard] = methods.map(|it| dir.basecall(&format!("--method {it}")).error_rate);
    assert!(
        trellis < particle.min(summed) && particle.max(summed) < bustard,
        "{trellis} {particle} {summed} {bustard}"
    );
}

#[test]
fn qualities_are_calibrated_under_heavy_phasing() {
    let dir = Dir::of_run("--clusters 3000 --read-structure 130T --phasing 0.005 --prephasing 0.004 --last-noise 0.15");
    let (score, baseline) = (dir.basecall(""), dir.basecall("--method bustard"));
    assert!(score.drifts.len() >= 4 && score.drifts.iter().all(|drift| drift.abs() < 2.0), "{:?}", score.drifts);
    assert!(score.error_rate < baseline.error_rate / 3.0);
}

#[test]
fn offsets_drift_and_blank_and_mixed_clusters_do_not_mislead() {
    let flags = "--clusters 2000 --read-structure 50T --last-noise 0.15 --drift 1";
    let clean = Dir::of_run(flags);
    assert!(clean.basecall("").error_rate < 1.3 * clean.basecall("--model true.json").error_rate + 1e-4);

    let dir = Dir::of_run(&format!("{flags} --mixed 0.3 --blank 0.1"));
    let score = dir.basecall("");
    assert!(score.drifts.iter().all(|&drift| drift > -3.5), "{:?}", score.drifts);
    let (calls, truth) = (fastq(&dir.text("out.fq")), crate::support::fasta(&dir.text("truth.fa")));
    let blank = Vec::from_iter(calls.iter().filter(|it| it[1] == "N".repeat(50)));
    assert!((150..250).contains(&blank.len()) && blank.iter().all(|it| it[0].contains(":Y:")));
    let pure = Vec::from_iter(calls.iter().zip(&truth).filter(|it| it.0[0].contains(":N:")));
    let right = pure.iter().filter(|it| it.0[1] == it.1.1).count();
    assert!(pure.len() > 1100 && right as f64 > 0.85 * pure.len() as f64, "{right} of {}", pure.len());
}

#[test]
fn twenty_clusters_are_enough_to_learn_from() {
    let mut sums = [0.0; 2];
    for seed in 0..8 {
        let dir = Dir::of_run(&format!("--clusters 20 --read-structure 40T --drift 0.5 --seed {seed}"));
        sums.iter_mut()
            .zip(["", "--model true.json"])
            .for_each(|(sum, flags)| *sum += dir.basecall(flags).error_rate / 8.0);
    }
    assert!(sums[0] < 1.6 * sums[1] + 0.001, "{sums:?}");
}

#[test]
fn a_control_gives_the_true_errors_and_changes_no_call() {
    let dir = Dir::new();
    dir.write("control.fa", format!(">control\n{}\n", random_letters(1, 5000)));
    dir.ok("simulate intensities control.fa --clusters 1500 --read-structure 50T50T -o run --truth truth.fa");
    let (score, plain) = (dir.basecall(""), dir.text("out.fq"));
    dir.basecall("--control control.fa --html out.html");
    let control = &dir.json("out.json")["control"];
    assert!(dir.text("out.fq") == plain && control["reads"] == 3000);
    assert!((number(&control["error_rate"]) / score.error_rate - 1.0).abs() < 0.01);
    assert!(number(&control["error_by_cycle"]["100"]) > 3.0 * number(&control["error_by_cycle"]["51"]));

    let (calls, truth) = (fastq(&plain), crate::support::fasta(&dir.text("truth.fa")));
    let sure = |(own, right): (&[String; 3], &(String, String))| {
        (0..50)
            .filter(|&it| own[1].as_bytes()[it] == right.1.as_bytes()[it] && own[2].as_bytes()[it] >= 33 + 20)
            .count()
    };
    let share = calls.iter().zip(&truth).map(sure).sum::<usize>() as f64 / 150_000.0;
    assert!(
        control["discrimination"][2]["tolerance"] == 0.01
            && (number(&control["discrimination"][2]["share"]) - share).abs() < 1e-3
    );

    dir.write("other.fa", format!(">other\n{}\n", random_letters(2, 5000)));
    dir.basecall("--control other.fa");
    assert_eq!(dir.warnings("out.json"), ["no_control_reads"]);
}

#[test]
#[ignore = "needs BASEWISE_DATA"]
fn real_phix_is_called_from_twenty_clusters() {
    let (dir, files) = (Dir::new(), data("intensities/phix-2x37"));
    dir.ok(&format!(
        "basecall {files} --read-structure 37T37T --control {} --json out.json",
        data("genomes/phiX174.fa")
    ));
    let control = &dir.json("out.json")["control"];
    assert!(number(&control["reads"]) >= 36.0 && number(&control["error_rate"]) < 0.02, "{control}");
}
