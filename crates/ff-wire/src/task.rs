//! What a worker sends and receives.

use ff_core::{
    Amounts, ClaimRequest, Ending, EngineError, ExecutionId, Failure, FailureClass, FlowId, Handle, HandleKind, Page,
    Result, ResumeCause, Tags, Timestamp, When, limits,
};
use serde::{Deserializer, de};

use super::{Base64, Json, Signal, Step, bytes, transfer};

shape! {
    /// A worker's request for work.
    pub struct Claim {
        /// The worker instance.
        worker: String,
    }
    optional {
        /// The queue; `default` unless given.
        lane: Option<String>,
        /// The most executions to take; 1 unless given.
        max: Option<u32>,
        /// The length of each lease; 30 seconds unless given.
        lease_ms: Option<u64>,
        /// How long to wait for the first, up to an hour.
        wait_ms: u64,
        /// The kinds it takes; any if empty.
        kinds: Vec<String>,
        /// What it can do.
        capabilities: Vec<String>,
        /// Only claim: do not announce the worker, nor look up the signals of resumed work.
        bare: bool,
    }

    /// What a claim yielded.
    pub struct Claims {
        /// The leased executions, best first.
        items: Vec<Claimed>,
    }
    optional {
        /// The claim stopped at a bound of its own, so a short answer does not mean that the lane is empty.
        again: bool,
    }

    /// A leased execution, with all that its handler needs to start.
    pub struct Claimed {
        /// For every write under the lease.
        handle: Handle,
        /// Whether it starts, continues or takes over an attempt.
        handle_kind: HandleKind,
        /// The execution.
        id: ExecutionId,
        /// Its queue.
        lane: String,
        /// Its handler.
        kind: String,
        /// The attempt, from 0.
        attempt: u32,
        /// The store's time at the claim.
        claimed_at: Timestamp,
        /// When the lease runs out unless renewed.
        expires_at: Timestamp,
        /// Its labels.
        tags: Tags,
        /// How many steps it has stored.
        steps: u32,
    }
    optional {
        /// Its input.
        payload: Json,
        /// The exact bytes of its input, unless `payload` is that.
        payload_base64: Option<Base64>,
        /// What ended its latest wait.
        cause: Option<ResumeCause>,
        /// The signals that satisfied its latest wait.
        signals: Option<Vec<Signal>>,
        /// The attempt's timeout or the execution's deadline, whichever is sooner.
        stop_at: Option<Timestamp>,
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
        /// The first page of its steps, if it was claimed by an exchange that had room for one.
        first_steps: Option<Page<Step>>,
    }

    /// A call that needs only the lease.
    pub struct Held {
        /// The lease.
        handle: Handle,
    }

    /// Leases to extend.
    pub struct Renewals {
        /// Up to 10,000.
        handles: Vec<Handle>,
    }

    /// A completion.
    pub struct Complete {
        /// The lease.
        handle: Handle,
    }
    optional {
        /// The execution's output.
        result: Json,
        /// An output that is not JSON.
        result_base64: Option<Base64>,
    }

    /// A failed attempt.
    pub struct Fail {
        /// The lease.
        handle: Handle,
        /// Why; cut to 16 KiB.
        #[serde(deserialize_with = "lossy_text")]
        error: String,
    }
    optional {
        /// Decides whether it is retried.
        class: FailureClass,
        /// Replaces the retry policy's delay.
        retry_after_ms: Option<u64>,
    }

    /// A worker's cancellation of its own execution.
    pub struct Abandon {
        /// The lease.
        handle: Handle,
        /// Kept as the execution's error.
        reason: Option<String>,
    }

    /// A pause in an attempt. Give `delay_ms` or `run_at`.
    pub struct Delay {
        /// The lease.
        handle: Handle,
    }
    optional {
        /// Go on after this long.
        delay_ms: Option<u64>,
        /// Go on at this time.
        run_at: Option<Timestamp>,
    }

    /// Leases to give up.
    pub struct Finishes {
        /// Up to 10,000.
        items: Vec<Finish>,
    }

    /// How far a handler has come.
    pub struct TaskProgress {
        /// The lease.
        handle: Handle,
        /// From 0 to 100.
        percent: Option<u8>,
        /// For people.
        message: Option<String>,
    }

    /// What a handler has spent of its execution's budget.
    pub struct TaskUsage {
        /// The lease.
        handle: Handle,
        /// The amounts.
        usage: Amounts,
        /// Reporting this key again adds nothing. It also settles the reservation with this key.
        dedup_key: Option<String>,
    }

    /// What a handler is about to spend.
    pub struct TaskReservation {
        /// The lease.
        handle: Handle,
        /// The `dedup_key` of the usage that will settle it.
        key: String,
        /// The amounts.
        amounts: Amounts,
    }
}

/// One lease to give up: the name of a route under `/v1/tasks`, and its body.
#[derive(Clone, Debug, serde::Serialize, serde::Deserialize)]
#[cfg_attr(feature = "openapi", derive(utoipa::ToSchema))]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum Finish {
    /// The execution completes.
    Complete(Complete),
    /// The attempt fails.
    Fail(Fail),
    /// The execution is cancelled.
    Cancel(Abandon),
    /// The attempt goes on later.
    Delay(Delay),
    /// The attempt goes back to its place in the queue.
    Release(Held),
}

