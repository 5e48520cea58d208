use std::{
    collections::BTreeMap,
    fmt,
    sync::{Arc, LazyLock},
};

use bytes::Bytes;
use ff_core::{
    Amounts, AttemptKind, AttemptOutcome, ExecutionId, Failure, Finished, GrantKind, Progress, State, Tags, Timestamp,
    Wait, limits,
};
use serde::{Deserialize, Deserializer, Serialize, de};

use super::{Membership, Spec};
use crate::storage::{Placement, Queue, Queued, Timer, TimerClass};

/// An execution. What can grow without bound is in records of its own.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Exec {
    #[serde(skip, default = "no_id")]
    pub id: ExecutionId,
    /// Its bytes did not decode; only what its row's columns say is true.
    #[serde(skip)]
    pub unreadable: bool,
    /// Stored apart, before the rest.
    #[serde(skip, default = "no_spec")]
    pub spec: Arc<Spec>,
    #[serde(with = "state_as_code")]
    pub state: State,
    pub priority: i32,
    pub tags: Tags,
    pub payload: Blob,
    pub result: Option<Blob>,
    pub error: Option<Failure>,
    pub progress: Option<Progress>,
    /// Not before this. A blocked member keeps it until its dependencies are met.
    pub run_at: Option<Timestamp>,
    pub deadline_at: Option<Timestamp>,
    pub ended_at: Option<Timestamp>,
    /// Why the next attempt will start; `None` for the first.
    pub next_attempt: Option<AttemptKind>,
    pub failures: u32,
    pub reclaims: u32,
    pub epoch: u64,
    /// The latest attempt. Earlier ones are records.
    pub attempt: Option<AttemptRecord>,
    pub lease: Option<LeaseRecord>,
    pub grant: Option<Box<GrantRecord>>,
    /// The receipt of the latest call that gave a lease up. Earlier receipts are records of their own.
    pub receipt: Option<Receipt>,
    pub parked: bool,
    /// `None` while suspended means that it waits for its children.
    pub wait: Option<Box<Wait>>,
    pub member: Option<Box<Membership>>,
    pub steps: u32,
    pub signals: u32,
    pub waitpoints: u32,
    pub generation: u32,
    /// It is the failed execution that replaced a damaged one.
    pub set_aside: bool,
    /// Trimming has deleted some of its records and will delete the rest. Callers see it as gone.
    pub trimming: bool,
    /// The end of the idempotency window that it was submitted with. It is not trimmed before then.
    #[serde(default)]
    pub kept_until: Option<Timestamp>,
}

/// A payload or result. A small one is stored inside the execution. A large one has a record of its own, so that it is
/// not rewritten with every change.
#[derive(Clone, Debug, Serialize)]
#[serde(untagged)]
pub enum Blob {
    Apart(u32),
    Inline(Bytes),
}

// The derived form would build an error for each variant that it tries in vain.
impl<'de> Deserialize<'de> for Blob {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        struct SizeOrBytes;

        impl de::Visitor<'_> for SizeOrBytes {
            type Value = Blob;

            fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
                f.write_str("a size or bytes")
            }

            fn visit_u64<E: de::Error>(self, size: u64) -> Result<Blob, E> {
                size.try_into().map(Blob::Apart).map_err(E::custom)
            }

            fn visit_bytes<E: de::Error>(self, bytes: &[u8]) -> Result<Blob, E> {
                Ok(Blob::Inline(Bytes::copy_from_slice(bytes)))
            }
        }

        deserializer.deserialize_any(SizeOrBytes)
    }
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct AttemptRecord {
    pub id: u64,
    pub index: u32,
    pub kind: AttemptKind,
    pub worker: Arc<str>,
    pub started_at: Timestamp,
    /// Time under its earlier leases.
    pub ran_ms: u64,
    pub ended: Option<(Timestamp, AttemptOutcome)>,
    pub error: Option<Failure>,
    pub stream: StreamCounts,
}

#[derive(Clone, Copy, Debug, Default, Serialize, Deserialize)]
pub struct StreamCounts {
    pub last_id: u64,
    pub durable: u64,
    /// The size of the largest frame, so that a read can limit its bytes before it loads any frame.
    pub largest: u32,
}

/// The lease on the latest attempt, with the execution's epoch.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct LeaseRecord {
    pub id: u64,
    pub ttl_ms: u64,
    pub started_at: Timestamp,
    pub expires_at: Timestamp,
    pub frame_sequence: u32,
    pub reservations: BTreeMap<String, Amounts>,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct GrantRecord {
    pub id: u64,
    pub worker: String,
    pub expires_at: Timestamp,
}

#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub struct Receipt {
    pub attempt_id: u64,
    pub lease_id: u64,
    pub epoch: u64,
    pub digest: u32,
    pub outcome: Finished,
}

fn no_id() -> ExecutionId {
    ExecutionId::from_bytes([0; 16])
}

fn no_spec() -> Arc<Spec> {
    static NONE: LazyLock<Arc<Spec>> = LazyLock::new(Arc::default);
    Arc::clone(&NONE)
}

mod state_as_code {
    use ff_core::State;
    use serde::{Deserialize, Deserializer, Serializer, de::Error};

    use crate::storage::{state_code, state_from_code};

    pub fn serialize<S: Serializer>(state: &State, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.serialize_i16(state_code(*state))
    }

    pub fn deserialize<'de, D: Deserializer<'de>>(deserializer: D) -> Result<State, D::Error> {
        state_from_code(i16::deserialize(deserializer)?).ok_or_else(|| D::Error::custom("unknown state"))
    }
}

impl Blob {
    pub const INLINE_BYTES: usize = 512;

