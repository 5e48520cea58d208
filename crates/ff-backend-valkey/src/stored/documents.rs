//! The Lua tables that are stored as MessagePack. Fields that only Lua reads are left out.

use std::collections::BTreeMap;

use bytes::Bytes;
use ff_core::{
    Amounts, Attempt, AttemptKind, AttemptOutcome, Budget, BudgetStatus, CancelPolicy, Failure, Flow, FlowCounts,
    FlowId, FlowState, Frame, FrameMode, Limit, LiveWorker, QuotaPolicy, QuotaRef, Rate, Result, ResumeCause, Summary,
    Tags, Timestamp, WhenSpent, WorkerProfile,
};
use serde::Deserialize;

use super::{Id, map, tags};
use crate::wire::{Document, FromReply, Pack, Reply, Table, unexpected};

/// An attempt before an execution's latest.
#[derive(Deserialize)]
pub(crate) struct StoredAttempt {
    kind: Option<AttemptKind>,
    worker: String,
    started_at: Timestamp,
    closed_at: Timestamp,
    outcome: AttemptOutcome,
    error: Option<Failure>,
    pub frames: u64,
    pub durable_frames: u64,
    pub largest_frame: u32,
}

impl StoredAttempt {
    pub fn into_attempt(self, index: u32) -> Attempt {
        let attempt = Attempt::new(index, self.kind.unwrap_or(AttemptKind::Initial), self.worker, self.started_at);
        attempt.ended_at(self.closed_at).outcome(self.outcome).error(self.error)
    }
}

#[derive(Deserialize)]
pub(crate) struct StoredWorker {
    id: String,
    lanes: Vec<String>,
    kinds: Vec<String>,
    capabilities: Vec<String>,
    concurrency: Option<u32>,
    ttl_ms: u64,
    seen_at: Timestamp,
}

impl From<StoredWorker> for LiveWorker {
    fn from(stored: StoredWorker) -> Self {
        let profile = WorkerProfile::new(stored.id, stored.lanes).kinds(stored.kinds).capabilities(stored.capabilities);
        Self::new(profile.concurrency(stored.concurrency).ttl_ms(stored.ttl_ms), stored.seen_at)
    }
}

#[derive(Deserialize)]
pub(crate) struct StoredFlow {
    id: Id,
    state: FlowState,
    created_at: Timestamp,
    ended_at: Option<Timestamp>,
    name: Option<String>,
    #[serde(default, deserialize_with = "tags")]
    tags: Tags,
    quota: Option<String>,
    tenant: Option<String>,
    budget: Option<String>,
    #[serde(deserialize_with = "map")]
    lanes: BTreeMap<String, bool>,
    revision: u64,
    members: u32,
    edges: u32,
    counts: FlowCounts,
    pub changed_at: Timestamp,
    pub blamed: u32,
    pub cancel: Option<CancelPolicy>,
    /// Its backlog is the items numbered from `head` up to `tail`.
    pub head: u64,
    pub tail: u64,
}

impl From<StoredFlow> for Flow {
    fn from(stored: StoredFlow) -> Self {
        Self::new(FlowId::from_bytes(stored.id.0), stored.state, stored.created_at)
            .name(stored.name)
            .tags(stored.tags)
            .lanes(Vec::from_iter(stored.lanes.into_keys()))
            .revision(stored.revision)
            .members(stored.members)
            .edges(stored.edges)
            .counts(stored.counts)
            .ended_at(stored.ended_at)
            .quota(stored.quota.map(|policy| QuotaRef::new(policy).key(stored.tenant)))
            .budget(stored.budget)
    }
}

#[derive(Deserialize)]
pub(crate) struct StoredWaitpoint {
    pub created_at: Timestamp,
    pub expires_at: Option<Timestamp>,
    pub key_id: String,
    pub fingerprint: String,
    pub nonce: u64,
    pub closed_by: Option<u32>,
}

/// A step's name, time and kind, and for a wait its cause and the numbers of its signals.
#[derive(Deserialize)]
pub(crate) struct StepHead(
    pub String,
    pub Timestamp,
    pub StepKind,
    #[serde(default)] pub Option<ResumeCause>,
    #[serde(default)] pub Vec<u32>,
);

#[derive(Deserialize)]
#[serde(rename_all = "lowercase")]
pub(crate) enum StepKind {
    Result,
    Wait,
    Children,
}

/// A version and a document as JSON.
#[derive(Deserialize)]
pub(crate) struct StoredSummary(pub u64, pub String);

impl StoredSummary {
    pub fn parse(self) -> Result<Summary> {
        Summary::from_json(self.0, self.1)
    }
}

/// A frame, but for its id and time. Only Rust reads it.
#[derive(serde::Serialize, Deserialize)]
pub(crate) struct FrameBody(pub FrameMode, pub Option<String>, pub Bytes);

