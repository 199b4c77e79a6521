//! The state that scaffolding changes: the user's contigs, the scaffolds made of them so far, and the record of how.
//!
//! 1. `pieces` describes a scaffold as a list of intervals of contigs and fills.
//! 2. `parts` splits the scaffolds at their gaps when a round begins, and puts them together with its joins at the end.
//! 3. `decision` records what was done with each contig and end, and why.

mod decision;
mod parts;
mod pieces;

pub use decision::{Action, Class, Decision, Reason};
pub use parts::{Join, Joins, MAX_FALSE_END, Parts, gaps, has_gap};
pub use pieces::{Piece, Scaffold, length, ranges};

use std::ops::Range;

use crate::error::Result;
use crate::genes::StartGenes;
use crate::seq::edit::merge_ranges;
use crate::seq::{Contig, encode, strand};
use crate::stream::Genome;

/// The assembly under improvement. Scaffolds only refer to the `sources`, so every base can be traced to its origin.
pub struct Draft {
    /// The sequences that pieces refer to: first the user's contigs, then the fills.
    pub sources: Vec<Vec<u8>>,
    /// The number of sources that are the user's contigs.
    pub contigs: usize,
    /// For each fill, the error rate that its long reads are expected to leave.
    fill_errors: Vec<f64>,
    pub scaffolds: Vec<Scaffold>,
    pub decisions: Vec<Decision>,
    /// The pieces that were taken out of a scaffold. Some of them have another place by the end of the run.
    pub(super) removals: Vec<Decision>,
    /// For each contig, whether it is a circle, was cut or has been joined, so that it cannot also lie within a fill.
    pub(super) is_fixed: Vec<bool>,
    /// For each contig, whether it was cut.
    pub is_broken: Vec<bool>,
}

impl Draft {
    /// Starts with one scaffold for each contig.
    pub fn of(contigs: &Genome) -> Result<Self> {
        let sources = (0..contigs.contigs().len()).map(|number| Ok(encode(&contigs.whole(number)?)));
        let sources = sources.collect::<Result<Vec<_>>>()?;
        let is_fixed = Vec::from_iter(contigs.contigs().iter().map(Contig::is_circular));
        let scaffold =
            |it: usize| Scaffold { pieces: vec![Piece::whole(it, sources[it].len())], is_circle: is_fixed[it] };
        let scaffolds = (0..sources.len()).map(scaffold).collect();
        let (contigs, is_broken) = (sources.len(), vec![false; sources.len()]);
        let (fill_errors, decisions, removals) = Default::default();
        Ok(Self { contigs, sources, fill_errors, scaffolds, decisions, removals, is_fixed, is_broken })
    }

    /// Splits contigs, which must still be as they were given. The bases of each cut are left out; an empty cut only
    /// splits.
    pub fn cut(&mut self, cuts: &[(Piece, Reason)]) {
        let mut by_contig = vec![Vec::new(); self.contigs];
        for (piece, reason) in cuts {
            by_contig[piece.source].push(piece.range.clone());
            self.remove(std::slice::from_ref(piece), Action::Trimmed, *reason, None);
        }
        for (scaffold, (source, mut cuts)) in
            std::mem::take(&mut self.scaffolds).into_iter().zip(by_contig.into_iter().enumerate())
        {
            if cuts.is_empty() {
                self.scaffolds.push(scaffold);
                continue;
            }
            (self.is_fixed[source], self.is_broken[source]) = (true, true);
            cuts.sort_by_key(|cut| cut.start);
            let (length, mut start) = (self.sources[source].len(), 0);
            let between = |cut: Range<usize>| {
                let range = start..cut.start;
                start = cut.end.max(start);
                Vec::from_iter((!range.is_empty()).then_some(Piece { source, range, is_reverse: false }))
            };
            let mut all = Vec::from_iter(cuts.into_iter().chain(std::iter::once(length..length)).map(between));
            if let Some(last) = all.pop_if(|_| scaffold.is_circle) {
                all[0].splice(0..0, last);
            }
            all.retain(|pieces| !pieces.is_empty());
            self.scaffolds.extend(all.into_iter().map(|pieces| Scaffold { pieces, is_circle: false }));
        }
    }

