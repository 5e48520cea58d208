use async_trait::async_trait;
use ff_core::{
    ClaimRequest, Claims, Exchange, Exchanged, Finish, Finished, Handle, NewExecution, Progress, Renewed, Result,
    Submitted, WorkerProfile, backend::Leases, limits, only_answer,
};

use crate::{ValkeyBackend, call::Call, wire::Table};

#[async_trait]
impl Leases for ValkeyBackend {
    async fn create_executions(&self, batch: Vec<NewExecution>) -> Result<Vec<Submitted>> {
        self.submit_together(batch).await
    }

    async fn create_each(&self, batch: Vec<NewExecution>) -> Result<Vec<Result<Submitted>>> {
        self.submit_apart(batch).await
    }

    async fn exchange_natively(&self, exchange: &Exchange) -> Result<Exchanged> {
        self.exchange_all(exchange).await
    }

    async fn try_claim(&self, request: &ClaimRequest) -> Result<Claims> {
        only_answer(self.exchange_all(&Exchange::new().claim(request.clone()).without_steps(true)).await?.claim)
    }

    async fn renew_batch(&self, handles: &[Handle]) -> Result<Vec<Result<Renewed>>> {
        Ok(self.exchange_all(&Exchange::new().renewals(handles.to_vec())).await?.renewals)
    }

    async fn finish_batch(&self, batch: Vec<Finish>) -> Result<Vec<Result<Finished>>> {
        Ok(self.exchange_all(&Exchange::new().endings(batch)).await?.endings)
    }

    async fn progress(&self, handle: &Handle, progress: Progress) -> Result<()> {
        progress.validate()?;
        let (partition, fence) = self.fenced(handle)?;
        self.write(partition, "progress", (fence, progress_fields(&progress))).await
    }

    async fn register_worker(&self, profile: WorkerProfile) -> Result<()> {
        profile.validate()?;
        let profile = Table::default()
            .with("id", profile.id)
            .with("lanes", profile.lanes)
            .with("kinds", profile.kinds)
            .with("capabilities", profile.capabilities)
            .with("concurrency", profile.concurrency)
            .with("ttl_ms", profile.ttl_ms);
        self.wherever_live(Call::write("register_worker", (profile,))).await
    }

    async fn deregister_worker(&self, worker: &str) -> Result<()> {
        limits::check_name("worker", worker)?;
        self.wherever_live(Call::write("deregister_worker", (worker,))).await
    }
}

pub(crate) fn progress_fields(progress: &Progress) -> Table {
    Table::default().with("percent", progress.percent.map(u32::from)).with("message", &progress.message)
}
