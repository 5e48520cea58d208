use bytes::Bytes;
use serde::{Deserialize, Serialize};

use super::{default_lease_ms, digest};
use crate::{
    EngineError, ExecutionId, Failure, FailureClass, FlowId, Handle, Page, Result, State, Step, Tags, Timestamp, limits,
};

model! {
    /// A worker's request for work. It takes the highest priority first, then the oldest.
    pub struct ClaimRequest {
        /// The queue.
        lane: String,
        /// The worker instance.
        worker: String,
    }
    optional {
        /// The kinds it takes; any if empty.
        kinds: Vec<String>,
        /// What it can do.
        capabilities: Vec<String>,
    }
    preset {
        /// The most executions to take; 1 unless given.
        #[serde(default = "one")]
        max: u32 = one(),
        /// The length of each lease; 30 seconds unless given.
        #[serde(default = "default_lease_ms")]
        lease_ms: u64 = default_lease_ms(),
    }

    /// A lease after its renewal.
    #[derive(Copy, Eq)]
    pub struct Renewed {
        /// One lease length from now, or the attempt's timeout or the deadline if that is sooner.
        expires_at: Timestamp,
        /// The lease's epoch.
        epoch: u64,
    }

    /// Where giving up a lease left the execution.
    #[derive(Copy, Eq)]
    pub struct Finished {
        /// Its state just afterwards.
        state: State,
    }
    optional {
        /// When a retry or a delayed attempt is due.
        run_at: Option<Timestamp>,
    }
}

fn one() -> u32 {
    1
}

carrier! {
    /// A leased execution, with all that its handler needs to start.
    pub struct Claimed {
        /// For every write under the lease.
        handle: Handle,
        /// The execution.
        id: ExecutionId,
        /// Its queue.
        lane: String,
        /// Its handler.
        kind: String,
        /// The attempt, from 0.
        attempt: u32,
        /// Its input.
        payload: Bytes,
        /// The store's time at the claim.
        claimed_at: Timestamp,
        /// When the lease runs out unless renewed.
        expires_at: Timestamp,
    }
    optional {
        /// The attempt's timeout or the execution's deadline, whichever is sooner.
        stop_at: Option<Timestamp>,
        /// Its labels.
        tags: Tags,
        /// How many steps it has stored.
        steps: u32,
        /// How often it was replayed from a step, after which its steps are new work.
        generation: u32,
        /// Its flow.
        flow_id: Option<FlowId>,
        /// Its name in its flow, or among its parent's children.
        name: Option<String>,
        /// Its budget.
        budget: Option<String>,
        /// The submitter's W3C `traceparent`.
        traceparent: Option<String>,
        /// The submitter's W3C `tracestate`.
        tracestate: Option<String>,
        /// The first page of its [steps](crate::backend::Steps::list_steps), if the exchange had room for one.
        first_steps: Option<Page<Step>>,
    }

    /// What one look at a lane yielded.
    #[derive(Default)]
    pub struct Claims {}
    optional {
        /// The leased executions, best first.
        tasks: Vec<Claimed>,
        /// The call stopped at a bound of its own, so a short answer does not mean that the lane is empty.
        again: bool,
    }

    /// One lease to give up.
    pub struct Finish {
        /// The lease.
        handle: Handle,
        /// What becomes of the execution.
        ending: Ending,
    }
}

/// An instant, given outright or from the store's present time.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum When {
    /// At this time.
    At(Timestamp),
    /// After this many milliseconds.
    AfterMs(u64),
}

impl When {
    /// The instant, if the store's time is `now`.
    pub fn resolve(self, now: Timestamp) -> Timestamp {
        match self {
            Self::At(time) => time,
            Self::AfterMs(ms) => now.plus_ms(ms),
        }
    }
}

/// How a worker gives up its lease. Exhaustive, because every backend must act on each way.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Ending {
    /// The execution completes with this result.
    Complete(Bytes),
    /// The attempt fails.
    #[non_exhaustive]
    Fail {
        /// Why.
        failure: Failure,
        /// Replaces the retry policy's delay.
        retry_after_ms: Option<u64>,
    },
    /// The execution is cancelled, for this reason.
    Cancel(String),
    /// The same attempt goes on later, using no retry.
    Delay(When),
    /// The same attempt goes back to its place in the queue, using no retry.
    Release,
}

impl Ending {
    /// The attempt fails. `retry_after_ms` replaces the retry policy's delay.
    pub fn fail(failure: Failure, retry_after_ms: Option<u64>) -> Self {
        Self::Fail { failure, retry_after_ms }
    }

    /// Checks it, and cuts its error text.
    pub fn prepare(&mut self) -> Result<()> {
        match self {
            Self::Complete(result) => limits::check_payload("result", result),
            Self::Fail { failure, .. } if failure.class == FailureClass::CrashLoop => {
                Err(EngineError::invalid("only the engine fails an execution as crash_loop"))
            }
            Self::Fail { failure, retry_after_ms } => {
                failure.message.truncate(limits::cut_error(&failure.message).len());
                limits::check_duration("retry_after_ms", *retry_after_ms, 0)
            }
            Self::Cancel(reason) => {
                reason.truncate(limits::cut_error(reason).len());
                Ok(())
            }
            Self::Delay(When::AfterMs(ms)) => limits::check_duration("delay_ms", *ms, 0),
            Self::Delay(When::At(_)) | Self::Release => Ok(()),
        }
    }

    /// Equal for equal calls.
    pub fn digest(&self) -> u32 {
        match self {
            Self::Complete(result) => digest(&[b"complete", result]),
            Self::Fail { failure, retry_after_ms } => {
                let delay = retry_after_ms.unwrap_or(u64::MAX).to_le_bytes();
                digest(&[b"fail", failure.class.as_str().as_bytes(), failure.message.as_bytes(), &delay])
            }
            Self::Cancel(reason) => digest(&[b"cancel", reason.as_bytes()]),
            Self::Delay(When::At(time)) => digest(&[b"delay until", &time.as_millis().to_le_bytes()]),
            Self::Delay(When::AfterMs(ms)) => digest(&[b"delay", &ms.to_le_bytes()]),
            Self::Release => digest(&[b"release"]),
        }
    }
}

impl ClaimRequest {
    /// Checks the names and ranges.
    pub fn validate(&self) -> Result<()> {
        limits::check_name("lane", &self.lane)?;
        limits::check_name("worker", &self.worker)?;
        limits::check_size("kinds", self.kinds.len(), limits::BATCH)?;
        limits::check_names("kind", &self.kinds)?;
        limits::check_capabilities(&self.capabilities)?;
        limits::check_size("executions to claim", self.max as usize, limits::BATCH)?;
        limits::check_range("lease_ms", self.lease_ms, limits::LEASE_MS)
    }

    /// Whether this worker takes work of `kind` that needs `needed`.
    pub fn accepts(&self, kind: &str, needed: &[String]) -> bool {
        takes(&self.kinds, &self.capabilities, kind, needed)
    }
}

pub(super) fn takes(kinds: &[String], capabilities: &[String], kind: &str, needed: &[String]) -> bool {
    (kinds.is_empty() || kinds.iter().any(|taken| taken == kind))
        && needed.iter().all(|need| capabilities.contains(need))
}
