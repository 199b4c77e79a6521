//! What the benchmarks share. It has a folder of its own so that Cargo does not take it for one of them.

#[allow(dead_code, reason = "the tests use the rest")]
#[path = "../../tests/cli/support.rs"]
pub mod support;

use support::Dir;

/// Runs the parts that the command line names, or else all.
pub fn run_parts(parts: &[(&str, fn())]) {
    let wanted: Vec<String> = std::env::args().skip(1).filter(|argument| !argument.starts_with('-')).collect();
    for (name, run) in parts.iter().filter(|(name, _)| wanted.is_empty() || wanted.iter().any(|it| it == name)) {
        println!("\n## {name}\n");
        run();
    }
}

#[allow(dead_code, reason = "not every benchmark has such tables")]
pub fn header(columns: &str) {
    println!("| {columns} |\n|{}", " --- |".repeat(columns.split('|').count()));
}

/// Seconds and megabytes of the fastest of some runs.
pub fn timed(dir: &Dir, command: &str, runs: usize) -> (f64, f64) {
    let once = |_| {
        dir.shell(&format!("/usr/bin/time -o time.txt -f '%e %M' {command}"));
        let figures: Vec<f64> = dir.text("time.txt").split_whitespace().map(|figure| figure.parse().unwrap()).collect();
        (figures[0], figures[1] / 1000.0)
    };
    (0..runs).map(once).min_by(|a, b| a.0.total_cmp(&b.0)).unwrap()
}
