//! Tells a circle from a linear molecule whose two ends repeat each other, by where its reads stop. `linear` asks this
//! of every circle.

use std::ops::Range;

use crate::map::MAX_ADAPTER;
use crate::stats::poisson_cdf;

/// Reads stop at one place if they stop within this many bases, as their outermost seeds do.
const SAME_PLACE: usize = 60;

/// Stops pile up if so many would fall in one place by chance in this fraction of circles.
const MAX_P_VALUE: f64 = 1e-3;

/// The reads that go round may be this fraction of those that stop at an end, as ligation joins some molecules.
const MAX_ROUND_FRACTION: f64 = 0.1;

/// A read on a circle.
pub struct Placed {
    /// Where it lies, on the forward strand. The end counts on past the circle's length.
    pub range: Range<usize>,
    /// Whether the read itself stops at the start and at the end of that range.
    pub stops: [bool; 2],
}

/// Returns the middle and the size of the only pile among these positions on a circle. Several piles are amplicons or
/// cuts.
fn only_pile(mut positions: Vec<usize>, period: usize) -> Option<(usize, usize)> {
    positions.sort_unstable();
    let around = Vec::from_iter(positions.iter().copied().chain(positions.iter().map(|it| it + period)));
    let size = |first: usize| around.partition_point(|&it| it < around[first] + SAME_PLACE) - first;
    let best = (0..positions.len()).max_by_key(|&first| size(first))?;
    let expected = ((positions.len() * SAME_PLACE) as f64 / period as f64).min(positions.len() as f64);
    let is_pile =
        |first: usize| (1.0 - poisson_cdf(size(first).max(2) - 2, expected)) * (positions.len() as f64) < MAX_P_VALUE;
    let is_apart = |first: usize| {
        let distance = positions[first].abs_diff(positions[best]);
        distance.min(period - distance) > 4 * SAME_PLACE
    };
    let has_rival = (0..positions.len()).any(|first| is_apart(first) && 4 * size(first) > size(best) && is_pile(first));
    (is_pile(best) && !has_rival).then(|| (around[best + size(best) / 2] % period, size(best)))
}

/// Returns where the terminal repeat lies on a circle of `period` bases, if that is really a linear molecule.
pub fn terminal_repeat(reads: &[Placed], period: usize) -> Option<Range<usize>> {
    let pile = |side: usize| {
        let stopping = reads.iter().filter(|read| read.stops[side]);
        only_pile(stopping.map(|read| [read.range.start, read.range.end][side] % period).collect(), period)
    };
    let ((start, starting), (end, ending)) = (pile(0)?, pile(1)?);
    let length = (end + period - start) % period;
    let goes_round = |read: &&Placed| {
        let before = (start + 2 * period - MAX_ADAPTER.min(period) - read.range.start % period) % period;
        before + length + 2 * MAX_ADAPTER <= read.range.len()
    };
    let are_few = reads.iter().filter(goes_round).count() as f64 <= MAX_ROUND_FRACTION * starting.min(ending) as f64;
    (are_few && (SAME_PLACE..period / 2).contains(&length)).then_some(start..start + length)
}

#[cfg(test)]
mod tests {
    use rand::RngExt;

    use super::*;
    use crate::seq::testing::rng;

    /// Returns reads of 6,000 bases from each of these stretches, cut short at its ends.
    fn reads(molecules: &[(usize, usize)]) -> Vec<Placed> {
        let rng = &mut rng(1);
        let mut read = |&(from, to): &(usize, usize)| {
            let end = rng.random_range(from + 500..to + 5500);
            Placed { range: end.saturating_sub(6000).max(from)..end.min(to), stops: [true; 2] }
        };
        molecules.iter().cycle().take(400).map(&mut read).collect()
    }

    #[test]
    fn a_line_is_told_from_a_circle_and_from_its_amplicons() {
        assert_eq!(terminal_repeat(&reads(&[(39_000, 82_000)]), 40_000), Some(39_000..42_000));
        assert_eq!(terminal_repeat(&reads(&[(0, 4_000_000)]), 40_000), None);
        assert_eq!(terminal_repeat(&reads(&[(39_000, 82_000), (0, 4_000_000)]), 40_000), None);
        assert_eq!(terminal_repeat(&reads(&[(0, 23_000), (20_000, 43_000)]), 40_000), None);
    }
}
