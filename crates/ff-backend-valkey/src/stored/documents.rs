//! The Lua tables that are stored as MessagePack. Fields that only Lua reads are left out.

use std::collections::BTreeMap;

use bytes::Bytes;
use ff_core::{
    Amounts, Attempt, AttemptKind, AttemptOutcome, Budget, BudgetStatus, EngineError, Failure, Flow, FlowCounts,
    FlowId, FlowState, FrameMode, Limit, LiveWorker, QuotaPolicy, QuotaRef, Rate, Result, Summary, Tags, Timestamp,
    WhenSpent, WorkerProfile,
};
use serde::Deserialize;

use super::{Id, map, tags};
use crate::wire::{Pack, Table};

/// An attempt before an execution's latest.
#[derive(Deserialize)]
pub(crate) struct StoredAttempt {
    kind: Option<AttemptKind>,
    worker: String,
    started_at: Timestamp,
    closed_at: Timestamp,
    outcome: AttemptOutcome,
    error: Option<Failure>,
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
}

/// A version and a document as JSON.
#[derive(Deserialize)]
pub(crate) struct StoredSummary(pub u64, pub String);

impl StoredSummary {
    pub fn parse(self) -> Result<Summary> {
        let document = serde_json::from_str::<serde_json::Value>(&self.1);
        Ok(Summary::new(self.0, document.map_err(|_| EngineError::corruption("a stored summary is damaged"))?))
    }
}

/// A frame, but for its id and time. Only Rust reads it.
#[derive(serde::Serialize, Deserialize)]
pub(crate) struct FrameBody(pub FrameMode, pub Option<String>, pub Bytes);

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
