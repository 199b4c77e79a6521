//! Gathers the figures of a run for `--json`, tile by tile, and gives the warnings that follow from them.

use std::collections::BTreeMap;

use serde::Serialize;

use super::control::Report;
use super::{CalledClusters, FitMethod, Method, Params};
use crate::intensity::model::{ReadModel, TileModel};
use crate::intensity::tile::{ReadSegment, ReadStructure};
use crate::stats::{Phred, median, ratio, rounded};
use crate::tools::Verdict;

/// A run gets a warning if a smaller fraction of its clusters pass the purity filter. On a good tile, most do.
const MIN_PURE_FRACTION: f64 = 0.3;

const QUALITIES: usize = Phred::CEILING.0 as usize + 1;

/// The counts of clusters and calls, which can be added up over jobs and tiles.
#[derive(Default)]
pub struct CallCounts {
    clusters: u64,
    pure: u64,
    no_calls: u64,
    /// The number of called bases, by cycle and quality.
    calls: Vec<[u64; QUALITIES]>,
}

/// Returns the number of bases, and the fraction of them that their qualities expect to be wrong.
fn expectation(by_quality: &[u64]) -> (u64, f64) {
    let bases: u64 = by_quality.iter().sum();
    let errors: f64 = by_quality.iter().zip(0..=u8::MAX).map(|(&count, it)| count as f64 * Phred(it).error()).sum();
    (bases, rounded(errors / bases.max(1) as f64))
}

impl CallCounts {
    pub fn of(called: &CalledClusters) -> Self {
        let (clusters, pure) = (called.clusters.len() as u64, called.is_pure.iter().filter(|&&it| it).count() as u64);
        let mut counts = Self { clusters, pure, no_calls: 0, calls: vec![[0; QUALITIES]; called.tile.cycles.len()] };
        for (number, segment) in called.segments.iter().enumerate() {
            for [letters, qualities] in (0..called.clusters.len()).map(|cluster| called.read(number, cluster)) {
                for ((&letter, &quality), calls) in
                    letters.iter().zip(qualities).zip(&mut counts.calls[segment.cycles.start..])
                {
                    match letter {
                        b'N' => counts.no_calls += 1,
                        _ => calls[usize::from(quality).min(QUALITIES - 1)] += 1,
                    }
                }
            }
        }
        counts
    }

    pub fn add(&mut self, other: &Self) {
        (self.clusters, self.pure, self.no_calls) =
            (self.clusters + other.clusters, self.pure + other.pure, self.no_calls + other.no_calls);
        self.calls.resize(self.calls.len().max(other.calls.len()), [0; QUALITIES]);
        self.calls.as_flattened_mut().iter_mut().zip(other.calls.as_flattened()).for_each(|(sum, more)| *sum += more);
    }

    fn by_quality(&self) -> [u64; QUALITIES] {
        std::array::from_fn(|quality| self.calls.iter().map(|cycle| cycle[quality]).sum())
    }

    fn figures(&self) -> CallFigures {
        let by_quality = self.by_quality();
        let (bases, expected_error_rate) = expectation(&by_quality);
        CallFigures {
            clusters: self.clusters,
            pure_clusters: self.pure,
            bases,
            no_calls: self.no_calls,
            expected_error_rate,
            q30_share: ratio(by_quality.iter().skip(30).sum(), bases),
        }
    }
}

#[derive(Default, Serialize)]
pub struct CallFigures {
    pub clusters: u64,
    pub pure_clusters: u64,
    pub bases: u64,
    pub no_calls: u64,
    pub expected_error_rate: f64,
    pub q30_share: f64,
}

#[derive(Serialize)]
pub struct ReadFigures {
    pub read: String,
    cycles: usize,
    pub phasing: f64,
    pub prephasing: f64,
    residue: f64,
    decay: f64,
}

#[derive(Serialize)]
pub struct TileFigures {
    pub lane: u32,
    pub tile: u32,
    #[serde(flatten)]
    pub figures: CallFigures,
    pub by_read: Vec<ReadFigures>,
}

#[derive(Serialize)]
pub struct Summary {
    method: Method,
    /// It is `None` if saved models were used.
    fit: Option<FitMethod>,
    #[serde(flatten)]
    pub figures: CallFigures,
    pub tiles: Vec<TileFigures>,
    /// The error rate that the qualities predict for each cycle. Cycles count from 1.
    pub expected_error_by_cycle: BTreeMap<usize, f64>,
    pub bases_by_quality: BTreeMap<usize, u64>,
    pub control: Option<Report>,
    #[serde(skip)]
    counts: CallCounts,
}

impl Summary {
    pub(super) fn new(params: &Params) -> Self {
        let (method, fit) = (params.method, params.models.is_none().then_some(params.fit));
        Self {
            method,
            fit,
            figures: CallFigures::default(),
            tiles: Vec::new(),
            expected_error_by_cycle: BTreeMap::new(),
            bases_by_quality: BTreeMap::new(),
            control: None,
            counts: CallCounts::default(),
        }
    }

    pub(super) fn add_tile(&mut self, model: &TileModel, structure: &ReadStructure, counts: &CallCounts) {
        let of_read = |(read, segment): (&ReadModel, &ReadSegment)| {
            let typical = |values: Vec<f64>| rounded(median(values).unwrap_or(0.0));
            ReadFigures {
                read: segment.label.clone(),
                cycles: read.cycles.len(),
                phasing: rounded(read.phasing),
                prephasing: rounded(read.prephasing),
                residue: typical(read.cycles.iter().map(|it| it.residue).collect()),
                decay: typical(read.cycles.windows(2).map(|it| 1.0 - it[1].brightness / it[0].brightness).collect()),
            }
        };
        let by_read = model.reads.iter().zip(&structure.segments).map(of_read).collect();
        self.tiles.push(TileFigures { lane: model.lane, tile: model.tile, figures: counts.figures(), by_read });
        self.counts.add(counts);
        self.figures = self.counts.figures();
        let cycles = (1..).zip(self.counts.calls.iter().map(|it| expectation(it)));
        self.expected_error_by_cycle =
            cycles.filter_map(|(cycle, (bases, rate))| (bases > 0).then_some((cycle, rate))).collect();
        self.bases_by_quality = self.counts.by_quality().into_iter().enumerate().filter(|it| it.1 > 0).collect();
    }

    pub(super) fn judge(&self, verdict: &mut Verdict) {
        let CallFigures { clusters, pure_clusters, bases, .. } = self.figures;
        if bases == 0 {
            return verdict.fail("no_signal", "there is no cluster, or all are blank");
        } else if (pure_clusters as f64) < MIN_PURE_FRACTION * clusters as f64 {
            verdict.warn(
                "few_pure_clusters",
                format!("only {pure_clusters} of {clusters} clusters pass the purity filter"),
            );
        }
        if self.control.as_ref().is_some_and(|control| control.reads == 0) {
            verdict.warn("no_control_reads", "no read maps to the control");
        }
    }
}
