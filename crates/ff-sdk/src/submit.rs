//! The builder for work that a client submits.

use std::time::Duration;

use ff_core::{Bytes, Debounce, ExecutionId, IntoField, NewExecution, QuotaRef, RetryPolicy, Timestamp, millis};
use serde::Serialize;

use crate::{Node, Result, TraceContext, json};

/// Work to submit. Its keys are scoped to its lane.
#[derive(Clone, Debug)]
#[must_use]
pub struct Submit {
    execution: NewExecution,
    lane_given: bool,
}

impl Submit {
    /// Work for the handler of `kind`.
    pub fn new(kind: impl Into<String>) -> Self {
        Self { execution: NewExecution::new(kind.into()), lane_given: false }
    }

    /// The handler's input, as JSON.
    pub fn json<T: Serialize + ?Sized>(self, input: &T) -> Result<Self> {
        Ok(self.bytes(json::encode("payload", input)?))
    }

    /// The handler's input, as it is.
    pub fn bytes(self, payload: impl Into<Bytes>) -> Self {
        self.with(|execution| execution.payload = payload.into())
    }

    /// Its queue: `default` unless given, or for a child its parent's.
    pub fn lane(mut self, lane: impl Into<String>) -> Self {
        self.lane_given = true;
        self.with(|execution| execution.lane = lane.into())
    }

    /// Its id. Submitting an id again returns the first execution.
    pub fn id(self, id: ExecutionId) -> Self {
        self.with(|execution| execution.id = Some(id))
    }

    /// From -1000 to 1000. Higher runs first.
    pub fn priority(self, priority: i32) -> Self {
        self.with(|execution| execution.priority = priority)
    }

    /// Starts no sooner than this long from now.
    pub fn delay(self, delay: Duration) -> Self {
        self.with(|execution| execution.delay_ms = Some(millis(delay)))
    }

    /// Starts no sooner than this.
    pub fn run_at(self, time: impl Into<Timestamp>) -> Self {
        self.with(|execution| execution.run_at = Some(time.into()))
    }

    /// Expires unless it has finished by this.
    pub fn deadline(self, time: impl Into<Timestamp>) -> Self {
        self.with(|execution| execution.deadline_at = Some(time.into()))
    }

    /// How long each attempt may run, not counting the time it is suspended.
    pub fn timeout(self, timeout: Duration) -> Self {
        self.with(|execution| execution.timeout_ms = Some(millis(timeout)))
    }

    /// Submitting this key again within its window returns the first execution.
    pub fn idempotency_key(self, key: impl Into<String>) -> Self {
        self.with(|execution| execution.idempotency_key = Some(key.into()))
    }

    /// That window; 24 hours unless given.
    pub fn idempotency_window(self, window: Duration) -> Self {
        self.with(|execution| execution.idempotency_window_ms = Some(millis(window)))
    }

    /// While an execution with this key is unfinished, submitting the key returns it.
    pub fn unique_key(self, key: impl Into<String>) -> Self {
        self.with(|execution| execution.unique_key = Some(key.into()))
    }

    /// Runs once `key` has not been submitted for `quiet`, with the newest payload.
    pub fn debounce(self, key: impl Into<String>, quiet: Duration) -> Self {
        self.with(|execution| execution.debounce = Some(Debounce::new(key.into(), millis(quiet))))
    }

    /// Adds a searchable label.
    pub fn tag(mut self, key: impl Into<String>, value: impl Into<String>) -> Self {
        self.execution.tags.insert(key.into(), value.into());
        self
    }

    /// Only a worker with this capability may run it. Each call adds one.
    pub fn capability(self, capability: impl Into<String>) -> Self {
        self.with(|execution| execution.capabilities.push(capability.into()))
    }

    /// Failed attempts after which it fails; 3 unless given.
    pub fn max_attempts(self, attempts: u32) -> Self {
        self.with(|execution| execution.retry.max_attempts = attempts)
    }

    /// The delay before the first retry, which doubles up to `longest`; 1 and 60 seconds unless given.
    pub fn backoff(self, first: Duration, longest: Duration) -> Self {
        self.with(|execution| execution.retry = execution.retry.initial_ms(millis(first)).max_ms(millis(longest)))
    }

    /// The whole retry policy.
    pub fn retry(self, policy: RetryPolicy) -> Self {
        self.with(|execution| execution.retry = policy)
    }

    /// Worker crashes that it survives before it fails as a crash loop; 10 unless given.
    pub fn max_reclaims(self, reclaims: u32) -> Self {
        self.with(|execution| execution.max_reclaims = Some(reclaims))
    }

    /// Puts it under a quota.
    pub fn quota(self, quota: impl Into<String>) -> Self {
        self.with(|execution| execution.quota = Some(QuotaRef::new(quota.into())))
    }

    /// Puts it under a quota, on behalf of the tenant `key`.
    pub fn quota_for(self, quota: impl Into<String>, key: impl Into<String>) -> Self {
        self.with(|execution| execution.quota = Some(QuotaRef::new(quota.into()).key(key.into())))
    }

    /// The budget that it spends.
    pub fn budget(self, budget: impl Into<String>) -> Self {
        self.with(|execution| execution.budget = Some(budget.into()))
    }

    /// The trace that it belongs to; [`TraceContext::current`] unless given.
    pub fn trace_context(self, context: &TraceContext) -> Self {
        self.with(|execution| context.attach(execution))
    }

    /// As a member of a flow, it comes after these members.
    pub fn after(self, members: impl IntoIterator<Item = impl Into<String>>) -> Node {
        Node::from(self).after(members)
    }

    pub(crate) fn into_child(mut self, parent_lane: &str) -> NewExecution {
        if !self.lane_given {
            self.execution.lane = parent_lane.into();
        }
        self.execution
    }

    fn with(mut self, change: impl FnOnce(&mut NewExecution)) -> Self {
        change(&mut self.execution);
        self
    }
}

impl From<Submit> for NewExecution {
    fn from(submit: Submit) -> Self {
        submit.execution
    }
}

impl From<NewExecution> for Submit {
    fn from(execution: NewExecution) -> Self {
        Self { execution, lane_given: true }
    }
}

/// Lets a [`Schedule`](ff_core::Schedule) take it as its template.
impl IntoField<NewExecution> for Submit {
    fn into_field(self) -> NewExecution {
        self.execution
    }
}
