//! The depth along a contig, and the depth that a single copy has around each position. `origins` asks where reads come
//! in excess, and `foreign_stretches` where they are thin.
//!
//! Depth is compared with that of the surroundings, so GC bias and the gradient from origin to terminus cancel. How far
//! it may stray from them is learned, so that depth proves nothing in an uneven sample such as amplicons.

use std::ops::Range;

use super::model::DepthModel;
use super::params::{DepthTrack, Params};
use super::window::{SIDE_REACH, Window};
use crate::align::{Alignment, Flags};
use crate::error::Result;
use crate::stats::median;
use crate::stream::{Genome, Spool};

/// Depth is averaged in bins of this many bases, which start at fixed places of the contig.
pub const BIN: usize = 256;

/// A position's surroundings are this many bins on either side. That is more than a gene or a transposon, and within
/// the reach of any window that calls the position.
const SURROUNDING_BINS: usize = 32;

/// A contig of this length is taken for a chromosome. Plasmids and the segments of a virus have depths of their own.
const MIN_CHROMOSOME: usize = 200_000;

/// The spread is not learned from fewer bins.
const MIN_BINS: usize = 12;

/// No library is more even than this, in the log of the depth.
const MIN_SPREAD: f64 = 0.12;

/// A normal distribution's standard deviation, in median absolute deviations.
const DEVIATIONS_PER_MAD: f64 = 1.4826;

/// The degrees of freedom of the Student's t distribution of the log of the depth. Real depth has heavy tails.
const FREEDOM: f64 = 4.0;

/// Adds a read to the depth of `bins`, the first of which is bin number `first`. Overlapping mates count once.
fn add_read(bins: &mut [f32], first: usize, read: &Alignment, weight: u32) {
    let Range { start, mut end } = read.span();
    if read.flags.any(Flags::SECONDARY) {
        return;
    }
    if !read.is_reverse() && read.pair_key().is_some() && read.mate_start >= read.start {
        end = end.min(read.mate_start as usize);
    }
    for bin in (start / BIN).max(first)..end.div_ceil(BIN).min(first + bins.len()) {
        let inside = end.min((bin + 1) * BIN) - start.max(bin * BIN);
        bins[bin - first] += inside as f32 * weight as f32 / BIN as f32;
    }
}

impl DepthTrack {
    /// Measures the depth of all records. A pass that has only some of them takes its surroundings from this.
    pub fn of(genome: &Genome, records: &Spool<Alignment>) -> Result<Self> {
        let mut track = Vec::from_iter(genome.contigs().iter().map(|contig| vec![0.0; contig.length.div_ceil(BIN)]));
        for batch in records.replay() {
            for read in batch?.iter().filter(|read| read.is_mapped() && !read.is_rejected()) {
                add_read(&mut track[read.contig as usize], 0, read, 1);
            }
        }
        Ok(Self(track))
    }

    /// Returns the track on another genome. `old_position` takes a contig and a position of that one back to this.
    pub fn moved(&self, genome: &Genome, old_position: impl Fn(usize, usize) -> usize) -> Self {
        let bins = |(contig, old): (usize, &Vec<f32>)| {
            let starts = (0..genome.contigs()[contig].length).step_by(BIN);
            starts.map(|start| old.get(old_position(contig, start) / BIN).copied().unwrap_or(0.0)).collect()
        };
        Self(self.0.iter().enumerate().map(bins).collect())
    }
}

/// The depth around one window. Positions are those of the contig.
pub struct LocalDepth {
    first_bin: usize,
    /// The depth of the window's reads, and of all reads if the window has only some.
    own: Vec<f32>,
    all: Option<Vec<f32>>,
    spread: Option<f64>,
    chromosome: f64,
}

