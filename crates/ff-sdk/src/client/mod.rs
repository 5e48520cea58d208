//! The handle on a store that producers, workers and servers share.

mod control;
mod events;
mod flows;
mod follow;
mod maintenance;
#[cfg(feature = "postgres")]
mod postgres;
mod submitting;
mod tails;
mod waiters;

use std::{
    fmt,
    sync::{Arc, OnceLock},
    time::Duration,
};

use ff_core::{
    Bytes, ClaimRequest, Ending, EngineBackend, EngineError, ExecutionId, Finish, Finished, Handle, Hint, NewExecution,
    Outcome, Renewed, Submitted, Uuid,
    observe::{Observed, Observer},
};
use serde::de::DeserializeOwned;
use tokio::time::Instant;

pub use self::follow::{Follow, OutputEvent, OutputPosition, OutputStream};
use self::{tails::Tails, waiters::Waiters};
use crate::{
    ClaimedTask, Result, TraceContext,
    batcher::{Batcher, batch_len},
    flow,
    worker::Mailbox,
};

/// A connection to a store. Clones share it, and the batches that their concurrent calls form.
#[derive(Clone)]
pub struct Client(Arc<Shared>);

struct Shared {
    backend: Arc<dyn EngineBackend>,
    submits: Batcher<NewExecution>,
    finishes: Batcher<Finish>,
    renewals: Batcher<Handle>,
    waiters: Arc<Waiters>,
    tails: Arc<Tails>,
    lease_keeper: OnceLock<Mailbox>,
}

impl Client {
    /// Connects to `sqlite://FILE`, `sqlite::memory:`, `postgres://`, `valkey://`, `redis://` or `http://`.
    pub async fn connect(url: &str) -> Result<Self, EngineError> {
        Ok(Self::new(crate::open(url).await?))
    }

    /// A client of a backend that is already open. Every operation gets a tracing span.
    pub fn new(backend: Arc<dyn EngineBackend>) -> Self {
        Self::over(Observed::new(backend, None))
    }

    /// Like [`new`](Self::new), and tells `observer` of every operation.
    pub fn observed(backend: Arc<dyn EngineBackend>, observer: Arc<dyn Observer>) -> Self {
        Self::over(Observed::new(backend, Some(observer)))
    }

    fn over(backend: Observed) -> Self {
        let backend: Arc<dyn EngineBackend> = Arc::new(backend);
        Self(Arc::new(Shared {
            submits: Batcher::new(backend.clone()),
            finishes: Batcher::new(backend.clone()),
            renewals: Batcher::new(backend.clone()),
            waiters: Waiters::new(backend.clone()),
            tails: Arc::default(),
            lease_keeper: OnceLock::new(),
            backend,
        }))
    }

    /// Every operation of the engine, including those that the client has no method for.
    pub fn backend(&self) -> &Arc<dyn EngineBackend> {
        &self.0.backend
    }

    /// Submits work. Concurrent calls share store batches, and one that is refused does not fail the others.
    ///
    /// If the store does not answer, it is repeated under the same id for three seconds. The error then says what
    /// [may have been stored](EngineError::may_have_stored), as do those of the other ways to submit.
    pub async fn submit(&self, work: impl Into<NewExecution>) -> Result<ExecutionId, EngineError> {
        Ok(self.submit_detailed(work).await?.id)
    }

    /// Like [`submit`](Self::submit), and says whether an id or key led to an execution that already existed.
    pub async fn submit_detailed(&self, work: impl Into<NewExecution>) -> Result<Submitted, EngineError> {
        self.submit_one(TraceContext::inherit(work.into())).await
    }

    /// Submits up to 10,000 executions in one call, checked whole before any is written. Answers keep their order.
    pub async fn submit_batch(
        &self,
        batch: impl IntoIterator<Item = impl Into<NewExecution>>,
    ) -> Result<Vec<Submitted>, EngineError> {
        let batch = batch.into_iter().map(|work| TraceContext::inherit(work.into())).collect();
        self.submit_together(batch).await
    }

