//! What a driver's or a server's error means for the call that met it.

use ff_core::{ContentionKind, EngineError, StateKind, ValidationKind};
use fred::error::{Error, ErrorKind};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Fault {
    /// The server has lost the library, or never had it. The call did not run.
    NoLibrary,
    /// The server will serve it soon. The call did not run.
    NotYet,
    /// This server is no longer the one to ask. The call did not run.
    WrongServer,
    /// The server answered, and would answer the same again.
    Refused,
    /// The connection is of no more use. The call may have run.
    Broken,
}

fn code(error: &Error) -> &str {
    error.details().split(' ').next().unwrap_or_default()
}

pub(super) fn classify(error: &Error) -> Fault {
    match code(error) {
        "ERR" if error.details().starts_with("ERR Function not found") => Fault::NoLibrary,
        "LOADING" | "TRYAGAIN" | "BUSY" => Fault::NotYet,
        "READONLY" | "MASTERDOWN" | "CLUSTERDOWN" | "MOVED" | "ASK" | "REDIRECT" => Fault::WrongServer,
        "NOAUTH" => Fault::Broken,
        _ if *error.kind() == ErrorKind::InvalidCommand => Fault::Refused,
        _ => Fault::Broken,
    }
}

/// The error for callers. `address` has no credentials, and servers do not repeat them.
pub(super) fn explain(address: &str, error: &Error) -> EngineError {
    let details = error.details();
    match code(error) {
        "OOM" => EngineError::state(
            StateKind::StoreFull,
            format!("{address} has reached maxmemory: new work is refused until some has been trimmed"),
        ),
        "MISCONF" => EngineError::state(StateKind::StoreFull, format!("{address} cannot write to disk: {details}")),
        "BUSY" | "TRYAGAIN" => EngineError::contention(ContentionKind::Busy, format!("{address} is busy: {details}")),
        "NOAUTH" => unauthenticated(format!("{address} needs a password: write it in the URL as :password@")),
        "WRONGPASS" => unauthenticated(format!("{address} refused the user name or password")),
        "ERR" if details.contains("AUTH") => unauthenticated(format!("{address} has no password, but the URL gives one")),
        "NOPERM" => forbidden(address, details),
        "ERR" if details.contains("ACL failure") => forbidden(address, details),
        "WRONGTYPE" => EngineError::corruption(format!("something else has written to a key of this namespace: {details}")),
        "ERR" if details.contains("user_function") => EngineError::corruption(format!("a function failed: {details}")),
        "ERR" if !details.contains("max number of clients") => {
            EngineError::configuration(format!("{address} refused a command: {details}"))
        }
        _ => EngineError::transport("valkey", format!("cannot reach {address}: {details}")),
    }
}

fn unauthenticated(detail: String) -> EngineError {
    EngineError::validation(ValidationKind::Unauthenticated, detail)
}

fn forbidden(address: &str, details: &str) -> EngineError {
    EngineError::validation(ValidationKind::Forbidden, format!("the user's ACL on {address} is too narrow: {details}"))
}
