//! Measures the depth of each amplicon of `--primers`, for the summary and for the warning about dropped amplicons.

use std::ops::Range;

use serde::Serialize;

use crate::polish::{Amplicon, Stretch};
use crate::stats::ratio;
use crate::stream::Genome;

#[derive(Debug, Serialize)]
pub struct AmpliconDepth {
    pub name: String,
    pub contig: String,
    /// The stretch that only this amplicon covers, or failing that its whole insert, in BED coordinates.
    pub start: usize,
    pub end: usize,
    pub depth: f64,
    #[serde(skip)]
    contig_index: usize,
    /// The sum of the depths so far, and the number of positions.
    #[serde(skip)]
    sums: (u64, u64),
}

pub struct AmpliconDepths(Vec<AmpliconDepth>);

impl AmpliconDepths {
    pub fn new(genome: &Genome, amplicons: &[Amplicon]) -> Self {
        let depth = |amplicon: &Amplicon| {
            let insert = amplicon.insert();
            let neighbours = || amplicons.iter().filter(|other| other.contig == amplicon.contig).map(Amplicon::insert);
            let start = neighbours()
                .filter(|other| other.start < insert.start)
                .map(|other| other.end)
                .fold(insert.start, usize::max);
            let end = neighbours()
                .filter(|other| other.end > insert.end)
                .map(|other| other.start)
                .fold(insert.end, usize::min);
            let Range { start, end } = if start < end { start..end } else { insert };
            let (name, contig) = (amplicon.name.clone(), genome.contigs()[amplicon.contig].label());
            AmpliconDepth { name, contig, start, end, depth: 0.0, contig_index: amplicon.contig, sums: (0, 0) }
        };
        Self(amplicons.iter().map(depth).collect())
    }

    pub fn add(&mut self, Stretch { locus, range, positions, .. }: &Stretch) {
        for amplicon in self.0.iter_mut().filter(|amplicon| amplicon.contig_index == locus.contig) {
            for position in amplicon.start.max(range.start)..amplicon.end.min(range.end) {
                amplicon.sums =
                    (amplicon.sums.0 + u64::from(positions[position - range.start].depth), amplicon.sums.1 + 1);
            }
        }
    }

    /// Returns the mean depths. Amplicons outside the called region are left out.
    pub fn finish(self) -> Vec<AmpliconDepth> {
        let seen = self.0.into_iter().filter(|amplicon| amplicon.sums.1 > 0);
        seen.map(|amplicon| AmpliconDepth { depth: ratio(amplicon.sums.0, amplicon.sums.1), ..amplicon }).collect()
    }
}
