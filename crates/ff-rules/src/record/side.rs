//! The records beside executions and flows.

use std::collections::BTreeMap;

use bytes::Bytes;
use ff_core::{
    Amounts, Budget, ExecutionId, FrameMode, Member, QuotaPolicy, ResumeCause, ScheduleStatus, SignalId, Timestamp,
};
use serde::{Deserialize, Deserializer, Serialize, Serializer, de, ser};

/// The execution that last took an idempotency, unique or debounce key.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct KeyRecord {
    pub owner: ExecutionId,
    pub until: Timestamp,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct StepRecord {
    pub name: String,
    pub recorded_at: Timestamp,
    pub value: StoredStep,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub enum StoredStep {
    Result(Bytes),
    /// With the numbers of the signals it took.
    Wait(ResumeCause, Vec<u32>),
    Children(Vec<Member>),
}

/// What conditions need to know of a signal. It stays in the inbox until a wait takes it.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Envelope {
    pub number: u32,
    pub name: String,
    pub waitpoint: Option<String>,
    pub source: Option<String>,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct SignalRecord {
    pub id: SignalId,
    pub envelope: Envelope,
    pub received_at: Timestamp,
    pub payload: Bytes,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct WaitpointRecord {
    pub key: String,
    pub nonce: u64,
    pub created_at: Timestamp,
    pub expires_at: Option<Timestamp>,
    pub key_id: String,
    pub fingerprint: String,
    /// The index of the step whose wait closed it.
    pub closed_by: Option<u32>,
}

impl WaitpointRecord {
    pub fn is_expired(&self, now: Timestamp) -> bool {
        self.expires_at.is_some_and(|expiry| expiry <= now)
    }

    /// Whether it expired before any wait closed it.
    pub fn has_lapsed(&self, now: Timestamp) -> bool {
        self.closed_by.is_none() && self.is_expired(now)
    }
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct FrameRecord {
    pub id: u64,
    pub at: Timestamp,
    pub mode: FrameMode,
    pub channel: Option<String>,
    pub payload: Bytes,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct SummaryRecord {
    pub version: u64,
    pub json: String,
}

/// The slots in use and the recent admissions, of a whole quota or of one of its tenants.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Load {
    pub active: u64,
    /// For each 64th of the window, the time of its last admission and its count.
    pub admitted: Vec<(Timestamp, u32)>,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct QuotaRecord {
    pub policy: QuotaPolicy,
    pub load: Load,
    pub waiting: u64,
    /// The last turn given out.
    pub turns: u64,
    /// After a change of the policy: the key of the last tenant that it has been applied to.
    pub sweep: Option<Bytes>,
    #[serde(default)]
    pub recount: Option<Recount>,
}

/// A quota's recount after damage, with the totals so far.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Recount {
    pub stage: RecountStage,
    pub active: u64,
    pub waiting: u64,
}

/// Each stage has the last key, or creation time and id, that it has dealt with.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub enum RecountStage {
    /// Removing the tallies of an earlier recount from the tenants.
    Clearing(Option<Bytes>),
    /// Going through the executions.
    Counting((i64, ExecutionId)),
    /// Replacing each tenant's counts with its tally.
    Applying(Option<Bytes>),
}

/// What a recount has found of one tenant.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Tally {
    pub active: u64,
    pub waiting: BTreeMap<(i64, i16), u64>,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct DamageReport {
    pub text: String,
    pub remedy: Option<Remedy>,
}

/// A repair that is left to maintenance. The rule that met the damage may hold copies of the records to repair, and
/// would overwrite the repair when it saves them.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub enum Remedy {
    RecountQuotas,
    /// From this upstream to this downstream.
    RestoreEdge(ExecutionId, ExecutionId),
}

/// One key of a quota, while it has work or counts against the rate.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct TenantRecord {
    pub policy: String,
    pub key: String,
    pub load: Load,
    /// Ready executions by route and rank.
    pub waiting: BTreeMap<(i64, i16), u64>,
    /// Lower goes first.
    pub turn: u64,
    /// It is not throttled. It then has one [`TurnRecord`] for each entry of `waiting`.
    pub in_line: bool,
    #[serde(default)]
    pub tally: Option<Tally>,
}

/// A tenant's place in line for one route and rank.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct TurnRecord {
    pub rank: i16,
    pub turn: u64,
    pub tenant: String,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct BudgetRecord {
    pub budget: Budget,
    pub usage: Amounts,
    pub reserved: Amounts,
    pub next_reset_at: Option<Timestamp>,
}

/// Packed with field names, because it holds a whole submission, whose fields may come in any order later.
#[derive(Clone, Debug)]
pub struct ScheduleRecord(pub ScheduleStatus);

impl Serialize for ScheduleRecord {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.serialize_bytes(&rmp_serde::to_vec_named(&self.0).map_err(ser::Error::custom)?)
    }
}

impl<'de> Deserialize<'de> for ScheduleRecord {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        rmp_serde::from_slice(&Bytes::deserialize(deserializer)?).map(Self).map_err(de::Error::custom)
    }
}

/// The leases that a sender's latest claim took.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct ClaimReceipt {
    pub sequence: u32,
    /// Each execution, and the epoch of its lease.
    pub leases: Vec<(ExecutionId, u64)>,
}
