//! Decides which candidate joins are made, and why the others are not (Lam 2016, Algorithms 9 to 14). It is the last
//! step before `fill`.

use std::cmp::Reverse;
use std::collections::{BTreeMap, BTreeSet};

use super::anchors::Anchors;
use super::contig_overlaps::EndOverlap;
use super::depth_test::DepthTest;
use super::end_paths::EndPaths;
use super::link_votes::{EndReads, Successor, count_discordant};
use super::set_cover::greedy_cover;
use crate::assembly::graph::{Link, Oriented};
use crate::scaffold::MIN_FLANK;
use crate::scaffold::draft::{Action, Class, Decision, Draft, Parts, Reason};
use crate::seq::Spanning;
use crate::stats::poisson_cdf;

/// This many reads are enough for a join at any depth, as they are not all chimeras.
pub const AMPLE_READS: usize = 3;

/// Fewer reads are too few if a true join would have so few with less than this probability.
const MIN_P_VALUE: f64 = 0.01;

/// A pair of ends that might be joined, with its evidence.
pub struct JoinCandidate<'a> {
    pub from: Oriented,
    pub successor: Successor<'a>,
    /// The number of reads that speak against the join.
    pub against: usize,
    pub class: Option<Class>,
    /// Why the join is declined, or `None` if it is accepted.
    pub objection: Option<Reason>,
}

impl JoinCandidate<'_> {
    /// Returns the record of this join for the reports.
    pub fn decision(&self, draft: &Draft, parts: &Parts, action: Action, reason: Reason) -> Decision {
        let (first, second) = (parts.name(draft, self.from), parts.name(draft, self.successor.to.flip()).flip());
        let reads = self
            .successor
            .spanning_reads
            .iter()
            .filter(|_| reason != Reason::Assembled)
            .map(|it| it.path.read)
            .collect();
        let decision = Decision::new(action, reason, first, Some(second));
        Decision {
            distance: Some(self.successor.distance),
            reads,
            reads_against: self.against,
            class: self.class,
            ..decision
        }
    }
}

/// Turns the votes and the overlaps into candidate joins, each accepted or declined.
pub struct JoinJudge<'a> {
    pub parts: &'a Parts,
    pub depth_test: &'a DepthTest<'a>,
    /// The depth of the long reads on each part.
    pub depths: &'a [f64],
    pub spanning: Spanning,
    pub min_reads: Option<usize>,
}

