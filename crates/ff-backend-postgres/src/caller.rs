//! Submitting inside the application's own transaction.

use ff_core::{EngineError, NewExecution, Result, Submitted};
use ff_sql::Store;
use sqlx::{Connection, Postgres, Transaction};

use crate::{
    PostgresBackend,
    attempt::Attempts,
    error::{Fault, busy},
    hints::notify,
    session::Session,
    store::PostgresStore,
};

const MOST_ATTEMPTS: usize = 16;
/// No process has this number, so the sender's own workers wake too.
const NOBODY: u64 = 0;

/// Submits a batch as part of `transaction`, which must be on the backend's database.
///
/// A rollback leaves nothing, and a commit wakes a worker. An error leaves the transaction as it was, unless the
/// connection is lost. While the transaction is open, only calls that use one of the batch's ids or keys wait for it,
/// and those on executions that a duplicate in the batch points at.
///
/// Above `READ COMMITTED`, a key that was taken after the transaction began gives a retryable error: start the
/// transaction again.
pub async fn submit_in(
    backend: &PostgresBackend,
    transaction: &mut Transaction<'_, Postgres>,
    batch: Vec<NewExecution>,
) -> Result<Vec<Submitted>> {
    let store = backend.store::<PostgresStore>();
    let store = store.ok_or_else(|| EngineError::invalid("only a Postgres backend can join a Postgres transaction"))?;
    let site = store.site()?;
    let (job, answer) = ff_sql::submit_job(batch)?;
    let mut attempts = Attempts::new(job, store.test_clock().cloned());
    for _ in 0..MOST_ATTEMPTS {
        let mut savepoint = transaction.begin().await.map_err(Fault::from)?;
        let mut session = Session::guest(&mut savepoint, site);
        match attempts.next(&mut session).await {
            Ok(outcome) if outcome.wrote => {
                notify(&mut session, NOBODY, &outcome.hints).await?;
                savepoint.commit().await.map_err(Fault::from)?;
                return answer.take();
            }
            // Rolling back frees the locks on what it found to be duplicates.
            Ok(_) => return savepoint.rollback().await.map_err(|error| Fault::from(error).into()).and(answer.take()),
            Err(Fault::Conflict) => savepoint.rollback().await.map_err(Fault::from)?,
            Err(fault) => return Err(fault.into()),
        }
    }
    Err(busy("another transaction took the same id or key; start this one again"))
}
