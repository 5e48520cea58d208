//! Submitting inside the application's own transaction.

use std::time::Instant;

use ff_core::{EngineError, NewExecution, Result, Submitted};
use ff_sql::Store;
use rustc_hash::FxHashSet;
use sqlx::{Postgres, Transaction};

use crate::{
    PostgresBackend,
    attempt::{Attempts, Outcome},
    database::pause_after,
    error::{Fault, busy},
    hints::notify,
    savepoint::Savepoint,
    session::Session,
    store::PostgresStore,
};

/// The attempts made before giving up. Under `READ COMMITTED` they go on until the timeout. At a higher isolation level
/// they stop here, because the snapshot never changes and so most conflicts would repeat for ever.
const FEWEST_ATTEMPTS: u32 = 16;
/// A process ignores hints that carry its own sender number. No process has this one, so the sender's own workers wake
/// too.
const NO_SENDER: u64 = 0;

/// Submits a batch as part of `transaction`, which must be on the backend's database.
///
/// A rollback leaves nothing, and a commit wakes a worker. An error leaves the transaction as it was, unless the
/// server has stopped answering. A call that is dropped has submitted the whole batch or none of it. While the
/// transaction is open, only calls that use one of the batch's new ids or keys wait for it, and those on an execution
/// that it has debounced, or that has ended and whose key it has taken.
///
/// Work that names a quota is delayed until the first maintenance after the commit.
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
    let mut session = Session::in_caller_transaction(transaction, store.context()?);
    NewExecution::prepare_batch(&mut batch)?;
    let mut known = vec![None; batch.len()];
    while known.iter().any(Option::is_none) {
        submit_unknown(store, &mut session, &batch, &mut known).await?;
    }
    Ok(known.into_iter().flatten().collect())
}

/// Submits the items that have no answer in `known` yet, and fills their answers in.
///
/// If some are duplicates of stored executions, it answers only those and rolls back, and the rest are left for the
/// next call. The locks on the duplicates' keys would otherwise block other submissions until the caller commits.
async fn submit_unknown(
    store: &PostgresStore,
    session: &mut Session<'_>,
    batch: &[NewExecution],
    known: &mut [Option<Submitted>],
) -> Result<(), Fault> {
    let unknown: Vec<_> = batch.iter().zip(known).filter(|(_, answer)| answer.is_none()).collect();
    let (transaction, answer) =
        ff_sql::submission_in_caller_transaction(unknown.iter().map(|(work, _)| (*work).clone()).collect())?;
    let has_unique_keys = unknown.iter().any(|(work, _)| work.unique_key.is_some());
    let attempts = Attempts::new(transaction, store.test_clock().cloned());
    let (savepoint, outcome) = retry_conflicts(session, attempts, has_unique_keys).await?;
    let answers = match answer.take() {
        Ok(answers) => answers,
        Err(refusal) => return Err(savepoint.undo_after(session, refusal.into()).await),
    };
    let created: FxHashSet<_> = answers.iter().filter(|answer| !answer.duplicate).map(|answer| answer.id).collect();
    let only_found = |work: &NewExecution, answer: &Submitted| work.debounce.is_none() && !created.contains(&answer.id);
    let undo = unknown.iter().zip(&answers).any(|((work, _), answer)| only_found(work, answer));
    for ((work, known), answer) in unknown.into_iter().zip(answers) {
        *known = (!undo || only_found(work, &answer)).then_some(answer);
    }
    if undo {
        return savepoint.undo(session).await;
    }
    if outcome.wrote
        && let Err(fault) = notify(session, NO_SENDER, &outcome.hints).await
    {
        return Err(savepoint.undo_after(session, fault).await);
    }
    savepoint.keep(session).await
}

/// Makes attempts until one meets no conflict, and leaves that attempt's savepoint open.
async fn retry_conflicts(
    session: &mut Session<'_>,
    mut attempts: Attempts,
    has_unique_keys: bool,
) -> Result<(Savepoint, Outcome), Fault> {
    let (started, mut conflicts) = (Instant::now(), 0);
    loop {
        let savepoint = Savepoint::begin(session).await?;
        let one_snapshot = savepoint.one_snapshot;
        // An old snapshot may show a unique key's owner as unfinished after it has ended. The new work would then be
        // dropped as a duplicate. Only a lock on the owner reveals that, so this case locks all that it loads.
        let attempt = if one_snapshot && has_unique_keys {
            attempts.write(session).await
        } else {
            attempts.submit_in_caller_transaction(session).await
        };
        let fault = match attempt {
            Ok(outcome) => return Ok((savepoint, outcome)),
            Err(fault) => savepoint.undo_after(session, fault).await,
        };
        if !matches!(fault, Fault::Conflict) {
            return Err(fault);
        }
        conflicts += 1;
        if conflicts >= FEWEST_ATTEMPTS && (one_snapshot || started.elapsed() >= session.context.timeout) {
            return Err(busy("another transaction took the same id or key; start this one again").into());
        }
        pause_after(conflicts).await;
    }
}
