//! A stretch of a read that the other reads confirm, from which to decode the rest.

use std::ops::Range;

use super::Model;
use super::interleave::pause;
use super::rescue::rescue;
use super::side::{Column, Side};
use super::strand::Strand;
use super::differences::Difference;
use super::weight::Support;

/// Beyond this many failures, looking up the whole read is cheaper than guessing again.
const QUICK_TRIES: usize = 3;

/// Adds to `differences` what it had to repair to find one.
pub async fn find(model: &Model, strand: &Strand, differences: &mut Vec<Difference>) -> Option<Range<usize>> {
    if let Some(anchor) = quick(model, strand).await {
        return Some(anchor);
    }
    let is_strong = |support: Support| support.is_beyond_errors_of(model.typical_support);
    match thorough(model, strand) {
        Some((anchor, support)) if is_strong(support) => Some(anchor),
        // Other reads may have made the same error.
        Some((anchor, support)) => {
            let is_stronger = |rival: Support| is_strong(rival) && !support.is_beyond_errors_of(rival);
            rescue(model, strand, is_stronger, differences).or(Some(anchor))
        }
        None => rescue(model, strand, |support| support > Support(0), differences),
    }
}

/// A context of good bases that is as well supported as the genome's usually are.
async fn quick(model: &Model, strand: &Strand) -> Option<Range<usize>> {
    let (contexts, mut from) = (&model.contexts, 0);
    let length = contexts.shape.length;
    for _ in 0..QUICK_TRIES {
        let start = best_window(model, &strand.qualities, from)?;
        if let Some(word) = strand.word(start, contexts.shape) {
            contexts.prefetch(word);
            pause().await;
            if contexts.sides(word).into_iter().any(|side| side.best().is_beyond_errors_of(model.typical_support)) {
                return Some(start..start + length);
            }
        }
        from = start + length / 2;
    }
    None
}

/// The first window from `from` on that has no poor base, or else the fewest.
fn best_window(model: &Model, qualities: &[u8], from: usize) -> Option<usize> {
    let (length, poor) = (model.contexts.shape.length, |quality: &u8| usize::from(model.errors.is_poor(*quality)));
    let mut count: usize = qualities.get(from..from + length)?.iter().map(poor).sum();
    let mut best = (count, from);
    for (start, (gone, new)) in (from + 1..).zip(qualities[from..].iter().zip(&qualities[from + length..])) {
        if best.0 == 0 {
            break;
        }
        count = count + poor(new) - poor(gone);
        best = best.min((count, start));
    }
    Some(best.1)
}

/// The best-supported stretch in which each context leads to the next, and back, without a rival; and the
/// support of its first context.
fn thorough(model: &Model, strand: &Strand) -> Option<(Range<usize>, Support)> {
    let (sides, length) = (model.contexts.look_up(&strand.bases), model.contexts.shape.length);
    let confirmed = |side: Side, position: usize| {
        let others = side.best().without(strand.weight(position));
        let is_plain =
            side.best_base() == strand.bases[position] && !model.branching.is_contested(others, side.second());
        if is_plain { others } else { Support(0) }
    };
    let is_shared = |start: usize| {
        let beside = sides[start].into_iter().zip([start.wrapping_sub(1), start + length]);
        beside.into_iter().any(|(side, position)| strand.without_own(side.column(), position) != Column::default())
    };
    let (mut best, mut start) = (None, 0);
    while start < sides.len() {
        let (mut end, mut score) = (start + 1, 0);
        while end < sides.len() {
            let support = confirmed(sides[end - 1][1], end - 1 + length).min(confirmed(sides[end][0], end - 1));
            if support == Support(0) {
                break;
            }
            // A repeat must not outweigh a longer unique stretch.
            score += support.min(model.typical_support).sum();
            end += 1;
        }
        if best.as_ref().is_none_or(|(highest, _)| score > *highest) && (score > 0 || is_shared(start)) {
            best = Some((score, start..end - 1 + length));
        }
        start = end;
    }
    best.map(|(_, range)| (range.clone(), sides[range.start][0].best().max(sides[range.start][1].best())))
}
