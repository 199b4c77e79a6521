//! Models, and their simulation against closed forms and published answers.

use crate::support::networks::{assert_near, columns};
use crate::support::{Dir, data};

#[test]
fn the_rate_equations_meet_closed_forms_and_robertsons_stiff_problem() {
    let dir = Dir::new();
    let found = dir.solved("-> X; X * (1 - X / 100)\n-> Y; 1 + cos(time)\nX = 1; Y = 2", "--times 0:10");
    assert_near(&found["X"], found["time"].iter().map(|time| 100.0 / (1.0 + 99.0 * (-time).exp())), 1e-5);
    assert_near(&found["Y"], found["time"].iter().map(|time| 2.0 + time + time.sin()), 1e-5);

    let robertson = "A => B; 0.04 * A\n2 B => B + C; 3e7 * B^2\nB + C => A + C; 1e4 * B * C\nA = 1; B = 0; C = 0";
    let found = dir.solved(robertson, "--times 40,1e11");
    assert_near(&found["A"], [0.715_827_068_7, 2.083_340_149e-8], 1e-3);
    assert_near(&found["B"][..1], [9.185_534_765e-6], 1e-5);
}

#[test]
fn no_step_passes_over_a_dose() {
    let (dir, dosed) =
        (Dir::new(), |from: f64, to: f64| 1000.0 * ((0.1 * (to - 12.0)).exp() - (0.1 * (from - 12.0)).exp()));
    for (rate, wanted) in [
        ("piecewise(100, time >= 5 && time < 5.5, 0)", dosed(5.0, 5.5)),
        ("piecewise(100, time > 5, 0)", dosed(5.0, 12.0)),
        ("piecewise(100, rem(time, 5) > 4.5, 0)", dosed(4.5, 5.0) + dosed(9.5, 10.0)),
        ("100 * exp(-(time - 5)^2)", 100.0 * std::f64::consts::PI.sqrt() * (0.0025f64 - 0.7).exp()),
    ] {
        assert_near(&dir.solved(&format!("=> P; {rate}\nP => ; 0.1 * P\nP = 0"), "--times 12")["P"], [wanted], 1e-4);
        let random = columns(&dir.ok("simulate network m --times 12 --dynamics langevin --replicates 2000 --moments"));
        assert_near(&random["P_mean"], [wanted], 0.02);
    }
}

#[test]
fn a_net_rate_runs_both_ways_and_moles_are_not_taken_for_molecules() {
    let dir = Dir::new();
    dir.write("m.ant", "A => B; kf * A - kr * B\nA = 0; B = 100; kf = 1 per_second; kr = 1");
    let found = columns(&dir.ok("simulate network m.ant --times 10 --replicates 2000 --moments"));
    assert_near(&[found["A_mean"][0], found["A_sd"][0]], [50.0, 5.0], 0.05);
    dir.refuses("basewise simulate network m.ant --times 1 --set B=1e-9", 1, &["--dynamics ode"]);
}

#[test]
fn formulas_mean_what_they_do_in_mathematics() {
    let x: f64 = 0.3;
    let cases = [
        ("-X^2 + 2^3^2 - 8/4/2", 511.0 - x * x),
        ("exp(X) * ln(X) + log10(X) + log(2, X)", x.exp() * x.ln() + x.log10() + x.log2()),
        ("sqrt(X) + root(3, X) + abs(-X) + pow(X, -2)", x.sqrt() + x.cbrt() + x + 1.0 / (x * x)),
        ("sin(X) + 2 * cos(X) + 3 * tan(X) + tanh(X)", x.sin() + 2.0 * x.cos() + 3.0 * x.tan() + x.tanh()),
        ("min(X, 2, 0.1) + max(X, 0) + ceil(X) + floor(-X) + rem(7, X * 10)", 1.4),
        ("piecewise(1, X > 1, 2, X <= 0.5 && X != 0, 3)", 2.0),
        ("(0 && 0 || 1) + (1 || (0 && 0))", 2.0),
        ("X^4 / (0.5^4 + X^4) + pi", x.powi(4) / (0.0625 + x.powi(4)) + std::f64::consts::PI),
    ];
    let flags: String = cases.iter().enumerate().map(|(index, it)| format!(" --observe 'f{index}={}'", it.0)).collect();
    let found = Dir::new().solved("X -> ; X\nX = 0.3", &format!("--times 0 {flags}"));
    cases.iter().enumerate().for_each(|(index, it)| assert_near(&found[&format!("f{index}")], [it.1], 1e-7));
}

