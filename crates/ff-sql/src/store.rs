//! What a SQL store provides.

use std::{any::Any, time::Duration};

use async_trait::async_trait;
use ff_core::{HintHub, Prepared, Result, TestClock, codec::handle::BackendTag};
use ff_rules::storage::EventBatch;

use crate::Transaction;

/// The storage under a [`SqlBackend`](crate::SqlBackend). It moves bytes and keeps indexes; the rules decide.
#[async_trait]
pub trait Store: Any + Send + Sync {
    /// The tag of its handles and cursors: Postgres or SQLite.
    fn tag(&self) -> BackendTag;

    /// Where it publishes the hints of every commit, its own and other processes'.
    fn hints(&self) -> &HintHub;

    /// The hook that moves its clock.
    fn test_clock(&self) -> Option<&TestClock>;

    /// Runs a transaction in one transaction, and returns once that is committed.
    ///
    /// Starting from an empty view, call [`Transaction::decide`] and answer its wants until it yields changes, then
    /// write those. After a conflict with another transaction, start again from an empty view. Dropping the future must
    /// not leave a transaction open.
    async fn run(&self, transaction: Transaction) -> Result<()>;

    /// The batches that hold the next `limit` events after position `after`, read from one snapshot.
    async fn read_events(&self, after: Option<i64>, limit: u32) -> Result<EventLog>;

    /// Fails if it knows that a write would. `ping` asks this once a read has succeeded.
    async fn check_writes(&self) -> Result<()> {
        Ok(())
    }

    /// Called by each maintenance pass. Starts any upkeep of its own that is due, and returns what is failing in that.
    fn upkeep(&self) -> Vec<String> {
        Vec::new()
    }

    /// Brings the schema up to date.
    async fn migrate(&self) -> Result<Prepared>;

    /// Lets the transactions in flight finish, for at most `grace`, and closes.
    async fn close(&self, grace: Duration) -> Result<()>;
}

/// A stretch of the event log. Positions count events, from 1.
#[derive(Debug, Default)]
pub struct EventLog {
    /// The last position that has been trimmed, or 0.
    pub trimmed: i64,
    /// The last position given out, or 0. It covers every event committed before the read began.
    pub last: i64,
    /// Batches in order, each with the position of its last event. None if no position was asked for.
    pub batches: Vec<(i64, EventBatch)>,
}
