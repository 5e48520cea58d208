//! Claiming in two phases, for custom schedulers.

use ff_core::{ClaimRequest, Claimant, Execution, Grant};
use ff_wire::{self as wire, Empty, Items};

use crate::web::{Access, Body, Call, Json, Reply, Routes, done};

#[rustfmt::skip]
pub(super) fn add_to(routes: &mut Routes) {
    routes.add("POST /v1/claims/scan", Access::WORK, "Look at what a claim would take", scan_eligible);
    routes.add("POST /v1/grants", Access::WORK, "Grant what a claim would take next", grant_next);
    routes.add("POST /v1/grants/redeem", Access::WORK, "Turn a grant into a lease", redeem_grant);
    routes.add("POST /v1/executions/{id}/grant", Access::WORK, "Grant one waiting execution", grant_execution);
    routes.add("POST /v1/executions/{id}/reclaim-grant", Access::WORK, "Grant a lost lease's takeover", grant_reclaim);
    routes.add("POST /v1/executions/{id}/block-route", Access::WORK, "Park it until a capable worker comes", block_route);
}

async fn scan_eligible(call: Call, Body(request): Body<ClaimRequest>) -> Reply<Items<Execution>> {
    call.check_lane(&request.lane)?;
    Ok(call.store().scan_eligible_executions(&request).await?.into_iter().collect())
}

async fn grant_next(call: Call, Body(request): Body<ClaimRequest>) -> Reply<Json<wire::Granted>> {
    call.check_lane(&request.lane)?;
    Ok(Json(wire::Granted::new(call.store().claim_for_worker(&request).await?)))
}

async fn redeem_grant(call: Call, Body(body): Body<wire::Redeem>) -> Reply<Json<wire::Claimed>> {
    call.check_execution(body.grant.execution_id).await?;
    Ok(Json(call.store().redeem_grant(&body.grant, &body.claimant).await?.into()))
}

async fn grant_execution(call: Call, Body(claimant): Body<Claimant>) -> Reply<Json<Grant>> {
    Ok(Json(call.store().issue_claim_grant(call.execution().await?, &claimant).await?))
}

async fn grant_reclaim(call: Call, Body(claimant): Body<Claimant>) -> Reply<Json<Grant>> {
    Ok(Json(call.store().issue_reclaim_grant(call.execution().await?, &claimant).await?))
}

async fn block_route(call: Call, _: Body<Empty>) -> Reply<Json<Empty>> {
    done(call.store().block_route(call.execution().await?).await)
}
