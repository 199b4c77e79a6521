//! Counts how often contexts have a rival, and with what support. `contexts` gathers these counts as it builds the main
//! index, and the branching model is fitted to them.

use super::weight::{BaseSupport, CODES};

/// The supports seen in one partition of the contexts, before they are added to the [`BranchCounts`].
#[derive(Default)]
pub struct PartitionSupports {
    /// The code of the best base's support, for every side.
    best: Vec<u8>,
    /// For every rival with any support, the codes of the best base's support and of its own.
    rivals: Vec<[u8; 2]>,
}

impl PartitionSupports {
    /// Adds one side of a context, given the sum of weights for each base.
    #[inline]
    pub fn add(&mut self, mut sums: [u32; 4]) {
        let best = sums.into_iter().fold(0, u32::max);
        self.best.push(BaseSupport::of(best).0);
        if sums.iter().filter(|&&sum| sum > 0).count() > 1 {
            sums.sort_unstable();
            let rivals = sums[..3].iter().filter(|&&sum| sum > 0);
            self.rivals.extend(rivals.map(|&sum| [best, sum].map(|sum| BaseSupport::of(sum).0)));
        }
    }
}

/// A histogram over all sides of contexts, indexed by the support of the best base and then by that of another base.
/// Each side counts three times, once for each other base.
pub struct BranchCounts(pub Vec<[u64; CODES]>);

impl Default for BranchCounts {
    fn default() -> Self {
        Self(vec![[0; CODES]; CODES])
    }
}

impl BranchCounts {
    pub fn add(&mut self, seen: &PartitionSupports) {
        seen.best.iter().for_each(|&best| self.0[usize::from(best)][0] += 3);
        for &[best, rival] in &seen.rivals {
            self.0[usize::from(best)][0] -= 1;
            self.0[usize::from(best)][usize::from(rival)] += 1;
        }
    }
}
