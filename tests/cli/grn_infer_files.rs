//! Tables of time series as people save them, and the flags' mistakes.

use crate::support::Dir;

const FIT: &str = "basewise grn-infer m.ant d.csv --dynamics ode --noise-sd 2 --prior 'k=loguniform(0.01,10)'";

fn decay() -> Dir {
    let dir = Dir::new();
    dir.write("m.ant", "X -> Y; k * X\nX = 100; Y = 0");
    dir
}

#[test]
fn every_way_to_save_a_table_gives_the_same_posterior() {
    let dir = decay();
    let fit = |table: &str, flags: &str| {
        dir.write("d.csv", table);
        dir.shell(&format!("{FIT} {flags}"))
    };
    let clean = fit("time,X,Y\n0.5,85.5,13\n2,55,\n3,41,60.25\n", "");
    for (table, flags) in [
        ("\u{feff}\"Time\",\"X\",\"Y\"\r\n0.5,85.5,13\r\n\r\n2,55,NA\r\n3,41,60.25", ""),
        ("Decay of X, run 3\n\ntime (h);x;y\n0,5;85,5;13\n2;55;\n3;41;60,25\n", ""),
        ("# made on Monday\ntime\tX\tY\n0.5\t85.5\t13\n2\t55\n# the last\n3\t41\t60.25\n", ""),
        ("time   X     Y\n 3     41    60.25\n 2     55    NaN\n 0.5   85.5  13\n", ""),
        ("time\tnote\tX\tY\n0.5\tfine\t85.5\t13\n2\t5\" dish\t55\n3\t\"a\tb\"\t41\t60.25\n", ""),
        ("\"Decay\n\"time\", \"X\", \"Y\"\n\"0,5\", \"85,5\", 13\n#1,70,\"30\n2, 55,\n3, 41, \"60,25\"\n", ""),
        ("time;X;Y\n1\u{a0}000,5;85,5;13\n1\u{a0}002;55;\n1\u{a0}003;41;60,25\n", "--start-time 1000"),
        ("Y,time,X\n13,0.5,85.5\n#N/A,2,55\n60.25,3,41\n", ""),
        ("X,Y,note,when\n85.5,13,\"a, b\",0.5\n55,NA,,2\n41,60.25,,3\n", "--time-column when"),
        ("date,X,Y\n2024-02-28 12:00,85.5,13\n2024-03-01,55,\n2024-03-02,41,60.25\n", "--start-time 2024-02-28"),
        ("time,left,made\n10.5,85.5,13\n12,55,\n13,41,60.25\n", "--observe left=X --observe made=Y --start-time 10"),
    ] {
        assert_eq!(fit(table, flags), clean, "{table}");
    }
    // A number with both marks shows which is the decimal one.
    let late = |table| fit(table, "--start-time 1000");
    for table in ["time,X\n\"1,000.5\",85\n", "time\tX\n1.000,5\t85\n"] {
        assert_eq!(late(table), late("time,X\n1000.5,85\n"), "{table}");
    }
    fit("time,X,Y\n0.5,85.5,13\n2,55,\n3,41,60.25\n", "");
    assert_eq!(dir.shell(&format!("gzip <d.csv | {}", FIT.replace("d.csv", "-"))), clean);
}

#[test]
fn labelled_rows_are_one_series_in_any_order_and_spelling() {
    let dir = decay();
    let series = |table: &str| {
        dir.write("d.csv", table);
        dir.ok("grn-infer m.ant d.csv --dynamics ode --noise-sd 2 --set k=1 --evaluate --json r.json");
        dir.json("r.json")["series_count"].as_u64().unwrap()
    };
    for table in [
        "series,time,X,Y\na,1,70,\na,2,50,\na,1,,30\na,2,,50\n",
        "series,time,X\na,1,70\na,2,50\na,1,71\na,2,51\n",
        "time,X,Y\n1,70,\n2,50,\n1,,30\n2,,50\n",
        "series,time,X\ncaf\u{e9} 1,1,70\nCafe\u{301}\u{a0} 1,2,50\ncaf\u{e9}1,3,40\n",
    ] {
        assert_eq!(series(table), 1, "{table}");
    }
    assert_eq!(series("condition,time,X\na,1,70\na,2,50\na,1,71\na,2,51\n"), 2);
}

#[test]
fn a_table_that_is_wrong_or_unclear_is_refused_with_its_line() {
    let dir = decay();
    for (table, words) in [
        ("time,X\n1,70\n2,fifty\n", ["line 3", "fifty"]),
        ("time,X\n1,70\n2,55,5\n", ["line 3", "decimal comma"]),
        ("time,X\n-1,70\n", ["line 2", "--start-time"]),
        ("time,X,X\n1,70,71\n", ["line 1", "two columns"]),
        ("time,gfp\n1,70\n", ["line 1", "--observe"]),
        ("time,X\n1,70\n2,50\n3,40\n2,52\n", ["line 5", "replicate"]),
        ("date,X\n01/02/2024,70\n02/02/2024,50\n", ["line 2", "day or the month"]),
        ("date,X\n45000,70\n", ["line 2", "day numbers"]),
        ("time,X\n1,70\n#REF!,50\n", ["line 3", "#REF!"]),
        ("X;time\n70;1\n#NV;2\n", ["line 3", "#NV"]),
        ("time,note,X\n1,\"a,70\n2,b\",50\n", ["line 2", "cell 2"]),
        ("time\ta\tb\tX\n1\tc\td\t70\n2\t\"\t\"\t50\n", ["line 3", "cell 2"]),
        ("time\ta\tb\tX\n2\t\"c\td\"\t50\n", ["line 2", "3 cells"]),
        ("sample,ZT,X\n1,2,55\n", ["line 1", "--time-column"]),
        ("replicate,time,X\n#1,1,70\n", ["line 2", "comment or a label"]),
        ("series,time,X\na,1,70\nb,1,60\nTotal,1,130\n", ["line 4", "summary"]),
        ("series,time,X\nAa,1,70\naa,1,60\n", ["line 3", "only in case"]),
        ("time,X\n1,NA\n", ["d.csv", "no readings"]),
        ("", ["d.csv", "header"]),
    ] {
        dir.write("d.csv", table);
        dir.refuses(&format!("{FIT} -o p.tsv"), 1, &words);
        assert!(!dir.path("p.tsv").exists());
    }
}

#[test]
fn a_mistaken_flag_is_named() {
    let dir = decay();
    dir.write("d.csv", "time,X\n1,70.5\n");
    for (flags, code, word) in [
        ("--prior 'kk=uniform(0,1)'", 2, "kk"),
        ("--prior 'k=loguniform(0,1)'", 2, "loguniform"),
        ("--prior 'k=beta(1,1)'", 2, "gamma"),
        ("--prior 'k=uniform(0,1)' --set k=1", 2, "--set"),
        ("--dynamics ode --noise-sd 0", 2, "exactly"),
        ("--noise poisson", 1, "line 2"),
        ("--observe total=X+Y", 1, "total"),
    ] {
        dir.refuses(&format!("basewise grn-infer m.ant d.csv {flags}"), code, &[word]);
    }
}
