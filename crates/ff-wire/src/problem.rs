use std::time::Duration;

use ff_core::{ContentionKind, EngineError, Result, StateKind, Uuid, ValidationKind};

shape! {
    /// An error, as RFC 9457 has it.
    pub struct Problem {
        /// The status in words.
        title: String,
        /// The HTTP status.
        status: u16,
        /// A stable word for programs to match on.
        code: String,
        /// What went wrong, for people.
        detail: String,
        /// Whether making the same call again can succeed.
        retryable: bool,
    }
    optional {
        /// After a submission that could not reach the store: the ids under which to repeat it, in its order. It is
        /// empty if nothing was stored.
        may_have_stored: Option<Vec<String>>,
    }
}

impl Problem {
    /// A problem with the usual title and retry advice of its status.
    pub fn of(status: u16, code: &str, detail: impl ToString) -> Self {
        let title = http::StatusCode::from_u16(status).ok().and_then(|status| status.canonical_reason());
        let retryable = matches!(status, 408 | 429 | 503);
        Self::new(title.unwrap_or("Error").to_owned(), status, code.to_owned(), detail.to_string(), retryable)
    }
}

impl From<EngineError> for Problem {
    fn from(error: EngineError) -> Self {
        let status = match &error {
            EngineError::NotFound { .. } => 404,
            EngineError::Validation { kind, .. } => match kind {
                ValidationKind::Unauthenticated => 401,
                ValidationKind::Forbidden | ValidationKind::InvalidToken => 403,
                ValidationKind::CursorExpired => 410,
                ValidationKind::LimitExceeded => 413,
                ValidationKind::Corruption => 500,
                ValidationKind::Configuration => 503,
                _ => 400,
            },
            EngineError::Contention { kind: ContentionKind::Busy, .. } => 429,
            EngineError::State { kind: StateKind::StoreFull, .. } => 503,
            EngineError::State { .. } | EngineError::Contention { .. } | EngineError::Conflict { .. } => 409,
            EngineError::Unavailable { .. } => 501,
            _ => 503,
        };
        let may_have_stored = error.may_have_stored().map(|ids| ids.iter().map(Uuid::to_string).collect());
        Self { retryable: error.is_retryable(), may_have_stored, ..Self::of(status, error.code(), &error) }
    }
}

impl From<Problem> for EngineError {
    fn from(problem: Problem) -> Self {
        let ids =
            problem.may_have_stored.and_then(|ids| ids.iter().map(|id| id.parse().ok()).collect::<Option<Vec<Uuid>>>());
        if let Some(ids) = ids {
            return Self::transport("http", problem.detail).with_may_have_stored(ids);
        }
        Self::from_code(&problem.code, &problem.detail).unwrap_or_else(|| match &*problem.code {
            "unavailable" => Self::Unavailable { op: "this operation" },
            "timeout" => Self::Timeout { op: "the server's call to its store", elapsed: Duration::ZERO },
            _ if problem.retryable || problem.status >= 500 => Self::transport("http", problem.detail),
            _ => Self::invalid(problem.detail),
        })
    }
}

/// What became of one item of a batch.
#[derive(Clone, Debug, serde::Serialize, serde::Deserialize)]
#[cfg_attr(feature = "openapi", derive(utoipa::ToSchema))]
#[serde(rename_all = "snake_case")]
pub enum Answer<T> {
    /// It succeeded.
    Ok(T),
    /// It was refused.
    Error(Problem),
}

impl<T> From<Result<T, Problem>> for Answer<T> {
    fn from(result: Result<T, Problem>) -> Self {
        result.map_or_else(Self::Error, Self::Ok)
    }
}

impl<T> Answer<T> {
    /// With its problem as an engine error.
    pub fn into_result(self) -> Result<T> {
        match self {
            Self::Ok(value) => Ok(value),
            Self::Error(problem) => Err(problem.into()),
        }
    }
}
