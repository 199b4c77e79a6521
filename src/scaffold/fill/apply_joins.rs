//! Makes the joins that a round has chosen, and records them in the draft's decisions.

use std::collections::BTreeSet;

use super::accuracy::Accuracy;
use super::fill_consensus::fill_consensus;
use super::{splice, tiles};
use crate::assembly::graph::Oriented;
use crate::error::Result;
use crate::map::{LongReads, SeedMapper, Seeding};
use crate::scaffold::MIN_FLANK;
use crate::scaffold::draft::{Action, Decision, Draft, Join, Joins, Parts, Piece, Reason, has_gap, length};
use crate::scaffold::links::{EndReads, JoinCandidate};

/// These seeds find the shortest contigs on a patch that may be a single noisy read.
const PATCH_SEEDING: Seeding = Seeding { k: 12, spacing: 1, scale: 0.3 };

/// A local assembly has about this many reads where its depth is lowest.
const ASSEMBLED_READS: usize = 10;

/// A part keeps at least this many bases between the trims of its two ends.
const MIN_KEPT: usize = MIN_FLANK / 2;

/// Collects the joins of one round. The scaffolds change only in `finish`.
pub struct JoinApplier<'a> {
    parts: &'a Parts,
    draft: &'a mut Draft,
    /// The seeds for comparing two uncorrected reads.
    raw_seeding: Seeding,
    seed: u64,
    joins: Joins,
    /// For each new join, its index among the draft's decisions and the end that it leaves.
    made: Vec<(usize, Oriented)>,
    /// The contigs that some fill holds.
    in_fills: BTreeSet<usize>,
}

impl<'a> JoinApplier<'a> {
    pub fn new(parts: &'a Parts, draft: &'a mut Draft, raw_seeding: Seeding, seed: u64) -> Self {
        Self {
            parts,
            draft,
            raw_seeding,
            seed,
            joins: parts.existing_joins.clone(),
            made: Vec::new(),
            in_fills: BTreeSet::new(),
        }
    }

    pub fn has_changed(&self) -> bool {
        !self.made.is_empty()
    }

    /// Returns whether both parts would keep some bases. If not, the join waits until their other ends are joined.
    fn has_room(&self, join: &JoinCandidate, trims: [usize; 2]) -> bool {
        let is_own = join.from.id() == join.successor.to.id();
        [join.from, join.successor.to.flip()].into_iter().zip([0, 1]).all(|(exit, side)| {
            let at_other_end = if is_own { trims[1 - side] } else { self.joins.trim(exit.flip()) };
            trims[side] + at_other_end + MIN_KEPT <= self.parts.length(exit)
        })
    }

    /// Adds a join, with the decisions on it, on the bases that it trims and on the contigs that it places.
    fn record_join(&mut self, join: &JoinCandidate, trims: [usize; 2], pieces: Vec<Piece>, reason: Reason) {
        let (parts, existing) = (self.parts, self.parts.existing_joins.get(join.from));
        let cause = if pieces.is_empty() { Reason::Overlap } else { Reason::Contradicted };
        for (exit, trim) in [join.from, join.successor.to.flip()].into_iter().zip(trims) {
            let trimmed = parts.slice(exit, parts.length(exit) - trim..parts.length(exit));
            self.draft.remove(&trimmed, Action::Trimmed, cause, None);
        }
        existing.inspect(|existing| self.draft.remove(&existing.pieces, Action::Trimmed, Reason::Gap, None));
        let decision =
            join.decision(self.draft, parts, if existing.is_some() { Action::Filled } else { Action::Joined }, reason);
        let placed = pieces.iter().filter(|piece| !self.draft.is_fill(piece));
        let placed = Vec::from_iter(
            placed.map(|piece| Decision::new(Action::Placed, reason, piece.clone(), Some(decision.first.clone()))),
        );

        self.made.push((self.draft.decisions.len(), join.from));
        let distance = Some(length(&pieces) as isize - (trims[0] + trims[1]) as isize);
        self.draft.decisions.extend([Decision { distance, ..decision }].into_iter().chain(placed));
        self.joins.insert(join.from, Join { to: join.successor.to, trims, pieces });
    }

