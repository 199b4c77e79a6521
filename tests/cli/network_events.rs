//! Events, rate rules and switches against closed forms, under all three dynamics.

use std::f64::consts::PI;

use crate::support::Dir;
use crate::support::networks::{Exact, assert_near, columns, log_factorial, log_normal};

#[test]
fn each_species_is_solved_to_its_own_scale() {
    let dir = Dir::new();
    let drug = "D -> M; D\nM -> ; 2 * M\n-> N; 0.001 * N\nD = 1e-9; M = 0; N = 1e6";
    let found = dir.solved(drug, "--times 1,8");
    assert_near(&found["D"], [1.0, 8.0].map(|time: f64| 1e-9 * (-time).exp()), 1e-6);
    assert_near(&found["M"], [1.0, 8.0].map(|time: f64| 1e-9 * ((-time).exp() - (-2.0 * time).exp())), 1e-6);

    let regrowth = "X -> ; piecewise(k, time < 40, 0) * X\n-> X; piecewise(0, time < 40, k) * X\nX = 1; k = 1";
    assert_near(&dir.solved(regrowth, "--times 80")["X"], [1.0], 1e-4);
    // A fit has a coarser tolerance, and must still follow the trough.
    dir.write("d.csv", "time,X\n80,1\n");
    let fit = columns(&dir.ok("grn-infer m d.csv --dynamics ode --noise-sd 0.05 --prior 'X=uniform(0,3)'"));
    assert_near(&fit["mean"], [1.0], 0.01);

    // What feeds C ends as the rounding error of a difference, which no step is short enough to follow.
    let noise =
        "-> A; 3 * (0.7 - A - B)\n-> B; 0.7 - A - B\n-> C; 0.7 - A - B\nC -> D; 5 * C\nD -> ; 9 * D\nA = 0; B = 0.1";
    assert_near(&dir.solved(noise, "--times 1000")["A"], [0.45], 1e-8);
}

#[test]
fn a_thousand_species_in_a_stiff_chain_have_poissons_profile() {
    let chain: String = (1..999).map(|it| format!("X{it} => X{}; X{it}\n", it + 1)).collect();
    let found =
        Dir::new().solved(&format!("X0 => X1; 1e9 * X0\n{chain}X0 = 1"), "--times 10 --observe a=X5 --observe b=X30");
    for (name, steps) in [("a", 4.0), ("b", 29.0)] {
        assert_near(&found[name], [(steps * 10f64.ln() - 10.0 - log_factorial(steps)).exp()], 1e-6);
    }
}

#[test]
fn pulses_are_met_under_every_dynamics_and_a_reading_on_a_switch_sees_it() {
    let dir = Dir::new();
    for (rate, wanted) in [
        ("piecewise(1, sin(2 * pi * time / 24) > 0.9, 0)", 240.0 * 0.9f64.acos() / PI),
        ("piecewise(100, cos(2 * pi * time / 24 - 1) > 0.9999, 0)", 24_000.0 * 0.9999f64.acos() / PI),
        ("100 * exp(-((time - 77) / 0.1)^2)", 10.0 * PI.sqrt()),
        ("10 * (tanh(50 * (time - 31)) - tanh(50 * (time - 32)))", 20.0),
        ("50 * max(0, 1 - abs(time - 100))", 50.0),
    ] {
        assert_near(&dir.solved(&format!("=> X; {rate}\nX = 0"), "--times 240")["X"], [wanted], 1e-6);
        for dynamics in ["jump", "langevin"] {
            let flags = format!("--times 240 --dynamics {dynamics} --replicates 800 --moments");
            assert_near(&columns(&dir.ok(&format!("simulate network m {flags}")))["X_mean"], [wanted], 0.03);
        }
    }
    let model = "X -> ; X\nX = 1\nfrom := piecewise(1, time >= 0.7, 0)\nafter := piecewise(1, time > 0.7, 0)";
    dir.write("m", model);
    for dynamics in ["ode", "jump", "langevin"] {
        let flags = format!("--times 0.1:0.8:0.1 --observe a=from --observe b=after --dynamics {dynamics}");
        let found = columns(&dir.ok(&format!("simulate network m {flags}")));
        assert_eq!([&found["a"][5..], &found["b"][5..]], [[0.0, 1.0, 1.0], [0.0, 0.0, 1.0]], "{dynamics}");
    }
}

#[test]
fn thresholds_delays_priorities_and_persistence_follow_sbml() {
    let dir = Dir::new();
    // The ball lands at 1, and each bounce takes half as long as the last.
    let ball = "h' = v; v' = -10; h = 5; v = 0\nbounce: at h < 0: v = -v / 2, n = n + 1\nn = 0";
    let found = dir.solved(ball, "--times 1.5,2.25 --observe h=h --observe n=n");
    assert_near(&[&found["h"][..], &found["n"]].concat(), [1.25, 0.3125, 1.0, 2.0], 1e-8);
    // The peak passes the threshold for a hundredth of the time, well within one step.
    let graze = "h' = v; v' = -10; h = 0; v = 10; when = 0\nat h > 4.9995: when = time";
    assert_near(&dir.solved(graze, "--times 1.9 --observe w=when")["w"], [0.99], 1e-8);

    let model = "x' = 1; x = 0; a = 0; b = 0; c = 0; d = 1; e = 0; f = 0
        at 2 after time > 1: a = x
        at 2 after time > 1, fromTrigger = false: b = x
        brief: at 2 after time > 1 && time < 2: c = 1
        brief.persistent = false
        at time >= 1, priority = 1, fromTrigger = false: d = d + 1
        at time >= 1, priority = 2, fromTrigger = false: d = d * 10
        at time >= 0: e = 1
        at time >= 0, t0 = false: f = 1";
    let observed: String = "abcdef".chars().map(|it| format!(" --observe {it}={it}")).collect();
    let found = dir.solved(model, &format!("--times 5 {observed}"));
    assert_near(&["a", "b", "c", "d", "e", "f"].map(|it| found[it][0]), [1.0, 3.0, 0.0, 11.0, 0.0, 1.0], 1e-8);
}

