//! What a driver's or a server's error means for the call that met it.

use ff_core::{ContentionKind, EngineError, StateKind, ValidationKind};
use fred::{
    error::{Error, ErrorKind},
    types::config::Server,
};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Fault {
    /// The server has lost the library, or never had it. The call did not run.
    NoLibrary,
    /// The server is starting or busy, or the slot is on its way to another. The call did not run.
    NotYet,
    /// Another node has the slot. The call did not run.
    Moved,
    /// The server is a replica. The call did not run.
    Demoted,
    /// The server answered, and would answer the same again.
    Refused,
    /// The connection is of no more use. The call may have run.
    Broken,
}

pub(super) fn silence() -> Error {
    Error::new(ErrorKind::Timeout, "it does not answer")
}

pub(super) fn is_silence(error: &Error) -> bool {
    *error.kind() == ErrorKind::Timeout
}

pub(super) fn is_forbidden(error: &Error) -> bool {
    code(error) == "NOPERM" || error.details().contains("ACL failure")
}

fn code(error: &Error) -> &str {
    error.details().split(' ').next().unwrap_or_default()
}

pub(super) fn classify(error: &Error) -> Fault {
    match code(error) {
        "ERR" if error.details().starts_with("ERR Function not found") => Fault::NoLibrary,
        // A function needs its whole partition on one node, so ASK is waited out instead of followed.
        "LOADING" | "BUSY" | "TRYAGAIN" | "ASK" => Fault::NotYet,
        "MOVED" => Fault::Moved,
        "READONLY" | "MASTERDOWN" => Fault::Demoted,
        // On CLUSTERDOWN fred closes the connection, and gives that error to every call in flight.
        "NOAUTH" | "CLUSTERDOWN" => Fault::Broken,
        _ if *error.kind() == ErrorKind::InvalidCommand => Fault::Refused,
        _ => Fault::Broken,
    }
}

/// The error in words. fred keeps only the `Debug` form of an I/O error, whose message is the part in quotes.
pub(super) fn cause(error: &Error) -> &str {
    match error.kind() {
        ErrorKind::Timeout => "it does not answer",
        ErrorKind::Canceled => "the connection was lost",
        ErrorKind::IO => error.details().split('"').nth(1).unwrap_or(error.details()),
        _ => error.details(),
    }
}

/// The error for callers.
pub(super) fn explain(server: &Server, error: &Error) -> EngineError {
    let details = error.details();
    let refusal = |kind, why: &str| EngineError::validation(kind, format!("valkey at {server} {why}"));
    let full = |why: &str| EngineError::state(StateKind::StoreFull, format!("valkey at {server} {why}"));
    let away = |why: &str| EngineError::transport("valkey", format!("{server} {why}"));
    match code(error) {
        "OOM" => full("has reached maxmemory: new work is refused until some has been trimmed"),
        "MISCONF" => full(&format!("cannot write to disk: {details}")),
        "BUSY" => EngineError::contention(ContentionKind::Busy, format!("valkey at {server} is busy with a script")),
        "TRYAGAIN" | "ASK" => {
            EngineError::contention(ContentionKind::Busy, format!("valkey at {server} is handing over a partition"))
        }
        "LOADING" => away("is still loading its data"),
        "READONLY" | "MASTERDOWN" => away("is a replica, and takes no writes"),
        "NOREPLICAS" => away("has fewer replicas than its min-replicas-to-write"),
        "CLUSTERDOWN" | "MOVED" => away(&format!("cannot serve this partition now: {details}")),
        "NOAUTH" => refusal(ValidationKind::Unauthenticated, "needs a password: write it in the URL as :password@"),
        "WRONGPASS" => refusal(ValidationKind::Unauthenticated, "refused the user name or password"),
        // The server's words are left out, because it quotes the arguments of a command that it does not know.
        "ERR" if details.contains("AUTH") || details.contains("'auth'") => {
            refusal(ValidationKind::Unauthenticated, "cannot check a user name or password")
        }
        _ if is_forbidden(error) => refusal(ValidationKind::Forbidden, &format!("has too narrow an ACL: {details}")),
        "WRONGTYPE" => EngineError::corruption(format!("something else has written to this namespace: {details}")),
        "ERR" if details.contains("user_function") => EngineError::corruption(format!("a function failed: {details}")),
        "ERR" | "DENIED" if !details.contains("max number of clients") => {
            refusal(ValidationKind::Configuration, &format!("refused a command: {details}"))
        }
        _ if *error.kind() == ErrorKind::Config => refusal(ValidationKind::Configuration, details),
        _ if is_tls_mismatch(error) => refusal(ValidationKind::Configuration, &tls_advice(details)),
        _ if *error.kind() == ErrorKind::Protocol => away("does not speak the protocol; if it has TLS, use valkeys://"),
        _ => EngineError::transport("valkey", format!("cannot reach {server}: {}", cause(error))),
    }
}

fn is_tls_mismatch(error: &Error) -> bool {
    *error.kind() == ErrorKind::Tls || (*error.kind() == ErrorKind::IO && error.details().contains("kind: InvalidData"))
}

fn tls_advice(details: &str) -> String {
    let reason = details.split_once("error: ").map_or(details, |(_, reason)| reason.trim_end_matches([' ', '}']));
    let advice = match reason {
        _ if reason.contains("UnknownIssuer") => "; name its authority with ca_file",
        _ if reason.contains("NotValidForName") => "; give the name on its certificate as tls_name",
        _ if reason.contains("CertificateRequired") => "; give a client certificate as cert_file and key_file",
        _ => "",
    };
    format!("failed the TLS handshake: {reason}{advice}")
}
