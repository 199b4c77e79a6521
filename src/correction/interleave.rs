//! Lets several reads take turns on one thread, so that one read is decoded while another waits for memory. `decode`
//! runs its reads as such coroutines, which pause after each prefetch.

use std::pin::Pin;
use std::task::{Context, Poll, Waker};

/// The number of coroutines. It is enough that a cache line has arrived when a coroutine's turn comes again.
const COROUTINES: usize = 8;

/// Gives the other coroutines a turn. Call it between prefetching memory and reading it.
pub async fn pause() {
    let mut has_paused = false;
    std::future::poll_fn(|_| if std::mem::replace(&mut has_paused, true) { Poll::Ready(()) } else { Poll::Pending })
        .await
}

/// Starts [`COROUTINES`] copies of a coroutine, and runs them to their ends in a fixed order of turns.
pub fn interleave<F: Future<Output = ()>>(coroutine: impl Fn() -> F) {
    let mut coroutines: Vec<Pin<Box<F>>> = (0..COROUTINES).map(|_| Box::pin(coroutine())).collect();
    let context = &mut Context::from_waker(Waker::noop());
    while !coroutines.is_empty() {
        coroutines.retain_mut(|coroutine| coroutine.as_mut().poll(context).is_pending());
    }
}
