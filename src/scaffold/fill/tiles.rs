//! Puts the user's short contigs in the place of the consensus, wherever a patch holds them. This is the last step
//! before a join is recorded.

use std::collections::BTreeMap;
use std::ops::Range;

use rayon::prelude::*;

use super::accuracy::{Accuracy, most_errors};
use crate::align::Aligner;
use crate::map::{Chain, SeedMapper};
use crate::scaffold::draft::{Draft, Piece, has_gap};
use crate::seq::strand;

/// A contig lies within a patch if all but this many bases at either end align.
const MAX_RAGGED: usize = 10;

/// A long contig may leave more unaligned: its length times the sum of this fraction and the patch's error rate, up to
/// `MAX_MORE_RAGGED` bases.
const RAGGED_FRACTION: f64 = 0.02;
const MAX_MORE_RAGGED: f64 = 200.0;

/// A contig that differs from the patch by up to this fraction beyond the patch's errors is the mean of a repeat's
/// copies. The reads give this copy better, unless their consensus errs by more than that itself.
const MAX_COPY_DIFFERENCE: f64 = 0.03;

/// When tiles are ranked, an edit costs as much as this many aligned bases gain.
const EDIT_COST: isize = 3;

/// Fewer bases than this are not worth a piece of their own.
const MIN_TILE: usize = 20;

/// An alignment of one of the user's contigs within a patch.
pub struct ContigTile {
    pub contig: Piece,
    chain: Chain,
    edits: usize,
    /// Whether the contig is likely to be nearer to the truth than the patch is.
    is_better: bool,
}

/// Returns, for each patch, the contigs that lie within it and are not yet joined, the best first.
pub fn find(draft: &Draft, mapper: &SeedMapper, accuracies: &[Accuracy]) -> Vec<Vec<ContigTile>> {
    let longest = mapper.targets.iter().map(Vec::len).max().unwrap_or(0);
    let of_contig = |contig: usize| {
        let (bases, mut aligner) = (&draft.sources[contig], Aligner::default());
        let tile = move |mut chain: Chain| {
            let (own, patch) = (strand(bases, chain.is_reverse), &mapper.targets[chain.target]);
            chain.extend(&mut aligner, &own, patch);
            let (error, length) = (accuracies[chain.target].errors(chain.on_target()), bases.len() as f64);
            let ragged = MAX_RAGGED + ((RAGGED_FRACTION + error) * length).min(MAX_MORE_RAGGED) as usize;
            if chain.on_query().start.max(bases.len() - chain.on_query().end) > ragged {
                return None;
            }
            let edits = chain.edits(&mut aligner, &own, patch);
            let excess = edits as f64 - most_errors(bases.len(), error);
            let contig = Piece { source: contig, range: 0..bases.len(), is_reverse: chain.is_reverse };
            let is_better = excess <= 0.0 || error > MAX_COPY_DIFFERENCE;
            (excess <= MAX_COPY_DIFFERENCE * length).then_some(ContigTile { contig, chain, edits, is_better })
        };
        mapper.all_chains(bases).into_iter().filter_map(tile)
    };
    let free = (0..draft.contigs)
        .into_par_iter()
        .filter(|&it| !draft.is_fixed[it] && draft.sources[it].len() <= longest && !has_gap(&draft.sources[it]));
    let mut tiles = Vec::from_iter(accuracies.iter().map(|_| Vec::new()));
    free.flat_map_iter(of_contig).collect::<Vec<_>>().into_iter().for_each(|tile| tiles[tile.chain.target].push(tile));
    let cost = |tile: &ContigTile| EDIT_COST * tile.edits as isize - tile.chain.on_query().len() as isize;
    tiles.iter_mut().for_each(|own| own.sort_by_key(cost));
    tiles
}

/// Returns a stretch of a patch as pieces: contigs where there are any, and new fills between them.
pub fn lay(
    draft: &mut Draft,
    patch: &[u8],
    accuracy: &Accuracy,
    fill: Range<usize>,
    tiles: &[ContigTile],
) -> Vec<Piece> {
    // The tiles laid so far, keyed by their start on the patch, each with its end and its piece.
    let mut laid = BTreeMap::from([(fill.end, (fill.end, None))]);
    for tile in tiles.iter().filter(|tile| tile.is_better) {
        let (own, mut end) = (tile.chain.on_target(), fill.start);
        let free = laid.iter().map(|(&start, it)| std::mem::replace(&mut end, it.0).max(own.start)..start.min(own.end));
        if let Some(room) = free.max_by_key(Range::len).filter(|room| room.len() >= MIN_TILE) {
            let part = tile.contig.within(tile.chain.query_at(room.start)..tile.chain.query_at(room.end));
            laid.insert(room.start, (room.end, Some(part).filter(|it| !it.range.is_empty())));
        }
    }
    let (mut pieces, mut last_end) = (Vec::new(), fill.start);
    for (start, (end, piece)) in laid {
        if last_end < start {
            pieces.push(draft.add_fill(patch[last_end..start].to_vec(), accuracy.errors(last_end..start)));
        }
        pieces.extend(piece);
        last_end = end;
    }
    pieces
}
