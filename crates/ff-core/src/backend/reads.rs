use async_trait::async_trait;
use bytes::Bytes;

use super::{Lifecycle, only};
use crate::{
    EngineError, Execution, ExecutionContext, ExecutionId, ExecutionInfo, ExecutionQuery, FlowId, Lane, LiveWorker,
    Outcome, Page, PageRequest, Result, State, limits,
};

/// Looking at executions, lanes and workers. A missing execution is `None` where the answer is optional, and
/// `NotFound` elsewhere.
#[async_trait]
pub trait Reads: Lifecycle {
    /// An execution without its payload.
    async fn describe_execution(&self, id: ExecutionId) -> Result<Option<Execution>>;

    /// An execution with its payload, result and attempts.
    async fn read_execution_info(&self, id: ExecutionId) -> Result<Option<ExecutionInfo>>;

    /// The state, result and error of up to a page of executions, in the order asked.
    async fn read_outcomes(&self, ids: &[ExecutionId]) -> Result<Vec<Option<Outcome>>>;

    /// Searches executions.
    async fn list_executions(&self, query: &ExecutionQuery, page: PageRequest) -> Result<Page<Execution>>;

    /// Lanes by name, with counts that cost no scan.
    async fn list_lanes(&self, page: PageRequest) -> Result<Page<Lane>>;

    /// Live workers by id.
    async fn list_workers(&self, page: PageRequest) -> Result<Page<LiveWorker>>;

    /// Like [`read_outcomes`](Self::read_outcomes), for the first of `ids` only: at least one, and in the built-in
    /// backends no more once their results hold [`PAGE_BYTES`](limits::PAGE_BYTES). Ask again for the rest.
    async fn read_first_outcomes(&self, ids: &[ExecutionId]) -> Result<Vec<Option<Outcome>>> {
        self.read_outcomes(ids).await
    }

    /// An execution's state.
    async fn read_execution_state(&self, id: ExecutionId) -> Result<Option<State>> {
        Ok(self.describe_execution(id).await?.map(|execution| execution.state))
    }

    /// An execution's payload, kind and tags.
    async fn read_execution_context(&self, id: ExecutionId) -> Result<ExecutionContext> {
        let info = found(id, self.read_execution_info(id).await?)?;
        Ok(ExecutionContext::new(info.payload, info.execution.kind, info.execution.tags))
    }

    /// An execution's result; `None` unless it exists and has completed.
    async fn get_execution_result(&self, id: ExecutionId) -> Result<Option<Bytes>> {
        Ok(only(self.read_outcomes(&[id]).await?)?.and_then(|outcome| outcome.result))
    }

    /// The attempt now pointed at.
    async fn read_current_attempt_index(&self, id: ExecutionId) -> Result<u32> {
        Ok(found(id, self.describe_execution(id).await?)?.attempt)
    }

    /// Attempts ever started.
    async fn read_total_attempt_count(&self, id: ExecutionId) -> Result<u32> {
        Ok(found(id, self.describe_execution(id).await?)?.attempts_started)
    }

    /// An execution's flow; `None` unless it exists and has one.
    async fn resolve_execution_flow_id(&self, id: ExecutionId) -> Result<Option<FlowId>> {
        Ok(self.describe_execution(id).await?.and_then(|execution| execution.flow_id))
    }

    /// The suspended executions among those that match, each with its reason and wait.
    async fn list_suspended(&self, query: &ExecutionQuery, page: PageRequest) -> Result<Page<Execution>> {
        if query.state.is_some_and(|state| state != State::Suspended) {
            return Ok(Page::new(Vec::new(), None));
        }
        self.list_executions(&query.clone().state(State::Suspended), page).await
    }
}

/// [`Reads::read_outcomes`] for a backend that has its own [`Reads::read_first_outcomes`], so that no one call to
/// its store is large.
pub async fn outcomes_in_pieces(backend: &impl Reads, ids: &[ExecutionId]) -> Result<Vec<Option<Outcome>>> {
    limits::check_size("executions to read", ids.len(), limits::PAGE)?;
    let mut outcomes = Vec::with_capacity(ids.len());
    while outcomes.len() < ids.len() {
        let piece = backend.read_first_outcomes(&ids[outcomes.len()..]).await?;
        if piece.is_empty() {
            return Err(EngineError::corruption("the store answered for none of the executions"));
        }
        outcomes.extend(piece);
    }
    Ok(outcomes)
}

fn found<T>(id: ExecutionId, record: Option<T>) -> Result<T> {
    record.ok_or_else(|| EngineError::not_found("execution", id))
}