    /// Submits any number of executions, in as many batches as they need. After an error from the store the earlier
    /// batches stay, so give the work ids or keys if the call may be repeated.
    pub async fn submit_all(
        &self,
        work: impl IntoIterator<Item = impl Into<NewExecution>>,
    ) -> Result<Vec<Submitted>, EngineError> {
        let all: Vec<_> = work.into_iter().map(|work| TraceContext::inherit(work.into())).collect();
        all.iter().try_for_each(NewExecution::validate)?;
        let (mut submitted, mut rest) = (Vec::with_capacity(all.len()), all.into_iter());
        while let len @ 1.. = batch_len(rest.as_slice().iter()) {
            match self.submit_together(rest.by_ref().take(len).collect()).await {
                Ok(answers) => submitted.extend(answers),
                Err(error) => return Err(after_earlier_batches(error, &submitted)),
            }
        }
        Ok(submitted)
    }

    /// Waits for an execution to end, through store outages. Waiters share their reads, so many cost little.
    pub async fn outcome(&self, id: ExecutionId) -> Result<Outcome, EngineError> {
        self.0.waiters.wait(id).await
    }

    /// Waits for an execution's result, as JSON. Any other ending is [`Error::NoResult`](crate::Error::NoResult).
    pub async fn result<T: DeserializeOwned>(&self, id: ExecutionId) -> Result<T> {
        flow::decode_result(&self.outcome(id).await?)
    }

    /// Like [`result`](Self::result), for the bytes as they were stored.
    pub async fn result_bytes(&self, id: ExecutionId) -> Result<Bytes> {
        flow::result_bytes(&self.outcome(id).await?)
    }

    /// Claims work for a loop of your own, waiting at most `wait` for the first execution.
    pub async fn claim(&self, request: &ClaimRequest, wait: Duration) -> Result<Vec<ClaimedTask>, EngineError> {
        let (started, mut work) = (Instant::now(), self.backend().hints().watch(Hint::Work(request.lane.clone())));
        // The waiting is done here and not by the backend, so that a lease is dated from the request that won it.
        loop {
            let sent = Instant::now();
            let claimed = self.backend().claim_batch(request, Duration::ZERO).await?;
            let left = wait.saturating_sub(started.elapsed());
            if !claimed.is_empty() || left.is_zero() {
                return Ok(claimed
                    .into_iter()
                    .map(|claimed| ClaimedTask::dated(self.clone(), claimed, sent))
                    .collect());
            }
            work.wait(left).await;
        }
    }

    /// The driver that keeps the leases of [`ClaimedTask::run`].
    pub(crate) fn lease_keeper(&self) -> &Mailbox {
        self.0.lease_keeper.get_or_init(|| Mailbox::for_adopted(self.backend().clone()))
    }

    /// Extends a lease. Concurrent calls share store batches.
    pub async fn renew(&self, handle: Handle) -> Result<Renewed, EngineError> {
        self.0.renewals.call(handle).await
    }

    /// Gives a lease up. Concurrent calls share store batches, and repeating one is safe.
    pub async fn finish(&self, handle: Handle, mut ending: Ending) -> Result<Finished, EngineError> {
        ending.prepare()?;
        self.0.finishes.call(Finish::new(handle, ending)).await
    }
}

/// Puts the ids of the batches that were stored before those that the error names.
fn after_earlier_batches(error: EngineError, earlier: &[Submitted]) -> EngineError {
    match error.may_have_stored().map(<[_]>::to_vec) {
        Some(ids) if !earlier.is_empty() => error.with_may_have_stored(
            earlier.iter().map(|submitted| submitted.id.into()).chain(ids).collect::<Vec<Uuid>>(),
        ),
        _ => error,
    }
}

impl fmt::Debug for Client {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Client").field("backend", &self.backend().backend_label()).finish_non_exhaustive()
    }
}
