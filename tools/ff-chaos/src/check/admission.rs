//! Caps, rates, hard limits and ticks.

use std::collections::BTreeMap;

use ff_core::{QuotaPolicy, Timestamp};

use super::index::{Index, begun_lease, ends_lease};
use crate::history::{DIMENSION, Record};

/// A place in the log and a time. Partitions have no common order, and transactions may read the clock out of turn.
type Moment = (usize, Timestamp);

struct Slot {
    taken: Moment,
    freed: Moment,
}

pub(super) fn quotas(index: &Index<'_>, found: &mut Vec<String>) {
    for record in index.records {
        let Record::Quota(status) = record else { continue };
        let policy = &status.policy;
        for (key, slots) in slots_by_key(index, policy) {
            let most = slots.iter().map(|slot| held_at(&slots, slot.taken)).max().unwrap_or(0);
            if policy.max_concurrent.is_some_and(|cap| most > cap as usize) {
                found.push(format!("{} had {most} leases at once for the key {key:?}", policy.name));
            }
            let Some(rate) = policy.rate else { continue };
            let mut times: Vec<_> = slots.iter().map(|slot| slot.taken.1).collect();
            times.sort_unstable();
            let limit = rate.limit as usize;
            for run in times.windows(limit + 1).filter(|run| run[limit].ms_since(run[0]) < rate.window_ms) {
                found.push(format!("{} gave out {} leases from {} to {}", policy.name, run.len(), run[0], run[limit]));
            }
        }
    }
}

/// The slots that both the log's order and the clock show as held.
fn held_at(slots: &[Slot], (place, time): Moment) -> usize {
    let holds = |slot: &&Slot| {
        let (taken, freed) = (slot.taken, slot.freed);
        taken.0 == place || ((taken.0..freed.0).contains(&place) && (taken.1..freed.1).contains(&time))
    };
    slots.iter().filter(holds).count()
}

fn slots_by_key<'a>(index: &Index<'a>, policy: &QuotaPolicy) -> BTreeMap<Option<&'a str>, Vec<Slot>> {
    let mut keys = BTreeMap::<_, Vec<_>>::new();
    for (id, stored) in &index.stored {
        let Some(quota) = stored.execution.quota.as_ref().filter(|quota| quota.policy == policy.name) else { continue };
        let slots = keys.entry(quota.key.as_deref().filter(|_| policy.per_key)).or_default();
        for (place, start) in index.events_of(*id).filter(|(_, event)| begun_lease(event).is_some()) {
            let end = index.events_of(*id).find(|(later, event)| *later > place && ends_lease(event));
            let freed = end.map_or((usize::MAX, Timestamp::MAX), |(place, end)| (place, end.at));
            slots.push(Slot { taken: (place, start.at), freed });
        }
    }
    keys
}

/// Whatever spends a limited budget reserves first, and settles only under its lease.
pub(super) fn budgets(index: &Index<'_>, found: &mut Vec<String>) {
    for record in index.records {
        if let Record::Budget(status) = record
            && let Some(hard) = status.budget.limits.get(DIMENSION).and_then(|limit| limit.hard)
            && let Some(used) = status.usage.get(DIMENSION).filter(|used| **used > hard)
        {
            found.push(format!("{} has used {used}, past its hard limit of {hard}", status.budget.name));
        }
    }
}

pub(super) fn ticks(index: &Index<'_>, found: &mut Vec<String>) {
    let mut fired = BTreeMap::<_, usize>::new();
    for tick in index.stored.values().filter_map(|stored| stored.execution.tags.get("tick")) {
        *fired.entry(tick.clone()).or_default() += 1;
    }
    for record in index.records {
        let Record::Scheduled { first, every_ms, until } = record else { continue };
        for tick in (0..).map(|count| first.plus_ms(count * every_ms)) {
            match fired.remove(&tick.to_string()).unwrap_or(0) {
                0 if tick > *until => break,
                1 => {}
                count => found.push(format!("the tick at {tick} fired {count} times")),
            }
        }
    }
    found.extend(fired.keys().map(|tick| format!("a tick fired at {tick}, out of turn")));
}
