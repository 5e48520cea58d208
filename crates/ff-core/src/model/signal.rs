use bytes::Bytes;
use serde::{Deserialize, Serialize};

use super::digest;
use crate::{EngineError, Handle, Result, SignalEffect, SignalId, Timestamp, limits};

words! {
    /// What a counting condition counts.
    pub enum Distinct {
        /// Waitpoints that got a signal.
        Waitpoints = "waitpoints",
        /// Signals.
        Signals = "signals",
        /// Senders. Signals without a source are not counted.
        Sources = "sources",
    }

    /// What happens when a wait times out.
    pub enum OnTimeout {
        /// The execution fails, without a retry.
        Fail = "fail",
        /// It is cancelled.
        Cancel = "cancel",
        /// It expires.
        Expire = "expire",
        /// It resumes, and the wait's cause is a timeout.
        Resume = "resume",
        /// It stays suspended until an operator resumes it. Its waitpoints close.
        Escalate = "escalate",
    }

    /// What ended a wait.
    pub enum ResumeCause {
        /// Its condition was met.
        Signals = "signals",
        /// It timed out.
        Timeout = "timeout",
        /// An operator resumed it.
        Operator = "operator",
    }
}

/// What a suspended execution waits for. A signal sent by token belongs to the token's waitpoint. One sent by
/// execution id belongs to the waitpoint that it is named after, or to any if the condition asks for its name.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[cfg_attr(feature = "openapi", derive(utoipa::ToSchema))]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
#[allow(missing_docs, reason = "the variants describe their fields")]
pub enum Condition {
    /// One signal at `waitpoint`, called `name` if that is given.
    #[non_exhaustive]
    Signal { waitpoint: String, name: Option<String> },
    /// All of these. One signal may count for several.
    #[cfg_attr(feature = "openapi", schema(no_recursion))]
    All(Vec<Condition>),
    /// `count` `distinct` things among the signals at `waitpoints`, called `name` if that is given.
    #[non_exhaustive]
    Count { count: u32, distinct: Distinct, waitpoints: Vec<String>, name: Option<String> },
    /// Only an operator.
    Operator,
    /// Only the timeout.
    Timeout,
}

impl Condition {
    /// Any signal at one waitpoint.
    pub fn signal(waitpoint: impl Into<String>) -> Self {
        Self::Signal { waitpoint: waitpoint.into(), name: None }
    }

    /// A signal called `name` at one waitpoint.
    pub fn named_signal(waitpoint: impl Into<String>, name: impl Into<String>) -> Self {
        Self::Signal { waitpoint: waitpoint.into(), name: Some(name.into()) }
    }

    /// `count` `distinct` things among the signals at `waitpoints`, called `name` if that is given.
    pub fn count(count: u32, distinct: Distinct, waitpoints: Vec<String>, name: Option<String>) -> Self {
        Self::Count { count, distinct, waitpoints, name }
    }

    /// The waitpoints it names.
    pub fn waitpoints(&self) -> Vec<&str> {
        match self {
            Self::Signal { waitpoint, .. } => vec![waitpoint],
            Self::All(parts) => parts.iter().flat_map(Self::waitpoints).collect(),
            Self::Count { waitpoints, .. } => waitpoints.iter().map(String::as_str).collect(),
            Self::Operator | Self::Timeout => Vec::new(),
        }
    }

    fn validate(&self, depth: usize) -> Result<()> {
        limits::check_size("levels in the condition", depth, limits::CONDITION_DEPTH)?;
        match self {
            Self::Signal { waitpoint, name } => {
                limits::check_name("waitpoint", waitpoint).and_then(|()| limits::check_names("signal name", name))
            }
            Self::All(parts) if parts.is_empty() => Err(EngineError::invalid("an all-of condition needs a part")),
            Self::All(parts) => parts.iter().try_for_each(|part| part.validate(depth + 1)),
            Self::Count { waitpoints, .. } if waitpoints.is_empty() => {
                Err(EngineError::invalid("a count condition needs a waitpoint"))
            }
            Self::Count { count, distinct, waitpoints, name } => {
                let different = waitpoints.iter().collect::<std::collections::HashSet<_>>().len();
                let most = if *distinct == Distinct::Waitpoints { different } else { limits::SIGNALS };
                limits::check_range("the condition's count", *count as usize, 1..=most)?;
                limits::check_names("waitpoint", waitpoints).and_then(|()| limits::check_names("signal name", name))
            }
            Self::Operator | Self::Timeout if depth > 1 => {
                Err(EngineError::invalid("operator and timeout conditions stand alone"))
            }
            Self::Operator | Self::Timeout => Ok(()),
        }
    }
}

