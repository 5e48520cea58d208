//! The changes of state that every other rule is built from.

use ff_core::{AttemptKind, AttemptOutcome, ExecutionId, Failure, FailureClass, Hint, LeaseChange, State, Timestamp};

use crate::{
    Ruling, Txn, damage,
    event::EventBody,
    flow,
    record::{Exec, Remedy, keys},
};

pub(crate) fn permanent(message: impl Into<String>) -> Failure {
    Failure::new(message.into()).class(FailureClass::Permanent)
}

/// Makes it waiting, or delayed if `run_at` is ahead. It keeps its progress only if the same attempt will go on.
pub(crate) fn enqueue(execution: &mut Exec, run_at: Option<Timestamp>, now: Timestamp) {
    if execution.open_attempt().is_none() {
        execution.progress = None;
    }
    execution.run_at = run_at.filter(|run_at| *run_at > now);
    execution.state = if execution.run_at.is_some() { State::Delayed } else { State::Waiting };
    execution.wait = None;
    execution.parked = false;
}

/// Ends its lease and adds the time to its attempt.
pub(crate) fn drop_lease(execution: &mut Exec, now: Timestamp) {
    if let (Some(lease), Some(attempt)) = (execution.lease.take(), &mut execution.attempt) {
        attempt.ran_ms += now.ms_since(lease.started_at);
    }
}

pub(crate) fn emit_lease(tx: &mut Txn<'_>, execution: &Exec, change: LeaseChange) {
    if let (Some(_), Some(attempt)) = (&execution.lease, &execution.attempt) {
        tx.emit(execution.id, Some(attempt.index), EventBody::Lease(change, attempt.worker.clone(), execution.epoch));
    }
}

/// Takes its lease, if it has one, from a worker that did not give it up.
pub(crate) fn take_lease(tx: &mut Txn<'_>, execution: &mut Exec, change: LeaseChange) {
    if execution.lease.is_some() {
        emit_lease(tx, execution, change);
        tx.hint(Hint::LeaseLost(execution.id));
        drop_lease(execution, tx.now);
    }
}

pub(crate) fn close_attempt(tx: &mut Txn<'_>, execution: &mut Exec, outcome: AttemptOutcome, error: Option<&Failure>) {
    drop_lease(execution, tx.now);
    if let Some(attempt) = execution.attempt.as_mut().filter(|attempt| attempt.ended.is_none()) {
        attempt.ended = Some((tx.now, outcome));
        attempt.error = error.cloned();
        tx.hint(Hint::Activity(execution.id));
    }
}

/// Fails its attempt, queues a retry if one is allowed, and returns the new state. If that is `Failed`, the caller must
/// [`terminate`] it.
pub(crate) fn fail_attempt(tx: &mut Txn<'_>, execution: &mut Exec, failure: Failure, delay_ms: Option<u64>) -> State {
    close_attempt(tx, execution, AttemptOutcome::Failed, Some(&failure));
    execution.failures = execution.failures.saturating_add(1);
    let retry = execution.spec.retry;
    let hopeless = failure.class == FailureClass::Permanent || execution.failures >= retry.max_attempts;
    execution.error = Some(failure);
    if hopeless {
        return State::Failed;
    }
    execution.next_attempt = Some(AttemptKind::Retry);
    let delay_ms = delay_ms.unwrap_or_else(|| retry.delay_ms(execution.id, execution.failures));
    enqueue(execution, Some(tx.now.plus_ms(delay_ms)), tx.now);
    execution.state
}

/// Saves it, through [`terminate`] if `state` is final.
pub(crate) fn conclude(tx: &mut Txn<'_>, mut execution: Exec, state: State) -> Ruling<()> {
    if state.is_final() {
        let error = execution.error.take();
        return terminate(tx, execution, state, error);
    }
    tx.save(execution);
    Ok(())
}

/// Moves it to a final state from any unfinished one, saves it, and tells its flow.
pub(crate) fn terminate(tx: &mut Txn<'_>, mut execution: Exec, state: State, error: Option<Failure>) -> Ruling<()> {
    let outcome = match state {
        State::Completed => AttemptOutcome::Completed,
        State::Cancelled => AttemptOutcome::Cancelled,
        State::Expired => AttemptOutcome::Expired,
        _ => AttemptOutcome::Failed,
    };
    take_lease(tx, &mut execution, LeaseChange::Revoked);
    close_attempt(tx, &mut execution, outcome, error.as_ref());
    let from = std::mem::replace(&mut execution.state, state);
    execution.error = error;
    execution.ended_at = Some(tx.now);
    execution.run_at = execution.run_at.filter(|_| from == State::Blocked);
    (execution.grant, execution.wait, execution.parked) = (None, None, false);
    tx.emit(execution.id, None, EventBody::Completion);
    tx.hint(Hint::Activity(execution.id));
    flow::save_moved(tx, execution, from)
}

pub(crate) fn expire(tx: &mut Txn<'_>, execution: Exec) -> Ruling<()> {
    terminate(tx, execution, State::Expired, Some(Failure::new("its deadline passed").class(FailureClass::Timeout)))
}

/// Loads an execution that the call did not name itself, such as a parent or the head of a queue. If it is damaged, it
/// is set aside and returned as failed, so that the damage does not fail the call.
pub(crate) fn load_or_set_aside(tx: &mut Txn<'_>, id: ExecutionId) -> Ruling<Option<Exec>> {
    match tx.stored(id)? {
        Some(execution) if execution.unreadable => {
            set_aside(tx, execution)?;
            tx.stored(id)
        }
        found => Ok(found),
    }
}

/// Replaces a damaged execution with a failed one, and keeps its bytes until that is trimmed.
fn set_aside(tx: &mut Txn<'_>, mut execution: Exec) -> Ruling<()> {
    let id = execution.id;
    if let Some(bytes) = tx.view.damaged.get(&id) {
        tx.put(keys::damaged_execution(id), bytes);
    }
    if let Some(member) = &mut execution.member {
        // Whether it has children is lost, so assume that it does.
        (member.parent, member.children) = (flow::find_parent(tx, member.flow, id)?, 1);
    }
    let remedy = matches!(execution.state, State::Waiting | State::Active).then_some(Remedy::RecountQuotas);
    damage::report(tx, &keys::damaged_execution(id).raw, format!("execution {id}"), remedy);
    (execution.unreadable, execution.set_aside) = (false, true);
    terminate(tx, execution, State::Failed, Some(permanent("its stored record was damaged and has been set aside")))
}
