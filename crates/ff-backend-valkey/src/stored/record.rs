//! An execution, as `lua/lib/record/packing.lua` packs it.

use ff_core::{codec::handle::BackendTag, *};
use serde::{Deserialize, Deserializer, de::IgnoredAny};

use super::{
    Id, Reader,
    options::{self, Spec},
    state_of, tags,
};
use crate::wire::{FromReply, Reply};

const VERSION: u64 = 1;

pub(crate) struct Record {
    pub id: ExecutionId,
    pub state: State,
    pub priority: i32,
    pub created_at: Timestamp,
    ended_at: Timestamp,
    pub attempts: u32,
    pub fence: Fence,
    started_at: Timestamp,
    /// When and how the latest attempt ended.
    closed: Option<(Timestamp, AttemptOutcome)>,
    leased_at: Timestamp,
    /// While it is leased, until when.
    pub expires_at: Option<Timestamp>,
    ttl_ms: u64,
    worker: String,
    pub spec: Spec,
    /// Empty if it is apart, as is the result.
    pub payload: Bytes,
    pub result: Bytes,
    pub rare: Rare,
}

macro_rules! rare {
    ($($(#[$meta:meta])* $field:ident: $type:ty,)*) => {
        /// The fields that most executions do not have.
        #[derive(Default, Deserialize)]
        #[serde(default)]
        pub(crate) struct Rare {
            #[serde(deserialize_with = "tags")]
            pub tags: Tags,
            pub payload_bytes: Option<u32>,
            pub result_bytes: Option<u32>,
            pub error: Option<Failure>,
            pub progress: Option<Progress>,
            pub run_at: Option<Timestamp>,
            pub deadline_at: Option<Timestamp>,
            pub next_attempt: Option<AttemptKind>,
            attempt_kind: Option<AttemptKind>,
            attempt_error: Option<Failure>,
            pub ran_ms: u64,
            pub frames: u64,
            pub durable_frames: u64,
            pub largest_frame: u32,
            pub failures: u32,
            pub reclaims: u32,
            pub grant: Option<IgnoredAny>,
            pub parked: bool,
            #[serde(deserialize_with = "wait")]
            pub wait: Option<Wait>,
            pub member: Option<Box<StoredMembership>>,
            pub steps: u32,
            pub signals: u32,
            pub waitpoints: u32,
            pub generation: u32,
            pub set_aside: bool,
            pub kept_until: Option<Timestamp>,
            pub has_side: bool,
            pub idempotency_key: Option<String>,
            pub unique_key: Option<String>,
            pub debounce_key: Option<String>,
            $(#[serde(deserialize_with = "options::read")] $field: $type,)*
        }

        impl Rare {
            /// Takes out its options, and joins them with those in the spec.
            pub fn take_options(&mut self, spec: Spec) -> ExecutionOptions {
                ExecutionOptions {
                    idempotency_key: self.idempotency_key.take(),
                    unique_key: self.unique_key.take(),
                    debounce_key: self.debounce_key.take(),
                    $($field: std::mem::take(&mut self.$field),)*
                    ..spec.into()
                }
            }
        }
    };
}
submission_fields!(kept => rare! {});

#[derive(Default, Deserialize)]
#[serde(default)]
pub(crate) struct StoredMembership {
    pub flow: Id,
    pub name: String,
    pub parent: Option<Id>,
    pub quorum: Option<u32>,
    pub all_done: bool,
    pub cancels_stragglers: bool,
    pub held: bool,
    pub fired: bool,
    pub excused: bool,
    pub orphaned: Option<bool>,
    pub staged: u32,
    pub inputs: u32,
    pub satisfied: u32,
    pub unsatisfied: u32,
    pub outputs: u32,
    pub children: u32,
    pub open_children: u32,
    pub completed_children: u32,
}

fn wait<'de, D: Deserializer<'de>>(deserializer: D) -> Result<Option<Wait>, D::Error> {
    #[derive(Deserialize)]
    struct Stored {
        name: String,
        condition: String,
        since: Timestamp,
        on_timeout: OnTimeout,
        timeout_at: Option<Timestamp>,
        #[serde(default)]
        escalated: bool,
    }
    let wait = Stored::deserialize(deserializer)?;
    let condition: Condition = serde_json::from_str(&wait.condition).map_err(serde::de::Error::custom)?;
    Ok(Some(
        Wait::new(wait.name, condition, wait.since, wait.on_timeout)
            .timeout_at(wait.timeout_at)
            .escalated(wait.escalated),
    ))
}

impl Record {
    pub fn unpack(id: ExecutionId, packed: &Bytes) -> Result<Self> {
        Self::read(id, packed)
            .ok_or_else(|| EngineError::corruption(format!("the record of execution {id} is damaged")))
    }

    fn read(id: ExecutionId, packed: &Bytes) -> Option<Self> {
        let mut reader = Reader(packed);
        reader.number(1).filter(|version| *version == VERSION)?;
        let (state, priority) = (state_of(reader.number(1)? as u8)?, i32::from(reader.number(2)? as i16));
        let (created_at, ended_at) = (reader.time()?, reader.time()?);
        let (attempts, epoch) = (reader.number(4)? as u32, reader.number(4)?);
        let fence = Fence::new(id, reader.number(7)?, reader.number(7)?, epoch);
        let (started_at, closed_at, outcome) = (reader.time()?, reader.time()?, reader.number(1)? as usize);
        let closed = outcome.checked_sub(1).and_then(|code| Some((closed_at, *AttemptOutcome::ALL.get(code)?)));
        let (leased_at, expires_at, ttl_ms) = (reader.time()?, reader.time()?, reader.number(4)?);
        let expires_at = Some(expires_at).filter(|time| time.as_millis() > 0);
        let _receipt = reader.bytes(5)?;
        let worker = str::from_utf8(reader.string()?).ok()?.to_owned();
        let spec = rmp_serde::from_slice(reader.string()?).ok()?;
        // Copied, so that a small payload does not keep a whole reply in memory.
        let (payload, result) = (Bytes::copy_from_slice(reader.string()?), Bytes::copy_from_slice(reader.string()?));
        let rare = if reader.0.is_empty() { Rare::default() } else { rmp_serde::from_slice(reader.0).ok()? };
        Some(Self {
            id,
            state,
            priority,
            created_at,
            ended_at,
            attempts,
            fence,
            started_at,
            closed,
            leased_at,
            expires_at,
            ttl_ms,
            worker,
            spec,
            payload,
            result,
            rare,
        })
    }

    pub fn ended_at(&self) -> Option<Timestamp> {
        self.state.is_final().then_some(self.ended_at)
    }

    pub fn latest_attempt(&self) -> Option<Attempt> {
        let kind = self.rare.attempt_kind.unwrap_or(AttemptKind::Initial);
        let attempt = Attempt::new(self.attempts.checked_sub(1)?, kind, &self.worker, self.started_at);
        let (ended_at, outcome) = self.closed.unzip();
        Some(attempt.ended_at(ended_at).outcome(outcome).error(self.rare.attempt_error.clone()))
    }

    /// Its result once it has completed, given the bytes that are `apart` if they are.
    pub fn result(&self, apart: Option<Bytes>) -> Option<Bytes> {
        (self.state == State::Completed).then(|| apart.unwrap_or_else(|| self.result.clone()))
    }

    pub fn into_outcome(self, apart: Option<Bytes>) -> Outcome {
        let outcome = Outcome::new(self.id, self.state).result(self.result(apart));
        outcome.error(self.rare.error).name(self.rare.member.map(|member| member.name))
    }

    /// The task of an execution that has been leased or renewed at `now`.
    pub fn into_task(self, apart: Option<Bytes>, now: Timestamp) -> Claimed {
        let Self { id, fence, spec, rare, leased_at, .. } = self;
        let kind = match rare.attempt_kind {
            _ if fence.attempt_id != fence.lease_id => HandleKind::Resumed,
            Some(AttemptKind::Reclaim) => HandleKind::Reclaimed,
            _ => HandleKind::Fresh,
        };
        let (attempt, expires_at) = (self.attempts.saturating_sub(1), self.expires_at.unwrap_or(leased_at));
        let handle = Handle::issue(BackendTag::Valkey, kind, fence, attempt, self.ttl_ms, &spec.lane, &self.worker);
        let timeout_at = spec.timeout_ms().map(|ms| leased_at.plus_ms(ms.saturating_sub(rare.ran_ms)));
        let (budget, payload) = (spec.budget(), apart.unwrap_or(self.payload));
        let (flow, name) = rare.member.map(|member| (FlowId::from_bytes(member.flow.0), member.name)).unzip();
        Claimed::new(handle, id, spec.lane, spec.kind, attempt, payload, now, expires_at)
            .stop_at(timeout_at.into_iter().chain(rare.deadline_at).min())
            .tags(rare.tags)
            .steps(rare.steps)
            .generation(rare.generation)
            .flow_id(flow)
            .name(name)
            .budget(budget)
            .traceparent(rare.traceparent)
            .tracestate(rare.tracestate)
    }
}

/// An execution as `lua/lib/describe.lua` describes it.
pub(crate) struct View {
    pub record: Record,
    /// Why a queued one is not running.
    pub held: Option<Reason>,
}

impl FromReply for View {
    fn from_reply(reply: Reply) -> Result<Self> {
        let (id, packed, held) = reply.read()?;
        Ok(Self { record: Record::unpack(id, &packed)?, held })
    }
}

impl View {
    /// Whether it is in a queue. A quota, budget or pause may still hold it back.
    pub fn is_ready(&self) -> bool {
        self.record.state == State::Waiting && self.record.rare.grant.is_none()
    }

    fn reason(&self) -> Option<Reason> {
        let record = &self.record;
        match (record.state, &record.rare.wait) {
            (State::Blocked, _) if record.rare.parked => Some(Reason::Route),
            (State::Blocked, _) => Some(Reason::Dependencies),
            (State::Suspended, None) => Some(Reason::Children),
            (State::Suspended, Some(wait)) if wait.condition == Condition::Timeout && !wait.escalated => None,
            (State::Suspended, Some(_)) => Some(Reason::Signal),
            (State::Delayed, _) if record.closed.is_some() => Some(Reason::Retry),
            _ => self.held,
        }
    }

    pub fn into_execution(self) -> Execution {
        let (reason, ended_at) = (self.reason(), self.record.ended_at());
        let Record { id, state, attempts, spec, mut rare, worker, fence, .. } = self.record;
        let points_at_latest = self.record.closed.is_none() || state.is_final();
        let execution = rare.take_options(spec).describe(id, state, self.record.created_at);
        let member = rare.member.as_deref();
        execution
            .reason(reason)
            .priority(self.record.priority)
            .run_at(rare.run_at.filter(|_| state == State::Delayed))
            .deadline_at(rare.deadline_at)
            .ended_at(ended_at)
            .attempt(attempts.saturating_sub(points_at_latest.into()))
            .attempts_started(attempts)
            .reclaims(rare.reclaims)
            .lease(self.record.expires_at.map(|expires_at| Lease::new(worker, fence.lease_epoch, expires_at)))
            .flow_id(member.map(|member| FlowId::from_bytes(member.flow.0)))
            .name(member.map(|member| member.name.clone()))
            .parent_id(member.and_then(|member| member.parent).map(|parent| ExecutionId::from_bytes(parent.0)))
            .tags(rare.tags)
            .error(rare.error)
            .progress(rare.progress)
            .wait(rare.wait)
    }
}
