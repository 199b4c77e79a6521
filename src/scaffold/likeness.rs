//! The contigs against each other: those that lie within another (Algorithm 8), overlaps, and repeats at their ends.

use std::ops::Range;

use rayon::prelude::*;

use super::parts::Parts;
use super::traces::step_of;
use super::{Action, Draft, MIN_OVERHANG, Profile, Reason};
use crate::align::Aligner;
use crate::error::Result;
use crate::graph::{Oriented, Step};
use crate::map::{MAX_COPIES, Placer, Seeding};
use crate::seq::strand;

/// Dense enough for the shortest contigs of a de Bruijn graph.
const SEEDING: Seeding = Seeding { length: 17, spacing: 5, scale: 0.3 };

/// Only so much of each end of a long contig is compared, unless all of that is like another.
const END_BASES: usize = 100_000;

/// Two copies of one sequence differ by this share at most. More is another copy of a repeat, or another strain.
const MAX_DIFFERENCE: f64 = 0.01;

/// A contig that differs from a longer one by this share, and that has this depth all the same, is a strain. No read
/// would prefer a duplicate's errors.
const STRAIN: (f64, f64) = (0.0003, 3.0);

/// Within a match that reaches an end, the last bases may differ: so many, or this share.
const MAX_RAGGED: (usize, f64) = (100, 0.05);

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
    MAX_RAGGED.0.min((MAX_RAGGED.1 * length as f64) as usize)
}

/// Those of one stretch that reach an end of the sequence. `own` is the part that the sequence is.
fn matches(placer: &Placer, bases: &[u8], own: Option<usize>, range: Range<usize>) -> Vec<Match> {
    let (query, mut aligner) = (&bases[range.clone()], Aligner::default());
    let mut hits = placer.index.hits(query, placer.index.everywhere(), MAX_COPIES);
    let diagonal = own.map(|own| placer.index.starts[own] + range.start);
    hits.retain(|hit| hit.is_reverse() || diagonal.is_none_or(|start| hit.place() != start + hit.query as usize));
    let strands = [false, true].map(|is_reverse| strand(query, is_reverse));
    let mut found = Vec::new();
    for mut chain in placer.chains(query, &hits, None) {
        let (query, target) = (&strands[usize::from(chain.is_reverse)], &placer.targets[chain.target]);
        let seeded = chain.on_given(query.len());
        if (range.start + seeded.start).min(bases.len() - range.start - seeded.end) > 4 * MIN_OVERHANG {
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

fn matches_at_ends(placer: &Placer, bases: &[u8], own: Option<usize>) -> Vec<Match> {
    if bases.len() > 2 * END_BASES {
        let ends = [0..END_BASES, bases.len() - END_BASES..bases.len()];
        let found = Vec::from_iter(ends.into_iter().flat_map(|range| matches(placer, bases, own, range)));
        if found.iter().all(|it| it.step.read.len() + 8 * MIN_OVERHANG < END_BASES) {
            return found;
        }
    }
    matches(placer, bases, own, 0..bases.len())
}

/// Drops the embedded scaffolds. Returns the parts of the others, and how those are alike.
pub fn compare(draft: &mut Draft, profile: Option<&Profile>) -> Result<(Parts, Likeness)> {
    let parts = Parts::of(draft);
    let placer = Placer::new(&parts.bases, SEEDING)?;
    if !drop_embedded(draft, &parts, &placer, profile) {
        let likeness = Likeness::of(&parts, &placer);
        return Ok((parts, likeness));
    }
    drop(placer);
    let parts = Parts::of(draft);
    let likeness = Likeness::of(&parts, &Placer::new(&parts.bases, SEEDING)?);
    Ok((parts, likeness))
}

/// Returns whether it dropped any. Of two that are the same, the first stays.
fn drop_embedded(draft: &mut Draft, parts: &Parts, placer: &Placer, profile: Option<&Profile>) -> bool {
    let rank = |owner: usize| (draft.scaffolds[owner].length(), usize::MAX - owner);
    let host_of = |owner: usize| {
        let scaffold = Some(&draft.scaffolds[owner]).filter(|it| !it.is_circle)?;
        let bases = draft.spell(&scaffold.pieces);
        let own = parts.owners.binary_search(&owner).ok().filter(|&id| parts.bases[id].len() == bases.len());
        let has_own_reads = profile.is_some_and(|it| it.depth(&scaffold.pieces) >= STRAIN.1);
        let holds = |Match { step, difference }: &Match| {
            let is_same = *difference <= if has_own_reads { STRAIN.0 } else { MAX_DIFFERENCE };
            let is_whole = step.read.start.max(bases.len() - step.read.end) <= ragged(bases.len());
            is_same && is_whole && rank(parts.owners[step.node.id()]) > rank(owner)
        };
        let step = matches_at_ends(placer, &bases, own).into_iter().find(holds)?.step;
        Some(draft.chief(&super::pieces::slice(&parts.read(step.node), step.span)).clone())
    };
    let hosts: Vec<_> = (0..draft.scaffolds.len()).into_par_iter().map(host_of).collect();
    for (scaffold, host) in std::mem::take(&mut draft.scaffolds).into_iter().zip(&hosts) {
        match host {
            Some(host) => draft.remove(&scaffold.pieces, Action::Dropped, Reason::Embedded, Some(host)),
            None => draft.scaffolds.push(scaffold),
        }
    }
    hosts.iter().any(Option::is_some)
}

impl Likeness {
    fn of(parts: &Parts, placer: &Placer) -> Self {
        let mut likeness = Self::default();
        let of_part = |id: usize| matches_at_ends(placer, &parts.bases[id], Some(id));
        for (id, found) in (0..parts.count()).into_par_iter().map(of_part).collect::<Vec<_>>().into_iter().enumerate() {
            for Match { step, difference } in found {
                let back = parts.turned(&step, parts.bases[id].len());
                Oriented::exits(id)
                    .into_iter()
                    .zip([back, step])
                    .for_each(|(from, step)| likeness.add(parts, from, &step, difference <= MAX_DIFFERENCE));
            }
        }
        likeness
    }

    fn add(&mut self, parts: &Parts, from: Oriented, step: &Step, is_same: bool) {
        let rest = parts.length(from) - step.read.end;
        if rest > MIN_OVERHANG.min(parts.slack(from)) {
        } else if step.span.start > MIN_OVERHANG.min(parts.slack(step.node)) {
            let repeat = (from, parts.length(from) - step.read.start);
            self.repeats.push(repeat);
            self.same_repeats.extend(is_same.then_some(repeat));
        } else if is_same && step.read.len() >= MIN_OVERLAP && step.span.end < parts.length(step.node) {
            self.overlaps.push(Overlap { from, to: step.node, trims: [rest, step.span.end] });
        }
    }
}
