//! Finds where two ends are spliced together: at their own overlap, or at either side of a stretch of their patch. It
//! also picks the reads that the patch is made of.

use std::ops::Range;

use super::fill_consensus::FillRead;
use crate::align::Aligner;
use crate::assembly::graph::Oriented;
use crate::map::{Chain, SeedMapper};
use crate::scaffold::draft::Parts;
use crate::scaffold::links::{EndReads, JoinCandidate, SpanningRead};
use crate::seq::{mirrored, strand};

/// A patch includes this many bases of either contig, by which the contigs are aligned to it.
const MARGIN: usize = 500;

/// The most reads that vote on one patch. More change no base.
const MAX_FILL_READS: usize = 60;

/// Near the offset that the reads give, two ends do not share this many bases by chance. The whole overlap may differ
/// at `MAX_OVERLAP_DIFFERENCE` of its bases.
const MIN_OVERLAP: usize = 12;
const MAX_OVERLAP_DIFFERENCE: f64 = 0.05;

/// Reads give the length of an overlap to within this many bases plus this fraction.
const OVERLAP_SLACK: usize = 25;
const OVERLAP_SLACK_FRACTION: f64 = 0.15;

/// A contig's last bases are kept if they are this few, or if they differ from the consensus by at most
/// `MAX_END_DIFFERENCE` beyond what the consensus' own errors explain.
const MAX_UNCHECKED: usize = 20;
const MAX_END_DIFFERENCE: f64 = 0.1;

/// Where the user's bases stop for a patch, and where they resume.
pub struct Splice {
    /// The number of bases trimmed from the first contig's end, and from the second's start.
    pub trims: [usize; 2],
    /// The stretch of the patch that goes between them.
    pub fill: Range<usize>,
}

fn stretch(parts: &Parts, node: Oriented, range: Range<usize>) -> Vec<u8> {
    let bases = &parts.bases[node.id()];
    strand(&bases[if node.is_reverse() { mirrored(range, bases.len()) } else { range }], node.is_reverse()).into()
}

/// Returns the trims for a direct join, if the ends have exactly one overlap that fits the reads' distance. The longer
/// contig loses the shared bases.
pub fn overlap(parts: &Parts, join: &JoinCandidate) -> Option<[usize; 2]> {
    let (lengths, expected) = ([join.from, join.successor.to].map(|node| parts.length(node)), -join.successor.distance);
    let slack = (OVERLAP_SLACK + (OVERLAP_SLACK_FRACTION * expected.abs() as f64) as usize) as isize;
    let longest = ((expected + slack).max(0) as usize).min(lengths[0].min(lengths[1]) - 1);
    let (tail, head) =
        (stretch(parts, join.from, lengths[0] - longest..lengths[0]), stretch(parts, join.successor.to, 0..longest));
    let fits = |&length: &usize| {
        let allowed = (MAX_OVERLAP_DIFFERENCE * length as f64) as usize;
        tail.ends_with(&head[length - MIN_OVERLAP..length])
            && Aligner::default().distance(&tail[longest - length..], &head[..length]) <= allowed
    };
    let [length] = Vec::from_iter(((expected - slack).max(MIN_OVERLAP as isize) as usize..=longest).filter(fits))[..]
    else {
        return None;
    };
    Some(if lengths[0] > lengths[1] { [length, 0] } else { [0, length] })
}

/// Returns a spanning read's stretch across the join, with a margin on either side.
fn spanning(spanning_read: &SpanningRead) -> FillRead {
    let SpanningRead { path, exit, entry } = spanning_read;
    let (start, end) = (exit.read.end.min(entry.read.start), exit.read.end.max(entry.read.start));
    FillRead {
        read: path.read,
        is_reverse: path.is_reverse,
        range: start.saturating_sub(MARGIN)..(end + MARGIN).min(path.length),
    }
}

/// Returns the spanning read of median distance, from which the patch starts.
fn template<'a>(join: &'a JoinCandidate) -> &'a SpanningRead<'a> {
    &join.successor.spanning_reads[join.successor.spanning_reads.len() / 2]
}