    /// Turns each circle that has one of the genes to start there, and returns the number that moved.
    pub fn start_circles_at(&mut self, genes: &StartGenes) -> usize {
        let mut moved = 0;
        for number in 0..self.scaffolds.len() {
            let Scaffold { pieces: old, is_circle } = &self.scaffolds[number];
            let Some(start) = is_circle.then(|| genes.find(&self.spell(old))).flatten() else { continue };
            let old = if start.is_reverse { pieces::flipped(old) } else { old.clone() };
            let mut new = [start.position..length(&old), 0..start.position].map(|it| pieces::slice(&old, it)).concat();
            pieces::merge_adjacent(&mut new);
            moved += usize::from(new != self.scaffolds[number].pieces);
            self.scaffolds[number].pieces = new;
        }
        moved
    }

    pub fn is_fill(&self, piece: &Piece) -> bool {
        piece.source >= self.contigs
    }

    /// Returns the pieces that are fills, in the scaffolds' order.
    pub fn fills(&self) -> impl Iterator<Item = &Piece> {
        self.scaffolds.iter().flat_map(|scaffold| &scaffold.pieces).filter(|piece| self.is_fill(piece))
    }

    pub fn add_fill(&mut self, bases: Vec<u8>, error_rate: f64) -> Piece {
        let piece = Piece::whole(self.sources.len(), bases.len());
        self.sources.push(bases);
        self.fill_errors.push(error_rate);
        piece
    }

    pub fn error_rate(&self, fill: &Piece) -> f64 {
        self.fill_errors[fill.source - self.contigs]
    }

    /// Returns the sequence that the pieces make.
    pub fn spell(&self, pieces: &[Piece]) -> Vec<u8> {
        let mut bases = Vec::with_capacity(pieces::length(pieces));
        pieces
            .iter()
            .for_each(|it| bases.extend_from_slice(&strand(&self.sources[it.source][it.range.clone()], it.is_reverse)));
        bases
    }

    /// Returns the sequence of every scaffold.
    pub fn spell_all(&self) -> Vec<Vec<u8>> {
        self.scaffolds.iter().map(|scaffold| self.spell(&scaffold.pieces)).collect()
    }

    /// Returns the longest of the pieces that come from the user's contigs. Its contig gives them their name.
    pub fn longest_contig<'a>(&self, pieces: &'a [Piece]) -> &'a Piece {
        pieces.iter().max_by_key(|piece| (!self.is_fill(piece), piece.range.len())).unwrap_or(&pieces[0])
    }

    /// Records that pieces were taken out. The `host` is the piece that holds their sequence too, if there is one.
    pub(super) fn remove(&mut self, pieces: &[Piece], action: Action, reason: Reason, host: Option<&Piece>) {
        self.removals.extend(pieces.iter().map(|piece| Decision::new(action, reason, piece.clone(), host.cloned())));
    }

    /// Returns one decision for each stretch of a contig that is in no scaffold.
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
                // If a contig is in some scaffold, then its missing bases are those that overlap its neighbours there.
                let is_cause = |it: &Decision| is_gone || self.is_broken[source] || it.action == Action::Trimmed;
                let causes = removals[source].iter().filter(|it| shared(it) > 0 && is_cause(it));
                let (reason, host) =
                    causes.max_by_key(shared).map_or((Reason::Overlap, None), |it| (it.reason, it.second.clone()));
                let action = if is_gone { Action::Dropped } else { Action::Trimmed };
                losses.push(Decision::new(action, reason, Piece { source, range, is_reverse: false }, host));
            }
        }
        losses
    }
}
