//! Posteriors and evidence against closed forms, grids and the Kalman filter.

use crate::support::networks::{DATA, Exact, VIRAL, columns, log_factorial, log_normal, priors, rms_log_error};
use crate::support::{Dir, data};

/// The model, and the times and readings of X in a table that was simulated from it.
fn simulated(model: &str, flags: &str) -> (Dir, Vec<(f64, f64)>) {
    let dir = Dir::new();
    dir.write("m.ant", model);
    dir.ok(&format!("simulate network m.ant {flags} -o d.csv"));
    let table = columns(&dir.text("d.csv"));
    let readings = table["time"].iter().copied().zip(table["X"].iter().copied()).collect();
    (dir, readings)
}

#[test]
fn exact_counts_of_a_decay_give_the_binomial_posterior() {
    let (dir, readings) = simulated("X -> ; k * X\nX = 30; k = 0.3", "--times 0.5,1,3,4,7,15");
    let log_likelihood = |k: f64| {
        let step = |(&(then, before), &(now, after)): (&(f64, f64), &(f64, f64))| {
            let (lives, dead) = ((-k * (now - then)).exp(), before - after);
            log_factorial(before) - log_factorial(after) - log_factorial(dead)
                + after * lives.ln()
                + dead * (-lives).ln_1p()
        };
        [(0.0, 30.0)].iter().chain(&readings).zip(&readings).map(step).sum::<f64>()
    };
    for (prior, log_prior) in [
        ("loguniform(0.001,100)", (|k| -(k * 1e5f64.ln()).ln()) as fn(f64) -> f64),
        ("gamma(2,10)", |k| (100.0 * k).ln() - 10.0 * k),
        ("lognormal(-2,0.5)", |k| log_normal(k.ln() + 2.0, 0.25) - k.ln()),
    ] {
        let exact = Exact::on_grid(0.001, 2.0, |k| log_prior(k) + log_likelihood(k));
        dir.fits_exactly(&format!("--dynamics jump --noise-sd 0 --prior 'k={prior}'"), &exact);
    }
}

#[test]
fn each_kind_of_noise_gives_the_grids_posterior_for_an_ode() {
    for (noise, log_chance) in [
        ("--noise-sd 5", (|seen, value| log_normal(seen - value, 25.0)) as fn(f64, f64) -> f64),
        ("--noise lognormal --noise-sd 0.3", |seen, value| log_normal((seen / value).ln(), 0.09) - seen.ln()),
        ("--noise poisson", |seen, value| seen * value.ln() - value - log_factorial(seen)),
    ] {
        let flags = format!("--dynamics ode {noise}");
        let (dir, readings) = simulated("X -> ; k * X\nX = 80; k = 0.3", &format!("--times 1:12 {flags}"));
        let log =
            |start: f64, k: f64| readings.iter().map(|it| log_chance(it.1, start * (-k * it.0).exp())).sum::<f64>();
        let rate = Exact::on_grid(0.0, 2.0, |k| log(80.0, k) - 2f64.ln());
        dir.fits_exactly(&format!("{flags} --prior 'k=uniform(0,2)'"), &rate);
        let start = Exact::on_grid(1.0, 200.0, |start| log(start, 0.3) + log_normal(start - 100.0, 400.0));
        dir.fits_exactly(&format!("{flags} --prior 'X=normal(100,20)'"), &start);
    }
}

#[test]
fn the_noise_is_inferred_where_it_is_not_given() {
    let (dir, readings) = simulated("-> X; 2\nX = 0", "--times 1:30 --dynamics ode --noise-sd 3");
    let log = |sd: f64| readings.iter().map(|it| log_normal(it.1 - 2.0 * it.0, sd * sd)).sum::<f64>();
    let exact = Exact::on_grid(0.01, 10.0, |sd| log(sd) - (sd * 1e4f64.ln()).ln());
    dir.fits_exactly("--dynamics ode --prior 'noise_sd_X=loguniform(0.01,100)'", &exact);
    dir.write("m.ant", "-> X; k\nX = 0; k = 50");
    let log = dir.shell("basewise grn-infer m.ant d.csv --dynamics ode -o p.tsv 2>&1");
    assert!(log.contains("stays fixed: k=loguniform(0.005,500000)") && log.contains("noise is inferred"), "{log}");
    let found = columns(&dir.text("p.tsv"));
    assert!((found["mean"][0] - 2.0).abs() < 0.1 && (found["mean"][1] - exact.mean).abs() < 0.2, "{found:?}");
}

/// `forecast` takes a mean and a variance over a span. The noise's deviation is 4.
fn kalman(start: f64, readings: &[(f64, f64)], forecast: impl Fn([f64; 2], f64) -> [f64; 2]) -> f64 {
    let (mut belief, mut now, mut log) = ([start, 0.0], 0.0, 0.0);
    for &(time, seen) in readings {
        let [mean, variance] = forecast(belief, time - now);
        let gain = variance / (variance + 16.0);
        log += log_normal(seen - mean, variance + 16.0);
        (belief, now) = ([mean + gain * (seen - mean), variance * (1.0 - gain)], time);
    }
    log
}

