//! Compares the parts all against all, as the first step of a round. It drops the contigs that lie within another (Lam
//! 2016, Algorithm 8), and finds the overlaps and the repeats at the ends of the rest.

use std::cmp::Reverse;
use std::ops::Range;

use rayon::prelude::*;

use super::join_params::JoinParams;
use super::own_reads::have_own_reads;
use super::read_path::step_of;
use crate::align::{Aligner, CloseEnds, OverlapKind, classify_overlap};
use crate::assembly::graph::{Oriented, Step};
use crate::error::Result;
use crate::map::{LongReads, SeedMapper, Seeding};
use crate::scaffold::draft::{Action, Draft, Parts, Piece, Reason, Scaffold};
use crate::scaffold::{MIN_ANCHOR, MIN_OVERHANG};
use crate::seq::strand;

/// These seeds are dense enough for the shortest contigs of a de Bruijn graph.
const SEEDING: Seeding = Seeding { k: 17, spacing: 5, scale: 0.3 };

/// Only this much of each end of a long contig is compared, unless all of that matches another sequence.
const END_BASES: usize = 100_000;

/// A match that is shorter than `END_BASES` by less than this may continue beyond them.
const END_SLACK: usize = 8 * MIN_OVERHANG;

/// A chain that stops further than this from both ends will reach neither, so it is not aligned.
const MAX_UNSEEDED_END: usize = 4 * MIN_OVERHANG;

/// Two copies of one sequence differ at this fraction of their bases at most. More means another copy of a repeat, or
/// another strain.
const MAX_DIFFERENCE: f64 = 0.01;

/// A contig that has reads of its own is a strain if it differs from a longer one by more than this fraction.
const MIN_STRAIN_DIFFERENCE: f64 = 0.0003;

/// An embedded contig may have unmatched bases at either end: at most this many, and at most this fraction of it.
const MAX_RAGGED: usize = 100;
const MAX_RAGGED_FRACTION: f64 = 0.05;

/// The shortest overlap that joins two ends. It is longer than any k-mer of a de Bruijn graph, whose contigs overlap by
/// that much at every branch.
const MIN_OVERLAP: usize = 300;

/// An alignment of a query sequence to a part. The step's `read` range lies on the query.
struct ContigMatch {
    step: Step,
    /// The number of edits per base.
    difference: f64,
}

/// An overlap between the end of one part and the start of another.
pub struct EndOverlap {
    pub from: Oriented,
    pub to: Oriented,
    /// The number of bases of `from` after the match, and of `to` up to the match's end.
    pub trims: [usize; 2],
}

#[derive(Default)]
pub struct ContigOverlaps {
    pub overlaps: Vec<EndOverlap>,
    /// The ends that match some other locus, each with the length of that repeat.
    pub repeats: Vec<(Oriented, usize)>,
    /// Those of the `repeats` that are identical to the other locus, but for a contig's errors.
    pub same_repeats: Vec<(Oriented, usize)>,
}

fn ragged(length: usize) -> usize {
    MAX_RAGGED.min((MAX_RAGGED_FRACTION * length as f64) as usize)
}

