//! Removing finished executions and flows, with all that hangs on them, a bounded part at a time.

use crate::{
    Ruling, Txn,
    record::{
        Exec, FlowRecord,
        keys::{self, Shelf},
    },
    storage::{RecordKey, Scan},
    submit, transition,
};

/// Records deleted for an execution outside the allowance. One with more waits its turn, for up to `DEEP` at a time.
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

/// Deletes some of an owner's records on the shelves from `first` up to `end`, and says whether all are gone.
fn clear(tx: &mut Txn<'_>, owner: &[u8; 16], first: Shelf, end: Shelf, limit: u32) -> Ruling<bool> {
    let (from, to) = (vec![first as u8], vec![end as u8]);
    let found = tx.scan_raw(Scan { owner: *owner, from, to, limit, reverse: false, keys_only: true })?;
    found.items.into_iter().for_each(|(key, _)| tx.delete_raw(RecordKey { owner: *owner, key }));
    Ok(found.next.is_none())
}

/// Says whether the execution is gone.
pub(crate) fn execution(tx: &mut Txn<'_>, mut execution: Exec, allowance: &mut Allowance) -> Ruling<bool> {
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
    let emptied = !execution.may_have_records() || clear(tx, id.as_bytes(), Shelf::Payload, Shelf::Flow, limit)?;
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
    flow.trimming = true;
    tx.delete(keys::listed_flow(flow.created_at, id));
    let found = tx.scan_raw(keys::members(id).range(None, MEMBERS as u32))?;
    let gone = tx.each(found.items, |tx, (key, value)| {
        let member = rmp_serde::from_slice::<ff_core::Member>(&value).ok();
        let gone = match member.map_or(Ok(None), |member| transition::bystander(tx, member.id))? {
            Some(member) => execution(tx, member, allowance)?,
            None => true,
        };
        if gone {
            tx.delete_raw(RecordKey { owner: *id.as_bytes(), key });
        }
        Ok(gone)
    })?;
    let members_gone = found.next.is_none() && gone.into_iter().all(|gone| gone);
    if members_gone && clear(tx, id.as_bytes(), Shelf::FlowName, Shelf::FlowList, DEEP)? {
        tx.delete(keys::flow(id));
    } else {
        flow.changed_at = tx.now;
        tx.put_timed(keys::flow(id), &flow, flow.timer());
    }
    Ok(())
}
