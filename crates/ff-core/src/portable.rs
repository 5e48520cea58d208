//! A whole deployment as a sequence of items that any store can give out and take in. This is the archive's format.
//!
//! Items hold only what cannot be derived: a store rebuilds its counts, queues and indexes as the executions arrive.
//! Leases, grants, receipts, workers and events are not carried, and a flow's backlog must be empty. Quotas and budgets
//! come before the executions that name them.
//!
//! No store keeps these types, so its records and the archive can change apart. An archive writes fields by name, but
//! version 1 wrote them by position. So add a field at the end of `optional`, and rename or reorder none.

#![allow(missing_docs, reason = "fields mean what they do in the stores' records")]

use std::{collections::BTreeSet, sync::Arc};

use serde::{Deserialize, Serialize};

use crate::{
    Amounts, AttemptKind, AttemptOutcome, Budget, Bytes, CancelPolicy, EdgePolicy, EdgeState, ExecutionId,
    ExecutionOptions, Failure, FlowCounts, FlowId, FlowState, FrameMode, KeyKind, Keyring, Member, Progress,
    QuotaPolicy, QuotaRef, ResumeCause, Retention, ScheduleStatus, SignalId, State, Tags, Timestamp, Wait,
};

/// One piece of a deployment.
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
    Budget(BudgetUsage),
    /// A budget's dedup key, and when it is forgotten.
    UsageKey(String, String, Timestamp),
    /// A schedule.
    Schedule(Box<ScheduleStatus>),
    /// A checkpoint's key and value.
    Checkpoint(String, Bytes),
    /// A flow.
    Flow(Box<Flow>),
    /// A flow's member and its place in the order they were added.
    FlowMember(FlowId, u32, Member),
    /// An execution.
    Execution(ExecutionId, Box<Execution>),
    /// A lane's submission key and the execution that has it.
    Key(String, KeyKind, String, KeyOwner),
    /// A record of an execution. It comes after that execution.
    Of(ExecutionId, Belonging),
}

/// A record that belongs to one execution.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub enum Belonging {
    /// Its payload, if the execution says that is apart.
    Payload(Bytes),
    /// Its result, likewise.
    Result(Bytes),
    /// An attempt before its latest.
    Attempt(Attempt),
    /// A step and its index.
    Step(u32, Step),
    /// A signal that it received.
    Signal(Signal),
    /// A signal that no wait has taken.
    Unread(Envelope),
    /// A signal's waitpoint (empty if it came by id), idempotency key and id.
    SignalKey(String, String, SignalId),
    /// A waitpoint.
    Waitpoint(Waitpoint),
    /// A frame of an attempt. An attempt's frames come in order.
    Frame(u32, Frame),
    /// The summary of an attempt.
    Summary(u32, Summary),
    /// An edge to a member that depends on it.
    Edge(ExecutionId, EdgeState),
    /// The bytes that it had when it was set aside as damaged.
    Damaged(Bytes),
}

/// A payload or result: the bytes, or the size of one that follows as a [`Belonging`].
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(untagged)]
pub enum Blob {
    Apart(u32),
    Inline(Bytes),
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub enum StepValue {
    Result(Bytes),
    /// With the numbers of the signals it took.
    Wait(ResumeCause, Vec<u32>),
    Children(Vec<Member>),
}

/// Declares structs with public fields. An archive leaves an `optional` field out while it has its type's default.
macro_rules! parts {
    ($(
        $(#[$meta:meta])*
        struct $name:ident { $($required:ident: $required_type:ty),* $(,)? }
        $(optional { $($optional:ident: $optional_type:ty),* $(,)? })?
    )*) => {$(
        $(#[$meta])*
        #[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
        pub struct $name {
            $(pub $required: $required_type,)*
            $($(#[serde(default, skip_serializing_if = "crate::is_default")] pub $optional: $optional_type,)*)?
        }
    )*};
}

parts! {
    struct Execution { options: ExecutionOptions, created_at: Timestamp, state: State, payload: Blob }
    optional {
        priority: i32,
        tags: Tags,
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
        parked: bool,
        wait: Option<Box<Wait>>,
        member: Option<Box<Membership>>,
        steps: u32,
        signals: u32,
        waitpoints: u32,
        generation: u32,
        set_aside: bool,
        trimming: bool,
        kept_until: Option<Timestamp>,
    }

    struct Attempt { id: u64, index: u32, kind: AttemptKind, worker: Arc<str>, started_at: Timestamp }
    optional { ran_ms: u64, ended: Option<(Timestamp, AttemptOutcome)>, error: Option<Failure>, stream: StreamCounts }

    #[derive(Copy, Default)]
    struct StreamCounts { last_id: u64, durable: u64, largest: u32 }

    /// An execution's part in a flow.
    struct Membership { flow: FlowId, name: String }
    optional {
        parent: Option<ExecutionId>,
        policy: EdgePolicy,
        held: bool,
        staged: u32,
        inputs: u32,
        satisfied: u32,
        unsatisfied: u32,
        fired: bool,
        outputs: u32,
        children: u32,
        open_children: u32,
        completed_children: u32,
        excused: bool,
        orphaned: Option<bool>,
    }

    /// `head` and `tail` number its backlog, so they are equal.
    struct Flow {
        id: FlowId,
        name: Option<String>,
        tags: Tags,
        quota: Option<QuotaRef>,
        budget: Option<String>,
        state: FlowState,
        created_at: Timestamp,
        changed_at: Timestamp,
    }
    optional {
        ended_at: Option<Timestamp>,
        lanes: BTreeSet<String>,
        revision: u64,
        members: u32,
        edges: u32,
        counts: FlowCounts,
        blamed: u32,
        cancel: Option<CancelPolicy>,
        head: u64,
        tail: u64,
        trimming: bool,
    }

    struct BudgetUsage { budget: Budget, usage: Amounts, reserved: Amounts, next_reset_at: Option<Timestamp> }

    /// The execution that last took a submission key.
    struct KeyOwner { owner: ExecutionId, until: Timestamp }

    struct Step { name: String, recorded_at: Timestamp, value: StepValue }

    /// A signal without its payload.
    struct Envelope { number: u32, name: String, waitpoint: Option<String>, source: Option<String> }

    struct Signal { id: SignalId, envelope: Envelope, received_at: Timestamp, payload: Bytes }

    struct Waitpoint {
        key: String,
        nonce: u64,
        created_at: Timestamp,
        expires_at: Option<Timestamp>,
        key_id: String,
        fingerprint: String,
        closed_by: Option<u32>,
    }

    struct Frame { id: u64, at: Timestamp, mode: FrameMode, channel: Option<String>, payload: Bytes }

    struct Summary { version: u64, json: String }
}
