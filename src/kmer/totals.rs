//! Sums up a set of reads: their number, their lengths and the range of their qualities. `survey` fills this in.

/// The counts and ranges that describe a set of reads.
#[derive(Clone, Debug, Default)]
pub struct ReadTotals {
    pub reads: u64,
    pub pairs: u64,
    pub bases: u64,
    /// The length of the longest read.
    pub longest: usize,
    /// The number of reads, other than empty ones, that came without qualities.
    pub without_qualities: u64,
    /// The lowest and the highest stated quality, if any read has qualities.
    pub qualities: Option<(u8, u8)>,
}

impl ReadTotals {
    pub(super) fn add(&mut self, other: &Self) {
        self.reads += other.reads;
        self.pairs += other.pairs;
        self.bases += other.bases;
        self.longest = self.longest.max(other.longest);
        self.without_qualities += other.without_qualities;
        self.qualities = self.qualities.into_iter().chain(other.qualities).reduce(|a, b| (a.0.min(b.0), a.1.max(b.1)));
    }

    pub fn mean_length(&self) -> f64 {
        self.bases as f64 / self.reads.max(1) as f64
    }

    /// Whether qualities tell good bases from poor ones.
    pub fn qualities_vary(&self) -> bool {
        self.qualities.is_some_and(|(lowest, highest)| lowest < highest)
    }
}
