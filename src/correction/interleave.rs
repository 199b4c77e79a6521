//! Several reads take turns on one thread, so that one's wait for memory is another's time to work.

use std::pin::Pin;
use std::task::{Context, Poll, Waker};

/// Enough that a cache line has arrived when a lane's turn comes again.
const LANES: usize = 8;

/// Gives the other lanes a turn. Call it between asking for memory and reading it.
pub async fn pause() {
    let mut has_paused = false;
    std::future::poll_fn(|_| if std::mem::replace(&mut has_paused, true) { Poll::Ready(()) } else { Poll::Pending })
        .await
}

/// Runs some lanes to their ends, in a fixed order of turns.
pub fn interleave<F: Future<Output = ()>>(lane: impl Fn() -> F) {
    let mut lanes: Vec<Pin<Box<F>>> = (0..LANES).map(|_| Box::pin(lane())).collect();
    let context = &mut Context::from_waker(Waker::noop());
    while !lanes.is_empty() {
        lanes.retain_mut(|lane| lane.as_mut().poll(context).is_pending());
    }
}
