//! Tests whether two parts differ too much in depth to be of one molecule. This is the C-test of POSTME (Lam 2016,
//! chapter 6), which compares two Poisson counts. `anchors` and `choose` both consult it.

use super::join_params::{ContigDepths, JoinParams};
use crate::assembly::graph::Oriented;
use crate::scaffold::draft::{Draft, Parts};
use crate::stats::c_test;
use crate::stats::depth::MAX_BIAS_RATIO;

/// The most bases of a contig whose short reads count. Over more, bias outweighs sampling noise, and the C-test would
/// be too sure.
const MAX_COUNTED_BASES: usize = 20_000;

pub struct DepthTest<'a> {
    parts: &'a Parts,
    params: &'a JoinParams<'a>,
    /// The depth of the long reads on each part.
    depths: &'a [f64],
    read_length: usize,
    /// For each part, the short reads that start per base of its longest contig.
    short_read_starts: Vec<Option<f64>>,
}

impl<'a> DepthTest<'a> {
    pub fn new(draft: &Draft, parts: &'a Parts, params: &'a JoinParams, depths: &'a [f64], read_length: usize) -> Self {
        let of_part = |pieces: &Vec<_>| match &params.depths {
            ContigDepths::Counted { short_read_starts } => {
                *short_read_starts.get(draft.longest_contig(pieces).source)?
            }
            ContigDepths::Profiled(_) => None,
        };
        Self { parts, params, depths, read_length, short_read_starts: parts.pieces.iter().map(of_part).collect() }
    }

    /// Returns the deeper of two consecutive parts, if they cannot be of one molecule.
    pub fn deeper(&self, from: Oriented, to: Oriented) -> Option<usize> {
        let (confidence, pair) = (self.params.confidence?, [from.id(), to.id()]);
        let (p_value, [first, second]) = if let ContigDepths::Profiled(profile) = self.params.depths {
            let samples = [from.flip(), to].map(|node| profile.sample(&self.parts.read(node), profile.window()));
            (profile.same_depth_p_value(samples), samples.map(|sample| sample.depth))
        } else {
            let samples = self.read_starts(pair);
            let counts = samples.map(|(rate, length)| ((rate * length as f64).round() as usize, length as f64));
            (c_test(counts, MAX_BIAS_RATIO), samples.map(|(rate, _)| rate))
        };
        (p_value < 1.0 - confidence).then_some(pair[usize::from(second > first)])
    }

    /// Returns, for each of two parts, the reads that start per base and the number of bases that count. They are short
    /// reads if both parts have them.
    fn read_starts(&self, pair: [usize; 2]) -> [(f64, usize); 2] {
        let length = |id: usize| self.parts.bases[id].len();
        match pair.map(|id| Some((self.short_read_starts[id]?, length(id).min(MAX_COUNTED_BASES)))) {
            [Some(first), Some(second)] => [first, second],
            _ => pair.map(|id| (self.depths[id] / self.read_length as f64, length(id) + self.read_length)),
        }
    }
}
