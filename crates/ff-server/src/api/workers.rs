//! Workers, and their claims.

use ff_core::{
    ClaimRequest, Claimed, Ending, Failure, FailureClass, HandleKind, LiveWorker, Page, Resolution, Result, StepValue,
    WorkerProfile, limits,
};
use ff_wire::{self as wire, Empty};
use futures_util::{StreamExt, stream};
use tokio::time::Instant;

use crate::{
    claims::{Announcer, Undelivered},
    web::{Access, Body, Call, Json, Query, Reply, Routes, done},
};

/// The account whose limit on answers in flight applies to claimed tasks, by whichever route they go out.
pub(super) const CLAIMS: &str = "/v1/claims";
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
    let (wait, _place) = call.begin_wait(wait_ms)?;
    let (app, until) = (&call.app, Instant::now() + wait);
    let claimed = loop {
        if !bare {
            app.announcer.announce(&call, &request).await;
        }
        if request.max == 0 || (bare && wait.is_zero()) {
            break app.answer_room.claim(app.claim_queues.claim_alone(request)).await?;
        }
        let left = until.saturating_duration_since(Instant::now());
        let claimed = app.claim_queues.claim(request.clone(), left.min(Announcer::REFRESH)).await?;
        if !claimed.tasks.is_empty() || left <= Announcer::REFRESH || app.closing.is_cancelled() {
            break claimed;
        }
    };
    Ok(Json(deliver(&call, claimed, bare).await?))
}

/// Makes the answer to a claim. Unless it is `bare`, resumed tasks come with the end of their latest wait.
pub(super) async fn deliver(call: &Call, mut claimed: Undelivered, bare: bool) -> Result<wire::Claims> {
    let resolutions = if bare { Vec::new() } else { latest_waits(call, &mut claimed).await? };
    // A refusal drops `claimed`, which hands its work back or leaves it for the claim's repeat.
    let signals = resolutions.iter().map(|(_, resolution)| signal_bytes(resolution));
    call.app.answer_room.check(CLAIMS, claimed.tasks.iter().map(task_bytes).chain(signals).sum())?;
    if call.is_confined() {
        call.app.leased_lanes.remember(&claimed.tasks);
    }

    let again = claimed.again;
    let mut claims = wire::Claims::new(claimed.deliver().into_iter().map(Into::into).collect());
    claims.again = again;
    for (index, resolution) in resolutions {
        let item = &mut claims.items[index];
        item.cause = Some(resolution.cause);
        item.signals = Some(resolution.signals.into_iter().map(Into::into).collect());
    }
    Ok(claims)
}

/// How the latest wait of each resumed task ended, by the task's place.
///
/// Once the signals fill a reply, the remaining tasks are handed back. A task whose wait is damaged is failed.
async fn latest_waits(call: &Call, claimed: &mut Undelivered) -> Result<Vec<(usize, Resolution)>> {
    let has_waited = |task: &Claimed| task.handle.kind() == HandleKind::Resumed && task.steps > 0;
    let ids: Vec<_> = claimed.tasks.iter().map(|task| has_waited(task).then_some(task.id)).collect();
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
                claimed.end(kept, Ending::fail(failure, None));
            }
            Err(error) if kept == 0 => return Err(error),
            Err(_) => break,
        }
    }
    claimed.truncate(kept);
    Ok(found)
}

fn task_bytes(task: &Claimed) -> usize {
    let steps = task.first_steps.iter().flat_map(|page| &page.items).map(|step| match &step.value {
        StepValue::Result(stored) => stored.len(),
        StepValue::Wait(resolution) => signal_bytes(resolution),
        _ => 0,
    });
    task.payload.len() + steps.sum::<usize>()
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
    call.app.announcer.forget(worker);
    done(call.store().deregister_worker(worker).await)
}
