//! Keeping a lease, checkpointing under it and giving it up.

use ff_core::{EngineError, Finish, Finished, Page, PageRequest, Progress, Renewed, Result, limits};
use ff_wire::{self as wire, Answer, Empty, Problem};
use serde_json::json;

use crate::web::{Access, Answers, Body, Call, InPieces, Json, Next, Query, Reply, Routes, done};

#[rustfmt::skip]
pub(super) fn add_to(routes: &mut Routes) {
    routes.add("POST /v1/tasks/renew", Access::WORK, "Extend a lease by its length", renew);
    routes.add("POST /v1/tasks/renew/batch", Access::WORK, "Extend many leases", renew_batch);
    routes.add("POST /v1/tasks/complete", Access::WORK, "Complete the execution", complete);
    routes.add("POST /v1/tasks/fail", Access::WORK, "Fail the attempt", fail);
    routes.add("POST /v1/tasks/cancel", Access::WORK, "Cancel the execution", cancel_task);
    routes.add("POST /v1/tasks/delay", Access::WORK, "Give the lease up until a time, using no retry", delay);
    routes.add("POST /v1/tasks/release", Access::WORK, "Hand the execution back, using no retry", release);
    routes.add("POST /v1/tasks/finish", Access::WORK, "Give many leases up", finish_batch);
    routes.add("POST /v1/tasks/progress", Access::WORK, "Overwrite the execution's progress", report_progress);
    routes.add("POST /v1/tasks/steps", Access::WORK, "Store a step's result", record_step);
    routes.add("GET /v1/executions/{id}/steps", Access::READ_OR_WORK, "List its steps; all without a limit", list_steps);
}

async fn renew(call: Call, Body(body): Body<wire::Held>) -> Reply<Json<Renewed>> {
    call.lease(&body.handle).await?;
    Ok(Json(call.app.client.renew(body.handle).await?))
}

async fn complete(call: Call, Body(body): Body<wire::Complete>) -> Reply<Json<Finished>> {
    finish(call, wire::Finish::Complete(body)).await
}

async fn fail(call: Call, Body(body): Body<wire::Fail>) -> Reply<Json<Finished>> {
    finish(call, wire::Finish::Fail(body)).await
}

async fn cancel_task(call: Call, Body(body): Body<wire::Abandon>) -> Reply<Json<Finished>> {
    finish(call, wire::Finish::Cancel(body)).await
}

async fn delay(call: Call, Body(body): Body<wire::Delay>) -> Reply<Json<Finished>> {
    finish(call, wire::Finish::Delay(body)).await
}

async fn release(call: Call, Body(body): Body<wire::Held>) -> Reply<Json<Finished>> {
    finish(call, wire::Finish::Release(body)).await
}

async fn finish(call: Call, body: wire::Finish) -> Reply<Json<Finished>> {
    let finish = admit(&call, body).await?;
    Ok(Json(call.app.client.finish(finish.handle, finish.ending).await?))
}

async fn admit(call: &Call, body: wire::Finish) -> Reply<Finish> {
    let finish = Finish::try_from(body)?;
    call.lease(&finish.handle).await.map(|()| finish)
}

async fn renew_batch(call: Call, Body(body): Body<wire::Renewals>) -> Reply<Answers<Renewed>> {
    limits::check_size("leases in the batch", body.handles.len(), limits::BATCH)?;
    let (mut checks, mut admitted) = (Vec::new(), Vec::new());
    for handle in body.handles {
        checks.push(call.lease(&handle).await.map(|()| admitted.push(handle)));
    }
    let answers = call.store().renew_batch(&admitted).await?;
    Ok(Answers(interleave(checks, answers, |renewed| renewed).into_iter().collect()))
}

async fn finish_batch(call: Call, Body(body): Body<wire::Finishes>) -> Reply<Answers<Finished>> {
    limits::check_size("leases in the batch", body.items.len(), limits::BATCH)?;
    let (mut checks, mut admitted) = (Vec::new(), Vec::new());
    for item in body.items {
        checks.push(admit(&call, item).await.map(|finish| admitted.push(finish)));
    }
    let answers = call.store().finish_batch(admitted).await?;
    Ok(Answers(interleave(checks, answers, |finished| finished).into_iter().collect()))
}

/// Puts the store's answers in the places of the items that passed their check.
pub(super) fn interleave<T, U>(checks: Vec<Reply<()>>, answers: Vec<Result<T>>, shape: fn(T) -> U) -> Vec<Answer<U>> {
    let mut answers = answers.into_iter();
    let mut next = || answers.next().unwrap_or_else(|| Err(EngineError::corruption("the store left out an answer")));
    checks.into_iter().map(|check| check.and_then(|()| next().map(shape).map_err(Problem::from)).into()).collect()
}

async fn report_progress(call: Call, Body(body): Body<wire::TaskProgress>) -> Reply<Json<Empty>> {
    call.lease(&body.handle).await?;
    done(call.store().progress(&body.handle, Progress::new().percent(body.percent).message(body.message)).await)
}

async fn record_step(call: Call, Body(mut body): Body<wire::NewStep>) -> Reply<Json<Empty>> {
    let envelope = body.take_envelope()?;
    call.lease(&body.handle).await?;
    done(call.store().record_step(&body.handle, &body.name, envelope).await)
}

/// A worker that missed a step would run it again, so this listing has no default limit.
async fn list_steps(call: Call, Query(paging): Query<wire::Paging>) -> Reply<InPieces<Page<wire::Step>>> {
    let (id, whole) = (call.execution().await?, paging.limit.is_none());
    let first = if whole { PageRequest::full(paging.page().cursor) } else { paging.page() };
    InPieces::read(&call, first, move |caller, request| async move {
        let page = caller.store().list_steps(id, request).await?.map(wire::Step::from);
        let next = match page.next_cursor {
            cursor @ Some(_) if whole => Next::At(PageRequest::full(cursor)),
            cursor => Next::End(format!(r#","next_cursor":{}"#, json!(cursor))),
        };
        Ok((page.items, next))
    })
    .await
}
