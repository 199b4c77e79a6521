//! Runs work in parallel, with the results in input order and in bounded memory. That order is what makes a command's
//! output the same at any thread count.

use std::collections::HashMap;
use std::panic::{AssertUnwindSafe, catch_unwind, resume_unwind};
use std::sync::{Mutex, MutexGuard, PoisonError, mpsc};
use std::thread::JoinHandle;

use crate::error::{Error, Result};

/// Starts a thread outside the pool, for work that mostly waits.
pub fn spawn<T: Send + 'static>(work: impl FnOnce() -> T + Send + 'static) -> Result<JoinHandle<T>> {
    std::thread::Builder::new().spawn(work).map_err(Error::no_thread)
}

/// Runs `work` on every job, on all threads, and hands the results to `take` in the jobs' order.
///
/// The calling thread reads and writes, and works too whenever it is ahead, so `-t N` means N busy threads.
pub fn map_in_order<J: Send, R: Send>(
    mut jobs: impl Iterator<Item = Result<J>>,
    work: impl Fn(J) -> Result<R> + Sync,
    mut take: impl FnMut(R) -> Result<()>,
) -> Result<()> {
    // Enough jobs are queued that the other threads stay busy while the caller is inside a job of its own.
    let most_in_flight = 3 * rayon::current_num_threads();
    let (waiting, done) = (Slots::new(most_in_flight), Slots::new(most_in_flight));
    schedule(
        most_in_flight,
        &mut |number| Ok(jobs.next().transpose()?.map(|job| waiting.put(number, job)).is_some()),
        &|number| work(waiting.take(number)).map(|result| done.put(number, result)),
        &mut |number| take(done.take(number)),
    )
}

/// A ring that holds the jobs in flight, or their results, by number.
struct Slots<T>(Vec<Mutex<Option<T>>>);

impl<T> Slots<T> {
    fn new(count: usize) -> Self {
        Self(std::iter::repeat_with(Mutex::default).take(count).collect())
    }

    fn slot(&self, number: usize) -> MutexGuard<'_, Option<T>> {
        self.0[number % self.0.len()].lock().unwrap_or_else(PoisonError::into_inner)
    }

    fn put(&self, number: usize, item: T) {
        *self.slot(number) = Some(item);
    }

    fn take(&self, number: usize) -> T {
        self.slot(number).take().expect("a slot is filled before it is taken")
    }
}

/// The loop of [`map_in_order`], which knows jobs only by number so that it is compiled once. `prepare` returns whether
/// there is a job of that number.
fn schedule(
    most_in_flight: usize,
    prepare: &mut dyn FnMut(usize) -> Result<bool>,
    work: &(dyn Fn(usize) -> Result<()> + Sync),
    take: &mut dyn FnMut(usize) -> Result<()>,
) -> Result<()> {
    let (sender, receiver) = mpsc::channel();
    rayon::in_place_scope_fifo(|scope| {
        let (mut started, mut taken, mut exhausted) = (0, 0, false);
        let mut early = HashMap::new();
        while !exhausted || taken < started {
            if !exhausted && started - taken < most_in_flight {
                if prepare(started)? {
                    let (sender, number) = (sender.clone(), started);
                    scope.spawn_fifo(move |_| {
                        // A panic must reach the caller, which would otherwise wait for ever.
                        let _ = sender.send((number, catch_unwind(AssertUnwindSafe(|| work(number)))));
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
                outcome.unwrap_or_else(|panic| resume_unwind(panic))?;
                take(taken)?;
                taken += 1;
            }
        }
        Ok(())
    })
}

/// Gives each item to `take` on another thread, while the caller makes the next. It suits two steps that must each run
/// in order.
pub fn hand_over<T: Send>(
    mut items: impl Iterator<Item = Result<T>>,
    mut take: impl FnMut(T) -> Result<()> + Send,
) -> Result<()> {
    let mut next = items.next();
    while let Some(item) = next.transpose()? {
        let mut outcome = Ok(());
        next = rayon::in_place_scope(|scope| {
            scope.spawn(|_| outcome = take(item));
            items.next()
        });
        outcome?;
    }
    Ok(())
}

#[cfg(test)]
mod tests {
    use super::*;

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
    fn items_are_handed_over_in_order_until_either_side_fails() {
        let fail_at = |end: u64, item: u64| if item == end { Err(Error::Failed(item.to_string())) } else { Ok(item) };
        for (threads, last_made, last_taken) in [(1, 5, 9), (3, 5, 9), (1, 9, 5), (3, 6, 5)] {
            let (mut seen, pool) = (Vec::new(), rayon::ThreadPoolBuilder::new().num_threads(threads).build().unwrap());
            let take = |item| fail_at(last_taken, item).map(|item| seen.push(item));
            let error = pool.install(|| hand_over((0..).map(|item| fail_at(last_made, item)), take)).unwrap_err();
            assert_eq!((seen, error.to_string()), (vec![0, 1, 2, 3, 4], "5".into()));
        }
    }

    #[test]
    fn the_first_error_ends_an_endless_run() {
        let work = |job: u64| if job >= 5 { Err(Error::Failed(job.to_string())) } else { Ok(()) };
        assert_eq!(map_in_order((0..).map(Ok), work, Ok).unwrap_err().to_string(), "5");
    }
}
