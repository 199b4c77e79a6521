//! The docs say what the binary does, and the source keeps to its layers.

use std::collections::HashMap;
use std::path::Path;

use crate::support::Dir;

fn read(name: &str) -> String {
    std::fs::read_to_string(Path::new(env!("CARGO_MANIFEST_DIR")).join(name)).unwrap()
}

/// Each command, after the page that describes it.
const PAGES: [(&str, &str); 15] = [
    ("compare", "compare"),
    ("assemble", "assemble"),
    ("consensus", "consensus"),
    ("correct", "correct"),
    ("basecall", "basecall"),
    ("finish", "finish"),
    ("break-merge", "break-merge"),
    ("grn-infer", "grn-infer"),
    ("simulate", "simulate network"),
    ("limits", "limits network"),
    ("simulate", "simulate genome"),
    ("simulate", "simulate reads"),
    ("simulate", "simulate intensities"),
    ("limits", "limits consensus"),
    ("limits", "limits assembly"),
];

#[test]
fn each_page_shows_its_commands_usage() {
    for (page, command) in PAGES {
        let help = Dir::new().shell(&format!("COLUMNS=200 basewise {command} --help"));
        let mut examples = help[help.find("Example").unwrap()..].lines().skip(1);
        assert!(examples.all(|line| line.starts_with("  basewise ")), "an example of {command} is wrapped");
        let usage = &help[help.find("Usage:").unwrap()..help.find("Common options:").unwrap()];
        assert!(read(&format!("docs/{page}.md")).contains(usage.trim_end()), "docs/{page}.md should hold:\n{usage}");
    }
}

#[test]
fn a_flag_has_the_same_short_form_and_value_in_every_command() {
    let mut forms = HashMap::new();
    for (_, command) in PAGES {
        // The one output that is no file.
        let help = Dir::new().ok(&format!("{command} --help")).replace("--output <FOLDER>", "--output <FILE>");
        let flags = help[..help.find("Example").unwrap()].lines();
        for line in flags.filter(|line| line.starts_with("  -") || line.starts_with("      --")) {
            let (form, _) = line.trim().split_once("  ").unwrap_or_else(|| panic!("{command}: no help beside {line}"));
            for name in form.split([',', ' ']).filter(|word| word.starts_with('-')) {
                let (first, its_form) = forms.entry(name.to_string()).or_insert((command, form.to_string()));
                assert_eq!(its_form, form, "{first} against {command}");
            }
        }
    }
    assert_eq!(forms["-k"].1, "-k, --kmer-length <BASES>");
}

#[test]
fn the_readmes_first_command_gives_the_demos_sample() {
    let (readme, dir) = (read("README.md"), Dir::new());
    let command = readme.lines().find_map(|line| line.strip_prefix("cargo run --release -- ")).unwrap();
    dir.shell(&format!("ln -s {}/data data; basewise {command}", env!("CARGO_MANIFEST_DIR")));
    assert!(dir.sequence("sample.fa") == dir.sequence("data/truth.fa"));
}

#[test]
fn the_recipes_run_as_written_and_give_the_sample() {
    let dir = Dir::simulated("--length 10k --substitution-rate 0.005", "--read-type paired --circular");
    dir.shell(
        "basewise simulate reads truth.fa --circular -o R1.fq.gz -O R2.fq.gz; cp ref.fa draft.fa; cp ref.fa virus.fa
         cp ref.fa genome.fa; basewise simulate genome --length 3k --seed 2 | sed s/chr1/chrM/ >chrM.fa
         basewise simulate genome --from chrM.fa -o /dev/null --relative mito_truth.fa; cat chrM.fa >>genome.fa
         basewise simulate reads mito_truth.fa --read-type paired --circular --depth 60 -o mito.fq
         basewise consensus -r genome.fa -1 reads.fq mito.fq --bam sample.bam -o whole.fa --rounds 1
         printf 'chr1\\t.\\trRNA\\t1\\t900\\t.\\t+\\t.\\tID=g\\n' >genes.gff; cp genome.fa panel.fa
         basewise simulate reads truth.fa --circular -o flu.fq.gz
         printf 'chr1\\t1000\\t1025\\ta_LEFT\\nchr1\\t1375\\t1400\\ta_RIGHT\\n' >scheme.bed",
    );
    let product = &dir.sequence("truth.fa")[1003..1397];
    dir.write("product.fa", format!(">p\n{product}\n"));
    dir.ok("simulate reads product.fa --length 250 --insert 5k --depth 200 -o A1.fq.gz -O A2.fq.gz");

    let page = read("docs/consensus.md");
    let recipes: Vec<&str> = page.split("```sh\n").skip(1).map(|rest| rest.split("```").next().unwrap()).collect();
    assert_eq!(recipes.len(), 6);
    recipes.iter().for_each(|recipe| _ = dir.shell(recipe));
    let truth = dir.sequence("truth.fa");
    assert!(
        dir.text("S02.fa").starts_with(">S02/chr1\n") && dir.sequence("S02.fa").contains(&truth[20..truth.len() - 20])
    );
    assert!(dir.sequence("isolate.fa") == truth && dir.sequence("polished.fa").contains(&truth[20..truth.len() - 20]));
    assert!(dir.sequence("mito.fa") == dir.sequence("mito_truth.fa"));
    let called = dir.sequence("S01.fa").replace('N', "");
    assert!(called.len().abs_diff(350) < 5 && product.contains(&called), "{}", called.len());
    assert!(dir.sequence("part1.fa") + &dir.sequence("part2.fa") == crate::support::fasta(&dir.text("whole.fa"))[0].1);
}

/// A module may use only those in earlier rows.
const LAYERS: [&[&str]; 12] = [
    &["error", "seq", "simd", "stats"],
    &["stream"],
    &["align", "genes", "infer", "intensity", "kmer", "network"],
    &["correction", "map"],
    &["polish"],
    &["assembly"],
    &["scaffold"],
    &["tools"],
    &["report"],
    &["io"],
    &["cli"],
    &["bench", "fuzz"],
];

#[test]
fn imports_point_down() {
    let source =
        Dir::new().shell(&format!("cd {}/src; grep -roE 'crate::[a-z_]+(::[a-z_]+)?' .", env!("CARGO_MANIFEST_DIR")));
    let layer = |module: &str| {
        LAYERS.iter().position(|row| row.contains(&module)).unwrap_or_else(|| panic!("{module} has no layer"))
    };
    assert!(source.lines().count() > 100);
    for line in source.lines() {
        let (file, import) = line.split_once(":crate::").unwrap();
        let (own, used): (Vec<_>, Vec<_>) =
            (file[2..file.len() - 3].split('/').collect(), import.split("::").collect());
        assert!(own[0] == used[0] || layer(used[0]) < layer(own[0]), "{line}");
        let is_other_tool = |name: &&str| {
            Path::new(&format!("{}/src/tools/{name}.rs", env!("CARGO_MANIFEST_DIR"))).exists()
                && own.get(1) != Some(name)
        };
        // A hybrid assembly runs these two tools whole, as steps.
        if own[..2.min(own.len())] == ["tools", "assemble"] && matches!(used[..], ["tools", "consensus" | "finish"]) {
            continue;
        }
        assert!(own[0] != "tools" || used[0] != "tools" || !used.get(1).is_some_and(is_other_tool), "{line}");
    }
}
