//! Why the ends that are left stay open.

use std::collections::{BTreeMap, BTreeSet};

use super::evidence::Round;
use crate::assembly::graph::{Link, Oriented};
use crate::scaffold::MIN_OVERHANG;
use crate::scaffold::draft::{Action, Class, Decision, Draft, Reason};
use crate::scaffold::links::Candidate;

/// How things stand when no more can be joined.
#[derive(Default)]
pub struct Standstill {
    /// The joins declined, and the ends that have none.
    pub decisions: Vec<Decision>,
    /// Those joins between the scaffolds' own ends, with their reads and distances.
    pub jumps: Vec<(Link, usize, isize)>,
    /// By scaffold, of the long reads.
    pub depths: Vec<f64>,
}

impl Standstill {
    pub fn of(draft: &Draft, round: &Round, declined: &[Candidate]) -> Self {
        let Round { parts, traces, .. } = round;
        let mut standstill = Self { depths: vec![0.0; draft.scaffolds.len()], ..Self::default() };
        for (id, &owner) in parts.owners.iter().enumerate() {
            let share = parts.bases[id].len() as f64 / draft.scaffolds[owner].length() as f64;
            standstill.depths[owner] += share * traces.depths[id];
        }
        let mut listed = BTreeSet::new();
        for join in declined.iter().filter(|join| listed.insert(Link::new(join.from, join.way.to))) {
            let reason = join.objection.unwrap_or(Reason::NoConsensus);
            standstill.decisions.push(join.decision(draft, parts, Action::Declined, reason));
            let link = [join.from, join.way.to].map(|node| Oriented::new(parts.owners[node.id()], node.is_reverse()));
            let jump = (Link::new(link[0], link[1]), join.way.sightings.len(), join.way.distance);
            standstill.jumps.extend(parts.ties.get(join.from).is_none().then_some(jump));
        }
        for (Link(from, to), reads) in unsure_links(round).into_iter().filter(|it| listed.insert(it.0)) {
            let (first, second) = (parts.name(draft, from), parts.name(draft, to.flip()).flip());
            let decision = Decision::new(Action::Declined, Reason::WithinRepeat, first, Some(second));
            standstill.decisions.push(Decision { reads, class: Some(Class::T4), ..decision });
        }
        let named = BTreeSet::from_iter(listed.iter().flat_map(|link| [link.0, link.1.flip()]));
        let unnamed = parts.ends().filter(|&exit| parts.is_open(exit) && !named.contains(&exit));
        standstill.decisions.extend(unnamed.map(|exit| open_end(draft, round, exit)));
        standstill
    }
}

/// Why an end has no candidate.
fn open_end(draft: &Draft, Round { parts, traces, leads, anchors, .. }: &Round, exit: Oriented) -> Decision {
    let going_on = leads.get(&exit).into_iter().flatten().filter(|lead| lead.overhang >= MIN_OVERHANG);
    let reads = Vec::from_iter(going_on.map(|lead| lead.trace.read));
    let reason = match reads.is_empty() {
        _ if !anchors.is_anchor[exit.id()] => Reason::Rivals,
        true if traces.overhanging.get(&exit) > Some(&0) => Reason::WithinRepeat,
        true => Reason::NoReads,
        false => Reason::NotSpanned,
    };
    Decision { reads, ..Decision::new(Action::Open, reason, parts.name(draft, exit), None) }
}

/// The reads that go from end to end, whether or not they are sure of both.
fn unsure_links(Round { parts, traces, anchors, .. }: &Round) -> BTreeMap<Link, Vec<usize>> {
    let mut links = BTreeMap::<Link, Vec<usize>>::new();
    for trace in traces.all.iter().filter(|trace| !trace.is_reverse) {
        for pair in trace.steps.windows(2).filter(|pair| pair.iter().all(|step| anchors.is_anchor[step.node.id()])) {
            let ends = [pair[0].clone(), trace.turned(parts, &pair[1])];
            let is_unsure = ends.iter().any(|step| !traces.leaves_surely(parts, trace, step));
            if is_unsure
                && parts.may_join(pair[0].node, pair[1].node)
                && ends.iter().all(|step| trace.overhang(parts, step).is_some())
            {
                links.entry(Link::new(pair[0].node, pair[1].node)).or_default().push(trace.read);
            }
        }
    }
    links
}
