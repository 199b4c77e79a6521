//! Divides the limit of `--max-memory` among threads, buffers and tables. What does not fit goes to scratch space, so
//! the limit never changes a result.

use super::table::ContextTable;

/// The memory set aside for the program itself, the readers and writers, and the sample of reads.
const FIXED_BYTES: usize = 28 << 20;

/// The memory set aside for the pages that one thread has in flight.
const THREAD_BYTES: usize = 8 << 20;

/// The most buffer memory that a thread is given: enough to sum a partition at once, or to buffer a thousand
/// partitions.
const WORK_BYTES: usize = 16 << 20;

/// A memory budget.
#[derive(Clone, Copy, Debug, Default)]
pub struct Memory {
    /// The limit in bytes, if there is one.
    pub limit: Option<usize>,
}

impl Memory {
    pub const MIN_LIMIT: usize = 64 << 20;

    /// Returns the most threads to use. More would take over half of what [`FIXED_BYTES`] leaves.
    pub fn max_threads(self) -> usize {
        self.limit.map_or(usize::MAX, |limit| (limit.saturating_sub(FIXED_BYTES) / (2 * THREAD_BYTES)).max(1))
    }

    /// Returns the bytes that are left for buffers and tables.
    pub fn free(self) -> usize {
        let taken = FIXED_BYTES + THREAD_BYTES * rayon::current_num_threads();
        self.limit.map_or(usize::MAX, |limit| limit.saturating_sub(taken))
    }

    /// Returns the bytes that all threads' write buffers may take together.
    pub fn buffers(self) -> usize {
        (self.free() / 4).min(WORK_BYTES * rayon::current_num_threads())
    }

    /// Returns the bytes that summing the partitions may take.
    fn work(self) -> usize {
        self.limit.map_or(usize::MAX, |_| self.buffers().max(self.free() / 16))
    }

    /// Returns the bytes for summing the shortest contexts, and those for their table.
    pub(super) fn for_contexts(self) -> (usize, usize) {
        (self.work(), self.limit.map_or(usize::MAX, |_| self.free() - self.work()))
    }

    /// Returns the same two figures for the longer contexts, whose table gets what the main index has left.
    pub(super) fn for_forks(self, contexts: &ContextTable) -> (usize, usize) {
        (self.work(), self.for_contexts().1 - contexts.resident_bytes())
    }
}
