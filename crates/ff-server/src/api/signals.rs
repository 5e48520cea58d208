//! Waits, and the signals of trusted callers.

use ff_core::{EngineError, NewWaitpoint, Page, Resolution, Suspend, Suspension, Waitpoint};
use ff_wire::{self as wire, Empty, WaitOutcome};

use crate::web::{Access, Body, Call, Json, Query, Reply, Routes, done};

#[rustfmt::skip]
pub(super) fn add_to(routes: &mut Routes) {
    routes.add("POST /v1/tasks/waitpoints", Access::WORK, "Open a waitpoint and get its token", create_waitpoint);
    routes.add("POST /v1/tasks/suspend", Access::WORK, "Give the lease up until a condition is met", suspend);
    routes.add("POST /v1/executions/{id}/signals", Access::SUBMIT, "Signal an execution by name", signal_execution);
    routes.add("GET /v1/executions/{id}/signals", Access::READ_OR_WORK, "List the signals it has received", list_signals);
    routes.add("GET /v1/executions/{id}/waitpoints", Access::READ, "List its open waitpoints", list_waitpoints);
    routes.add("POST /v1/executions/{id}/resume", Access::ADMIN, "End its wait, whatever the condition", resume_execution);
}

async fn create_waitpoint(call: Call, Body(body): Body<wire::NewWaitpoint>) -> Reply<Json<wire::SignalToken>> {
    call.lease(&body.handle).await?;
    let waitpoint = NewWaitpoint::new(body.key).expires_in_ms(body.expires_in_ms);
    Ok(Json(wire::SignalToken::new(call.store().create_waitpoint(&body.handle, waitpoint).await?)))
}

async fn suspend(call: Call, Body(mut body): Body<wire::Suspend>) -> Reply<Json<wire::Suspended>> {
    let (lease, wait) = ((body.handle.take(), body.fence), Suspend::try_from(body)?);
    Ok(Json(match lease {
        (Some(handle), None) => {
            call.lease(&handle).await?;
            suspended(call.store().suspend(&handle, wait).await?)
        }
        (None, Some(fence)) => {
            call.check_fence(fence).await?;
            suspended(call.store().suspend_by_triple(fence, wait).await?)
        }
        _ => return Err(EngineError::invalid("give exactly one of handle and fence").into()),
    }))
}

fn suspended<H>(suspension: Suspension<H, Resolution>) -> wire::Suspended {
    match suspension {
        Suspension::Suspended(_) => wire::Suspended::new(WaitOutcome::Suspended, None, Vec::new()),
        Suspension::AlreadySatisfied(resolution) => resolution.into(),
    }
}

async fn signal_execution(call: Call, Body(body): Body<wire::NewSignal>) -> Reply<Json<wire::Delivery>> {
    Ok(Json(call.store().signal_execution(call.execution().await?, body.try_into()?).await?.into()))
}

async fn list_signals(call: Call, Query(paging): Query<wire::Paging>) -> Reply<Page<wire::Signal>> {
    Ok(call.store().list_signals(call.execution().await?, paging.page()).await?.map(Into::into))
}

async fn list_waitpoints(call: Call, Query(paging): Query<wire::Paging>) -> Reply<Page<Waitpoint>> {
    Ok(call.store().list_pending_waitpoints(call.execution().await?, paging.page()).await?)
}

async fn resume_execution(call: Call, _: Body<Empty>) -> Reply<Json<Empty>> {
    done(call.store().resume_execution(call.execution().await?).await)
}
