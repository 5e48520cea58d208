//! The key of every record: an owner, then one byte for the kind of record, then big-endian numbers, ids or names.

use std::marker::PhantomData;

use bytes::Bytes;
use ff_core::{
    EdgeState, ExecutionId, FlowId, KeyKind, Keyring, LiveWorker, Member, Retention, SignalId, Timestamp, creation_key,
};

use super::*;
use crate::storage::RecordKey;

const DEPLOYMENT: [u8; 16] = [0; 16];

/// The first byte of a key. Stored, so never renumbered.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[repr(u8)]
pub(crate) enum RecordKind {
    // The lowest key of all. An exchange locks it first, and Postgres waits for locks only in the order of keys.
    ClaimReceipt = 0,
    Payload = 1,
    Result = 2,
    Attempt = 3,
    Receipt = 4,
    Step = 5,
    StepName = 6,
    Signal = 7,
    Inbox = 8,
    SignalKey = 9,
    Waitpoint = 10,
    Frame = 11,
    Summary = 12,
    Downstream = 13,
    Upstream = 14,
    Child = 15,
    DamagedExecution = 16,
    // A flow that is made for a parent has the parent's id, so one owner can have records of both groups. Their numbers
    // must not overlap.
    Flow = 64,
    FlowMember = 65,
    FlowName = 66,
    Backlog = 67,
    Unready = 68,
    FlowList = 128,
    Key = 129,
    Tag = 130,
    Paused = 131,
    Worker = 132,
    Retention = 133,
    Keyring = 134,
    Quota = 135,
    Tenant = 136,
    Turn = 137,
    Budget = 138,
    UsageKey = 139,
    Schedule = 140,
    Checkpoint = 141,
    DamagedRecord = 142,
    DamageReport = 143,
    QuotaPolicy = 144,
    Stamp = 150,
}

impl RecordKind {
    pub fn matches(self, key: &RecordKey) -> bool {
        key.key.first() == Some(&(self as u8))
    }
}

/// The key of a `T`, or the prefix of a range of them.
pub(crate) struct Key<T> {
    pub raw: RecordKey,
    holds: PhantomData<T>,
}

impl<T> Key<T> {
    pub fn typed(raw: RecordKey) -> Self {
        Self { raw, holds: PhantomData }
    }

    fn new(owner: &[u8; 16], kind: RecordKind) -> Self {
        Self::typed(RecordKey { owner: *owner, key: vec![kind as u8] })
    }

    /// The key under this prefix.
    pub fn at(mut self, suffix: impl AsRef<[u8]>) -> Self {
        self.raw.key.extend_from_slice(suffix.as_ref());
        self
    }
}

macro_rules! owned_keys {
    ($owner:ty: $($name:ident, $kind:ident, $holds:ty;)*) => {$(
        pub(crate) fn $name(owner: $owner) -> Key<$holds> {
            Key::new(owner.as_bytes(), RecordKind::$kind)
        }
    )*};
}

macro_rules! deployment_keys {
    ($($name:ident, $kind:ident, $holds:ty;)*) => {$(
        pub(crate) fn $name() -> Key<$holds> {
            Key::new(&DEPLOYMENT, RecordKind::$kind)
        }
    )*};
}

owned_keys! { ExecutionId:
    payload, Payload, Bytes;
    result, Result, Bytes;
    attempts, Attempt, AttemptRecord;          // by index
    receipts, Receipt, Receipt;                // by lease id
    steps, Step, StepRecord;                   // by index
    step_names, StepName, u32;                 // by name
    signals, Signal, SignalRecord;             // by number
    inbox, Inbox, Envelope;                    // by number
    signal_keys, SignalKey, SignalId;          // by waitpoint, a zero and idempotency key
    waitpoints, Waitpoint, WaitpointRecord;    // by key
    frames, Frame, FrameRecord;                // by attempt and id
    summaries, Summary, SummaryRecord;         // by attempt
    downstreams, Downstream, (ExecutionId, EdgeState); // by the other end
    upstreams, Upstream, ExecutionId;          // by the other end
    children, Child, ExecutionId;              // by id
    damaged_execution, DamagedExecution, Bytes;
}

