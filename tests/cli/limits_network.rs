//! The Cramér-Rao bound against its closed form.

use crate::support::Dir;
use crate::support::networks::columns;

#[test]
fn a_decays_bound_is_the_closed_form() {
    let dir = Dir::new();
    dir.write("m.ant", "X -> ; k * X\nX = 100; k = 0.3");
    for (noise, variance) in [
        ("--noise-sd 2", (|_| 4.0) as fn(f64) -> f64),
        ("--noise poisson", |value| value),
        ("--noise lognormal --noise-sd 0.1", |value| 0.01 * value * value),
    ] {
        let values = (1..=10).map(|time| (f64::from(time), 100.0 * (-0.3 * f64::from(time)).exp()));
        let sd = (3.0 * values.map(|(time, value)| (time * value).powi(2) / variance(value)).sum::<f64>()).powf(-0.5);
        let found = columns(
            &dir.ok(&format!("limits network m.ant --times 1:10 {noise} --replicates 3 --target-relative-sd 0.5%")),
        );
        assert!((found["sd"][0] / sd - 1.0).abs() < 0.005, "{noise}: {found:?} {sd}");
        assert_eq!(found["replicates_needed"][0], (3.0 * (sd / 0.3 / 0.005).powi(2)).ceil());
    }
}

#[test]
fn constants_that_only_come_as_a_product_have_no_bound() {
    let dir = Dir::new();
    dir.write("m.ant", "X -> ; a * b * X\nX = 100; a = 0.3; b = 2");
    let found = columns(&dir.ok("limits network m.ant --times 1:10 --noise-sd 1 --parameters a,b,X --json r.json"));
    assert_eq!(Vec::from_iter(found["sd"].iter().map(|sd| sd.is_finite())), [false, false, true]);
    assert_eq!(dir.warnings("r.json"), ["not_identified"]);
}
