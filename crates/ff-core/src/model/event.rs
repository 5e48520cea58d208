use std::pin::Pin;

use serde::{Deserialize, Serialize};
use tokio_stream::Stream;

use crate::{Cursor, ExecutionId, FlowId, Result, SignalId, State, TagFilter, Tags, Timestamp};

/// Events in order. It ends after its first error.
pub type EventStream = Pin<Box<dyn Stream<Item = Result<Event>> + Send>>;

words! {
    /// A family of events.
    pub enum Feed {
        /// Leases acquired, renewed, expired, reclaimed and revoked.
        Leases = "leases",
        /// Every final state.
        Completions = "completions",
        /// Signals that satisfied a wait, were buffered or were duplicates.
        Signals = "signals",
        /// Tags set and cleared after submission.
        Tags = "tags",
    }

    /// What happened to a lease.
    pub enum LeaseChange {
        /// A worker took it.
        Acquired = "acquired",
        /// Its worker extended it.
        Renewed = "renewed",
        /// It ran out, or its attempt timed out.
        Expired = "expired",
        /// A worker took it to start an attempt that takes over from a lost one.
        Reclaimed = "reclaimed",
        /// It was taken from its worker: by an operator, a cancellation or the deadline.
        Revoked = "revoked",
    }

    /// What a signal did.
    pub enum SignalEffect {
        /// It completed the condition that the execution was waiting for.
        Satisfied = "satisfied",
        /// It is kept for a present or later wait.
        Buffered = "buffered",
        /// Its idempotency key had been used.
        Deduplicated = "deduplicated",
    }
}

/// What an event reports.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[cfg_attr(feature = "openapi", derive(utoipa::ToSchema))]
#[serde(tag = "type", rename_all = "snake_case")]
#[non_exhaustive]
#[allow(missing_docs, reason = "the variants describe their fields")]
pub enum EventKind {
    /// The lease with this `epoch`, held by `worker`, changed.
    #[non_exhaustive]
    Lease { change: LeaseChange, worker: String, epoch: u64 },
    /// The execution reached the event's final state.
    Completion,
    /// The signal `name` arrived.
    #[non_exhaustive]
    Signal { effect: SignalEffect, signal_id: SignalId, name: String },
    /// The tag `key` was set to `value`.
    #[non_exhaustive]
    TagSet { key: String, value: String },
    /// The tag `key`, which had `value`, was cleared.
    #[non_exhaustive]
    TagCleared { key: String, value: String },
    /// The execution was created, or its state or priority changed, and no other event of that step says so.
    Changed,
    /// The execution was trimmed.
    Removed,
}

impl EventKind {
    /// A change to the lease with this `epoch`, held by `worker`.
    pub fn lease(change: LeaseChange, worker: impl Into<String>, epoch: u64) -> Self {
        Self::Lease { change, worker: worker.into(), epoch }
    }

    /// The arrival of the signal `name`.
    pub fn signal(effect: SignalEffect, signal_id: SignalId, name: impl Into<String>) -> Self {
        Self::Signal { effect, signal_id, name: name.into() }
    }

    /// The setting of the tag `key` to `value`.
    pub fn tag_set(key: impl Into<String>, value: impl Into<String>) -> Self {
        Self::TagSet { key: key.into(), value: value.into() }
    }

    /// The clearing of the tag `key`, which had `value`.
    pub fn tag_cleared(key: impl Into<String>, value: impl Into<String>) -> Self {
        Self::TagCleared { key: key.into(), value: value.into() }
    }

    /// The feed that carries it.
    pub fn feed(&self) -> Option<Feed> {
        match self {
            Self::Lease { .. } => Some(Feed::Leases),
            Self::Completion => Some(Feed::Completions),
            Self::Signal { .. } => Some(Feed::Signals),
            Self::TagSet { .. } | Self::TagCleared { .. } => Some(Feed::Tags),
            Self::Changed | Self::Removed => None,
        }
    }
}

model! {
    /// One change to an execution, written in the same step as the change.
    pub struct Event {
        /// Resuming from it yields exactly the later events.
        cursor: Cursor,
        /// The execution.
        execution_id: ExecutionId,
        /// For a lease event the lease's attempt; otherwise the attempt pointed at afterwards.
        attempt: u32,
        /// The store's time.
        at: Timestamp,
        /// The execution's lane.
        lane: String,
        /// Its state afterwards.
        state: State,
        /// What happened.
        #[serde(flatten)]
        kind: EventKind,
    }
    optional {
        /// Its flow.
        flow_id: Option<FlowId>,
        /// Its tags afterwards.
        tags: Tags,
    }

    /// A stretch of the event log.
    pub struct EventPage {
        /// The events, in order.
        events: Vec<Event>,
        /// Where to go on from; never empty.
        cursor: Cursor,
    }

    /// Where a subscription starts and what it lets through.
    #[derive(Default)]
    pub struct Subscription {}
    optional {
        /// Start after this; from now if empty.
        cursor: Cursor,
        /// Only executions with this tag, and the event that clears it.
        tag: Option<TagFilter>,
    }
}

impl Event {
    /// Whether the execution has this tag, or this event cleared it.
    pub fn has_tag(&self, tag: &TagFilter) -> bool {
        tag.matches(&self.tags)
            || matches!(&self.kind, EventKind::TagCleared { key, value } if *key == tag.key && *value == tag.value)
    }
}
