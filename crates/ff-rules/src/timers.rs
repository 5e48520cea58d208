//! What happens to an execution when its time comes.

use ff_core::{AttemptKind, AttemptOutcome, Failure, FailureClass, LeaseChange, State, reclaim_delay_ms};

use crate::{Ruling, Txn, record::Exec, signal, storage::TimerClass, transition};

/// Acts on an unfinished execution's timer, if that is due.
pub(crate) fn fire(tx: &mut Txn<'_>, mut execution: Exec) -> Ruling<()> {
    if execution.state.is_final() || execution.timer().is_none_or(|timer| timer > TimerClass::Due.at(tx.now)) {
        return Ok(());
    }
    if execution.is_overdue(tx.now) {
        return transition::expire(tx, execution);
    }
    match execution.state {
        State::Active => return lose_lease(tx, execution),
        State::Suspended => return signal::time_out(tx, execution),
        State::Delayed => transition::enqueue(&mut execution, None, tx.now),
        _ => execution.grant = None,
    }
    tx.save(execution);
    Ok(())
}

fn lose_lease(tx: &mut Txn<'_>, mut execution: Exec) -> Ruling<()> {
    let Some((expires_at, ttl_ms)) = execution.lease.as_ref().map(|lease| (lease.expires_at, lease.ttl_ms)) else {
        return Ok(());
    };
    let timed_out = execution.timeout_at().is_some_and(|timeout| timeout <= expires_at);
    transition::take_lease(tx, &mut execution, LeaseChange::Expired);
    if timed_out {
        let message = format!("the attempt timed out after {} ms", execution.spec.timeout_ms.unwrap_or(0));
        let state =
            transition::fail_attempt(tx, &mut execution, Failure::new(message).class(FailureClass::Timeout), None);
        return transition::conclude(tx, execution, state);
    }
    let error = Failure::new("its lease ran out").class(FailureClass::InfraCrash);
    transition::close_attempt(tx, &mut execution, AttemptOutcome::Crashed, Some(&error));
    execution.reclaims = execution.reclaims.saturating_add(1);
    if execution.reclaims > execution.spec.max_reclaims {
        let error = Failure::new(format!("crash_loop: its lease ran out {} times", execution.reclaims));
        return transition::terminate(tx, execution, State::Failed, Some(error.class(FailureClass::CrashLoop)));
    }
    (execution.error, execution.next_attempt) = (Some(error), Some(AttemptKind::Reclaim));
    let delay_ms = reclaim_delay_ms(execution.id, execution.reclaims, ttl_ms);
    transition::enqueue(&mut execution, Some(tx.now.plus_ms(delay_ms)), tx.now);
    tx.save(execution);
    Ok(())
}
