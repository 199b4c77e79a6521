//! Explains why the remaining ends stay open, from the evidence of the last round.

use std::collections::{BTreeMap, BTreeSet};

use super::evidence::RoundEvidence;
use crate::assembly::graph::{Link, Oriented};
use crate::scaffold::MIN_OVERHANG;
use crate::scaffold::draft::{Action, Class, Decision, Draft, Reason};
use crate::scaffold::links::JoinCandidate;

/// The state of the ends when no more of them can be joined.
#[derive(Default)]
pub struct OpenEnds {
    /// The joins that were declined, and the ends that have no candidate.
    pub decisions: Vec<Decision>,
    /// The declined joins between ends of scaffolds, with their numbers of reads and their distances. They become the
    /// GFA's jumps.
    pub jumps: Vec<(Link, usize, isize)>,
    /// The depth of the long reads on each scaffold.
    pub depths: Vec<f64>,
}

impl OpenEnds {
    pub fn of(draft: &Draft, round: &RoundEvidence, declined: &[JoinCandidate]) -> Self {
        let RoundEvidence { parts, end_paths, .. } = round;
        let mut open_ends = Self { depths: vec![0.0; draft.scaffolds.len()], ..Self::default() };
        for (id, &owner) in parts.owners.iter().enumerate() {
            let fraction = parts.bases[id].len() as f64 / draft.scaffolds[owner].length() as f64;
            open_ends.depths[owner] += fraction * end_paths.depths[id];
        }
        let mut listed = BTreeSet::new();
        for join in declined.iter().filter(|join| listed.insert(Link::new(join.from, join.successor.to))) {
            let reason = join.objection.unwrap_or(Reason::NoConsensus);
            open_ends.decisions.push(join.decision(draft, parts, Action::Declined, reason));
            let link =
                [join.from, join.successor.to].map(|node| Oriented::new(parts.owners[node.id()], node.is_reverse()));
            let jump = (Link::new(link[0], link[1]), join.successor.spanning_reads.len(), join.successor.distance);
            open_ends.jumps.extend(parts.existing_joins.get(join.from).is_none().then_some(jump));
        }
        for (Link(from, to), reads) in unsure_links(round).into_iter().filter(|it| listed.insert(it.0)) {
            let (first, second) = (parts.name(draft, from), parts.name(draft, to.flip()).flip());
            let decision = Decision::new(Action::Declined, Reason::WithinRepeat, first, Some(second));
            open_ends.decisions.push(Decision { reads, class: Some(Class::T4), ..decision });
        }
        let named = BTreeSet::from_iter(listed.iter().flat_map(|link| [link.0, link.1.flip()]));
        let unnamed = parts.ends().filter(|&exit| parts.is_open(exit) && !named.contains(&exit));
        open_ends.decisions.extend(unnamed.map(|exit| open_end(draft, round, exit)));
        open_ends
    }
}

/// Returns the decision that says why an end has no candidate join.
fn open_end(
    draft: &Draft,
    RoundEvidence { parts, end_paths, end_reads, anchors, .. }: &RoundEvidence,
    exit: Oriented,
) -> Decision {
    let going_on = end_reads.get(&exit).into_iter().flatten().filter(|end_read| end_read.overhang >= MIN_OVERHANG);
    let reads = Vec::from_iter(going_on.map(|end_read| end_read.path.read));
    let reason = match reads.is_empty() {
        _ if !anchors.is_anchor[exit.id()] => Reason::Rivals,
        true if end_paths.overhanging.get(&exit) > Some(&0) => Reason::WithinRepeat,
        true => Reason::NoReads,
        false => Reason::NotSpanned,
    };
    Decision { reads, ..Decision::new(Action::Open, reason, parts.name(draft, exit), None) }
}

/// Returns the reads that pass from one anchor's end to another's, but may be of another copy of at least one of the
/// two.
fn unsure_links(RoundEvidence { parts, end_paths, anchors, .. }: &RoundEvidence) -> BTreeMap<Link, Vec<usize>> {
    let mut links = BTreeMap::<Link, Vec<usize>>::new();
    for path in end_paths.all.iter().filter(|path| !path.is_reverse) {
        for pair in path.steps.windows(2).filter(|pair| pair.iter().all(|step| anchors.is_anchor[step.node.id()])) {
            let ends = [pair[0].clone(), path.turned(parts, &pair[1])];
            let is_unsure = ends.iter().any(|step| !end_paths.leaves_surely(parts, path, step));
            if is_unsure
                && parts.may_join(pair[0].node, pair[1].node)
                && ends.iter().all(|step| path.overhang(parts, step).is_some())
            {
                links.entry(Link::new(pair[0].node, pair[1].node)).or_default().push(path.read);
            }
        }
    }
    links
}
