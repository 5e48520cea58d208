//! Why a move was refused or failed.

use std::{io, path::PathBuf};

use ff_core::EngineError;

/// The result of a move.
pub type Result<T, E = Error> = std::result::Result<T, E>;

/// Why a move was refused or failed.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
#[allow(missing_docs, reason = "the variants describe their fields")]
pub enum Error {
    /// A store could not be opened, read or written.
    #[error(transparent)]
    Store(#[from] EngineError),
    /// The file could not be read or written.
    #[error("{}: {cause}", path.display())]
    #[non_exhaustive]
    File { path: PathBuf, cause: io::Error },
    /// The file is not an archive that this release can read, or is cut or damaged.
    #[error("{}: {detail}", path.display())]
    #[non_exhaustive]
    Unreadable { path: PathBuf, detail: String },
    /// Something still works on a store.
    #[error("{detail}")]
    #[non_exhaustive]
    InUse { detail: String },
    /// The target already holds a deployment.
    #[error("the target store is not empty; use a new file, database or namespace")]
    NotEmpty,
}
