//! Leased work for those who write their own loop.

use std::{
    sync::{Mutex, MutexGuard, PoisonError},
    time::Duration,
};

use ff_core::{Bytes, Claimed, Ending, EngineError, ExecutionId, Finished, Renewed, codec::handle};
use serde::{Serialize, de::DeserializeOwned};
use tokio::time::Instant;
use tracing::Instrument;

use crate::{
    Client, Result, Task, TaskError, TaskResult, json,
    task::{Slot, default_span},
};

/// A leased execution. Nothing renews the lease unless you [`renew`](Self::renew) it or [`run`](Self::run) a handler.
///
/// The calls that give the lease up are safe to repeat. If none is made, the work is reclaimed as after a crash.
#[derive(Debug)]
pub struct ClaimedTask {
    client: Client,
    claimed: Claimed,
    /// When its claim or its latest renewal was sent, from which the lease is counted.
    requested_at: Mutex<Instant>,
}

impl ClaimedTask {
    /// Wraps a lease just taken from the backend, such as a redeemed grant.
    pub fn new(client: Client, claimed: Claimed) -> Self {
        Self::dated(client, claimed, Instant::now())
    }

    pub(crate) fn dated(client: Client, claimed: Claimed, requested_at: Instant) -> Self {
        Self { client, claimed, requested_at: Mutex::new(requested_at) }
    }

    /// The execution.
    pub fn id(&self) -> ExecutionId {
        self.claimed.id
    }

    /// Its kind, payload, attempt and the rest, with the handle that the backend's own calls take.
    pub fn claimed(&self) -> &Claimed {
        &self.claimed
    }

    /// Its input, as JSON.
    pub fn input<T: DeserializeOwned>(&self) -> Result<T> {
        json::decode("the payload", &self.claimed.payload)
    }

    /// Extends the lease by its length.
    pub async fn renew(&self) -> Result<Renewed, EngineError> {
        let sent = Instant::now();
        self.client.renew(self.claimed.handle.clone()).await.inspect(|_| *self.requested_at() = sent)
    }

    /// Completes the execution with a JSON result.
    pub async fn complete<T: Serialize + ?Sized>(&self, result: &T) -> Result<Finished> {
        Ok(self.complete_bytes(json::encode("result", result)?).await?)
    }

    /// Completes the execution with these bytes.
    pub async fn complete_bytes(&self, result: impl Into<Bytes>) -> Result<Finished, EngineError> {
        self.finish(Ending::Complete(result.into())).await
    }

    /// Ends the run as a handler that returned `error` would: by failing, delaying or cancelling.
    pub async fn fail(&self, error: impl Into<TaskError>) -> Result<Finished, EngineError> {
        self.finish(error.into().into_ending()).await
    }

    /// Hands the work back to its place in the queue, using no retry.
    pub async fn release(&self) -> Result<Finished, EngineError> {
        self.finish(Ending::Release).await
    }

    async fn finish(&self, ending: Ending) -> Result<Finished, EngineError> {
        self.client.finish(self.claimed.handle.clone(), ending).await
    }

    /// Runs a handler as a worker would, renewing the lease, and stores how it ends.
    ///
    /// The answer is `None` if the handler suspended or lost its lease.
    pub async fn run<T, F>(self, handler: impl FnOnce(Task) -> F) -> Result<Option<Finished>, EngineError>
    where
        T: Serialize,
        F: Future<Output = TaskResult<T>>,
    {
        let lease = Duration::from_millis(handle::decode(self.claimed.handle.as_bytes())?.0.lease_ttl_ms);
        let (requested_at, mailbox) = (*self.requested_at(), self.client.lease_keeper().clone());
        let task = Task::new(self.client, self.claimed, mailbox.clone());
        mailbox.adopt(&task, lease, requested_at);
        let slot = Slot::new(task.clone());
        let run = || async { Ok(json::encode("result", &handler(task.clone()).await?)?) };
        match task.supervise(Duration::ZERO, run).instrument(default_span(&task)).await {
            Some(ending) => slot.end(ending).await.map(Some),
            None => Ok(None),
        }
    }

    fn requested_at(&self) -> MutexGuard<'_, Instant> {
        self.requested_at.lock().unwrap_or_else(PoisonError::into_inner)
    }
}
