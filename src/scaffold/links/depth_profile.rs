//! The depth of the long reads along the user's contigs.

use std::ops::Range;

use crate::scaffold::MAX_DEPTH_RATIO;
use crate::scaffold::draft::Piece;
use crate::stats::c_test;
use crate::stats::depth_steps::{BINS_PER_READ, Sum};

/// Reads that are shorter than a flank need no finer bins.
const MIN_BIN: usize = 100;

/// Depths are compared over so many read lengths. A chromosome's gradient is slight within that.
const WINDOW_READS: usize = 12;

pub struct Profile {
    pub bin: usize,
    read_length: usize,
    /// By contig and bin.
    depths: Vec<Vec<f32>>,
    /// The same, but NaN in repeats, whose reads may be of any copy.
    pub unique: Vec<Vec<f32>>,
}

#[derive(Clone, Copy)]
pub struct Sample {
    pub depth: f64,
    bases: usize,
    /// If not, there was nothing but repeats to measure.
    pub is_unique: bool,
}

impl Profile {
    /// Each contig comes with its length and its reads' stretches.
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

    pub fn mask(&mut self, contig: usize, range: &Range<usize>) {
        self.unique[contig][range.start / self.bin..range.end.div_ceil(self.bin)].fill(f32::NAN);
    }

    pub fn window(&self) -> usize {
        WINDOW_READS * self.read_length.max(self.bin)
    }

    /// Of about so many bases from the start of some pieces on. Repeats are passed over for as many again.
    pub fn sample(&self, pieces: &[Piece], bases: usize) -> Sample {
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
            Sum::of(&Vec::from_iter(known.take(count)))
        };
        let unique = Some(measure(&self.unique)).filter(|sum| sum.bins > 0.0);
        let sum = unique.unwrap_or_else(|| measure(&self.depths));
        let depth = if sum.bins > 0.0 { sum.mean() } else { 0.0 };
        Sample { depth, bases: sum.bins as usize * self.bin, is_unique: unique.is_some() }
    }

    pub fn depth(&self, pieces: &[Piece]) -> f64 {
        self.sample(pieces, crate::scaffold::draft::length(pieces)).depth
    }

    /// The C-test, on the reads that reach into two samples.
    pub fn same_depth_chance(&self, samples: [Sample; 2]) -> f64 {
        let counted = |sample: Sample| {
            let read_lengths = 1.0 + sample.bases as f64 / self.read_length.max(1) as f64;
            ((sample.depth * read_lengths).round() as usize, read_lengths)
        };
        c_test(samples.map(counted), MAX_DEPTH_RATIO)
    }
}
