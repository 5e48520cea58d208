use std::sync::Arc;

use async_trait::async_trait;
use ff_core::{
    ClaimRequest, Claims, Exchange, Exchanged, Finish, Finished, Handle, NewExecution, Progress, Renewed, Result,
    Submitted, WorkerProfile, backend::Leases,
};
use ff_rules::{lease, submit, worker};

use super::{exchange::answer_to, named};
use crate::{Answer, SqlBackend, Transaction, contention::LockKey};

/// The submission of a batch, for a store that runs it inside the caller's own database transaction.
pub fn submission_in_caller_transaction(mut batch: Vec<NewExecution>) -> Result<(Transaction, Answer<Vec<Submitted>>)> {
    let ids = NewExecution::prepare_batch(&mut batch)?;
    Ok(Transaction::write(move |tx| submit::create_executions_in_caller_transaction(tx, &batch, &ids)))
}

fn submission(mut batch: Vec<NewExecution>) -> Result<(Transaction, Answer<Vec<Submitted>>)> {
    let ids = NewExecution::prepare_batch(&mut batch)?;
    Ok(Transaction::insert(move |tx| submit::create_executions(tx, &batch, &ids)))
}

/// The submission of prepared items, with a separate answer for each.
fn submission_of_each(batch: Arc<Vec<NewExecution>>) -> (Transaction, Answer<Vec<Result<Submitted>>>) {
    let ids: Vec<_> = batch.iter().filter_map(|new| new.id).collect();
    Transaction::insert(move |tx| Ok(submit::create_executions(tx, &batch, &ids)?.into_iter().map(Ok).collect()))
}

/// Submissions with the same unique, debounce or idempotency key have different ids, but contend for the lock on that
/// key.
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
        self.run(submission(batch)?).await
    }

    async fn create_each(&self, mut batch: Vec<NewExecution>) -> Result<Vec<Result<Submitted>>> {
        NewExecution::prepare_batch(&mut batch)?;
        self.run_each(batch, lock_key, submission_of_each).await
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
