use async_trait::async_trait;
use ff_core::{
    Budget, BudgetStatus, ClaimRequest, Claimant, Claimed, Execution, ExecutionId, Grant, Handle, Page, PageRequest,
    QuotaPolicy, QuotaStatus, Reservation, ReserveOutcome, Result, Usage, UsageOutcome, backend::Admission, limits,
};
use ff_rules::{admission, worker};

use super::named;
use crate::SqlBackend;

#[async_trait]
impl Admission for SqlBackend {
    async fn create_quota_policy(&self, policy: QuotaPolicy) -> Result<()> {
        policy.validate()?;
        self.write(move |tx| admission::create_quota_policy(tx, &policy)).await
    }

    async fn get_quota_status(&self, name: &str) -> Result<Option<QuotaStatus>> {
        let name = named("quota", name)?;
        self.read(move |tx| admission::get_quota_status(tx, &name)).await
    }

    async fn list_quotas(&self, page: PageRequest) -> Result<Page<QuotaStatus>> {
        self.read(move |tx| admission::list_quotas(tx, &page)).await
    }

    async fn create_budget(&self, budget: Budget) -> Result<()> {
        budget.validate()?;
        self.write(move |tx| admission::create_budget(tx, &budget)).await
    }

    async fn get_budget_status(&self, name: &str) -> Result<Option<BudgetStatus>> {
        let name = named("budget", name)?;
        self.read(move |tx| admission::get_budget_status(tx, &name)).await
    }

    async fn list_budgets(&self, page: PageRequest) -> Result<Page<BudgetStatus>> {
        self.read(move |tx| admission::list_budgets(tx, &page)).await
    }

    async fn reset_budget(&self, name: &str) -> Result<()> {
        let name = named("budget", name)?;
        self.write(move |tx| admission::reset_budget(tx, &name)).await
    }

    async fn reserve_budget(&self, handle: &Handle, reservation: Reservation) -> Result<ReserveOutcome> {
        reservation.validate()?;
        let fence = self.fence(handle)?;
        self.write(move |tx| admission::reserve_budget(tx, fence, &reservation)).await
    }

    async fn report_usage(&self, handle: &Handle, usage: Usage) -> Result<UsageOutcome> {
        usage.validate()?;
        let fence = self.fence(handle)?;
        self.write(move |tx| admission::report_usage(tx, fence, &usage)).await
    }

    async fn report_usage_admin(&self, budget: &str, usage: Usage) -> Result<UsageOutcome> {
        usage.validate()?;
        let budget = named("budget", budget)?;
        self.write(move |tx| admission::report_usage_admin(tx, &budget, &usage)).await
    }

    async fn claim_for_worker(&self, request: &ClaimRequest) -> Result<Option<Grant>> {
        request.validate()?;
        limits::check_range("the number of executions to grant", request.max, 1..=1)?;
        loop {
            let request = request.clone();
            match self.write(move |tx| admission::claim_for_worker(tx, &request)).await? {
                (None, true) => {}
                (grant, _) => return Ok(grant),
            }
        }
    }

    async fn issue_claim_grant(&self, id: ExecutionId, claimant: &Claimant) -> Result<Grant> {
        claimant.validate()?;
        let claimant = claimant.clone();
        self.write(move |tx| admission::issue_claim_grant(tx, id, &claimant)).await
    }

    async fn issue_reclaim_grant(&self, id: ExecutionId, claimant: &Claimant) -> Result<Grant> {
        claimant.validate()?;
        let claimant = claimant.clone();
        self.write(move |tx| admission::expire_lease(tx, id)).await?;
        self.write(move |tx| admission::issue_reclaim_grant(tx, id, &claimant)).await
    }

    async fn redeem_grant(&self, grant: &Grant, claimant: &Claimant) -> Result<Claimed> {
        claimant.validate()?;
        let (grant, claimant, tag) = (grant.clone(), claimant.clone(), self.store.tag());
        self.write(move |tx| admission::redeem_grant(tx, tag, &grant, &claimant)).await
    }

    async fn scan_eligible_executions(&self, request: &ClaimRequest) -> Result<Vec<Execution>> {
        request.validate()?;
        limits::check_size("executions to scan", request.max as usize, limits::PAGE)?;
        let request = request.clone();
        self.read(move |tx| admission::scan_eligible_executions(tx, &request)).await
    }

    async fn block_route(&self, id: ExecutionId) -> Result<()> {
        self.write(move |tx| worker::block_route(tx, id)).await
    }
}
