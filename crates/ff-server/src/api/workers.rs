//! Workers, and their claims.

use ff_core::{
    ClaimRequest, Claimed, Ending, Failure, FailureClass, HandleKind, LiveWorker, Page, Resolution, Result,
    WorkerProfile, limits,
};
use ff_wire::{self as wire, Empty};
use futures_util::{StreamExt, stream};
use tokio::time::Instant;

use crate::{
    claims::{Haul, Roster},
    web::{Access, Body, Call, Json, Query, Reply, Routes, done},
};

/// A wait may bring many large signals.
const WAITS_AT_ONCE: usize = 8;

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
    let mut haul = loop {
        if !bare {
            app.roster.announce(&call, &request).await;
        }
        if request.max == 0 || (bare && patience.is_zero()) {
            break app.answer_room.claim(app.desk.claim_alone(request)).await?;
        }
        let left = until.saturating_duration_since(Instant::now());
        let haul = app.desk.claim(request.clone(), left.min(Roster::REFRESH)).await?;
        if !haul.tasks.is_empty() || left <= Roster::REFRESH || app.closing.is_cancelled() {
            break haul;
        }
    };
    let resolutions = if bare { Vec::new() } else { latest_waits(&call, &mut haul).await? };
    // A refusal drops the haul, which hands its work back.
    let signals = resolutions.iter().map(|(_, resolution)| signal_bytes(resolution));
    app.answer_room.check("/v1/claims", haul.tasks.iter().map(|task| task.payload.len()).chain(signals).sum())?;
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
///
/// Tasks leave the haul once their signals fill a reply, and so does one whose wait cannot be read.
async fn latest_waits(call: &Call, haul: &mut Haul) -> Result<Vec<(usize, Resolution)>> {
    let has_waited = |task: &Claimed| task.handle.kind() == HandleKind::Resumed && task.steps > 0;
    let ids: Vec<_> = haul.tasks.iter().map(|task| has_waited(task).then_some(task.id)).collect();
    let read = |id| async move {
        match id {
            Some(id) => call.app.answer_room.claim(call.store().observe_signals(id)).await,
            None => Ok(None),
        }
    };
    let mut waits = stream::iter(ids).map(read).buffered(WAITS_AT_ONCE);
    let (mut found, mut kept, mut bytes) = (Vec::new(), 0, 0);
    while bytes < limits::REPLY_BYTES
        && let Some(wait) = waits.next().await
    {
        match wait {
            Ok(resolution) => {
                bytes += resolution.as_ref().map_or(0, signal_bytes);
                found.extend(resolution.map(|resolution| (kept, resolution)));
                kept += 1;
            }
            // Handed back, it would be first in the queue at every claim.
            Err(error) if error.code() == "corruption" => {
                let failure = Failure::new(error.to_string()).class(FailureClass::Permanent);
                haul.end(kept, Ending::fail(failure, None));
            }
            Err(error) if kept == 0 => return Err(error),
            Err(_) => break,
        }
    }
    haul.truncate(kept);
    Ok(found)
}

fn signal_bytes(resolution: &Resolution) -> usize {
    resolution.signals.iter().map(|signal| signal.payload.len()).sum()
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
