//! Finds where primers bind on the reference, from their sequences.

use rayon::prelude::*;

use crate::error::Result;
use crate::polish::Primer;
use crate::seq::{base_set, mirrored, reverse_letters};
use crate::stream::Genome;

/// A primer is first compared by this many bases at its 3' end, which is as many as one word holds.
const TIP: usize = 16;

/// A polymerase hardly extends a primer with more mismatches than this in its tip.
const MAX_TIP_MISMATCHES: usize = 4;

/// The fraction of a primer's bases that may be expected to differ from a related reference.
const MISMATCH_RATE: f64 = 0.08;

/// The log-odds that a place needs beyond the log of the number of places. At most one primer in seven then has a false
/// place, and in fact far fewer. It matters only if the primer has no true one.
const MARGIN: f64 = 2.0;

/// Returns the bases that each letter allows. An unknown base of the reference matches nothing.
fn sets(letters: &[u8]) -> Vec<u8> {
    letters.iter().map(|&letter| base_set(letter) % 15).collect()
}

/// Returns the log-odds and the length of the best match of a primer's 3' part, which ends where `template` does. The
/// rest of the primer is a tail, such as an adapter.
fn score(primer: &[u8], template: &[u8]) -> (f64, usize) {
    let (mut sum, mut best) = (0.0, (0.0, 0));
    for (length, (&letter, &set)) in (1..).zip(primer.iter().rev().zip(template.iter().rev())) {
        let by_chance = f64::from(base_set(letter).count_ones()) / 4.0;
        sum += match base_set(letter) & set {
            _ if by_chance == 1.0 => 0.0,
            0 => (MISMATCH_RATE / (1.0 - by_chance)).ln(),
            _ => ((1.0 - MISMATCH_RATE) / by_chance).ln(),
        };
        best = if sum > best.0 { (sum, length) } else { best };
    }
    best
}

/// Returns the end, the length and the score of each match on one strand with a score of `least` or more.
fn matches(primer: &[u8], strand: &[u8], least: f64) -> Vec<(usize, usize, f64)> {
    let tip = primer.iter().fold(0u64, |word, &letter| word << 4 | u64::from(base_set(letter)));
    let needed = primer.len().min(TIP).saturating_sub(MAX_TIP_MISMATCHES) as u32;
    let (mut word, mut found) = (0u64, Vec::new());
    for (end, &set) in (1..).zip(strand) {
        word = word << 4 | u64::from(set);
        if (word & tip).count_ones() >= needed {
            let (score, length) = score(primer, &strand[..end]);
            found.extend((score >= least).then_some((end, length, score)));
        }
    }
    found
}

/// Returns, for each primer, its best places on each contig. Any contig may be a circle, so a place may cross its
/// origin.
pub fn place_all(primers: &[&[u8]], genome: &Genome) -> Result<Vec<Vec<Primer>>> {
    let least = (2.0 * genome.total_length() as f64).ln() + MARGIN;
    let overhang = primers.iter().map(|it| it.len()).max().unwrap_or(0);
    let mut places = vec![Vec::new(); primers.len()];
    for contig in 0..genome.contigs().len() {
        let mut letters = genome.whole(contig)?;
        let length = letters.len();
        letters.extend_from_within(..overhang.min(length));
        let strands = [(true, sets(&letters)), (false, sets(&reverse_letters(&letters)))];
        places.par_iter_mut().zip(primers).for_each(|(places, primer)| {
            let mut found = Vec::new();
            for (is_left, strand) in &strands {
                found.extend(matches(primer, strand, least).into_iter().map(|(end, matched, score)| {
                    let range = if *is_left { end - matched..end } else { mirrored(end - matched..end, strand.len()) };
                    (Primer { contig, range, is_left: *is_left }, score)
                }));
            }
            found.retain(|(it, _)| it.range.start < length);
            let best = found.iter().map(|it| it.1).fold(0.0, f64::max);
            // The copies of a repeat bind alike if they differ by a mismatch.
            places.extend(found.into_iter().filter(|it| it.1 >= best + 2.0 * MISMATCH_RATE.ln()).map(|it| it.0));
        });
    }
    Ok(places)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::seq::decode;
    use crate::seq::testing::{random_bases, rng};

    #[test]
    fn primers_are_found_with_codes_mismatches_and_tails_on_both_strands() {
        let (letters, mut genome) = (decode(&random_bases(&mut rng(1), 30_000)), Genome::default());
        genome.begin_contig(b"a".to_vec());
        genome.extend(&letters).unwrap();
        let mut degenerate = letters[100..124].to_vec();
        (degenerate[5], degenerate[20]) = (b'N', if b"AG".contains(&degenerate[20]) { b'R' } else { b'y' });
        degenerate[12] = if degenerate[12] == b'A' { b'C' } else { b'A' };
        let tailed = [&b"TCGTCGGCAGCGTCAGATGTGTATAAGAGACAG"[..], &reverse_letters(&letters[500..520])].concat();
        let across = [&letters[29_990..], &letters[..12]].concat();
        let foreign = decode(&random_bases(&mut rng(2), 22));
        let places = place_all(&[&degenerate, &tailed, &across, &foreign], &genome).unwrap();
        assert_eq!(places[0], [Primer { contig: 0, range: 100..124, is_left: true }]);
        assert!(matches!(
            places[1][..],
            [Primer { range: std::ops::Range { start: 500, end: 520..526 }, is_left: false, .. }]
        ));
        assert_eq!(places[2], [Primer { contig: 0, range: 29_990..30_012, is_left: true }]);
        assert_eq!(places[3], []);
    }
}
