//! Parallel work with results in input order and bounded memory.

use std::collections::BTreeMap;
use std::panic::{AssertUnwindSafe, catch_unwind, resume_unwind};
use std::sync::mpsc;

use crate::error::Result;

/// Runs `work` on every job, on all threads, and hands the results to `take` in the jobs' order.
///
/// The calling thread reads and writes, and works too whenever it is ahead, so `-t N` means N busy threads.
pub fn map_in_order<J: Send, R: Send>(
    mut jobs: impl Iterator<Item = Result<J>>,
    work: impl Fn(J) -> Result<R> + Sync,
    mut take: impl FnMut(R) -> Result<()>,
) -> Result<()> {
    // Enough queued that the others stay busy while the caller is inside a job of its own.
    let most_in_flight = 3 * rayon::current_num_threads();
    let (sender, receiver) = mpsc::channel();
    let work = &work;
    rayon::in_place_scope_fifo(|scope| {
        let (mut started, mut taken, mut exhausted) = (0, 0, false);
        let mut early = BTreeMap::new();
        while !exhausted || taken < started {
            if !exhausted && started - taken < most_in_flight {
                if let Some(job) = jobs.next().transpose()? {
                    let (sender, number) = (sender.clone(), started);
                    scope.spawn_fifo(move |_| {
                        // A panic must reach the caller, which would otherwise wait for ever.
                        let _ = sender.send((number, catch_unwind(AssertUnwindSafe(|| work(job)))));
                    });
                    started += 1;
                } else {
                    exhausted = true;
                }
            } else if rayon::yield_now() != Some(rayon::Yield::Executed) {
                // Wake now and then: a running job may offer parts of itself.
                early.extend(receiver.recv_timeout(std::time::Duration::from_micros(200)));
            }
            early.extend(receiver.try_iter());
            while let Some(outcome) = early.remove(&taken) {
                take(outcome.unwrap_or_else(|panic| resume_unwind(panic))?)?;
                taken += 1;
            }
        }
        Ok(())
    })
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::error::Error;

    #[test]
    fn results_keep_their_order_when_early_jobs_are_slow() {
        for threads in [1, 3] {
            let mut seen = Vec::new();
            let pool = rayon::ThreadPoolBuilder::new().num_threads(threads).build().unwrap();
            let work = |job: u64| {
                std::thread::sleep(std::time::Duration::from_micros(500 * (3 - job % 4)));
                Ok(job * job)
            };
            let take = |result| {
                seen.push(result);
                Ok(())
            };
            pool.install(|| map_in_order((0..40).map(Ok), work, take)).unwrap();
            assert_eq!(seen, (0..40).map(|job| job * job).collect::<Vec<_>>());
        }
    }

    #[test]
    fn the_first_error_ends_an_endless_run() {
        let work = |job: u64| if job >= 5 { Err(Error::Failed(job.to_string())) } else { Ok(()) };
        assert_eq!(map_in_order((0..).map(Ok), work, Ok).unwrap_err().to_string(), "5");
    }
}
