//! Updating the counts of quotas from how their executions have changed, whichever rule changed them.

use std::collections::BTreeMap;

use ff_core::{Hint, QuotaRef};

use super::{
    quota::{save_quota, save_tenant},
    recount::{Position, position},
};
use crate::{
    Ruling, Txn,
    record::{Exec, QuotaRecord, TenantRecord, keys},
};

/// What an execution adds to its quota's counts.
#[derive(Clone, Copy, Default, PartialEq, Eq)]
pub(super) struct QuotaUse {
    holds_slot: bool,
    /// Its route and rank, if it is ready.
    place: Option<(i64, i16)>,
}

impl QuotaUse {
    pub(super) fn of(execution: Option<&Exec>) -> Self {
        execution.map_or_else(Self::default, |execution| Self {
            holds_slot: execution.holds_slot(),
            place: execution.is_ready().then(|| (execution.spec.route, execution.rank())),
        })
    }

    /// Changes a tenant's counts for an execution that has moved from here to `after`.
    pub(super) fn shift(self, after: Self, active: &mut u64, waiting: &mut BTreeMap<(i64, i16), u64>) {
        self.shift_totals(after, active, &mut 0);
        if let Some(place) = self.place {
            let left = waiting.remove(&place).unwrap_or(0).saturating_sub(1);
            waiting.extend((left > 0).then_some((place, left)));
        }
        if let Some(place) = after.place {
            *waiting.entry(place).or_default() += 1;
        }
    }

    /// The same for a whole quota's.
    pub(super) fn shift_totals(self, after: Self, active: &mut u64, waiting: &mut u64) {
        *active = (*active + u64::from(after.holds_slot)).saturating_sub(self.holds_slot.into());
        *waiting = (*waiting + u64::from(after.place.is_some())).saturating_sub(self.place.is_some().into());
    }
}

type Move = (String, Position, QuotaUse, QuotaUse);

pub(crate) fn reconcile_quotas(tx: &mut Txn<'_>) -> Ruling<()> {
    let mut by_policy: BTreeMap<String, Vec<Move>> = BTreeMap::new();
    for (before, after) in tx.moves() {
        let Some(after) = after else { continue };
        let (was, now) = (QuotaUse::of(before), QuotaUse::of(Some(after)));
        let mut note = |quota: &Option<QuotaRef>, from: QuotaUse, to: QuotaUse| {
            if let Some(quota) = quota.as_ref().filter(|_| from != to) {
                by_policy.entry(quota.policy.clone()).or_default().push((
                    quota.key.clone().unwrap_or_default(),
                    position(after),
                    from,
                    to,
                ));
            }
        };
        // A submission that joins a debounced burst may move it to another quota or tenant.
        match before.filter(|before| before.spec.quota != after.spec.quota) {
            Some(before) => {
                note(&before.spec.quota, was, QuotaUse::default());
                note(&after.spec.quota, QuotaUse::default(), now);
            }
            None => note(&after.spec.quota, was, now),
        }
    }
    tx.each(by_policy, |tx, (policy, moves)| match tx.get(&keys::quotas().at(policy))? {
        Some(quota) => apply(tx, quota, &moves),
        None => Ok(()),
    })
    .map(drop)
}

fn apply(tx: &mut Txn<'_>, mut quota: QuotaRecord, moves: &[Move]) -> Ruling<()> {
    let (policy, now) = (quota.policy.clone(), tx.now);
    let mut tenants: BTreeMap<&str, _> = moves.iter().map(|(key, ..)| (key.as_str(), None)).collect();
    tx.each(&mut tenants, |tx, (key, entry)| {
        *entry = tx.peek(&keys::tenants(&policy.name).at(key))?.map(|tenant| (tenant.places(), tenant));
        Ok(())
    })?;
    let had_room = quota.room(now) > 0;
    for (key, at, before, after) in moves {
        let Some(entry) = tenants.get_mut(key.as_str()) else { continue };
        let (_, tenant) = entry.get_or_insert_with(|| (Default::default(), TenantRecord::new(&mut quota, key)));
        before.shift(*after, &mut tenant.load.active, &mut tenant.waiting);
        before.shift_totals(*after, &mut quota.load.active, &mut quota.waiting);
        if let Some(recount) = &mut quota.recount {
            recount.note(tenant, *at, *before, *after);
        }
        if after.holds_slot && !before.holds_slot {
            tenant.turn = quota.next_turn();
            if policy.per_key { &mut tenant.load } else { &mut quota.load }.admit(&policy, now);
        }
    }
    for (before, tenant) in tenants.into_values().flatten() {
        save_tenant(tx, &quota, tenant, &before);
    }
    if !had_room && quota.room(now) > 0 && quota.waiting > 0 {
        tx.hint(Hint::AnyWork);
    }
    save_quota(tx, quota);
    Ok(())
}
