//! The loop that makes time pass in the store, and the test clock that skips it.

use std::{collections::HashMap, convert::Infallible, time::Duration};

use ff_core::{EngineError, Hint, Maintained, Result};
use tokio::time::{Instant, sleep_until};

use super::Client;
use crate::backoff::Backoff;

/// The least time between passes that find nothing, however many hints arrive.
const IDLE_PASS_GAP: Duration = Duration::from_millis(5);

/// How often a failure that lasts is logged again. Passes meet it every second.
const WARNING_GAP: Duration = Duration::from_secs(30);

/// The partial failures that were logged lately.
#[derive(Default)]
struct Warnings(HashMap<String, Instant>);

impl Warnings {
    /// Those of `failures` that are to be logged now.
    fn due<'a>(&mut self, failures: &'a [String], now: Instant) -> Vec<&'a String> {
        self.0.retain(|_, logged| now < *logged + WARNING_GAP);
        let due: Vec<_> = failures.iter().filter(|failure| !self.0.contains_key(*failure)).collect();
        self.0.extend(due.iter().map(|failure| ((*failure).clone(), now)));
        due
    }
}

impl Client {
    /// Runs maintenance until it is dropped, and tells `report` of each pass. Every worker does this unasked.
    ///
    /// It sleeps until the next timer is due, a hint says that one is due sooner, or a second has passed.
    pub async fn maintain(&self, mut report: impl FnMut(&Result<Maintained>)) -> Infallible {
        let (mut due, mut backoff) = (self.backend().hints().watch(Hint::Due), Backoff::default());
        let mut warnings = Warnings::default();
        loop {
            let started = Instant::now();
            let pass = self.maintain_once().await;
            report(&pass);
            let Ok(pass) = pass.inspect_err(|error| tracing::warn!(%error, "maintenance failed")) else {
                backoff.pause().await;
                continue;
            };
            backoff.reset();
            for error in warnings.due(&pass.failures, started) {
                tracing::warn!(%error, "part of maintenance failed");
            }
            match pass.next_due_ms {
                Some(0) => tokio::task::yield_now().await,
                next => due.wait(next.map_or(Duration::MAX, Duration::from_millis)).await,
            }
            if pass.handled == 0 && started.elapsed() < IDLE_PASS_GAP {
                sleep_until(started + IDLE_PASS_GAP).await;
            }
        }
    }

    /// For tests: moves the store's clock forward, and returns when all that became due has happened.
    ///
    /// It needs `sqlite::memory:` or `test_clock=true` in the URL. Leases run out as they would in that time.
    pub async fn advance_clock(&self, by: Duration) -> Result<()> {
        let missing = || EngineError::configuration("this store has no test clock; add test_clock=true to its URL");
        self.backend().test_clock().ok_or_else(missing)?.advance(by);
        self.maintain_until_idle().await?;
        self.backend().hints().publish(Hint::Everything);
        Ok(())
    }

    /// Runs maintenance until nothing is due.
    pub(crate) async fn maintain_until_idle(&self) -> Result<()> {
        while self.maintain_once().await?.next_due_ms == Some(0) {
            tokio::task::yield_now().await;
        }
        Ok(())
    }

    async fn maintain_once(&self) -> Result<Maintained> {
        let pass = self.backend().maintain().await?;
        for record in &pass.set_aside {
            tracing::error!(record, "maintenance set a damaged record aside");
        }
        if pass.clock_back_ms > 0 {
            let mended = "schedules, rate quotas and budgets go on from its present time";
            tracing::warn!(back_ms = pass.clock_back_ms, "the store's clock went back; {mended}");
        }
        Ok(pass)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_new_failure_is_logged_at_once_and_a_lasting_one_now_and_then() {
        let (mut warnings, start, both) = (Warnings::default(), Instant::now(), ["a".to_owned(), "b".to_owned()]);
        assert_eq!(warnings.due(&both[..1], start), ["a"]);
        assert_eq!(warnings.due(&both, start + WARNING_GAP / 2), ["b"]);
        assert_eq!(warnings.due(&both, start + WARNING_GAP), ["a"]);
    }
}
