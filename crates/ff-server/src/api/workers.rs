//! Workers, and their claims.

use ff_backend_http::wire::{self, Empty};
use ff_core::{ClaimRequest, Claimed, HandleKind, LiveWorker, Page, Resolution, Result, WorkerProfile};
use futures_util::{StreamExt, TryStreamExt, stream};
use tokio::time::Instant;

use crate::{
    claims::Roster,
    web::{Access, Body, Call, Json, Query, Reply, Routes, done},
};

#[rustfmt::skip]
pub(super) fn add_to(routes: &mut Routes) {
    routes.add("POST /v1/claims", Access::WORK, "Lease work, waiting for it if asked", claim);
    routes.add("GET /v1/workers", Access::READ, "List live workers", list_workers);
    routes.add("POST /v1/workers", Access::WORK, "Announce a worker", register_worker);
    routes.add("DELETE /v1/workers/{name}", Access::WORK, "Withdraw a worker's announcement", deregister_worker);
}

async fn claim(call: Call, Body(body): Body<wire::Claim>) -> Reply<Json<wire::Claims>> {
    let (wait_ms, bare, request) = (body.wait_ms, body.bare, ClaimRequest::from(body));
    request.validate()?;
    call.check_lane(&request.lane)?;
    let (patience, _place) = call.patience(wait_ms)?;
    let (app, until) = (&call.app, Instant::now() + patience);
    let haul = loop {
        if !bare {
            app.roster.announce(&call, &request).await;
        }
        if request.max == 0 || (bare && patience.is_zero()) {
            break app.desk.claim_alone(request).await?;
        }
        let left = until.saturating_duration_since(Instant::now());
        let haul = app.desk.claim(request.clone(), left.min(Roster::REFRESH)).await?;
        if !haul.tasks.is_empty() || left <= Roster::REFRESH || app.closing.is_cancelled() {
            break haul;
        }
    };
    let resolutions = if bare { Vec::new() } else { latest_waits(&call, &haul.tasks).await? };
    if call.is_confined() {
        app.leased_lanes.remember(&haul.tasks);
    }

    let again = haul.again;
    let mut claims = wire::Claims::new(haul.deliver().into_iter().map(Into::into).collect());
    claims.again = again;
    for (index, resolution) in resolutions {
        let item = &mut claims.items[index];
        item.cause = Some(resolution.cause);
        item.signals = Some(resolution.signals.into_iter().map(Into::into).collect());
    }
    Ok(Json(claims))
}

/// How the latest wait of each resumed task ended, by the task's place.
async fn latest_waits(call: &Call, tasks: &[Claimed]) -> Result<Vec<(usize, Resolution)>> {
    let resumed =
        tasks.iter().enumerate().filter(|(_, task)| task.handle.kind() == HandleKind::Resumed && task.steps > 0);
    let resumed: Vec<_> = resumed.map(|(index, task)| (index, task.id)).collect();
    let read = |(index, id)| async move { Ok(call.store().observe_signals(id).await?.map(|found| (index, found))) };
    let found: Result<Vec<_>> = stream::iter(resumed).map(read).buffered(16).try_collect().await;
    Ok(found?.into_iter().flatten().collect())
}

async fn list_workers(call: Call, Query(paging): Query<wire::Paging>) -> Reply<Page<LiveWorker>> {
    Ok(call.list_workers(paging.page()).await?)
}

async fn register_worker(call: Call, Body(profile): Body<WorkerProfile>) -> Reply<Json<Empty>> {
    call.check_lanes(&profile.lanes)?;
    call.check_worker(&profile.id).await?;
    done(call.store().register_worker(profile).await)
}

async fn deregister_worker(call: Call, (): ()) -> Reply<Json<Empty>> {
    let worker = call.name("worker")?;
    call.check_worker(worker).await?;
    call.app.roster.forget(worker);
    done(call.store().deregister_worker(worker).await)
}
