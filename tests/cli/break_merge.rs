//! `break-merge`: each signal alone, and the joins that follow.

use crate::support::assembly::Truth;
use crate::support::finishing::{diverged, turned};
use crate::support::{Dir, fasta, random_letters};

pub fn flanks<const N: usize>(length: usize) -> [String; N] {
    std::array::from_fn(|number| random_letters(number as u64 + 1, length))
}

/// With reads of each molecule at its depth.
pub fn sample(molecules: &[(&str, f64)], flags: &str) -> Dir {
    let dir = Dir::new();
    for (seed, (letters, depth)) in molecules.iter().enumerate() {
        dir.long_reads(letters, &format!("--length 2500 --depth {depth} --seed {seed} {flags}"));
    }
    dir
}

/// The output is these molecules, each whole, to a few bases.
#[track_caller]
pub fn assert_are(dir: &Dir, molecules: &[&str]) {
    let (contigs, evidence) = (dir.contigs(), dir.text("breaks.bed") + &dir.shell("cut -f1-14 decisions.tsv"));
    let lengths = Vec::from_iter(contigs.iter().map(String::len));
    assert_eq!(
        (contigs.len(), Truth::new(molecules).misjoins(&contigs)),
        (molecules.len(), 0),
        "{lengths:?}\n{evidence}"
    );
    for molecule in molecules {
        assert!(lengths.iter().any(|length| length.abs_diff(molecule.len()) <= 5), "{lengths:?}\n{evidence}");
    }
}

#[test]
fn a_palindrome_loses_its_second_arm() {
    let [genome, adapter] = [random_letters(1, 40_000), random_letters(2, 45)];
    // Reads are of a molecule that ends there, so none is clipped.
    let dir = sample(&[(&genome, 20.0)], "");
    let arm = diverged(&turned(&genome[34_000..]), 1, 20);
    for contig in [[&genome[..], &arm].concat(), turned(&[&genome[..], &adapter, &arm].concat())] {
        dir.draft(&[&contig]);
        dir.break_merge("");
        assert!(dir.contigs()[0].len().abs_diff(genome.len()) < 30);
        assert!(matches!(&dir.places("cut")[..], [only] if only.ends_with(" palindrome") && !only.contains("clipped")));
        assert!(dir.decisions().contains(&"trimmed palindrome".into()));
    }
}

#[test]
fn a_switch_at_a_long_repeat_is_cut_by_depth_and_joined_by_depth() {
    let ([a, b, c, d], repeat) = (flanks(40_000), random_letters(9, 14_000));
    let genomes = [[&a[..], &repeat, &b].concat(), [&c[..], &repeat, &d].concat()];
    let dir = sample(&[(&genomes[0], 15.0), (&genomes[1], 40.0)], "");
    dir.draft(&[&[&a[..], &repeat, &d].concat(), &turned(&[&c[..], &repeat, &b].concat())]);
    for contig in dir.break_merge("") {
        assert!(genomes.contains(&contig) || genomes.contains(&turned(&contig)));
    }
    assert_eq!(dir.places("cut"), ["repeat,coverage depth"; 2]);
    let depth = |header: &str| header.split("depth=").nth(1).unwrap()[..4].parse::<f64>().unwrap();
    let mut depths = Vec::from_iter(fasta(&dir.text("out.fa")).iter().map(|it| depth(&it.0)));
    depths.sort_by(f64::total_cmp);
    assert!((depths[0] - 15.0).abs() < 2.0 && (depths[1] - 40.0).abs() < 4.0, "{depths:?}");

    // The assembler kept the repeat once: in a false contig, or as a contig of its own.
    for draft in [&[&[&a[..], &repeat, &d].concat()[..], &b, &c][..], &[&a, &b, &c, &d, &repeat]] {
        dir.draft(draft);
        dir.break_merge("");
        assert_are(&dir, &[&genomes[0], &genomes[1]]);
    }
}

#[test]
fn at_equal_depth_the_repeats_polymorphisms_cut_and_join() {
    let ([a, b, c, d], first) = (flanks(30_000), random_letters(9, 16_000));
    let second = diverged(&first, 1, 200);
    let genomes = [[&a[..], &first, &b].concat(), [&c[..], &second, &d].concat()];
    let dir = sample(&[(&genomes[0], 25.0), (&genomes[1], 25.0)], "");
    dir.draft(&[&[&a[..], &first, &d].concat(), &[&c[..], &second, &b].concat()]);
    dir.break_merge("");
    assert_are(&dir, &[&genomes[0], &genomes[1]]);
    assert_eq!(dir.places("cut").len(), 2);

    dir.draft(&[&a, &b, &c, &d, &first]);
    dir.break_merge("");
    assert_are(&dir, &[&genomes[0], &genomes[1]]);
    assert_eq!(dir.json("out.json")["repeats"][0]["evidence"], "mixture");
}

