//! What a driver error means for the transaction, the connection and the caller.

use std::{fmt::Display, io::ErrorKind::InvalidData};

use ff_core::{ContentionKind, EngineError, StateKind, ValidationKind};

/// Why one attempt at a transaction stopped.
#[derive(Debug)]
pub(crate) enum Fault {
    /// Another transaction was in the way: roll back and start again.
    Conflict,
    /// The connection is of no more use.
    Lost(EngineError),
    /// Roll back and tell the caller.
    Refused(EngineError),
}

impl From<EngineError> for Fault {
    fn from(error: EngineError) -> Self {
        Self::Refused(error)
    }
}

impl From<Fault> for EngineError {
    fn from(fault: Fault) -> Self {
        match fault {
            Fault::Conflict => busy("other transactions kept changing the same rows"),
            Fault::Lost(error) | Fault::Refused(error) => error,
        }
    }
}

impl From<sqlx::Error> for Fault {
    fn from(error: sqlx::Error) -> Self {
        match error {
            sqlx::Error::Database(error) => from_server(&error.code().unwrap_or_default(), error.message()),
            sqlx::Error::PoolTimedOut => Self::Refused(busy("the pool had no connection to give")),
            sqlx::Error::Tls(_) | sqlx::Error::Configuration(_) => {
                Self::Lost(EngineError::configuration(format!("postgres: {error}")))
            }
            sqlx::Error::ColumnDecode { .. } | sqlx::Error::Decode(_) => {
                Self::Refused(EngineError::corruption(format!("postgres: {error}")))
            }
            // rustls reports through the socket, and gives its errors no other mark.
            sqlx::Error::Io(error) if error.kind() == InvalidData && error.to_string().contains("certificate") => {
                Self::Lost(EngineError::configuration(format!("postgres: {error}")))
            }
            sqlx::Error::Io(error) => Self::Lost(transport(error)),
            _ => Self::Lost(transport(error)),
        }
    }
}

/// Only the server's message is shown: its detail can quote a row.
fn from_server(code: &str, message: &str) -> Fault {
    let refusal = |kind, advice| Fault::Refused(EngineError::validation(kind, format!("postgres: {message}{advice}")));
    match code {
        // A unique violation, a serialization failure or a deadlock.
        "23505" | "40001" | "40P01" => Fault::Conflict,
        // A lock or statement timeout, or too many connections.
        "55P03" | "57014" | "53300" => Fault::Refused(busy(message)),
        "53100" | "53200" => Fault::Refused(EngineError::state(StateKind::StoreFull, format!("postgres: {message}"))),
        "28000" | "28P01" => refusal(ValidationKind::Unauthenticated, ""),
        "42501" => refusal(ValidationKind::Forbidden, ""),
        // No such schema, table or function.
        "3F000" | "42P01" | "42883" => refusal(ValidationKind::Configuration, "; run `ff migrate`"),
        "42P07" | "42723" | "42710" => refusal(ValidationKind::Configuration, "; choose another namespace"),
        "25P02" => refusal(ValidationKind::InvalidInput, ""),
        "XX001" | "XX002" => refusal(ValidationKind::Corruption, ""),
        _ if code.starts_with("22") => refusal(ValidationKind::InvalidInput, ""),
        _ if code.starts_with("54") => refusal(ValidationKind::LimitExceeded, ""),
        _ if code.starts_with("42") || code == "3D000" => refusal(ValidationKind::Configuration, ""),
        // PgBouncer reports everything as a protocol violation.
        "08P01" if message.contains("authentication failed") => refusal(ValidationKind::Unauthenticated, ""),
        // Among the rest are a shutdown and a server that has become read-only.
        _ => Fault::Lost(transport(message)),
    }
}

pub(crate) fn transport(detail: impl Display) -> EngineError {
    EngineError::transport("postgres", detail.to_string())
}

pub(crate) fn busy(detail: impl Display) -> EngineError {
    EngineError::contention(ContentionKind::Busy, format!("postgres is busy: {detail}"))
}

pub(crate) fn closed() -> EngineError {
    transport("the backend has been shut down")
}
