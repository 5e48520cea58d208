//! Counting a quota's executions afresh, after damage to the quota, a tenant or an execution.
//!
//! A recount goes a page at a time while work goes on. It adds what it finds to a tally beside each tenant's counts.
//! An execution that moves after the recount has passed it changes the tally too, and one that it has not reached is
//! counted as it is found. So the tallies are exact in the end, and then replace the counts.

use std::collections::{BTreeMap, BTreeSet};

use bytes::Bytes;
use ff_core::{ExecutionId, QuotaPolicy, State};

use super::{
    quota::{save_quota, save_tenant, tend_quota},
    slots::QuotaUse,
};
use crate::{
    Ruling, Txn,
    record::{
        Exec, Load, QuotaRecord, Recount, RecountStage, Tally, TenantRecord,
        keys::{self, Key, RecordKind},
    },
    storage::{Listing, RecordKey, Scan, Search},
};

const TENANTS_AT_ONCE: usize = 500;
const EXECUTIONS_AT_ONCE: u32 = 1_000;
/// A count that leaves no room under any limit.
const FULL: u32 = u32::MAX;

/// Where an execution comes in a listing.
pub(super) type Position = (i64, ExecutionId);

pub(super) fn position(execution: &Exec) -> Position {
    (execution.spec.created_at.as_millis(), execution.id)
}

impl Recount {
    /// Applies an execution's change to the tallies, if the recount has already counted that execution.
    pub(super) fn note(&mut self, tenant: &mut TenantRecord, at: Position, before: QuotaUse, after: QuotaUse) {
        let is_tallied = match &self.stage {
            RecountStage::Clearing(_) => false,
            RecountStage::Counting(last) => at <= *last,
            RecountStage::Applying(last) => last.as_ref().is_none_or(|last| tenant.key.as_bytes() > &last[..]),
        };
        if is_tallied {
            let tally = tenant.tally.get_or_insert_default();
            before.shift(after, &mut tally.active, &mut tally.waiting);
            before.shift_totals(after, &mut self.active, &mut self.waiting);
        }
    }
}

/// Saves a quota in place of a damaged one, as full until it is recounted. Returns the words for its report.
pub(crate) fn rebuild_quota(tx: &mut Txn<'_>, name: &str) -> Ruling<String> {
    let (policy, text) = match tx.peek(&keys::quota_policies().at(name))? {
        Some(policy) => (policy, format!("quota {name:?}, rebuilt")),
        None => {
            let text = format!("quota {name:?}; its work is held until it is put again");
            (QuotaPolicy::new(name).max_concurrent(0), text)
        }
    };
    let admitted = Vec::from_iter(policy.rate.filter(|_| !policy.per_key).map(|rate| (tx.now, rate.limit)));
    let load = Load { active: policy.max_concurrent.unwrap_or(0).into(), admitted };
    // The last turn number is lost, and two tenants with the same number would overwrite each other's place in line. So
    // continue from a number far above any that was used.
    let turns = tx.now.as_millis().unsigned_abs() << 16;
    save_quota(tx, QuotaRecord { policy, load, waiting: 0, turns, sweep: Some(Bytes::new()), recount: None });
    Ok(text)
}

/// The same for a tenant, whose record's owner is the hash of its quota's name.
pub(crate) fn rebuild_tenant(tx: &mut Txn<'_>, owner: [u8; 16], key: &str) -> Ruling<String> {
    let Some(policy) = quota_names(tx)?.into_iter().find(|name| keys::tenants(name).raw.owner == owner) else {
        return Ok(format!("the tenant {key:?} of a quota that is gone"));
    };
    let text = format!("the tenant {key:?} of quota {policy:?}, rebuilt");
    let tenant = TenantRecord {
        policy,
        key: key.to_owned(),
        load: Load { active: FULL.into(), admitted: vec![(tx.now, FULL)] },
        waiting: BTreeMap::new(),
        turn: 0,
        in_line: false,
        // A recount that is under way has lost its tally too, and must leave the tenant full.
        tally: Some(Tally { active: FULL.into(), waiting: BTreeMap::new() }),
    };
    tx.put(keys::tenants(&tenant.policy).at(key), &tenant);
    Ok(text)
}

fn quota_names(tx: &mut Txn<'_>) -> Ruling<Vec<String>> {
    let found = tx.scan_raw(Scan { keys_only: true, ..keys::quotas().range(None, u32::MAX) })?;
    Ok(found.items.into_iter().map(|(key, _)| String::from_utf8_lossy(&key[1..]).into_owned()).collect())
}

/// Starts every quota's recount from the beginning, since a damaged execution does not say which quota it had.
pub(crate) fn start_recounts(tx: &mut Txn<'_>) -> Ruling<()> {
    let names = quota_names(tx)?;
    let started = tx.each(names, |tx, name| {
        if let Some(quota) = tx.get(&keys::quotas().at(name))? {
            let recount = Recount { stage: RecountStage::Clearing(None), active: 0, waiting: 0 };
            save_quota(tx, QuotaRecord { recount: Some(recount), ..quota });
        }
        Ok(())
    });
    started.map(drop)
}

