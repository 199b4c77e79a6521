//! Which candidate joins are made (Algorithms 9 to 14), and why the others are not.

use std::cmp::Reverse;
use std::collections::{BTreeMap, BTreeSet};

use super::anchors::Anchors;
use super::contig_overlaps::Overlap;
use super::depth_test::DepthTest;
use super::end_paths::Traces;
use super::link_votes::{Leads, Way, strays};
use super::set_cover::greedy_cover;
use crate::assembly::graph::{Link, Oriented};
use crate::scaffold::MIN_FLANK;
use crate::scaffold::draft::{Action, Class, Decision, Draft, Parts, Reason};
use crate::seq::Spanning;
use crate::stats::poisson_cdf;

/// So many reads are no chimeras, whatever the depth.
pub const AMPLE_READS: usize = 3;

/// Fewer are too few if a true join would have more but for this chance.
const MIN_CHANCE: f64 = 0.01;

pub struct Candidate<'a> {
    pub from: Oriented,
    pub way: Way<'a>,
    pub against: usize,
    pub class: Option<Class>,
    pub objection: Option<Reason>,
}

impl Candidate<'_> {
    pub fn decision(&self, draft: &Draft, parts: &Parts, action: Action, reason: Reason) -> Decision {
        let (first, second) = (parts.name(draft, self.from), parts.name(draft, self.way.to.flip()).flip());
        let reads = self.way.sightings.iter().filter(|_| reason != Reason::Assembled).map(|it| it.trace.read).collect();
        let decision = Decision::new(action, reason, first, Some(second));
        Decision {
            distance: Some(self.way.distance),
            reads,
            reads_against: self.against,
            class: self.class,
            ..decision
        }
    }
}

pub struct Judge<'a> {
    pub parts: &'a Parts,
    pub depth_test: &'a DepthTest<'a>,
    /// By part, of the long reads.
    pub depths: &'a [f64],
    pub spanning: Spanning,
    pub min_reads: Option<usize>,
}

impl Judge<'_> {
    fn are_enough(&self, traces: &Traces, from: Oriented, way: &Way) -> bool {
        let reads = way.sightings.len();
        if let Some(least) = self.min_reads {
            return reads >= least;
        }
        let [behind, ahead] = [from, way.to.flip()].map(|exit| (traces.repeat(exit) + MIN_FLANK) as isize);
        let span = (behind + way.distance + ahead).max(2 * MIN_FLANK as isize - way.distance) as usize;
        let depth = self.depths[from.id()].min(self.depths[way.to.id()]);
        reads >= AMPLE_READS || poisson_cdf(reads, depth * self.spanning.share(span)) >= MIN_CHANCE
    }

    /// The first that holds, for a join that has no rivals.
    fn objection(&self, traces: &Traces, from: Oriented, way: &Way, is_sure: bool) -> Option<Reason> {
        if !is_sure && !self.are_enough(traces, from, way) {
            return Some(Reason::TooFewReads);
        }
        self.depth_test.deeper(from, way.to).map(|_| Reason::Depth)
    }

    /// Every pair of ends that a read spans. With `are_sure`, one read is enough.
    pub fn by_reads<'b>(&self, traces: &Traces, anchors: &Anchors<'b>, are_sure: bool) -> Vec<Candidate<'b>> {
        let is_choice =
            |(from, to)| anchors.best(from).is_some_and(|best| best.to == to) && !anchors.is_contested(from);
        let reads_against = |(from, to)| {
            let (tally, best) = anchors.tallies.get(&from).zip(anchors.best(from))?;
            Some(if best.to == to { tally.against } else { best.sightings.len() })
        };
        let candidate = |from: Oriented, way: &Way<'b>| {
            let directions = both_directions(from, way.to);
            let against = directions.into_iter().filter_map(reads_against).sum();
            let objection = match directions.into_iter().all(is_choice) {
                true => self.objection(traces, from, way, are_sure),
                false => Some(Reason::Rivals),
            };
            let class = (!are_sure).then(|| Class::of(way.sightings.len(), against > 0));
            Candidate { from, way: way.clone(), against, class, objection }
        };
        let mut candidates = BTreeMap::new();
        for (&from, tally) in &anchors.tallies {
            for way in &tally.ways {
                candidates.entry(Link::new(from, way.to)).or_insert_with(|| candidate(from, way));
            }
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
        let (mut counts, landings) = (BTreeMap::<Oriented, usize>::new(), landings(self.parts, leads));
        open().for_each(|overlap| *counts.entry(overlap.from).or_default() += 1);
        let candidate = |overlap @ &Overlap { from, to, trims }: &'b Overlap| {
            let length = trims[0] + trims[1];
            let way = Way { to, sightings: Vec::new(), distance: -(length as isize) };
            // The reads of a third end that run into the overlap show a further copy, which its contig lacks.
            let intrudes =
                |it: &&Landing| ![from.id(), to.id()].contains(&it.from) && it.before_end <= MIN_FLANK + length;
            let reads_against = |(from, to)| {
                let leaving = leads.get(&from).map_or(0, |own| strays(own, 0, |node| node == to));
                leaving + landings.get(&from).into_iter().flatten().filter(intrudes).count()
            };
            let against = both_directions(from, to).map(reads_against).iter().sum();
            let is_alone = |exit: &Oriented| counts.get(exit) == Some(&1) && anchors.is_anchor[exit.id()];
            let objection = match [from, to.flip()].iter().all(is_alone) && against == 0 {
                true => self.objection(traces, from, &way, false),
                false => Some(Reason::Rivals),
            };
            (overlap, Candidate { from, way, against, class: None, objection })
        };
        open().filter(|it| Link(it.from, it.to) == Link::new(it.from, it.to)).map(candidate).collect()
    }
}

fn both_directions(from: Oriented, to: Oriented) -> [(Oriented, Oriented); 2] {
    [(from, to), (to.flip(), from.flip())]
}

/// Where a read comes onto the next part after it has left one.
struct Landing {
    from: usize,
    before_end: usize,
}

/// By the end that they head for.
fn landings(parts: &Parts, leads: &Leads) -> BTreeMap<Oriented, Vec<Landing>> {
    let mut landings = BTreeMap::<_, Vec<_>>::new();
    for lead in leads.values().flatten() {
        let Some(next) = lead.later.first() else { continue };
        let landing = Landing { from: lead.exit.node.id(), before_end: parts.length(next.node) - next.span.start };
        landings.entry(next.node).or_default().push(landing);
    }
    landings
}

/// Keeps the joins of contigs that lie within reads to those in a least set of reads that holds them all, if there are
/// any such joins. The others wait for the next round.
pub fn prefer_cover(joins: &mut Vec<Candidate>, traces: &Traces, anchors: &Anchors) {
    let is_short = |id: usize| anchors.is_anchor[id] && anchors.is_crossed[id];
    let mut forward = Vec::from_iter(traces.all.iter().filter(|trace| !trace.is_reverse));
    forward.sort_by_key(|trace| Reverse(trace.steps.len()));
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
