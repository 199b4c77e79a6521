//! How a limit on memory is shared out. No share changes a result.

use super::table::Table;

/// The program itself, the readers and writers, and the sample of reads.
const FIXED_BYTES: usize = 28 << 20;

/// The pages that one thread has in flight.
const THREAD_BYTES: usize = 8 << 20;

/// Per thread: enough to sum a partition at once, or to buffer a thousand.
const WORK_BYTES: usize = 16 << 20;

#[derive(Clone, Copy, Debug, Default)]
pub struct Memory {
    pub limit: Option<usize>,
}

impl Memory {
    pub const MIN_LIMIT: usize = 64 << 20;

    /// More threads than this would take over half of what the fixed part leaves.
    pub fn max_threads(self) -> usize {
        self.limit.map_or(usize::MAX, |limit| (limit.saturating_sub(FIXED_BYTES) / (2 * THREAD_BYTES)).max(1))
    }

    /// What is left for buffers and tables.
    pub fn free(self) -> usize {
        let taken = FIXED_BYTES + THREAD_BYTES * rayon::current_num_threads();
        self.limit.map_or(usize::MAX, |limit| limit.saturating_sub(taken))
    }

    pub fn buffers(self) -> usize {
        (self.free() / 4).min(WORK_BYTES * rayon::current_num_threads())
    }

    fn work(self) -> usize {
        self.limit.map_or(usize::MAX, |_| self.buffers().max(self.free() / 16))
    }

    /// For summing, and for the table.
    pub(super) fn for_contexts(self) -> (usize, usize) {
        (self.work(), self.limit.map_or(usize::MAX, |_| self.free() - self.work()))
    }

    pub(super) fn for_forks(self, contexts: &Table) -> (usize, usize) {
        (self.work(), self.for_contexts().1 - contexts.resident_bytes())
    }
}
