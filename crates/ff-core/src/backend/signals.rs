use async_trait::async_trait;

use super::{Steps, unavailable};
use crate::{
    Delivery, ExecutionId, Fence, Handle, HandleKind, NewSignal, NewWaitpoint, Page, PageRequest, Resolution, Result,
    Rotated, Seeded, Signal, SigningKey, StepValue, Suspend, SuspendOutcome, Suspension, Waitpoint,
};

/// Waiting without a worker, and the signals that end a wait.
///
/// Signals gather in an execution's inbox. A wait takes the earliest that meet its condition and closes the
/// waitpoints it names.
#[async_trait]
#[allow(unused_variables)]
pub trait Signals: Steps {
    /// Opens a waitpoint and returns its token. The lease is kept.
    async fn create_waitpoint(&self, handle: &Handle, waitpoint: NewWaitpoint) -> Result<String> {
        unavailable("create_waitpoint")
    }

    /// Like [`suspend`](Self::suspend), by execution id and fence.
    async fn suspend_by_triple(&self, fence: Fence, wait: Suspend) -> Result<Suspension<(), Resolution>> {
        unavailable("suspend_by_triple")
    }

    /// Verifies a token, records the signal and wakes the execution if its condition is met.
    async fn deliver_signal(&self, token: &str, signal: NewSignal) -> Result<Delivery> {
        unavailable("deliver_signal")
    }

    /// The same for a trusted caller, by execution id and signal name.
    async fn signal_execution(&self, id: ExecutionId, signal: NewSignal) -> Result<Delivery> {
        unavailable("signal_execution")
    }

    /// Ends an execution's wait for a signal or a time, whatever its condition.
    async fn resume_execution(&self, id: ExecutionId) -> Result<()> {
        unavailable("resume_execution")
    }

    /// Every signal that an execution has received, in order.
    async fn list_signals(&self, id: ExecutionId, page: PageRequest) -> Result<Page<Signal>> {
        unavailable("list_signals")
    }

    /// An unfinished execution's open, unexpired waitpoints, by key.
    async fn list_pending_waitpoints(&self, id: ExecutionId, page: PageRequest) -> Result<Page<Waitpoint>> {
        unavailable("list_pending_waitpoints")
    }

    /// Installs the first signing key, unless there is one.
    async fn seed_waitpoint_hmac_secret(&self, key: SigningKey) -> Result<Seeded> {
        unavailable("seed_waitpoint_hmac_secret")
    }

    /// Signs with `key` from now on. Older tokens verify for `grace_ms` more at most. An id that is in use with
    /// another secret, or is being retired, is a `Conflict`.
    async fn rotate_waitpoint_hmac_secret_all(&self, key: SigningKey, grace_ms: u64) -> Result<Vec<Rotated>> {
        unavailable("rotate_waitpoint_hmac_secret_all")
    }

    /// Gives the lease up until a condition is met, unless it already is.
    async fn suspend(&self, handle: &Handle, wait: Suspend) -> Result<SuspendOutcome> {
        Ok(match self.suspend_by_triple(self.fence_of(handle)?, wait).await? {
            Suspension::Suspended(()) => Suspension::Suspended(handle.with_kind(HandleKind::Suspended)),
            Suspension::AlreadySatisfied(resolution) => Suspension::AlreadySatisfied(resolution),
        })
    }

    /// The fence in a handle. A backend with a tag of its own refuses other backends' handles here.
    fn fence_of(&self, handle: &Handle) -> Result<Fence> {
        handle.fence()
    }

    /// How the execution's latest wait ended, with the signals that satisfied it.
    async fn observe_signals(&self, id: ExecutionId) -> Result<Option<Resolution>> {
        Ok(self.read_steps(id).await?.into_iter().rev().find_map(|step| match step.value {
            StepValue::Wait(resolution) => Some(resolution),
            _ => None,
        }))
    }
}
