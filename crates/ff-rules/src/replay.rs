//! Reopening a finished execution.

use ff_core::{AttemptKind, EngineError, ExecutionId, KeyKind, State, StateKind, Timestamp};

use crate::{
    Ruling, Txn, blob,
    control::wrong_state,
    flow,
    record::{Exec, KeyRecord, keys},
    signal, step, submit, transition,
};

/// Reopens a finished execution, without its steps from `from_step` on. Says `false` if it only worked on the
/// backlog of the execution's flow, and has to be called again.
pub fn replay_execution(tx: &mut Txn<'_>, id: ExecutionId, from_step: Option<&str>) -> Ruling<bool> {
    let mut execution = tx.execution(id)?;
    if !execution.state.is_final() {
        return Err(wrong_state(StateKind::NotFinished, &execution, "only what has ended is replayed").into());
    }
    if execution.set_aside {
        return Err(wrong_state(StateKind::NotEligible, &execution, "its record was damaged; submit it again").into());
    }
    if !flow::prepare_replay(tx, &execution)? {
        return Ok(false);
    }
    if let Some(key) = &execution.spec.unique_key {
        let key = keys::submission_key(&execution.spec.lane, KeyKind::Unique, key);
        if let Some(owner) = submit::unfinished_owner(tx, &key)? {
            return Err(EngineError::conflict(format!("execution {} now holds its unique key", owner.id)).into());
        }
        tx.put(key, &KeyRecord { owner: id, until: Timestamp::MAX });
    }
    if let Some(name) = from_step {
        step::forget_from(tx, &mut execution, name)?;
        execution.generation += 1;
    }
    signal::forget_spent_waitpoints(tx, &mut execution)?;
    // A parent's last step is the one that spawned the children it was waiting for. A replay from any step forgets that
    // one and spawns new children, so the old ones stay cancelled.
    reopen(tx, execution, from_step.is_none()).map(|()| true)
}

/// Clears an execution's ending. A member goes back to its dependencies.
pub(crate) fn reopen(tx: &mut Txn<'_>, mut execution: Exec, with_children: bool) -> Ruling<()> {
    let (id, from) = (execution.id, execution.state);
    blob::discard(tx, keys::result(id), execution.result.take().as_ref());
    (execution.error, execution.progress, execution.ended_at) = (None, None, None);
    (execution.failures, execution.reclaims) = (0, 0);
    execution.deadline_at = execution.deadline_at.filter(|deadline| *deadline > tx.now);
    execution.next_attempt = (from != State::Skipped || execution.attempt.is_some()).then_some(AttemptKind::Replay);
    let Some(member) = &mut execution.member else {
        transition::enqueue(&mut execution, None, tx.now);
        tx.save(execution);
        return Ok(());
    };
    (member.fired, execution.state) = (false, State::Blocked);
    flow::recall_children(tx, &mut execution, with_children)?;
    flow::save_moved(tx, execution, from)?;
    let execution = tx.execution(id)?;
    flow::evaluate(tx, execution)
}