#[test]
fn a_switch_at_a_short_repeat_is_cut_by_its_clipped_reads() {
    for (length, depths) in
        [(0, [20.0; 2]), (120, [20.0; 2]), (600, [20.0; 2]), (600, [10.0, 120.0]), (1800, [20.0; 2])]
    {
        let ([a, b, c, d], repeat) = (flanks(15_000), random_letters(9, length));
        let genomes = [[&a[..], &repeat, &b].concat(), [&c[..], &repeat, &d].concat()];
        let dir = sample(&[(&genomes[0], depths[0]), (&genomes[1], depths[1])], "");
        dir.draft(&[&[&a[..], &repeat, &d].concat(), &[&c[..], &repeat, &b].concat()]);
        dir.break_merge("");
        assert_are(&dir, &[&genomes[0], &genomes[1]]);
        let cuts = dir.places("cut");
        assert!(cuts.len() == 2 && cuts.iter().all(|it| it.ends_with(" contradicted")), "{cuts:?}");
    }
}

#[test]
fn molecules_that_only_touch_are_parted_where_no_read_spans_or_the_depth_changes() {
    let [a, b] = flanks(40_000);
    for (depths, cut) in [([25.0, 25.0], "unspanned unspanned"), ([4.0, 30.0], "unspanned,coverage depth")] {
        let dir = sample(&[(&a, depths[0]), (&b, depths[1])], "");
        dir.draft(&[&[&a[..], &b].concat()]);
        let contigs = dir.break_merge("");
        assert!(contigs[contigs.len() - 1].len().abs_diff(b.len()) < 1000, "{}", dir.text("breaks.bed"));
        assert_eq!(dir.places("cut"), [cut]);
        assert!(dir.shell("grep -o '>[^ ]*' out.fa").starts_with(">c1_1\n>c1_2\n"));
    }
}

#[test]
fn an_inversion_a_deletion_a_foreign_stretch_and_a_false_scaffold_are_repaired() {
    let ([a, b, c], foreign) = (flanks(12_000), random_letters(9, 3000));
    let genome = [&a[..], &b, &c].concat();
    let dir = sample(&[(&genome, 25.0)], "");
    let gap = "N".repeat(100);
    for (parts, molecules) in [
        (&[&a[..], &turned(&b[..2500]), &b[2500..], &c][..], &[&genome[..]][..]),
        (&[&a, &b[2000..], &c], &[&genome]),
        (&[&a, &foreign, &b, &c], &[&genome, &foreign]),
        (&[&a, &gap, &turned(&b), &gap, &c], &[&genome]),
    ] {
        dir.draft(&[&parts.concat()]);
        dir.break_merge("");
        assert_are(&dir, molecules);
    }
}

#[test]
fn a_false_circle_is_opened_and_closed_again_rightly() {
    let [a, b] = flanks(20_000);
    let dir = sample(&[(&a, 20.0), (&b, 20.0)], "--circular");
    dir.write("draft.fa", format!(">both circular=true\n{}{b}{}\n", &a[8000..], &a[..8000]));
    dir.break_merge("--break-only");
    assert_are(&dir, &[&a, &b]);
    assert_eq!(dir.text("out.fa").matches("circular=false").count(), 2);
    dir.break_merge("");
    assert_are(&dir, &[&a, &b]);
    assert_eq!(dir.text("out.fa").matches("circular=true").count(), 2);
}

#[test]
fn a_contig_that_is_falsely_called_a_circle_is_opened_at_its_origin() {
    let [a, b] = flanks(20_000);
    let genome = [&a[..], &b].concat();
    let dir = sample(&[(&genome, 20.0)], "--circular");
    dir.write("draft.fa", format!(">a circular=true\n{a}\n>b\n{b}\n"));
    dir.break_merge("");
    assert_are(&dir, &[&genome]);
    assert_eq!(dir.shell("grep -w cut breaks.bed | cut -f1-3,12"), "a\t0\t1\t0\n");
}

#[test]
fn a_false_scaffold_is_cut_though_only_one_side_has_another_partner() {
    let genome = random_letters(1, 50_000);
    let dir = sample(&[(&genome, 20.0)], "");
    dir.write("draft.fa", format!(">c\tdepth=3\tnote\n{}NNNNNNNNNN{}\n", &genome[..20_000], turned(&genome[20_000..])));
    dir.break_merge("");
    assert_are(&dir, &[&genome]);
    assert!(dir.text("out.fa").starts_with(">c\tnote depth="));
}
