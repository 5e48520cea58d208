//! Quotas and their tenants. A tenant is one key of a quota. Tenants with ready work take turns, and the line is the
//! index that orders them. A throttled tenant leaves the line, so claims never spend time on it.
//!
//! The lock on a quota's record also protects its tenants, so take it before reading them.

use std::collections::{BTreeMap, BTreeSet};

use bytes::Bytes;
use ff_core::{Hint, Page, PageRequest, QuotaPolicy, QuotaStatus, Timestamp};

use crate::{
    Ruling, Txn,
    record::{Load, QuotaRecord, Spec, TenantRecord, TurnRecord, keys},
    storage::TimerClass,
};

const TENANTS_PER_SWEEP: usize = 500;

impl QuotaRecord {
    /// How many more may start, over all keys.
    pub(super) fn room(&self, now: Timestamp) -> u64 {
        if self.policy.per_key { u64::MAX } else { self.load.room(&self.policy, now) }
    }

    /// How many more of one key may start.
    pub(super) fn room_of(&self, tenant: &TenantRecord, now: Timestamp) -> u64 {
        if self.policy.per_key { tenant.load.room(&self.policy, now) } else { u64::MAX }
    }

    pub(super) fn next_turn(&mut self) -> u64 {
        self.turns += 1;
        self.turns
    }
}

impl TenantRecord {
    /// A newcomer, who goes to the back of the line.
    pub(super) fn new(quota: &mut QuotaRecord, key: &str) -> Self {
        let (policy, key, turn) = (quota.policy.name.clone(), key.to_owned(), quota.next_turn());
        Self { policy, key, load: Load::default(), waiting: BTreeMap::new(), turn, in_line: true, tally: None }
    }

    /// Its places in line, as route, rank and turn.
    pub(super) fn places(&self) -> BTreeSet<(i64, i16, u64)> {
        self.waiting.keys().filter(|_| self.in_line).map(|(route, rank)| (*route, *rank, self.turn)).collect()
    }
}

pub(super) fn save_quota(tx: &mut Txn<'_>, mut quota: QuotaRecord) {
    quota.load.forget_old(&quota.policy, tx.now);
    let frees_at = quota.load.frees_at(&quota.policy, tx.now).filter(|_| !quota.policy.per_key && quota.waiting > 0);
    let has_work = quota.sweep.is_some() || quota.recount.is_some();
    let timer = has_work.then_some(tx.now).or(frees_at).map(|time| TimerClass::Due.at(time));
    tx.put_timed(keys::quotas().at(&quota.policy.name), &quota, timer);
}

/// Saves a tenant that stood in line at `before`, and moves it into, along or out of the line.
pub(super) fn save_tenant(
    tx: &mut Txn<'_>,
    quota: &QuotaRecord,
    mut tenant: TenantRecord,
    before: &BTreeSet<(i64, i16, u64)>,
) {
    let policy = &quota.policy;
    tenant.load.forget_old(policy, tx.now);
    let was_in_line = tenant.in_line;
    tenant.in_line = quota.room_of(&tenant, tx.now) > 0;
    if tenant.in_line && !was_in_line && !tenant.waiting.is_empty() {
        tx.hint(Hint::AnyWork);
    }
    let after = tenant.places();
    let place = |(route, rank, turn): (i64, i16, u64)| keys::turns(route).at(rank.to_be_bytes()).at(turn.to_be_bytes());
    before.difference(&after).for_each(|left| tx.delete(place(*left)));
    for &(route, rank, turn) in after.difference(before) {
        tx.put(place((route, rank, turn)), &TurnRecord { rank, turn, tenant: tenant.key.clone() });
    }
    let key = keys::tenants(&policy.name).at(&tenant.key);
    let idle = tenant.load.active == 0 && tenant.waiting.is_empty() && tenant.tally.is_none();
    let look_again = if idle { tenant.load.empties_at(policy) } else { tenant.load.frees_at(policy, tx.now) };
    if idle && look_again.is_none() {
        tx.delete(key);
    } else {
        tx.put_timed(key, &tenant, look_again.map(|time| TimerClass::Due.at(time)));
    }
}

