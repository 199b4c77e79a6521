//! Narrow modes, several modes, and rival models.

use std::f64::consts::TAU;

use crate::support::Dir;
use crate::support::networks::{Exact, assert_near, columns, log_normal};

#[test]
fn a_narrow_period_is_found_among_its_aliases() {
    let dir = Dir::new();
    dir.write("m.ant", "X -> ; 0\nX = 5; T = 7.3");
    let flags = "--dynamics ode --observe 'y=X*cos(2*pi*time/T)'";
    dir.ok(&format!(
        "simulate network m.ant --times 3,11,29,47,83,101,149,190,233,271,307,331 {flags} --noise-sd 0.3 -o d.csv"
    ));
    let table = columns(&dir.text("d.csv"));
    let squares = |period: f64| {
        table["time"]
            .iter()
            .zip(&table["y"])
            .map(|(time, y)| (y - 5.0 * (TAU * time / period).cos()).powi(2))
            .sum::<f64>()
    };
    // The noise has a log-uniform prior that is wide enough to integrate to a gamma function.
    let log = |period: f64| {
        libm::lgamma(6.0) - 6.0 * (squares(period) * TAU / 2.0).ln() - (2.0 * 1e4f64.ln() * period * 25f64.ln()).ln()
    };
    let exact = Exact::on_grid(7.2, 7.4, log);
    for seed in 1..=2 {
        dir.fits_exactly(
            &format!("{flags} --prior 'T=loguniform(4,100)' --prior 'noise_sd_y=loguniform(0.01,100)' --seed {seed}"),
            &exact,
        );
    }
}

#[test]
fn each_of_two_modes_has_its_own_rows_and_its_weight() {
    let dir = Dir::new();
    dir.write("m.ant", "X -> ; 0\nX = 1; a = 1");
    dir.write("d.csv", "time,y\n1,4\n");
    let found = dir.fit("--dynamics ode --observe 'y=a^2' --noise-sd 0.01 --prior 'a=normal(0.25,1)' --html r.html");
    let odds = (log_normal(1.75, 1.0) - log_normal(2.25, 1.0)).exp();
    assert_near(&found["mean"], [2.0, -2.0], 1e-3);
    assert_near(&found["sd"], [0.0025; 2], 0.15);
    assert_near(&found["weight"], [odds / (1.0 + odds), 1.0 / (1.0 + odds)], 0.12);
    let report = dir.json("r.json");
    assert!(
        dir.warnings("r.json") == ["several_modes"]
            && report["modes"][1]["parameters"][0]["q97.5"].as_f64().unwrap() < 0.0
    );
    assert!((report["max_log_likelihood"].as_f64().unwrap() - log_normal(0.0, 1e-4)).abs() < 1e-3);
    assert_near(&[report["max_likelihood_parameters"]["a"].as_f64().unwrap().abs()], [2.0], 1e-4);
}

#[test]
fn of_four_wirings_the_one_that_made_the_data_is_the_most_probable() {
    let dir = Dir::new();
    let (raises, lowers) = (|by: &str| format!("{by}^2 / (K^2 + {by}^2)"), |by: &str| format!("K^2 / (K^2 + {by}^2)"));
    for (name, of_a, of_b) in [
        ("apart", "1".into(), "1".into()),
        ("feedback", lowers("B"), raises("A")),
        ("cascade", "1".into(), raises("A")),
        ("toggle", lowers("B"), lowers("A")),
    ] {
        let constants = if name == "apart" { "" } else { "K = 20" };
        let model = format!(
            "=> A; a * {of_a}\n=> B; b * {of_b}\nA => ; 0.3 * A\nB => ; 0.3 * B\nA = 0; B = 0; a = 20; b = 15\n{constants}"
        );
        dir.write(&format!("{name}.ant"), model);
    }
    let priors = "--prior 'a=loguniform(1,100)' --prior 'b=loguniform(1,100)' --prior 'K=loguniform(1,100)'";
    let fit = format!(
        "grn-infer apart.ant d.csv --compare feedback.ant cascade.ant toggle.ant --dynamics ode --noise-sd 2 {priors}"
    );
    for (truth, row) in [("feedback", 1), ("cascade", 2)] {
        dir.ok(&format!("simulate network {truth}.ant --times 1:20 --dynamics ode --noise-sd 2 -o d.csv"));
        let found = columns(&dir.ok(&format!("{fit} --json r.json --html r.html")));
        assert!(
            found["probability"][row] > 0.95 && found["log_evidence_error"].iter().all(|it| *it < 0.1),
            "{found:?}"
        );
        assert_near(&[found["probability"].iter().sum()], [1.0], 1e-8);
        assert_eq!(dir.json("r.json")["model"], format!("{truth}.ant"));
        assert!(dir.text("r.html").contains("toggle.ant has probability"));
    }
    dir.write("one.ant", "=> A; a\nA = 0");
    dir.refuses(
        "basewise grn-infer apart.ant d.csv --compare one.ant",
        1,
        &["one.ant", "20 readings of A,", "the same"],
    );
    dir.refuses("basewise grn-infer apart.ant d.csv --compare toggle.ant --prior 'Q=uniform(0,1)'", 2, &["Q"]);
}
