//! `finish` on repeats: the three cases of the thesis' section 4.4, repeat contigs, phasing and tandem arrays.

use crate::support::assembly::{EvenReads, Truth};
use crate::support::finishing::turned;
use crate::support::{Dir, fasta, random_letters};

fn parts<const N: usize>(lengths: [usize; N]) -> [String; N] {
    std::array::from_fn(|number| random_letters(number as u64 + 1, lengths[number]))
}

/// The molecules A R B and C R D, with contigs that each hold R. Reads bridge only so many of its copies.
fn with_bridged(copies: usize) -> (Vec<String>, [String; 2], Vec<String>) {
    let (dir, [a, b, c, d, repeat]) = (Dir::new(), parts([12_000, 12_000, 12_000, 12_000, 2900]));
    let molecules = [format!("{a}{repeat}{b}"), format!("{c}{repeat}{d}")];
    let mut reads = String::new();
    for (number, molecule) in molecules.iter().enumerate() {
        let starts = (0..molecule.len() - 3000).step_by(250).map(|start| start..start + 3000);
        let bridging = (0..3).filter(|_| number < copies).map(|it| 11_000 + 100 * it..16_000);
        reads.extend(starts.chain(bridging).map(|range| format!(">r\n{}\n", &molecule[range])));
    }
    dir.write("reads.fq", reads);
    dir.draft(&[
        &format!("{a}{repeat}"),
        &format!("{repeat}{d}"),
        &format!("{c}{repeat}"),
        &turned(&format!("{repeat}{b}")),
    ]);
    (dir.finish(""), molecules, dir.decisions())
}

#[test]
fn a_two_copy_repeat_is_resolved_if_both_copies_or_one_are_bridged_and_left_if_neither_is() {
    for copies in [2, 1] {
        let (contigs, molecules, decisions) = with_bridged(copies);
        assert!(contigs.len() == 2 && molecules.iter().all(|it| contigs.contains(it) || contigs.contains(&turned(it))));
        assert_eq!(decisions.contains(&"joined overlap".into()), copies == 1, "{decisions:?}");
    }
    let (contigs, _, decisions) = with_bridged(0);
    assert!(contigs.len() == 4 && decisions.contains(&"declined rivals".into()), "{decisions:?}");
}

#[test]
fn a_repeat_contig_is_placed_as_often_as_the_reads_show_it() {
    let (dir, [a, b, c, repeat, tiny]) = (Dir::new(), parts([15_000, 12_000, 10_000, 1300, 90]));
    let genome = format!("{a}{repeat}{b}{tiny}{}{c}{repeat}{repeat}", turned(&repeat));
    dir.long_reads(&genome, "--length 6k --depth 25 --circular");
    dir.draft(&[&repeat, &c, &turned(&b), &a, &tiny]);
    let contigs = dir.finish("");
    assert_eq!((contigs.len(), Truth::new(&[&genome]).errors_as_circle(&contigs[0])), (1, Some(0)));
    let uses = |name: &str| dir.rows("out.agp").iter().filter(|row| row[5] == name).count();
    assert_eq!(["c1", "c5"].map(uses), [4, 1]);
}

#[test]
fn the_unit_of_an_array_is_no_circle() {
    let (dir, [a, b, unit]) = (Dir::new(), parts([15_000, 15_000, 900]));
    let genome = format!("{a}{}{b}", unit.repeat(5));
    dir.long_reads(&genome, "--length 7k --depth 25");
    dir.draft(&[&a, &unit, &b]);
    assert_eq!(dir.finish(""), [genome]);
}

#[test]
fn a_gap_longer_than_any_read_is_assembled() {
    let (dir, genome) = (Dir::new(), random_letters(1, 60_000));
    dir.write("reads.fq", EvenReads::new(3000, 25.0).of(&genome));
    dir.draft(&[&genome[..45_000]]);
    assert_eq!(Truth::new(&[&genome]).errors_as_circle(&dir.finish("")[0]), Some(0));
    assert_eq!(dir.decisions(), ["closed assembled"]);
}

#[test]
fn polymorphisms_phase_a_repeat_that_no_read_spans_unless_that_is_turned_off() {
    let (dir, [a, b, repeat]) = (Dir::new(), parts([25_000, 25_000, 9000]));
    let change = |(place, letter): (usize, char)| match (place % 400, letter) {
        (200, 'A') => 'C',
        (200, _) => 'A',
        _ => letter,
    };
    let genome = format!("{a}{repeat}{b}{}", turned(&repeat.char_indices().map(change).collect::<String>()));
    dir.write("reads.fq", EvenReads::new(3000, 35.0).of(&genome));
    dir.draft(&[&a, &b]);
    let contigs = dir.finish("");
    assert!(contigs.len() == 1 && Truth::new(&[&genome]).errors_as_circle(&contigs[0]) <= Some(2));
    assert_eq!(dir.json("out.json")["repeats"][0]["evidence"], "phased");
    assert_eq!(dir.finish("--no-phasing"), [a, b]);
}

#[test]
fn depth_counts_the_units_of_an_array_that_no_read_spans_unless_that_is_turned_off() {
    let (dir, [rest, unit]) = (Dir::new(), parts([60_000, 2000]));
    dir.write("reads.fq", EvenReads::new(3000, 60.0).of(&format!("{rest}{}", unit.repeat(5))));
    dir.draft(&[&rest]);
    assert!(dir.finish("")[0].len().abs_diff(70_000) < 10);
    assert_eq!(fasta(&dir.text("out.fa"))[0].0, "c1 circular=true");
    assert_eq!(dir.finish("--no-tandem"), [rest]);
}