model! {
    /// A wait to enter. How it ends is stored as a step, so the same wait is already satisfied when it comes again.
    pub struct Suspend {
        /// The step's name.
        name: String,
        /// What to wait for.
        condition: Condition,
    }
    optional {
        /// How long.
        timeout_ms: Option<u64>,
        /// What then: fail unless given, or resume for a condition of the timeout alone.
        on_timeout: Option<OnTimeout>,
    }

    /// What a suspended execution is waiting for.
    pub struct Wait {
        /// The step's name.
        name: String,
        /// The condition.
        condition: Condition,
        /// Since when.
        since: Timestamp,
        /// What follows the timeout.
        on_timeout: OnTimeout,
    }
    optional {
        /// When it times out.
        timeout_at: Option<Timestamp>,
        /// It has timed out and now waits for an operator.
        escalated: bool,
    }

    /// A waitpoint to open. Opening a key again returns a token for the same waitpoint.
    pub struct NewWaitpoint {
        /// Names it within its execution.
        key: String,
    }
    optional {
        /// How long its token works; as long as the waitpoint is open unless given.
        expires_in_ms: Option<u64>,
    }

    /// A waitpoint, without its token.
    pub struct Waitpoint {
        /// Its key.
        key: String,
        /// When it was opened.
        created_at: Timestamp,
        /// The signing key of its latest token.
        key_id: String,
        /// Tells that token from others without revealing it.
        fingerprint: String,
    }
    optional {
        /// When its token stops working.
        expires_at: Option<Timestamp>,
    }

    /// What became of a signal.
    #[derive(Copy, Eq)]
    pub struct Delivery {
        /// Its id; for a duplicate, the first signal's.
        signal_id: SignalId,
        /// What it did.
        effect: SignalEffect,
    }

    /// What seeding a signing key found.
    #[derive(Copy, Eq)]
    pub struct Seeded {
        /// A key was there, and stays.
        already_seeded: bool,
        /// The current key has the offered secret.
        same_secret: bool,
    }

    /// What rotating the signing key did in one partition.
    pub struct Rotated {
        /// The partition.
        partition: u16,
    }
    optional {
        /// The key that now verifies only until its grace ends; `None` if the new key was already current.
        previous_key_id: Option<String>,
        /// Why this partition was not rotated. Repeating the call is safe.
        error: Option<String>,
    }
}

carrier! {
    /// A signal to deliver.
    #[derive(Default)]
    pub struct NewSignal {}
    optional {
        /// Required when sent by execution id; the waitpoint's key unless given when sent by token.
        name: Option<String>,
        /// For the handler.
        payload: Bytes,
        /// Delivering this key again, by the same waitpoint or by id, changes nothing.
        idempotency_key: Option<String>,
        /// Who sends it, as the sender says.
        source: Option<String>,
    }

    /// A delivered signal.
    pub struct Signal {
        /// Its id.
        id: SignalId,
        /// Its name.
        name: String,
        /// When it arrived.
        received_at: Timestamp,
    }
    optional {
        /// The waitpoint, if it came by token.
        waitpoint: Option<String>,
        /// Who sent it.
        source: Option<String>,
        /// For the handler.
        payload: Bytes,
    }

    /// How a wait ended.
    pub struct Resolution {
        /// What ended it.
        cause: ResumeCause,
        /// The signals that met its condition, in order of arrival; none for other causes.
        signals: Vec<Signal>,
    }
}

/// What a call to wait did with the lease. Exhaustive, because a caller must know which it is.
#[derive(Clone, Debug, PartialEq)]
pub enum Suspension<H, T> {
    /// The lease is given up.
    Suspended(H),
    /// There was nothing to wait for, and the lease is kept.
    AlreadySatisfied(T),
}

/// The outcome of [`suspend`](crate::backend::Signals::suspend).
pub type SuspendOutcome = Suspension<Handle, Resolution>;

impl Suspend {
    /// Checks the name, the condition and the timeout.
    pub fn validate(&self) -> Result<()> {
        limits::check_name("wait name", &self.name)?;
        self.condition.validate(1)?;
        let named = self.condition.waitpoints().len();
        limits::check_size("waitpoints in the condition", named, limits::CONDITION_WAITPOINTS)?;
        if self.timeout_ms.is_none() && (self.on_timeout.is_some() || self.condition == Condition::Timeout) {
            return Err(EngineError::invalid("this wait needs a timeout_ms"));
        }
        limits::check_duration("timeout_ms", self.timeout_ms, 0)
    }

    /// What follows the timeout, with the default applied.
    pub fn timeout_action(&self) -> OnTimeout {
        self.on_timeout.unwrap_or(if self.condition == Condition::Timeout {
            OnTimeout::Resume
        } else {
            OnTimeout::Fail
        })
    }

    /// Equal for equal calls.
    pub fn digest(&self) -> u32 {
        digest(&[b"suspend", &serde_json::to_vec(self).unwrap_or_default()])
    }
}

impl NewWaitpoint {
    /// Checks the key and the range.
    pub fn validate(&self) -> Result<()> {
        limits::check_name("waitpoint", &self.key)?;
        limits::check_duration("expires_in_ms", self.expires_in_ms, 1)
    }
}

impl NewSignal {
    /// Checks a signal sent by token.
    pub fn validate(&self) -> Result<()> {
        limits::check_names("signal name", &self.name)?;
        limits::check_names("idempotency key", &self.idempotency_key)?;
        limits::check_names("source", &self.source)?;
        limits::check_payload("signal", &self.payload)
    }

    /// Checks a signal sent by execution id.
    pub fn validate_named(&self) -> Result<()> {
        limits::check_name("signal name", self.name.as_deref().unwrap_or_default()).and_then(|()| self.validate())
    }
}
