//! Makes the chosen joins of one round, and records them.

use std::collections::BTreeSet;

use super::accuracy::Accuracy;
use super::fill_consensus::fill_consensus;
use super::{splice, tiles};
use crate::assembly::graph::Oriented;
use crate::error::Result;
use crate::map::{LongReads, SeedMapper, Seeding};
use crate::scaffold::MIN_FLANK;
use crate::scaffold::draft::{Action, Decision, Draft, Parts, Piece, Reason, Seam, Seams, has_gap, length};
use crate::scaffold::links::{Candidate, Leads};

/// For the shortest contigs on a patch that may be one noisy read.
const PATCH_SEEDING: Seeding = Seeding { length: 12, spacing: 1, scale: 0.3 };

/// A local assembly has about so many reads at its thinnest.
const ASSEMBLED_READS: usize = 10;

/// A part keeps so many bases between the trims of its two ends.
const MIN_KEPT: usize = MIN_FLANK / 2;

pub struct Sewing<'a> {
    parts: &'a Parts,
    draft: &'a mut Draft,
    /// For comparing two reads.
    raw_seeding: Seeding,
    seed: u64,
    seams: Seams,
    /// The places of the joins' decisions, and the ends that they leave.
    made: Vec<(usize, Oriented)>,
    /// The contigs that some fill holds.
    lodged: BTreeSet<usize>,
}

impl<'a> Sewing<'a> {
    pub fn new(parts: &'a Parts, draft: &'a mut Draft, raw_seeding: Seeding, seed: u64) -> Self {
        Self { parts, draft, raw_seeding, seed, seams: parts.ties.clone(), made: Vec::new(), lodged: BTreeSet::new() }
    }

    pub fn has_changed(&self) -> bool {
        !self.made.is_empty()
    }

    /// Whether both parts keep some bases. If not, the join waits until their other ends are sewn.
    fn has_room(&self, join: &Candidate, trims: [usize; 2]) -> bool {
        let is_own = join.from.id() == join.way.to.id();
        [join.from, join.way.to.flip()].into_iter().zip([0, 1]).all(|(exit, side)| {
            let at_other_end = if is_own { trims[1 - side] } else { self.seams.trim(exit.flip()) };
            trims[side] + at_other_end + MIN_KEPT <= self.parts.length(exit)
        })
    }

    fn sew(&mut self, join: &Candidate, trims: [usize; 2], pieces: Vec<Piece>, reason: Reason) {
        let (parts, tie) = (self.parts, self.parts.ties.get(join.from));
        let cause = if pieces.is_empty() { Reason::Overlap } else { Reason::Contradicted };
        for (exit, trim) in [join.from, join.way.to.flip()].into_iter().zip(trims) {
            let trimmed = parts.slice(exit, parts.length(exit) - trim..parts.length(exit));
            self.draft.remove(&trimmed, Action::Trimmed, cause, None);
        }
        tie.inspect(|tie| self.draft.remove(&tie.pieces, Action::Trimmed, Reason::Gap, None));
        let decision =
            join.decision(self.draft, parts, if tie.is_some() { Action::Filled } else { Action::Joined }, reason);
        let placed = pieces.iter().filter(|piece| !self.draft.is_fill(piece));
        let placed = Vec::from_iter(
            placed.map(|piece| Decision::new(Action::Placed, reason, piece.clone(), Some(decision.first.clone()))),
        );

        self.made.push((self.draft.decisions.len(), join.from));
        let distance = Some(length(&pieces) as isize - (trims[0] + trims[1]) as isize);
        self.draft.decisions.extend([Decision { distance, ..decision }].into_iter().chain(placed));
        self.seams.insert(join.from, Seam { to: join.way.to, trims, pieces });
    }

    /// Keeps the two contigs of a join out of all fills.
    fn fix(&mut self, join: &Candidate) {
        for node in [join.from, join.way.to] {
            let source = self.draft.chief(&self.parts.pieces[node.id()]).source;
            self.draft.is_fixed.get_mut(source).into_iter().for_each(|it| *it = true);
        }
    }

    /// Returns whether there was room for it.
    pub fn overlap(&mut self, join: &Candidate, trims: [usize; 2], reason: Reason) -> bool {
        let has_room = self.has_room(join, trims);
        if has_room {
            self.fix(join);
            self.sew(join, trims, Vec::new(), reason);
        }
        has_room
    }

    /// Joins ends that `reads` span. Returns those that could not be.
    pub fn span<'b>(
        &mut self,
        mut joins: Vec<Candidate<'b>>,
        leads: &Leads,
        reads: LongReads,
        reason: Reason,
    ) -> Result<Vec<Candidate<'b>>> {
        joins.retain(|join| !splice::overlap(self.parts, join).is_some_and(|trims| self.overlap(join, trims, reason)));
        let (voters, stretches): (Vec<_>, Vec<_>) = joins.iter().map(|join| splice::voters(join, leads)).unzip();
        let patches = fill_consensus(&voters, reads, self.raw_seeding, self.seed)?;
        let accuracy = |own: Vec<std::ops::Range<usize>>| Accuracy {
            error_rate: reads.error_rate,
            reads: if reason == Reason::Assembled { vec![own[0].clone(); ASSEMBLED_READS] } else { own },
        };
        let accuracies = Vec::from_iter(stretches.into_iter().map(accuracy));

        let placer = SeedMapper::new(&patches, PATCH_SEEDING)?;
        let cuts = Vec::from_iter(joins.iter().enumerate().map(|(patch, join)| {
            splice::cut(self.parts, join, &placer, patch, accuracies[patch].errors(0..patches[patch].len()))
        }));
        joins.iter().zip(&cuts).filter(|it| it.1.is_some()).for_each(|it| self.fix(it.0));
        let (tiles, mut failed) = (tiles::find(self.draft, &placer, &accuracies), Vec::new());
        for (number, ((join, cut), tiles)) in joins.into_iter().zip(cuts).zip(tiles).enumerate() {
            let patch = &patches[number];
            let Some(cut) = cut.filter(|cut| self.has_room(&join, cut.trims) && !has_gap(&patch[cut.fill.clone()]))
            else {
                failed.push(join);
                continue;
            };
            let pieces = tiles::lay(self.draft, patch, &accuracies[number], cut.fill, &tiles);
            let host = self.parts.name(self.draft, join.from);
            self.sew(&join, cut.trims, pieces, reason);
            for tile in tiles.into_iter().filter(|tile| self.lodged.insert(tile.contig.source)) {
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
        for &(place, from) in self.made.iter().rev().filter(|it| self.parts.ties.get(it.1).is_none()) {
            if passed.insert(from.id()) && self.seams.onward(from).find(|node| !passed.insert(node.id())) == Some(from)
            {
                self.draft.decisions[place].action = Action::Closed;
            }
        }
        self.parts.rejoin(&self.seams, self.draft);
        self.draft.scaffolds.retain(|it| !matches!(&it.pieces[..], [only] if self.lodged.contains(&only.source)));
        true
    }
}