/// Error texts quote whatever a handler choked on, so a lone surrogate must not keep the failure from being recorded.
fn lossy_text<'de, D: Deserializer<'de>>(deserializer: D) -> Result<String, D::Error> {
    struct Lossy;
    impl de::Visitor<'_> for Lossy {
        type Value = String;

        fn expecting(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
            f.write_str("a string")
        }

        fn visit_bytes<E>(self, bytes: &[u8]) -> Result<String, E> {
            Ok(String::from_utf8_lossy(bytes).into_owned())
        }

        fn visit_str<E>(self, text: &str) -> Result<String, E> {
            Ok(text.to_owned())
        }
    }
    deserializer.deserialize_bytes(Lossy)
}

impl From<ClaimRequest> for Claim {
    fn from(from: ClaimRequest) -> Self {
        let (lane, max, lease_ms) = (Some(from.lane), Some(from.max), Some(from.lease_ms));
        transfer!(from => Self { lane, max, lease_ms, bare: true, ..Self::new(from.worker) }; kinds, capabilities)
    }
}

impl From<Claim> for ClaimRequest {
    fn from(from: Claim) -> Self {
        let to = Self::new(from.lane.unwrap_or_else(|| limits::DEFAULT_LANE.to_owned()), from.worker)
            .max(from.max.unwrap_or(1))
            .lease_ms(from.lease_ms.unwrap_or(limits::DEFAULT_LEASE_MS));
        transfer!(from => to; kinds, capabilities)
    }
}

impl From<ff_core::Claimed> for Claimed {
    fn from(mut from: ff_core::Claimed) -> Self {
        // A store keeps whatever text it was given.
        ff_core::trace::clean(&mut from.traceparent, &mut from.tracestate);
        let ff_core::Claimed { handle, id, lane, kind, attempt, claimed_at, expires_at, tags, steps, .. } = from;
        let handle_kind = handle.kind();
        let mut to = Self::new(handle, handle_kind, id, lane, kind, attempt, claimed_at, expires_at, tags, steps);
        (to.payload, to.payload_base64) = bytes::for_reply(from.payload);
        to.first_steps = from.first_steps.map(|steps| steps.map(Into::into));
        transfer!(from => to; stop_at, generation, flow_id, name, budget, traceparent, tracestate)
    }
}

impl From<Claimed> for ff_core::Claimed {
    fn from(from: Claimed) -> Self {
        let handle = from.handle.with_kind(from.handle_kind);
        let payload = bytes::from_reply(from.payload, from.payload_base64).unwrap_or_default();
        let mut to =
            Self::new(handle, from.id, from.lane, from.kind, from.attempt, payload, from.claimed_at, from.expires_at);
        to.first_steps = from.first_steps.map(|steps| steps.map(Into::into));
        transfer!(from => to; tags, steps, stop_at, generation, flow_id, name, budget, traceparent, tracestate)
    }
}

impl From<Claims> for ff_core::Claims {
    fn from(claims: Claims) -> Self {
        Self::new().tasks(claims.items.into_iter().map(ff_core::Claimed::from).collect::<Vec<_>>()).again(claims.again)
    }
}

impl From<ff_core::Finish> for Finish {
    fn from(finish: ff_core::Finish) -> Self {
        let handle = finish.handle;
        match finish.ending {
            Ending::Complete(result) => {
                let (result, result_base64) = bytes::for_request(result);
                Self::Complete(Complete { handle, result, result_base64 })
            }
            Ending::Fail { failure, retry_after_ms, .. } => {
                Self::Fail(Fail { handle, error: failure.message, class: failure.class, retry_after_ms })
            }
            Ending::Cancel(reason) => Self::Cancel(Abandon::new(handle, Some(reason))),
            Ending::Delay(When::AfterMs(ms)) => Self::Delay(Delay { handle, delay_ms: Some(ms), run_at: None }),
            Ending::Delay(at) => {
                Self::Delay(Delay { handle, delay_ms: None, run_at: Some(at.resolve(Timestamp::host_now())) })
            }
            Ending::Release => Self::Release(Held::new(handle)),
        }
    }
}

impl TryFrom<Finish> for ff_core::Finish {
    type Error = EngineError;

    fn try_from(finish: Finish) -> Result<Self> {
        Ok(match finish {
            Finish::Complete(Complete { handle, result, result_base64 }) => {
                Self::new(handle, Ending::Complete(bytes::from_request("result", result, result_base64)?))
            }
            Finish::Fail(Fail { handle, error, class, retry_after_ms }) => {
                Self::new(handle, Ending::fail(Failure::new(error).class(class), retry_after_ms))
            }
            Finish::Cancel(Abandon { handle, reason }) => {
                Self::new(handle, Ending::Cancel(reason.unwrap_or_else(|| "cancelled by its worker".to_owned())))
            }
            Finish::Delay(Delay { handle, delay_ms: Some(ms), run_at: None }) => {
                Self::new(handle, Ending::Delay(When::AfterMs(ms)))
            }
            Finish::Delay(Delay { handle, delay_ms: None, run_at: Some(time) }) => {
                Self::new(handle, Ending::Delay(When::At(time)))
            }
            Finish::Delay(_) => return Err(EngineError::invalid("give exactly one of delay_ms and run_at")),
            Finish::Release(Held { handle }) => Self::new(handle, Ending::Release),
        })
    }
}
