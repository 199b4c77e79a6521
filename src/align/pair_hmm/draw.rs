//! Draws one alignment at random, in proportion to its likelihood, for learning the error model.
//!
//! Errors counted on such alignments are unbiased. Those on the best alignment are not: it never has a rare event where
//! a commoner one would do.

use rand::{Rng, RngExt};

use super::{GapExtension, HmmColumn, HmmRow};
use crate::seq::edit::{Edit, Lift};

/// The number of rows by which an alignment may stray from the one that guides it.
const REACH: usize = 5;
const BAND: usize = 2 * REACH + 1;

#[derive(Clone, Copy, PartialEq)]
enum State {
    Matched,
    Inserting,
    Deleting,
}

/// The forward matrix within a band. Each column holds its first row, and each cell's value for each [`State`].
struct ForwardBand(Vec<(usize, [[f64; 3]; BAND])>);

impl ForwardBand {
    fn at(&self, column: usize, row: usize) -> [f64; 3] {
        let (first, cells) = &self.0[column];
        cells.get(row.wrapping_sub(*first)).copied().unwrap_or_default()
    }
}

/// The haplotype and the read that are being aligned.
struct HmmPair<'a> {
    columns: &'a [HmmColumn],
    rows: &'a [HmmRow],
    extension: GapExtension,
}

impl HmmPair<'_> {
    /// Returns the weight that each state of a cell passes on to the next column, before that column's own
    /// probabilities.
    #[inline(always)]
    fn leaving(&self, band: &ForwardBand, column: usize, row: usize) -> [f64; 3] {
        let [matched, inserting, deleting] = band.at(column, row);
        let closed = column.checked_sub(1).map_or(1.0, |last| self.columns[last].no_insertion());
        [matched * closed, inserting * (1.0 - self.extension.insertion), deleting]
    }

    /// Returns the weight with which each state of the preceding cell leads to `state` in this one.
    #[inline(always)]
    fn incoming(&self, band: &ForwardBand, column: usize, row: usize, state: State) -> [f64; 3] {
        let (own, more_deleted) = (&self.columns[column - 1], self.extension.deletion);
        let (before, factors) = match (state, row.checked_sub(1).map(|last| &self.rows[last])) {
            (State::Deleting, last) => {
                let opening = own.deletion * last.map_or(1.0, |last| last.deletion_scale(own.base));
                (self.leaving(band, column - 1, row), [opening, opening, more_deleted])
            }
            (_, None) => return [0.0; 3],
            (State::Matched, Some(last)) => {
                let stay = [1.0 - own.deletion, 1.0 - own.deletion, 1.0 - more_deleted];
                (self.leaving(band, column - 1, row - 1), stay.map(|stay| stay * last.odds(own.base)))
            }
            (State::Inserting, Some(last)) => {
                let opening = (0..4).map(|base| own.insertion[base] * last.opening_odds(base as u8)).sum();
                (band.at(column, row - 1), [opening, last.extension_odds(self.extension), 0.0])
            }
        };
        std::array::from_fn(|state| before[state] * factors[state])
    }
}

/// Draws a state in proportion to its weight. Returns `None` if all weights are 0.
fn pick(weights: [f64; 3], rng: &mut impl Rng) -> Option<State> {
    let mut left = rng.random::<f64>() * weights.iter().sum::<f64>();
    let mut states = [State::Matched, State::Inserting, State::Deleting].into_iter().zip(weights);
    let found = states.find(|(_, weight)| {
        left -= weight;
        left < 0.0
    });
    found.map(|(state, _)| state)
}

/// Draws the edits that turn the haplotype into the read, within a band around the alignment `guide`. Returns `None` if
/// a long gap leaves the band.
pub fn draw_alignment(
    columns: &[HmmColumn],
    rows: &[HmmRow],
    extension: GapExtension,
    guide: &[Edit],
    rng: &mut impl Rng,
) -> Option<Vec<Edit>> {
    let (pair, lift) = (HmmPair { columns, rows, extension }, Lift::new(guide));
    let empty = |column: usize| (lift.forward(column).saturating_sub(REACH), [[0.0; 3]; BAND]);
    let mut band = ForwardBand((0..=columns.len()).map(empty).collect());
    (band.0[0].0, band.0[0].1[0]) = (0, [1.0, 0.0, 0.0]);
    for column in 1..=columns.len() {
        for (slot, row) in (0..BAND).zip(band.0[column].0..=rows.len()) {
            let total = |state| pair.incoming(&band, column, row, state).iter().sum();
            band.0[column].1[slot] = [total(State::Matched), total(State::Inserting), total(State::Deleting)];
        }
    }

    let (mut column, mut row, mut edits) = (columns.len(), rows.len(), Vec::<Edit>::new());
    let (mut state, mut goes_on) = (pick(pair.leaving(&band, column, row), rng)?, false);
    while column > 0 {
        let before = pick(pair.incoming(&band, column, row, state), rng)?;
        let next = (column - usize::from(state != State::Inserting), row - usize::from(state != State::Deleting));
        let read = rows[next.1..row].first().map(|row| row.base);
        match edits.last_mut() {
            _ if state == State::Matched && read == Some(columns[next.0].base) => {}
            Some(gap) if goes_on => {
                gap.start = next.0;
                gap.bases.splice(..0, read);
            }
            _ => edits.push(Edit::new(next.0..column, read.as_slice())),
        }
        ((column, row), goes_on, state) = (next, before == state && state != State::Matched, before);
    }
    edits.reverse();
    Some(edits)
}