    pub fn size(&self) -> usize {
        match self {
            Self::Apart(size) => *size as usize,
            Self::Inline(bytes) => bytes.len(),
        }
    }
}

impl Exec {
    pub fn new(id: ExecutionId, spec: Spec, state: State) -> Self {
        Self {
            id,
            unreadable: false,
            spec: Arc::new(spec),
            state,
            priority: 0,
            tags: Tags::new(),
            payload: Blob::Inline(Bytes::new()),
            result: None,
            error: None,
            progress: None,
            run_at: None,
            deadline_at: None,
            ended_at: None,
            next_attempt: None,
            failures: 0,
            reclaims: 0,
            epoch: 0,
            attempt: None,
            lease: None,
            grant: None,
            receipt: None,
            parked: false,
            wait: None,
            member: None,
            steps: 0,
            signals: 0,
            waitpoints: 0,
            generation: 0,
            set_aside: false,
            trimming: false,
            kept_until: None,
        }
    }

    pub fn open_attempt(&self) -> Option<&AttemptRecord> {
        self.attempt.as_ref().filter(|attempt| attempt.ended.is_none())
    }

    pub fn attempts_started(&self) -> u32 {
        self.attempt.as_ref().map_or(0, |attempt| attempt.index + 1)
    }

    /// The index of the attempt that is open or, in a final state, was the last. Between attempts, the index of the
    /// next.
    pub fn current_attempt_index(&self) -> u32 {
        match &self.attempt {
            Some(attempt) if attempt.ended.is_none() || self.state.is_final() => attempt.index,
            _ => self.attempts_started(),
        }
    }

    /// What its next lease would start.
    pub fn grant_kind(&self) -> GrantKind {
        match (self.open_attempt(), self.next_attempt) {
            (Some(_), _) => GrantKind::Resumed,
            (None, Some(AttemptKind::Reclaim)) => GrantKind::Reclaim,
            (None, _) => GrantKind::Fresh,
        }
    }

    /// When the leased attempt will have used up its running time.
    pub fn timeout_at(&self) -> Option<Timestamp> {
        let left = self.spec.timeout_ms?.saturating_sub(self.attempt.as_ref()?.ran_ms);
        Some(self.lease.as_ref()?.started_at.plus_ms(left))
    }

    /// The earlier of the attempt's timeout and the deadline. No renewal extends the lease beyond it.
    pub fn stop_at(&self) -> Option<Timestamp> {
        self.timeout_at().into_iter().chain(self.deadline_at).min()
    }

    pub fn is_overdue(&self, now: Timestamp) -> bool {
        self.deadline_at.is_some_and(|deadline| deadline <= now)
    }

    /// Whether a claim could take it.
    pub fn is_ready(&self) -> bool {
        self.state == State::Waiting && self.grant.is_none()
    }

    /// Whether it counts against its quota's concurrency.
    pub fn holds_slot(&self) -> bool {
        self.lease.is_some() || self.grant.is_some()
    }

    pub fn rank(&self) -> i16 {
        (limits::PRIORITY.end() - self.priority) as i16
    }

    /// Lower is claimed first.
    pub fn ready_order(&self) -> (i16, Timestamp, ExecutionId) {
        (self.rank(), self.spec.created_at, self.id)
    }

    /// Parked executions get a route of their own, where claims never meet them.
    pub fn queue(&self) -> Queue {
        if self.parked {
            Queue { route: !self.spec.route, tenant: 0 }
        } else {
            Queue { route: self.spec.route, tenant: self.spec.tenant }
        }
    }

    /// Whether any record may belong to it. Most executions have none, and are trimmed without a scan.
    pub fn may_have_records(&self) -> bool {
        matches!(self.payload, Blob::Apart(_))
            || matches!(self.result, Some(Blob::Apart(_)))
            || self.epoch > 1
            || self.steps + self.signals + self.waitpoints > 0
            || self.attempt.as_ref().is_some_and(|attempt| attempt.stream.last_id > 0)
            || self.member.is_some()
            || self.set_aside
    }

    /// About how many records belong to it. It does not know of earlier attempts' frames, nor of edges.
    pub fn likely_records(&self) -> u64 {
        let frames = self.attempt.as_ref().map_or(0, |attempt| attempt.stream.last_id);
        frames + u64::from(2 * (self.steps + self.signals + self.attempts_started()) + self.waitpoints)
    }

    pub fn timer(&self) -> Option<Timer> {
        let own = match self.state {
            _ if self.state.is_final() && self.member.is_some() => return None,
            _ if self.trimming => return Some(Timer::TRIMMING),
            _ if self.state.is_final() && self.kept_until > self.ended_at => {
                return Some(TimerClass::Due.at(self.kept_until?));
            }
            State::Completed => return Some(TimerClass::Completed.at(self.ended_at?)),
            _ if self.state.is_final() => return Some(TimerClass::Ended.at(self.ended_at?)),
            State::Active => self.lease.as_ref().map(|lease| lease.expires_at),
            State::Delayed => self.run_at,
            State::Suspended => self.wait.as_ref().filter(|wait| !wait.escalated).and_then(|wait| wait.timeout_at),
            _ => self.grant.as_ref().map(|grant| grant.expires_at),
        };
        own.into_iter().chain(self.deadline_at).min().map(|time| TimerClass::Due.at(time))
    }

    pub fn placement(&self) -> Placement {
        Placement {
            spec: Arc::clone(&self.spec),
            state: self.state,
            flow: self.member.as_ref().map(|member| member.flow),
            queued: (self.is_ready() || self.parked).then(|| Queued { queue: self.queue(), rank: self.rank() }),
            timer: self.timer(),
        }
    }
}
