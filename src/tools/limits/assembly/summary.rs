//! What `limits assembly` reports.

use serde::Serialize;

use super::iid::Iid;
use crate::seq::Contig;
use crate::tools::limits::repeats::{Extremes, Place, Repeat, Repeats};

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
    pub curve: Vec<Point>,
    pub both_strands: Strands,
    pub one_strand: Strands,
    pub iid: Iid,
}

/// The depths that reads of one length need. `None` where no depth will do.
#[derive(Serialize)]
pub struct Point {
    pub read_length: usize,
    pub lander_waterman: f64,
    pub lower_bound: Option<f64>,
    #[serde(flatten)]
    pub methods: Methods<f64>,
    pub iid_recovery_lower: Option<f64>,
    pub iid_recovery_upper: Option<f64>,
}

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
    pub places: Vec<Position>,
}

/// Counted as in BED. The end is beyond the contig's length if it lies past a circle's origin.
#[derive(Serialize)]
pub struct Position {
    pub contig: String,
    pub start: u32,
    pub end: u32,
    pub strand: char,
}

impl Strands {
    pub fn new(repeats: &Repeats, contigs: &[Contig]) -> Self {
        let position = |copy: &Place| Position {
            contig: contigs[copy.molecule as usize].label(),
            start: copy.start,
            end: copy.end(),
            strand: crate::seq::strand_sign(copy.is_reverse),
        };
        let locate = |repeat: &Option<Repeat>| {
            repeat.as_ref().map(|it| Located { length: it.length(), places: it.copies.iter().map(position).collect() })
        };
        let statistics = |extremes: &Extremes| Statistics {
            critical_length: extremes.critical_length(),
            longest: locate(&extremes.longest),
            interleaved: locate(&extremes.interleaved),
            triple: locate(&extremes.triple),
            inverted: locate(&extremes.inverted),
            shared: locate(&extremes.shared),
            examined_above: extremes.examined_above,
        };
        Self { exact: statistics(&repeats.exact), approximate: statistics(&repeats.approximate) }
    }
}
