//! PEtab problems: a small one against closed forms, the test suite, and published ones.

use std::collections::HashMap;
use std::f64::consts::LN_10;

use crate::support::networks::{Exact, assert_near, columns, log_normal};
use crate::support::{Dir, data};

const FIRST: &str = "format_version: 1\nparameter_file: p.tsv\nproblems:
- {sbml_files: [m.ant], condition_files: [c.tsv], observable_files: [o.tsv], measurement_files: [d.tsv]}\n";

const SECOND: &str = "format_version: 2.0.0\nparameter_files: [p.tsv]\nmodel_files: {m: {location: m.ant, language: sbml}}
condition_files: [c.tsv]\nexperiment_files: [e.tsv]\nobservable_files: [o.tsv]\nmeasurement_files: [d.tsv]\nmapping_files: [n.tsv]\n";

/// Writes tables whose cells stand between commas here.
fn write(dir: &Dir, tables: &[(&str, &str)]) {
    tables.iter().for_each(|(name, text)| dir.write(name, text.replace(',', "\t")));
}

/// X is made at the rate `k * dose`, and decays at the rate 1.
fn problem() -> Dir {
    let dir = Dir::new();
    dir.write(
        "m.ant",
        "compartment cell = 2; species X in cell = 0\n=> X; cell * k * dose\nX => ; cell * X\ndose = 1; k = 9",
    );
    dir.write("p.yaml", FIRST);
    write(&dir, &[
        ("c.tsv", "conditionId,dose\nlow,2\nplain,\n"),
        ("o.tsv", "observableId,observableFormula,noiseFormula,observableTransformation,noiseDistribution
            y,observableParameter1_y * X,noiseParameter1_y,lin,normal\nz,X,0.1,log10,laplace\n"),
        ("p.tsv", "parameterId,parameterScale,lowerBound,upperBound,nominalValue,estimate,objectivePriorType,objectivePriorParameters
            k,log10,0.5,50,3,1,parameterScaleNormal,0.5;0.4\ns,lin,,,0.5,0\n"),
        ("d.tsv", "observableId,preequilibrationConditionId,simulationConditionId,time,measurement,observableParameters,noiseParameters
            y,low,plain,1,8,2,s\nz,,low,inf,7\ny,low,plain,0,6.5,1,0.25\n"),
    ]);
    dir
}

fn log_likelihood(k: f64) -> f64 {
    let of_z = -(7.0 / (2.0 * k)).log10().abs() / 0.1 - (0.2 * 7.0 * LN_10).ln();
    log_normal(8.0 - 2.0 * k * (1.0 + (-1f64).exp()), 0.25) + of_z + log_normal(6.5 - 2.0 * k, 0.0625)
}

fn evaluated(dir: &Dir, problem: &str) -> f64 {
    dir.ok(&format!("grn-infer {problem} --evaluate -o out.tsv --json r.json"));
    dir.json("r.json")["log_likelihood"].as_f64().unwrap()
}

#[test]
fn a_problem_of_version_1_has_its_likelihood_and_its_posterior() {
    let dir = problem();
    assert_near(
        &[evaluated(&dir, "p.yaml"), evaluated(&dir, "p.yaml --set k=4")],
        [3.0, 4.0].map(log_likelihood),
        1e-7,
    );
    assert_near(&columns(&dir.text("out.tsv"))["simulation"], [8.0 * (1.0 + (-1f64).exp()), 8.0, 8.0], 1e-7);

    let prior = |k: f64| log_normal(k.log10() - 0.5, 0.16) - (k * LN_10).ln();
    let mass = Exact::on_grid(0.5, 50.0, prior).log_evidence;
    let exact = Exact::on_grid(0.5, 10.0, |k| prior(k) - mass + log_likelihood(k));
    let found = columns(&dir.ok("grn-infer p.yaml --json r.json --trajectories b.tsv --html r.html"));
    assert!(
        (found["mean"][0] - exact.mean).abs() < 0.15 * exact.sd
            && (dir.log_evidence() - exact.log_evidence).abs() < 0.05
    );

    dir.write("rival.ant", "=> X; k * dose\nX => ; X^2\ndose = 1; X = 0");
    assert!(columns(&dir.ok("grn-infer p.yaml --compare rival.ant"))["probability"].len() == 2);
    dir.refuses("basewise grn-infer p.yaml -o d.tsv", 2, &["d.tsv"]);
}

#[test]
fn an_experiment_of_version_2_changes_its_conditions_on_the_way() {
    let dir = problem();
    dir.write("p.yaml", SECOND);
    write(
        &dir,
        &[
            ("n.tsv", "petabEntityId,modelEntityId\nrate,k\n"),
            (
                "p.tsv",
                "parameterId,lowerBound,upperBound,nominalValue,estimate,priorDistribution,priorParameters\nrate,0,inf,3,true,gamma,2;1\n",
            ),
            ("c.tsv", "conditionId,targetId,targetValue\nlow,dose,2\nspike,X,X + rate\noff,dose,0\noff,cell,5\n"),
            ("e.tsv", "experimentId,time,conditionId\ne,-inf,low\ne,7,spike\ne,5,\ne,7,off\n"),
            (
                "d.tsv",
                "observableId,experimentId,time,measurement,observableParameters\ny,e,6,1,1\ny,e,7,1,1\ny,e,8,1,1\nz,,0,1\n",
            ),
        ],
    );
    dir.write("o.tsv", "observableId\tobservableFormula\tnoiseFormula\tobservablePlaceholders\ny\tf * X\t0.1 * y\tf\nz\tlog(8, 2)\t1\n");
    evaluated(&dir, "p.yaml");
    assert_near(&columns(&dir.text("out.tsv"))["simulation"], [6.0, 9.0, 9.0 / 1f64.exp(), 3.0], 1e-7);
    assert!(dir.ok("grn-infer p.yaml").contains("\nrate\t"));
}

#[test]
fn a_fault_in_a_problem_is_named_with_its_line() {
    for (file, old, new, words) in [
        ("d.tsv", "y\tlow\tplain\t1", "w\tlow\tplain\t1", ["d.tsv, line 2", "table of observables"]),
        ("d.tsv", "low\tinf", "high\tinf", ["d.tsv, line 3", "table of conditions"]),
        ("d.tsv", "inf\t7", "inf\t0", ["d.tsv, line 3", "only positive"]),
        ("d.tsv", "\t2\ts", "\t2;3\ts", ["d.tsv, line 2", "1 placeholders"]),
        ("d.tsv", "\t2\ts", "\t2\tsigma", ["d.tsv, line 2", "sigma is in neither"]),
        ("d.tsv", "6.5", "6,500", ["d.tsv, line 4", "decimal point"]),
        ("c.tsv", "dose", "dosis", ["c.tsv, line 2", "dosis"]),
        ("o.tsv", "\tX\t", "\tz + 1\t", ["o.tsv, line 3", "z is in neither"]),
        ("p.tsv", "0.5\t50", "50\t0.5", ["p.tsv, line 2", "--prior"]),
        ("p.tsv", "estimate", "fit", ["p.tsv, line 1", "estimate"]),
        ("p.yaml", "version: 1", "version: 3", ["p.yaml", "version 3"]),
        ("p.yaml", "o.tsv", "lost.tsv", ["lost.tsv", "No such file"]),
    ] {
        let dir = problem();
        dir.write(file, dir.text(file).replacen(old, new, 1));
        dir.refuses("basewise grn-infer p.yaml", 1, &words);
    }
    let dir = problem();
    for (arguments, word) in [
        ("p.yaml d.tsv", "alone"),
        ("m.ant", "then a table"),
        ("p.yaml --noise-sd 1", "its own"),
        ("p.yaml --set dose=1", "dose"),
    ] {
        dir.refuses(&format!("basewise grn-infer {arguments}"), 2, &[word]);
    }
}

fn unpacked(name: &str) -> Dir {
    let dir = Dir::new();
    dir.shell(&format!("tar xf {}", data(&format!("networks/{name}.tar.xz"))));
    dir
}

#[test]
#[ignore = "needs BASEWISE_DATA"]
fn the_petab_test_suite_passes() {
    let dir = unpacked("petab-suite");
    let solutions = dir.shell("grep '^llh:' v?/*/*_solution.yaml");
    assert!(solutions.lines().count() >= 35);
    for (case, wanted) in solutions.lines().map(|line| line.split_once("_solution.yaml:llh: ").unwrap()) {
        assert!((evaluated(&dir, &format!("{case}.yaml")) - wanted.parse::<f64>().unwrap()).abs() < 1e-3, "{case}");
    }
}

/// The simulations of each observable at each time, in rising order. The files name their conditions in other ways.
fn simulations(text: &str, [observable, time]: [&str; 2]) -> HashMap<(String, u64), Vec<f64>> {
    let rows = Vec::from_iter(text.lines().map(|line| Vec::from_iter(line.split('\t'))));
    let [name, time, value] =
        [observable, time, "simulation"].map(|title| rows[0].iter().position(|it| *it == title).unwrap());
    let mut all = HashMap::<_, Vec<f64>>::new();
    for row in &rows[1..] {
        let key = (row[name].split(' ').next().unwrap().into(), row[time].parse::<f64>().unwrap().to_bits());
        all.entry(key).or_default().push(row[value].parse().unwrap());
    }
    all.values_mut().for_each(|values| values.sort_by(f64::total_cmp));
    all
}

#[test]
#[ignore = "needs BASEWISE_DATA"]
fn ten_published_problems_give_their_simulated_data() {
    let dir = unpacked("petab-problems");
    let ours =
        |name: &str| simulations(&dir.ok(&format!("grn-infer {name}/*.yaml --evaluate")), ["observable", "time"]);
    for name in ["Armistead", "Bachmann", "Boehm", "Brannmark", "Bruno", "Elowitz", "Liu", "Weber"] {
        let (found, wanted) =
            (ours(name), simulations(&dir.shell(&format!("cat {name}/simulatedData*")), ["observableId", "time"]));
        assert_eq!(found.len(), wanted.len(), "{name}");
        wanted.into_iter().for_each(|(key, values)| assert_near(&found[&key], values, 1e-4));
    }
    // Fujita's file is up to 12% from what libroadrunner 2.12 gives at a tolerance of 1e-10, so these are libroadrunner's.
    let found = ours("Fujita");
    for (name, time, wanted) in [
        ("pEGFR_tot", 120.0, 0.260_834_035_5),
        ("pS6_tot", 3600.0, 0.515_383_789_9),
        ("pAkt_tot", 300.0, 0.382_742_005_6),
    ] {
        assert!(found[&(name.into(), f64::to_bits(time))].iter().any(|it| (it / wanted - 1.0).abs() < 1e-6), "{name}");
    }
    // Perelson's file is not of its model. The model is linear, so a small step of Euler's method solves it.
    let (found, mut state) = (ours("Perelson"), [15_061.320_75, 1_860_000.0, 0.0]);
    for _ in 0..1_050_000 {
        let [cells, infectious, other] = state;
        let slopes =
            [3.9e-7 * 11_000.0 * infectious - 0.53 * cells, -2.06 * infectious, 0.53 * 480.0 * cells - 2.06 * other];
        state = [0, 1, 2].map(|it| state[it] + 1e-7 * slopes[it]);
    }
    assert_near(&found[&("task0_model0_perelson1_V".into(), 0.105f64.to_bits())], [state[1] + state[2]], 1e-6);
}

#[test]
#[ignore = "needs BASEWISE_DATA"]
fn boehms_problem_reaches_the_published_optimum() {
    let dir = unpacked("petab-problems");
    dir.ok("grn-infer Boehm/*.yaml --json r.json");
    assert_near(&[dir.json("r.json")["max_log_likelihood"].as_f64().unwrap()], [-138.222], 1e-4);
    assert!(!dir.warnings("r.json").contains(&"not_converged".into()));
}
