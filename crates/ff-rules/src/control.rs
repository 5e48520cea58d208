//! What operators do to unfinished executions and to lanes.

use ff_core::{
    AttemptKind, AttemptOutcome, EngineError, ExecutionId, Failure, FailureClass, Hint, LeaseChange, Result, State,
    StateKind, TagChange, limits,
};

use crate::{
    Ruling, Txn,
    event::EventBody,
    record::{Exec, keys},
    transition::{self, permanent},
};

pub(crate) fn unfinished(execution: Exec) -> Result<Exec> {
    if execution.state.is_final() {
        return Err(wrong_state(StateKind::Finished, &execution, "it has ended"));
    }
    Ok(execution)
}

pub(crate) fn wrong_state(kind: StateKind, execution: &Exec, problem: &str) -> EngineError {
    EngineError::state(kind, format!("execution {} is {}: {problem}", execution.id, execution.state))
}

/// Cancels an execution, unless it is cancelled already. A damaged one is set aside instead: if it has no timer,
/// maintenance would never find it.
pub fn cancel_execution(tx: &mut Txn<'_>, id: ExecutionId, reason: &str) -> Ruling<()> {
    if tx.stored(id)?.is_some_and(|execution| execution.unreadable) {
        return transition::load_or_set_aside(tx, id).map(drop);
    }
    let execution = tx.execution(id)?;
    if execution.state == State::Cancelled {
        return Ok(());
    }
    transition::terminate(tx, unfinished(execution)?, State::Cancelled, Some(permanent(limits::cut_error(reason))))
}

/// Changes the priority of an unfinished execution.
pub fn change_priority(tx: &mut Txn<'_>, id: ExecutionId, priority: i32) -> Ruling<()> {
    let execution = unfinished(tx.execution(id)?)?;
    tx.save(Exec { priority, ..execution });
    Ok(())
}

/// Ends the attempt that holds the lease, and queues a reclaim.
pub fn revoke_lease(tx: &mut Txn<'_>, id: ExecutionId) -> Ruling<()> {
    let mut execution = tx.execution(id)?;
    if execution.lease.is_none() {
        return Err(wrong_state(StateKind::NotActive, &execution, "it holds no lease").into());
    }
    let error = Failure::new("its lease was revoked").class(FailureClass::InfraCrash);
    transition::take_lease(tx, &mut execution, LeaseChange::Revoked);
    transition::close_attempt(tx, &mut execution, AttemptOutcome::Revoked, Some(&error));
    execution.next_attempt = Some(AttemptKind::Reclaim);
    transition::enqueue(&mut execution, None, tx.now);
    tx.save(execution);
    Ok(())
}

/// Sets and clears tags. One that stays as it was makes no event.
pub fn change_tags(tx: &mut Txn<'_>, id: ExecutionId, change: &TagChange) -> Ruling<()> {
    let mut execution = tx.execution(id)?;
    for key in &change.clear {
        if let Some(value) = execution.tags.remove(key) {
            tx.emit(id, None, EventBody::TagCleared(key.clone(), value));
        }
    }
    for (key, value) in &change.set {
        if execution.tags.insert(key.clone(), value.clone()).as_ref() != Some(value) {
            tx.emit(id, None, EventBody::TagSet(key.clone(), value.clone()));
        }
    }
    limits::check_size("tags", execution.tags.len(), limits::TAGS)?;
    tx.save(execution);
    Ok(())
}

/// Holds or frees a lane's claims.
pub fn set_lane_paused(tx: &mut Txn<'_>, lane: &str, paused: bool) -> Ruling<()> {
    if paused {
        tx.put(keys::paused().at(lane), &lane.to_owned());
    } else {
        tx.delete(keys::paused().at(lane));
        tx.hint(Hint::Work(lane.to_owned()));
    }
    Ok(())
}
