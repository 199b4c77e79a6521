//! `break-merge`: its modes, given alignments, and bad input.

use crate::break_merge::{assert_are, flanks, sample};
use crate::support::finishing::turned;
use crate::support::{Dir, random_letters};

const READ: usize = 3000;

#[test]
fn each_mode_does_only_its_part() {
    let [a, b, c] = flanks(15_000);
    let genome = [&a[..], &b].concat();
    let dir = sample(&[(&genome, 20.0), (&c, 20.0)], "--circular");
    dir.draft(&[&[&a[..], &c].concat(), &b[..7000], &b[7300..]]);
    let all = dir.ok("break-merge draft.fa reads.fq -t 1");
    dir.break_merge("-t 3");
    assert_are(&dir, &[&genome, &c]);
    assert!(all == dir.text("out.fa"));
    let breaks = dir.text("breaks.bed");
    let [row] = &dir.rows("breaks.bed")[..] else { panic!("{breaks}") };
    assert!(row[11].parse::<usize>().unwrap().abs_diff(15_000) < 20 && row[4] == "0");
    assert!(row[7..9].iter().all(|depth| (14.0..26.0).contains(&depth.parse::<f64>().unwrap())));

    assert_eq!(dir.break_merge("--break-only").len(), 4);
    assert_eq!(dir.json("out.json")["base_counts"]["from_reads"], 0);
    assert_eq!(dir.accounted("break-merge --merge-only").len(), 1);
    assert_eq!(dir.ok("break-merge draft.fa reads.fq --report-only"), breaks);
    dir.break_merge("--report-only");
    assert_eq!(dir.shell("grep '>' out.fa"), ">c1\n>c2\n>c3\n");
    assert_eq!(dir.contigs().concat().len(), 44_700);
    dir.refuses("basewise break-merge draft.fa reads.fq --break-only --merge-only", 2, &["--merge-only"]);
}

/// A contig that lacks 2,000 bases at 10,000, exact reads, and their alignments in `a.paf`, `split.paf` and `a.sam`.
fn aligned() -> (Dir, String) {
    let (dir, genome) = (Dir::new(), random_letters(1, 22_000));
    dir.draft(&[&[&genome[..10_000], &genome[12_000..]].concat()]);
    let [mut reads, mut paf, mut split] = [const { String::new() }; 3];
    let mut sam = String::from("@SQ\tSN:c1\tLN:20000\n");
    for start in (0..=genome.len() - READ).step_by(100) {
        let (letters, is_reverse) = (&genome[start..start + READ], start % 200 == 0);
        reads += &format!(">r{start} note\n{}\n", if is_reverse { turned(letters) } else { letters.into() });
        let (before, after) =
            (10_000usize.saturating_sub(start).min(READ), (start + READ).saturating_sub(12_000).min(READ));
        let at = if before > 0 { start } else { start.max(12_000) - 2000 };
        let line = |own: std::ops::Range<usize>, at: usize, length: usize| {
            let (own, strand) = if is_reverse { (READ - own.end..READ - own.start, '-') } else { (own, '+') };
            format!(
                "r{start}\t{READ}\t{}\t{}\t{strand}\tc1\t20000\t{at}\t{}\t0\t0\t60",
                own.start,
                own.end,
                at + length
            )
        };
        let rest = READ - before.max(after);
        let (own, cigar, clipped) = match (before, after) {
            (_, 0) => (0..before, format!("{before}M"), format!("{before}M{rest}H")),
            (0, _) => (rest..READ, format!("{after}M"), format!("{rest}H{after}M")),
            _ => (0..READ, format!("{before}M2000I{after}M"), format!("{before}M2000I{after}M")),
        };
        paf += &format!("{}\tcg:Z:{cigar}\n{}\ttp:A:S\n", line(own, at, before + after), line(0..READ, 8500, READ));
        let halves = [
            (before > 0).then(|| line(0..before, at, before)),
            (after > 0).then(|| line(READ - after..READ, at + before, after)),
        ];
        split.extend(halves.into_iter().flatten().map(|line| line + "\n"));
        sam +=
            &format!("r{start}\t{}\tc1\t{}\t60\t{clipped}\t*\t0\t0\t*\t*\n", if is_reverse { 16 } else { 0 }, at + 1);
    }
    [("reads.fq", reads), ("a.paf", paf), ("split.paf", split), ("a.sam", sam)]
        .iter()
        .for_each(|it| dir.write(it.0, &it.1));
    (dir, genome)
}

#[test]
fn given_alignments_take_the_place_of_mapping() {
    let (dir, genome) = aligned();
    dir.shell("sed 's/$/\\r/' a.paf | gzip >a.paf.gz");
    for file in ["a.paf", "split.paf", "a.sam", "a.paf.gz"] {
        assert!(dir.break_merge(&format!("-a {file}")) == [&genome[..]], "{file}");
        assert_eq!(dir.rows("breaks.bed")[0][1], "10000");
    }
    dir.ok("break-merge draft.fa <(head -20 reads.fq) -a a.paf --json few.json");
    assert_eq!(dir.warnings("few.json"), ["reads_missing"]);
    // The alignments decide, and not the reads.
    dir.shell("sed 's/tp:A:S/tp:A:P/' a.paf >spanned.paf");
    assert_eq!(dir.break_merge("-a spanned.paf")[0].len(), 20_000);
}

#[test]
fn alignments_that_do_not_fit_are_refused() {
    let (dir, _) = aligned();
    for (edit, words) in [
        ("3s/c1/c9/", &["bad.paf, line 3", "c9"][..]),
        ("3s/20000/20001/", &["line 3", "20001 bases in the alignments"]),
        ("3s/\\t3000\\t/\\t30\\t/", &["line 3", "not an interval"]),
        ("3s/\\t3000\\t/\\tx\\t/", &["line 3", "column 2"]),
        ("3s/+/f/", &["line 3", "strand"]),
        ("3s/M$//", &["line 3", "CIGAR"]),
        ("3s/\\t0\\t60.*//", &["line 3", "12 columns"]),
        ("s/^r/x/", &["no read in the alignments"]),
    ] {
        let script = format!("sed '{edit}' a.paf >bad.paf; basewise break-merge draft.fa reads.fq -a bad.paf -o o.fa");
        dir.refuses(&script, 1, words);
        assert!(!dir.path("o.fa").exists());
    }
}

#[test]
fn without_useful_reads_the_contigs_pass_through_with_a_status() {
    let [own, other] = flanks(10_000);
    let dir = sample(&[(&other, 5.0)], "");
    dir.draft(&[&own]);
    for status in ["no_reads_placed", "no_reads"] {
        assert!(dir.break_merge("") == [&own[..]]);
        assert_eq!(dir.json("out.json")["status"], status);
        dir.refuses("basewise break-merge draft.fa reads.fq --strict", 1, &[status]);
        dir.write("reads.fq", "");
    }
    dir.long_reads(&own, "--length 2k --depth 2");
    dir.break_merge("--strict");
    assert_eq!(dir.warnings("out.json"), ["low_depth"]);
}