impl FrameBody {
    /// How long it is kept, unless that is as long as its execution.
    pub fn ttl_ms(&self) -> Option<u64> {
        match self.0 {
            FrameMode::BestEffort { ttl_ms } => Some(ttl_ms),
            FrameMode::Durable | FrameMode::Summary => None,
        }
    }
}

/// An entry of an execution's stream of frames. Its id is the attempt and the frame's own id.
pub(crate) struct FrameEntry {
    pub attempt: u32,
    pub frame: Frame,
}

impl FromReply for FrameEntry {
    fn from_reply(reply: Reply) -> Result<Self> {
        let (id, fields): (String, ((), Timestamp, (), Document<FrameBody>)) = reply.read()?;
        let ((), at, (), Document(FrameBody(mode, channel, payload))) = fields;
        let numbers = id.split_once('-').and_then(|(attempt, id)| attempt.parse().ok().zip(id.parse::<u64>().ok()));
        let (attempt, id) = numbers.ok_or_else(|| unexpected("the id of a frame"))?;
        Ok(Self { attempt, frame: Frame::new(id, at, payload).mode(mode).channel(channel) })
    }
}

/// What counts against the rate of a quota or a tenant.
#[derive(Deserialize)]
pub(crate) struct StoredLoad {
    /// Times and counts in turn.
    #[serde(default)]
    admitted: Vec<i64>,
}

impl StoredLoad {
    pub fn admitted(&self) -> Vec<(Timestamp, u32)> {
        self.admitted.as_chunks().0.iter().map(|&[at, count]| (Timestamp::from_millis(at), count as u32)).collect()
    }
}

/// One partition's part of a quota.
#[derive(Deserialize)]
pub(crate) struct StoredQuota {
    policy: StoredPolicy,
    pub active: u64,
    pub waiting: u64,
}

#[derive(Deserialize)]
struct StoredPolicy {
    name: String,
    per_key: bool,
    max_concurrent: Option<u32>,
    limit: Option<u32>,
    window_ms: Option<u64>,
}

impl StoredQuota {
    pub fn policy(&self) -> QuotaPolicy {
        let policy = &self.policy;
        let rate = policy.limit.zip(policy.window_ms).map(|(limit, window_ms)| Rate::new(limit, window_ms));
        QuotaPolicy::new(&policy.name).per_key(policy.per_key).max_concurrent(policy.max_concurrent).rate(rate)
    }
}

/// A whole number that a double may not hold, as its high and low 32 bits.
#[derive(Clone, Copy, Deserialize)]
pub(crate) struct Amount(u32, u32);

impl From<u64> for Amount {
    fn from(amount: u64) -> Self {
        Self((amount >> 32) as u32, amount as u32)
    }
}

impl From<Amount> for u64 {
    fn from(Amount(high, low): Amount) -> Self {
        Self::from(high) << 32 | Self::from(low)
    }
}

impl Pack for Amount {
    fn pack(&self, out: &mut rmp::encode::ByteBuf) {
        (self.0, self.1).pack(out);
    }
}

#[derive(Deserialize)]
pub(crate) struct StoredBudget {
    name: String,
    #[serde(deserialize_with = "map")]
    limits: BTreeMap<String, StoredLimit>,
    reset_interval_ms: Option<u64>,
    when_spent: WhenSpent,
    #[serde(deserialize_with = "map")]
    usage: BTreeMap<String, Amount>,
    #[serde(deserialize_with = "map")]
    reserved: BTreeMap<String, Amount>,
    next_reset_at: Option<Timestamp>,
}

#[derive(Default, Deserialize)]
#[serde(default)]
struct StoredLimit {
    soft: Option<Amount>,
    hard: Option<Amount>,
}

impl StoredBudget {
    /// What Lua makes one from.
    pub fn definition(budget: &Budget) -> Table {
        let limits = budget.limits.iter().fold(Table::default(), |limits, (dimension, limit)| {
            let (soft, hard) = (limit.soft.map(Amount::from), limit.hard.map(Amount::from));
            limits.with(dimension, Table::default().with("soft", soft).with("hard", hard))
        });
        let definition = Table::default().with("name", &budget.name).with("limits", limits);
        definition.with("reset_interval_ms", budget.reset_interval_ms).with("when_spent", budget.when_spent.as_str())
    }
}

impl From<StoredBudget> for BudgetStatus {
    fn from(stored: StoredBudget) -> Self {
        let limit =
            |stored: StoredLimit| Limit::new().soft(stored.soft.map(u64::from)).hard(stored.hard.map(u64::from));
        let limits: BTreeMap<_, _> = stored.limits.into_iter().map(|(name, stored)| (name, limit(stored))).collect();
        let amounts = |stored: BTreeMap<String, Amount>| -> Amounts {
            stored.into_iter().map(|(name, amount)| (name, amount.into())).collect()
        };
        let budget = Budget::new(stored.name, limits).reset_interval_ms(stored.reset_interval_ms);
        budget.when_spent(stored.when_spent).status(
            amounts(stored.usage),
            amounts(stored.reserved),
            stored.next_reset_at,
        )
    }
}
