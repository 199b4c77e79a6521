//! Builds the assembly graph from the final contigs, as the last step of `offline`. Contigs that end in the same repeat
//! each hold a copy of it; here it becomes a node of its own.

use super::contig::MergedContig;
use super::matches::{LocalMatch, MatchSide};
use super::online_params::OnlineParams;
use crate::assembly::clean::Cleaner;
use crate::assembly::graph::{AssemblyGraph, Oriented};
use crate::assembly::repeats::{Collapsed, NodeTile, Resolution, SAME_CUT, SelfAlignment, collapse};
use crate::assembly::terminal_repeat::open_if_doubled;

/// A node's boundary is located by a k-mer of this length, which does not match by chance within the reach of a rounded
/// cut.
const BOUNDARY_K: usize = 10;

/// The finished graph, and the repeats that reads bridged.
pub struct OnlineLayout {
    pub assembly: AssemblyGraph,
    pub bridged: Vec<Resolution>,
}

pub fn cleaner(settings: &OnlineParams) -> Cleaner<'static> {
    Cleaner::Merged { read_length: settings.read_length, max_ragged: settings.margin + SAME_CUT }
}

/// Collapses the repeats at the contigs' ends, gives the nodes their depths, adds the circles, and cleans the graph.
pub fn lay_out(
    contigs: &[MergedContig],
    matches: Vec<LocalMatch>,
    circles: Vec<MergedContig>,
    settings: &OnlineParams,
) -> AssemblyGraph {
    let drafts: Vec<Vec<u8>> = contigs.iter().map(|contig| contig.pileup.bases.clone()).collect();
    let Collapsed { mut assembly, tiles } = collapse(&drafts, &copies_at_ends(contigs, matches, settings.margin));
    fix_boundaries(&mut assembly, &drafts, &tiles);
    for (contig, tiles) in contigs.iter().zip(&tiles) {
        for tile in tiles {
            let node = &assembly.graph[tile.node.id()];
            let fraction = tile.range.len() as f64 / node.length as f64;
            assembly.set_depth(tile.node.id(), node.depth + fraction * contig.pileup.mean_depth(tile.range.clone()));
        }
        for pair in tiles.windows(2) {
            assembly.link_by_reads(
                pair[0].node,
                pair[1].node,
                contig.pileup.depth_before(pair[1].range.start) as usize,
            );
        }
    }
    for circle in circles {
        let (depth, reads) = (circle.depth(), circle.pileup.depths.first().copied().unwrap_or(0));
        let node = Oriented::new(assembly.add_at_depth(circle.pileup.bases, false, depth), false);
        assembly.link_by_reads(node, node, reads as usize);
        open_if_doubled(&mut assembly, node.id(), circle.pileup.depths.iter().map(|&depth| depth as f32).collect());
    }
    cleaner(settings).clean(&mut assembly);
    assembly
}

/// Collapsing rounds a cut to one nearby, which would repeat or lose some bases where new sequence meets a copy. So a
/// new node is spelled from just where its neighbours end.
fn fix_boundaries(assembly: &mut AssemblyGraph, drafts: &[Vec<u8>], tiles: &[Vec<NodeTile>]) {
    let mut is_spelled = vec![false; assembly.graph.id_limit()];
    for (draft, tiles) in drafts.iter().zip(tiles) {
        for (number, NodeTile { node, range }) in tiles.iter().enumerate() {
            if std::mem::replace(&mut is_spelled[node.id()], true) {
                continue;
            }
            let find = |kmer: &[u8], near: usize| {
                let starts = near.saturating_sub(SAME_CUT)..=near + SAME_CUT;
                let matching = starts.filter(|&start| draft.get(start..start + BOUNDARY_K) == Some(kmer));
                matching.min_by_key(|start| start.abs_diff(near))
            };
            let start = tiles[..number].last().and_then(|before| {
                let kmer = assembly.tail(before.node, BOUNDARY_K);
                Some(find(&kmer, range.start.checked_sub(BOUNDARY_K)?)? + BOUNDARY_K)
            });
            let end = tiles.get(number + 1).and_then(|after| find(&assembly.head(after.node, BOUNDARY_K), range.end));
            let fixed = start.unwrap_or(range.start)..end.unwrap_or(range.end);
            if fixed != *range && !fixed.is_empty() {
                assembly.replace(node.id(), draft[fixed].to_vec());
            }
        }
    }
}

/// Returns the matches among the contigs' ends. A copy further in is bridged, and stays where it is.
fn copies_at_ends(contigs: &[MergedContig], matches: Vec<LocalMatch>, margin: usize) -> Vec<SelfAlignment> {
    // For each contig, this holds where the matches at its start end, and where those at its end start.
    let mut inner: Vec<[usize; 2]> = contigs.iter().map(|contig| [0, contig.len()]).collect();
    for MatchSide { contig, range, .. } in matches.iter().flat_map(|it| it.sides(margin)) {
        let [start, end] = &mut inner[contig];
        *start = if range.start <= margin { range.end.max(*start) } else { *start };
        *end = if range.end + margin >= contigs[contig].len() { range.start.min(*end) } else { *end };
    }
    let is_outer =
        |MatchSide { contig, range, .. }: &MatchSide| range.start < inner[*contig][0] || inner[*contig][1] < range.end;
    let outer = matches.into_iter().filter(|it| it.sides(margin).iter().all(is_outer));
    outer.map(|it| SelfAlignment::new(it.query, it.lengths[1], it.chain)).collect()
}
