//! Telling the server's answers from those of a proxy, a gateway or another program.

use std::{error::Error, fmt};

use ff_core::EngineError;
use reqwest::{
    StatusCode,
    header::{CACHE_CONTROL, HeaderMap, X_CONTENT_TYPE_OPTIONS},
};

use crate::wire::Problem;

/// The codes that the server sends beside those that [`EngineError::from_code`] knows.
const SERVER_CODES: [&str; 9] = [
    "internal",
    "shutting_down",
    "slow_request",
    "stream_disconnected",
    "timeout",
    "transport",
    "unavailable",
    "unknown_method",
    "unknown_route",
];

/// An answer that is not the server's. It says nothing about the call, which may or may not have taken effect.
#[derive(Debug)]
pub(crate) struct ForeignAnswer {
    pub(crate) server: String,
    pub(crate) status: StatusCode,
}

impl ForeignAnswer {
    /// The status of the foreign answer that caused `error`, if one did.
    pub(crate) fn status_of(error: &EngineError) -> Option<StatusCode> {
        let EngineError::Transport { source, .. } = error else { return None };
        source.downcast_ref::<Self>().map(|answer| answer.status)
    }

    /// Whether a proxy refused the request for its size.
    pub(crate) fn is_too_large(error: &EngineError) -> bool {
        Self::status_of(error) == Some(StatusCode::PAYLOAD_TOO_LARGE)
    }

    /// Before the server has ever answered, a foreign answer means a wrong URL, unless it reports an outage.
    pub(crate) fn at_connecting(error: EngineError) -> EngineError {
        match Self::status_of(&error).map(|status| status.as_u16()) {
            None | Some(408 | 429 | 500..) => error,
            Some(_) => EngineError::configuration(format!("{error}; is it an ff-server? Check the URL and its path")),
        }
    }
}

impl fmt::Display for ForeignAnswer {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{} sent an answer that is not ff-server's ({})", self.server, self.status)?;
        if self.status == StatusCode::PAYLOAD_TOO_LARGE {
            f.write_str("; raise the proxy's limit on request bodies")?;
        }
        Ok(())
    }
}

impl Error for ForeignAnswer {}

/// The server's own error, if `body` is one. Gateways send RFC 9457 problems too, but not with these fields and codes.
pub(crate) fn own_problem(body: &[u8]) -> Option<Problem> {
    let is_known = |code: &str| SERVER_CODES.contains(&code) || EngineError::from_code(code, "").is_some();
    serde_json::from_slice(body).ok().filter(|problem: &Problem| is_known(&problem.code))
}

/// Every release of the server puts this header on each successful answer. A proxy may remove it, or add it to its own.
pub(crate) fn has_nosniff(headers: &HeaderMap) -> bool {
    headers.contains_key(X_CONTENT_TYPE_OPTIONS)
}

/// Whether this is the server's answer to a call that has nothing to report. That is `{}`, but a later release may
/// add fields, which only its headers then tell from a gateway's `{"status": "ok"}`.
pub(crate) fn is_acknowledgement(headers: &HeaderMap, body: &[u8]) -> bool {
    let has_own_headers = has_nosniff(headers) && headers.get(CACHE_CONTROL).is_some_and(|value| value == "no-store");
    serde_json::from_slice(body).is_ok_and(|fields: serde_json::Map<_, _>| fields.is_empty() || has_own_headers)
}
