use async_trait::async_trait;
use ff_core::{Bytes, ExecutionId, Handle, Page, PageRequest, Result, Step, all_pages, backend::Steps};

use crate::{HttpBackend, wire};

#[async_trait]
impl Steps for HttpBackend {
    async fn record_step(&self, handle: &Handle, name: &str, envelope: Bytes) -> Result<()> {
        let step = wire::NewStep::from_envelope(handle.clone(), name.to_owned(), envelope);
        self.link.post("tasks/steps", &step).done().await
    }

    async fn read_steps(&self, id: ExecutionId) -> Result<Vec<Step>> {
        all_pages(|page| self.list_steps(id, page)).await
    }

    async fn list_steps(&self, id: ExecutionId, page: PageRequest) -> Result<Page<Step>> {
        let steps: Page<wire::Step> = self.link.list(&format!("executions/{id}/steps"), page).read().await?;
        Ok(steps.map(Into::into))
    }
}
