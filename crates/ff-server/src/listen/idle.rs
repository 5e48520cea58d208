//! Lets a connection rest between requests for longer than a client may take over a request's head.
//!
//! Hyper has one timeout for both. It starts when the last answer has been sent, and hyper uses its timer for nothing
//! else. This timer makes it the idle time at first, and the time for a head once a byte has arrived.

use std::{
    pin::Pin,
    sync::{
        Arc,
        atomic::{AtomicBool, Ordering::Relaxed},
    },
    task::{Context, Poll},
    time::{Duration, Instant},
};

use hyper::rt::{Sleep, Timer};
use tokio::time;

/// The timer of one connection.
pub(super) struct HeadTimer {
    idle: Duration,
    /// The socket sets it whenever it reads.
    received: Arc<AtomicBool>,
    /// A connection that has never sent a request gets no idle time.
    has_served: AtomicBool,
}

impl HeadTimer {
    pub(super) fn new(idle: Duration, received: Arc<AtomicBool>) -> Self {
        Self { idle, received, has_served: AtomicBool::new(false) }
    }
}

impl Timer for HeadTimer {
    fn sleep(&self, for_head: Duration) -> Pin<Box<dyn Sleep>> {
        let is_idle = self.has_served.swap(true, Relaxed);
        self.received.store(false, Relaxed);
        Box::pin(HeadDeadline {
            sleep: Box::pin(time::sleep(if is_idle { self.idle } else { for_head })),
            once_received: is_idle.then_some(for_head),
            received: self.received.clone(),
        })
    }

    fn sleep_until(&self, deadline: Instant) -> Pin<Box<dyn Sleep>> {
        self.sleep(deadline.saturating_duration_since(self.now()))
    }
}

struct HeadDeadline {
    sleep: Pin<Box<time::Sleep>>,
    /// While the connection is idle, the time that the next head will get.
    once_received: Option<Duration>,
    received: Arc<AtomicBool>,
}

impl Future for HeadDeadline {
    type Output = ();

    // Hyper polls this after each read that leaves a head incomplete, so a read needs no waker here.
    fn poll(mut self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<()> {
        if self.received.load(Relaxed)
            && let Some(for_head) = self.once_received.take()
        {
            self.sleep.set(time::sleep(for_head));
        }
        self.sleep.as_mut().poll(cx)
    }
}

impl Sleep for HeadDeadline {}
