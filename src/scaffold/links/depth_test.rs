//! POSTME's C-test: whether two parts are too unlike in depth to be of one molecule.

use super::join_params::{Depths, JoinParams};
use crate::assembly::graph::Oriented;
use crate::scaffold::MAX_DEPTH_RATIO;
use crate::scaffold::draft::{Draft, Parts};
use crate::stats::c_test;

/// Over more bases, bias outweighs chance, and the C-test would be too sure.
const MAX_COUNTED_BASES: usize = 20_000;

pub struct DepthTest<'a> {
    parts: &'a Parts,
    terms: &'a JoinParams<'a>,
    /// By part, of the long reads.
    depths: &'a [f64],
    read_length: usize,
    /// By part: those of its longest contig.
    short_read_starts: Vec<Option<f64>>,
}

impl<'a> DepthTest<'a> {
    pub fn new(draft: &Draft, parts: &'a Parts, terms: &'a JoinParams, depths: &'a [f64], read_length: usize) -> Self {
        let of_part = |pieces: &Vec<_>| match &terms.depths {
            Depths::Counted { short_read_starts } => *short_read_starts.get(draft.chief(pieces).source)?,
            Depths::Profiled(_) => None,
        };
        Self { parts, terms, depths, read_length, short_read_starts: parts.pieces.iter().map(of_part).collect() }
    }

    /// For two parts in a row that cannot be of one molecule, the deeper one.
    pub fn deeper(&self, from: Oriented, to: Oriented) -> Option<usize> {
        let (confidence, pair) = (self.terms.confidence?, [from.id(), to.id()]);
        let (chance, [first, second]) = if let Depths::Profiled(profile) = self.terms.depths {
            let samples = [from.flip(), to].map(|node| profile.sample(&self.parts.read(node), profile.window()));
            (profile.same_depth_chance(samples), samples.map(|sample| sample.depth))
        } else {
            let samples = self.read_starts(pair);
            let counts = samples.map(|(rate, length)| ((rate * length as f64).round() as usize, length as f64));
            (c_test(counts, MAX_DEPTH_RATIO), samples.map(|(rate, _)| rate))
        };
        (chance < 1.0 - confidence).then_some(pair[usize::from(second > first)])
    }

    /// The reads that start at each base, and the bases that count. They are short reads if both parts have them.
    fn read_starts(&self, pair: [usize; 2]) -> [(f64, usize); 2] {
        let length = |id: usize| self.parts.bases[id].len();
        match pair.map(|id| Some((self.short_read_starts[id]?, length(id).min(MAX_COUNTED_BASES)))) {
            [Some(first), Some(second)] => [first, second],
            _ => pair.map(|id| (self.depths[id] / self.read_length as f64, length(id) + self.read_length)),
        }
    }
}
