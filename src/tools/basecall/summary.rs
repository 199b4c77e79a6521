//! The figures of a run, and what the user should be told.

use serde::Serialize;

use super::control::Report;
use super::{Called, Fit, Method, Params};
use crate::model::intensity::{ReadModel, TileModel};
use crate::model::tile::{ReadStructure, Segment};
use crate::prob::{Phred, median};
use crate::tools::{Verdict, ratio, rounded};

/// On a good tile, most clusters pass the purity filter.
const MIN_PURE_SHARE: f64 = 0.3;

#[derive(Default)]
pub struct Counts {
    clusters: u64,
    pure: u64,
    no_calls: u64,
    by_quality: Vec<u64>,
}

impl Counts {
    pub fn of(called: &Called) -> Self {
        let (clusters, pure) = (called.clusters.len() as u64, called.is_pure.iter().filter(|&&it| it).count() as u64);
        let mut counts = Self { clusters, pure, no_calls: 0, by_quality: vec![0; 256] };
        for segment in 0..called.segments.len() {
            for [letters, qualities] in (0..called.clusters.len()).map(|cluster| called.read(segment, cluster)) {
                let own = letters.iter().zip(qualities).filter(|it| *it.0 != b'N');
                counts.no_calls += letters.iter().filter(|&&it| it == b'N').count() as u64;
                own.for_each(|it| counts.by_quality[usize::from(*it.1)] += 1);
            }
        }
        counts
    }

    pub fn add(&mut self, other: &Self) {
        (self.clusters, self.pure, self.no_calls) =
            (self.clusters + other.clusters, self.pure + other.pure, self.no_calls + other.no_calls);
        self.by_quality.resize(256, 0);
        self.by_quality.iter_mut().zip(&other.by_quality).for_each(|(sum, more)| *sum += more);
    }

    fn figures(&self) -> Figures {
        let bases: u64 = self.by_quality.iter().sum();
        let errors: f64 =
            self.by_quality.iter().zip(0..=u8::MAX).map(|(&count, it)| count as f64 * Phred(it).error()).sum();
        Figures {
            clusters: self.clusters,
            pure_clusters: self.pure,
            bases,
            no_calls: self.no_calls,
            expected_error_rate: rounded(errors / bases.max(1) as f64),
            q30_share: ratio(self.by_quality.iter().skip(30).sum(), bases),
        }
    }
}

#[derive(Default, Serialize)]
pub struct Figures {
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
    lane: u32,
    tile: u32,
    #[serde(flatten)]
    figures: Figures,
    pub reads: Vec<ReadFigures>,
}

#[derive(Serialize)]
pub struct Summary {
    method: Method,
    /// `None` with a saved model.
    fit: Option<Fit>,
    #[serde(flatten)]
    pub figures: Figures,
    pub tiles: Vec<TileFigures>,
    pub control: Option<Report>,
    #[serde(skip)]
    counts: Counts,
}

impl Summary {
    pub(super) fn new(params: &Params) -> Self {
        let (method, fit) = (params.method, params.models.is_none().then_some(params.fit));
        Self { method, fit, figures: Figures::default(), tiles: Vec::new(), control: None, counts: Counts::default() }
    }

    pub(super) fn add_tile(&mut self, model: &TileModel, structure: &ReadStructure, counts: &Counts) {
        let of_read = |(read, segment): (&ReadModel, &Segment)| {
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
        let reads = model.reads.iter().zip(&structure.segments).map(of_read).collect();
        self.tiles.push(TileFigures { lane: model.lane, tile: model.tile, figures: counts.figures(), reads });
        self.counts.add(counts);
        self.figures = self.counts.figures();
    }

    pub(super) fn judge(&self, verdict: &mut Verdict) {
        let Figures { clusters, pure_clusters, bases, .. } = self.figures;
        if bases == 0 {
            return verdict.fail("no_signal", "there is no cluster, or all are blank");
        } else if (pure_clusters as f64) < MIN_PURE_SHARE * clusters as f64 {
            verdict.warn(
                "few_pure_clusters",
                format!("only {pure_clusters} of {clusters} clusters pass the purity filter"),
            );
        }
        if self.control.as_ref().is_some_and(|control| control.reads == 0) {
            verdict.warn("no_control_reads", "no read is of the control");
        }
    }
}
