//! Measures by how much the short reads' counts of some k-mers exceed what the known sequences give them. `prune` tells
//! by that which repeats a new molecule shares with those.

use std::collections::BTreeMap;

use super::screen::Screen;
use crate::assembly::graph::OWN_FRACTION;
use crate::error::Result;
use crate::kmer::Survey;
use crate::stats::depth::SAME_COPIES_RATIO;
use crate::stats::{median, quantile};

/// At this spacing, even a small plasmid has some dozens of seeds to show its depth.
const DEPTH_SPACING: u64 = 48;

/// All short reads, and a part of them that has every read of the sequence in question.
#[derive(Clone, Copy)]
pub struct ShortReads<'a> {
    pub all: &'a Survey,
    pub near: &'a Survey,
}

/// One k-mer's count, less the `expected` count of its known `copies`.
pub struct Excess {
    pub count: f64,
    pub copies: usize,
    pub expected: f64,
}

/// Returns the count of a k-mer that each known sequence has once.
fn single_counts(known: &Screen, reads: &Survey) -> Result<Vec<f64>> {
    let sparse = Screen::with_spacing(known.sequences.clone(), DEPTH_SPACING);
    let counts = sparse.counts(&reads.reads)?;
    let of_sequence = |bases: &Vec<u8>| {
        let mut own = Vec::from_iter(sparse.places(bases).iter().map(|it| counts.get(it).map_or(0.0, |&it| it.into())));
        own.sort_by(f64::total_cmp);
        let most = SAME_COPIES_RATIO * quantile(&own, OWN_FRACTION);
        median(own.into_iter().filter(|&count| count <= most).collect()).unwrap_or(0.0)
    };
    Ok(known.sequences.iter().map(of_sequence).collect())
}

/// Returns the excess of each sequence's k-mers, least first.
pub fn excesses(sequences: Vec<Vec<u8>>, known: &Screen, reads: ShortReads) -> Result<Vec<Vec<Excess>>> {
    let own = Screen::with_spacing(sequences, 1);
    let (counts, mut explained) = (own.counts(&reads.near.reads)?, BTreeMap::<usize, (usize, f64)>::new());
    for (bases, single) in known.sequences.iter().zip(single_counts(known, reads.all)?) {
        for place in own.places(bases) {
            let (copies, count) = explained.entry(place).or_default();
            (*copies, *count) = (*copies + 1, *count + single);
        }
    }
    let excess = |place: usize| {
        let (copies, expected) = explained.get(&place).copied().unwrap_or_default();
        Excess { count: counts.get(&place).map_or(0.0, |&it| f64::from(it)) - expected, copies, expected }
    };
    let of_sequence = |bases: &Vec<u8>| {
        let mut all = Vec::from_iter(own.places(bases).into_iter().map(excess));
        all.sort_by(|a, b| a.count.total_cmp(&b.count));
        all
    };
    Ok(own.sequences.iter().map(of_sequence).collect())
}
