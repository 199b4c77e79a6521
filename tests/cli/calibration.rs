//! Holds the errors that `consensus` states against those that it makes, under each kind of trouble.

use crate::support::random_letters;
use crate::support::troubles::{TROUBLES, troubled, wrong_places};

#[test]
fn stated_errors_match_those_made_under_every_trouble() {
    let reference = random_letters(1, 110_000);
    for trouble in TROUBLES {
        let (dir, sample) = troubled(&reference, trouble);
        // With no bound on quality there are errors to count. With the default one, hardly any may be left.
        for (flags, most) in [("--min-qual 0", usize::MAX), ("", 2)] {
            let found = dir.call(flags);
            let (wrong, stated) =
                (wrong_places(&found, &sample), dir.json("out.json")["expected_errors"].as_f64().unwrap());
            let made = wrong.len() as f64;
            assert!(
                made <= 2.0 * stated + 2.0 && stated <= 4.0 * made + 6.0,
                "{trouble} {flags}: {stated} for {wrong:?}"
            );
            assert!(wrong.len() <= most, "{trouble}: {wrong:?}");
            let least = if trouble == "low depth" { 0.9 } else { 0.96 } * sample.len().min(reference.len()) as f64;
            assert!((found.len() - found.matches('N').count()) as f64 > least, "{trouble} {flags}: too few calls");
        }
    }
}

#[test]
fn min_qual_masks_exactly_the_calls_below_it() {
    let (dir, _) = troubled(&random_letters(2, 30_000), "low depth");
    let lines = |flags: &str| {
        dir.ok(&format!("consensus -r ref.fa -1 reads.fq -o out.fq --vcf out.vcf --masked out.bed {flags}"));
        let text = dir.text("out.fq");
        [1, 3].map(|line| text.lines().nth(line).unwrap().to_string())
    };
    let [all, qualities] = lines("--min-qual 0");
    for (flags, bound) in [("", 20), ("--min-qual 35", 35)] {
        let kept = |(letter, quality): (char, u8)| if quality - b'!' < bound { 'N' } else { letter };
        assert!(lines(flags)[0] == String::from_iter(all.chars().zip(qualities.bytes()).map(kept)), "{flags}");
        assert!(dir.rows("out.vcf").iter().all(|row| row[5].parse::<u8>().unwrap() >= bound));
        assert!(dir.rows("out.bed").iter().any(|row| row[3] == "weak_evidence"));
    }
}
