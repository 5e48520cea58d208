//! What a program hears from its syncer.

use std::time::Duration;

use ff_core::{Amounts, EngineError, ExecutionId};
use serde::Serialize;

use crate::{Command, Document, ShapeType};

/// Something that a [`Syncer`](crate::Syncer) has done. It is in the outbox's file by the time it is told.
#[derive(Clone, Debug)]
#[non_exhaustive]
#[allow(missing_docs, reason = "the variants describe their fields")]
pub enum Notice {
    /// A session has begun.
    Connected,
    /// A connection failed or was lost with this `error`. The next try comes after `retry_in`.
    #[non_exhaustive]
    Disconnected { error: EngineError, retry_in: Duration },
    /// The server has applied this many more `commands` and charged this many more `samples`.
    #[non_exhaustive]
    Accepted { commands: u64, samples: u64 },
    /// The server has refused something for good.
    Rejected(Box<Rejection>),
    /// The view of `shape` was replaced by a snapshot.
    #[non_exhaustive]
    Replaced { shape: ShapeType },
    /// This `document` entered the view of `shape`, or changed in it.
    #[non_exhaustive]
    Changed { shape: ShapeType, document: Box<Document> },
    /// The execution `id` left the view of `shape`.
    #[non_exhaustive]
    Removed { shape: ShapeType, id: ExecutionId },
    /// The server refused the view of `shape` with this `error`. It is asked again with each connection or token.
    #[non_exhaustive]
    ViewRefused { shape: ShapeType, error: EngineError },
}

/// Something that the server refused for good. The outbox keeps it until it is dismissed or queued again.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Rejection {
    /// Counts the outbox's rejections from 1.
    pub number: u64,
    /// What was refused.
    pub what: Rejected,
    /// An [`EngineError::code`], such as `forbidden` or `not_found`.
    pub code: String,
    /// For people.
    pub reason: String,
    /// For a submission whose key was taken, the execution that has it.
    pub duplicate_of: Option<ExecutionId>,
}

/// What a [`Rejection`] is about.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
#[allow(missing_docs, reason = "the variants describe their fields")]
pub enum Rejected {
    /// A submission, signal or cancellation.
    Command(Box<Command>),
    /// These `amounts` of usage, summed, were not charged to `budget`.
    #[non_exhaustive]
    Usage { budget: String, amounts: Amounts },
    /// A command whose bytes were damaged in the outbox's file.
    Damaged,
}