/// Returns the matches of one `range` of a sequence that may reach one of its ends. If the sequence is itself a part,
/// `own` is that part, and its match with itself is left out.
fn matches(mapper: &SeedMapper, bases: &[u8], own: Option<usize>, range: Range<usize>) -> Vec<ContigMatch> {
    let (query, mut aligner) = (&bases[range.clone()], Aligner::default());
    let mut hits = mapper.index.thinned_hits(query);
    let diagonal = own.map(|own| mapper.index.starts[own] + range.start);
    hits.retain(|hit| hit.is_reverse() || diagonal.is_none_or(|start| hit.place() != start + hit.query as usize));
    let strands = [false, true].map(|is_reverse| strand(query, is_reverse));
    let mut found = Vec::new();
    for mut chain in mapper.chains(query, &hits, None) {
        let (query, target) = (&strands[usize::from(chain.is_reverse)], &mapper.targets[chain.target]);
        let seeded = chain.on_forward_query(query.len());
        if (range.start + seeded.start).min(bases.len() - range.start - seeded.end) > MAX_UNSEEDED_END {
            continue;
        }
        chain.extend(&mut aligner, query, target);
        let mut step = step_of(&chain, query.len(), target.len());
        step.read = range.start + step.read.start..range.start + step.read.end;
        let difference = chain.edits(&mut aligner, query, target) as f64 / step.read.len() as f64;
        // Within a tandem array, an extension can slip onto the diagonal where the part matches itself.
        let is_itself = own == Some(chain.target)
            && !chain.is_reverse
            && (step.read.start == step.span.start || step.read.end == step.span.end);
        found.extend((!is_itself).then_some(ContigMatch { step, difference }));
    }
    found
}

fn matches_at_ends(mapper: &SeedMapper, bases: &[u8], own: Option<usize>) -> Vec<ContigMatch> {
    if bases.len() > 2 * END_BASES {
        let ends = [0..END_BASES, bases.len() - END_BASES..bases.len()];
        let found = Vec::from_iter(ends.into_iter().flat_map(|range| matches(mapper, bases, own, range)));
        if found.iter().all(|it| it.step.read.len() + END_SLACK < END_BASES) {
            return found;
        }
    }
    matches(mapper, bases, own, 0..bases.len())
}

/// The matches of every part of a draft with all parts.
struct AllAgainstAll<'a> {
    parts: &'a Parts,
    mapper: SeedMapper<'a>,
    /// The matches of each part.
    matches: Vec<Vec<ContigMatch>>,
    /// The length of each scaffold.
    lengths: Vec<usize>,
}

impl<'a> AllAgainstAll<'a> {
    fn of(draft: &Draft, parts: &'a Parts) -> Result<Self> {
        let mapper = SeedMapper::new(&parts.bases, SEEDING)?;
        let of_part = |id: usize| matches_at_ends(&mapper, &parts.bases[id], Some(id));
        let matches = (0..parts.count()).into_par_iter().map(of_part).collect();
        Ok(Self { parts, mapper, matches, lengths: draft.scaffolds.iter().map(Scaffold::length).collect() })
    }

    /// Returns the pieces that hold a whole scaffold, if any do, and whether the two differ enough for strains. Of two
    /// that are identical, the first holds the second.
    fn host(&self, draft: &Draft, owner: usize, params: &JoinParams) -> Option<(Vec<Piece>, bool)> {
        let (parts, scaffold) = (self.parts, Some(&draft.scaffolds[owner]).filter(|it| !it.is_circle)?);
        let length = self.lengths[owner];
        let matches = match parts.owners.binary_search(&owner) {
            Ok(id) if parts.bases[id].len() == length => &self.matches[id],
            // The scaffold has gaps, or is too short to be a part.
            _ => &matches_at_ends(&self.mapper, &draft.spell(&scaffold.pieces), None),
        };
        let most = if params.may_be_strain(&scaffold.pieces) { MIN_STRAIN_DIFFERENCE } else { MAX_DIFFERENCE };
        let holds = |ContigMatch { step, difference }: &&ContigMatch| {
            let is_whole = step.read.start.max(length - step.read.end) <= ragged(length);
            let other = parts.owners[step.node.id()];
            *difference <= most && is_whole && (self.lengths[other], owner) > (length, other)
        };
        let ContigMatch { step, difference } =
            matches.iter().filter(holds).min_by(|a, b| a.difference.total_cmp(&b.difference))?;
        Some((parts.slice(step.node, step.span.clone()), *difference > MIN_STRAIN_DIFFERENCE))
    }
}

