use std::{any::Any, time::Duration};

use async_trait::async_trait;

use crate::{Capabilities, HintHub, Maintained, Prepared, Result, Retention, TestClock, Timestamp};

/// A backend's identity, set-up and upkeep.
#[async_trait]
pub trait Lifecycle: Send + Sync + 'static {
    /// A word for logs and metrics.
    fn backend_label(&self) -> &'static str {
        "unknown"
    }

    /// The concrete backend, for what only it offers.
    fn as_any(&self) -> &dyn Any;

    /// What it is and supports.
    fn capabilities(&self) -> Capabilities {
        Capabilities::new("unknown")
    }

    /// Where its wake-ups arrive, those from other processes included.
    fn hints(&self) -> &HintHub;

    /// The hook that moves its clock, if it was opened with one.
    fn test_clock(&self) -> Option<&TestClock> {
        None
    }

    /// The store's time, which alone decides what is due or expired.
    async fn now(&self) -> Result<Timestamp>;

    /// Checks that the store answers.
    async fn ping(&self) -> Result<()> {
        self.now().await.map(drop)
    }

    /// The partitions that have stopped answering, in order, as far as the backend knows. It is cheap to ask.
    async fn down_partitions(&self) -> Vec<u16> {
        Vec::new()
    }

    /// Installs or upgrades what the engine needs in the store, and seeds a signing key. Safe to repeat.
    async fn prepare(&self) -> Result<Prepared>;

    /// Lets the calls in flight finish, for at most `grace`, and closes. Later calls fail.
    async fn shutdown_prepare(&self, grace: Duration) -> Result<()>;

    /// One bounded pass over what is due: leases, timers, schedules, flow backlogs and trimming. Nothing that
    /// depends on time alone happens without it. Any number may run at once.
    async fn maintain(&self) -> Result<Maintained>;

    /// How long finished work is kept.
    async fn read_retention(&self) -> Result<Retention>;

    /// Sets that for the whole deployment.
    async fn set_retention(&self, retention: Retention) -> Result<()>;
}
