//! The contigs against each other: those that lie within another (Algorithm 8), overlaps, and repeats at their ends.

use std::ops::Range;

use rayon::prelude::*;

use super::join_params::JoinParams;
use super::read_path::step_of;
use crate::align::Aligner;
use crate::assembly::graph::{Oriented, Step};
use crate::error::Result;
use crate::map::{MAX_COPIES, SeedMapper, Seeding};
use crate::scaffold::MIN_OVERHANG;
use crate::scaffold::draft::{Action, Draft, Parts, Piece, Reason, Scaffold};
use crate::seq::strand;

/// Dense enough for the shortest contigs of a de Bruijn graph.
const SEEDING: Seeding = Seeding { length: 17, spacing: 5, scale: 0.3 };

/// Only so much of each end of a long contig is compared, unless all of that is like another.
const END_BASES: usize = 100_000;

/// A match that falls short of all of that by less may go on beyond it.
const END_SLACK: usize = 8 * MIN_OVERHANG;

/// A chain that stops further than this from both ends will reach neither, so it is not aligned.
const MAX_UNSEEDED_END: usize = 4 * MIN_OVERHANG;

/// Two copies of one sequence differ by this share at most. More is another copy of a repeat, or another strain.
const MAX_DIFFERENCE: f64 = 0.01;

/// A contig that has reads of its own is a strain if it differs from a longer one by more than this share.
const MIN_STRAIN_DIFFERENCE: f64 = 0.0003;

/// Within a match that reaches an end, the last bases may differ: so many, or this share.
const MAX_RAGGED: usize = 100;
const MAX_RAGGED_SHARE: f64 = 0.05;

/// Longer than any word of a de Bruijn graph, whose contigs overlap by that much at every fork.
const MIN_OVERLAP: usize = 300;

/// A stretch of a sequence, as `read`, on a part.
struct Match {
    step: Step,
    /// Edits per base.
    difference: f64,
}

pub struct Overlap {
    pub from: Oriented,
    pub to: Oriented,
    /// The bases of `from` after the match, and of `to` up to its end.
    pub trims: [usize; 2],
}

#[derive(Default)]
pub struct Likeness {
    pub overlaps: Vec<Overlap>,
    /// Ends, each with a length over which it is like some other place.
    pub repeats: Vec<(Oriented, usize)>,
    /// Those of them that are the same as that place, but for a contig's errors.
    pub same_repeats: Vec<(Oriented, usize)>,
}

fn ragged(length: usize) -> usize {
    MAX_RAGGED.min((MAX_RAGGED_SHARE * length as f64) as usize)
}

/// Those of one stretch that reach an end of the sequence. `own` is the part that the sequence is.
fn matches(placer: &SeedMapper, bases: &[u8], own: Option<usize>, range: Range<usize>) -> Vec<Match> {
    let (query, mut aligner) = (&bases[range.clone()], Aligner::default());
    let mut hits = placer.index.hits(query, placer.index.everywhere(), MAX_COPIES);
    let diagonal = own.map(|own| placer.index.starts[own] + range.start);
    hits.retain(|hit| hit.is_reverse() || diagonal.is_none_or(|start| hit.place() != start + hit.query as usize));
    let strands = [false, true].map(|is_reverse| strand(query, is_reverse));
    let mut found = Vec::new();
    for mut chain in placer.chains(query, &hits, None) {
        let (query, target) = (&strands[usize::from(chain.is_reverse)], &placer.targets[chain.target]);
        let seeded = chain.on_given(query.len());
        if (range.start + seeded.start).min(bases.len() - range.start - seeded.end) > MAX_UNSEEDED_END {
            continue;
        }
        chain.extend(&mut aligner, query, target);
        let mut step = step_of(&chain, query.len(), target.len());
        step.read = range.start + step.read.start..range.start + step.read.end;
        let difference = chain.edits(&mut aligner, query, target) as f64 / step.read.len() as f64;
        // Within an array, an extension can slip to where the part meets itself.
        let is_itself = own == Some(chain.target)
            && !chain.is_reverse
            && (step.read.start == step.span.start || step.read.end == step.span.end);
        found.extend((!is_itself).then_some(Match { step, difference }));
    }
    found
}

fn matches_at_ends(placer: &SeedMapper, bases: &[u8], own: Option<usize>) -> Vec<Match> {
    if bases.len() > 2 * END_BASES {
        let ends = [0..END_BASES, bases.len() - END_BASES..bases.len()];
        let found = Vec::from_iter(ends.into_iter().flat_map(|range| matches(placer, bases, own, range)));
        if found.iter().all(|it| it.step.read.len() + END_SLACK < END_BASES) {
            return found;
        }
    }
    matches(placer, bases, own, 0..bases.len())
}

