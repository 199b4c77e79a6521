//! The places where many reads are clipped.

use std::cmp::Reverse;
use std::ops::Range;

use super::spans::{NEAR, Span, Spans, widened};
use crate::scaffold::{MAX_FALSE_END, MIN_FLANK};
use crate::stats::poisson_cdf;

/// Reads that leave at one border do so this close together.
const SAME_BORDER: usize = 150;

/// They are at least so many, and this share of the reads there. Poor ends and chimeras are fewer and fall anywhere.
const MIN_CLIPPED_READS: usize = 2;
const MIN_CLIPPED_SHARE: f64 = 0.15;

/// A rare genome's reads may be a smaller share, if chance gives so many to less than one place in a million.
const MAX_CHANCE: f64 = 1e-6;

pub struct Cluster {
    pub position: usize,
    /// The side of their spans at which the reads are clipped.
    pub side: usize,
}

/// In order. Joining trims a contig's last bases, so those have none.
pub fn clusters(spans: &Spans, length: usize) -> Vec<Cluster> {
    let mut clusters = Vec::new();
    for side in 0..2 {
        let mut borders = Vec::from_iter(spans.all.iter().filter(|it| it.is_clipped[side]).map(|it| it.border(side)));
        borders.sort_unstable();
        let by_chance =
            (SAME_BORDER * borders.len()) as f64 / spans.all.iter().map(|it| it.range.len() as f64).sum::<f64>();
        let are_many = |clipped: usize, all: usize| {
            clipped as f64 >= MIN_CLIPPED_SHARE * all as f64
                || 1.0 - poisson_cdf(clipped - 1, by_chance * all as f64) < MAX_CHANCE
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
        clusters.extend(inner.map(|position| Cluster { position, side }));
    }
    clusters.sort_by_key(|cluster| cluster.position);
    clusters
}

impl Cluster {
    /// The stretch that reads must span to bear the contig out here. If some of those that get here came onto the
    /// contig at another cluster, they are of another copy, and what lies between is a repeat.
    pub fn place(&self, spans: &Spans, all: &[Cluster]) -> Range<usize> {
        let (own, other) = (self.position, 1 - self.side);
        let reaching = Vec::from_iter(spans.touching(widened(&(own..own), SAME_BORDER)));
        let distance =
            |position: usize| if self.side == 1 { own.saturating_sub(position) } else { position.saturating_sub(own) };
        let furthest = reaching.iter().map(|span| distance(span.border(other))).max().unwrap_or(0);
        let is_border = |cluster: &&Cluster| {
            let joins =
                |it: &&&Span| it.is_clipped[other] && it.border(other).abs_diff(cluster.position) <= SAME_BORDER;
            reaching.iter().filter(joins).count() >= MIN_CLIPPED_READS
        };
        let behind =
            all.iter().filter(|it| it.side == other && (1..=furthest + MIN_FLANK).contains(&distance(it.position)));
        let border = behind.filter(is_border).max_by_key(|it| distance(it.position)).map_or(own, |it| it.position);
        border.min(own)..border.max(own)
    }
}
