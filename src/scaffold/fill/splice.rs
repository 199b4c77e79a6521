//! The bases between two ends that are to be joined: an overlap, or a stretch of the consensus of their reads.

use std::ops::Range;

use super::fill_consensus::Voter;
use crate::align::Aligner;
use crate::assembly::graph::Oriented;
use crate::map::{Chain, SeedMapper};
use crate::scaffold::draft::Parts;
use crate::scaffold::links::{Candidate, Leads, Sighting};
use crate::seq::{mirrored, strand};

/// A patch has so many bases of either contig, by which it is placed.
const MARGIN: usize = 500;

/// More reads change no base.
const MAX_VOTERS: usize = 60;

/// Near the place that reads give, ends do not share this many bases by chance. They may differ by this share.
const MIN_OVERLAP: usize = 12;
const MAX_OVERLAP_DIFFERENCE: f64 = 0.05;

/// Reads give the length of an overlap to so many bases, and this share.
const OVERLAP_SLACK: usize = 25;
const OVERLAP_SLACK_SHARE: f64 = 0.15;

/// A contig's last bases are kept if they are this few, or differ from the consensus by this share over its own errors.
const MAX_UNCHECKED: usize = 20;
const MAX_END_DIFFERENCE: f64 = 0.1;

/// Where the user's bases give way to a patch, and take over again.
pub struct Cut {
    pub trims: [usize; 2],
    pub fill: Range<usize>,
}

fn stretch(parts: &Parts, node: Oriented, range: Range<usize>) -> Vec<u8> {
    let bases = &parts.bases[node.id()];
    strand(&bases[if node.is_reverse() { mirrored(range, bases.len()) } else { range }], node.is_reverse()).into()
}

/// The trims, if the ends themselves overlap in just one way that fits the reads. The longer contig gives way.
pub fn overlap(parts: &Parts, join: &Candidate) -> Option<[usize; 2]> {
    let (lengths, expected) = ([join.from, join.way.to].map(|node| parts.length(node)), -join.way.distance);
    let slack = (OVERLAP_SLACK + (OVERLAP_SLACK_SHARE * expected.abs() as f64) as usize) as isize;
    let longest = ((expected + slack).max(0) as usize).min(lengths[0].min(lengths[1]) - 1);
    let (tail, head) =
        (stretch(parts, join.from, lengths[0] - longest..lengths[0]), stretch(parts, join.way.to, 0..longest));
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

fn spanning(sighting: &Sighting) -> Voter {
    let Sighting { trace, exit, entry } = sighting;
    let (start, end) = (exit.read.end.min(entry.read.start), exit.read.end.max(entry.read.start));
    Voter {
        read: trace.read,
        is_reverse: trace.is_reverse,
        range: start.saturating_sub(MARGIN)..(end + MARGIN).min(trace.length),
    }
}

/// One of a typical length.
fn template<'a>(join: &'a Candidate) -> &'a Sighting<'a> {
    &join.way.sightings[join.way.sightings.len() / 2]
}

/// The reads that span a join, and then those that only reach into it; and the stretch of the patch that each covers.
pub fn voters(join: &Candidate, leads: &Leads) -> (Vec<Voter>, Vec<Range<usize>>) {
    let mut voters = vec![spanning(template(join))];
    let (length, before) = (voters[0].range.len(), MARGIN + (-join.way.distance).max(0) as usize);
    let mut others = Vec::from_iter(join.way.sightings.iter().map(|it| (spanning(it), 0..usize::MAX)));
    for (exit, is_turned) in [(join.from, false), (join.way.to.flip(), true)] {
        for lead in leads.get(&exit).into_iter().flatten().filter(|lead| lead.overhang > 0) {
            let start = lead.exit.read.end.saturating_sub(before);
            let range = start..(start + length + length / 8).min(lead.trace.length);
            let covered = if is_turned { length.saturating_sub(range.len())..usize::MAX } else { 0..range.len() };
            let range = if is_turned { mirrored(range, lead.trace.length) } else { range };
            others.push((
                Voter { read: lead.trace.read, is_reverse: lead.trace.is_reverse != is_turned, range },
                covered,
            ));
        }
    }
    let mut stretches = Vec::from_iter(std::iter::once(0..usize::MAX));
    for (voter, covered) in others {
        if voters.len() < MAX_VOTERS && voters.iter().all(|it| it.read != voter.read) {
            voters.push(voter);
            stretches.push(covered);
        }
    }
    (voters, stretches)
}

/// Finds both contigs' ends on a patch, which has about so many errors per base.
pub fn cut(parts: &Parts, join: &Candidate, placer: &SeedMapper, patch: usize, error: f64) -> Option<Cut> {
    let (Sighting { exit, entry, .. }, bases) = (template(join), &placer.targets[patch]);
    let (shared, mut aligner) = (MARGIN + exit.read.end.saturating_sub(entry.read.start), Aligner::default());
    let reach = shared + shared / 4;
    let tail = stretch(parts, exit.node, exit.span.end.saturating_sub(reach)..parts.length(exit.node));
    let head = stretch(parts, entry.node, 0..(entry.span.start + reach).min(parts.length(entry.node)));
    let mut place = |flank: &[u8], near: Range<usize>| -> Option<Chain> {
        let mut chain = placer.place_within(flank, patch, near)?;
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
    Some(Cut { trims, fill })
}