impl LocalDepth {
    pub fn new(genome: &Genome, window: &Window, model: &DepthModel, params: &Params) -> Self {
        let (contig, length) = (window.locus.contig, genome.contigs()[window.locus.contig].length);
        let range = window.core.start.saturating_sub(SIDE_REACH)..length.min(window.core.end + SIDE_REACH);
        let bins = range.start.div_ceil(BIN)..(range.end / BIN).max(range.start.div_ceil(BIN));
        let mut own = vec![0.0; bins.len()];
        window.reads(range).for_each(|(read, weight)| add_read(&mut own, bins.start, read, weight));
        Self {
            first_bin: bins.start,
            own,
            all: params.depths.as_ref().map(|track| track.0[contig][bins].to_vec()),
            spread: model.spread,
            chromosome: model.chromosome.filter(|_| length >= MIN_CHROMOSOME).unwrap_or(0.0),
        }
    }

    fn index(&self, position: usize) -> usize {
        (position / BIN).saturating_sub(self.first_bin).min(self.own.len().saturating_sub(1))
    }

    /// Returns the depth of the bin that holds a position.
    pub fn at(&self, position: usize) -> f64 {
        self.own.get(self.index(position)).map_or(0.0, |&depth| depth.into())
    }

    /// Returns the median depth of the covered bins around a position.
    pub fn single_copy(&self, position: usize) -> f64 {
        let (bins, index) = (self.all.as_ref().unwrap_or(&self.own), self.index(position));
        let around = &bins[index.saturating_sub(SURROUNDING_BINS)..bins.len().min(index + SURROUNDING_BINS + 1)];
        median(around.iter().filter(|&&depth| depth > 0.0).map(|&depth| depth.into()).collect()).unwrap_or(0.0)
    }

    /// Returns the depth that the sample's own sequence would have. Inside a long stretch that the sample has lost, the
    /// surroundings are as thin as the position, and only the rest of the chromosome can tell.
    pub fn expected(&self, position: usize) -> f64 {
        self.single_copy(position).max(self.chromosome)
    }

    pub fn is_on_chromosome(&self) -> bool {
        self.chromosome > 0.0
    }

    /// Returns by how many standard deviations `depth` exceeds `expected`, or 0 if depth is no evidence.
    pub fn z_score(&self, depth: f64, expected: f64) -> f64 {
        let Some(spread) = self.spread.filter(|_| expected > 0.0) else { return 0.0 };
        (depth.max(0.1) / expected).ln() / spread.max(expected.powf(-0.5))
    }

    /// Returns the log-likelihood, up to a constant, that a single copy has this depth.
    pub fn log_likelihood(&self, depth: f64, expected: f64) -> f64 {
        -(FREEDOM + 1.0) / 2.0 * (self.z_score(depth, expected).powi(2) / FREEDOM).ln_1p()
    }

    /// Returns whether the window still has the reads of this range. A later round keeps only some.
    pub fn is_complete(&self, range: Range<usize>) -> bool {
        let bins = self.index(range.start)..self.own.len().min(self.index(range.end) + 1);
        self.all.as_ref().is_none_or(|all| bins.into_iter().all(|bin| 2.0 * self.own[bin] + 1.0 >= all[bin]))
    }
}

/// Measures the depth and its spread in these windows.
pub fn learn(genome: &Genome, windows: &[Window], params: &Params) -> DepthModel {
    let (mut deviations, mut on_chromosomes) = (Vec::new(), Vec::new());
    for window in windows.iter().filter(|_| params.judges_origins && params.primers.is_empty()) {
        let depth = LocalDepth::new(genome, window, &DepthModel::default(), params);
        for position in window.core.clone().step_by(BIN).filter(|&position| depth.at(position) > 0.0) {
            deviations.push((depth.at(position) / depth.single_copy(position)).ln().abs());
            let is_chromosome = genome.contigs()[window.locus.contig].length >= MIN_CHROMOSOME;
            on_chromosomes.extend(is_chromosome.then(|| depth.at(position)));
        }
    }
    let spread = if deviations.len() < MIN_BINS { None } else { median(deviations) };
    let spread = spread.filter(|it| it.is_finite()).map(|it| MIN_SPREAD.max(it * DEVIATIONS_PER_MAD));
    DepthModel { chromosome: median(on_chromosomes), spread }
}
