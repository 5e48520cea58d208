//! SQLite's errors as the engine's.

use ff_core::{ContentionKind, EngineError, StateKind};
use rusqlite::{Error, ErrorCode};

pub(crate) fn engine_error(error: Error) -> EngineError {
    match error.sqlite_error_code() {
        Some(ErrorCode::DiskFull) => {
            EngineError::state(StateKind::StoreFull, "the disk is full, or the database has reached max_size_bytes")
        }
        Some(ErrorCode::DatabaseBusy | ErrorCode::DatabaseLocked) => locked(),
        Some(ErrorCode::NotADatabase) => EngineError::configuration("the file is not a SQLite database"),
        Some(ErrorCode::CannotOpen | ErrorCode::ReadOnly | ErrorCode::PermissionDenied) => {
            EngineError::configuration(format!("{error}; its folder must exist and be writable"))
        }
        Some(ErrorCode::DatabaseCorrupt) | None => EngineError::corruption(format!("the database is damaged: {error}")),
        Some(_) => EngineError::transport("sqlite", error),
    }
}

pub(crate) fn locked() -> EngineError {
    EngineError::contention(ContentionKind::Busy, "another process has kept the database's write lock")
}

pub(crate) fn closed() -> EngineError {
    EngineError::transport("sqlite", "the database has been closed")
}
