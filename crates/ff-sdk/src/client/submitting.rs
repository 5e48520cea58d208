//! Repeating a submission whose answer was lost, under the same ids so that nothing is stored twice.

use std::time::Duration;

use ff_core::{
    EngineError, ExecutionId, FlowGraph, NewExecution, Placement, Result, Submitted, SubmittedFlow, Uuid, limits,
};
use tokio::time::Instant;

use super::Client;
use crate::backoff::Backoff;

/// How long a submission is repeated after its first failure.
const PATIENCE: Duration = Duration::from_secs(3);
const LONGEST_PAUSE: Duration = Duration::from_millis(250);

/// What to do about a failed try.
enum Retry {
    SameIds,
    /// No try has stored anything, so the ids that the client made may be made again, in a partition that is up.
    NewIds,
}

/// What the failed tries of one submission have shown.
#[derive(Default)]
struct Tries {
    /// The client chose the partition of some of the work.
    is_movable: bool,
    /// The client made some of the ids, so only an error can tell the caller of them.
    made_ids: bool,
    first_failure: Option<Instant>,
    /// The error of the latest try that may have been stored.
    in_doubt: Option<EngineError>,
    backoff: Backoff,
}

impl Tries {
    fn of(batch: &[NewExecution]) -> Self {
        let unnamed = || batch.iter().filter(|work| work.id.is_none());
        let (made_ids, is_movable) = (unnamed().next().is_some(), unnamed().any(|work| work.slot().is_none()));
        Self { is_movable, made_ids, ..Self::default() }
    }

    /// Pauses and says how to try again, or returns the error for the caller.
    async fn failed(&mut self, error: EngineError, ids: &[impl Into<Uuid> + Copy]) -> Result<Retry> {
        let stored_nothing = error.may_have_stored().is_some_and(<[Uuid]>::is_empty);
        if matches!(error, EngineError::Transport { .. } | EngineError::Timeout { .. }) && !stored_nothing {
            self.in_doubt = Some(error.clone());
        }
        let retry = match &self.in_doubt {
            Some(_) if error.is_retryable() => Retry::SameIds,
            None if stored_nothing && self.is_movable => Retry::NewIds,
            _ => return Err(error),
        };
        if self.first_failure.get_or_insert_with(Instant::now).elapsed() >= PATIENCE {
            return Err(match self.in_doubt.take() {
                Some(timeout @ EngineError::Timeout { .. }) if !self.made_ids => timeout,
                Some(in_doubt) => in_doubt.with_may_have_stored(ids.iter().copied()),
                None => error,
            });
        }
        tokio::time::sleep(self.backoff.next_pause().min(LONGEST_PAUSE)).await;
        Ok(retry)
    }
}

impl Client {
    /// Submits one execution in a batch that it shares with other callers.
    pub(super) async fn submit_one(&self, work: NewExecution) -> Result<Submitted> {
        let (mut tries, made_id) = (Tries::of(std::slice::from_ref(&work)), work.id.is_none());
        let mut id = work.id;
        loop {
            let mut placed = work.clone().id(id);
            if id.is_none() {
                Placement::of(&**self.backend()).await.execution(&mut placed);
            }
            let sent_as = placed.prepare()?;
            match self.0.submits.call(placed).await {
                Ok(answer) => return Ok(if made_id { as_first(answer, sent_as) } else { answer }),
                Err(error) => match tries.failed(error, &[sent_as]).await? {
                    Retry::SameIds => id = Some(sent_as),
                    Retry::NewIds => id = None,
                },
            }
        }
    }

    /// Submits a batch in a call of its own.
    pub(super) async fn submit_together(&self, batch: Vec<NewExecution>) -> Result<Vec<Submitted>> {
        limits::check_size("executions in the batch", batch.len(), limits::BATCH)?;
        let (mut tries, mut ids) = (Tries::of(&batch), Vec::new());
        loop {
            let mut placed = batch.clone();
            if ids.is_empty() {
                let placement = Placement::of(&**self.backend()).await;
                ids = placed.iter_mut().map(|work| placement.execution(work)).collect();
            }
            placed.iter_mut().zip(&ids).for_each(|(work, id)| work.id = Some(*id));
            match self.backend().create_executions(placed).await {
                Ok(mut answers) => {
                    for ((answer, id), _) in
                        answers.iter_mut().zip(ids).zip(&batch).filter(|(_, work)| work.id.is_none())
                    {
                        *answer = as_first(*answer, id);
                    }
                    return Ok(answers);
                }
                Err(error) => match tries.failed(error, &ids).await? {
                    Retry::SameIds => {}
                    Retry::NewIds => ids.clear(),
                },
            }
        }
    }

    /// Submits a whole graph.
    pub(super) async fn submit_graph(&self, mut graph: FlowGraph) -> Result<SubmittedFlow> {
        let made_ids = graph.flow.id.is_none();
        let is_movable = made_ids && graph.members.iter().all(|member| member.execution.id.is_none());
        let mut tries = Tries { is_movable, made_ids, ..Tries::default() };
        loop {
            let id = Placement::of(&**self.backend()).await.graph(&mut graph);
            match self.backend().submit_flow(graph.clone()).await {
                Ok(mut answer) => {
                    answer.duplicate &= !made_ids;
                    return Ok(answer);
                }
                Err(error) => match tries.failed(error, &[id]).await? {
                    Retry::SameIds => {}
                    Retry::NewIds => {
                        graph.flow.id = None;
                        graph.members.iter_mut().for_each(|member| member.execution.id = None);
                    }
                },
            }
        }
    }
}

/// Only an earlier try of the same call can have stored an id that the client made, so that is no duplicate.
fn as_first(mut answer: Submitted, made: ExecutionId) -> Submitted {
    answer.duplicate &= answer.id != made;
    answer
}
