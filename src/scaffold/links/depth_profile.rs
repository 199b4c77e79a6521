//! The depth of the long reads along the user's contigs. `break-merge` measures it once, and uses it both to cut and to
//! join.

use std::ops::Range;

use crate::scaffold::draft::Piece;
use crate::stats::c_test;
use crate::stats::depth::MAX_BIAS_RATIO;
use crate::stats::depth_steps::{BINS_PER_READ, DepthSum};

/// The narrowest bin, in bases. Reads that are shorter than a flank need no finer bins.
const MIN_BIN: usize = 100;

/// Depths are compared over this many read lengths. A chromosome's gradient is slight within that distance.
const WINDOW_READS: usize = 12;

pub struct DepthProfile {
    /// The width of a bin, in bases.
    pub bin: usize,
    read_length: usize,
    /// The mean depth of each bin of each contig.
    depths: Vec<Vec<f32>>,
    /// The same depths, but NaN in repeats, whose reads may be of any copy.
    pub unique: Vec<Vec<f32>>,
}

/// The mean depth over some number of bases.
#[derive(Clone, Copy)]
pub struct DepthSample {
    pub depth: f64,
    bases: usize,
    /// False if there was nothing but repeats to measure.
    pub is_unique: bool,
}

impl DepthProfile {
    /// Takes each contig as its length and the intervals that its reads cover.
    pub fn new(contigs: impl Iterator<Item = (usize, impl Iterator<Item = Range<usize>>)>, read_length: usize) -> Self {
        let bin = read_length.div_ceil(BINS_PER_READ).max(MIN_BIN);
        let binned = |(length, reads): (usize, _)| {
            let mut bases = vec![0usize; length.div_ceil(bin)];
            let within = |number: usize, range: &Range<usize>| {
                (range.start.max(number * bin)..range.end.min((number + 1) * bin)).len()
            };
            for read in reads {
                let Range { start, end } = read;
                (start / bin..usize::div_ceil(end, bin)).for_each(|it| bases[it] += within(it, &(start..end)));
            }
            Vec::from_iter(bases.iter().enumerate().map(|(it, &own)| own as f32 / within(it, &(0..length)) as f32))
        };
        let depths = Vec::from_iter(contigs.map(binned));
        Self { bin, read_length, unique: depths.clone(), depths }
    }

    /// Marks an interval as a repeat.
    pub fn mask(&mut self, contig: usize, range: &Range<usize>) {
        self.unique[contig][range.start / self.bin..range.end.div_ceil(self.bin)].fill(f32::NAN);
    }

    /// Returns the number of bases over which depths are compared.
    pub fn window(&self) -> usize {
        WINDOW_READS * self.read_length.max(self.bin)
    }

    /// Returns the depth of about the first `bases` of some pieces. Repeats are skipped, for at most as many bases
    /// again.
    pub fn sample(&self, pieces: &[Piece], bases: usize) -> DepthSample {
        let own = |piece: &Piece| {
            // A bin that reaches beyond a piece may have the reads of what it was falsely joined to.
            let Range { start, end } = piece.range;
            let inner = start.div_ceil(self.bin)..end / self.bin;
            let bins = if inner.is_empty() { start / self.bin..end.div_ceil(self.bin) } else { inner };
            let (source, is_reverse) = (piece.source, piece.is_reverse);
            bins.clone().map(move |it| (source, if is_reverse { bins.start + bins.end - 1 - it } else { it }))
        };
        let count = bases.div_ceil(self.bin);
        let near = pieces.iter().filter(|it| it.source < self.depths.len()).flat_map(own).take(2 * count);
        let measure = |depths: &[Vec<f32>]| {
            let known = near.clone().map(|(contig, bin)| depths[contig][bin]).filter(|it| !it.is_nan());
            DepthSum::of(&Vec::from_iter(known.take(count)))
        };
        let unique = Some(measure(&self.unique)).filter(|sum| sum.bins > 0.0);
        let sum = unique.unwrap_or_else(|| measure(&self.depths));
        let depth = if sum.bins > 0.0 { sum.mean() } else { 0.0 };
        DepthSample { depth, bases: sum.bins as usize * self.bin, is_unique: unique.is_some() }
    }

    pub fn depth(&self, pieces: &[Piece]) -> f64 {
        self.sample(pieces, crate::scaffold::draft::length(pieces)).depth
    }

    /// Returns the C-test's p-value for two samples being of one molecule, from the number of reads that reach into
    /// each.
    pub fn same_depth_p_value(&self, samples: [DepthSample; 2]) -> f64 {
        let counted = |sample: DepthSample| {
            let read_lengths = 1.0 + sample.bases as f64 / self.read_length.max(1) as f64;
            ((sample.depth * read_lengths).round() as usize, read_lengths)
        };
        c_test(samples.map(counted), MAX_BIAS_RATIO)
    }
}
