//! Submitting executions, and the keys that make a submission a duplicate.

use std::sync::Arc;

use ff_core::{
    Budget, ExecutionId, KeyKind, NewExecution, QuotaPolicy, QuotaRef, State, Submitted, Tags, Timestamp, limits,
};

use crate::{
    Ruling, Txn, blob,
    event::EventBody,
    record::{
        Exec, KeyRecord, Spec,
        keys::{self, Key},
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
pub fn create_executions_in_caller_transaction(
    tx: &mut Txn<'_>,
    batch: &[NewExecution],
    ids: &[ExecutionId],
) -> Ruling<Vec<Submitted>> {
    tx.in_caller_transaction = true;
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
    if let Some(first) = tx.stored(id)? {
        return Ok(duplicate(&first, new));
    }
    if let Some(answer) = duplicate_by_key(tx, new)? {
        return Ok(answer);
    }
    let mut execution = build(tx, new, id);
    let window = new.idempotency_window_ms.unwrap_or(limits::DEFAULT_IDEMPOTENCY_WINDOW_MS);
    let [idempotency, unique, burst, _] = execution.spec.key_names();
    for (kind, name) in [idempotency, unique, burst] {
        let Some(name) = name else { continue };
        let until = if matches!(kind, KeyKind::Idempotency) { tx.now.plus_ms(window) } else { Timestamp::MAX };
        tx.put(keys::submission_key(&new.lane, kind, &name), &KeyRecord { owner: id, until });
    }
    execution.kept_until = new.idempotency_window_ms.map(|window| tx.now.plus_ms(window));
    let run_at = execution.run_at;
    enqueue(tx, &mut execution, run_at, false);
    tx.save(execution);
    Ok(Submitted::new(id, false))
}

/// Making work ready locks its quota, to count it. The caller's transaction must not hold that lock, so there the work
/// is delayed until the next maintenance, unless it is `counted` already.
fn enqueue(tx: &Txn<'_>, execution: &mut Exec, run_at: Option<Timestamp>, counted: bool) {
    transition::enqueue(execution, run_at, tx.now);
    if must_not_lock_quota(tx, execution) && execution.is_ready() && !counted {
        (execution.state, execution.run_at) = (State::Delayed, Some(tx.now));
    }
}

fn must_not_lock_quota(tx: &Txn<'_>, execution: &Exec) -> bool {
    tx.in_caller_transaction && execution.spec.quota.is_some()
}

fn duplicate(first: &Exec, new: &NewExecution) -> Submitted {
    Submitted::new(first.id, true).other_kind(!first.unreadable && first.spec.kind != new.kind)
}

/// A key is never freed when its owner ends. Whoever wants it next looks at the owner, so no ending can leak it.
fn duplicate_by_key(tx: &mut Txn<'_>, new: &NewExecution) -> Ruling<Option<Submitted>> {
    if let Some(key) = &new.idempotency_key
        && let Some(record) = tx.get(&keys::submission_key(&new.lane, KeyKind::Idempotency, key))?
        && record.until > tx.now
    {
        let first = tx.stored(record.owner)?;
        return Ok(Some(first.map_or(Submitted::new(record.owner, true), |first| duplicate(&first, new))));
    }
    if let Some(key) = &new.unique_key {
        let owner = unfinished_owner(tx, &keys::submission_key(&new.lane, KeyKind::Unique, key))?;
        return Ok(owner.map(|owner| duplicate(&owner, new)));
    }
    let Some(debounce) = &new.debounce else { return Ok(None) };
    let key = |name: &str| keys::submission_key(&new.lane, KeyKind::Debounce, name);
    // Release 0.1.0 left the kind out of the name. Nothing takes such a key any more, so it needs no lock.
    let (own, old) = both(tx.get(&key(&KeyKind::burst_name(&new.kind, &debounce.key))), tx.peek(&key(&debounce.key)))?;
    let Some(record) = own.or(old) else { return Ok(None) };
    let is_open = |burst: &Exec| {
        burst.spec.kind == new.kind && !burst.state.is_final() && burst.attempt.is_none() && burst.grant.is_none()
    };
    Ok(transition::load_or_set_aside(tx, record.owner)?.filter(is_open).and_then(|burst| join(tx, burst, new)))
}

/// Makes a burst what its newest submission would have been, but for its id, keys and age.
/// `None` if that would lock a quota inside the caller's transaction.
fn join(tx: &mut Txn<'_>, mut burst: Exec, new: &NewExecution) -> Option<Submitted> {
    let (id, start) = (burst.id, new.start_time(tx.now));
    let idempotency_key = burst.spec.idempotency_key.clone();
    let spec = Spec { idempotency_key, ..Spec::new(new.into(), burst.spec.created_at) };
    let counted = must_not_lock_quota(tx, &burst) && burst.is_ready();
    let place = |spec: &Spec, priority: i32| (spec.route, spec.tenant, priority);
    // Its quota has counted it as ready where it stands. It is left to run, as if a worker had just claimed it.
    if counted && (start > tx.now || place(&spec, new.priority) != place(&burst.spec, burst.priority)) {
        return None;
    }
    blob::discard(tx, keys::payload(id), Some(&burst.payload));
    burst.payload = blob::store(tx, || keys::payload(id), &new.payload);
    (burst.spec, burst.priority, burst.deadline_at) = (Arc::new(spec), new.priority, new.deadline_at);
    replace_tags(tx, &mut burst, &new.tags);
    enqueue(tx, &mut burst, Some(start), counted);
    tx.save(burst);
    Some(Submitted::new(id, true))
}

fn replace_tags(tx: &mut Txn<'_>, burst: &mut Exec, tags: &Tags) {
    if burst.tags == *tags {
        return;
    }
    let old = std::mem::replace(&mut burst.tags, tags.clone());
    for (key, value) in old.iter().filter(|(key, _)| !tags.contains_key(*key)) {
        tx.emit(burst.id, None, EventBody::TagCleared(key.clone(), value.clone()));
    }
    for (key, value) in tags.iter().filter(|(key, value)| old.get(*key) != Some(*value)) {
        tx.emit(burst.id, None, EventBody::TagSet(key.clone(), value.clone()));
    }
    // Any other event takes the place of the one that would tell of its new state or priority.
    tx.emit(burst.id, None, EventBody::Changed);
}

pub(crate) fn unfinished_owner(tx: &mut Txn<'_>, key: &Key<KeyRecord>) -> Ruling<Option<Exec>> {
    let Some(record) = tx.get(key)? else { return Ok(None) };
    Ok(transition::load_or_set_aside(tx, record.owner)?.filter(|owner| !owner.state.is_final()))
}

pub(crate) fn keys_of(spec: &Spec) -> impl Iterator<Item = (KeyKind, Key<KeyRecord>)> {
    named_keys(spec).map(|(kind, name)| (kind, keys::submission_key(&spec.lane, kind, &name)))
}

pub(crate) fn named_keys(spec: &Spec) -> impl Iterator<Item = (KeyKind, String)> {
    spec.key_names().into_iter().filter_map(|(kind, name)| Some((kind, name?)))
}

/// A new execution, blocked until its caller queues it.
pub(crate) fn build(tx: &mut Txn<'_>, new: &NewExecution, id: ExecutionId) -> Exec {
    Exec {
        priority: new.priority,
        tags: new.tags.clone(),
        payload: blob::store(tx, || keys::payload(id), &new.payload),
        run_at: Some(new.start_time(tx.now)).filter(|start| *start > tx.now),
        deadline_at: new.deadline_at,
        ..Exec::new(id, Spec::new(new.into(), tx.now), State::Blocked)
    }
}
