//! Builds from the drafts a graph in which each long repeat stands once. The long-read and online assemblers call it on
//! their drafts, and `break-merge` on a user's contigs.
//!
//! The drafts are parsed as in Lempel-Ziv compression: a stretch is either new, or a phrase that copies an earlier
//! stretch. New stretches become nodes, cut wherever a copy begins or ends, and each draft becomes a walk over them.
//! However rough the alignments, that is a valid graph, and a wrong turn of a draft inside a repeat leaves no trace in
//! it.

use std::collections::{BTreeMap, BTreeSet};
use std::ops::Range;

use super::self_alignments::{SAME_CUT, SelfAlignment};
use crate::assembly::graph::{AssemblyGraph, Oriented};

/// A node, and the stretch of a draft that it stands for.
#[derive(Clone)]
pub struct NodeTile {
    pub node: Oriented,
    pub range: Range<usize>,
}

/// The collapsed graph, and each draft's path through it.
pub struct Collapsed {
    pub assembly: AssemblyGraph,
    /// The tiles that cover each draft, in order.
    pub tiles: Vec<Vec<NodeTile>>,
}

/// Builds the graph of the drafts in which the given `copies` share the nodes of their sources.
pub fn collapse(drafts: &[Vec<u8>], copies: &[SelfAlignment]) -> Collapsed {
    let phrases = choose_phrases(copies);
    let cuts = cuts(&phrases);

    let (mut assembly, mut tiles) = (AssemblyGraph::default(), Vec::<Vec<NodeTile>>::new());
    for (draft, bases) in drafts.iter().enumerate() {
        tiles.push(Vec::new());
        let own = phrases.range((draft, 0)..(draft + 1, 0)).map(|(&(_, start), &(end, copy))| (start..end, Some(copy)));
        for (range, copy) in own.chain([(bases.len()..bases.len(), None)]) {
            let mut start = tiles[draft].last().map_or(0, |tile| tile.range.end);
            while start < range.start {
                let inner =
                    (draft, start + SAME_CUT)..(draft, range.start.saturating_sub(SAME_CUT).max(start + SAME_CUT));
                let end = cuts.range(inner).next().map_or(range.start, |cut| cut.1);
                let node = Oriented::new(assembly.add(bases[start..end].to_vec(), false), false);
                tiles[draft].push(NodeTile { node, range: start..end });
                start = end;
            }
            copy.inspect(|copy| tile_phrase(&mut tiles, range, copy));
        }
        tiles[draft].windows(2).for_each(|pair| assembly.graph.link(pair[0].node, pair[1].node));
    }
    Collapsed { assembly, tiles }
}

/// The copied stretches, keyed by draft and start. Each has its end, and the alignment to its source. None overlap.
type Phrases<'a> = BTreeMap<(usize, usize), (usize, &'a SelfAlignment)>;

/// Divides the copied sequence among the self-alignments, the best scoring first.
fn choose_phrases(copies: &[SelfAlignment]) -> Phrases<'_> {
    let (mut ranked, mut phrases) = (Vec::from_iter(copies), Phrases::new());
    ranked.sort_by_key(|copy| -copy.chain.score);
    for copy in ranked {
        let (draft, range) = (copy.draft, &copy.range);
        let before = phrases.range((draft, 0)..(draft, range.start)).next_back();
        let mut start = before.map_or(range.start, |(_, &(end, _))| end.max(range.start));
        let taken = phrases.range((draft, range.start)..(draft, range.end)).map(|(key, value)| key.1..value.0);
        for taken in taken.chain(std::iter::once(range.end..range.end)).collect::<Vec<_>>() {
            if start + SAME_CUT <= taken.start {
                phrases.insert((draft, start), (taken.start, copy));
            }
            start = taken.end;
        }
    }
    phrases
}

/// Returns the drafts and positions at which nodes must be cut: the ends of every phrase, traced back to new sequence.
fn cuts(phrases: &Phrases) -> BTreeSet<(usize, usize)> {
    let ends = phrases
        .iter()
        .flat_map(|(&(_, start), &(end, copy))| [start, end].map(|it| (copy.chain.target, copy.source_of(it))));
    let (mut pending, mut cuts) = (BTreeSet::from_iter(ends), BTreeSet::new());
    while let Some((draft, position)) = pending.pop_last() {
        match phrases.range((draft, 0)..=(draft, position)).next_back().filter(|(_, (end, _))| position < *end) {
            Some((&(_, start), &(end, copy))) => {
                let source = (copy.chain.target, copy.source_of(position));
                let is_inner = start + SAME_CUT <= position && position + SAME_CUT <= end;
                pending.extend((is_inner && source < (draft, position)).then_some(source));
            }
            None => _ = cuts.insert((draft, position)),
        }
    }
    cuts
}

/// Covers a phrase with the tiles whose middles lie in its source. In a tandem array, those include the phrase's own.
fn tile_phrase(tiles: &mut [Vec<NodeTile>], range: Range<usize>, copy: &SelfAlignment) {
    let (source, is_reverse) = (copy.chain.target, copy.chain.is_reverse);
    let [from, to] = [range.start, range.end].map(|position| copy.source_of(position));
    let middle = |tile: &NodeTile| tile.range.start.midpoint(tile.range.end);
    let mut index = tiles[source].partition_point(|tile| middle(tile) < from).wrapping_sub(usize::from(is_reverse));
    let mut start = range.start;
    while let Some(tile) =
        tiles[source].get(index).filter(|tile| (middle(tile) < to) != is_reverse && start < range.end)
    {
        let end = copy.image_of(if is_reverse { tile.range.start } else { tile.range.end }).clamp(start + 1, range.end);
        let tile = NodeTile { node: tile.node.flip_if(is_reverse), range: start..end };
        tiles[copy.draft].push(tile);
        (start, index) = (end, if is_reverse { index.wrapping_sub(1) } else { index + 1 });
    }
    // A phrase too short to hold a tile's middle is left to be new sequence.
    tiles[copy.draft]
        .last_mut()
        .filter(|_| start > range.start)
        .into_iter()
        .for_each(|last| last.range.end = range.end);
}
