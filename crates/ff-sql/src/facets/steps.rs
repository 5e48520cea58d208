use async_trait::async_trait;
use ff_core::{Bytes, ExecutionId, Handle, NewStep, Page, PageRequest, Result, Step, all_pages, backend::Steps};
use ff_rules::{exchange::Item, step};

use super::exchange::answer_to;
use crate::SqlBackend;

#[async_trait]
impl Steps for SqlBackend {
    async fn record_step(&self, handle: &Handle, name: &str, envelope: Bytes) -> Result<()> {
        let step = NewStep::new(handle.clone(), name, envelope);
        self.exchange_one(Item::step(self.fence(handle)?, step)?, answer_to!(Step)).await
    }

    async fn read_steps(&self, id: ExecutionId) -> Result<Vec<Step>> {
        all_pages(|page| self.list_steps(id, page)).await
    }

    async fn list_steps(&self, id: ExecutionId, page: PageRequest) -> Result<Page<Step>> {
        self.read(move |tx| step::list_steps(tx, id, &page)).await
    }
}
