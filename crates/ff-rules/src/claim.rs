//! Leasing what was chosen.

use std::{collections::BTreeMap, sync::Arc};

use ff_core::{
    AttemptKind, Bytes, ClaimRequest, Claimed, Claims, EngineError, ExecutionId, GrantKind, Handle, HandleKind, Hint,
    LeaseChange, State, Timestamp, ValidationKind, codec::handle::BackendTag, limits,
};

use crate::{
    Halt, Ruling, Txn, blob, flow,
    record::{AttemptRecord, Exec, LeaseRecord, StreamCounts, keys},
    select::select,
    transition::{self, load_or_set_aside, permanent},
};

/// Admits and leases what is ready.
pub(crate) fn claim(tx: &mut Txn<'_>, backend: BackendTag, request: &ClaimRequest) -> Ruling<Claims> {
    let worker: Arc<str> = request.worker.as_str().into();
    let (admitted, mut again) = admit(tx, request)?;
    let mut bytes = 0;
    let tasks = tx.each(admitted, |tx, id| {
        if bytes >= limits::REPLY_BYTES {
            again = true;
            tx.hint(Hint::Work(request.lane.clone()));
            return Ok(None);
        }
        let Some(execution) = tx.find(id)?.filter(Exec::is_ready) else { return Ok(None) };
        bytes += execution.payload.size();
        match lease(tx, backend, execution, &worker, request.lease_ms) {
            // Its payload is damaged. Fail the execution, or it would block the queue.
            Err(Halt::Refused(error @ EngineError::Validation { kind: ValidationKind::Corruption, .. })) => {
                again = true;
                let execution = tx.execution(id)?;
                transition::terminate(tx, execution, State::Failed, Some(permanent(error.to_string()))).map(|()| None)
            }
            leased => leased.map(Some),
        }
    })?;
    Ok(Claims::new().tasks(tasks.into_iter().flatten().collect::<Vec<_>>()).again(again))
}

/// What may be leased or granted now, and whether asking again may find more.
pub(crate) fn admit(tx: &mut Txn<'_>, request: &ClaimRequest) -> Ruling<(Vec<ExecutionId>, bool)> {
    let selection = select(tx, request)?;
    if selection.left_over {
        tx.hint(Hint::Work(request.lane.clone()));
    }
    tx.each(&selection.unreadable, |tx, id| load_or_set_aside(tx, *id))?;
    tx.each(&selection.over_budget, |tx, id| match load_or_set_aside(tx, *id)?.filter(Exec::is_ready) {
        Some(execution) => {
            let error = permanent(format!("its budget {:?} is spent", execution.spec.budget.as_deref().unwrap_or("")));
            transition::terminate(tx, execution, State::Failed, Some(error))
        }
        None => Ok(()),
    })?;
    let admitted = tx.each(&selection.chosen, |tx, id| Ok(terminate_if_doomed(tx, *id)?.then_some(*id)))?;
    let passed_over = admitted.iter().any(Option::is_none) || !tx.set_aside.is_empty() || tx.saved_count() > 0;
    Ok((admitted.into_iter().flatten().collect(), selection.cut_short || passed_over))
}

/// Ends a chosen execution that must not start, and says whether it is still ready.
fn terminate_if_doomed(tx: &mut Txn<'_>, id: ExecutionId) -> Ruling<bool> {
    // Nearly all may start. Check that on the loaded execution, which avoids copying it.
    if let Some(loaded) = tx.loaded(id).filter(|loaded| !tx.is_saved(id) && !loaded.unreadable)
        && !is_doomed(tx, loaded)?
    {
        return Ok(loaded.is_ready());
    }
    match load_or_set_aside(tx, id)?.filter(Exec::is_ready) {
        Some(execution) if execution.is_overdue(tx.now) => transition::expire(tx, execution).map(|()| false),
        Some(execution) if flow::is_called_off(tx, &execution)? => flow::call_off(tx, execution).map(|()| false),
        ready => Ok(ready.is_some()),
    }
}

pub(crate) fn is_doomed(tx: &mut Txn<'_>, execution: &Exec) -> Ruling<bool> {
    Ok(execution.is_overdue(tx.now) || flow::is_called_off(tx, execution)?)
}

/// Starts a lease, and a new attempt unless one is open.
pub(crate) fn lease(
    tx: &mut Txn<'_>,
    backend: BackendTag,
    mut execution: Exec,
    worker: &Arc<str>,
    ttl_ms: u64,
) -> Ruling<Claimed> {
    let payload = blob::payload(tx, &execution)?;
    let (id, now, lease_id) = (execution.id, tx.now, tx.nonce());
    let change = match execution.grant_kind() {
        GrantKind::Reclaim => LeaseChange::Reclaimed,
        _ => LeaseChange::Acquired,
    };
    let attempt = match execution.attempt.take() {
        Some(open) if open.ended.is_none() => AttemptRecord { worker: Arc::clone(worker), ..open },
        earlier => {
            if let Some(earlier) = &earlier {
                tx.put(keys::attempts(id).at(earlier.index.to_be_bytes()), earlier);
            }
            AttemptRecord {
                id: lease_id,
                index: earlier.map_or(0, |earlier| earlier.index + 1),
                kind: execution.next_attempt.unwrap_or(AttemptKind::Initial),
                worker: Arc::clone(worker),
                started_at: now,
                ran_ms: 0,
                ended: None,
                error: None,
                stream: StreamCounts::default(),
            }
        }
    };
    execution.epoch += 1;
    (execution.state, execution.attempt, execution.grant) = (State::Active, Some(attempt), None);
    execution.lease = Some(LeaseRecord {
        id: lease_id,
        ttl_ms,
        started_at: now,
        expires_at: now,
        frame_sequence: 0,
        reservations: BTreeMap::new(),
    });
    crate::lease::extend(&mut execution, now);
    transition::emit_lease(tx, &execution, change);
    let claimed = task(backend, &execution, payload, now).expect("it has just been leased");
    tx.save(execution);
    Ok(claimed)
}

/// An execution as its worker gets it, if it is leased.
pub(crate) fn task(backend: BackendTag, execution: &Exec, payload: Bytes, now: Timestamp) -> Option<Claimed> {
    let (spec, lease, attempt) = (&execution.spec, execution.lease.as_ref()?, execution.attempt.as_ref()?);
    let kind = match attempt.kind {
        _ if attempt.id != lease.id => HandleKind::Resumed,
        AttemptKind::Reclaim => HandleKind::Reclaimed,
        _ => HandleKind::Fresh,
    };
    let (fence, index) = (crate::lease::fence_of(execution)?, attempt.index);
    let handle = Handle::issue(backend, kind, fence, index, lease.ttl_ms, &spec.lane, &attempt.worker);
    let claimed = Claimed::new(handle, execution.id, &spec.lane, &spec.kind, index, payload, now, lease.expires_at)
        .stop_at(execution.stop_at())
        .tags(execution.tags.clone())
        .steps(execution.steps)
        .generation(execution.generation)
        .flow_id(execution.member.as_ref().map(|member| member.flow))
        .name(execution.member.as_ref().map(|member| member.name.clone()))
        .budget(spec.budget.clone())
        .traceparent(spec.traceparent.clone())
        .tracestate(spec.tracestate.clone());
    Some(claimed)
}
