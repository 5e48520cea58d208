use std::{any::Any, time::Duration};

use async_trait::async_trait;
use ff_core::{
    Capabilities, HintHub, Maintained, Prepared, Result, Retention, TestClock, Timestamp, backend::Lifecycle,
    codec::handle::BackendTag, limits,
};
use ff_rules::maintain::{self, Outlook};

use crate::SqlBackend;

/// The pause after a pass that handled nothing, because another process has locked what is due.
const LOCKED_ELSEWHERE_MS: u64 = 20;

#[async_trait]
impl Lifecycle for SqlBackend {
    fn backend_label(&self) -> &'static str {
        if self.store.tag() == BackendTag::Sqlite { "sqlite" } else { "postgres" }
    }

    fn as_any(&self) -> &dyn Any {
        self
    }

    fn capabilities(&self) -> Capabilities {
        Capabilities::complete(self.backend_label(), 1)
    }

    fn hints(&self) -> &HintHub {
        self.store.hints()
    }

    fn test_clock(&self) -> Option<&TestClock> {
        self.store.test_clock()
    }

    async fn now(&self) -> Result<Timestamp> {
        // Postgres learns the time only along with a load, so load something small.
        self.read(|tx| maintain::read_retention(tx).map(|_| tx.now())).await
    }

    async fn ping(&self) -> Result<()> {
        self.now().await?;
        self.store.check_writes().await
    }

    async fn prepare(&self) -> Result<Prepared> {
        let migrated = self.store.migrate().await?;
        Ok(if self.seed_keys().await? { Prepared::Applied } else { migrated })
    }

    async fn shutdown_prepare(&self, grace: Duration) -> Result<()> {
        self.store.close(grace).await
    }

    async fn maintain(&self) -> Result<Maintained> {
        let before = self.read(maintain::outlook).await?;
        let (as_of, mut failures) = (before.now, self.store.upkeep());
        if before.next_timer.into_iter().chain(before.next_trim).all(|due| due > as_of) {
            return Ok(Maintained::new().next_due_ms(next_due_ms(&before, as_of)).failures(failures));
        }
        let mut pass = self.write(move |tx| maintain::maintain(tx, as_of)).await?;
        pass.failures.append(&mut failures);
        let next = next_due_ms(&self.read(maintain::outlook).await?, as_of);
        let pause = if pass.handled == 0 { LOCKED_ELSEWHERE_MS } else { 0 };
        Ok(pass.next_due_ms(next.map(|ms| ms.max(pause))))
    }

    async fn read_retention(&self) -> Result<Retention> {
        self.read(maintain::read_retention).await
    }

    async fn set_retention(&self, retention: Retention) -> Result<()> {
        retention.validate()?;
        self.write(move |tx| maintain::set_retention(tx, retention)).await
    }
}

/// When to run the next pass. Trimming is not urgent, so it waits at least one poll interval and then trims more at
/// once, unless the last pass left some undone.
fn next_due_ms(outlook: &Outlook, last_pass: Timestamp) -> Option<u64> {
    let trim =
        outlook.next_trim.map(|due| if due <= last_pass { 0 } else { due.ms_since(outlook.now).max(limits::POLL_MS) });
    outlook.next_timer.map(|due| due.ms_since(outlook.now)).into_iter().chain(trim).min()
}
