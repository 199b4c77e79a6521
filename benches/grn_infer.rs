//! The figures on `grn-infer` in `docs/benchmarks.md`. Run with `cargo bench --bench grn_infer`.
//!
//! Needs GNU time. `published` also needs `BASEWISE_DATA`, and a `python3` that has libroadrunner, pypesto, amici and fides.

mod harness;

use harness::support::networks::{DATA, VIRAL, columns, priors, rms_log_error};
use harness::support::{Dir, PROJECT, data};
use harness::{header, run_parts, timed};

const EXPERIMENTS: usize = 8;
const AUTOREGULATION: [f64; 12] = [0.08, 0.82, 0.09, 0.9, 0.25, 0.1, 0.35, 0.3, 0.1, 0.1, 0.12, 0.1];

fn main() {
    run_parts(&[("table", table), ("bound", bound), ("published", published)]);
}

/// Table 5.1, on several sets of data, since the error of one is mostly chance. The thesis gives no initial amounts, so
/// the last rows try others.
fn table() {
    let (dir, model) = (Dir::new(), format!("{DATA}/autoregulation.ant"));
    let starting = |copies: u32, free: u32, products: u32| {
        let products = ["RNA1", "RNA2", "P1", "P2"].map(|name| format!("--set {name}={products}")).join(" ");
        format!("{model} --set copies={copies} --set DNA1={free} --set DNA2={free} {products}")
    };
    header(
        "Method | Sets | RMS log error, all | Best set | Worst set | Truth within 95% interval | Seconds per set | MB",
    );
    for (method, start, model) in [
        ("guided-smc", "", model.clone()),
        ("particle-mcmc-move --particles 200000 --substeps 20", "", model.clone()),
        ("guided-smc", ", from no RNA or protein", starting(10, 10, 0)),
        ("guided-smc", ", from five times the amounts", starting(50, 25, 40)),
    ] {
        let (mut errors, mut held, mut seconds, mut memory) = (Vec::new(), 0, 0.0, 0.0f64);
        for seed in 1..=EXPERIMENTS {
            dir.ok(&format!("simulate network {model} --times 1:30 --noise-sd 1 --seed {seed} -o d.tsv"));
            let flags = format!("--noise-sd 1 --method {method} {}", priors(12, "loguniform(0.006738,2.718)"));
            let cost = timed(&dir, &format!("basewise grn-infer {model} d.tsv -t 2 {flags} -o p.tsv"), 1);
            let found = columns(&dir.text("p.tsv"));
            errors.push(rms_log_error(&found["mean"], &AUTOREGULATION));
            held += (0..12).filter(|&it| (found["q2.5"][it]..found["q97.5"][it]).contains(&AUTOREGULATION[it])).count();
            (seconds, memory) = (seconds + cost.0 / EXPERIMENTS as f64, memory.max(cost.1));
        }
        errors.sort_by(f64::total_cmp);
        let all = (errors.iter().map(|it| it * it).sum::<f64>() / EXPERIMENTS as f64).sqrt();
        let (least, greatest) = (errors[0], errors[EXPERIMENTS - 1]);
        println!(
            "| {method}{start} | {EXPERIMENTS} | {all:.2} | {least:.2} | {greatest:.2} | {held} of {} | {seconds:.1} | {memory:.0} |",
            12 * EXPERIMENTS
        );
    }
}

/// Section 5.5.2: the mean square error over the bound, for the viral network's rate equations.
fn bound() {
    const RUNS: usize = 40;
    let (dir, model) = (Dir::new(), format!("{DATA}/viral.ant"));
    header("Time points | c1 | c2 | c3 | c4 | c5 | c6 | Seconds per fit");
    for readings in [50, 100, 200] {
        let plan = format!("--times 0.1:{}:0.1 --noise-sd 1", f64::from(readings) / 10.0);
        let bounds = columns(&dir.ok(&format!("limits network {model} {plan}"))).remove("sd").unwrap();
        let (mut ratios, mut seconds) = ([0.0; 6], 0.0);
        for seed in 1..=RUNS {
            dir.ok(&format!("simulate network {model} {plan} --dynamics ode --seed {seed} -o d.tsv"));
            let flags = format!("--dynamics ode --noise-sd 1 {}", priors(6, "loguniform(0.005,7.4)"));
            seconds += timed(&dir, &format!("basewise grn-infer {model} d.tsv -t 2 {flags} -o p.tsv"), 1).0;
            for (index, mean) in columns(&dir.text("p.tsv"))["mean"].iter().enumerate() {
                ratios[index] += ((mean - VIRAL[index]) / bounds[index]).powi(2) / RUNS as f64;
            }
        }
        println!("| {readings} | {} | {:.1} |", ratios.map(|it| format!("{it:.2}")).join(" | "), seconds / RUNS as f64);
    }
}

/// Three published problems from their bounds. A whole posterior stands beside 100 starts of an optimiser.
fn published() {
    const CALLS: u32 = 300;
    let dir = Dir::new();
    dir.shell(&format!("tar xf {}", data("networks/petab-problems.tar.xz")));
    let peer = |command: &str, name: &str| -> Vec<f64> {
        let text = dir.shell(&format!("python3 {PROJECT}/benches/grn_peers.py {command} {name}/*.yaml"));
        text.lines().last().unwrap().split(' ').map(|it| it.parse().unwrap()).collect()
    };
    header(
        "Problem | Parameters | ms for 16 likelihoods | libroadrunner, for one | Highest log-likelihood | pyPESTO | CPU seconds | pyPESTO \
         | Least effective sample size",
    );
    for name in ["Perelson", "Boehm", "Elowitz"] {
        let path = dir.shell(&format!("realpath {name}/*.yaml"));
        let once = basewise::bench::seconds_per_likelihood(path.trim().as_ref(), CALLS).unwrap();
        dir.shell(&format!("/usr/bin/time -o time.txt -f %U basewise grn-infer {name}/*.yaml -t 2 --json r.json"));
        let (report, solved, fitted) = (dir.json("r.json"), peer("solve", name), peer("fit", name));
        let sizes = report["parameters"].as_array().unwrap().iter().map(|it| it["effective_samples"].as_f64().unwrap());
        println!(
            "| {name} | {} | {:.2} | {:.2} | {:.2} | {:.2} | {} | {:.0} | {} |",
            sizes.len(),
            1e3 * once,
            1e3 * solved[1],
            report["max_log_likelihood"].as_f64().unwrap(),
            fitted[0],
            dir.text("time.txt").trim(),
            fitted[1],
            sizes.fold(f64::INFINITY, f64::min)
        );
    }
}
