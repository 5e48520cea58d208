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
    /// The server is starting or busy, or the hash slot is on its way to another. The call did not run.
    NotYet,
    /// Another node has the hash slot. The call did not run.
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

/// Whether the server takes no new work for want of memory, disk or replicas.
pub(super) fn refuses_writes(error: &Error) -> bool {
    matches!(code(error), "OOM" | "MISCONF" | "NOREPLICAS")
}

/// Whether the server, or a proxy before it, refused a command with no code that says why.
pub(super) fn is_plain_refusal(error: &Error) -> bool {
    matches!(code(error), "ERR" | "DENIED") && !error.details().contains("max number of clients")
}

/// The error for a caller that is connecting. What is wrong now is most likely the URL or the server's set-up.
pub(super) fn explain_opening(server: &Server, error: &Error) -> EngineError {
    let details = error.details();
    let refusal = |kind, why: &str| EngineError::validation(kind, format!("valkey at {server} {why}"));
    match code(error) {
        // The server's words are left out, because it quotes the arguments of a command that it does not know.
        "ERR" if details.contains("AUTH") || details.contains("'auth'") => {
            refusal(ValidationKind::Unauthenticated, "cannot check a user name or password")
        }
        _ if is_forbidden(error) => explain(server, error),
        _ if is_plain_refusal(error) => refusal(ValidationKind::Configuration, &refused_command(details)),
        _ if *error.kind() == ErrorKind::Config => refusal(ValidationKind::Configuration, details),
        _ if is_tls_mismatch(error) => refusal(ValidationKind::Configuration, &tls_advice(details)),
        _ => explain(server, error),
    }
}

/// The error for callers once connected. The set-up has worked, so an answer that is not understood may come from a
/// proxy or a server in trouble. It is retryable, lest it end a worker or drop a result.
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
        _ if is_forbidden(error) => refusal(ValidationKind::Forbidden, &format!("has too narrow an ACL: {details}")),
        "WRONGTYPE" => EngineError::corruption(format!("something else has written to this namespace: {details}")),
        "ERR" if details.contains("user_function") => EngineError::corruption(format!("a function failed: {details}")),
        _ if is_plain_refusal(error) => away(&refused_command(details)),
        _ if is_tls_mismatch(error) => away(&tls_advice(details)),
        _ if *error.kind() == ErrorKind::Protocol => away("does not speak the protocol; if it has TLS, use valkeys://"),
        _ => EngineError::transport("valkey", format!("cannot reach {server}: {}", cause(error))),
    }
}

fn refused_command(details: &str) -> String {
    // A server quotes the arguments of a command that it does not know, and they may be secret.
    let words = details.split(", with args").next().unwrap_or(details);
    let lacks_functions = ["'fcall'", "'function'"].iter().any(|name| words.to_ascii_lowercase().contains(name));
    let advice =
        "; FlowFabric needs FCALL and FUNCTION LOAD, so they must not be renamed, disabled or kept back by a proxy";
    format!("refused a command: {words}{}", if lacks_functions { advice } else { "" })
}

fn is_tls_mismatch(error: &Error) -> bool {
    *error.kind() == ErrorKind::Tls || (*error.kind() == ErrorKind::IO && error.details().contains("kind: InvalidData"))
}

fn tls_advice(details: &str) -> String {
    let reason = details.split_once("error: ").map_or(details, |(_, reason)| reason.trim_end_matches([' ', '}']));
    let advice = match reason {
        _ if reason.contains("UnknownIssuer") => "; name its authority with ca_file",
        _ if reason.contains("CaUsedAsEndEntity") => {
            "; it shows an authority's certificate as its own, so name that very certificate with ca_file"
        }
        _ if reason.contains("UnsupportedCertVersion") => {
            "; its certificate has version 1 and so no subjectAltName. Issue it again with one, as `openssl x509 -req -extfile` does"
        }
        _ if reason.contains("presented: []") => {
            "; its certificate has no subjectAltName. Issue it again with one, as `openssl req -addext` does"
        }
        _ if reason.contains("Expired") => "; renew its certificate",
        _ if reason.contains("NotValidForName") => "; give the name on its certificate as tls_name",
        _ if reason.contains("CertificateRequired") => "; give a client certificate as cert_file and key_file",
        _ => "",
    };
    format!("failed the TLS handshake: {reason}{advice}")
}