#[test]
fn immigration_and_death_have_poissons_moments_in_both_random_dynamics() {
    let dir = Dir::new();
    dir.write("m.ant", "-> X; 40\nX -> ; 0.5 * X\nX = 0");
    for dynamics in ["jump", "langevin"] {
        let flags = format!("--times 0.5,2,9 --replicates 8000 --moments --dynamics {dynamics}");
        let found = columns(&dir.ok(&format!("simulate network m.ant {flags}")));
        let means = found["time"].iter().map(|time| 80.0 * (1.0 - (-0.5 * time).exp()));
        assert_near(&found["X_mean"], means.clone(), 0.01);
        assert_near(&found["X_sd"], means.map(f64::sqrt), 0.03);
    }
}

#[test]
fn counts_stay_above_zero_and_an_explosion_is_reported() {
    let dir = Dir::new();
    dir.write("low.ant", "X -> ; 2 * X\n-> X; 0.2\nX = 2");
    dir.write("boom.ant", "2 X -> 3 X; X^2\nX = 10");
    for dynamics in ["jump", "langevin"] {
        let found =
            columns(&dir.ok(&format!("simulate network low.ant --times 1:5 --replicates 99 --dynamics {dynamics}")));
        assert!(found["X"].len() == 495 && found["X"].iter().all(|it| (0.0..9.0).contains(it)), "{dynamics}");
    }
    let found = columns(&dir.ok("simulate network boom.ant --times 0.05,1 --dynamics ode --json r.json"));
    assert_near(&found["X"][..1], [20.0], 1e-4);
    assert!(found["X"][1].is_nan() && dir.warnings("r.json") == ["exploded"]);
}

const SBML: &str = r#"<?xml version="1.0" encoding="UTF-8"?>
<sbml xmlns="http://www.sbml.org/sbml/level2/version4" level="2" version="4"><model id="m">
<listOfFunctionDefinitions><functionDefinition id="half"><math xmlns="http://www.w3.org/1998/Math/MathML">
  <lambda><bvar><ci>x</ci></bvar><apply><divide/><ci>x</ci><cn type="integer">2</cn></apply></lambda>
</math></functionDefinition></listOfFunctionDefinitions>
<listOfCompartments><compartment id="cell" size="4"/></listOfCompartments>
<listOfSpecies>
  <species id="S" compartment="cell" initialConcentration="3" boundaryCondition="true"/>
  <species id="X" compartment="cell" initialAmount="100"/>
</listOfSpecies>
<listOfParameters><parameter id="k" value="9"/><parameter id="loss" constant="false"/></listOfParameters>
<listOfRules><assignmentRule variable="loss"><math xmlns="http://www.w3.org/1998/Math/MathML">
  <apply><ci>half</ci><ci>X</ci></apply>
</math></assignmentRule></listOfRules>
<listOfReactions>
  <reaction id="make" reversible="false">
    <listOfReactants><speciesReference species="S"/></listOfReactants>
    <listOfProducts><speciesReference species="X" stoichiometry="2"/></listOfProducts>
    <kineticLaw><math xmlns="http://www.w3.org/1998/Math/MathML"><apply><times/><ci>k</ci><ci>S</ci></apply></math>
      <listOfParameters><parameter id="k" value="0.5"/></listOfParameters></kineticLaw>
  </reaction>
  <reaction id="lose" reversible="false">
    <listOfReactants><speciesReference species="X"/></listOfReactants>
    <kineticLaw><math xmlns="http://www.w3.org/1998/Math/MathML"><ci>loss</ci></math></kineticLaw>
  </reaction>
</listOfReactions>
</model></sbml>"#;

const ANTIMONY: &str = "function half(x)\n  x / 2\nend\nmodel *m()
  compartment cell = 4; species $S in cell = 3, X in cell
  make: $S => 2 X; k * S  // from outside
  lose: X => ; loss
  loss := half(X); X = 100 / cell; k = 0.5
  X is \"the product\"\nend";

fn with_package(model: &str) -> String {
    model.replace(
        "<sbml ",
        "<sbml xmlns:c=\"http://www.sbml.org/sbml/level3/version1/comp/version1\" c:required=\"true\" ",
    )
}

