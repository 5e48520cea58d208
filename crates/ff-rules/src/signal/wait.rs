//! Entering a wait, and the three ways out: its signals, its timeout and an operator.

use ff_core::{
    Condition, ExecutionId, Failure, FailureClass, Fence, OnTimeout, Resolution, ResumeCause, State, StateKind,
    Suspend, Suspension, Wait, limits,
};

use super::{condition::met_by, deliver::public_signal, waitpoint};
use crate::{
    Ruling, Txn,
    control::wrong_state,
    lease::{self, LeaseState},
    record::{Exec, StoredStep, keys},
    step, transition,
};

/// Gives the lease up until a checked condition is met, unless it already is.
pub fn suspend(tx: &mut Txn<'_>, fence: Fence, wait: &Suspend) -> Ruling<Suspension<(), Resolution>> {
    let digest = wait.digest();
    let LeaseState::Live(mut execution) = lease::leased_unless_repeated(tx, fence, digest)? else {
        return Ok(Suspension::Suspended(()));
    };
    let id = execution.id;
    match step::find(tx, &execution, &wait.name)? {
        Some(StoredStep::Wait(cause, numbers)) => {
            return resolution(tx, id, cause, &numbers).map(Suspension::AlreadySatisfied);
        }
        Some(_) => return Err(step::name_taken(&wait.name).into()),
        None => step::check_room(&execution)?,
    }
    let timeout_at = wait.timeout_ms.map(|ms| tx.now.plus_ms(ms));
    let entered = Wait::new(&wait.name, wait.condition.clone(), tx.now, wait.timeout_action()).timeout_at(timeout_at);
    if let Some(numbers) = signals_meeting(tx, &execution, &wait.condition)? {
        let satisfied = resolution(tx, id, ResumeCause::Signals, &numbers);
        record_end(tx, &mut execution, &entered, ResumeCause::Signals, numbers)?;
        tx.save(*execution);
        return satisfied.map(Suspension::AlreadySatisfied);
    }
    execution.wait = Some(Box::new(entered));
    lease::set_suspended(tx, *execution, fence, digest);
    Ok(Suspension::Suspended(()))
}

pub(super) fn signals_meeting(tx: &mut Txn<'_>, execution: &Exec, condition: &Condition) -> Ruling<Option<Vec<u32>>> {
    if execution.signals == 0 || matches!(condition, Condition::Operator | Condition::Timeout) {
        return Ok(None);
    }
    let inbox = tx.scan(&keys::inbox(execution.id), None, limits::SIGNALS)?.items;
    Ok(met_by(condition, &inbox).map(Vec::from_iter))
}

/// Stores how a wait ended, takes its signals from the inbox and closes its waitpoints.
fn record_end(
    tx: &mut Txn<'_>,
    execution: &mut Exec,
    wait: &Wait,
    cause: ResumeCause,
    numbers: Vec<u32>,
) -> Ruling<()> {
    waitpoint::close(tx, execution, &wait.condition)?;
    numbers.iter().for_each(|number| tx.delete(keys::inbox(execution.id).at(number.to_be_bytes())));
    step::append(tx, execution, &wait.name, StoredStep::Wait(cause, numbers));
    Ok(())
}

/// Ends the wait of a suspended execution, queues it and saves it.
pub(super) fn wake(tx: &mut Txn<'_>, mut execution: Exec, cause: ResumeCause, numbers: Vec<u32>) -> Ruling<()> {
    if let Some(wait) = execution.wait.take() {
        record_end(tx, &mut execution, &wait, cause, numbers)?;
    }
    transition::enqueue(&mut execution, None, tx.now);
    tx.save(execution);
    Ok(())
}

pub(crate) fn resolution(tx: &mut Txn<'_>, id: ExecutionId, cause: ResumeCause, numbers: &[u32]) -> Ruling<Resolution> {
    let signals = tx.each(numbers, |tx, number| tx.expect(&keys::signals(id).at(number.to_be_bytes())))?;
    Ok(Resolution::new(cause, signals.into_iter().map(public_signal).collect::<Vec<_>>()))
}

pub(crate) fn time_out(tx: &mut Txn<'_>, mut execution: Exec) -> Ruling<()> {
    let Some(mut wait) = execution.wait.clone() else { return Ok(()) };
    let state = match wait.on_timeout {
        OnTimeout::Resume => return wake(tx, execution, ResumeCause::Timeout, Vec::new()),
        OnTimeout::Escalate => {
            waitpoint::close(tx, &execution, &wait.condition)?;
            wait.escalated = true;
            execution.wait = Some(wait);
            tx.save(execution);
            return Ok(());
        }
        OnTimeout::Cancel => State::Cancelled,
        OnTimeout::Expire => State::Expired,
        _ => State::Failed,
    };
    let error = Failure::new(format!("the wait {:?} timed out", wait.name)).class(FailureClass::Timeout);
    transition::terminate(tx, execution, state, Some(error))
}

/// Ends a wait whatever its condition.
pub fn resume_execution(tx: &mut Txn<'_>, id: ExecutionId) -> Ruling<()> {
    let execution = tx.execution(id)?;
    if execution.wait.is_none() {
        let problem = match execution.state {
            State::Delayed => "it runs when its delay is over, and only a suspended execution can be resumed",
            State::Suspended => "it waits for its children, and goes on when they have ended",
            _ => "only a suspended execution can be resumed",
        };
        return Err(wrong_state(StateKind::NotSuspended, &execution, problem).into());
    }
    wake(tx, execution, ResumeCause::Operator, Vec::new())
}