/// Locks the quotas among these records, and returns those that are being recounted.
pub(crate) fn due_recounts(tx: &mut Txn<'_>, records: &[RecordKey]) -> Ruling<Vec<QuotaRecord>> {
    let is_quota = |key: &&RecordKey| RecordKind::Quota.matches(key);
    let quotas = tx.each(records.iter().filter(is_quota), |tx, key| tx.get(&Key::<QuotaRecord>::typed(key.clone())))?;
    Ok(quotas.into_iter().flatten().filter(|quota| quota.recount.is_some()).collect())
}

/// Takes the recounts of these quotas one page further.
///
/// It needs a transaction of its own: it loads executions without locking them, so nothing beside it may write one.
pub(crate) fn recount(tx: &mut Txn<'_>, quotas: Vec<QuotaRecord>) -> Ruling<()> {
    let advanced = tx.each(quotas, |tx, mut quota| {
        let Some(mut recount) = quota.recount.take() else { return Ok(()) };
        let next = match recount.stage.clone() {
            RecountStage::Clearing(last) => {
                let [start, _] = Listing::bounds(None, None);
                let last = each_tenant(tx, &mut quota, last, |quota, tenant| {
                    (quota.turns, tenant.tally) = (quota.turns.max(tenant.turn), None);
                })?;
                Some(last.map_or(RecountStage::Counting(start), |last| RecountStage::Clearing(Some(last))))
            }
            RecountStage::Counting(last) => Some(count(tx, &mut quota, &mut recount, last)?),
            RecountStage::Applying(last) => {
                let last = each_tenant(tx, &mut quota, last, |quota, tenant| {
                    let Tally { active, waiting } = tenant.tally.take().unwrap_or_default();
                    // A new turn makes it write its places in line again.
                    (tenant.load.active, tenant.waiting, tenant.turn) = (active, waiting, quota.next_turn());
                })?;
                last.map(|last| RecountStage::Applying(Some(last)))
            }
        };
        quota.recount = next.map(|stage| Recount { stage, ..recount });
        tend_quota(tx, quota)
    });
    advanced.map(drop)
}

/// Changes a page of tenants, and returns the key to go on after if more may follow.
fn each_tenant(
    tx: &mut Txn<'_>,
    quota: &mut QuotaRecord,
    last: Option<Bytes>,
    change: impl Fn(&mut QuotaRecord, &mut TenantRecord),
) -> Ruling<Option<Bytes>> {
    let found = tx.scan(&keys::tenants(&quota.policy.name), last.as_deref(), TENANTS_AT_ONCE)?;
    for mut tenant in found.items {
        let before = tenant.places();
        change(quota, &mut tenant);
        save_tenant(tx, quota, tenant, &before);
    }
    Ok(found.next.map(Bytes::from))
}

/// Tallies a page of the executions that can hold a slot or wait for one, and returns the next stage.
fn count(tx: &mut Txn<'_>, quota: &mut QuotaRecord, recount: &mut Recount, after: Position) -> Ruling<RecountStage> {
    let [_, before] = Listing::bounds(None, None);
    let all =
        Listing { lane: None, kind: None, state: None, after, before, newest_first: false, limit: EXECUTIONS_AT_ONCE };
    let pages = tx.each([State::Waiting, State::Active], |tx, state| {
        tx.search(Search::Listed(Listing { state: Some(state), ..all.clone() }))
    })?;
    // If one state's page is full, that state has unread executions after its end. So the recount advances only to the
    // earliest such end.
    let ends = pages.iter().filter_map(|page| tx.loaded(*page.get(EXECUTIONS_AT_ONCE as usize - 1)?));
    let last = ends.map(position).min().unwrap_or(before);
    recount.stage = RecountStage::Counting(last);

    let mut by_tenant: BTreeMap<&str, Vec<&Exec>> = BTreeMap::new();
    for execution in BTreeSet::from_iter(pages.concat()).into_iter().filter_map(|id| tx.loaded(id)) {
        if let Some(named) = execution.spec.quota.as_ref().filter(|named| named.policy == quota.policy.name) {
            by_tenant.entry(named.key.as_deref().unwrap_or("")).or_default().push(execution);
        }
    }
    tx.each(by_tenant, |tx, (key, executions)| {
        let stored = tx.peek(&keys::tenants(&quota.policy.name).at(key))?;
        let mut tenant = stored.unwrap_or_else(|| TenantRecord::new(quota, key));
        let places = tenant.places();
        for execution in executions {
            recount.note(&mut tenant, position(execution), QuotaUse::default(), QuotaUse::of(Some(execution)));
        }
        save_tenant(tx, quota, tenant, &places);
        Ok(())
    })?;
    if last < before {
        return Ok(RecountStage::Counting(last));
    }
    (quota.load.active, quota.waiting) = (recount.active, recount.waiting);
    Ok(RecountStage::Applying(None))
}
