use async_trait::async_trait;

use super::Reads;
use crate::{BulkOutcome, EngineError, ExecutionId, ExecutionQuery, PageRequest, Result, TagChange};

/// What operators do to executions and lanes.
#[async_trait]
pub trait Control: Reads {
    /// Cancels an unfinished execution and tells its worker. Repeating it is fine; any other ending is `Finished`.
    async fn cancel_execution(&self, id: ExecutionId, reason: &str) -> Result<()>;

    /// Changes the priority of an unfinished execution.
    async fn change_priority(&self, id: ExecutionId, priority: i32) -> Result<()>;

    /// Ends the attempt that holds the lease and queues a reclaim, which counts as neither a failure nor a crash.
    async fn revoke_lease(&self, id: ExecutionId) -> Result<()>;

    /// Reopens a finished execution with fresh retries, with what was skipped because of it and the children that
    /// were cancelled with it. A member waits for its upstreams again. It keeps its steps, except `from_step` and
    /// those stored later. A deadline that has passed is dropped.
    async fn replay_execution(&self, id: ExecutionId, from_step: Option<&str>) -> Result<()>;

    /// Sets and clears tags, in any state.
    async fn change_tags(&self, id: ExecutionId, change: TagChange) -> Result<()>;

    /// Holds or frees a lane's claims. Running work goes on, and submissions are accepted.
    async fn set_lane_paused(&self, lane: &str, paused: bool) -> Result<()>;

    /// Cancels each execution that matches.
    async fn cancel_matching(&self, query: &ExecutionQuery, reason: &str) -> Result<BulkOutcome> {
        let change = |id| self.cancel_execution(id, reason);
        change_matching(self, query, false, change).await
    }

    /// Replays each execution that matches. This default knows nothing of flows, so a backend that has them calls
    /// [`replay_in_order`](crate::graph::replay_in_order) instead.
    async fn replay_matching(&self, query: &ExecutionQuery) -> Result<BulkOutcome> {
        change_matching(self, query, true, |id| self.replay_execution(id, None)).await
    }
}

async fn change_matching<F: Future<Output = Result<()>>>(
    backend: &(impl Reads + ?Sized),
    query: &ExecutionQuery,
    wants_finished: bool,
    change: impl Fn(ExecutionId) -> F,
) -> Result<BulkOutcome> {
    // Newest first, so that work submitted meanwhile cannot keep the loop going.
    let query = query.clone().order(crate::Order::Newest);
    let (mut outcome, mut cursor) = (BulkOutcome::default(), None);
    loop {
        let page = backend.list_executions(&query, PageRequest::full(cursor)).await?;
        for execution in page.items {
            if execution.state.is_final() != wants_finished {
                outcome.passed_over += 1;
                continue;
            }
            outcome.count(change(execution.id).await)?;
        }
        cursor = page.next_cursor;
        if cursor.is_none() {
            return Ok(outcome);
        }
    }
}

impl BulkOutcome {
    /// Counts the answer for one execution, unless it is an error that should end the whole operation.
    pub(crate) fn count(&mut self, answer: Result<()>) -> Result<()> {
        match answer {
            Ok(()) => self.changed += 1,
            Err(error) if error.is_retryable() => return Err(error),
            Err(EngineError::State { .. } | EngineError::NotFound { .. } | EngineError::Conflict { .. }) => {
                self.passed_over += 1;
            }
            Err(error) => return Err(error),
        }
        Ok(())
    }
}
