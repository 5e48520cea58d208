use async_trait::async_trait;
use ff_core::{
    Budget, BudgetStatus, ClaimRequest, Claimant, Claimed, Execution, ExecutionId, Grant, Handle, Page, PageRequest,
    QuotaPolicy, QuotaStatus, Reservation, ReserveOutcome, Result, Usage, UsageOutcome, backend::Admission,
};

use crate::{
    HttpBackend,
    wire::{self, segment},
};

fn quota_path(name: &str) -> Result<String> {
    Ok(format!("quotas/{}", segment("quota", name)?))
}

fn budget_path(name: &str) -> Result<String> {
    Ok(format!("budgets/{}", segment("budget", name)?))
}

#[async_trait]
impl Admission for HttpBackend {
    async fn create_quota_policy(&self, policy: QuotaPolicy) -> Result<()> {
        self.link
            .put(&quota_path(&policy.name)?, &wire::QuotaLimits::from(policy))
            .read::<QuotaStatus>()
            .await
            .map(drop)
    }

    async fn get_quota_status(&self, name: &str) -> Result<Option<QuotaStatus>> {
        self.link.get(&quota_path(name)?).find().await
    }

    async fn list_quotas(&self, page: PageRequest) -> Result<Page<QuotaStatus>> {
        self.link.list("quotas", page).read().await
    }

    async fn create_budget(&self, budget: Budget) -> Result<()> {
        self.link
            .put(&budget_path(&budget.name)?, &wire::BudgetLimits::from(budget))
            .read::<BudgetStatus>()
            .await
            .map(drop)
    }

    async fn get_budget_status(&self, name: &str) -> Result<Option<BudgetStatus>> {
        self.link.get(&budget_path(name)?).find().await
    }

    async fn list_budgets(&self, page: PageRequest) -> Result<Page<BudgetStatus>> {
        self.link.list("budgets", page).read().await
    }

    async fn reset_budget(&self, name: &str) -> Result<()> {
        self.link
            .post(&format!("{}/reset", budget_path(name)?), &wire::Empty::new())
            .read::<BudgetStatus>()
            .await
            .map(drop)
    }

    async fn reserve_budget(&self, handle: &Handle, reservation: Reservation) -> Result<ReserveOutcome> {
        let body = wire::TaskReservation::new(handle.clone(), reservation.key, reservation.amounts);
        Ok(self.link.post("tasks/reservations", &body).read::<wire::Reserved>().await?.outcome)
    }

    async fn report_usage(&self, handle: &Handle, usage: Usage) -> Result<UsageOutcome> {
        let body = wire::TaskUsage::new(handle.clone(), usage.usage, usage.dedup_key);
        Ok(self.link.post("tasks/usage", &body).read::<wire::UsageRecorded>().await?.outcome)
    }

    async fn report_usage_admin(&self, budget: &str, usage: Usage) -> Result<UsageOutcome> {
        let path = format!("{}/usage", budget_path(budget)?);
        Ok(self.link.post(&path, &usage).read::<wire::UsageRecorded>().await?.outcome)
    }

    async fn claim_for_worker(&self, request: &ClaimRequest) -> Result<Option<Grant>> {
        Ok(self.link.post("grants", request).read::<wire::Granted>().await?.grant)
    }

    async fn issue_claim_grant(&self, id: ExecutionId, claimant: &Claimant) -> Result<Grant> {
        self.link.post(&format!("executions/{id}/grant"), claimant).read().await
    }

    async fn issue_reclaim_grant(&self, id: ExecutionId, claimant: &Claimant) -> Result<Grant> {
        self.link.post(&format!("executions/{id}/reclaim-grant"), claimant).read().await
    }

    async fn redeem_grant(&self, grant: &Grant, claimant: &Claimant) -> Result<Claimed> {
        let body = wire::Redeem::new(grant.clone(), claimant.clone());
        Ok(self.link.post("grants/redeem", &body).read::<wire::Claimed>().await?.into())
    }

    async fn scan_eligible_executions(&self, request: &ClaimRequest) -> Result<Vec<Execution>> {
        Ok(self.link.post("claims/scan", request).read::<wire::Items<Execution>>().await?.items)
    }

    async fn block_route(&self, id: ExecutionId) -> Result<()> {
        self.link.post(&format!("executions/{id}/block-route"), &wire::Empty::new()).done().await
    }
}
