//! Submitting a batch whose executions need not stand or fall together.

use ff_core::{EngineError, ExecutionId, NewExecution, Placement, Submitted};
use ff_wire::{self as wire, Problem};

use super::trace;
use crate::web::{Access, Answers, Body, Call, Reply, Routes};

pub(super) fn add_to(routes: &mut Routes) {
    routes.add("POST /v1/executions/each", Access::SUBMIT, "Submit up to 10,000, each with its answer", submit_each);
}

async fn submit_each(call: Call, Body(body): Body<wire::NewBatch>) -> Reply<Answers<Submitted>> {
    let mut batch = Vec::<NewExecution>::try_from(body)?;
    call.check_lanes(batch.iter().map(|execution| &execution.lane))?;
    trace::inherit(&call, &mut batch);
    let placement = Placement::of(&*call.app.store).await;
    let ids: Vec<_> = batch.iter_mut().map(|execution| placement.execution(execution)).collect();
    let answers = call.store().create_each(batch).await.map_err(|error| problem(error, &ids))?;
    call.app.metrics.submitted(answers.iter().flatten().filter(|item| !item.duplicate).count());
    Ok(Answers(
        answers.into_iter().zip(ids).map(|(answer, id)| answer.map_err(|error| problem(error, &[id]))).collect(),
    ))
}

/// Names the ids, if the store may have taken the work.
fn problem(error: EngineError, ids: &[ExecutionId]) -> Problem {
    let is_unanswered = matches!(error, EngineError::Transport { .. } | EngineError::Timeout { .. });
    let is_in_doubt = is_unanswered && error.may_have_stored().is_none();
    Problem::from(if is_in_doubt { error.with_may_have_stored(ids.iter().copied()) } else { error })
}