/// Returns the reads that span a join, followed by those that only reach into it, and the stretch of the patch that
/// each covers.
pub fn fill_reads(join: &JoinCandidate, end_reads: &EndReads) -> (Vec<FillRead>, Vec<Range<usize>>) {
    let mut fill_reads = vec![spanning(template(join))];
    let (length, before) = (fill_reads[0].range.len(), MARGIN + (-join.successor.distance).max(0) as usize);
    let mut others = Vec::from_iter(join.successor.spanning_reads.iter().map(|it| (spanning(it), 0..usize::MAX)));
    for (exit, is_turned) in [(join.from, false), (join.successor.to.flip(), true)] {
        for end_read in end_reads.get(&exit).into_iter().flatten().filter(|end_read| end_read.overhang > 0) {
            let start = end_read.exit.read.end.saturating_sub(before);
            let range = start..(start + length + length / 8).min(end_read.path.length);
            let covered = if is_turned { length.saturating_sub(range.len())..usize::MAX } else { 0..range.len() };
            let range = if is_turned { mirrored(range, end_read.path.length) } else { range };
            others.push((
                FillRead { read: end_read.path.read, is_reverse: end_read.path.is_reverse != is_turned, range },
                covered,
            ));
        }
    }
    let mut stretches = Vec::from_iter(std::iter::once(0..usize::MAX));
    for (fill_read, covered) in others {
        if fill_reads.len() < MAX_FILL_READS && fill_reads.iter().all(|it| it.read != fill_read.read) {
            fill_reads.push(fill_read);
            stretches.push(covered);
        }
    }
    (fill_reads, stretches)
}

/// Aligns both contigs' ends to a patch whose error rate is about `error`. Returns `None` if they do not fit it.
pub fn cut(parts: &Parts, join: &JoinCandidate, mapper: &SeedMapper, patch: usize, error: f64) -> Option<Splice> {
    let (SpanningRead { exit, entry, .. }, bases) = (template(join), &mapper.targets[patch]);
    let (shared, mut aligner) = (MARGIN + exit.read.end.saturating_sub(entry.read.start), Aligner::default());
    let reach = shared + shared / 4;
    let tail = stretch(parts, exit.node, exit.span.end.saturating_sub(reach)..parts.length(exit.node));
    let head = stretch(parts, entry.node, 0..(entry.span.start + reach).min(parts.length(entry.node)));
    let mut place = |flank: &[u8], near: Range<usize>| -> Option<Chain> {
        let mut chain = mapper.place_within(flank, patch, near)?;
        chain.extend(&mut aligner, flank, bases);
        Some(chain)
    };
    let (left, right) = (place(&tail, 0..reach)?, place(&head, bases.len().saturating_sub(reach)..bases.len())?);

    let (mut trims, mut fill) =
        ([tail.len() - left.on_query().end, right.on_query().start], left.on_target().end..right.on_target().start);
    let mut is_kept = |own: &[u8], other: Option<&[u8]>| {
        let allowed = ((MAX_END_DIFFERENCE + 2.0 * error) * own.len() as f64) as usize;
        other.is_some_and(|other| own.len() <= MAX_UNCHECKED || aligner.distance(own, other) <= allowed)
    };
    if is_kept(&tail[tail.len() - trims[0]..], bases.get(fill.start..fill.start + trims[0])) {
        fill.start += std::mem::take(&mut trims[0]);
    }
    if is_kept(&head[..trims[1]], fill.end.checked_sub(trims[1]).map(|start| &bases[start..fill.end])) {
        fill.end -= std::mem::take(&mut trims[1]);
    }
    if fill.start > right.on_target().end {
        return None;
    } else if fill.start > fill.end {
        let is_aligned = fill.start >= right.on_target().start;
        trims[1] = if is_aligned { right.query_at(fill.start) } else { fill.start - fill.end };
        fill.end = fill.start;
    }
    Some(Splice { trims, fill })
}
