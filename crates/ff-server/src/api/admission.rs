//! Quotas and budgets. All lanes share them, so a confined token reaches them only through its own leases.

use ff_core::{BudgetStatus, EngineError, Page, QuotaStatus, Reservation, Usage};
use ff_wire::{self as wire, Empty};

use crate::web::{Access, Body, Call, Json, Query, Reply, Routes};

#[rustfmt::skip]
pub(super) fn add_to(routes: &mut Routes) {
    let (read, admin) = (Access::READ.unconfined(), Access::ADMIN.unconfined());
    routes.add("GET /v1/quotas", read, "List quotas", list_quotas);
    routes.add("GET /v1/quotas/{name}", read, "Read a quota and its use", read_quota);
    routes.add("PUT /v1/quotas/{name}", admin, "Create or change a quota", put_quota);
    routes.add("GET /v1/budgets", read, "List budgets", list_budgets);
    routes.add("GET /v1/budgets/{name}", read, "Read a budget and its use", read_budget);
    routes.add("PUT /v1/budgets/{name}", admin, "Create a budget, or change it and keep its usage", put_budget);
    routes.add("POST /v1/budgets/{name}/reset", admin, "Return its usage to zero", reset_budget);
    routes.add("POST /v1/budgets/{name}/usage", Access::WORK.unconfined(), "Record usage without a lease", charge_budget);
    routes.add("POST /v1/tasks/usage", Access::WORK, "Record usage against the execution's budget", report_usage);
    routes.add("POST /v1/tasks/reservations", Access::WORK, "Hold part of its budget before spending", reserve_budget);
}

async fn list_quotas(call: Call, Query(paging): Query<wire::Paging>) -> Reply<Page<QuotaStatus>> {
    Ok(call.store().list_quotas(paging.page()).await?)
}

async fn read_quota(call: Call, (): ()) -> Reply<Json<QuotaStatus>> {
    let name = call.name("quota")?;
    Ok(Json(call.store().get_quota_status(name).await?.ok_or_else(|| EngineError::not_found("quota", name))?))
}

async fn put_quota(call: Call, Body(limits): Body<wire::QuotaLimits>) -> Reply<Json<QuotaStatus>> {
    call.store().create_quota_policy(limits.named(call.param("name").to_owned())).await?;
    read_quota(call, ()).await
}

async fn list_budgets(call: Call, Query(paging): Query<wire::Paging>) -> Reply<Page<BudgetStatus>> {
    Ok(call.store().list_budgets(paging.page()).await?)
}

async fn read_budget(call: Call, (): ()) -> Reply<Json<BudgetStatus>> {
    let name = call.name("budget")?;
    Ok(Json(call.store().get_budget_status(name).await?.ok_or_else(|| EngineError::not_found("budget", name))?))
}

async fn put_budget(call: Call, Body(limits): Body<wire::BudgetLimits>) -> Reply<Json<BudgetStatus>> {
    call.store().create_budget(limits.named(call.param("name").to_owned())).await?;
    read_budget(call, ()).await
}

async fn reset_budget(call: Call, _: Body<Empty>) -> Reply<Json<BudgetStatus>> {
    call.store().reset_budget(call.name("budget")?).await?;
    read_budget(call, ()).await
}

async fn charge_budget(call: Call, Body(usage): Body<Usage>) -> Reply<Json<wire::UsageRecorded>> {
    Ok(Json(wire::UsageRecorded::new(call.store().report_usage_admin(call.name("budget")?, usage).await?)))
}

async fn report_usage(call: Call, Body(body): Body<wire::TaskUsage>) -> Reply<Json<wire::UsageRecorded>> {
    call.lease(&body.handle).await?;
    let usage = Usage::new(body.usage).dedup_key(body.dedup_key);
    let outcome = match call.store().report_usage(&body.handle, usage.clone()).await {
        // After a lost lease a worker reports to the budget's own route. A confined token cannot, so do it here.
        Err(error) if error.is_lease_lost() && call.is_confined() => {
            let execution = call.store().describe_execution(body.handle.fence()?.execution_id).await?;
            call.store().report_usage_admin(&execution.and_then(|found| found.budget).ok_or(error)?, usage).await
        }
        answer => answer,
    };
    Ok(Json(wire::UsageRecorded::new(outcome?)))
}

async fn reserve_budget(call: Call, Body(body): Body<wire::TaskReservation>) -> Reply<Json<wire::Reserved>> {
    call.lease(&body.handle).await?;
    let reservation = Reservation::new(body.key, body.amounts);
    Ok(Json(wire::Reserved::new(call.store().reserve_budget(&body.handle, reservation).await?)))
}