    /// Keeps the two contigs of a join out of all fills.
    fn fix_contigs(&mut self, join: &JoinCandidate) {
        for node in [join.from, join.successor.to] {
            let source = self.draft.longest_contig(&self.parts.pieces[node.id()]).source;
            self.draft.is_fixed.get_mut(source).into_iter().for_each(|it| *it = true);
        }
    }

    /// Joins two overlapping ends, and returns whether there was room for the trims.
    pub fn join_overlapping(&mut self, join: &JoinCandidate, trims: [usize; 2], reason: Reason) -> bool {
        let has_room = self.has_room(join, trims);
        if has_room {
            self.fix_contigs(join);
            self.record_join(join, trims, Vec::new(), reason);
        }
        has_room
    }

    /// Joins ends that the `reads` span, directly or with a fill. Returns the joins that could not be made.
    pub fn join_spanned<'b>(
        &mut self,
        mut joins: Vec<JoinCandidate<'b>>,
        end_reads: &EndReads,
        reads: LongReads,
        reason: Reason,
    ) -> Result<Vec<JoinCandidate<'b>>> {
        joins.retain(|join| {
            !splice::overlap(self.parts, join).is_some_and(|trims| self.join_overlapping(join, trims, reason))
        });
        let (fill_reads, stretches): (Vec<_>, Vec<_>) =
            joins.iter().map(|join| splice::fill_reads(join, end_reads)).unzip();
        let patches = fill_consensus(&fill_reads, reads, self.raw_seeding, self.seed)?;
        let accuracy = |own: Vec<std::ops::Range<usize>>| Accuracy {
            error_rate: reads.error_rate,
            reads: if reason == Reason::Assembled { vec![own[0].clone(); ASSEMBLED_READS] } else { own },
        };
        let accuracies = Vec::from_iter(stretches.into_iter().map(accuracy));

        let mapper = SeedMapper::new(&patches, PATCH_SEEDING)?;
        let cuts = Vec::from_iter(joins.iter().enumerate().map(|(patch, join)| {
            splice::cut(self.parts, join, &mapper, patch, accuracies[patch].errors(0..patches[patch].len()))
        }));
        joins.iter().zip(&cuts).filter(|it| it.1.is_some()).for_each(|it| self.fix_contigs(it.0));
        let (tiles, mut failed) = (tiles::find(self.draft, &mapper, &accuracies), Vec::new());
        for (number, ((join, cut), tiles)) in joins.into_iter().zip(cuts).zip(tiles).enumerate() {
            let patch = &patches[number];
            let Some(cut) = cut.filter(|cut| self.has_room(&join, cut.trims) && !has_gap(&patch[cut.fill.clone()]))
            else {
                failed.push(join);
                continue;
            };
            let pieces = tiles::lay(self.draft, patch, &accuracies[number], cut.fill, &tiles);
            let host = self.parts.name(self.draft, join.from);
            self.record_join(&join, cut.trims, pieces, reason);
            for tile in tiles.into_iter().filter(|tile| self.in_fills.insert(tile.contig.source)) {
                self.draft.remove(&[tile.contig], Action::Dropped, Reason::Embedded, Some(&host));
            }
        }
        Ok(failed)
    }

    /// Puts the scaffolds together. Returns whether any has changed.
    pub fn finish(self) -> bool {
        if self.made.is_empty() {
            return false;
        }
        // Of the joins that make a circle, the last closes it.
        let mut passed = BTreeSet::new();
        for &(place, from) in self.made.iter().rev().filter(|it| self.parts.existing_joins.get(it.1).is_none()) {
            if passed.insert(from.id()) && self.joins.onward(from).find(|node| !passed.insert(node.id())) == Some(from)
            {
                self.draft.decisions[place].action = Action::Closed;
            }
        }
        self.parts.rejoin(&self.joins, self.draft);
        self.draft.scaffolds.retain(|it| !matches!(&it.pieces[..], [only] if self.in_fills.contains(&only.source)));
        true
    }
}
