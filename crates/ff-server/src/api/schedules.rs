//! Schedules. One belongs to the lane that it submits to.

use ff_core::{EngineError, Page, Result, ScheduleStatus};
use ff_wire::{self as wire, Empty};

use crate::{
    caller::forbidden,
    web::{Access, Body, Call, Json, Query, Reply, Routes},
};

#[rustfmt::skip]
pub(super) fn add_to(routes: &mut Routes) {
    routes.add("GET /v1/schedules", Access::READ, "List schedules", list_schedules);
    routes.add("GET /v1/schedules/{name}", Access::READ, "Read a schedule and its next runs", read_schedule);
    routes.add("PUT /v1/schedules/{name}", Access::ADMIN, "Create or replace a schedule", put_schedule);
    routes.add("DELETE /v1/schedules/{name}", Access::ADMIN, "Remove it; its executions stay", delete_schedule);
    routes.add("POST /v1/schedules/{name}/pause", Access::ADMIN, "Pause it", pause_schedule);
    routes.add("POST /v1/schedules/{name}/resume", Access::ADMIN, "Resume it from now", resume_schedule);
}

fn reaches(call: &Call, status: &ScheduleStatus) -> bool {
    call.permit.reaches(&status.schedule.execution.lane)
}

/// Whether the path names a schedule of a lane out of reach.
async fn is_foreign(call: &Call) -> Result<bool> {
    let name = call.name("schedule")?;
    Ok(call.is_confined() && call.store().get_schedule(name).await?.is_some_and(|status| !reaches(call, &status)))
}

async fn list_schedules(call: Call, Query(paging): Query<wire::Paging>) -> Reply<Page<wire::ScheduleStatus>> {
    Ok(call.list_schedules(paging.page()).await?.map(Into::into))
}

async fn read_schedule(call: Call, (): ()) -> Reply<Json<wire::ScheduleStatus>> {
    let name = call.name("schedule")?;
    let status = call.store().get_schedule(name).await?.filter(|status| reaches(&call, status));
    Ok(Json(status.ok_or_else(|| EngineError::not_found("schedule", name))?.into()))
}

async fn put_schedule(call: Call, Body(body): Body<wire::Schedule>) -> Reply<Json<wire::ScheduleStatus>> {
    let schedule = body.named(call.param("name").to_owned())?;
    call.check_lane(&schedule.execution.lane)?;
    if is_foreign(&call).await? {
        return Err(forbidden("a schedule outside the token's lanes has this name").into());
    }
    Ok(Json(call.store().put_schedule(schedule).await?.into()))
}

async fn delete_schedule(call: Call, (): ()) -> Reply<Json<wire::Changed>> {
    Ok(Json(wire::Changed::new(!is_foreign(&call).await? && call.store().delete_schedule(call.param("name")).await?)))
}

async fn pause_schedule(call: Call, _: Body<Empty>) -> Reply<Json<wire::ScheduleStatus>> {
    set_paused(call, true).await
}

async fn resume_schedule(call: Call, _: Body<Empty>) -> Reply<Json<wire::ScheduleStatus>> {
    set_paused(call, false).await
}

async fn set_paused(call: Call, paused: bool) -> Reply<Json<wire::ScheduleStatus>> {
    if is_foreign(&call).await? {
        return Err(EngineError::not_found("schedule", call.param("name")).into());
    }
    Ok(Json(call.store().set_schedule_paused(call.param("name"), paused).await?.into()))
}
