//! Holding a lease: the fence check, renewal, progress, and receipts for giving it up.

use ff_core::{
    EngineError, Fence, Finished, LeaseChange, Progress, Renewed, Result, State, StateKind, Timestamp, limits,
};

use crate::{
    Ruling, Txn,
    record::{Exec, Receipt, keys},
    storage::TimerClass,
    transition,
};

/// The fence of its lease, if it has one.
pub(crate) fn fence_of(execution: &Exec) -> Option<Fence> {
    Some(Fence::new(execution.id, execution.attempt.as_ref()?.id, execution.lease.as_ref()?.id, execution.epoch))
}

fn holds(execution: &Exec, fence: Fence) -> bool {
    fence_of(execution) == Some(fence)
}

fn check(execution: Exec, fence: Fence, now: Timestamp) -> Result<Exec> {
    let id = execution.id;
    if !holds(&execution, fence) {
        let detail = format!("this lease on execution {id} is spent; the execution is now {}", execution.state);
        return Err(EngineError::state(StateKind::StaleLease, detail));
    }
    match execution.lease.as_ref().map(|lease| lease.expires_at).filter(|expiry| *expiry <= now) {
        Some(at) => Err(EngineError::state(StateKind::LeaseExpired, format!("the lease on {id} ran out at {at}"))),
        None => Ok(execution),
    }
}

/// The execution, if `fence` belongs to its current lease and that has not run out.
pub(crate) fn leased(tx: &mut Txn<'_>, fence: Fence) -> Ruling<Exec> {
    Ok(check(tx.execution(fence.execution_id)?, fence, tx.now)?)
}

/// What a call that gives a lease up finds. The call may be a repeat after a lost reply.
pub(crate) enum LeaseState {
    /// The lease is live.
    Live(Box<Exec>),
    /// The same call already gave it up, with this outcome.
    GivenUp(Finished),
}

pub(crate) fn leased_unless_repeated(tx: &mut Txn<'_>, fence: Fence, digest: u32) -> Ruling<LeaseState> {
    let execution = tx.execution(fence.execution_id)?;
    if !holds(&execution, fence) {
        let receipt = match execution.receipt {
            Some(latest) if latest.epoch > fence.lease_epoch => {
                tx.peek(&keys::receipts(execution.id).at(fence.lease_id.to_be_bytes()))?
            }
            latest => latest,
        };
        let call = (fence.attempt_id, fence.lease_id, fence.lease_epoch, digest);
        if let Some(first) =
            receipt.filter(|first| (first.attempt_id, first.lease_id, first.epoch, first.digest) == call)
        {
            return Ok(LeaseState::GivenUp(first.outcome));
        }
    }
    Ok(LeaseState::Live(Box::new(check(execution, fence, tx.now)?)))
}

pub(crate) fn keep_receipt(tx: &mut Txn<'_>, execution: &mut Exec, fence: Fence, digest: u32, outcome: Finished) {
    let receipt =
        Receipt { attempt_id: fence.attempt_id, lease_id: fence.lease_id, epoch: fence.lease_epoch, digest, outcome };
    if let Some(earlier) = execution.receipt.replace(receipt) {
        let forgotten = TimerClass::Due.at(tx.now.plus_ms(*limits::LEASE_MS.end()));
        tx.put_timed(keys::receipts(execution.id).at(earlier.lease_id.to_be_bytes()), &earlier, Some(forgotten));
    }
}

/// Gives the lease up for a wait, and saves the execution.
pub(crate) fn set_suspended(tx: &mut Txn<'_>, mut execution: Exec, fence: Fence, digest: u32) {
    transition::drop_lease(&mut execution, tx.now);
    execution.state = State::Suspended;
    keep_receipt(tx, &mut execution, fence, digest, Finished::new(State::Suspended));
    tx.save(execution);
}

/// Sets the lease's expiry one length from now, but not past the attempt's timeout or the deadline.
pub(crate) fn extend(execution: &mut Exec, now: Timestamp) -> Timestamp {
    let stop_at = execution.stop_at().unwrap_or(Timestamp::MAX);
    execution.lease.as_mut().map_or(now, |lease| {
        lease.expires_at = now.plus_ms(lease.ttl_ms).min(stop_at);
        lease.expires_at
    })
}

/// Extends a lease.
pub(crate) fn renew(tx: &mut Txn<'_>, fence: Fence) -> Ruling<Renewed> {
    let mut execution = leased(tx, fence)?;
    let renewed = Renewed::new(extend(&mut execution, tx.now), execution.epoch);
    transition::emit_lease(tx, &execution, LeaseChange::Renewed);
    tx.save(execution);
    Ok(renewed)
}

/// Overwrites the execution's progress.
pub fn progress(tx: &mut Txn<'_>, fence: Fence, progress: &Progress) -> Ruling<()> {
    let execution = leased(tx, fence)?;
    tx.save(Exec { progress: Some(progress.clone()), ..execution });
    Ok(())
}
