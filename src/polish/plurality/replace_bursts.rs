//! Replaces the stretches of a draft that most reads cannot be aligned to, such as a burst of errors in the read that
//! the draft was made from. A vote by columns cannot repair those, so they are taken from one other read.

use std::ops::Range;

use crate::align::Aligner;
use crate::error::Result;
use crate::map::Chain;
use crate::seq::edit::Edit;
use crate::seq::mirrored;
use crate::stream::ReadIndex;

/// The shortest stretch that is replaced. The vote repairs shorter ones.
const MIN_LENGTH: usize = 50;

/// The longest discordance. A read that rejoins the draft further on is more likely a chimera, or has left a repeat.
const MAX_DISCORDANCE: usize = 5000;

/// The edit distance, per base, of unrelated sequences.
const UNRELATED: f64 = 0.5;

/// A stretch is also discordant if its length is off by this many standard deviations of the reads' gaps, and by this
/// many bases. That holds for most reads only if the draft lacks a unit of a tandem array, which no vote can add.
const MAX_SLIP_DEVIATIONS: f64 = 1.25;
const MAX_SLIP_BASES: f64 = 3.5;

/// A stretch is replaced only if at least this many reads are discordant there.
const MIN_DISCORDANT_READS: usize = 2;

/// A stretch between two seeds in which a read has other bases than the draft.
struct Discordance {
    on_draft: Range<usize>,
    read: usize,
    on_read: Range<usize>,
    is_reverse: bool,
}

impl Discordance {
    fn growth(&self) -> isize {
        self.on_read.len() as isize - self.on_draft.len() as isize
    }
}

/// The stretch of a draft that one read covers, and the places in it where the two disagree.
pub struct ReadSpan {
    draft: usize,
    span: Range<usize>,
    discordances: Vec<Discordance>,
}

/// Joins the chains of one read that follow each other on a draft. `chains` are in order along the read.
pub fn join_in_line(chains: Vec<Chain>) -> Vec<Chain> {
    let mut joined: Vec<Chain> = Vec::new();
    for chain in chains {
        let last = joined.last_mut().filter(|last| (last.target, last.is_reverse) == (chain.target, chain.is_reverse));
        let anchors = last.as_ref().and_then(|last| {
            let [first, second] = if chain.is_reverse { [&chain, &**last] } else { [&**last, &chain] };
            let end = first.anchors[first.anchors.len() - 1];
            let later = second.anchors.partition_point(|it| it.target <= end.target || it.query <= end.query);
            let [next, _, ..] = second.anchors[later..] else { return None };
            let is_near = (next.target - end.target).max(next.query - end.query) as usize <= MAX_DISCORDANCE;
            is_near.then(|| [&first.anchors, &second.anchors[later..]].concat())
        });
        match last.zip(anchors) {
            Some((last, anchors)) => last.anchors = anchors,
            None => joined.push(chain),
        }
    }
    joined
}

impl ReadSpan {
    /// Compares a read with the draft between each two seeds of its chain. `bases` are the read's strand that matches.
    pub fn of(chain: &Chain, (read, bases): (usize, &[u8]), draft: &[u8], error_rate: f64) -> Self {
        let (mut aligner, is_reverse) = (Aligner::default(), chain.is_reverse);
        let stretch = chain.on_query().len() as f64 / chain.on_target().len() as f64;
        let slips = |own: usize, other: usize| {
            let allowed = MAX_SLIP_BASES.max(MAX_SLIP_DEVIATIONS * (error_rate * other as f64).sqrt());
            (own as f64 - stretch * other as f64).abs() > allowed
        };
        let discordance = |pair: &[crate::map::Anchor]| {
            let on_draft = pair[0].target as usize..pair[1].target as usize;
            let own = pair[0].query as usize..pair[1].query as usize;
            let length = on_draft.len().max(own.len());
            let most = (error_rate.midpoint(UNRELATED) * length as f64).max(MIN_LENGTH as f64 * UNRELATED);
            let differs = length >= MIN_LENGTH
                && (slips(own.len(), on_draft.len())
                    || aligner.distance(&bases[own.clone()], &draft[on_draft.clone()]) as f64 > most);
            let on_read = if is_reverse { mirrored(own, bases.len()) } else { own };
            differs.then_some(Discordance { on_draft, read, on_read, is_reverse })
        };
        // The first and last seed may be in any unit of an array.
        let inner = &chain.anchors[1..chain.anchors.len().saturating_sub(2).max(2)];
        let span = inner[0].target as usize..inner[inner.len() - 1].target as usize;
        Self { draft: chain.target, span, discordances: inner.windows(2).filter_map(discordance).collect() }
    }
}

/// Returns each draft's replacements, in order. Where most reads are discordant, the bases of one of them are put in.
pub fn burst_replacements(mut read_spans: Vec<ReadSpan>, drafts: usize, reads: &ReadIndex) -> Result<Vec<Vec<Edit>>> {
    let mut edits = vec![Vec::<Edit>::new(); drafts];
    read_spans.sort_by_key(|read_span| read_span.draft);
    for own in read_spans.chunk_by(|a, b| a.draft == b.draft) {
        let mut discordances: Vec<&Discordance> = own.iter().flat_map(|read_span| &read_span.discordances).collect();
        discordances.sort_by_key(|discordance| discordance.on_draft.start);
        let edits = &mut edits[own[0].draft];
        for position in discordant_positions(own) {
            let reaching = discordances.partition_point(|it| it.on_draft.start + MAX_DISCORDANCE < position);
            let over = discordances[reaching..].iter().take_while(|it| it.on_draft.start <= position);
            let mut over: Vec<&Discordance> = over.filter(|it| position < it.on_draft.end).copied().collect();
            over.sort_by_key(|discordance| discordance.growth());
            // Of the reads of typical length, the one whose seeds come closest has the fewest errors.
            let typical = &over[over.len() / 3..over.len() - over.len() / 3];
            let Some(best) = typical.iter().min_by_key(|discordance| discordance.on_draft.len()) else { continue };
            if edits.last().is_none_or(|last| last.end <= best.on_draft.start) {
                let bases = reads.stretch(best.read, best.on_read.clone(), best.is_reverse)?;
                edits.push(Edit::new(best.on_draft.clone(), &bases));
            }
        }
    }
    Ok(edits)
}

/// Returns one position for each stretch in which most reads are discordant: the one with the most such reads.
fn discordant_positions(read_spans: &[ReadSpan]) -> Vec<usize> {
    let mut changes: Vec<(usize, [isize; 2])> = Vec::new();
    for ReadSpan { span, discordances, .. } in read_spans {
        changes.extend([(span.start, [1, 0]), (span.end, [-1, 0])]);
        changes.extend(discordances.iter().flat_map(|it| [(it.on_draft.start, [0, 1]), (it.on_draft.end, [0, -1])]));
    }
    changes.sort_unstable();
    let (mut counts, mut peak, mut places) = ([0, 0], None, Vec::new());
    for at_position in changes.chunk_by(|a, b| a.0 == b.0) {
        counts =
            at_position.iter().fold(counts, |[all, discordant], (_, change)| [all + change[0], discordant + change[1]]);
        if 2 * counts[1] > counts[0] && counts[1] >= MIN_DISCORDANT_READS as isize {
            peak = peak.max(Some((counts[1], at_position[0].0)));
        } else {
            places.extend(peak.take().map(|(_, position)| position));
        }
    }
    places
}
