//! Finds a read's anchor: a stretch that the other reads confirm. It is the first step of `decode`, and the beam search
//! extends the anchor to both ends of the read.

use std::ops::Range;

use super::CorrectionModel;
use super::differences::Difference;
use super::interleave::pause;
use super::rescue::rescue;
use super::side::{ContextSide, SupportColumn};
use super::strand::Strand;
use super::weight::BaseSupport;

/// The number of windows that [`quick`] tries. After that, looking up the whole read is cheaper than trying another.
const QUICK_TRIES: usize = 3;

/// Returns the read's anchor, if it has one. Any substitutions that were needed to make one are added to `differences`.
pub async fn find(model: &CorrectionModel, strand: &Strand, differences: &mut Vec<Difference>) -> Option<Range<usize>> {
    if let Some(anchor) = quick(model, strand).await {
        return Some(anchor);
    }
    let is_strong = |support: BaseSupport| support.is_beyond_errors_of(model.typical_support);
    match thorough(model, strand) {
        Some((anchor, support)) if is_strong(support) => Some(anchor),
        // The anchor is weak, and other reads may have made the same error, so a stronger one nearby is preferred.
        Some((anchor, support)) => {
            let is_stronger = |rival: BaseSupport| is_strong(rival) && !support.is_beyond_errors_of(rival);
            rescue(model, strand, is_stronger, differences).or(Some(anchor))
        }
        None => rescue(model, strand, |support| support > BaseSupport(0), differences),
    }
}

/// Looks for one context of good bases that is about as well supported as the genome's usually are.
async fn quick(model: &CorrectionModel, strand: &Strand) -> Option<Range<usize>> {
    let (contexts, mut from) = (&model.contexts, 0);
    let length = contexts.hasher.k;
    for _ in 0..QUICK_TRIES {
        let start = best_window(model, &strand.qualities, from)?;
        if let Some(kmer) = strand.kmer(start, contexts.hasher) {
            contexts.prefetch(kmer);
            pause().await;
            if contexts.sides(kmer).into_iter().any(|side| side.best().is_beyond_errors_of(model.typical_support)) {
                return Some(start..start + length);
            }
        }
        from = start + length / 2;
    }
    None
}

/// Returns the start of the first window from `from` on that has no poor base, or else of the one with the fewest.
fn best_window(model: &CorrectionModel, qualities: &[u8], from: usize) -> Option<usize> {
    let (length, poor) = (model.contexts.hasher.k, |quality: &u8| usize::from(model.errors.is_poor(*quality)));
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

/// Looks up every context of the read. Returns the best-supported stretch in which each context leads to the next, and
/// back, without a rival, along with the support of its first context.
fn thorough(model: &CorrectionModel, strand: &Strand) -> Option<(Range<usize>, BaseSupport)> {
    let (sides, length) = (model.contexts.look_up(&strand.bases), model.contexts.hasher.k);
    let confirmed = |side: ContextSide, position: usize| {
        let others = side.best().without(strand.weight(position));
        let is_plain =
            side.best_base() == strand.bases[position] && !model.branching.is_contested(others, side.second());
        if is_plain { others } else { BaseSupport(0) }
    };
    let is_shared = |start: usize| {
        let beside = sides[start].into_iter().zip([start.wrapping_sub(1), start + length]);
        beside
            .into_iter()
            .any(|(side, position)| strand.without_own(side.column(), position) != SupportColumn::default())
    };
    let (mut best, mut start) = (None, 0);
    while start < sides.len() {
        let (mut end, mut score) = (start + 1, 0);
        while end < sides.len() {
            let support = confirmed(sides[end - 1][1], end - 1 + length).min(confirmed(sides[end][0], end - 1));
            if support == BaseSupport(0) {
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
