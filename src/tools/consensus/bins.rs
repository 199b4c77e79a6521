//! Sums depth and edits along the genome for the summary, in so few bins that a report stays small.

use std::collections::BTreeMap;

use serde::Serialize;

use crate::polish::Stretch;
use crate::stats::ratio;

/// The most bins, which gives each about two pixels on a page.
const MAX_BINS: usize = 500;

/// One bin. The contigs stand end to end, so it may run on from `contig` into the next ones.
#[derive(Debug, Default, Serialize)]
pub struct DepthBin {
    pub contig: String,
    pub start: usize,
    pub length: usize,
    pub depth: f64,
    pub edits: usize,
    pub uncalled: usize,
    /// Those positions, by reason.
    pub reasons: BTreeMap<&'static str, usize>,
    #[serde(skip)]
    depth_sum: u64,
}

pub struct DepthBins {
    /// The number of positions in a bin.
    width: usize,
    /// The number of positions added so far.
    count: usize,
    pub all: Vec<DepthBin>,
}

impl DepthBins {
    pub fn over(length: usize) -> Self {
        Self { width: length.div_ceil(MAX_BINS).max(1), count: 0, all: Vec::new() }
    }

    /// Returns the number of positions without a call in all bins, by reason.
    pub fn uncalled(&self) -> BTreeMap<&'static str, usize> {
        let mut sums = BTreeMap::new();
        self.all
            .iter()
            .flat_map(|bin| &bin.reasons)
            .for_each(|(reason, count)| *sums.entry(*reason).or_default() += count);
        sums
    }

    pub fn add(&mut self, contig: &str, Stretch { range, positions, edits, .. }: &Stretch) {
        let mut done = 0;
        while done < positions.len() {
            if self.count.is_multiple_of(self.width) {
                self.all.push(DepthBin { contig: contig.into(), start: range.start + done, ..DepthBin::default() });
            }
            let bin = &mut self.all[self.count / self.width];
            let own = &positions[done..positions.len().min(done + self.width - bin.length)];
            bin.length += own.len();
            bin.depth_sum += own.iter().map(|it| u64::from(it.depth)).sum::<u64>();
            for run in own.chunk_by(|a, b| a.masking == b.masking) {
                if let Some(reason) = run[0].masking.reason() {
                    bin.uncalled += run.len();
                    *bin.reasons.entry(reason).or_default() += run.len();
                }
            }
            bin.depth = ratio(bin.depth_sum, bin.length as u64);
            (done, self.count) = (done + own.len(), self.count + own.len());
        }
        for edit in edits {
            // An insertion may follow the last position.
            let back = (range.start + done).saturating_sub(edit.start).max(1);
            self.all.get_mut(self.count.saturating_sub(back) / self.width).into_iter().for_each(|bin| bin.edits += 1);
        }
    }
}