/// Drops the embedded scaffolds from the draft. Returns the parts of the others, with their overlaps and repeats.
pub fn compare_contigs(draft: &mut Draft, params: &JoinParams, reads: LongReads) -> Result<(Parts, ContigOverlaps)> {
    let parts = Parts::of(draft);
    let compared = AllAgainstAll::of(draft, &parts)?;
    let host = |owner: usize| compared.host(draft, owner, params);
    let mut hosts: Vec<_> = (0..draft.scaffolds.len()).into_par_iter().map(host).collect();
    let is_doubtful =
        |&owner: &usize| compared.lengths[owner] >= MIN_ANCHOR && hosts[owner].as_ref().is_some_and(|it| it.1);
    let doubtful = Vec::from_iter((0..hosts.len()).filter(is_doubtful));
    let pieces =
        |&owner: &usize| std::iter::once(&draft.scaffolds[owner].pieces).chain(hosts[owner].as_ref().map(|it| &it.0));
    let pairs = Vec::from_iter(doubtful.iter().flat_map(pieces).map(|it| draft.spell(it)));
    doubtful.iter().zip(have_own_reads(&pairs, reads)?).filter(|it| it.1).for_each(|(&owner, _)| hosts[owner] = None);
    let hosts = Vec::from_iter(hosts.into_iter().map(|host| Some(draft.longest_contig(&host?.0).clone())));
    if hosts.iter().all(Option::is_none) {
        let contig_overlaps = ContigOverlaps::of(compared);
        return Ok((parts, contig_overlaps));
    }
    drop(compared);
    for (scaffold, host) in std::mem::take(&mut draft.scaffolds).into_iter().zip(&hosts) {
        match host {
            Some(host) => draft.remove(&scaffold.pieces, Action::Dropped, Reason::Embedded, Some(host)),
            None => draft.scaffolds.push(scaffold),
        }
    }
    let parts = Parts::of(draft);
    let contig_overlaps = ContigOverlaps::of(AllAgainstAll::of(draft, &parts)?);
    Ok((parts, contig_overlaps))
}

impl ContigOverlaps {
    fn of(AllAgainstAll { parts, matches, .. }: AllAgainstAll) -> Self {
        let mut contig_overlaps = Self::default();
        for (id, own) in matches.into_iter().enumerate() {
            for ContigMatch { step, difference } in own {
                let back = parts.turned(&step, parts.bases[id].len());
                for (from, step) in Oriented::exits(id).into_iter().zip([back, step]) {
                    contig_overlaps.add(parts, from, &step, difference <= MAX_DIFFERENCE);
                }
            }
        }
        // A part that holds a circle several times overlaps itself once for each. The longest overlap leaves one round.
        let all = &mut contig_overlaps.overlaps;
        all.sort_by_key(|it| (it.from, it.to, Reverse(it.trims[1])));
        all.dedup_by(|later, first| (later.from, later.to) == (first.from, first.to) && first.from == first.to);
        contig_overlaps
    }

    /// Files a match at the end `from` as a repeat if it starts within its target, or as an overlap if at its start.
    fn add(&mut self, parts: &Parts, from: Oriented, step: &Step, is_same: bool) {
        let (rest, target_rest) = (parts.length(from) - step.read.end, parts.length(step.node) - step.span.end);
        let slack = [from, step.node].map(|node| MIN_OVERHANG.min(parts.slack(node)));
        if rest > slack[0] {
            return;
        }
        let beyond = [[step.read.start, step.span.start], [rest, target_rest]];
        if classify_overlap(beyond, slack, CloseEnds::QueryFirst) != (OverlapKind::Dovetail { is_query_first: true }) {
            let repeat = (from, parts.length(from) - step.read.start);
            self.repeats.push(repeat);
            self.same_repeats.extend(is_same.then_some(repeat));
        } else if is_same && step.read.len() >= MIN_OVERLAP && target_rest > 0 {
            self.overlaps.push(EndOverlap { from, to: step.node, trims: [rest, step.span.end] });
        }
    }
}
