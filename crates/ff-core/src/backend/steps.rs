use async_trait::async_trait;
use bytes::Bytes;

use super::{Lifecycle, unavailable};
use crate::{ExecutionId, Handle, Result, Step};

/// The checkpoints of a handler.
#[async_trait]
#[allow(unused_variables)]
pub trait Steps: Lifecycle {
    /// Stores a step's result under the lease. Repeating it is fine; another value under the name is a `Conflict`.
    async fn record_step(&self, handle: &Handle, name: &str, envelope: Bytes) -> Result<()> {
        unavailable("record_step")
    }

    /// All of an execution's steps, in the order they were stored.
    async fn read_steps(&self, id: ExecutionId) -> Result<Vec<Step>> {
        unavailable("read_steps")
    }
}
