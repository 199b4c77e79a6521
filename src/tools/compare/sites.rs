//! Finds the core and the variable sites of the samples, and counts each pair's differences at those.

use std::array::from_fn;

use rayon::prelude::*;

use super::Sites;
use super::samples::{Planes, Samples, WORD};
use crate::error::{Error, Result};
use crate::seq::masks::set_bits;

/// A block of all samples takes about this many bytes.
const BLOCK_BYTES: usize = 32 << 20;

/// Two sequences are out of step if they differ at over half of the positions in this many words. Unrelated ones differ
/// at three quarters, and no mapper aligns such.
const STEP_WORDS: usize = 3;

/// The distances between all pairs. Each sample's row has those to the samples before it.
#[derive(Debug, Default)]
pub struct Distances(pub(super) Vec<Vec<u32>>);

impl Distances {
    pub fn count(&self) -> usize {
        self.0.len()
    }

    pub fn between(&self, a: usize, b: usize) -> u32 {
        if a == b { 0 } else { self.0[a.max(b)][a.min(b)] }
    }
}

pub struct Tally {
    pub distances: Distances,
    /// A bit for each position of the core at which the samples differ.
    pub core_snps: Vec<u64>,
    /// The number of the core's other positions, by base.
    pub constant: [u64; 4],
}

/// Returns a sample's planes at the chosen positions only, packed together.
fn gather(planes: &[Planes], chosen: &[u64]) -> Vec<Planes> {
    let (mut packed, mut count) = (Vec::new(), 0);
    for (from, bit) in planes.iter().zip(chosen).flat_map(|(from, &own)| set_bits(own).map(move |bit| (from, bit))) {
        packed.resize(count / WORD + 1, Planes::default());
        let (to, moved) = (&mut packed[count / WORD], |plane: u64| (plane >> bit & 1) << (count % WORD));
        *to = Planes {
            known: to.known | moved(from.known),
            low: to.low | moved(from.low),
            high: to.high | moved(from.high),
        };
        count += 1;
    }
    packed
}

/// Refuses two sequences that only happen to be equally long. `block` starts at the word `first`.
fn check_in_step(samples: &Samples, kept: &[usize], block: &[Vec<Planes>], first: usize) -> Result<()> {
    for (pair, planes) in
        kept.windows(2).zip(block.windows(2)).filter(|(pair, _)| !pair.iter().all(|&it| samples.is_verified(it)))
    {
        let counts =
            Vec::from_iter(planes[0].iter().zip(&planes[1]).map(|(a, b)| a.differences(*b).count_ones() as usize));
        if let Some(word) = counts.windows(STEP_WORDS).position(|it| 2 * it.iter().sum::<usize>() > STEP_WORDS * WORD) {
            let problem = format!(
                "they are unrelated from about position {}, so they are not in one reference's coordinates; give the files \
                 of consensus --aligned",
                (first + word) * WORD + 1
            );
            return Err(Error::input(format!("{} and {}", samples.name(pair[0]), samples.name(pair[1])), problem));
        }
    }
    Ok(())
}

/// Compares the `kept` samples at the `unmasked` positions.
pub fn tally(samples: &Samples, kept: &[usize], unmasked: &[u64], sites: Sites) -> Result<Tally> {
    let distances = Distances((0..kept.len()).map(|row| vec![0; row]).collect());
    let mut tally = Tally { distances, core_snps: Vec::new(), constant: [0; 4] };
    let words = (BLOCK_BYTES / size_of::<Planes>() / kept.len().max(1)).max(WORD);
    for (unmasked, first) in unmasked.chunks(words).zip((0..).step_by(words)) {
        let read = |&sample: &usize| samples.planes(sample, first..first + unmasked.len());
        let block: Vec<Vec<Planes>> = kept.par_iter().map(read).collect::<Result<_>>()?;
        check_in_step(samples, kept, &block, first)?;
        // Each word has the positions that all samples have, and those at which any has each base.
        let mut columns = Vec::from_iter(unmasked.iter().map(|&core| (core, [0; 4])));
        for planes in &block {
            for ((core, seen), own) in columns.iter_mut().zip(planes) {
                (*core, *seen) = (*core & own.known, from_fn(|base| seen[base] | own.by_base()[base]));
            }
        }
        let mut counted = Vec::new();
        for (&(core, [a, c, g, t]), unmasked) in columns.iter().zip(unmasked) {
            let varies = (a | c) & (g | t) | a & c | g & t;
            tally.constant =
                from_fn(|base| tally.constant[base] + u64::from(([a, c, g, t][base] & core & !varies).count_ones()));
            tally.core_snps.push(varies & core);
            counted.push(varies & if sites == Sites::Core { core } else { *unmasked });
        }
        let packed = Vec::from_par_iter(block.par_iter().map(|planes| gather(planes, &counted)));
        tally.distances.0.par_iter_mut().zip(&packed).for_each(|(row, own)| {
            for (distance, other) in row.iter_mut().zip(&packed) {
                *distance += own.iter().zip(other).map(|(a, b)| a.differences(*b).count_ones()).sum::<u32>();
            }
        });
    }
    Ok(tally)
}

#[cfg(test)]
mod tests {
    use proptest::collection::vec;
    use proptest::prelude::*;

    use super::*;
    use crate::seq::testing::seeded;

    proptest! {
        #![proptest_config(seeded())]
        #[test]
        fn the_tally_is_what_a_plain_loop_counts(
            rows in (1..200usize).prop_flat_map(|length| vec(vec(prop::sample::select(&b"AAAAACcGTNR"[..]), length), 1..5)),
            masked in 0..90usize,
        ) {
            let (mut samples, kept, masked) = (Samples::default(), Vec::from_iter(0..rows.len()), masked.min(rows[0].len()));
            rows.iter().for_each(|row| samples.push(String::new(), row, true).unwrap());
            let base = |row: usize, column: usize| b"ACGT".iter().position(|it| *it == rows[row][column].to_ascii_uppercase());
            let open = Vec::from_iter(masked..rows[0].len());
            let core = Vec::from_iter(open.iter().copied().filter(|&column| kept.iter().all(|&row| base(row, column).is_some())));
            for (sites, columns) in [(Sites::Pair, &open), (Sites::Core, &core)] {
                let found = tally(&samples, &kept, &samples.unmasked(&[0..masked, 0..0]), sites).unwrap();
                for (a, b) in kept.iter().flat_map(|&a| kept.iter().map(move |&b| (a, b))) {
                    let differs = |&&column: &&usize| base(a, column).zip(base(b, column)).is_some_and(|(a, b)| a != b);
                    prop_assert_eq!(found.distances.between(a, b) as usize, columns.iter().filter(differs).count());
                }
                let (same, snps): (Vec<usize>, Vec<_>) = core.iter().partition(|&&it| kept.iter().all(|&row| base(row, it) == base(0, it)));
                prop_assert_eq!(found.constant, from_fn(|own| same.iter().filter(|&&it| base(0, it) == Some(own)).count() as u64));
                let expected = Vec::from_iter(snps.iter().map(|&it| rows[0][it].to_ascii_uppercase()));
                prop_assert_eq!(samples.letters_at(0, &found.core_snps).unwrap(), expected);
            }
        }
    }
}