#[test]
fn a_linear_network_has_the_kalman_filters_likelihood() {
    let flags = "--times 0.3,1:20,20.1,25 --noise-sd 4 --dynamics langevin";
    let (dir, readings) = simulated("-> X; a\nX -> ; 30\nX = 5000; a = 40", flags);
    let log = |a: f64| {
        kalman(5000.0, &readings, |[mean, variance], span| [mean + (a - 30.0) * span, variance + (a + 30.0) * span])
    };
    dir.fit("--noise-sd 4 --set a=44");
    assert!((dir.log_evidence() - log(44.0)).abs() < 1e-3, "{} {}", dir.log_evidence(), log(44.0));
    dir.fits_exactly("--noise-sd 4 --prior 'a=uniform(0,200)'", &Exact::on_grid(0.0, 200.0, |a| log(a) - 200f64.ln()));

    // So many molecules are nearly an Ornstein-Uhlenbeck process.
    let (dir, readings) = simulated("-> X; 2000\nX -> ; k * X\nX = 4000; k = 0.5", flags);
    let exact = kalman(4000.0, &readings, |[mean, variance], span| {
        let kept = (-0.5 * span).exp();
        [4000.0 + (mean - 4000.0) * kept, variance * kept * kept + (mean * kept + 4000.0) * (1.0 - kept)]
    });
    dir.fit("--noise-sd 4 --set k=0.5");
    assert!((dir.log_evidence() - exact).abs() < 0.15, "{} {exact}", dir.log_evidence());
}

#[test]
fn an_amount_that_stays_near_zero_has_the_kalman_filters_likelihood_too() {
    let (dir, readings) = simulated("-> X; a\nX = 0; a = 0.01", "--times 1:20 --noise-sd 4");
    let exact = kalman(0.0, &readings, |[mean, variance], span| [mean + 0.5 * span, variance + 0.5 * span]);
    dir.fit("--noise-sd 4 --set a=0.5");
    assert!((dir.log_evidence() - exact).abs() < 0.05, "{} {exact}", dir.log_evidence());
}

#[test]
fn a_dose_between_two_readings_is_seen() {
    let model = "=> X; 5 + piecewise(a, time > 2.2 && time < 2.7, 0)\nX = 100; a = 400";
    let (dir, readings) = simulated(model, "--times 5 --noise-sd 4 --dynamics langevin");
    let log = |a: f64| log_normal(readings[0].1 - 125.0 - a / 2.0, 16.0 + 25.0 + a / 2.0) - 2000f64.ln();
    dir.fits_exactly("--noise-sd 4 --prior 'a=uniform(0,2000)'", &Exact::on_grid(0.0, 2000.0, log));
}

#[test]
fn conditions_and_replicates_share_their_constants() {
    let dir = Dir::new();
    dir.write("m.ant", "-> X; k * dose\nX = 0; dose = 1");
    let rows = ["a,1,0,1,4", "a,1,0,2,NA", "a,1,0,3,9", "b,1,0,2,5", "a,3,10,0.5,13", "a,3,10,2,30"];
    dir.write("d.csv", format!("replicate,dose,X(0),time,X\n{}\n", rows.join("\n")));
    let steps = [(1.0, 4.0), (2.0, 5.0), (2.0, 5.0), (1.5, 3.0), (4.5, 17.0)];
    let log = |k: f64| {
        steps.iter().map(|(dose, count)| count * (k * dose).ln() - k * dose - log_factorial(*count)).sum::<f64>()
    };
    let exact = Exact::on_grid(0.0, 20.0, |k| log(k) - 20f64.ln());
    dir.fits_exactly("--dynamics jump --noise-sd 0 --prior 'k=uniform(0,20)'", &exact);
    assert_eq!(dir.json("r.json")["series_count"], 3);
}

#[test]
fn bands_hold_a_hidden_species_and_all_outputs_are_alike_at_any_threads() {
    let model = "-> R; 6\nR -> ; 0.3 * R\nR -> R + X; k * R\nX -> ; X\nR = 20; X = 100; k = 5";
    let (dir, _) = simulated(model, "--times 1:20");
    let truth = columns(&dir.text("d.csv"));
    dir.ok("simulate network m.ant --times 1:20 --observe X=X --noise-sd 3 -o d.csv");
    let run = |threads: u32| {
        dir.fit(&format!(
            "--noise-sd 3 --prior 'k=loguniform(0.01,100)' --samples s.tsv --trajectories b.tsv -t {threads}"
        ));
        ["s.tsv", "b.tsv", "r.json"].map(|name| dir.text(name))
    };
    assert!(run(1) == run(7));
    let mut samples = columns(&dir.text("s.tsv")).remove("k").unwrap();
    samples.sort_by(f64::total_cmp);
    samples.dedup();
    assert!(samples.len() > 500, "{}", samples.len());
    let rows = dir.rows("b.tsv");
    let band = |time: usize| rows.iter().find(|row| row[1] == "R" && row[2] == time.to_string()).unwrap();
    let ends = Vec::from_iter((1..=20).map(|time| [5, 7].map(|end| band(time)[end].parse::<f64>().unwrap())));
    let held = ends.iter().zip(&truth["R"]).filter(|([low, high], truth)| (low..=high).contains(truth)).count();
    // Without the readings, a band would be 17 wide.
    assert!(held >= 17 && ends.iter().all(|[low, high]| high - low < 15.0), "{held} {ends:?}");
}

