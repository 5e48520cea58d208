//! What operators do to executions and lanes.

use ff_core::{BulkOutcome, Result, TagChange, graph::replay_in_order};
use ff_wire::{self as wire, Empty};

use crate::web::{Access, Body, Call, Json, Reply, Routes, done};

const DEFAULT_REASON: &str = "cancelled by an operator";

#[rustfmt::skip]
pub(super) fn add_to(routes: &mut Routes) {
    routes.add("POST /v1/executions/{id}/cancel", Access::ADMIN, "Cancel an unfinished execution", cancel_execution);
    routes.add("POST /v1/executions/{id}/replay", Access::ADMIN, "Reopen a finished execution", replay_execution);
    routes.add("POST /v1/executions/{id}/revoke-lease", Access::ADMIN, "Take it from its worker", revoke_lease);
    routes.add("POST /v1/executions/{id}/priority", Access::ADMIN, "Change its priority", change_priority);
    routes.add("POST /v1/executions/{id}/tags", Access::WORK, "Set and clear its tags", change_tags);
    routes.add("POST /v1/cancellations", Access::ADMIN, "Cancel all that match a filter", cancel_matching);
    routes.add("POST /v1/replays", Access::ADMIN, "Replay all that match a filter", replay_matching);
    routes.add("POST /v1/lanes/{lane}/pause", Access::ADMIN, "Hold a lane's claims", pause_lane);
    routes.add("POST /v1/lanes/{lane}/resume", Access::ADMIN, "Free a lane's claims", resume_lane);
}

async fn cancel_execution(call: Call, Body(body): Body<wire::Cancel>) -> Reply<Json<Empty>> {
    done(call.store().cancel_execution(call.execution().await?, body.reason.as_deref().unwrap_or(DEFAULT_REASON)).await)
}

async fn replay_execution(call: Call, Body(body): Body<wire::Replay>) -> Reply<Json<Empty>> {
    done(call.store().replay_execution(call.execution().await?, body.from_step.as_deref()).await)
}

async fn revoke_lease(call: Call, _: Body<Empty>) -> Reply<Json<Empty>> {
    done(call.store().revoke_lease(call.execution().await?).await)
}

async fn change_priority(call: Call, Body(body): Body<wire::Priority>) -> Reply<Json<Empty>> {
    done(call.store().change_priority(call.execution().await?, body.priority).await)
}

async fn change_tags(call: Call, Body(change): Body<TagChange>) -> Reply<Json<Empty>> {
    done(call.store().change_tags(call.execution().await?, change).await)
}

async fn cancel_matching(call: Call, Body(body): Body<wire::CancelMatching>) -> Reply<Json<BulkOutcome>> {
    let mut total = BulkOutcome::new();
    for query in call.confine(&body.filter)? {
        total =
            sum(total, call.store().cancel_matching(&query, body.reason.as_deref().unwrap_or(DEFAULT_REASON)).await?);
    }
    Ok(Json(total))
}

async fn replay_matching(call: Call, Body(body): Body<wire::ReplayMatching>) -> Reply<Json<BulkOutcome>> {
    Ok(Json(match &call.confine(&body.filter)?[..] {
        [only] => call.store().replay_matching(only).await?,
        // One flow may have members in several of the token's lanes.
        each_lane => replay_in_order(&**call.store(), each_lane).await?,
    }))
}

fn sum(a: BulkOutcome, b: BulkOutcome) -> BulkOutcome {
    BulkOutcome::new().changed(a.changed + b.changed).passed_over(a.passed_over + b.passed_over)
}

async fn pause_lane(call: Call, _: Body<Empty>) -> Reply<Json<Empty>> {
    done(set_paused(&call, true).await)
}

async fn resume_lane(call: Call, _: Body<Empty>) -> Reply<Json<Empty>> {
    done(set_paused(&call, false).await)
}

async fn set_paused(call: &Call, paused: bool) -> Result<()> {
    call.check_lane(call.param("lane"))?;
    call.store().set_lane_paused(call.param("lane"), paused).await
}
