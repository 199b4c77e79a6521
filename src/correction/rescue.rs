//! Makes an anchor for a read in which every context holds an error, by guessing a few substitutions in its best
//! windows. `anchor` calls it when the read has no well-supported context as it stands.

use std::ops::Range;

use super::CorrectionModel;
use super::differences::{Difference, Repair};
use super::side::ContextSide;
use super::strand::Strand;
use super::weight::BaseSupport;
use crate::kmer::Kmer;
use crate::seq::UNKNOWN;

/// At most this many of a read's best windows are tried in turn. None overlaps another by more than half.
const MAX_WINDOWS: usize = 6;

/// A window with fewer expected errors is surely right. If no other read holds it, none will hold its variants.
const MIN_EXPECTED_ERRORS: f32 = 0.02;

/// A guess that is less probable than this is not worth a lookup.
const MIN_GUESS_PROBABILITY: f32 = 1e-3;
const MAX_GUESSED_BASES: usize = 3;

/// A window of the read with a few bases substituted.
#[derive(Clone, Copy)]
struct Guess {
    kmer: Kmer,
    probability: f32,
    /// The first `count` entries are the positions, in order, with their new bases.
    changes: [(usize, u8); MAX_GUESSED_BASES],
    count: usize,
}

/// Replaces `guesses` with the likely true forms of a window, other than the read's.
fn guess(window: Range<usize>, bases: &[u8], errors: &[f32], kmer: Kmer, guesses: &mut Vec<Guess>) {
    guesses.clear();
    guesses.push(Guess { kmer, probability: 1.0, changes: Default::default(), count: 0 });
    for position in window.clone() {
        let (earlier, own) = (guesses.len(), bases[position]);
        let probability = if own == UNKNOWN { 0.25 } else { errors[position] / 3.0 };
        for index in (0..earlier).filter(|_| probability >= MIN_GUESS_PROBABILITY) {
            let before = guesses[index];
            if before.count == MAX_GUESSED_BASES || before.probability * probability < MIN_GUESS_PROBABILITY {
                continue;
            }
            guesses.extend((0..4).filter(|&base| base != own).map(|base| {
                let (mut guess, change) = (before, u64::from(base ^ own & 3));
                guess.kmer.forward ^= change << (2 * (window.end - 1 - position));
                guess.kmer.reverse ^= change << (2 * (position - window.start));
                guess.changes[guess.count] = (position, base);
                Guess { probability: guess.probability * probability, count: guess.count + 1, ..guess }
            }));
        }
        if own == UNKNOWN {
            guesses.drain(..earlier);
        }
    }
    guesses.retain(|guess| guess.count > 0);
}

/// Finds a context that is a few substitutions from one of the read's and has enough support. Returns its place in the
/// read, and adds the substitutions to `differences`.
pub fn rescue(
    model: &CorrectionModel,
    strand: &Strand,
    is_enough: impl Fn(BaseSupport) -> bool,
    differences: &mut Vec<Difference>,
) -> Option<Range<usize>> {
    let (contexts, bases, mut guesses) = (&model.contexts, &strand.bases, Vec::new());
    let length = contexts.hasher.k;
    let error = |cycle: usize| match bases[cycle] {
        UNKNOWN => 0.75,
        _ => model.errors.error(strand.mate, cycle, strand.qualities[cycle]),
    };
    let errors: Vec<f32> = (0..bases.len()).map(error).collect();
    let mut windows: Vec<(f32, usize)> = errors.windows(length).map(|it| it.iter().sum()).zip(0..).collect();
    for _ in 0..MAX_WINDOWS {
        let &(_, start) = windows.iter().min_by(|a, b| a.0.total_cmp(&b.0)).filter(|it| it.0 >= MIN_EXPECTED_ERRORS)?;
        windows.retain(|window| window.1.abs_diff(start) > length / 2);
        let kmer =
            bases[start..start + length].iter().fold(Kmer::default(), |kmer, &base| contexts.hasher.push(kmer, base));
        guess(start..start + length, bases, &errors, kmer, &mut guesses);
        guesses.iter().for_each(|guess| contexts.prefetch(guess.kmer));
        let scored = guesses.iter().filter_map(|guess| {
            let support =
                contexts.sides(guess.kmer).map(ContextSide::best).into_iter().max().filter(|&it| is_enough(it))?;
            Some((guess.probability * support.sum() as f32, guess, support))
        });
        let found: Vec<_> = scored.collect();
        let Some(&(score, best, support)) = found.iter().max_by(|a, b| a.0.total_cmp(&b.0)) else { continue };
        differences.extend(best.changes[..best.count].iter().map(|&(position, base)| {
            let variant = model.branching.odds(support, BaseSupport(0));
            let (probabilities, evidence) = ([errors[position] / 3.0, variant], ([BaseSupport(0), support], length));
            let rivals = found.iter().filter(|it| !it.1.changes[..it.1.count].contains(&(position, base)));
            let kept_odds = rivals.map(|it| it.0 / score).sum();
            Difference {
                kept_odds,
                fills_unknown: bases[position] == UNKNOWN,
                ..Difference::new(position, Repair::Replace(base), probabilities, evidence)
            }
        }));
        return Some(start..start + length);
    }
    None
}