owned_keys! { FlowId:
    flow, Flow, FlowRecord;
    members, FlowMember, Member;               // by number
    member_names, FlowName, ExecutionId;       // by name
    backlog, Backlog, BacklogItem;                   // by number
    unready, Unready, ExecutionId;             // members that stop a draft from starting, by id
}

deployment_keys! {
    flow_list, FlowList, FlowId;               // by creation time and id
    paused, Paused, String;                    // by lane
    workers, Worker, LiveWorker;               // by id
    retention, Retention, Retention;
    keyring, Keyring, Keyring;
    quotas, Quota, QuotaRecord;                // by name
    quota_policies, QuotaPolicy, ff_core::QuotaPolicy; // by name; a second copy, to rebuild a quota from
    budgets, Budget, BudgetRecord;             // by name
    schedules, Schedule, ScheduleRecord;       // by name
    checkpoints, Checkpoint, Bytes;            // by key
}

pub(crate) fn submission_key(lane: &str, kind: KeyKind, key: &str) -> Key<KeyRecord> {
    Key::new(&hash([lane, key]), RecordKind::Key).at([kind as u8])
}

pub(crate) fn claim_receipt(lane: &str, worker: &str, sender: u64) -> Key<ClaimReceipt> {
    Key::new(&DEPLOYMENT, RecordKind::ClaimReceipt).at(hash([lane, worker])).at(sender.to_be_bytes())
}

/// The executions with one tag, by creation time and id.
pub(crate) fn tagged(key: &str, value: &str) -> Key<ExecutionId> {
    Key::new(&hash([key, value]), RecordKind::Tag)
}

pub(crate) fn listed_flow(created_at: Timestamp, id: FlowId) -> Key<FlowId> {
    flow_list().at(creation_key(created_at, id.as_bytes()))
}

/// A quota's tenants, by key.
pub(crate) fn tenants(policy: &str) -> Key<TenantRecord> {
    Key::new(&hash([policy]), RecordKind::Tenant)
}

/// The tenants in line for one route, by rank and turn.
pub(crate) fn turns(route: i64) -> Key<TurnRecord> {
    Key::new(&i128::from(route).to_be_bytes(), RecordKind::Turn)
}

/// The dedup keys that a budget has seen.
pub(crate) fn usage_keys(budget: &str) -> Key<()> {
    Key::new(&hash([budget]), RecordKind::UsageKey)
}

/// Whether a record's timer recurs, so that it needs a stamp: see `maintain/clock.rs`.
pub(crate) fn has_stamp(key: &RecordKey) -> bool {
    let kinds = [RecordKind::Worker, RecordKind::Quota, RecordKind::Tenant, RecordKind::Budget, RecordKind::Schedule];
    kinds.iter().any(|kind| kind.matches(key))
}

/// The empty record whose timer says when this record's timer was set.
pub(crate) fn stamp(key: &RecordKey) -> Key<()> {
    Key::new(&key.owner, RecordKind::Stamp).at(&key.key)
}

/// The record that a stamp is of.
pub(crate) fn stamped(stamp: &RecordKey) -> RecordKey {
    RecordKey { owner: stamp.owner, key: stamp.key.get(1..).unwrap_or_default().to_vec() }
}

/// Where the bytes of a damaged record are kept.
pub(crate) fn damaged_record(key: &RecordKey) -> Key<Bytes> {
    Key::new(&key.owner, RecordKind::DamagedRecord).at(&key.key)
}

/// The report of a damaged record, until maintenance has passed it on and applied its remedy.
pub(crate) fn damage_report(key: &RecordKey) -> Key<DamageReport> {
    Key::new(&key.owner, RecordKind::DamageReport).at(&key.key)
}
