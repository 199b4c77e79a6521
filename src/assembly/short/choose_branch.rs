//! Which way a route takes at a fork, by the reads and pairs that stand on it.
//!
//! A read on a repeat may be from another copy. So reads vote in order of how few copies their nodes have, and those on
//! a repeat decide only if so many agree that the route's own copy must be among them.

use std::cmp::Reverse;
use std::collections::{BinaryHeap, HashMap};

use super::path_index::{Leads, Route, Standing};
use crate::assembly::graph::{Graph, Oriented};
use crate::stats::binomial_cdf;

/// One read may be a chimera, or err just at the fork.
const MIN_VOTES: usize = 2;

/// Of the winner's votes. More against it are another copy or another strain.
const MAX_RIVAL_SHARE: f64 = 0.15;

/// Among pairs that fit several ways, fewer than this share fit one alone by being unusually long or short.
const MIN_DECISIVE_SHARE: f64 = 0.05;

/// The chance that the route's own copy had no more reads than those that do not back the winner.
const MAX_RISK: f64 = 0.002;

/// In a thicket of short cycles, the search for mates stops at this many places.
const MAX_PLACES_AHEAD: usize = 5000;

/// A fork in a graph of k-mers has at most one way for each base.
const MAX_WAYS: usize = 4;

/// The distances at which nodes start, from a fork by one of its ways.
struct Ahead {
    starts: HashMap<Oriented, Vec<i32>>,
    /// Nothing is known from here on.
    horizon: i32,
}

impl Ahead {
    fn of(graph: &Graph, way: Oriented, reach: i32) -> Self {
        let (mut ahead, mut places) = (Self { starts: HashMap::new(), horizon: i32::MAX }, 0);
        let mut pending = BinaryHeap::from([Reverse((0, way))]);
        while let Some(Reverse((start, node))) = pending.pop().filter(|it| it.0.0 <= reach) {
            let starts = ahead.starts.entry(node).or_default();
            if starts.last() == Some(&start) {
                continue;
            } else if places == MAX_PLACES_AHEAD {
                ahead.horizon = start;
                break;
            }
            starts.push(start);
            places += 1;
            pending.extend(graph.next(node).iter().map(|&to| Reverse((start + graph[node.id()].length as i32, to))));
        }
        ahead
    }
}

#[derive(Clone, Copy)]
pub struct Choice {
    pub way: Oriented,
    pub votes: usize,
    /// Reads alone would not have decided.
    pub needs_pairs: bool,
}

/// Why a route stops.
#[derive(Clone, Copy, PartialEq)]
pub enum Halt {
    Undecided,
    /// Reads on what passed for one copy go several ways.
    Contested,
}

#[derive(Default)]
struct Tally {
    /// By way.
    by_reads: [usize; MAX_WAYS],
    by_mates: [usize; MAX_WAYS],
    /// Pairs that fit several ways.
    torn: usize,
}

struct Fork<'a> {
    leads: &'a Leads<'a>,
    route: &'a Route,
    ways: &'a [Oriented],
    ahead: Vec<Ahead>,
}

impl Fork<'_> {
    fn count(&self, standing: &Standing, tally: &mut Tally) {
        let (route, way_of) = (self.route, |node: Oriented| self.ways.iter().position(|&way| way == node));
        if let Some(way) = standing.beyond.and_then(way_of) {
            tally.by_reads[way] += 1;
            return;
        }
        let Some((mate, inserts)) = standing.lead.mate.as_ref().zip(self.leads.inserts) else { return };
        // For each way, and last for the mate's lying before the fork.
        let (mut is_possible, mut is_likely, before) = ([false; MAX_WAYS + 1], [false; MAX_WAYS + 1], MAX_WAYS);
        let mut note = |way: usize, mate_start: i32| {
            let length = mate_start + mate.end - standing.start;
            is_possible[way] |= inserts.possible.contains(&length);
            is_likely[way] |= inserts.likely.contains(&length);
        };
        for step in route.steps_within(self.leads.reach) {
            if let Some(beyond) = route.follows(step, &mate.nodes) {
                note(beyond.and_then(way_of).unwrap_or(before), route.starts[step]);
            }
        }
        let furthest = standing.start + inserts.possible.end() - mate.end - route.end();
        for (way, ahead) in self.ahead.iter().enumerate() {
            ahead.starts.get(&mate.nodes[0]).into_iter().flatten().for_each(|start| note(way, route.end() + start));
        }
        self.ahead.iter().zip(&mut is_possible).for_each(|(ahead, it)| *it |= furthest >= ahead.horizon);
        let mut possible = (0..=before).filter(|&way| is_possible[way]);
        match (possible.next(), possible.next()) {
            (Some(way), None) if way != before && is_likely[way] => tally.by_mates[way] += 1,
            (_, Some(_)) => tally.torn += 1,
            _ => {}
        }
    }
}

/// `copies` bounds each node's copies, by id. Reads on nodes that may have more than `max_copies` have no say.
pub fn choose(leads: &Leads, route: &Route, copies: &[usize], max_copies: usize) -> Result<Choice, Halt> {
    let graph = &leads.assembly.graph;
    let ways = graph.next(route.last());
    if ways.len() > MAX_WAYS {
        return Err(Halt::Undecided);
    }
    let ahead = ways.iter().filter(|_| leads.inserts.is_some()).map(|&way| Ahead::of(graph, way, leads.reach));
    let fork = Fork { leads, route, ways, ahead: ahead.collect() };
    let steps = route.steps_within(leads.reach);
    let mut levels: Vec<usize> = route.nodes[steps.clone()].iter().map(|node| copies[node.id()]).collect();
    levels.sort_unstable();
    levels.dedup();
    for level in levels.into_iter().take_while(|&level| level <= max_copies) {
        let (mut tally, is_counted) = (Tally::default(), |node: Oriented| copies[node.id()] <= level);
        for step in steps.clone().filter(|&step| is_counted(route.nodes[step])) {
            leads.at(route, step, is_counted).for_each(|standing| fork.count(&standing, &mut tally));
        }
        let of_way = |way: usize| tally.by_reads[way] + tally.by_mates[way];
        let winner = (0..ways.len()).max_by_key(|&way| of_way(way)).ok_or(Halt::Undecided)?;
        let (votes, all) = (of_way(winner), (0..ways.len()).map(of_way).sum::<usize>());
        let allowed = MAX_RIVAL_SHARE * votes as f64 / level as f64;
        let needs_pairs = tally.by_reads[winner] < MIN_VOTES;
        let is_decided = match level {
            1 => !needs_pairs || votes as f64 >= MIN_DECISIVE_SHARE * tally.torn as f64,
            _ => binomial_cdf(all - votes + tally.torn, all + tally.torn, 1.0 / level as f64) <= MAX_RISK,
        };
        if (all - votes) as f64 <= allowed && votes >= MIN_VOTES && is_decided {
            return Ok(Choice { way: ways[winner], votes, needs_pairs });
        } else if (all - votes) as f64 > allowed && all - votes >= MIN_VOTES {
            return Err(if level == 1 { Halt::Contested } else { Halt::Undecided });
        }
    }
    Err(Halt::Undecided)
}