impl JoinJudge<'_> {
    /// Returns whether a join has enough spanning reads, given the depth and the length that they must span.
    fn are_enough(&self, end_paths: &EndPaths, from: Oriented, successor: &Successor) -> bool {
        let reads = successor.spanning_reads.len();
        if let Some(least) = self.min_reads {
            return reads >= least;
        }
        let [behind, ahead] = [from, successor.to.flip()].map(|exit| (end_paths.repeat(exit) + MIN_FLANK) as isize);
        let span = (behind + successor.distance + ahead).max(2 * MIN_FLANK as isize - successor.distance) as usize;
        let depth = self.depths[from.id()].min(self.depths[successor.to.id()]);
        reads >= AMPLE_READS || poisson_cdf(reads, depth * self.spanning.fraction(span)) >= MIN_P_VALUE
    }

    /// Returns the first objection to a join that has no rivals: too few reads, or unlike depths.
    fn objection(&self, end_paths: &EndPaths, from: Oriented, successor: &Successor, is_sure: bool) -> Option<Reason> {
        if !is_sure && !self.are_enough(end_paths, from, successor) {
            return Some(Reason::TooFewReads);
        }
        self.depth_test.deeper(from, successor.to).map(|_| Reason::Depth)
    }

    /// Returns a candidate for every pair of ends that a read spans. With `are_sure`, one read is enough.
    pub fn by_reads<'b>(&self, end_paths: &EndPaths, anchors: &Anchors<'b>, are_sure: bool) -> Vec<JoinCandidate<'b>> {
        let is_choice =
            |(from, to)| anchors.best(from).is_some_and(|best| best.to == to) && !anchors.is_contested(from);
        let reads_against = |(from, to)| {
            let (votes, best) = anchors.link_votes.get(&from).zip(anchors.best(from))?;
            Some(if best.to == to { votes.against } else { best.spanning_reads.len() })
        };
        let candidate = |from: Oriented, successor: &Successor<'b>| {
            let directions = both_directions(from, successor.to);
            let against = directions.into_iter().filter_map(reads_against).sum();
            let objection = match directions.into_iter().all(is_choice) {
                true => self.objection(end_paths, from, successor, are_sure),
                false => Some(Reason::Rivals),
            };
            let class = (!are_sure).then(|| Class::of(successor.spanning_reads.len(), against > 0));
            JoinCandidate { from, successor: successor.clone(), against, class, objection }
        };
        let mut candidates = BTreeMap::new();
        for (&from, votes) in &anchors.link_votes {
            for successor in &votes.successors {
                candidates.entry(Link::new(from, successor.to)).or_insert_with(|| candidate(from, successor));
            }
        }
        candidates.into_values().collect()
    }

    /// Returns a candidate for each overlap. It is accepted only if neither end has another overlap and no read speaks
    /// against it. Joined ends lose their overlaps, so the second copy of a repeat follows once the first is bridged.
    pub fn by_overlaps<'b>(
        &self,
        overlaps: &'b [EndOverlap],
        end_paths: &EndPaths,
        end_reads: &EndReads,
        anchors: &Anchors,
    ) -> Vec<(&'b EndOverlap, JoinCandidate<'b>)> {
        let open = || overlaps.iter().filter(|it| self.parts.may_join(it.from, it.to));
        let (mut counts, landings) = (BTreeMap::<Oriented, usize>::new(), landings(self.parts, end_reads));
        open().for_each(|overlap| *counts.entry(overlap.from).or_default() += 1);
        let candidate = |overlap @ &EndOverlap { from, to, trims }: &'b EndOverlap| {
            let length = trims[0] + trims[1];
            let successor = Successor { to, spanning_reads: Vec::new(), distance: -(length as isize) };
            // The reads of a third end that run into the overlap show a further copy, which its contig lacks.
            let intrudes =
                |it: &&Landing| ![from.id(), to.id()].contains(&it.from) && it.before_end <= MIN_FLANK + length;
            let reads_against = |(from, to)| {
                let leaving = end_reads.get(&from).map_or(0, |own| count_discordant(own, 0, |node| node == to));
                leaving + landings.get(&from).into_iter().flatten().filter(intrudes).count()
            };
            let against = both_directions(from, to).map(reads_against).iter().sum();
            let is_alone = |exit: &Oriented| counts.get(exit) == Some(&1) && anchors.is_anchor[exit.id()];
            let objection = match [from, to.flip()].iter().all(is_alone) && against == 0 {
                true => self.objection(end_paths, from, &successor, false),
                false => Some(Reason::Rivals),
            };
            (overlap, JoinCandidate { from, successor, against, class: None, objection })
        };
        open().filter(|it| Link(it.from, it.to) == Link::new(it.from, it.to)).map(candidate).collect()
    }
}

fn both_directions(from: Oriented, to: Oriented) -> [(Oriented, Oriented); 2] {
    [(from, to), (to.flip(), from.flip())]
}

/// Where a read enters the next part after it has left one.
struct Landing {
    /// The part that the read left.
    from: usize,
    /// The distance from the point of entry to the far end of the part entered.
    before_end: usize,
}

/// Returns the landings, keyed by the end that the reads head for.
fn landings(parts: &Parts, end_reads: &EndReads) -> BTreeMap<Oriented, Vec<Landing>> {
    let mut landings = BTreeMap::<_, Vec<_>>::new();
    for end_read in end_reads.values().flatten() {
        let Some(next) = end_read.later.first() else { continue };
        let landing = Landing { from: end_read.exit.node.id(), before_end: parts.length(next.node) - next.span.start };
        landings.entry(next.node).or_default().push(landing);
    }
    landings
}

/// Applies POSTME's set cover (Lam 2016, chapter 6). It picks few reads that together hold every anchor shorter than a
/// read, and keeps a join of such an anchor only if one of those reads spans it. The other joins wait for the next
/// round, unless none would be left.
pub fn prefer_cover(joins: &mut Vec<JoinCandidate>, end_paths: &EndPaths, anchors: &Anchors) {
    let is_short = |id: usize| anchors.is_anchor[id] && anchors.is_crossed[id];
    let mut forward = Vec::from_iter(end_paths.all.iter().filter(|path| !path.is_reverse));
    forward.sort_by_key(|path| Reverse(path.steps.len()));
    let sets = Vec::from_iter(
        forward.iter().map(|it| it.steps.iter().map(|step| step.node.id()).filter(|&id| is_short(id)).collect()),
    );
    let chosen = BTreeSet::from_iter(greedy_cover(&sets).into_iter().map(|number| forward[number].read));
    let is_first = |join: &JoinCandidate| {
        !(is_short(join.from.id()) || is_short(join.successor.to.id()))
            || join.successor.spanning_reads.iter().any(|it| chosen.contains(&it.path.read))
    };
    if joins.iter().any(is_first) {
        joins.retain(is_first);
    }
}
