//! The contigs as a graph. Those that end in the same repeat each hold it; here it becomes a node of its own.

use super::contig::Contig;
use super::matches::{Match, Side};
use super::online_params::OnlineParams;
use crate::assembly::graph::{AssemblyGraph, Oriented};
use crate::assembly::repeats::{Collapsed, Resolution, SAME_CUT, SelfAlignment, Tile, collapse};

/// A part of the graph needs this depth somewhere, or there is no consensus of it.
const MIN_DEPTH: f64 = 2.5;

/// A dead end with less than this share of the typical depth and of its neighbour's comes from bad reads.
const WEAK_SHARE: f64 = 0.15;

/// So many bases do not agree by chance within the reach of a rounded cut.
const SEAM_WORD: usize = 10;

pub struct Layout {
    pub assembly: AssemblyGraph,
    pub bridged: Vec<Resolution>,
}

pub fn lay_out(contigs: &[Contig], matches: Vec<Match>, circles: Vec<Contig>, scale: &OnlineParams) -> AssemblyGraph {
    let drafts: Vec<Vec<u8>> = contigs.iter().map(|contig| contig.pile.bases.clone()).collect();
    let Collapsed { mut assembly, tiles } = collapse(&drafts, &copies_at_ends(contigs, matches, scale.margin));
    mend_seams(&mut assembly, &drafts, &tiles);
    for (contig, tiles) in contigs.iter().zip(&tiles) {
        for tile in tiles {
            let node = &assembly.graph[tile.node.id()];
            let share = tile.range.len() as f64 / node.length as f64;
            assembly.set_depth(tile.node.id(), node.depth + share * contig.pile.mean_depth(tile.range.clone()));
        }
        for pair in tiles.windows(2) {
            assembly.link_by_reads(pair[0].node, pair[1].node, contig.pile.depth_before(pair[1].range.start) as usize);
        }
    }
    for circle in circles {
        let (depth, reads) = (circle.depth(), circle.pile.depths.first().copied().unwrap_or(0));
        let node = Oriented::new(assembly.add_at_depth(circle.pile.bases, false, depth), false);
        assembly.link_by_reads(node, node, reads as usize);
    }
    drop_stubs(&mut assembly, scale);
    assembly.compact();
    drop_thin_parts(&mut assembly, scale);
    assembly
}

/// Collapsing rounds a cut to one nearby, which would repeat or lose some bases where new sequence meets a copy. So a
/// new node is spelled from just where its neighbours end.
fn mend_seams(assembly: &mut AssemblyGraph, drafts: &[Vec<u8>], tiles: &[Vec<Tile>]) {
    let mut is_spelled = vec![false; assembly.graph.id_limit()];
    for (draft, tiles) in drafts.iter().zip(tiles) {
        for (number, Tile { node, range }) in tiles.iter().enumerate() {
            if std::mem::replace(&mut is_spelled[node.id()], true) {
                continue;
            }
            let find = |word: &[u8], near: usize| {
                let starts = near.saturating_sub(SAME_CUT)..=near + SAME_CUT;
                let matching = starts.filter(|&start| draft.get(start..start + SEAM_WORD) == Some(word));
                matching.min_by_key(|start| start.abs_diff(near))
            };
            let start = tiles[..number].last().and_then(|before| {
                let word = assembly.tail(before.node, SEAM_WORD);
                Some(find(&word, range.start.checked_sub(SEAM_WORD)?)? + SEAM_WORD)
            });
            let end = tiles.get(number + 1).and_then(|after| find(&assembly.head(after.node, SEAM_WORD), range.end));
            let mended = start.unwrap_or(range.start)..end.unwrap_or(range.end);
            if mended != *range && !mended.is_empty() {
                assembly.replace(node.id(), draft[mended].to_vec());
            }
        }
    }
}

/// The matches among the contigs' ends. A copy further in is bridged, and stays where it is.
fn copies_at_ends(contigs: &[Contig], matches: Vec<Match>, margin: usize) -> Vec<SelfAlignment> {
    // By contig: where the matches at its start end, and where those at its end start.
    let mut inner: Vec<[usize; 2]> = contigs.iter().map(|contig| [0, contig.len()]).collect();
    for Side { contig, range, .. } in matches.iter().flat_map(|it| it.sides(margin)) {
        let [start, end] = &mut inner[contig];
        *start = if range.start <= margin { range.end.max(*start) } else { *start };
        *end = if range.end + margin >= contigs[contig].len() { range.start.min(*end) } else { *end };
    }
    let is_outer = |Side { contig, range, .. }: &Side| range.start < inner[*contig][0] || inner[*contig][1] < range.end;
    let outer = matches.into_iter().filter(|it| it.sides(margin).iter().all(is_outer));
    outer.map(|it| SelfAlignment::new(it.query, it.lengths[1], it.chain)).collect()
}

/// Matches stop short of the contigs' ends, which leaves stubs.
fn drop_stubs(assembly: &mut AssemblyGraph, scale: &OnlineParams) {
    let typical = assembly.graph.typical_depth();
    for id in assembly.graph.ids().into_iter().rev() {
        let (graph, node) = (&assembly.graph, &assembly.graph[id]);
        let ([[], neighbours] | [neighbours, []]) = graph.sides(id) else { continue };
        let around = neighbours.iter().map(|it| graph[it.id()].depth).fold(0.0, f64::max).min(typical);
        let is_weak = node.depth < WEAK_SHARE * around && node.length < 2 * scale.read_length;
        let has_rivals = neighbours.iter().all(|it| graph.next(it.flip()).len() > 1);
        if !neighbours.is_empty() && has_rivals && (node.length <= scale.margin + SAME_CUT || is_weak) {
            assembly.remove(id);
        }
    }
}

fn drop_thin_parts(assembly: &mut AssemblyGraph, scale: &OnlineParams) {
    let graph = &assembly.graph;
    let is_solid =
        |id: usize| graph[id].depth >= MIN_DEPTH && (graph[id].length > scale.read_length || graph.is_circle(id));
    let thin = graph.parts().into_iter().filter(|part| !part.iter().copied().any(is_solid));
    Vec::from_iter(thin.flatten()).into_iter().for_each(|id| assembly.remove(id));
}
