//! Quotas, budgets and grants.

mod budget;
mod grant;
mod load;
mod quota;
mod recount;
mod slots;
mod turns;

pub use budget::{
    create_budget, get_budget_status, list_budgets, report_usage, report_usage_admin, reserve_budget, reset_budget,
};
pub(crate) use budget::{reconcile_reservations, spent_budget, tend_budget};
pub use grant::{
    claim_for_worker, expire_lease, issue_claim_grant, issue_reclaim_grant, redeem_grant, scan_eligible_executions,
};
pub use quota::{create_quota_policy, get_quota_status, list_quotas};
pub(crate) use quota::{is_throttled, restore_rate_log, tend_quota, tend_tenant};
pub(crate) use recount::{due_recounts, rebuild_quota, rebuild_tenant, recount, start_recounts};
pub(crate) use slots::reconcile_quotas;
pub(crate) use turns::take_turns;