/// The parts of a draft, each against all.
struct Compared<'a> {
    parts: &'a Parts,
    placer: SeedMapper<'a>,
    /// By part.
    matches: Vec<Vec<Match>>,
    /// By scaffold.
    lengths: Vec<usize>,
}

impl<'a> Compared<'a> {
    fn of(draft: &Draft, parts: &'a Parts) -> Result<Self> {
        let placer = SeedMapper::new(&parts.bases, SEEDING)?;
        let of_part = |id: usize| matches_at_ends(&placer, &parts.bases[id], Some(id));
        let matches = (0..parts.count()).into_par_iter().map(of_part).collect();
        Ok(Self { parts, placer, matches, lengths: draft.scaffolds.iter().map(Scaffold::length).collect() })
    }

    /// The contig that holds a whole scaffold. Of two that are the same, the first holds the second.
    fn host(&self, draft: &Draft, owner: usize, terms: &JoinParams) -> Option<Piece> {
        let (parts, scaffold) = (self.parts, Some(&draft.scaffolds[owner]).filter(|it| !it.is_circle)?);
        let length = self.lengths[owner];
        let matches = match parts.owners.binary_search(&owner) {
            Ok(id) if parts.bases[id].len() == length => &self.matches[id],
            // It has gaps, or is too short to be a part.
            _ => &matches_at_ends(&self.placer, &draft.spell(&scaffold.pieces), None),
        };
        let most = if terms.may_be_strain(&scaffold.pieces) { MIN_STRAIN_DIFFERENCE } else { MAX_DIFFERENCE };
        let holds = |Match { step, difference }: &&Match| {
            let is_whole = step.read.start.max(length - step.read.end) <= ragged(length);
            let other = parts.owners[step.node.id()];
            *difference <= most && is_whole && (self.lengths[other], owner) > (length, other)
        };
        let Match { step, .. } = matches.iter().find(holds)?;
        Some(draft.chief(&parts.slice(step.node, step.span.clone())).clone())
    }
}

/// Drops the embedded scaffolds. Returns the parts of the others, and how those are alike.
pub fn compare(draft: &mut Draft, terms: &JoinParams) -> Result<(Parts, Likeness)> {
    let parts = Parts::of(draft);
    let compared = Compared::of(draft, &parts)?;
    let host = |owner: usize| compared.host(draft, owner, terms);
    let hosts: Vec<_> = (0..draft.scaffolds.len()).into_par_iter().map(host).collect();
    if hosts.iter().all(Option::is_none) {
        let likeness = Likeness::of(compared);
        return Ok((parts, likeness));
    }
    drop(compared);
    for (scaffold, host) in std::mem::take(&mut draft.scaffolds).into_iter().zip(&hosts) {
        match host {
            Some(host) => draft.remove(&scaffold.pieces, Action::Dropped, Reason::Embedded, Some(host)),
            None => draft.scaffolds.push(scaffold),
        }
    }
    let parts = Parts::of(draft);
    let likeness = Likeness::of(Compared::of(draft, &parts)?);
    Ok((parts, likeness))
}

impl Likeness {
    fn of(Compared { parts, matches, .. }: Compared) -> Self {
        let mut likeness = Self::default();
        for (id, own) in matches.into_iter().enumerate() {
            for Match { step, difference } in own {
                let back = parts.turned(&step, parts.bases[id].len());
                for (from, step) in Oriented::exits(id).into_iter().zip([back, step]) {
                    likeness.add(parts, from, &step, difference <= MAX_DIFFERENCE);
                }
            }
        }
        likeness
    }

    fn add(&mut self, parts: &Parts, from: Oriented, step: &Step, is_same: bool) {
        let rest = parts.length(from) - step.read.end;
        if rest > MIN_OVERHANG.min(parts.slack(from)) {
            return;
        }
        if step.span.start > MIN_OVERHANG.min(parts.slack(step.node)) {
            let repeat = (from, parts.length(from) - step.read.start);
            self.repeats.push(repeat);
            self.same_repeats.extend(is_same.then_some(repeat));
        } else if is_same && step.read.len() >= MIN_OVERLAP && step.span.end < parts.length(step.node) {
            self.overlaps.push(Overlap { from, to: step.node, trims: [rest, step.span.end] });
        }
    }
}
