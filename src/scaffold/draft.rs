//! The user's contigs, the scaffolds made of them so far, and the record of how.

use std::ops::Range;

use super::{Action, Decision, Piece, Reason, Scaffold};
use crate::edit::merge_ranges;
use crate::seq::strand;

pub struct Draft {
    /// The contigs' bases, and then the fills'.
    pub sources: Vec<Vec<u8>>,
    pub contigs: usize,
    pub scaffolds: Vec<Scaffold>,
    pub decisions: Vec<Decision>,
    /// Stretches that left a scaffold. Some have another place by the end.
    pub(super) removals: Vec<Decision>,
    /// By contig: it is a circle or has been joined, so it cannot also lie within a fill.
    pub(super) is_fixed: Vec<bool>,
}

impl Draft {
    /// Each contig comes with whether it is a circle.
    pub fn new(contigs: Vec<(Vec<u8>, bool)>) -> Self {
        let (sources, is_fixed): (Vec<Vec<u8>>, Vec<bool>) = contigs.into_iter().unzip();
        let scaffold =
            |it: usize| Scaffold { pieces: vec![Piece::whole(it, sources[it].len())], is_circle: is_fixed[it] };
        let scaffolds = (0..sources.len()).map(scaffold).collect();
        Self { contigs: sources.len(), sources, scaffolds, decisions: Vec::new(), removals: Vec::new(), is_fixed }
    }

    pub fn is_fill(&self, piece: &Piece) -> bool {
        piece.source >= self.contigs
    }

    /// In the scaffolds' order.
    pub fn fills(&self) -> impl Iterator<Item = &Piece> {
        self.scaffolds.iter().flat_map(|scaffold| &scaffold.pieces).filter(|piece| self.is_fill(piece))
    }

    pub fn add_fill(&mut self, bases: Vec<u8>) -> Piece {
        let piece = Piece::whole(self.sources.len(), bases.len());
        self.sources.push(bases);
        piece
    }

    pub fn spell(&self, pieces: &[Piece]) -> Vec<u8> {
        let mut bases = Vec::with_capacity(super::pieces::length(pieces));
        pieces
            .iter()
            .for_each(|it| bases.extend_from_slice(&strand(&self.sources[it.source][it.range.clone()], it.is_reverse)));
        bases
    }

    /// The longest stretch of the user's among some pieces, which names them.
    pub fn chief<'a>(&self, pieces: &'a [Piece]) -> &'a Piece {
        pieces.iter().max_by_key(|piece| (!self.is_fill(piece), piece.range.len())).unwrap_or(&pieces[0])
    }

    pub(super) fn remove(&mut self, pieces: &[Piece], action: Action, reason: Reason, host: Option<&Piece>) {
        self.removals.extend(pieces.iter().map(|piece| Decision::new(action, reason, piece.clone(), host.cloned())));
    }

    /// One decision for each stretch of a contig that no scaffold has.
    pub fn losses(&self) -> Vec<Decision> {
        let (mut kept, mut removals) = (vec![Vec::new(); self.sources.len()], vec![Vec::new(); self.sources.len()]);
        self.scaffolds.iter().flat_map(|it| &it.pieces).for_each(|piece| kept[piece.source].push(piece.range.clone()));
        self.removals.iter().for_each(|removal| removals[removal.first.source].push(removal));
        let mut losses = Vec::new();
        for (source, kept) in kept.into_iter().enumerate().take(self.contigs) {
            let (length, is_gone) = (self.sources[source].len(), kept.is_empty());
            let mut start = 0;
            for kept in merge_ranges(kept).into_iter().chain(std::iter::once(length..length)) {
                let range: Range<usize> = std::mem::replace(&mut start, kept.end)..kept.start;
                if range.is_empty() {
                    continue;
                }
                let shared =
                    |it: &&&Decision| (it.first.range.start.max(range.start)..it.first.range.end.min(range.end)).len();
                // Of a contig that has a place, what is missing lies under its neighbours there.
                let causes =
                    removals[source].iter().filter(|it| shared(it) > 0 && (is_gone || it.action == Action::Trimmed));
                let (reason, host) =
                    causes.max_by_key(shared).map_or((Reason::Overlap, None), |it| (it.reason, it.second.clone()));
                let action = if is_gone { Action::Dropped } else { Action::Trimmed };
                losses.push(Decision::new(action, reason, Piece { source, range, is_reverse: false }, host));
            }
        }
        losses
    }
}
