//! The figures on `basecall` in `docs/benchmarks.md`. Run with `cargo bench --bench basecall`.
//!
//! Needs GNU time, and `BASEWISE_DATA` for the real clusters.

mod harness;

use harness::support::{Dir, data};
use harness::{header, run_parts, timed};

/// The thesis' tile, with noise that gives the baseline about Bustard's errors there.
const TILE: &str = "--read-structure 76T --phasing 0 --prephasing 0.00335 --first-noise 0.14 --last-noise 0.24";
const WHOLE: usize = 77_337;

/// The particle filters call only so many clusters.
const PART: usize = 2000;

fn main() {
    run_parts(&[("particles", particles), ("windows", windows), ("methods", methods), ("real", real)]);
}

/// The errors in percent, and the seconds.
fn call(dir: &Dir, flags: &str) -> String {
    let (seconds, _) = timed(dir, &format!("basewise basecall run -t 2 {flags} -o out.fq"), 1);
    format!("{:.3} | {seconds:.1}", 100.0 * dir.score_calls().error_rate)
}

/// Table 2.1.
fn particles() {
    let dir = Dir::of_run(&format!("{TILE} --clusters {PART}"));
    header("Method | Fit | Particles | Errors, % | Seconds");
    let rows = [
        ("particle", "mcem", &[400, 800, 1200][..]),
        ("particle", "pfem", &[400, 800, 1200]),
        ("rao-blackwell", "mcem", &[100, 200, 300, 400]),
    ];
    for (method, fit, counts) in rows {
        dir.ok(&format!("basecall run --fit {fit} --save-model m.json -o out.fq"));
        for count in counts {
            println!(
                "| {method} | {fit} | {count} | {} |",
                call(&dir, &format!("--model m.json --method {method} --particles {count}"))
            );
        }
    }
}

/// Table 2.2. The default method calls, so the time is nearly all learning.
fn windows() {
    let dir = Dir::of_run(&format!("{TILE} --clusters 10000 --drift 1"));
    header("Window | Errors, % | Seconds");
    (4..=7).for_each(|window| println!("| {window} | {} |", call(&dir, &format!("--fit pfem --window {window}"))));
}

/// Table 2.3.
fn methods() {
    let [part, whole] = [PART, WHOLE].map(|clusters| Dir::of_run(&format!("{TILE} --clusters {clusters}")));
    header(
        "Fit | Seconds to fit | bustard | Seconds | particle | Seconds | rao-blackwell | Seconds | trellis | Seconds",
    );
    for fit in ["mcem", "pfem", "trellis"] {
        let (seconds, _) =
            timed(&part, &format!("basewise basecall run -t 2 --fit {fit} --save-model m.json -o out.fq"), 1);
        let cells = ["bustard", "particle", "rao-blackwell --particles 100", "trellis"]
            .map(|it| call(&part, &format!("--model m.json --method {it}")));
        println!("| {fit} | {seconds:.1} | {} |", cells.join(" | "));
    }
    println!();
    header("The whole tile | Errors, % | Seconds | Peak MB | Miscalibration");
    for flags in ["--method bustard", "--method trellis", "--model true.json"] {
        let ((seconds, megabytes), score) =
            (timed(&whole, &format!("basewise basecall run -t 2 {flags} -o out.fq"), 3), whole.score_calls());
        let drift = score.drifts.iter().fold(0.0, |worst, drift| drift.abs().max(worst));
        println!("| `{flags}` | {:.3} | {seconds:.1} | {megabytes:.0} | {drift:.1} |", 100.0 * score.error_rate);
    }
}

fn real() {
    header("Genome Analyzer clusters | Method | Reads of phiX | Errors, % | Expected over all reads, %");
    for (name, flags) in [("phix-2x37", "--read-structure 37T37T"), ("phix-45", "")] {
        for method in ["bustard", "particle", "trellis"] {
            let (dir, files, control) = (Dir::new(), data(&format!("intensities/{name}")), data("genomes/phiX174.fa"));
            dir.ok(&format!("basecall {files} {flags} --method {method} --control {control} --json out.json"));
            let report = dir.json("out.json");
            let [errors, expected] = [&report["control"]["error_rate"], &report["expected_error_rate"]]
                .map(|it| 100.0 * it.as_f64().unwrap());
            println!("| {name} | {method} | {} | {errors:.2} | {expected:.2} |", report["control"]["reads"]);
        }
    }
}
