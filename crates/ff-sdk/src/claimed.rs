//! Leased work for those who write their own loop.

use std::time::Duration;

use ff_core::{Bytes, Claimed, Ending, EngineError, ExecutionId, Finished, Hint, Renewed, codec::handle};
use serde::{Serialize, de::DeserializeOwned};
use tokio::{sync::oneshot, time::Instant};
use tracing::Instrument;

use crate::{
    Client, Result, Task, TaskError, TaskResult, background,
    backoff::retry,
    json,
    task::{Stop, default_span},
    worker::Tenure,
};

/// A leased execution. Nothing renews the lease unless you [`renew`](Self::renew) it or [`run`](Self::run) a handler.
///
/// The calls that give the lease up are safe to repeat. If none is made, the work is reclaimed as after a crash.
#[derive(Debug)]
pub struct ClaimedTask {
    task: Task,
    received: Instant,
}

impl ClaimedTask {
    /// Wraps a lease just taken from the backend, such as a redeemed grant.
    pub fn new(client: Client, claimed: Claimed) -> Self {
        Self { task: Task::new(client, claimed), received: Instant::now() }
    }

    /// The execution.
    pub fn id(&self) -> ExecutionId {
        self.task.id()
    }

    /// Its kind, payload, attempt and the rest, with the handle that the backend's own calls take.
    pub fn claimed(&self) -> &Claimed {
        self.task.claimed()
    }

    /// Its input, as JSON.
    pub fn input<T: DeserializeOwned>(&self) -> Result<T> {
        self.task.input()
    }

    /// Extends the lease by its length.
    pub async fn renew(&self) -> Result<Renewed, EngineError> {
        self.task.client().renew(self.task.handle().clone()).await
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
        self.task.client().finish(self.task.handle().clone(), ending).await
    }

    /// Runs a handler as a worker would, renewing the lease, and stores how it ends.
    ///
    /// The answer is `None` if the handler suspended or lost its lease.
    pub async fn run<T, F>(self, handler: impl FnOnce(Task) -> F) -> Result<Option<Finished>, EngineError>
    where
        T: Serialize,
        F: Future<Output = TaskResult<T>>,
    {
        let task = &self.task;
        let lease = handle::decode(task.handle().as_bytes())?.0.lease_ttl_ms;
        let tenure = Tenure::new(task.claimed(), Duration::from_millis(lease), self.received, self.received);
        let (_until_dropped, dropped) = oneshot::channel::<()>();
        let keeping = keep_alive(task.clone(), tenure);
        background::spawn(async {
            tokio::select! {
                () = keeping => {}
                _ = dropped => {}
            }
        });
        let run = || async { Ok(json::encode("result", &handler(task.clone()).await?)?) };
        match task.supervise(Duration::ZERO, run).instrument(default_span(task)).await {
            Some(ending) => retry(|| !task.is_stopped(), || self.finish(ending.clone())).await.map(Some),
            None => Ok(None),
        }
    }
}

async fn keep_alive(task: Task, mut tenure: Tenure) {
    let backend = task.client().backend();
    let mut lost = backend.hints().watch(Hint::LeaseLost(task.id()));
    loop {
        lost.wait(tenure.next_look().saturating_duration_since(Instant::now())).await;
        let sent = Instant::now();
        tenure.renewing(sent);
        match tokio::time::timeout_at(tenure.lapses_at(), backend.renew(task.handle())).await {
            Ok(Ok(_)) => tenure.renewed(Instant::now()),
            Ok(Err(error)) if !error.is_lease_lost() && sent < tenure.lapses_at() => tenure.retry_soon(Instant::now()),
            _ => return task.stop(Stop::Lost),
        }
    }
}
