//! Which candidate joins are made (Algorithms 9 to 14), and why the others are not.

use std::cell::OnceCell;
use std::collections::{BTreeMap, BTreeSet};

use super::anchors::Anchors;
use super::cover::greedy_cover;
use super::likeness::Overlap;
use super::parts::Parts;
use super::tally::{Leads, Way, strays};
use super::traces::Traces;
use super::{Class, Draft, MAX_DEPTH_RATIO, MIN_FLANK, Profile, Reason};
use crate::graph::{Link, Oriented};
use crate::prob::{c_test, poisson_tail};
use crate::seq::Lengths;
use crate::stream::ReadStore;

/// So many reads are no chimeras, whatever the depth.
pub const AMPLE_READS: usize = 3;

/// Fewer are too few if a true join would have more but for this chance.
const MIN_CHANCE: f64 = 0.01;

/// Over more bases, bias outweighs chance, and the C-test would be too sure.
const MAX_COUNTED_BASES: usize = 20_000;

/// What a join must have.
#[derive(Default)]
pub struct Terms<'a> {
    /// POSTME's m. `None` asks for as many as the depth makes likely.
    pub min_reads: Option<usize>,
    /// POSTME's q. `None` for one genome, whose depths are not compared.
    pub confidence: Option<f64>,
    /// By contig, where they are known: the short reads that start at each base.
    pub abundances: Vec<Option<f64>>,
    /// Of all long reads, if the rounds are given only those near the ends. It also tells strains from duplicates.
    pub profile: Option<&'a Profile>,
    /// If there is one, the ends are assembled only once, and later rounds take the contigs from here.
    pub assembly: Option<OnceCell<ReadStore>>,
}

pub struct Candidate<'a> {
    pub from: Oriented,
    pub way: Way<'a>,
    pub against: usize,
    pub class: Option<Class>,
    pub objection: Option<Reason>,
}

pub struct Judge<'a> {
    parts: &'a Parts,
    terms: &'a Terms<'a>,
    read_lengths: &'a Lengths,
    depths: &'a [f64],
    /// By part: that of its longest contig.
    abundances: Vec<Option<f64>>,
}

impl<'a> Judge<'a> {
    pub fn new(
        draft: &Draft,
        parts: &'a Parts,
        terms: &'a Terms,
        read_lengths: &'a Lengths,
        depths: &'a [f64],
    ) -> Self {
        let abundance = |pieces: &Vec<_>| terms.abundances.get(draft.chief(pieces).source).copied().flatten();
        Self { parts, terms, read_lengths, depths, abundances: parts.pieces.iter().map(abundance).collect() }
    }

    /// By short reads if both have them, or else by the long ones.
    pub fn deeper(&self, from: Oriented, to: Oriented) -> Option<usize> {
        let (confidence, read_length, pair) = (self.terms.confidence?, self.read_lengths.n50(), [from.id(), to.id()]);
        if let Some(profile) = self.terms.profile {
            let samples = [from.flip(), to].map(|node| profile.sample(&self.parts.read(node), profile.window()));
            let is_unlike = profile.same_depth_chance(samples) < 1.0 - confidence;
            return is_unlike.then_some(pair[usize::from(samples[1].depth > samples[0].depth)]);
        }
        let samples = match pair.map(|id| self.abundances[id]) {
            [Some(a), Some(b)] => {
                [(a, pair[0]), (b, pair[1])].map(|(rate, id)| (rate, self.parts.bases[id].len().min(MAX_COUNTED_BASES)))
            }
            _ => pair.map(|id| (self.depths[id] / read_length as f64, self.parts.bases[id].len() + read_length)),
        };
        let counts = samples.map(|(rate, length)| ((rate * length as f64).round() as usize, length as f64));
        (c_test(counts, MAX_DEPTH_RATIO) < 1.0 - confidence).then_some(pair[usize::from(samples[1].0 > samples[0].0)])
    }

    fn are_enough(&self, traces: &Traces, from: Oriented, way: &Way) -> bool {
        let reads = way.sightings.len();
        if let Some(least) = self.terms.min_reads {
            return reads >= least;
        }
        let [behind, ahead] = [from, way.to.flip()].map(|exit| (traces.repeat(exit) + MIN_FLANK) as isize);
        let span = (behind + way.distance + ahead).max(2 * MIN_FLANK as isize - way.distance) as usize;
        let depth = self.depths[from.id()].min(self.depths[way.to.id()]);
        reads >= AMPLE_READS || poisson_tail(reads, depth * self.read_lengths.spanning_share(span)) >= MIN_CHANCE
    }