/// Creates or changes a checked quota.
pub fn create_quota_policy(tx: &mut Txn<'_>, policy: &QuotaPolicy) -> Ruling<()> {
    let stored = tx.get(&keys::quotas().at(&policy.name))?;
    tx.put(keys::quota_policies().at(&policy.name), policy);
    let quota = match stored {
        Some(quota) if quota.policy == *policy => return Ok(()),
        Some(quota) => QuotaRecord { policy: policy.clone(), sweep: Some(Bytes::new()), ..quota },
        None => QuotaRecord {
            policy: policy.clone(),
            load: Load::default(),
            waiting: 0,
            turns: 0,
            sweep: None,
            recount: None,
        },
    };
    tend_quota(tx, quota)
}

/// Acts on a quota's timer: applies a changed policy to some more tenants, and wakes workers since its rate may have
/// room again.
pub(crate) fn tend_quota(tx: &mut Txn<'_>, mut quota: QuotaRecord) -> Ruling<()> {
    if let Some(after) = quota.sweep.take() {
        let after = Some(&after[..]).filter(|after| !after.is_empty());
        let found = tx.scan(&keys::tenants(&quota.policy.name), after, TENANTS_PER_SWEEP)?;
        quota.sweep = found.next.map(Bytes::from);
        for tenant in found.items {
            let before = tenant.places();
            save_tenant(tx, &quota, tenant, &before);
        }
    }
    if quota.waiting > 0 {
        tx.hint(Hint::AnyWork);
    }
    save_quota(tx, quota);
    Ok(())
}

/// Acts on a tenant's timer: puts it back in line if its rate has room again, or deletes it if it is idle.
pub(crate) fn tend_tenant(tx: &mut Txn<'_>, tenant: TenantRecord) -> Ruling<()> {
    match tx.get(&keys::quotas().at(&tenant.policy))? {
        Some(quota) => {
            let before = tenant.places();
            save_tenant(tx, &quota, tenant, &before);
        }
        None => tx.put(keys::tenants(&tenant.policy).at(&tenant.key), &tenant),
    }
    Ok(())
}

/// Sets what counts against the rate of a quota, or of one of its keys, before any of its work is imported.
pub(crate) fn restore_rate_log(
    tx: &mut Txn<'_>,
    policy: &str,
    key: Option<&str>,
    admitted: &[(Timestamp, u32)],
) -> Ruling<()> {
    let mut quota = tx.get(&keys::quotas().at(policy))?.ok_or_else(|| QuotaPolicy::unknown(policy))?;
    match key {
        Some(key) => {
            let mut tenant = TenantRecord::new(&mut quota, key);
            tenant.load.admitted = admitted.to_vec();
            save_tenant(tx, &quota, tenant, &BTreeSet::new());
        }
        None => quota.load.admitted = admitted.to_vec(),
    }
    save_quota(tx, quota);
    Ok(())
}

/// Whether an execution's quota has no room for it. One whose quota is missing is held.
pub(crate) fn is_throttled(tx: &mut Txn<'_>, spec: &Spec) -> Ruling<bool> {
    let Some(named) = &spec.quota else { return Ok(false) };
    let Some(quota) = tx.get(&keys::quotas().at(&named.policy))? else { return Ok(true) };
    let tenant = tx.peek(&keys::tenants(&named.policy).at(named.key.as_deref().unwrap_or("")))?;
    let load = if quota.policy.per_key { tenant.map(|tenant| tenant.load).unwrap_or_default() } else { quota.load };
    Ok(load.room(&quota.policy, tx.now) == 0)
}

fn status(quota: QuotaRecord) -> QuotaStatus {
    QuotaStatus::new(quota.policy, quota.load.active, quota.waiting)
}

/// A quota and its use.
pub fn get_quota_status(tx: &mut Txn<'_>, name: &str) -> Ruling<Option<QuotaStatus>> {
    Ok(tx.peek(&keys::quotas().at(name))?.map(status))
}

/// Quotas by name.
pub fn list_quotas(tx: &mut Txn<'_>, request: &PageRequest) -> Ruling<Page<QuotaStatus>> {
    Ok(tx.page(&keys::quotas(), request, |quota| quota.policy.name.clone().into_bytes())?.map(status))
}
