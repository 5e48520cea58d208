use std::collections::BTreeMap;

use async_trait::async_trait;
use ff_core::{
    Amounts, Budget, BudgetStatus, Bytes, ClaimRequest, Claimant, Claimed, ContentionKind, EngineError, Execution,
    ExecutionId, Grant, GrantKind, Handle, Page, PageRequest, QuotaPolicy, QuotaStatus, Reservation, ReserveOutcome,
    Result, Timestamp, Usage, UsageOutcome, backend::Admission, limits, random_nonce,
};

use super::{
    claiming::{Claim, Claimable, request_table},
    named,
    writes::Batch,
};
use crate::{
    ValkeyBackend,
    call::Call,
    stored::{Amount, StoredBudget, StoredQuota, View},
    wire::{Document, FromReply, Reply, Table, unexpected},
};

/// Times that a grant asks for a permit, which other claims may take first.
const PERMIT_TRIES: u32 = 8;

/// An outcome, or else the budget whose home gives it, and the holder of the lease's reservations there.
type HereOrAtHome<T> = (Option<T>, Option<String>, Option<Bytes>);

#[async_trait]
impl Admission for ValkeyBackend {
    async fn create_quota_policy(&self, policy: QuotaPolicy) -> Result<()> {
        policy.validate()?;
        let fields = Table::default()
            .with("name", &policy.name)
            .with("per_key", policy.per_key)
            .with("max_concurrent", policy.max_concurrent)
            .with("limit", policy.rate.map(|rate| rate.limit))
            .with("window_ms", policy.rate.map(|rate| rate.window_ms));
        self.run(self.home_of(&policy.name), &Call::write("create_quota_policy", (fields,))).await?.carried
    }

    async fn get_quota_status(&self, name: &str) -> Result<Option<QuotaStatus>> {
        limits::check_name("quota", name)?;
        let parts = self.everywhere::<Option<_>>(Call::read("read_quota", (name,))).await?;
        Ok(summed(parts.into_iter().flatten()).pop())
    }

    async fn list_quotas(&self, page: PageRequest) -> Result<Page<QuotaStatus>> {
        let parts = self.gather::<Option<_>>("list_quotas", &page).await?;
        Ok(named(summed(parts.flatten()), &page, |status| &status.policy.name))
    }

    async fn create_budget(&self, budget: Budget) -> Result<()> {
        budget.validate()?;
        let call = Call::write("create_budget", (StoredBudget::definition(&budget),));
        self.run(self.home_of(&budget.name), &call).await?.carried
    }

    async fn get_budget_status(&self, name: &str) -> Result<Option<BudgetStatus>> {
        limits::check_name("budget", name)?;
        let stored: Option<Document<StoredBudget>> = self.read(self.home_of(name), "read_budget", (name,)).await?;
        Ok(stored.map(|stored| stored.0.into()))
    }

    async fn list_budgets(&self, page: PageRequest) -> Result<Page<BudgetStatus>> {
        let stored = self.gather::<Option<Document<StoredBudget>>>("list_budgets", &page).await?;
        let budgets = stored.flatten().map(|stored| BudgetStatus::from(stored.0));
        Ok(named(budgets.collect(), &page, |status| &status.budget.name))
    }

    async fn reset_budget(&self, name: &str) -> Result<()> {
        limits::check_name("budget", name)?;
        self.write(self.home_of(name), "reset_budget", (name,)).await
    }

    async fn reserve_budget(&self, handle: &Handle, reservation: Reservation) -> Result<ReserveOutcome> {
        reservation.validate()?;
        let ((partition, fence), key, wanted) = (self.fenced(handle)?, reservation.key, exact(reservation.amounts));
        let answer = self.run(partition, &Call::write("reserve_budget", (fence, &key, &wanted))).await?;
        answer.carried?;
        match answer.value.read::<HereOrAtHome<_>>()? {
            (Some(outcome), ..) => Ok(outcome),
            (_, name, holder) => {
                self.write(self.home_of(&name.unwrap_or_default()), "reserve_at_home", (holder, key, wanted)).await
            }
        }
    }

    async fn report_usage(&self, handle: &Handle, usage: Usage) -> Result<UsageOutcome> {
        usage.validate()?;
        let ((partition, fence), key, used) = (self.fenced(handle)?, usage.dedup_key, exact(usage.usage));
        match self.write::<HereOrAtHome<_>>(partition, "report_usage", (fence, &used, &key)).await? {
            (Some(outcome), ..) => Ok(outcome),
            (_, name, holder) => {
                let name = name.unwrap_or_default();
                self.write(self.home_of(&name), "record_usage", (&name, used, key, holder)).await
            }
        }
    }

    async fn report_usage_admin(&self, budget: &str, usage: Usage) -> Result<UsageOutcome> {
        usage.validate()?;
        limits::check_name("budget", budget)?;
        self.write(self.home_of(budget), "record_usage", (budget, exact(usage.usage), usage.dedup_key)).await
    }

