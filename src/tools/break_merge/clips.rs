//! Finds the positions on a contig at which many reads are clipped. `audit` makes a suspect of each.

use std::cmp::Reverse;
use std::ops::Range;

use super::spans::{ContigSpan, ContigSpans, NEAR, widened};
use crate::scaffold::{MAX_FALSE_END, MIN_FLANK};
use crate::stats::poisson_cdf;

/// Reads that leave a contig at one border do so within this many bases of each other.
const SAME_BORDER: usize = 150;

/// A cluster needs this many clipped reads, and this fraction of the reads there. Poor read ends and chimeras are fewer
/// and fall anywhere.
const MIN_CLIPPED_READS: usize = 2;
const MIN_CLIPPED_FRACTION: f64 = 0.15;

/// A rare genome's reads may be a smaller fraction, if so many would coincide at random at less than one position in a
/// million.
const MAX_P_VALUE: f64 = 1e-6;

/// A position at which many reads are clipped on the same side.
pub struct ClipCluster {
    pub position: usize,
    /// The side of their spans at which the reads are clipped: 0 for the start, 1 for the end.
    pub side: usize,
}

/// Returns a contig's clusters, in order. None is reported within its last bases, since joining trims those.
pub fn clusters(spans: &ContigSpans, length: usize) -> Vec<ClipCluster> {
    let mut clusters = Vec::new();
    for side in 0..2 {
        let mut borders = Vec::from_iter(spans.all.iter().filter(|it| it.is_clipped[side]).map(|it| it.border(side)));
        borders.sort_unstable();
        let background_rate =
            (SAME_BORDER * borders.len()) as f64 / spans.all.iter().map(|it| it.range.len() as f64).sum::<f64>();
        let are_many = |clipped: usize, all: usize| {
            clipped as f64 >= MIN_CLIPPED_FRACTION * all as f64
                || 1.0 - poisson_cdf(clipped - 1, background_rate * all as f64) < MAX_P_VALUE
        };
        let from = |first: usize| &borders[first..borders.partition_point(|&it| it <= borders[first] + SAME_BORDER)];
        let mut windows = Vec::from_iter((0..borders.len()).map(from).filter(|own| own.len() >= MIN_CLIPPED_READS));
        windows.sort_by_key(|own| Reverse(own.len()));
        let mut taken = std::collections::BTreeSet::new();
        for own in windows {
            let position = own[own.len() / 2];
            let inside = if side == 0 { position + SAME_BORDER } else { position.saturating_sub(SAME_BORDER) };
            if taken.range(widened(&(position..position), NEAR)).next().is_none()
                && are_many(own.len(), spans.touching(inside..inside).count())
            {
                taken.insert(position);
            }
        }
        let inner = taken.into_iter().filter(|&it| it.min(length - it) > MAX_FALSE_END);
        clusters.extend(inner.map(|position| ClipCluster { position, side }));
    }
    clusters.sort_by_key(|cluster| cluster.position);
    clusters
}

impl ClipCluster {
    /// Returns the interval that reads must span to support the contig here. If some reads that get here entered the
    /// contig at another cluster, they are of another copy, and what lies between is a repeat.
    pub fn place(&self, spans: &ContigSpans, all: &[ClipCluster]) -> Range<usize> {
        let (own, other) = (self.position, 1 - self.side);
        let reaching = Vec::from_iter(spans.touching(widened(&(own..own), SAME_BORDER)));
        let distance =
            |position: usize| if self.side == 1 { own.saturating_sub(position) } else { position.saturating_sub(own) };
        let furthest = reaching.iter().map(|span| distance(span.border(other))).max().unwrap_or(0);
        let is_border = |cluster: &&ClipCluster| {
            let joins =
                |it: &&&ContigSpan| it.is_clipped[other] && it.border(other).abs_diff(cluster.position) <= SAME_BORDER;
            reaching.iter().filter(joins).count() >= MIN_CLIPPED_READS
        };
        let behind =
            all.iter().filter(|it| it.side == other && (1..=furthest + MIN_FLANK).contains(&distance(it.position)));
        let border = behind.filter(is_border).max_by_key(|it| distance(it.position)).map_or(own, |it| it.position);
        border.min(own)..border.max(own)
    }
}
