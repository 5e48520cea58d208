//! Reading a local view.

use ff_core::{ExecutionId, Result, Timestamp};

use super::{Outbox, file::views};
use crate::{Document, ShapeType};

/// An outbox's copy of the executions in a shape. It stays readable offline, and a snapshot replaces it in one step.
///
/// Once its shape is unsubscribed, each method fails with `NotFound`.
#[derive(Clone, Debug)]
pub struct View {
    outbox: Outbox,
    shape: ShapeType,
}

impl View {
    pub(super) fn new(outbox: Outbox, shape: ShapeType) -> Self {
        Self { outbox, shape }
    }

    /// Which executions it holds.
    pub fn shape(&self) -> &ShapeType {
        &self.shape
    }

    /// One execution.
    pub async fn get(&self, id: ExecutionId) -> Result<Option<Document>> {
        let shape = self.shape.clone();
        self.outbox.0.read(move |db| views::get(db, &shape, id)).await
    }

    /// Up to `limit` executions in order of id, after the id `after`.
    pub async fn list(&self, after: Option<ExecutionId>, limit: u32) -> Result<Vec<Document>> {
        let shape = self.shape.clone();
        self.outbox.0.read(move |db| views::list(db, &shape, after, limit)).await
    }

    /// When the server last sent word of it, by this machine's clock; `None` before its first snapshot.
    pub async fn synced_at(&self) -> Result<Option<Timestamp>> {
        let shape = self.shape.clone();
        self.outbox.0.read(move |db| views::synced_at(db, &shape)).await
    }
}