    async fn claim_for_worker(&self, request: &ClaimRequest) -> Result<Option<Grant>> {
        request.validate()?;
        limits::check_range("the number of executions to grant", request.max, 1..=1)?;
        loop {
            let claim = Claim::<Grant>::new(self, request, None, false)?;
            let plan = claim.propose(Vec::new()).await;
            let (mut grants, again) = claim.run(plan, &mut Batch::default()).await?;
            if !again || !grants.is_empty() {
                return Ok(grants.pop());
            }
        }
    }

    async fn issue_claim_grant(&self, id: ExecutionId, claimant: &Claimant) -> Result<Grant> {
        claimant.validate()?;
        self.issue_grant("issue_claim_grant", id, claimant).await
    }

    async fn issue_reclaim_grant(&self, id: ExecutionId, claimant: &Claimant) -> Result<Grant> {
        claimant.validate()?;
        self.write::<()>(self.at(id.slot()), "expire_lease", (id,)).await?;
        self.issue_grant("issue_reclaim_grant", id, claimant).await
    }

    async fn redeem_grant(&self, grant: &Grant, claimant: &Claimant) -> Result<Claimed> {
        claimant.validate()?;
        let id = grant.execution_id;
        let arguments = (id, grant.grant_id, grant.kind.as_str(), claimant_table(claimant), random_nonce());
        let answer = self.run(self.at(id.slot()), &Call::write("redeem_grant", arguments)).await?;
        let mut tasks = Claimed::read_all(answer.value, answer.now)?;
        tasks.pop().ok_or_else(|| unexpected("a task"))
    }

    async fn scan_eligible_executions(&self, request: &ClaimRequest) -> Result<Vec<Execution>> {
        request.validate()?;
        limits::check_size("executions to scan", request.max as usize, limits::PAGE)?;
        let mut stretch = request.max;
        loop {
            let call = Call::read("scan_eligible_executions", (request_table(request, stretch),));
            let mut views = merged(self.everywhere(call).await?);
            let offered = views.len();
            if self.partition_count() > 1 {
                let quotas: Vec<_> = views.iter().map(|view| view.record.spec.quota()).collect();
                let mut rooms = self.rooms(&quotas).await?;
                views.retain(|view| view.record.spec.quota().is_none_or(|quota| rooms.take(&quota, 1)));
            }
            // The executions that a quota refused may have kept others out of the page.
            if views.len() == offered || views.len() >= request.max as usize || stretch == limits::PAGE as u32 {
                return Ok(views.into_iter().take(request.max as usize).map(View::into_execution).collect());
            }
            stretch = limits::PAGE as u32;
        }
    }

    async fn block_route(&self, id: ExecutionId) -> Result<()> {
        self.write(self.at(id.slot()), "block_route", (id,)).await
    }
}

impl ValkeyBackend {
    async fn issue_grant(&self, function: &'static str, id: ExecutionId, claimant: &Claimant) -> Result<Grant> {
        let call = Call::write(function, (id, claimant_table(claimant), random_nonce()));
        for _ in 0..PERMIT_TRIES {
            let answer = self.run(self.at(id.slot()), &call).await?;
            match answer.value.read()? {
                Some(grant) => return Ok(grant),
                None => answer.carried?,
            }
        }
        Err(EngineError::contention(
            ContentionKind::Busy,
            format!("other claims keep taking the quota of execution {id}"),
        ))
    }
}

impl FromReply for Grant {
    fn from_reply(reply: Reply) -> Result<Self> {
        let (id, grant_id, kind, expires_at): (ExecutionId, u64, GrantKind, Timestamp) = reply.read()?;
        Ok(Self::new(id, grant_id, kind, expires_at))
    }
}

fn claimant_table(claimant: &Claimant) -> Table {
    let table = Table::default().with("worker", &claimant.worker).with("capabilities", &claimant.capabilities);
    table.with("ttl_ms", claimant.ttl_ms)
}

fn exact(amounts: Amounts) -> BTreeMap<String, Amount> {
    amounts.into_iter().map(|(dimension, amount)| (dimension, amount.into())).collect()
}

/// Quotas, from the parts that the partitions have of them.
fn summed(parts: impl Iterator<Item = Document<StoredQuota>>) -> Vec<QuotaStatus> {
    let mut quotas = BTreeMap::new();
    for Document(part) in parts {
        let policy = part.policy();
        let status = quotas.entry(policy.name.clone()).or_insert_with(|| QuotaStatus::new(policy, 0, 0));
        (status.active, status.waiting) = (status.active + part.active, status.waiting + part.waiting);
    }
    quotas.into_values().collect()
}

/// Takes the best head of any partition's line, again and again. Each line keeps its own order.
fn merged(mut lines: Vec<Vec<View>>) -> Vec<View> {
    lines.iter_mut().for_each(|line| line.reverse());
    let order = |line: &[View]| line.last().map(|View { record, .. }| (-record.priority, record.created_at, record.id));
    std::iter::from_fn(|| lines.iter_mut().filter(|line| !line.is_empty()).min_by_key(|line| order(line))?.pop())
        .collect()
}