#[test]
fn a_posterior_that_cannot_be_trusted_says_why() {
    let (dir, _) = simulated("X -> ; a * b * X\nX = 100; a = 0.3; b = 1", "--times 1:12 --dynamics ode --noise-sd 2");
    for (flags, code, words) in [
        ("--noise-sd 2", "not_identified", "only its combination with b"),
        ("--noise-sd 2 --prior 'a=uniform(0.31,1)'", "prior_edge", "lower edge"),
        ("--noise-sd 0.2 --prior 'a=uniform(0,1)'", "poor_fit", "times as far"),
        (
            "--noise-sd 0.01 --prior 'a=uniform(0,1)' --method particle-mcmc-move --particles 50",
            "not_converged",
            "effective sample size",
        ),
    ] {
        dir.fit(&format!("--dynamics ode {flags}"));
        assert!(dir.warnings("r.json").contains(&code.into()) && dir.text("r.json").contains(words), "{flags}");
    }
    dir.write("d.csv", "time,X\n1,0.74\n");
    dir.fit("--set X=1 --noise-sd 0.1 --prior 'a=uniform(0,1)'");
    assert!(dir.warnings("r.json").contains(&"few_molecules".into()));
    dir.write("d.csv", "time,X\n1,70\n2,75\n");
    let flags = "--dynamics jump --noise-sd 0 --prior 'a=uniform(0,1)'";
    assert!(dir.fit(flags)["mean"][0].is_nan() && dir.json("r.json")["status"] == "no_fit");
    dir.refuses(&format!("basewise grn-infer m.ant d.csv {flags} --strict"), 1, &["d.csv, line 3"]);
}

#[test]
fn warnings_stay_readable_for_many_vague_parameters() {
    let (dir, _) = simulated("X -> ; a * X\nX = 100; a = 0.3; b = 1; c = 1", "--times 1:3 --dynamics ode --noise-sd 2");
    let priors = "--prior 'b=gamma(0.001,0.001)' --prior 'a=uniform(0.33,1)' --prior 'c=loguniform(1,1000)'";
    dir.fit(&format!("--dynamics ode --noise-sd 2 {priors} --multiqc S_mqc.json"));
    assert!(dir.text("r.json").contains("powers of ten") && !dir.text("r.json").contains("factor of inf"));
    assert_eq!(dir.warnings("r.json")[..3], ["not_identified", "prior_edge", "not_identified"]);
    assert_eq!(dir.text("S_mqc.json").matches("not_identified").count(), 1);
}

#[test]
fn the_thesis_filter_finds_the_viral_rates_and_the_default_finds_them_more_steadily() {
    let (dir, flags) = (Dir::new(), format!("--noise-sd 1 {}", priors(6, "loguniform(0.005,7.4)")));
    dir.shell(&format!(
        "cp {DATA}/viral.ant m.ant; basewise simulate network m.ant --times 0.5:20:0.5 --noise-sd 1 -o d.csv"
    ));
    // On one set of data either may lie nearer the truth by chance, so they are compared by what a seed changes.
    let error_and_scatter = |method: &str| {
        let [one, other] = [1, 2].map(|seed| dir.fit(&format!("{flags} --method {method} --seed {seed}")));
        (rms_log_error(&one["mean"], &VIRAL), rms_log_error(&one["mean"], &other["mean"]))
    };
    let thesis = error_and_scatter("particle-mcmc-move");
    assert!(dir.warnings("r.json").contains(&"inexact_method".into()));
    let default = error_and_scatter("guided-smc");
    // A draw from the prior errs by about 3.
    assert!(default.0 < 0.45 && thesis.0 < 1.0 && 2.0 * default.1 < thesis.1, "{default:?} {thesis:?}");
}

const SIR: &str = "S + I => 2 I; infection * S * I\nI => R; recovery * I\nR = 0\n";

#[test]
#[ignore = "needs BASEWISE_DATA"]
fn the_boarding_schools_influenza_fits_as_it_is() {
    let dir = Dir::new();
    dir.write("m.ant", format!("{SIR}S = 762; I = 1"));
    dir.shell(&format!("cp {} d.csv", data("networks/flu.csv")));
    let found = dir.fit("--observe in_bed=I --noise poisson --start-time 1978-01-21");
    let [infection, recovery] = found["mean"][..] else { panic!("{found:?}") };
    // A fit of the rate equations gives about 0.0022 and 0.46 a day.
    assert!((0.0019..0.0028).contains(&infection) && (0.42..0.54).contains(&recovery), "{found:?}");
    assert!(dir.json("r.json")["start_date"] == "1978-01-21" && !dir.text("r.json").contains("not_"));
}
