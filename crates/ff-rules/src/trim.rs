//! Removing ended executions and flows with all their records, a bounded part at a time.

use ff_core::{ExecutionId, KeyKind, Timestamp, limits};

use crate::{
    Ruling, Txn,
    record::{
        Exec, FlowRecord,
        keys::{self, RecordKind},
    },
    storage::{RecordKey, Scan, TimerClass},
    submit, transition,
};

/// An execution with up to this many records is trimmed without using the pass's allowance. A larger one uses the
/// allowance, and loses up to `DEEP` records in a pass.
const SHALLOW: u32 = 32;
const DEEP: u32 = 1_000;
const MEMBERS: usize = 256;

/// How much more a maintenance pass may take on, in records.
pub(crate) struct Allowance(pub u32);

impl Allowance {
    /// Takes `amount` unless nothing is left.
    pub fn take(&mut self, amount: u32) -> bool {
        let left = self.0 > 0;
        self.0 = self.0.saturating_sub(amount);
        left
    }
}

/// Deletes some of an owner's records whose kinds are from `first` up to `end`, and says whether all are gone.
fn clear(tx: &mut Txn<'_>, owner: &[u8; 16], first: RecordKind, end: RecordKind, limit: u32) -> Ruling<bool> {
    let (from, to) = (vec![first as u8], vec![end as u8]);
    let found = tx.scan_raw(Scan { owner: *owner, from, to, limit, reverse: false, keys_only: true })?;
    found.items.into_iter().for_each(|(key, _)| tx.delete_raw(RecordKey { owner: *owner, key }));
    Ok(found.next.is_none())
}

/// The end of this execution's idempotency window, if its submission set one explicitly and that is still ahead.
fn kept_until(tx: &mut Txn<'_>, execution: &Exec) -> Ruling<Option<Timestamp>> {
    let spec = &execution.spec;
    let Some(key) = spec.idempotency_key.as_ref().filter(|_| !execution.trimming) else { return Ok(None) };
    // Release 0.1.0 stored the window only in the key's record, and not whether it was explicit. Any length but the
    // default must have been.
    let usual = spec.created_at.plus_ms(limits::DEFAULT_IDEMPOTENCY_WINDOW_MS);
    let record = tx.get(&keys::submission_key(&spec.lane, KeyKind::Idempotency, key))?;
    let until = record.filter(|record| record.owner == execution.id).map(|record| record.until);
    let named = until.filter(|until| *until != usual || execution.kept_until.is_some());
    Ok(named.filter(|until| *until > tx.now && Some(*until) > execution.ended_at))
}

/// Acts on a finished execution's timer: the end of its retention, or of its idempotency window.
pub(crate) fn finished(tx: &mut Txn<'_>, ended: Exec, allowance: &mut Allowance) -> Ruling<()> {
    let kept_until = kept_until(tx, &ended)?;
    if kept_until.is_some() || ended.timer().is_some_and(|timer| timer.class() == TimerClass::Due) {
        tx.save(Exec { kept_until, ..ended });
        return Ok(());
    }
    execution(tx, ended, allowance).map(drop)
}

/// Says whether the execution is gone.
fn execution(tx: &mut Txn<'_>, mut execution: Exec, allowance: &mut Allowance) -> Ruling<bool> {
    let id = execution.id;
    let limit = match execution.likely_records() {
        _ if execution.trimming => DEEP,
        likely if likely < SHALLOW.into() => SHALLOW,
        likely => (likely + u64::from(SHALLOW)).min(DEEP.into()) as u32,
    };
    if limit > SHALLOW && !allowance.take(limit) {
        return Ok(false);
    }
    let freed = tx.each(submit::keys_of(&execution.spec), |tx, (_, key)| {
        if tx.get(&key)?.is_some_and(|record| record.owner == id) {
            tx.delete(key);
        }
        Ok(())
    });
    let emptied =
        !execution.may_have_records() || clear(tx, id.as_bytes(), RecordKind::Payload, RecordKind::Flow, limit)?;
    freed?;
    if emptied {
        tx.remove(execution);
    } else {
        execution.trimming = true;
        tx.save(execution);
    }
    Ok(emptied)
}

pub(crate) fn flow(tx: &mut Txn<'_>, mut flow: FlowRecord, allowance: &mut Allowance) -> Ruling<()> {
    if !allowance.take(flow.members.min(MEMBERS as u32) + 1) {
        return Ok(());
    }
    let id = flow.id;
    // Only a parent that was submitted outside any flow can have a key, and the flow made for it has its id.
    let parent = tx.stored(ExecutionId::from_bytes(*id.as_bytes()))?;
    if let Some(parent) = parent.filter(|parent| parent.member.as_ref().is_some_and(|member| member.flow == id))
        && let Some(until) = kept_until(tx, &parent)?.filter(|_| !flow.trimming)
    {
        tx.put_timed(keys::flow(id), &flow, Some(TimerClass::Due.at(until)));
        return Ok(());
    }
    flow.trimming = true;
    tx.delete(keys::listed_flow(flow.created_at, id));
    let found = tx.scan_raw(keys::members(id).range(None, MEMBERS as u32))?;
    let gone = tx.each(found.items, |tx, (key, value)| {
        let member = rmp_serde::from_slice::<ff_core::Member>(&value).ok();
        let gone = match member.map_or(Ok(None), |member| transition::load_or_set_aside(tx, member.id))? {
            Some(member) => execution(tx, member, allowance)?,
            None => true,
        };
        if gone {
            tx.delete_raw(RecordKey { owner: *id.as_bytes(), key });
        }
        Ok(gone)
    })?;
    let members_gone = found.next.is_none() && gone.into_iter().all(|gone| gone);
    if members_gone && clear(tx, id.as_bytes(), RecordKind::FlowName, RecordKind::FlowList, DEEP)? {
        tx.delete(keys::flow(id));
    } else {
        flow.changed_at = tx.now;
        tx.put_timed(keys::flow(id), &flow, flow.timer());
    }
    Ok(())
}
