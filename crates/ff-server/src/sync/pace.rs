//! How fast a client takes its views, and whether that is fast enough.

use std::time::Duration;

use ff_core::Timestamp;
use ff_sync::wire::Throttle;
use tokio::time::{Instant, sleep_until};

const DEFAULT_RATE: u64 = 100;
/// Timers are coarser than the gaps of a high rate, so this much lateness is made up for.
const SLACK: Duration = Duration::from_millis(20);

/// The rate that the client has asked for.
#[derive(Default)]
pub(super) struct Pace {
    /// The time that one document takes, and when the next may go.
    limit: Option<(Duration, Instant)>,
}

impl Pace {
    pub(super) fn set(&mut self, asked: &Throttle) {
        let rate = if asked.suggested_rate == 0 { DEFAULT_RATE } else { asked.suggested_rate };
        tracing::debug!(asked.throttle, asked.queue_depth, rate, "a sync client set its pace");
        self.limit = asked.throttle.then(|| (Duration::from_nanos(1_000_000_000 / rate), Instant::now()));
    }

    pub(super) fn spend(&mut self, documents: u16) {
        if let Some((each, next)) = &mut self.limit {
            *next = (*next + SLACK).max(Instant::now()) - SLACK + *each * documents.into();
        }
    }

    pub(super) async fn wait(&self) {
        if let Some((_, next)) = self.limit.filter(|(_, next)| *next > Instant::now()) {
            sleep_until(next).await;
        }
    }
}

/// How far a view's changes trail the store. Only growth counts, so a client that returns after hours may catch up.
pub(super) struct Lag {
    started: Instant,
    least_ms: i128,
}

impl Lag {
    pub(super) fn new() -> Self {
        Self { started: Instant::now(), least_ms: i128::MAX }
    }

    /// Whether it has grown by more than `limit`, now that the change made `at` is next.
    pub(super) fn has_grown(&mut self, at: Timestamp, limit: Duration) -> bool {
        let lag_ms = self.started.elapsed().as_millis().cast_signed() - i128::from(at.as_millis());
        self.least_ms = self.least_ms.min(lag_ms);
        lag_ms - self.least_ms > limit.as_millis().cast_signed()
    }
}