    /// Every pair of ends that a read spans. With `are_sure`, one read is enough.
    pub fn by_reads<'b>(&self, traces: &Traces, anchors: &Anchors<'b>, are_sure: bool) -> Vec<Candidate<'b>> {
        let mut candidates = BTreeMap::new();
        for (&from, way) in
            anchors.tallies.iter().flat_map(|(from, tally)| tally.ways.iter().map(move |way| (from, way)))
        {
            let ends = [(from, way.to), (way.to.flip(), from.flip())];
            let is_best = ends
                .iter()
                .all(|&(from, to)| anchors.best(from).is_some_and(|best| best.to == to) && !anchors.is_contested(from));
            let against = |&(from, to): &(Oriented, Oriented)| {
                let (tally, best) = anchors.tallies.get(&from).zip(anchors.best(from))?;
                Some(if best.to == to { tally.against } else { best.sightings.len() })
            };
            let against = ends.iter().filter_map(against).sum();
            let objection = [
                (!is_best, Reason::Rivals),
                (!are_sure && !self.are_enough(traces, from, way), Reason::TooFewReads),
                (self.deeper(from, way.to).is_some(), Reason::Depth),
            ];
            let objection = objection.into_iter().find(|it| it.0).map(|it| it.1);
            let class = (!are_sure).then(|| Class::of(way.sightings.len(), against > 0));
            candidates.entry(Link::new(from, way.to)).or_insert(Candidate {
                from,
                way: way.clone(),
                against,
                class,
                objection,
            });
        }
        candidates.into_values().collect()
    }

    /// Overlaps that are the only one of both ends, and that no read speaks against. As ends are joined, their overlaps
    /// go, so the second copy of a repeat follows when the first is bridged.
    pub fn by_overlaps<'b>(
        &self,
        overlaps: &'b [Overlap],
        traces: &Traces,
        leads: &Leads,
        anchors: &Anchors,
    ) -> Vec<(&'b Overlap, Candidate<'b>)> {
        let open = || overlaps.iter().filter(|it| self.parts.may_join(it.from, it.to));
        let mut counts = BTreeMap::<Oriented, usize>::new();
        open().for_each(|overlap| *counts.entry(overlap.from).or_default() += 1);
        let candidate = |overlap: &'b Overlap| {
            let (from, to, distance) = (overlap.from, overlap.to, -((overlap.trims[0] + overlap.trims[1]) as isize));
            let way = Way { to, sightings: Vec::new(), distance };
            let leaving = [(from, to), (to.flip(), from.flip())]
                .map(|(from, to)| leads.get(&from).map_or(0, |it| strays(it, 0, |node| node == to)));
            // The reads of a third end that run into the overlap show a further copy, which its contig lacks.
            let lands = |step: &crate::graph::Step| {
                let within = |exit: Oriented| {
                    step.node == exit
                        && (self.parts.length(exit) - step.span.start) as isize <= MIN_FLANK as isize - distance
                };
                within(from) || within(to.flip())
            };
            let others =
                leads.iter().filter(|(exit, _)| ![from.id(), to.id()].contains(&exit.id())).flat_map(|it| it.1);
            let against = leaving[0] + leaving[1] + others.filter(|lead| lead.later.first().is_some_and(lands)).count();
            let is_alone =
                [from, to.flip()].iter().all(|exit| counts.get(exit) == Some(&1) && anchors.is_anchor[exit.id()]);
            let objection = [
                (!is_alone || against > 0, Reason::Rivals),
                (!self.are_enough(traces, from, &way), Reason::TooFewReads),
                (self.deeper(from, to).is_some(), Reason::Depth),
            ];
            (
                overlap,
                Candidate {
                    from,
                    way,
                    against,
                    class: None,
                    objection: objection.into_iter().find(|it| it.0).map(|it| it.1),
                },
            )
        };
        open().filter(|it| Link(it.from, it.to) == Link::new(it.from, it.to)).map(candidate).collect()
    }
}

/// Keeps the joins of contigs that lie within reads to those in a least set of reads that holds them all, if there are
/// any such joins. The others wait for the next round.
pub fn prefer_cover(joins: &mut Vec<Candidate>, traces: &Traces, anchors: &Anchors) {
    let is_short = |id: usize| anchors.is_anchor[id] && anchors.is_crossed[id];
    let mut forward = Vec::from_iter(traces.all.iter().filter(|trace| !trace.is_reverse));
    forward.sort_by_key(|trace| usize::MAX - trace.steps.len());
    let sets = Vec::from_iter(
        forward.iter().map(|it| it.steps.iter().map(|step| step.node.id()).filter(|&id| is_short(id)).collect()),
    );
    let chosen = BTreeSet::from_iter(greedy_cover(&sets).into_iter().map(|number| forward[number].read));
    let is_first = |join: &Candidate| {
        !(is_short(join.from.id()) || is_short(join.way.to.id()))
            || join.way.sightings.iter().any(|it| chosen.contains(&it.trace.read))
    };
    if joins.iter().any(is_first) {
        joins.retain(is_first);
    }
}
