use async_trait::async_trait;
use ff_core::{
    Execution, ExecutionId, ExecutionInfo, ExecutionQuery, Lane, LiveWorker, Outcome, Page, PageRequest, Result,
    backend::{Reads, outcomes_in_pieces},
};

use crate::{HttpBackend, wire};

#[async_trait]
impl Reads for HttpBackend {
    async fn describe_execution(&self, id: ExecutionId) -> Result<Option<Execution>> {
        self.link.get(&format!("executions/{id}/brief")).find().await
    }

    async fn read_execution_info(&self, id: ExecutionId) -> Result<Option<ExecutionInfo>> {
        Ok(self.link.get(&format!("executions/{id}")).find::<wire::ExecutionInfo>().await?.map(Into::into))
    }

    async fn read_outcomes(&self, ids: &[ExecutionId]) -> Result<Vec<Option<Outcome>>> {
        outcomes_in_pieces(self, ids).await
    }

    async fn read_first_outcomes(&self, ids: &[ExecutionId]) -> Result<Vec<Option<Outcome>>> {
        let request = wire::Ids { partial: ids.len() > 1, ..wire::Ids::new(ids.to_vec()) };
        let found: wire::Outcomes = self.link.post("outcomes", &request).read().await?;
        Ok(found.items.into_iter().map(|outcome| outcome.map(Into::into)).collect())
    }

    async fn list_executions(&self, query: &ExecutionQuery, page: PageRequest) -> Result<Page<Execution>> {
        self.link.get("executions").query(&wire::Search::from(query.clone()).at(page)).read().await
    }

    async fn list_lanes(&self, page: PageRequest) -> Result<Page<Lane>> {
        let mut lanes: Page<Lane> = self.link.list("lanes", page).read().await?;
        lanes.items.iter_mut().for_each(|lane| lane.counts.retain(|_, count| *count > 0));
        Ok(lanes)
    }

    async fn list_workers(&self, page: PageRequest) -> Result<Page<LiveWorker>> {
        self.link.list("workers", page).read().await
    }
}
