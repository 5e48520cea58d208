use std::sync::Arc;

use async_trait::async_trait;
use ff_core::{
    ClaimRequest, Claims, Exchange, Exchanged, Finish, Finished, Handle, NewExecution, Progress, Renewed, Result,
    Submitted, WorkerProfile, backend::Leases,
};
use ff_rules::{lease, submit, worker};

use super::{exchange::answer_to, named};
use crate::{Answer, Job, SqlBackend, contention::LockKey};

/// The job that submits a batch, for a store that runs it inside its user's own transaction.
pub fn guest_submit_job(mut batch: Vec<NewExecution>) -> Result<(Job, Answer<Vec<Submitted>>)> {
    let ids = NewExecution::prepare_batch(&mut batch)?;
    Ok(Job::write(move |tx| submit::create_executions_as_guest(tx, &batch, &ids)))
}

fn submit_job(mut batch: Vec<NewExecution>) -> Result<(Job, Answer<Vec<Submitted>>)> {
    let ids = NewExecution::prepare_batch(&mut batch)?;
    let (mut job, answer) = Job::write(move |tx| submit::create_executions(tx, &batch, &ids));
    job.expects_new = true;
    Ok((job, answer))
}

/// The same for prepared items, in the form that gives each its own answer.
fn submit_each_job(batch: Arc<Vec<NewExecution>>) -> (Job, Answer<Vec<Result<Submitted>>>) {
    let ids: Vec<_> = batch.iter().filter_map(|new| new.id).collect();
    let (mut job, answer) =
        Job::write(move |tx| Ok(submit::create_executions(tx, &batch, &ids)?.into_iter().map(Ok).collect()));
    job.expects_new = true;
    (job, answer)
}

/// Submissions of one key each come with an id of their own, and meet at the key.
fn lock_key(new: &NewExecution) -> LockKey {
    let debounce = new.debounce.as_ref().map(|debounce| &debounce.key);
    match (&new.unique_key, debounce, &new.idempotency_key) {
        (None, None, None) => LockKey::of(new.id),
        (None, None, Some(key)) => LockKey::of((&new.lane, key)),
        (unique, debounce, _) => LockKey::of((&new.lane, unique, debounce)),
    }
}

#[async_trait]
impl Leases for SqlBackend {
    async fn create_executions(&self, batch: Vec<NewExecution>) -> Result<Vec<Submitted>> {
        self.run(submit_job(batch)?).await
    }

    async fn create_each(&self, mut batch: Vec<NewExecution>) -> Result<Vec<Result<Submitted>>> {
        NewExecution::prepare_batch(&mut batch)?;
        self.run_each(batch, lock_key, submit_each_job).await
    }

    async fn exchange_natively(&self, exchange: &Exchange) -> Result<Exchanged> {
        self.exchange_all(exchange).await
    }

    async fn try_claim(&self, request: &ClaimRequest) -> Result<Claims> {
        self.exchange_one(self.claim_item(request, None, false)?, answer_to!(Claim)).await
    }

    async fn renew_batch(&self, handles: &[Handle]) -> Result<Vec<Result<Renewed>>> {
        Ok(self.exchange_all(&Exchange::new().renewals(handles.to_vec())).await?.renewals)
    }

    async fn finish_batch(&self, batch: Vec<Finish>) -> Result<Vec<Result<Finished>>> {
        Ok(self.exchange_all(&Exchange::new().endings(batch)).await?.endings)
    }

    async fn progress(&self, handle: &Handle, progress: Progress) -> Result<()> {
        progress.validate()?;
        let fence = self.fence(handle)?;
        self.write(move |tx| lease::progress(tx, fence, &progress)).await
    }

    async fn register_worker(&self, profile: WorkerProfile) -> Result<()> {
        profile.validate()?;
        self.write(move |tx| worker::register_worker(tx, &profile)).await
    }

    async fn deregister_worker(&self, worker: &str) -> Result<()> {
        let worker = named("worker", worker)?;
        self.write(move |tx| worker::deregister_worker(tx, &worker)).await
    }
}