#[test]
fn a_local_parameter_stays_in_its_reaction() {
    // The first reaction's parameter and the second one's stoichiometry share an id, which the second law uses.
    let model = SBML
        .replace("<ci>k</ci>", "<ci>n</ci>")
        .replace("id=\"k\" value=\"0.5\"", "id=\"n\" value=\"0.5\"")
        .replace("<speciesReference species=\"X\"/>", "<speciesReference id=\"n\" species=\"X\" stoichiometry=\"1\"/>")
        .replace("<ci>loss</ci>", "<apply><apply><times/><ci>n</ci><ci>loss</ci></apply></apply>");
    assert_near(&Dir::new().solved(&with_package(&model), "--times 200")["X"], [24.0], 1e-5);
}

#[test]
fn sbml_and_antimony_keep_amounts_and_concentrations_apart() {
    // The amount gains 2 * 0.5 * 3, and loses half of its concentration.
    let (dir, amounts) = (Dir::new(), [0.0, 4.0, 8.0].map(|time: f64| 24.0 + 76.0 * (-time / 8.0).exp()));
    for model in [SBML, ANTIMONY] {
        assert_near(&dir.solved(model, "--times 0:8:4")["X"], amounts, 1e-5);
        assert_near(&dir.solved(model, "--times 0:8:4 --concentrations")["X"], amounts.map(|it| it / 4.0), 1e-5);
    }
    assert_near(&dir.solved(SBML, "--times 200 --set make.k=1")["X"], [48.0], 1e-5);
}

#[test]
fn what_is_not_supported_is_refused_by_name_and_line() {
    let dir = Dir::new();
    let antimony = |line: &str| format!("X -> ; X\nX = 1\n{line}\n");
    let sbml = |part: &str| SBML.replace("</model>", &format!("{part}</model>"));
    for (model, words) in [
        (antimony("at time > 2, first = true: X = 5"), ["no first", "line 3"]),
        (antimony("Y := 2 * X; at time > 2: Y = 5"), ["event _E0", "a rule sets"]),
        (antimony("Y' = 2; Y = 0"), ["rule for Y", "langevin or ode"]),
        (antimony("n := time; -> n X; 1"), ["stoichiometry", "--dynamics ode"]),
        (antimony("X Y -> ; 1"), ["\"+\" after X", "line 3"]),
        (antimony("0 = X - 1"), ["algebraic rules", "line 3"]),
        (antimony("X -> Y"), ["no rate law", "line 3"]),
        (antimony("X -> Y; 2 * (X"), [")", "line 3"]),
        (antimony("X -> Y; delay(X, 1)"), ["delay", "m"]),
        (antimony("X -> Y; X > 1 || X < 2 && Y > 0"), ["brackets", "line 3"]),
        ("model m\nX -> ; k * X\nk = 1\nend\nk = 5".into(), ["second model", "line 5"]),
        (antimony(&"/* ".repeat(3_000_000)), ["/*", "line 3"]),
        (antimony("X -> Y; kcat * X"), ["kcat", "value"]),
        (antimony("X -> Y; a\na := b; b := a"), ["itself", "m"]),
        (antimony(&format!("X -> Y; {}X", "(".repeat(100_000))), ["500", "line 3"]),
        (sbml("<listOfRules><algebraicRule/></listOfRules>"), ["algebraic rules", "line 27"]),
        (SBML.replace("id=\"lose\"", "id=\"lose\" fast=\"true\""), ["fast reactions", "line 22"]),
        (with_package(&sbml("<c:listOfSubmodels><c:submodel/></c:listOfSubmodels>")), ["submodels", "line 27"]),
        (SBML.replace("level=\"2\"", "level=\"1\""), ["level 1", "line 2"]),
        (SBML.replace("value=\"0.5\"/>", "/><parameter id=\"k\"/>"), ["two parameters", "line 20"]),
        (SBML[..900].into(), ["XML", "m"]),
    ] {
        dir.write("m", model);
        dir.refuses("basewise simulate network m --times 1", 1, &words);
    }
}

