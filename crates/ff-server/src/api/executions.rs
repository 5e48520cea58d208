//! Submitting executions and looking at them.

use std::time::{Duration, Instant};

use axum::{
    http::header,
    response::{IntoResponse, Response},
};
use ff_core::{Bytes, EngineError, Execution, Lane, NewExecution, Outcome, Page, State, StateKind, Submitted};
use ff_wire::{self as wire, Items};
use serde_json::json;

use super::trace;
use crate::web::{Access, Body, Call, Created, InPieces, Json, Next, Operation, Output, Query, Reply, Routes};

const LONGEST_SEARCH: Duration = Duration::from_secs(2);

#[rustfmt::skip]
pub(super) fn add_to(routes: &mut Routes) {
    routes.add("POST /v1/executions", Access::SUBMIT, "Submit an execution", submit);
    routes.add("POST /v1/executions/batch", Access::SUBMIT, "Submit up to 10,000, checked whole first", submit_batch);
    routes.add("GET /v1/executions", Access::READ, "Search executions, newest first", list_executions);
    routes.add("GET /v1/executions/{id}", Access::READ, "Read everything about an execution", read_execution);
    routes.add("GET /v1/executions/{id}/brief", Access::READ_OR_WORK, "Read it without its data", describe_execution);
    routes.add("GET /v1/executions/{id}/state", Access::READ, "Read its state", read_state);
    routes.add("GET /v1/executions/{id}/result", Access::READ, "Read or await its result's bytes", read_result);
    routes.add("POST /v1/outcomes", Access::READ_OR_WORK, "Read the endings of up to 1,000", read_outcomes);
    routes.add("GET /v1/lanes", Access::READ, "List lanes with their counts", list_lanes);
}

async fn submit(call: Call, Body(body): Body<wire::NewExecution>) -> Reply<Created<Submitted>> {
    let mut execution = NewExecution::try_from(body)?;
    call.check_lane(&execution.lane)?;
    trace::inherit(&call, [&mut execution]);
    let submitted = call.app.client.submit_detailed(execution).await?;
    call.app.metrics.submitted(usize::from(!submitted.duplicate));
    Ok(Created { duplicate: submitted.duplicate, body: submitted })
}

async fn submit_batch(call: Call, Body(body): Body<wire::NewBatch>) -> Reply<Items<Submitted>> {
    let mut batch = Vec::<NewExecution>::try_from(body)?;
    call.check_lanes(batch.iter().map(|execution| &execution.lane))?;
    trace::inherit(&call, &mut batch);
    let submitted = call.app.client.submit_batch(batch).await?;
    call.app.metrics.submitted(submitted.iter().filter(|item| !item.duplicate).count());
    Ok(submitted.into_iter().collect())
}

async fn list_executions(call: Call, Query(search): Query<wire::Search>) -> Reply<Page<Execution>> {
    let (request, started) = (search.page(), Instant::now());
    let query = search.filter()?;
    let mut page = call.list_executions(&query, request.clone()).await?;
    // A store may stop after a bounded scan, and few callers expect a short page before the end.
    while page.next_cursor.is_some() && page.items.len() < request.limit as usize && started.elapsed() < LONGEST_SEARCH
    {
        let rest = request.clone().cursor(page.next_cursor).limit(request.limit - page.items.len() as u32);
        let more = call.list_executions(&query, rest).await?;
        page.items.extend(more.items);
        page.next_cursor = more.next_cursor;
    }
    Ok(page)
}

async fn read_execution(call: Call, (): ()) -> Reply<Json<wire::ExecutionInfo>> {
    let id = call.execution().await?;
    let info = call.store().read_execution_info(id).await?;
    Ok(Json(info.ok_or_else(|| EngineError::not_found("execution", id))?.into()))
}

async fn describe_execution(call: Call, (): ()) -> Reply<Json<Execution>> {
    let id = call.execution().await?;
    Ok(Json(call.store().describe_execution(id).await?.ok_or_else(|| EngineError::not_found("execution", id))?))
}

async fn read_state(call: Call, (): ()) -> Reply<Json<wire::CurrentState>> {
    let id = call.execution().await?;
    let state = call.store().read_execution_state(id).await?;
    Ok(Json(wire::CurrentState::new(state.ok_or_else(|| EngineError::not_found("execution", id))?)))
}

async fn read_result(call: Call, Query(poll): Query<wire::LongPoll>) -> Reply<ResultBytes> {
    let id = call.execution().await?;
    let outcome = match call.within(poll.wait_ms, call.app.client.outcome(id)).await? {
        Some(outcome) => Some(outcome),
        None => call.store().read_outcomes(&[id]).await?.pop().flatten(),
    };
    let Outcome { state, result, error, .. } = outcome.ok_or_else(|| EngineError::not_found("execution", id))?;
    let refusal = match state {
        State::Completed => return Ok(ResultBytes(result.unwrap_or_default())),
        _ if state.is_final() => {
            let why = error.map(|error| format!(": {}", error.message)).unwrap_or_default();
            EngineError::state(StateKind::Finished, format!("execution {id} ended as {state}, without a result{why}"))
        }
        _ => EngineError::state(StateKind::NotFinished, format!("execution {id} is {state}, so it has no result yet")),
    };
    Err(refusal.into())
}

struct ResultBytes(Bytes);

impl Output for ResultBytes {
    fn respond(self) -> Response {
        let is_json = serde_json::from_slice::<&serde_json::value::RawValue>(&self.0).is_ok();
        ([(header::CONTENT_TYPE, if is_json { "application/json" } else { "application/octet-stream" })], self.0)
            .into_response()
    }

    fn document(operation: &mut Operation<'_>) {
        for media_type in ["application/json", "application/octet-stream"] {
            operation.response(200, "The result, as it was stored.", media_type, json!({}));
        }
    }
}

async fn read_outcomes(call: Call, Body(body): Body<wire::Ids>) -> Reply<InPieces<Json<wire::Outcomes>>> {
    let partial = body.partial;
    InPieces::read(&call, body.ids, move |caller, mut ids| async move {
        let mut items = Vec::new();
        for outcome in caller.store().read_first_outcomes(&ids).await? {
            items.push(match outcome {
                Some(outcome) if caller.sees(outcome.id).await? => Some(wire::Outcome::from(outcome)),
                _ => None,
            });
        }
        ids.drain(..items.len());
        Ok((items, if partial || ids.is_empty() { Next::End(String::new()) } else { Next::At(ids) }))
    })
    .await
}

async fn list_lanes(call: Call, Query(paging): Query<wire::Paging>) -> Reply<Page<Lane>> {
    let mut lanes = call.list_lanes(paging.page()).await?;
    for lane in &mut lanes.items {
        lane.counts = State::ALL.iter().map(|state| (*state, lane.counts.get(state).copied().unwrap_or(0))).collect();
    }
    Ok(lanes)
}
