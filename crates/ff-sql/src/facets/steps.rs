use async_trait::async_trait;
use ff_core::{Bytes, ExecutionId, Handle, Page, PageRequest, Result, Step, all_pages, backend::Steps, limits};
use ff_rules::step;

use super::named;
use crate::SqlBackend;

#[async_trait]
impl Steps for SqlBackend {
    async fn record_step(&self, handle: &Handle, name: &str, envelope: Bytes) -> Result<()> {
        // The limit is on the result, not on the envelope's six bytes before it.
        limits::check_payload("step result", envelope.get(6..).unwrap_or_default())?;
        let (name, fence) = (named("step name", name)?, self.fence(handle)?);
        self.write(move |tx| step::record_step(tx, fence, &name, &envelope)).await
    }

    async fn read_steps(&self, id: ExecutionId) -> Result<Vec<Step>> {
        all_pages(|page| self.list_steps(id, page)).await
    }

    async fn list_steps(&self, id: ExecutionId, page: PageRequest) -> Result<Page<Step>> {
        self.read(move |tx| step::list_steps(tx, id, &page)).await
    }
}
