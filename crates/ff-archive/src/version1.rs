//! Archives of version 1, which release 0.1.0 wrote. Their executions and schedules have shapes of their own.

use ff_core::{
    AttemptKind, Bytes, ExecutionId, ExecutionOptions, Failure, Progress, QuotaRef, RetryPolicy, State, Tags,
    Timestamp, Wait,
    portable::{Attempt, Blob, Execution, Item, Membership},
};
use serde::{Deserialize, de::IgnoredAny};

/// `None` if the bytes are damaged.
pub(crate) fn read(bytes: &[u8]) -> Option<Item> {
    match rmp_serde::from_slice(bytes) {
        Ok(OldItem::Execution(id, parts)) => Some(Item::Execution(id, Box::new(execution(parts.0, parts.1)?))),
        Ok(OldItem::Schedule(packed)) => rmp_serde::from_slice(&packed).ok().map(Item::Schedule),
        Err(_) => rmp_serde::from_slice(bytes).ok(),
    }
}

#[derive(Deserialize)]
enum OldItem {
    Execution(ExecutionId, Box<(Spec, Rest)>),
    Schedule(Bytes),
}

#[derive(Deserialize)]
struct Spec {
    lane: String,
    kind: String,
    created_at: Timestamp,
    _route: IgnoredAny,
    _tenant: IgnoredAny,
    capabilities: Vec<String>,
    retry: RetryPolicy,
    timeout_ms: Option<u64>,
    max_reclaims: u32,
    quota: Option<QuotaRef>,
    budget: Option<String>,
    idempotency_key: Option<String>,
    unique_key: Option<String>,
    debounce_key: Option<String>,
    traceparent: Option<String>,
    tracestate: Option<String>,
}

#[derive(Deserialize)]
struct Rest {
    /// Its position in `State::ALL`.
    state: usize,
    priority: i32,
    tags: Tags,
    payload: Blob,
    result: Option<Blob>,
    error: Option<Failure>,
    progress: Option<Progress>,
    run_at: Option<Timestamp>,
    deadline_at: Option<Timestamp>,
    ended_at: Option<Timestamp>,
    next_attempt: Option<AttemptKind>,
    failures: u32,
    reclaims: u32,
    epoch: u64,
    attempt: Option<Attempt>,
    _lease: IgnoredAny,
    _grant: IgnoredAny,
    _receipt: IgnoredAny,
    parked: bool,
    wait: Option<Box<Wait>>,
    member: Option<Box<Membership>>,
    steps: u32,
    signals: u32,
    waitpoints: u32,
    generation: u32,
    set_aside: bool,
    trimming: bool,
}

/// Builds a struct from the listed fields of `$from`, and from those written out in the braces.
macro_rules! from_fields {
    ($from:ident: $($field:ident),* => $name:ident { $($others:tt)* }) => {
        $name { $($field: $from.$field,)* $($others)* }
    };
}

#[allow(clippy::needless_update, reason = "options that came later have their defaults")]
fn execution(spec: Spec, rest: Rest) -> Option<Execution> {
    let options = from_fields! {
        spec: lane, kind, capabilities, retry, timeout_ms, max_reclaims, quota, budget, idempotency_key, unique_key,
            debounce_key, traceparent, tracestate
        => ExecutionOptions { ..Default::default() }
    };
    Some(from_fields! {
        rest: priority, tags, payload, result, error, progress, run_at, deadline_at, ended_at, next_attempt, failures,
            reclaims, epoch, attempt, parked, wait, member, steps, signals, waitpoints, generation, set_aside, trimming
        => Execution { options, created_at: spec.created_at, state: *State::ALL.get(rest.state)?, kept_until: None }
    })
}
