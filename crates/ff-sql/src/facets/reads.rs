use async_trait::async_trait;
use ff_core::{
    Execution, ExecutionId, ExecutionInfo, ExecutionQuery, Lane, LiveWorker, Outcome, Page, PageRequest, Result,
    backend::{Reads, outcomes_in_pieces},
    limits,
};
use ff_rules::{read, worker};

use crate::SqlBackend;

#[async_trait]
impl Reads for SqlBackend {
    async fn describe_execution(&self, id: ExecutionId) -> Result<Option<Execution>> {
        self.read(move |tx| read::describe_execution(tx, id)).await
    }

    async fn read_execution_info(&self, id: ExecutionId) -> Result<Option<ExecutionInfo>> {
        self.read(move |tx| read::read_execution_info(tx, id)).await
    }

    async fn read_outcomes(&self, ids: &[ExecutionId]) -> Result<Vec<Option<Outcome>>> {
        outcomes_in_pieces(self, ids).await
    }

    async fn read_first_outcomes(&self, ids: &[ExecutionId]) -> Result<Vec<Option<Outcome>>> {
        limits::check_size("executions to read", ids.len(), limits::PAGE)?;
        let ids = ids.to_vec();
        self.read(move |tx| read::read_first_outcomes(tx, &ids)).await
    }

    async fn list_executions(&self, query: &ExecutionQuery, page: PageRequest) -> Result<Page<Execution>> {
        query.validate(1)?;
        let query = query.clone();
        self.read(move |tx| read::list_executions(tx, &query, &page)).await
    }

    async fn list_lanes(&self, page: PageRequest) -> Result<Page<Lane>> {
        self.read(move |tx| read::list_lanes(tx, &page)).await
    }

    async fn list_workers(&self, page: PageRequest) -> Result<Page<LiveWorker>> {
        self.read(move |tx| worker::list_workers(tx, &page)).await
    }
}
