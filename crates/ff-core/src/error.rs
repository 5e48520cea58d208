//! The one error type that every backend returns.

use std::{fmt::Display, sync::Arc, time::Duration};

use crate::{
    Cursor, Uuid,
    codec::{cursor::CursorError, handle::HandleError},
    timing::TimingError,
};

/// The result of an engine operation.
pub type Result<T, E = EngineError> = std::result::Result<T, E>;

/// Why an operation failed. No message holds a password, secret or token.
#[derive(Clone, Debug, thiserror::Error)]
#[non_exhaustive]
#[allow(missing_docs, reason = "the variants describe their fields")]
pub enum EngineError {
    /// The thing that `detail` names does not exist, or has been trimmed.
    #[error("{detail}")]
    NotFound { detail: String },
    /// The input, or something stored, is not acceptable.
    #[error("{detail}")]
    Validation { kind: ValidationKind, detail: String },
    /// The operation does not fit the present state of its target.
    #[error("{detail}")]
    State { kind: StateKind, detail: String },
    /// Someone else got there first.
    #[error("{detail}")]
    Contention { kind: ContentionKind, detail: String },
    /// The request contradicts something already stored.
    #[error("{detail}")]
    Conflict { detail: String },
    /// An out-of-tree backend does not implement `op`.
    #[error("this backend does not implement {op}")]
    Unavailable { op: &'static str },
    /// `op` was given up after `elapsed`. It may still have taken effect.
    #[error("{op} timed out after {elapsed:.1?}")]
    Timeout { op: &'static str, elapsed: Duration },
    /// A feed lost its connection. Subscribe again from `cursor`.
    #[error("the event stream was disconnected; resume from cursor {cursor}")]
    StreamDisconnected { cursor: Cursor },
    /// The store could not be reached. The operation may still have taken effect.
    #[error("{backend}: {source}")]
    Transport { backend: &'static str, source: Arc<dyn std::error::Error + Send + Sync> },
}

words! {
    /// What is unacceptable.
    pub enum ValidationKind {
        /// A malformed or contradictory argument.
        InvalidInput = "invalid_input",
        /// Something is larger than [`limits`](crate::limits) allow.
        LimitExceeded = "limit_exceeded",
        /// The worker lacks a capability that the execution needs.
        CapabilityMismatch = "capability_mismatch",
        /// A handle or a stored record is damaged.
        Corruption = "corruption",
        /// A signal token is forged, altered, expired or signed with a retired key.
        InvalidToken = "invalid_token",
        /// The events after this cursor are no longer kept.
        CursorExpired = "cursor_expired",
        /// The store cannot be used as it is set up: its schema, version or settings.
        Configuration = "configuration",
        /// The credentials are missing or wrong.
        Unauthenticated = "unauthenticated",
        /// The credentials do not allow this.
        Forbidden = "forbidden",
    }

    /// Which state stands in the way.
    pub enum StateKind {
        /// The lease has been given up, revoked or taken over, or its execution has ended.
        StaleLease = "stale_lease",
        /// The lease has run out, or its attempt is past its timeout or deadline.
        LeaseExpired = "lease_expired",
        /// The execution has ended.
        Finished = "finished",
        /// The execution has not ended.
        NotFinished = "not_finished",
        /// The execution holds no lease.
        NotActive = "not_active",
        /// The execution is not waiting for a signal.
        NotSuspended = "not_suspended",
        /// The execution cannot be claimed now.
        NotEligible = "not_eligible",
        /// The execution has no expired or revoked lease to take over.
        NotReclaimable = "not_reclaimable",
        /// The execution has started, so its dependencies are fixed.
        AlreadyStarted = "already_started",
        /// The waitpoint takes no more signals.
        WaitpointClosed = "waitpoint_closed",
        /// The flow is not in a state that allows this.
        FlowState = "flow_state",
        /// The execution names no budget.
        NoBudget = "no_budget",
        /// The grant is unknown, used, lapsed or another worker's.
        InvalidClaimGrant = "invalid_claim_grant",
        /// The grant is for a resumed execution.
        UseClaimResumedExecution = "use_claim_resumed_execution",
        /// The store is out of disk or memory.
        StoreFull = "store_full",
    }

    /// Who got there first.
    pub enum ContentionKind {
        /// The flow's graph has changed since it was read.
        StaleGraphRevision = "stale_graph_revision",
        /// The store or server is too busy.
        Busy = "busy",
    }
}

/// The source of a failed submission's error.
#[derive(Debug, thiserror::Error)]
#[error("{message}")]
struct FailedSubmission {
    message: String,
    may_have_stored: Vec<Uuid>,
}

impl EngineError {
    /// The `what` called `name` does not exist.
    pub fn not_found(what: &str, name: impl Display) -> Self {
        Self::NotFound { detail: format!("{what} {name} was not found") }
    }

    /// A [`Validation`](Self::Validation) error.
    pub fn validation(kind: ValidationKind, detail: impl Display) -> Self {
        Self::Validation { kind, detail: detail.to_string() }
    }

    /// A malformed or contradictory argument.
    pub fn invalid(detail: impl Display) -> Self {
        Self::validation(ValidationKind::InvalidInput, detail)
    }

    /// A damaged handle or record.
    pub fn corruption(detail: impl Display) -> Self {
        Self::validation(ValidationKind::Corruption, detail)
    }

    /// A store that cannot be used as it is set up.
    pub fn configuration(detail: impl Display) -> Self {
        Self::validation(ValidationKind::Configuration, detail)
    }

    /// The one answer to every bad signal token, so that none tells more than another.
    pub fn invalid_token() -> Self {
        Self::validation(ValidationKind::InvalidToken, "the signal token is not valid, or no longer is")
    }

    /// The cursor is older than the events that are kept.
    pub fn cursor_expired() -> Self {
        Self::validation(ValidationKind::CursorExpired, "the events after this cursor have been trimmed")
    }

    /// A [`State`](Self::State) error.
    pub fn state(kind: StateKind, detail: impl Display) -> Self {
        Self::State { kind, detail: detail.to_string() }
    }

    /// A [`Contention`](Self::Contention) error.
    pub fn contention(kind: ContentionKind, detail: impl Display) -> Self {
        Self::Contention { kind, detail: detail.to_string() }
    }

    /// A [`Conflict`](Self::Conflict) error.
    pub fn conflict(detail: impl Display) -> Self {
        Self::Conflict { detail: detail.to_string() }
    }

    /// A [`Transport`](Self::Transport) error. `source` must not show credentials.
    pub fn transport(backend: &'static str, source: impl Into<Box<dyn std::error::Error + Send + Sync>>) -> Self {
        Self::Transport { backend, source: source.into().into() }
    }

    /// Whether making the same call again can succeed.
    pub fn is_retryable(&self) -> bool {
        matches!(
            self,
            Self::Contention { kind: ContentionKind::Busy, .. }
                | Self::State { kind: StateKind::StoreFull, .. }
                | Self::Timeout { .. }
                | Self::StreamDisconnected { .. }
                | Self::Transport { .. }
        )
    }

    /// Whether the call was turned away because the store, the server or one record is [busy](ContentionKind::Busy).
    pub fn is_busy(&self) -> bool {
        matches!(self, Self::Contention { kind: ContentionKind::Busy, .. })
    }

    /// What a submission that could not reach the store may have left there, if the error says.
    ///
    /// An empty list means nothing. Otherwise these are the ids of its executions in order, or of its flow, and
    /// submitting the same work under them again stores none of it twice.
    pub fn may_have_stored(&self) -> Option<&[Uuid]> {
        let Self::Transport { source, .. } = self else { return None };
        source.downcast_ref::<FailedSubmission>().map(|failed| &failed.may_have_stored[..])
    }

    /// This error as a [`Transport`](Self::Transport) error that says what it
    /// [may have stored](Self::may_have_stored).
    #[must_use]
    pub fn with_may_have_stored(self, ids: impl IntoIterator<Item = impl Into<Uuid>>) -> Self {
        const NOTHING: &str = "; nothing was stored";
        let may_have_stored: Vec<Uuid> = ids.into_iter().map(Into::into).collect();
        let note = match &may_have_stored[..] {
            [] => NOTHING.to_owned(),
            [id] => format!("; it may have been stored as {id}, so repeat it under that id"),
            ids => format!("; any of the {} may have been stored, so repeat them under the same ids", ids.len()),
        };
        let (backend, cause) = match &self {
            Self::Transport { backend, source } => (*backend, source.to_string()),
            other => ("store", other.to_string()),
        };
        // An error that has come through a server has a note already.
        let message = format!("{}{note}", cause.trim_end_matches(&note).trim_end_matches(NOTHING));
        Self::transport(backend, FailedSubmission { message, may_have_stored })
    }

    /// Whether a call made under a lease failed because that lease, or its execution, is gone.
    pub fn is_lease_lost(&self) -> bool {
        matches!(
            self,
            Self::State { kind: StateKind::StaleLease | StateKind::LeaseExpired, .. } | Self::NotFound { .. }
        )
    }

    /// A stable word for programs to match on.
    pub fn code(&self) -> &'static str {
        match self {
            Self::NotFound { .. } => "not_found",
            Self::Validation { kind, .. } => kind.as_str(),
            Self::State { kind, .. } => kind.as_str(),
            Self::Contention { kind, .. } => kind.as_str(),
            Self::Conflict { .. } => "conflict",
            Self::Unavailable { .. } => "unavailable",
            Self::Timeout { .. } => "timeout",
            Self::StreamDisconnected { .. } => "stream_disconnected",
            Self::Transport { .. } => "transport",
        }
    }

    /// Rebuilds an error from its [`code`](Self::code) and message. `None` for codes that carry more than a message.
    pub fn from_code(code: &str, detail: impl Display) -> Option<Self> {
        match code {
            "not_found" => Some(Self::NotFound { detail: detail.to_string() }),
            "conflict" => Some(Self::conflict(detail)),
            _ => (code.parse().map(|kind| Self::validation(kind, &detail)))
                .or_else(|_| code.parse().map(|kind| Self::state(kind, &detail)))
                .or_else(|_| code.parse().map(|kind| Self::contention(kind, &detail)))
                .ok(),
        }
    }
}

impl From<HandleError> for EngineError {
    fn from(error: HandleError) -> Self {
        Self::corruption(error)
    }
}

impl From<CursorError> for EngineError {
    fn from(error: CursorError) -> Self {
        Self::invalid(error)
    }
}

impl From<TimingError> for EngineError {
    fn from(error: TimingError) -> Self {
        Self::invalid(error)
    }
}
