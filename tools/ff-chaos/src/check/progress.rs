//! The state of the store once the faults have stopped and the work has drained.

use std::collections::BTreeMap;

use ff_core::State;

use super::index::Index;
use crate::history::Record;

pub(super) fn progress(index: &Index<'_>, found: &mut Vec<String>) {
    let mut counts = BTreeMap::<_, BTreeMap<State, u64>>::new();
    for (id, stored) in &index.stored {
        let (execution, promise) = (&stored.execution, index.promises.get(id));
        *counts.entry(&execution.lane).or_default().entry(execution.state).or_default() += 1;
        let endings = promise.map_or(&[State::Completed][..], |promise| &promise.endings);
        let value = stored.answer.map(|answer| answer.value);
        if !endings.contains(&execution.state) {
            let (kind, state, why) = (&execution.kind, execution.state, (execution.reason, &execution.error));
            found.push(format!("{id} ({kind}) is {state} {why:?} and should be one of {endings:?}"));
        } else if let Some(promise) = promise.filter(|_| execution.state == State::Completed)
            && value != Some(promise.value)
        {
            found.push(format!("{id} answered {value:?} and should have answered {}", promise.value));
        }
    }
    if index.promises.is_empty() {
        found.push("no submission was acknowledged".into());
    }
    found.extend(index.records.iter().filter_map(|record| match record {
        Record::GaveUp { who, why } => Some(format!("{who} gave up: {why}")),
        Record::Flow(flow) if flow.ended_at.is_none() || flow.counts.unfinished > 0 => {
            Some(format!("flow {} has not ended", flow.id))
        }
        Record::Quota(quota) if (quota.active, quota.waiting) != (0, 0) => {
            Some(format!("{} still counts {} active and {} waiting", quota.policy.name, quota.active, quota.waiting))
        }
        Record::Budget(status) if !status.reserved.is_empty() => {
            Some(format!("{} still has {:?} reserved", status.budget.name, status.reserved))
        }
        Record::Lane(lane) if Some(&lane.counts) != counts.get(&lane.name) => {
            Some(format!("lane {} counts {:?} and holds {:?}", lane.name, lane.counts, counts.get(&lane.name)))
        }
        _ => None,
    }));
}
