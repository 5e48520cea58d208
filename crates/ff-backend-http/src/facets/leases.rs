use async_trait::async_trait;
use ff_core::{
    ClaimRequest, Claims, EngineError, Exchange, Exchanged, Finish, Finished, Handle, LeasedWrite, NewExecution,
    Placement, Progress, Renewed, Result, Submitted, WorkerProfile, backend::Leases, limits,
};
use reqwest::Method;

use crate::{
    HttpBackend,
    link::PART_BYTES,
    wire::{self, Answer, Items, segment},
};

#[async_trait]
impl Leases for HttpBackend {
    async fn create_executions(&self, batch: Vec<NewExecution>) -> Result<Vec<Submitted>> {
        let batch = self.with_ids(batch).await?;
        Ok(self.link.post("executions/batch", &batch).read::<Items<Submitted>>().await?.items)
    }

    async fn create_each(&self, batch: Vec<NewExecution>) -> Result<Vec<Result<Submitted>>> {
        let batch = self.with_ids(batch).await?.executions;
        if self.down.is_none() {
            return self.link.post_batch("executions/batch", "executions", &batch).await;
        }
        self.link.post_batch("executions/each", "executions", &batch).await.map(flatten)
    }

    async fn try_claim(&self, request: &ClaimRequest) -> Result<Claims> {
        Ok(self.link.post("claims", &wire::Claim::from(request.clone())).read::<wire::Claims>().await?.into())
    }

    async fn exchange_natively(&self, exchange: &Exchange) -> Result<Exchanged> {
        self.send_exchange(exchange).await
    }

    async fn renew_batch(&self, handles: &[Handle]) -> Result<Vec<Result<Renewed>>> {
        let request = self.link.renewal("tasks/renew/batch", &wire::Renewals::new(handles.to_vec()));
        Ok(request.read::<Items<Answer<Renewed>>>().await?.items.into_iter().map(Answer::into_result).collect())
    }

    async fn finish_batch(&self, batch: Vec<Finish>) -> Result<Vec<Result<Finished>>> {
        limits::check_size("leases in the batch", batch.len(), limits::BATCH)?;
        let (mut checks, mut answers, mut part, mut part_bytes) = (Vec::new(), Vec::new(), Vec::new(), 0);
        for mut finish in batch {
            let check = finish.ending.prepare();
            if check.is_ok() {
                part_bytes += finish.bytes();
                part.push(finish.into());
            }
            checks.push(check);
            if part_bytes >= PART_BYTES {
                answers.extend(self.finish_part(std::mem::take(&mut part)).await?);
                part_bytes = 0;
            }
        }
        if !part.is_empty() {
            answers.extend(self.finish_part(part).await?);
        }
        let mut answers = answers.into_iter();
        let missing = || Err(EngineError::corruption("the server answered only part of a batch"));
        Ok(checks.into_iter().map(|check| check.and_then(|()| answers.next().unwrap_or_else(missing))).collect())
    }

    async fn progress(&self, handle: &Handle, progress: Progress) -> Result<()> {
        let body = wire::TaskProgress::new(handle.clone(), progress.percent, progress.message);
        self.link.post("tasks/progress", &body).done().await
    }

    async fn register_worker(&self, profile: WorkerProfile) -> Result<()> {
        self.link.post("workers", &profile).done().await
    }

    async fn deregister_worker(&self, worker: &str) -> Result<()> {
        self.link.request(Method::DELETE, &format!("workers/{}", segment("worker", worker)?)).done().await
    }
}

impl HttpBackend {
    /// Checks a batch, and makes the ids that it lacks.
    async fn with_ids(&self, mut batch: Vec<NewExecution>) -> Result<wire::NewBatch> {
        let placement = Placement::of(self).await;
        batch.iter_mut().for_each(|new| _ = placement.execution(new));
        NewExecution::prepare_batch(&mut batch)?;
        Ok(wire::NewBatch::new(batch.into_iter().map(Into::into).collect()))
    }

    async fn finish_part(&self, part: Vec<wire::Finish>) -> Result<Vec<Result<Finished>>> {
        self.link.post_batch("tasks/finish", "items", &part).await.map(flatten)
    }
}

fn flatten<T>(answers: Vec<Result<Answer<T>>>) -> Vec<Result<T>> {
    answers.into_iter().map(|answer| answer.and_then(Answer::into_result)).collect()
}
