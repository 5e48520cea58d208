use async_trait::async_trait;

use super::{Reads, unavailable};
use crate::{
    Budget, BudgetStatus, ClaimRequest, Claimant, Claimed, EngineError, Execution, ExecutionId, Grant, GrantKind,
    Handle, Page, PageRequest, QuotaPolicy, QuotaStatus, Reservation, ReserveOutcome, Result, StateKind, Usage,
    UsageOutcome,
};

/// Quotas and budgets, which every claim path enforces, and claiming in two phases.
#[async_trait]
#[allow(unused_variables)]
pub trait Admission: Reads {
    /// Creates or changes a quota. A change applies to work already waiting.
    async fn create_quota_policy(&self, policy: QuotaPolicy) -> Result<()> {
        unavailable("create_quota_policy")
    }

    /// A quota and its use.
    async fn get_quota_status(&self, name: &str) -> Result<Option<QuotaStatus>> {
        unavailable("get_quota_status")
    }

    /// Quotas by name.
    async fn list_quotas(&self, page: PageRequest) -> Result<Page<QuotaStatus>> {
        unavailable("list_quotas")
    }

    /// Creates a budget, or changes one and keeps its usage.
    async fn create_budget(&self, budget: Budget) -> Result<()> {
        unavailable("create_budget")
    }

    /// A budget and its use.
    async fn get_budget_status(&self, name: &str) -> Result<Option<BudgetStatus>> {
        unavailable("get_budget_status")
    }

    /// Budgets by name.
    async fn list_budgets(&self, page: PageRequest) -> Result<Page<BudgetStatus>> {
        unavailable("list_budgets")
    }

    /// Returns a budget's usage to zero. Reservations and dedup keys stay.
    async fn reset_budget(&self, name: &str) -> Result<()> {
        unavailable("reset_budget")
    }

    /// Holds part of the execution's budget until it is settled or the lease ends.
    async fn reserve_budget(&self, handle: &Handle, reservation: Reservation) -> Result<ReserveOutcome> {
        unavailable("reserve_budget")
    }

    /// Records usage against the execution's budget, whatever its limits.
    async fn report_usage(&self, handle: &Handle, usage: Usage) -> Result<UsageOutcome> {
        unavailable("report_usage")
    }

    /// Records usage without a lease.
    async fn report_usage_admin(&self, budget: &str, usage: Usage) -> Result<UsageOutcome> {
        unavailable("report_usage_admin")
    }

    /// Admits what a claim would take next and grants it for `request.lease_ms`. `request.max` must be 1.
    async fn claim_for_worker(&self, request: &ClaimRequest) -> Result<Option<Grant>> {
        unavailable("claim_for_worker")
    }

    /// Admits one waiting execution and grants it. `NotEligible` if a claim could not take it.
    async fn issue_claim_grant(&self, id: ExecutionId, claimant: &Claimant) -> Result<Grant> {
        unavailable("issue_claim_grant")
    }

    /// Grants the takeover of an expired or revoked lease, without waiting for maintenance or the reclaim's delay.
    async fn issue_reclaim_grant(&self, id: ExecutionId, claimant: &Claimant) -> Result<Grant> {
        unavailable("issue_reclaim_grant")
    }

    /// Turns a grant of any kind into a lease.
    async fn redeem_grant(&self, grant: &Grant, claimant: &Claimant) -> Result<Claimed> {
        unavailable("redeem_grant")
    }

    /// What a claim would take now, in order, without taking it. `request.max` is at most a page.
    async fn scan_eligible_executions(&self, request: &ClaimRequest) -> Result<Vec<Execution>> {
        unavailable("scan_eligible_executions")
    }

    /// Parks a waiting execution until a worker that can run it announces itself.
    async fn block_route(&self, id: ExecutionId) -> Result<()> {
        unavailable("block_route")
    }

    /// Redeems a grant that starts an attempt.
    async fn claim_execution(&self, grant: &Grant, claimant: &Claimant) -> Result<Claimed> {
        if grant.kind == GrantKind::Resumed {
            let detail = format!("execution {} is resuming; use claim_from_resume_grant", grant.execution_id);
            return Err(EngineError::state(StateKind::UseClaimResumedExecution, detail));
        }
        self.redeem_grant(grant, claimant).await
    }

    /// Redeems a reclaim grant.
    async fn reclaim_execution(&self, grant: &Grant, claimant: &Claimant) -> Result<Claimed> {
        if grant.kind != GrantKind::Reclaim {
            return Err(EngineError::state(StateKind::InvalidClaimGrant, "this is not a reclaim grant"));
        }
        self.redeem_grant(grant, claimant).await
    }

    /// Redeems a grant that continues an attempt. `None` when the execution is no longer resumable by it.
    async fn claim_from_resume_grant(&self, grant: &Grant, claimant: &Claimant) -> Result<Option<Claimed>> {
        if grant.kind != GrantKind::Resumed {
            return Err(EngineError::state(StateKind::InvalidClaimGrant, "this is not a resume grant"));
        }
        unless_gone(self.redeem_grant(grant, claimant).await)
    }

    /// Leases one resumed execution: the same attempt under a new lease. `None` when it is not resumable.
    async fn claim_resumed_execution(&self, id: ExecutionId, claimant: &Claimant) -> Result<Option<Claimed>> {
        let attempt_open = |execution: Execution| execution.attempt < execution.attempts_started;
        if !self.describe_execution(id).await?.is_some_and(attempt_open) {
            return Ok(None);
        }
        match unless_gone(self.issue_claim_grant(id, claimant).await)? {
            Some(grant) if grant.kind == GrantKind::Resumed => self.claim_from_resume_grant(&grant, claimant).await,
            _ => Ok(None),
        }
    }
}

fn unless_gone<T>(result: Result<T>) -> Result<Option<T>> {
    match result {
        Err(error @ (EngineError::State { .. } | EngineError::NotFound { .. })) if !error.is_retryable() => Ok(None),
        other => other.map(Some),
    }
}
