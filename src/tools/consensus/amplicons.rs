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
    /// The stretch that only this amplicon covers, or failing that its whole insert, in BED coordinates. Across a
    /// circle's origin, the end is before the start.
    pub start: usize,
    pub end: usize,
    pub depth: f64,
    #[serde(skip)]
    contig_index: usize,
    /// That stretch, before the origin and after it.
    #[serde(skip)]
    parts: [Range<usize>; 2],
    /// The sum of the depths so far, and the number of positions.
    #[serde(skip)]
    sums: (u64, u64),
}

pub struct AmpliconDepths(Vec<AmpliconDepth>);

impl AmpliconDepths {
    pub fn new(genome: &Genome, amplicons: &[Amplicon]) -> Self {
        let depth = |amplicon: &Amplicon| {
            let (contig, contig_index) = (&genome.contigs()[amplicon.contig], amplicon.contig);
            let length = contig.length;
            // The circle is unrolled three times, and the amplicon is taken in the middle turn.
            let in_turn = |amplicon: &Amplicon, turn: usize| {
                let Range { start, end } = amplicon.insert(length);
                start + turn * length..end + turn * length
            };
            let insert = in_turn(amplicon, 1);
            let neighbours = amplicons.iter().filter(|other| other.contig == contig_index && *other != amplicon);
            let mut own = insert.clone();
            for other in neighbours.flat_map(|other| [0, 1, 2].map(|turn| in_turn(other, turn))) {
                own.start = if other.start < insert.start { own.start.max(other.end) } else { own.start };
                own.end = if other.end > insert.end { own.end.min(other.start) } else { own.end };
            }
            let own = if own.is_empty() { insert } else { own };
            let start = own.start % length.max(1);
            let parts = [start..length.min(start + own.len()), 0..(start + own.len()).saturating_sub(length)];
            let (name, end) = (amplicon.name.clone(), parts[usize::from(!parts[1].is_empty())].end);
            AmpliconDepth { name, contig: contig.label(), start, end, depth: 0.0, contig_index, parts, sums: (0, 0) }
        };
        Self(amplicons.iter().map(depth).collect())
    }

    pub fn add(&mut self, Stretch { locus, range, positions, .. }: &Stretch) {
        for AmpliconDepth { parts, sums, .. } in self.0.iter_mut().filter(|it| it.contig_index == locus.contig) {
            for position in parts.iter().flat_map(|part| part.start.max(range.start)..part.end.min(range.end)) {
                *sums = (sums.0 + u64::from(positions[position - range.start].depth), sums.1 + 1);
            }
        }
    }

    /// Returns the mean depths. Amplicons outside the called region are left out.
    pub fn finish(self) -> Vec<AmpliconDepth> {
        let seen = self.0.into_iter().filter(|amplicon| amplicon.sums.1 > 0);
        seen.map(|amplicon| AmpliconDepth { depth: ratio(amplicon.sums.0, amplicon.sums.1), ..amplicon }).collect()
    }
}
