use async_trait::async_trait;
use bytes::Bytes;

use super::{Lifecycle, unavailable};
use crate::{EngineError, ExecutionId, Handle, Page, PageRequest, Result, Step};

/// The checkpoints of a handler.
#[async_trait]
#[allow(unused_variables)]
pub trait Steps: Lifecycle {
    /// Stores a step's result under the lease. Repeating it is fine; another value under the name is a `Conflict`.
    async fn record_step(&self, handle: &Handle, name: &str, envelope: Bytes) -> Result<()> {
        unavailable("record_step")
    }

    /// All of an execution's steps, in the order they were stored. They may come to gigabytes, so prefer
    /// [`list_steps`](Self::list_steps).
    async fn read_steps(&self, id: ExecutionId) -> Result<Vec<Step>> {
        unavailable("read_steps")
    }

    /// A page of an execution's steps, in the order they were stored. Its cursor holds the name of its last step.
    ///
    /// The built-in backends read only that page, and end it at [`PAGE_BYTES`](crate::limits::PAGE_BYTES).
    async fn list_steps(&self, id: ExecutionId, page: PageRequest) -> Result<Page<Step>> {
        let after = page.after()?;
        let mut steps = self.read_steps(id).await?;
        if let Some(after) = after {
            let last = steps.iter().position(|step| step.name.as_bytes() == after);
            steps.drain(..=last.ok_or_else(|| EngineError::invalid("the cursor names no step of this execution"))?);
        }
        Ok(Page::cut(steps, &page, |step| step.name.clone().into_bytes()))
    }
}
