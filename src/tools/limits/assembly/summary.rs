//! The report of `limits assembly`. `docs/limits.md` explains each key.

use serde::Serialize;

use super::iid::Iid;
use crate::seq::Contig;
use crate::tools::limits::repeats::{CopyLocus, LongestRepeats, RepeatCatalogue, RepeatCopies};

#[derive(Serialize)]
pub struct Summary {
    pub genome_size: usize,
    pub unknown_bases: usize,
    pub contig_count: usize,
    pub circles: usize,
    pub error_rate: f64,
    pub failure_chance: f64,
    pub critical_length: u32,
    pub approximate_critical_length: u32,
    pub least_read_length: Methods<usize>,
    pub bridging_reads: Option<u32>,
    pub curve: Vec<DepthsAtLength>,
    pub both_strands: Strands,
    pub one_strand: Strands,
    pub iid: Iid,
}

/// The depths that reads of one length need. A depth is `None` where none will do.
#[derive(Serialize)]
pub struct DepthsAtLength {
    pub read_length: usize,
    pub lander_waterman: f64,
    pub lower_bound: Option<f64>,
    #[serde(flatten)]
    pub methods: Methods<f64>,
    pub iid_recovery_lower: Option<f64>,
    pub iid_recovery_upper: Option<f64>,
}

/// One figure for each of the assembly algorithms that Lam 2016 analyses.
#[derive(Serialize)]
pub struct Methods<T> {
    pub greedy: Option<T>,
    pub de_bruijn: Option<T>,
    pub multibridge: Option<T>,
    pub x_phased: Option<T>,
    pub online: Option<T>,
}

impl<T> Methods<T> {
    pub fn into_array(self) -> [Option<T>; 5] {
        [self.greedy, self.de_bruijn, self.multibridge, self.x_phased, self.online]
    }

    pub fn and_then(self, change: impl Fn(T) -> Option<T>) -> Self {
        let [greedy, de_bruijn, multibridge, x_phased, online] = self.into_array().map(|it| it.and_then(&change));
        Self { greedy, de_bruijn, multibridge, x_phased, online }
    }
}

/// The longest repeats, for one strand or for both.
#[derive(Serialize)]
pub struct Strands {
    pub exact: Statistics,
    pub approximate: Statistics,
}

#[derive(Serialize)]
pub struct Statistics {
    pub critical_length: u32,
    pub longest: Option<Located>,
    pub interleaved: Option<Located>,
    pub triple: Option<Located>,
    pub inverted: Option<Located>,
    pub shared: Option<Located>,
    pub examined_above: u32,
}

#[derive(Serialize)]
pub struct Located {
    pub length: u32,
    pub places: Vec<CopyPosition>,
}

/// The coordinates of one copy, counted as in BED. The end is beyond the contig's length if it lies past a circle's
/// origin.
#[derive(Serialize)]
pub struct CopyPosition {
    pub contig: String,
    pub start: u32,
    pub end: u32,
    pub strand: char,
}

impl Strands {
    pub fn new(repeats: &RepeatCatalogue, contigs: &[Contig]) -> Self {
        let position = |copy: &CopyLocus| CopyPosition {
            contig: contigs[copy.molecule as usize].label(),
            start: copy.start,
            end: copy.end(),
            strand: crate::seq::strand_sign(copy.is_reverse),
        };
        let locate = |repeat: &Option<RepeatCopies>| {
            repeat.as_ref().map(|it| Located { length: it.length(), places: it.copies.iter().map(position).collect() })
        };
        let statistics = |longest_repeats: &LongestRepeats| Statistics {
            critical_length: longest_repeats.critical_length(),
            longest: locate(&longest_repeats.longest),
            interleaved: locate(&longest_repeats.interleaved),
            triple: locate(&longest_repeats.triple),
            inverted: locate(&longest_repeats.inverted),
            shared: locate(&longest_repeats.shared),
            examined_above: longest_repeats.examined_above,
        };
        Self { exact: statistics(&repeats.exact), approximate: statistics(&repeats.approximate) }
    }
}