/// The points at which the mean and the variance lie outside the suite's ranges.
fn misses(dir: &Dir, case: &str, replicates: f64, seed: u32) -> [usize; 2] {
    let wanted = columns(&std::fs::read_to_string(data(&format!("{case}-results.csv"))).unwrap());
    let names = Vec::from_iter(wanted.keys().filter_map(|title| title.strip_suffix("-mean")));
    let observed: String = names.iter().map(|name| format!(" --observe {name}={name}")).collect();
    let flags = format!("--times 0:50 --replicates {replicates} --moments --seed {seed} {observed}");
    let found = columns(&dir.ok(&format!("simulate network {} {flags}", data(&format!("{case}-sbml-l3v1.xml")))));
    let mut misses = [0, 0];
    for (name, time) in names.iter().flat_map(|name| (0..=50).map(move |time| (name, time))) {
        let [mean, sd] = ["mean", "sd"].map(|figure| found[&format!("{name}_{figure}")][time]);
        let [mu, sigma] = ["mean", "sd"].map(|figure| wanted[&format!("{name}-{figure}")][time]);
        assert!(mean.is_finite() && (sigma > 0.0 || mean == mu && sd == 0.0), "{case} {name} {time}");
        misses[0] += usize::from(replicates.sqrt() * (mean - mu).abs() > 3.0 * sigma);
        misses[1] += usize::from((replicates / 2.0).sqrt() * (sd * sd - sigma * sigma).abs() > 5.0 * sigma * sigma);
    }
    misses
}

#[test]
#[ignore = "needs BASEWISE_DATA"]
fn the_discrete_stochastic_model_test_suite_passes() {
    let dir = Dir::new();
    for number in 1..=39 {
        let case = format!("networks/dsmts/{number:05}");
        // Two cases fire 100,000 times in a run.
        let replicates = if [5, 23].contains(&number) { 1000.0 } else { 10_000.0 };
        // A right simulator leaves three deviations somewhere in about one run of twenty, and a wrong one in all.
        let mut runs = (1..=3).map(|seed| misses(&dir, &case, replicates, seed));
        // Case 3 nearly dies out, and its variance then has far heavier tails than the suite's rule assumes.
        assert!(runs.any(|[mean, variance]| mean == 0 && (variance == 0 || number == 3)), "{case}");
    }
}

/// Returns whether a case of the semantic suite ran. If it did, it is within the suite's tolerances.
fn passes_or_is_refused(dir: &Dir, model: &str) -> bool {
    let stem = model.split_once("-sbml").unwrap().0;
    let settings = dir.text(&format!("{stem}-settings.txt"));
    let setting =
        |key: &str| settings.lines().find_map(|line| line.strip_prefix(key)?.strip_prefix(':')).unwrap().trim();
    let [Ok(duration), Ok(steps), Ok(absolute), Ok(relative)] =
        ["duration", "steps", "absolute", "relative"].map(|it| setting(it).parse::<f64>())
    else {
        return false;
    };
    let times = Vec::from_iter((0..=steps as u32).map(|it| (duration * f64::from(it) / steps).to_string())).join(",");
    let wanted = columns(&dir.text(&format!("{stem}-results.csv")).replace([' ', '\r'], ""));
    let names = |key: &str| Vec::from_iter(setting(key).split(',').map(str::trim).filter(|it| !it.is_empty()));
    let (concentrations, amounts): (Vec<_>, Vec<_>) =
        names("variables").into_iter().partition(|it| names("concentration").contains(it));
    for (names, flag) in [(amounts, ""), (concentrations, "--concentrations")].into_iter().filter(|it| !it.0.is_empty())
    {
        let observed: String = names.iter().map(|name| format!(" --observe _{name}={name}")).collect();
        let output = dir
            .run(&format!("basewise simulate network {model} -t 1 --dynamics ode --times {times} {flag} {observed}"));
        if !output.status.success() {
            let message = String::from_utf8_lossy(&output.stderr);
            assert!(
                ["algebraic rules", "fast reactions", "function delay", "submodels"]
                    .iter()
                    .any(|it| message.contains(it)),
                "{message}"
            );
            return false;
        }
        let found = columns(&String::from_utf8_lossy(&output.stdout));
        for name in names {
            let is_near = |(own, right): (&f64, &f64)| {
                own == right
                    || own.is_nan() && right.is_nan()
                    || (own - right).abs() <= absolute + relative * right.abs()
            };
            assert!(found[&format!("_{name}")].iter().zip(&wanted[name]).all(is_near), "{model} {name}");
        }
    }
    true
}

#[test]
#[ignore = "needs BASEWISE_DATA"]
fn the_semantic_sbml_test_suite_passes() {
    let dir = Dir::new();
    let models = dir.shell(&format!("tar xf {}; ls */*-sbml-l?v?.xml", data("networks/sbml-suite.tar.xz")));
    assert!(models.lines().filter(|model| passes_or_is_refused(&dir, model)).count() >= 736);
}