#[test]
fn rate_rules_rates_and_named_stoichiometries_follow_a_growing_cell() {
    let model = "compartment cell = 1; cell' = 0.5; species A in cell = 2, B in cell = 0, C in cell = 1
        A => n B; cell * A\nn := 1 + time\nC' = -C\nspeed := rateOf(A)";
    let found = Dir::new().solved(model, "--times 2 --observe A=A --observe B=B --observe C=C --observe s=speed");
    let fall = (-2.0f64).exp();
    assert_near(
        &["A", "B", "C", "s"].map(|it| found[it][0]),
        [2.0 * fall, 4.0 - 8.0 * fall, 2.0 * fall, -1.25 * fall],
        1e-7,
    );
}

#[test]
fn a_rate_that_changes_smoothly_gives_poissons_moments_under_jumps() {
    let dir = Dir::new();
    dir.write("m", "=> X; 10 * (1 + sin(time))\nX => ; X\nX = 0");
    let found = columns(&dir.ok("simulate network m --times 1,4 --replicates 8000 --moments"));
    let means = [1.0, 4.0].map(|time: f64| 10.0 - 5.0 * (-time).exp() + 5.0 * (time.sin() - time.cos()));
    assert_near(&found["X_mean"], means, 0.012);
    assert_near(&found["X_sd"], means.map(f64::sqrt), 0.03);
}

#[test]
fn an_inducer_and_a_wash_give_the_exact_posterior_at_low_copy_numbers() {
    let dir = Dir::new();
    dir.write(
        "m.ant",
        "=> X; k * inducer\nX = 0; inducer = 0.1\nat 0.5 after time >= 2: inducer = 1\nat time >= 4: X = 0",
    );
    dir.write("d.csv", "time,X\n2,1\n3,4\n4,0\n4.5,2\n6,9\n");
    let steps = [(0.2, 1.0), (0.55, 3.0), (0.5, 2.0), (1.5, 7.0)];
    let log = |k: f64| {
        steps.iter().map(|(dose, count)| count * (k * dose).ln() - k * dose - log_factorial(*count)).sum::<f64>()
    };
    let exact = Exact::on_grid(0.0, 30.0, |k| log(k) - 30f64.ln());
    dir.fits_exactly("--dynamics jump --noise-sd 0 --prior 'k=uniform(0,30)'", &exact);
    assert!((dir.json("r.json")["max_log_likelihood"].as_f64().unwrap() - log(13.0 / 2.75)).abs() < 0.5);

    // A threshold that stops production: the count is Poisson, cut off at 5.
    dir.write("m.ant", "=> X; k * on\nX = 0; on = 1\nat X >= 5: on = 0");
    dir.write("d.csv", "time,X\n1,2\n2,5\n3,5\n");
    let log = |k: f64| 2.0 * k.ln() - k - 2f64.ln() + (1.0 - (-k).exp() * (1.0 + k + k * k / 2.0)).ln();
    dir.fits_exactly(
        "--dynamics jump --noise-sd 0 --prior 'k=uniform(0,30)'",
        &Exact::on_grid(0.0, 30.0, |k| log(k) - 30f64.ln()),
    );
}

#[test]
fn a_dilution_halves_the_langevin_equations_noise_too() {
    let dir = Dir::new();
    dir.write("m.ant", "=> X; k\nX = 1000\nat time > 1: X = X / 2");
    dir.write("d.csv", "time,X\n2,640\n");
    let log = |k: f64| log_normal(640.0 - 500.0 - 1.5 * k, 4.0 + 1.25 * k) - 500f64.ln();
    dir.fits_exactly("--noise-sd 2 --prior 'k=uniform(0,500)'", &Exact::on_grid(0.0, 500.0, log));
}

#[test]
fn a_steady_start_settles_under_set_and_then_takes_the_tables_conditions() {
    let dir = Dir::new();
    let model = "=> X; k * dose + piecewise(6, time >= 0, 0)\nX => ; 0.5 * X\nX = 0; k = 2; dose = 1";
    assert_near(
        &dir.solved(model, "--times 0,2 --start steady --set dose=3")["X"],
        [12.0, 24.0 - 12.0 / 1f64.exp()],
        1e-7,
    );
    dir.write("d.csv", "dose,time,X\n0,0,11\n0,2,12\n5,2,25\n");
    let found =
        columns(&dir.ok("grn-infer m d.csv --dynamics ode --start steady --set dose=3 --noise-sd 1 --evaluate"));
    assert_near(&found["simulation"], [12.0, 12.0, 32.0 - 20.0 / 1f64.exp()], 1e-7);
    dir.refuses("basewise grn-infer m d.csv --set dose=3", 2, &["--start steady"]);

    dir.write("m", "=> X; 1\nX = 0");
    let found = columns(&dir.ok("simulate network m --times 1 --start steady --dynamics ode --json r.json"));
    assert!(found["X"][0].is_nan() && dir.warnings("r.json") == ["exploded"]);
}
