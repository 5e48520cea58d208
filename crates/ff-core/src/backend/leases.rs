use std::time::Duration;

use async_trait::async_trait;
use bytes::Bytes;
use tokio::time::Instant;

use super::{Lifecycle, only, unavailable};
use crate::{
    ClaimRequest, Claimed, Claims, Ending, Exchange, Exchanged, Failure, Finish, Finished, Handle, Hint, NewExecution,
    Progress, Renewed, Result, Submitted, When, WorkerProfile,
};

/// How long a single call is repeated while another transaction is in its way.
const BUSY_PATIENCE: Duration = Duration::from_secs(5);
const FIRST_BUSY_PAUSE: Duration = Duration::from_millis(10);
const LONGEST_BUSY_PAUSE: Duration = Duration::from_millis(250);

/// Submitting work, leasing it and giving the lease up.
///
/// A write through a handle fails with `StaleLease` unless its fence is the stored lease's, and with `LeaseExpired`
/// once that lease has run out. A call that gave a lease up returns its first outcome when it is repeated.
///
/// Where each item of a batch has its own answer, an item that would keep the others waiting is answered `Busy`, and
/// has had no effect. The single forms wait for it instead.
#[async_trait]
pub trait Leases: Lifecycle {
    /// Submits a batch, checked whole before any write. Answers are in the batch's order.
    async fn create_executions(&self, batch: Vec<NewExecution>) -> Result<Vec<Submitted>>;

    /// Admits and leases what is ready now: fresh, retried, reclaimed and resumed work alike.
    async fn try_claim(&self, request: &ClaimRequest) -> Result<Claims>;

    /// Extends leases by their length. Each has its own answer.
    async fn renew_batch(&self, handles: &[Handle]) -> Result<Vec<Result<Renewed>>>;

    /// Gives leases up. Each has its own answer.
    async fn finish_batch(&self, batch: Vec<Finish>) -> Result<Vec<Result<Finished>>>;

    /// Overwrites the execution's progress.
    async fn progress(&self, handle: &Handle, progress: Progress) -> Result<()>;

    /// Announces a live worker, and frees the parked executions that it can run.
    async fn register_worker(&self, profile: WorkerProfile) -> Result<()>;

    /// Withdraws a worker's announcement. Its leases stay.
    async fn deregister_worker(&self, worker: &str) -> Result<()>;

    /// Submits executions that need not stand or fall together. Each has its own answer, so one that is locked, or
    /// whose partition is down, fails alone. An item that is not valid may still refuse the batch before any write.
    async fn create_each(&self, batch: Vec<NewExecution>) -> Result<Vec<Result<Submitted>>> {
        Ok(self.create_executions(batch).await?.into_iter().map(Ok).collect())
    }

    /// The backend's own [`exchange`](super::EngineBackend::exchange), which is the one to call. On each store or
    /// partition it is one transaction, and a repeat of a claim with a key returns the same tasks.
    async fn exchange_natively(&self, _exchange: &Exchange) -> Result<Exchanged> {
        unavailable("exchange")
    }

    /// Submits one execution.
    async fn create_execution(&self, execution: NewExecution) -> Result<Submitted> {
        only(self.create_executions(vec![execution]).await?)
    }

    /// Claims up to `request.max` executions, waiting at most `wait` for the first.
    async fn claim_batch(&self, request: &ClaimRequest, wait: Duration) -> Result<Vec<Claimed>> {
        let started = Instant::now();
        let mut work = self.hints().watch(Hint::Work(request.lane.clone()));
        loop {
            let claims = self.try_claim(request).await?;
            let left = wait.saturating_sub(started.elapsed());
            match (claims.tasks.is_empty(), claims.again) {
                (true, true) => {}
                (true, false) if !left.is_zero() => work.wait(left).await,
                _ => return Ok(claims.tasks),
            }
        }
    }

    /// Claims one execution, waiting at most `wait` for it.
    async fn claim(&self, request: &ClaimRequest, wait: Duration) -> Result<Option<Claimed>> {
        Ok(self.claim_batch(&request.clone().max(1), wait).await?.pop())
    }

    /// Extends one lease.
    async fn renew(&self, handle: &Handle) -> Result<Renewed> {
        only_when_free(|| self.renew_batch(std::slice::from_ref(handle))).await
    }

    /// Gives one lease up.
    async fn finish(&self, handle: &Handle, ending: Ending) -> Result<Finished> {
        only_when_free(|| self.finish_batch(vec![Finish::new(handle.clone(), ending.clone())])).await
    }

    /// Completes the execution.
    async fn complete(&self, handle: &Handle, result: Bytes) -> Result<Finished> {
        self.finish(handle, Ending::Complete(result)).await
    }

    /// Fails the attempt. The answer has a `run_at` if a retry is due.
    async fn fail(&self, handle: &Handle, failure: Failure) -> Result<Finished> {
        self.finish(handle, Ending::Fail { failure, retry_after_ms: None }).await
    }

    /// Cancels the execution.
    async fn cancel(&self, handle: &Handle, reason: &str) -> Result<Finished> {
        self.finish(handle, Ending::Cancel(reason.to_owned())).await
    }

    /// Gives the lease up until a time, using no retry.
    async fn delay(&self, handle: &Handle, until: When) -> Result<Finished> {
        self.finish(handle, Ending::Delay(until)).await
    }
}

/// The answer to a batch of one, which is repeated for a while if its item is busy.
async fn only_when_free<T, F: Future<Output = Result<Vec<Result<T>>>>>(call: impl Fn() -> F) -> Result<T> {
    let (started, mut pause) = (Instant::now(), FIRST_BUSY_PAUSE);
    loop {
        match only(call().await?)? {
            Err(error) if error.is_busy() && started.elapsed() < BUSY_PATIENCE => {}
            answer => return answer,
        }
        tokio::time::sleep(pause).await;
        pause = (pause * 2).min(LONGEST_BUSY_PAUSE);
    }
}
