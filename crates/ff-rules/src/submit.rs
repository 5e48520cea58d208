//! Submitting executions, and the keys that make a submission a duplicate.

use ff_core::{Budget, ExecutionId, NewExecution, QuotaPolicy, QuotaRef, State, Submitted, Timestamp, limits};

use crate::{
    Ruling, Txn, blob,
    record::{
        Exec, KeyRecord, Spec,
        keys::{self, Key, KeyKind},
    },
    transition,
    txn::both,
};

/// Submits a prepared batch, whose ids are `ids`.
pub fn create_executions(tx: &mut Txn<'_>, batch: &[NewExecution], ids: &[ExecutionId]) -> Ruling<Vec<Submitted>> {
    let known = tx.each(batch, |tx, new| check_limits_exist(tx, new.quota.as_ref(), new.budget.as_ref()));
    both(tx.need(ids.iter().copied()), known)?;
    tx.each(batch.iter().zip(ids), |tx, (new, id)| submit(tx, new, *id))
}

/// The same inside the application's transaction. It locks no quota, since every claim and finish under that quota
/// would wait for the commit.
pub fn create_executions_as_guest(
    tx: &mut Txn<'_>,
    batch: &[NewExecution],
    ids: &[ExecutionId],
) -> Ruling<Vec<Submitted>> {
    tx.guest = true;
    create_executions(tx, batch, ids)
}

/// Refuses work that names a quota or budget which does not exist.
pub(crate) fn check_limits_exist(tx: &mut Txn<'_>, quota: Option<&QuotaRef>, budget: Option<&String>) -> Ruling<()> {
    let quota = quota.map_or(Ok(()), |quota| match tx.row(&keys::quotas().at(&quota.policy).raw, false)? {
        Some(_) => Ok(()),
        None => Err(QuotaPolicy::unknown(&quota.policy).into()),
    });
    let budget = budget.map_or(Ok(()), |budget| match tx.row(&keys::budgets().at(budget).raw, false)? {
        Some(_) => Ok(()),
        None => Err(Budget::unknown(budget).into()),
    });
    both(quota, budget).map(drop)
}

pub(crate) fn submit(tx: &mut Txn<'_>, new: &NewExecution, id: ExecutionId) -> Ruling<Submitted> {
    if tx.stored(id)?.is_some() {
        return Ok(Submitted::new(id, true));
    }
    if let Some(first) = duplicate_of(tx, new)? {
        return Ok(Submitted::new(first, true));
    }
    let mut execution = build(tx, new, id);
    let window = new.idempotency_window_ms.unwrap_or(limits::DEFAULT_IDEMPOTENCY_WINDOW_MS);
    for (kind, key) in keys_of(&execution.spec) {
        let until = if matches!(kind, KeyKind::Idempotency) { tx.now.plus_ms(window) } else { Timestamp::MAX };
        tx.put(key, &KeyRecord { owner: id, until });
    }
    let run_at = execution.run_at;
    enqueue(tx, &mut execution, run_at);
    tx.save(execution);
    Ok(Submitted::new(id, false))
}

/// A quota counts its ready work, so a guest leaves that step to maintenance.
fn enqueue(tx: &Txn<'_>, execution: &mut Exec, run_at: Option<Timestamp>) {
    let was_ready = execution.is_ready();
    transition::enqueue(execution, run_at, tx.now);
    if must_spare_quota(tx, execution) && execution.is_ready() && !was_ready {
        (execution.state, execution.run_at) = (State::Delayed, Some(tx.now));
    }
}

fn must_spare_quota(tx: &Txn<'_>, execution: &Exec) -> bool {
    tx.guest && execution.spec.quota.is_some()
}

/// A key is never freed when its owner ends. Whoever wants it next looks at the owner, so no ending can leak it.
fn duplicate_of(tx: &mut Txn<'_>, new: &NewExecution) -> Ruling<Option<ExecutionId>> {
    if let Some(key) = &new.idempotency_key
        && let Some(record) = tx.get(&keys::submission_key(&new.lane, KeyKind::Idempotency, key))?
        && record.until > tx.now
    {
        return Ok(Some(record.owner));
    }
    if let Some(key) = &new.unique_key {
        let owner = unfinished_owner(tx, &keys::submission_key(&new.lane, KeyKind::Unique, key))?;
        return Ok(owner.map(|owner| owner.id));
    }
    if let Some(debounce) = &new.debounce
        && let Some(mut owner) =
            unfinished_owner(tx, &keys::submission_key(&new.lane, KeyKind::Debounce, &debounce.key))?
        && owner.attempt.is_none()
        && owner.grant.is_none()
    {
        let (id, start) = (owner.id, new.start_time(tx.now));
        // Its quota has counted it as ready. It is left to run, as if a worker had just claimed it.
        if must_spare_quota(tx, &owner) && owner.is_ready() && start > tx.now {
            return Ok(None);
        }
        blob::discard(tx, keys::payload(id), Some(&owner.payload));
        owner.payload = blob::store(tx, || keys::payload(id), &new.payload);
        enqueue(tx, &mut owner, Some(start));
        tx.save(owner);
        return Ok(Some(id));
    }
    Ok(None)
}

pub(crate) fn unfinished_owner(tx: &mut Txn<'_>, key: &Key<KeyRecord>) -> Ruling<Option<Exec>> {
    let Some(record) = tx.get(key)? else { return Ok(None) };
    Ok(transition::bystander(tx, record.owner)?.filter(|owner| !owner.state.is_final()))
}

pub(crate) fn keys_of(spec: &Spec) -> impl Iterator<Item = (KeyKind, Key<KeyRecord>)> {
    named_keys(spec).map(|(kind, key)| (kind, keys::submission_key(&spec.lane, kind, key)))
}

pub(crate) fn named_keys(spec: &Spec) -> impl Iterator<Item = (KeyKind, &String)> {
    let given = [
        (KeyKind::Idempotency, &spec.idempotency_key),
        (KeyKind::Unique, &spec.unique_key),
        (KeyKind::Debounce, &spec.debounce_key),
    ];
    given.into_iter().filter_map(|(kind, key)| Some((kind, key.as_ref()?)))
}

/// A new execution, blocked until its caller queues it.
pub(crate) fn build(tx: &mut Txn<'_>, new: &NewExecution, id: ExecutionId) -> Exec {
    let spec = Spec {
        lane: new.lane.clone(),
        kind: new.kind.clone(),
        created_at: tx.now,
        route: 0,
        tenant: 0,
        capabilities: new.capabilities.clone(),
        retry: new.retry,
        timeout_ms: new.timeout_ms,
        max_reclaims: new.max_reclaims.unwrap_or(limits::DEFAULT_MAX_RECLAIMS),
        quota: new.quota.clone(),
        budget: new.budget.clone(),
        idempotency_key: new.idempotency_key.clone(),
        unique_key: new.unique_key.clone(),
        debounce_key: new.debounce.as_ref().map(|debounce| debounce.key.clone()),
        traceparent: new.traceparent.clone(),
        tracestate: new.tracestate.clone(),
    };
    Exec {
        priority: new.priority,
        tags: new.tags.clone(),
        payload: blob::store(tx, || keys::payload(id), &new.payload),
        run_at: Some(new.start_time(tx.now)).filter(|start| *start > tx.now),
        deadline_at: new.deadline_at,
        ..Exec::new(id, spec.routed(), State::Blocked)
    }
}
