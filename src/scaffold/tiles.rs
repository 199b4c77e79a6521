//! Puts the user's short contigs in the place of the consensus, wherever a fill shows them.

use std::collections::BTreeMap;
use std::ops::Range;

use rayon::prelude::*;

use super::accuracy::Accuracy;
use super::parts::has_gap;
use super::{Draft, Piece};
use crate::align::Aligner;
use crate::map::{Chain, Placer};
use crate::seq::strand;

/// A contig is there if all but so many bases at either end align, and this share of its length.
const MAX_RAGGED: (usize, f64) = (10, 0.02);

/// The errors of one consensus may be this many times those expected, and so many standard deviations more.
const ERROR_MARGIN: (f64, f64) = (1.5, 2.0);

/// A contig that differs by up to this share more is the mean of a repeat's copies. The reads tell this copy better.
const MAX_COPY_DIFFERENCE: f64 = 0.03;

/// An edit costs as much as so many bases gain.
const EDIT_COST: isize = 3;

/// Fewer bases are not worth a piece of their own.
const MIN_TILE: usize = 20;

/// A contig within a patch.
pub struct Tile {
    pub contig: Piece,
    chain: Chain,
    edits: usize,
    /// It differs by no more than the patch's errors.
    is_exact: bool,
}

/// By patch, the best first.
pub fn find(draft: &Draft, placer: &Placer, accuracies: &[Accuracy]) -> Vec<Vec<Tile>> {
    let longest = placer.targets.iter().map(Vec::len).max().unwrap_or(0);
    let of_contig = |contig: usize| {
        let (bases, mut aligner) = (&draft.sources[contig], Aligner::default());
        let tile = move |mut chain: Chain| {
            let (own, patch) = (strand(bases, chain.is_reverse), &placer.targets[chain.target]);
            chain.extend(&mut aligner, &own, patch);
            let (error, length) = (accuracies[chain.target].errors(chain.on_target()), bases.len() as f64);
            let ragged = MAX_RAGGED.0 + ((MAX_RAGGED.1 + error) * length).min(200.0) as usize;
            if chain.on_query().start.max(bases.len() - chain.on_query().end) > ragged {
                return None;
            }
            let (edits, expected) = (chain.edits(&mut aligner, &own, patch), error * length);
            let excess = edits as f64 - ERROR_MARGIN.0 * expected - ERROR_MARGIN.1 * expected.sqrt();
            let contig = Piece { source: contig, range: 0..bases.len(), is_reverse: chain.is_reverse };
            (excess <= MAX_COPY_DIFFERENCE * length).then_some(Tile { contig, chain, edits, is_exact: excess <= 0.0 })
        };
        placer.all_chains(bases).into_iter().filter_map(tile)
    };
    let free = (0..draft.contigs)
        .into_par_iter()
        .filter(|&it| !draft.is_fixed[it] && draft.sources[it].len() <= longest && !has_gap(&draft.sources[it]));
    let mut tiles = Vec::from_iter(accuracies.iter().map(|_| Vec::new()));
    free.flat_map_iter(of_contig).collect::<Vec<_>>().into_iter().for_each(|tile| tiles[tile.chain.target].push(tile));
    let cost = |tile: &Tile| EDIT_COST * tile.edits as isize - tile.chain.on_query().len() as isize;
    tiles.iter_mut().for_each(|own| own.sort_by_key(cost));
    tiles
}

/// A stretch of a patch as pieces: contigs where there are any, and new fills between them.
pub fn lay(draft: &mut Draft, patch: &[u8], fill: Range<usize>, tiles: &[Tile]) -> Vec<Piece> {
    // By where they start on the patch: where they end, and what they are.
    let mut laid = BTreeMap::from([(fill.end, (fill.end, None))]);
    for tile in tiles.iter().filter(|tile| tile.is_exact) {
        let (own, mut end) = (tile.chain.on_target(), fill.start);
        let free = laid.iter().map(|(&start, it)| std::mem::replace(&mut end, it.0).max(own.start)..start.min(own.end));
        if let Some(room) = free.max_by_key(Range::len).filter(|room| room.len() >= MIN_TILE) {
            let part = tile.contig.within(tile.chain.query_at(room.start)..tile.chain.query_at(room.end));
            laid.insert(room.start, (room.end, Some(part).filter(|it| !it.range.is_empty())));
        }
    }
    let (mut pieces, mut last_end) = (Vec::new(), fill.start);
    for (start, (end, piece)) in laid {
        pieces.extend((last_end < start).then(|| draft.add_fill(patch[last_end..start].to_vec())));
        pieces.extend(piece);
        last_end = end;
    }
    pieces
}
