//! What a driver error means for the transaction, the connection and the caller.

use std::{
    error::Error,
    fmt::{self, Display},
    io,
};

use ff_core::{ContentionKind, EngineError, StateKind, ValidationKind};

const POOLER_ADVICE: &str = "; behind a pooler, the URL needs pgbouncer=true";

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

/// A refusal caused by the connection that was used, so that another connection may succeed. The statement certainly
/// changed nothing.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Mismatch {
    ReadOnly,
    /// The server's prepared statements are not those that were made on this connection.
    Pooler,
}

#[derive(Debug)]
struct Mismatched(Mismatch, String);

impl Display for Mismatched {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.1)
    }
}

impl Error for Mismatched {}

impl Fault {
    pub fn mismatch(&self) -> Option<Mismatch> {
        let Self::Lost(EngineError::Transport { source, .. }) = self else { return None };
        source.downcast_ref::<Mismatched>().map(|mismatched| mismatched.0)
    }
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
            sqlx::Error::Io(error) => error.into(),
            _ => Self::Lost(transport(error)),
        }
    }
}

impl From<io::Error> for Fault {
    fn from(error: io::Error) -> Self {
        use rustls::{AlertDescription as Alert, Error as Tls};
        // TLS errors arrive wrapped in I/O errors.
        let advice = match error.get_ref().and_then(|inner| inner.downcast_ref()) {
            Some(Tls::InvalidCertificate(_) | Tls::InvalidCertRevocationList(_) | Tls::Other(_)) => "",
            Some(Tls::AlertReceived(
                Alert::BadCertificate
                | Alert::CertificateExpired
                | Alert::CertificateRequired
                | Alert::CertificateRevoked
                | Alert::CertificateUnknown
                | Alert::UnknownCA
                | Alert::UnsupportedCertificate,
            )) => "; the server wants a client certificate that it trusts, in sslcert and sslkey",
            Some(Tls::AlertReceived(Alert::ProtocolVersion | Alert::HandshakeFailure) | Tls::PeerIncompatible(_)) => {
                "; the server must offer TLS 1.2 or 1.3, within ssl_min_protocol_version and ssl_max_protocol_version"
            }
            _ => return Self::Lost(transport(error)),
        };
        let said = match error.get_ref().and_then(|inner| inner.downcast_ref()) {
            Some(Tls::Other(own)) => own.to_string(),
            _ => error.to_string(),
        };
        Self::Lost(EngineError::configuration(format!("postgres: {said}{advice}")))
    }
}

/// Only the server's message is shown: its detail can quote a row.
pub(crate) fn from_server(code: &str, message: &str) -> Fault {
    let refusal = |kind, advice| Fault::Refused(EngineError::validation(kind, format!("postgres: {message}{advice}")));
    let says = |phrases: &[&str]| phrases.iter().any(|phrase| message.to_ascii_lowercase().contains(phrase));
    let mismatch =
        |kind, advice| Fault::Lost(EngineError::transport("postgres", Mismatched(kind, format!("{message}{advice}"))));
    match code {
        "25006" => mismatch(Mismatch::ReadOnly, ""),
        // A prepared statement exists already, does not exist, or is another client's of the same name.
        "42P05" | "26000" => mismatch(Mismatch::Pooler, POOLER_ADVICE),
        "08P01" if says(&["bind message"]) => mismatch(Mismatch::Pooler, POOLER_ADVICE),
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
        "08P01" if says(&["authentication failed"]) => refusal(ValidationKind::Unauthenticated, ""),
        "08P01" if says(&["unsupported startup parameter", "no such database", "ssl required"]) => {
            refusal(ValidationKind::Configuration, "")
        }
        // A pooler's own limit of connections.
        "08P01" | "XX000" if says(&["no more connections allowed", "max client"]) => Fault::Refused(busy(message)),
        // Any other code, such as that of a server shutdown, counts as a lost connection.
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
