//! A whole deployment as a sequence of items that any store can give out and take in.
//!
//! Items hold only what cannot be derived: a store rebuilds its counts, queues, tag index and tenants' lines as the
//! executions arrive. Leases, grants, receipts, workers and events are not carried, and a flow's backlog must be
//! empty. Quotas and budgets come before the executions that name them.

mod export;
mod import;

use bytes::Bytes;
pub use export::{Part, export};
use ff_core::{EdgeState, ExecutionId, FlowId, Keyring, Member, QuotaPolicy, Retention, SignalId, Timestamp};
pub use import::import;
use serde::{Deserialize, Serialize};

pub use crate::record::{
    AttemptRecord, Blob, BudgetRecord, Envelope, Exec, FlowRecord, FrameRecord, KeyRecord, Membership, ScheduleRecord,
    SignalRecord, Spec, StepRecord, StoredStep, StreamCounts, SummaryRecord, WaitpointRecord, keys::KeyKind,
};

/// One piece of a deployment. Archives store these, so a change here is a new archive version.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub enum Item {
    /// How long finished work is kept, if that was ever set.
    Retention(Retention),
    /// The keys that sign waitpoint tokens. They replace the target's.
    Keyring(Keyring),
    /// A paused lane.
    Paused(String),
    /// A quota.
    Quota(QuotaPolicy),
    /// The admissions that count against a quota's rate, for one key or for the whole.
    RateLog(String, Option<String>, Vec<(Timestamp, u32)>),
    /// A budget and its usage.
    Budget(BudgetRecord),
    /// A budget's dedup key, and when it is forgotten.
    UsageKey(String, String, Timestamp),
    /// A schedule.
    Schedule(Box<ScheduleRecord>),
    /// A checkpoint's key and value.
    Checkpoint(String, Bytes),
    /// A flow.
    Flow(Box<FlowRecord>),
    /// A flow's member and its place in the order they were added.
    FlowMember(FlowId, u32, Member),
    /// An execution. The importer computes its route and tenant hashes afresh.
    Execution(ExecutionId, #[serde(with = "crate::record::with_spec")] Box<Exec>),
    /// A lane's submission key and the execution that has it.
    Key(String, KeyKind, String, KeyRecord),
    /// Something that hangs on an execution. It comes after that execution.
    Of(ExecutionId, Belonging),
}

/// What hangs on an execution.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub enum Belonging {
    /// Its payload, if the execution says that is apart.
    Payload(Bytes),
    /// Its result, likewise.
    Result(Bytes),
    /// An attempt before its latest.
    Attempt(AttemptRecord),
    /// A step and its index.
    Step(u32, StepRecord),
    /// A signal that it received.
    Signal(SignalRecord),
    /// A signal that no wait has taken.
    Unread(Envelope),
    /// A signal's waitpoint (empty if it came by id), idempotency key and id.
    SignalKey(String, String, SignalId),
    /// A waitpoint.
    Waitpoint(WaitpointRecord),
    /// A frame of an attempt. An attempt's frames come in order.
    Frame(u32, FrameRecord),
    /// The summary of an attempt.
    Summary(u32, SummaryRecord),
    /// An edge to a member that depends on it.
    Edge(ExecutionId, EdgeState),
    /// The bytes that it had when it was set aside as damaged.
    Damaged(Bytes),
}
