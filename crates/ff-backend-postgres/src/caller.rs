//! Submitting inside the application's own transaction.

use ff_core::{EngineError, NewExecution, Result, Submitted};
use ff_sql::Store;
use rustc_hash::FxHashSet;
use sqlx::{Postgres, Transaction};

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

// Not sqlx's savepoints: one that is dropped while it begins or ends takes the whole transaction with it.
const BEGIN: &str = "SAVEPOINT flowfabric";
const KEEP: &str = "RELEASE flowfabric";
const UNDO: &str = "ROLLBACK TO flowfabric; RELEASE flowfabric";

/// Submits a batch as part of `transaction`, which must be on the backend's database.
///
/// A rollback leaves nothing, and a commit wakes a worker. An error leaves the transaction as it was, unless the
/// connection is lost. A call that is dropped has submitted the whole batch or none of it. While the transaction is
/// open, only calls that use one of the batch's new ids or keys wait for it, and those on the last execution of a
/// debounce key that it uses.
///
/// Above `READ COMMITTED`, a key that was taken after the transaction began gives a retryable error: start the
/// transaction again.
pub async fn submit_in(
    backend: &PostgresBackend,
    transaction: &mut Transaction<'_, Postgres>,
    mut batch: Vec<NewExecution>,
) -> Result<Vec<Submitted>> {
    let store = backend.store::<PostgresStore>();
    let store = store.ok_or_else(|| EngineError::invalid("only a Postgres backend can join a Postgres transaction"))?;
    let mut session = Session::guest(transaction, store.site()?);
    NewExecution::prepare_batch(&mut batch)?;
    let mut known = vec![None; batch.len()];
    for _ in 0..MOST_ATTEMPTS {
        session.script(BEGIN.to_owned()).await?;
        let outcome = submit_unknown(store, &mut session, &batch, &mut known).await;
        if !matches!(outcome, Err(Fault::Lost(_))) {
            session.script(if outcome.is_ok() { KEEP } else { UNDO }.to_owned()).await?;
        }
        match outcome {
            Ok(()) | Err(Fault::Conflict) if known.iter().all(Option::is_some) => {
                return Ok(known.into_iter().flatten().collect());
            }
            Ok(()) | Err(Fault::Conflict) => {}
            Err(fault) => return Err(fault.into()),
        }
    }
    Err(busy("another transaction took the same id or key; start this one again"))
}

/// Submits the items that have no answer yet, and answers them all.
///
/// If some are duplicates of stored executions, it answers only those and asks for a rollback. Their locks would
/// otherwise keep a worker from renewing or finishing them for as long as the transaction is open.
async fn submit_unknown(
    store: &PostgresStore,
    session: &mut Session<'_>,
    batch: &[NewExecution],
    known: &mut [Option<Submitted>],
) -> Result<(), Fault> {
    let unknown: Vec<_> = batch.iter().zip(known).filter(|(_, answer)| answer.is_none()).collect();
    let (job, answer) = ff_sql::submit_job(unknown.iter().map(|(work, _)| (*work).clone()).collect())?;
    let outcome = Attempts::new(job, store.test_clock().cloned()).next(session).await?;
    let answers = answer.take()?;
    let created: FxHashSet<_> = answers.iter().filter(|answer| !answer.duplicate).map(|answer| answer.id).collect();
    let only_found = |work: &NewExecution, answer: &Submitted| work.debounce.is_none() && !created.contains(&answer.id);
    let undo = unknown.iter().zip(&answers).any(|((work, _), answer)| only_found(work, answer));
    if !undo && outcome.wrote {
        notify(session, NOBODY, &outcome.hints).await?;
    }
    for ((work, known), answer) in unknown.into_iter().zip(answers) {
        *known = (!undo || only_found(work, &answer)).then_some(answer);
    }
    if undo { Err(Fault::Conflict) } else { Ok(()) }
}
