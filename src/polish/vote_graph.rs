//! Builds the bipartite graph on which messages are passed: chosen columns on one side, and the molecules over them on
//! the other. `call` builds it for `belief_propagation` and `shen_message_passing`.

use std::ops::Range;

use super::pileup::{AlignedSegment, Pileup};
use crate::infer::Bipartite;
use crate::seq::UNKNOWN;

/// A long read gets a node for each stretch of this length, since its quality drifts and a window sees only part of it.
const STRETCH: usize = 1024;

/// An edge of the graph: the base that one molecule shows in one column.
#[derive(Clone, Copy, Debug)]
pub struct Vote {
    pub base: u8,
    /// The probability that the base is wrong, by the model.
    pub error: f32,
    /// The base quality as the file states it.
    pub stated_quality: u8,
    /// The index of the read's segment in the pileup.
    pub segment: u32,
}

/// A node on the reads' side: a read, a pair, or a stretch of a long read.
pub struct ReadNode {
    /// The node's range in [`VoteGraph::segments`].
    segments: Range<usize>,
    pub columns: Range<usize>,
}

/// The graph, with the vote on each of its edges.
pub struct VoteGraph {
    /// The edges, with the columns on the left side and the read nodes on the right.
    pub graph: Bipartite,
    /// The pileup column of each *site*, which is a node of the left side.
    pub columns: Vec<usize>,
    pub nodes: Vec<ReadNode>,
    /// The votes, in the order of the left side's edges.
    pub votes: Vec<Vote>,
    /// Indices of the pileup's segments, grouped by molecule.
    segments: Vec<u32>,
}

impl VoteGraph {
    /// Builds the graph of these columns, which must be in increasing order.
    pub fn new(pileup: &Pileup, columns: Vec<usize>) -> Self {
        Self::with_nodes(pileup, columns, false)
    }

    /// Builds the graph with one node for each molecule, however long.
    pub fn of_molecules(pileup: &Pileup, columns: Vec<usize>) -> Self {
        Self::with_nodes(pileup, columns, true)
    }

    fn with_nodes(pileup: &Pileup, columns: Vec<usize>, whole: bool) -> Self {
        let mut sites_before = vec![0u32; pileup.width() + 1];
        columns.iter().for_each(|&column| sites_before[column + 1] = 1);
        (0..pileup.width()).for_each(|column| sites_before[column + 1] += sites_before[column]);
        let sites = |range: &Range<usize>| sites_before[range.start]..sites_before[range.end];

        let segment = |index: &u32| &pileup.segments[*index as usize];
        let mut segments: Vec<u32> =
            (0..pileup.segments.len() as u32).filter(|it| !sites(&segment(it).columns).is_empty()).collect();
        segments.sort_by_key(|index| segment(index).template);
        let (mut nodes, mut edges, mut votes) = (Vec::new(), Vec::new(), Vec::new());
        let (mut own, mut first) = (Vec::new(), 0);
        for members in segments.chunk_by(|a, b| segment(a).template == segment(b).template) {
            for stretch in stretches(pileup, segment(&members[0]), whole).filter(|stretch| !sites(stretch).is_empty()) {
                for index in members {
                    let AlignedSegment { read, errors, .. } = segment(index);
                    for block in pileup.blocks_within(segment(index), stretch.clone()) {
                        for site in sites(&block.columns()) {
                            let offset = block.offset as usize + columns[site as usize] - block.column as usize;
                            let (base, stated_quality) = (read.bases()[offset], read.qualities()[offset]);
                            let vote = Vote {
                                base,
                                error: errors.substitution(offset) as f32,
                                stated_quality,
                                segment: *index,
                            };
                            own.extend((base != UNKNOWN).then_some((site, vote)));
                        }
                    }
                }
                merge_mates(&mut own);
                for (site, vote) in own.drain(..) {
                    edges.push((site, nodes.len() as u32));
                    votes.push(vote);
                }
                nodes.push(ReadNode { segments: first..first + members.len(), columns: stretch });
            }
            first += members.len();
        }
        let (graph, given) = Bipartite::new(columns.len(), nodes.len(), &edges);
        let votes = given.iter().map(|&index| votes[index as usize]).collect();
        Self { graph, columns, nodes, votes, segments }
    }

    pub fn segments_of(&self, node: &ReadNode) -> impl Iterator<Item = usize> {
        self.segments[node.segments.clone()].iter().map(|&index| index as usize)
    }
}

/// Returns the columns of each node that a read gets. Stretches start at fixed places of the contig, so that they are
/// the same in every window. A multi-mapped read stays whole, because all of it comes from one place.
fn stretches(pileup: &Pileup, segment: &AlignedSegment, whole: bool) -> impl Iterator<Item = Range<usize>> {
    let (origin, width) = (pileup.origin, pileup.width());
    let whole =
        whole || segment.multimapped || segment.read.pair_key().is_some() || segment.read.bases().len() <= STRETCH;
    let span = (segment.read.start as usize).max(origin)..(segment.read.end as usize).min(origin + width);
    let numbers = if whole { 0..1 } else { span.start / STRETCH..span.end.div_ceil(STRETCH) };
    numbers.map(move |number| match whole {
        true => 0..width,
        false => (number * STRETCH).saturating_sub(origin)..((number + 1) * STRETCH - origin).min(width),
    })
}

/// Merges the votes of overlapping mates. They read one molecule, so they get one vote: the better base, weakened if
/// the other disagrees.
fn merge_mates(votes: &mut Vec<(u32, Vote)>) {
    votes.sort_by_key(|(site, _)| *site);
    votes.dedup_by(|(site, vote), (kept_site, kept)| {
        if site == kept_site {
            let (mut better, worse) = if vote.error < kept.error { (*vote, *kept) } else { (*kept, *vote) };
            if better.base != worse.base {
                better.error /= better.error + worse.error;
                better.stated_quality = better.stated_quality.saturating_sub(worse.stated_quality);
            }
            *kept = better;
        }
        site == kept_site
    });
}
