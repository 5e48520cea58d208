//! A history sorted by execution.

use std::collections::{BTreeMap, BTreeSet};

use ff_core::{Event, EventKind, ExecutionId, LeaseChange, State};

use crate::history::{DIMENSION, FencedWrite, Promise, Record, Stored};

#[derive(Default)]
pub(super) struct Index<'a> {
    pub records: &'a [Record],
    pub promises: BTreeMap<ExecutionId, &'a Promise>,
    pub stored: BTreeMap<ExecutionId, &'a Stored>,
    /// Each execution's events, with their places in the log.
    pub events: BTreeMap<ExecutionId, Vec<(usize, &'a Event)>>,
    pub writes: Vec<&'a FencedWrite>,
}

/// A budget's usage, beside the executions that may have charged it and those that surely did.
pub(super) struct Ledger<'a> {
    pub budget: &'a str,
    pub used: u64,
    pub sent: u64,
    pub acknowledged: u64,
}

impl<'a> Index<'a> {
    pub fn of(records: &'a [Record]) -> Self {
        let mut index = Self { records, ..Self::default() };
        for (place, record) in records.iter().enumerate() {
            match record {
                Record::Submitted(promise) => drop(index.promises.insert(promise.id, promise)),
                Record::Stored(stored) => drop(index.stored.insert(stored.execution.id, stored)),
                Record::Logged(event) => index.events.entry(event.execution_id).or_default().push((place, event)),
                Record::Wrote(write) => index.writes.push(write),
                _ => {}
            }
        }
        index
    }

    pub fn events_of(&self, id: ExecutionId) -> impl DoubleEndedIterator<Item = (usize, &'a Event)> {
        self.events.get(&id).into_iter().flatten().copied()
    }

    /// The place in the log where `id` first ended, and how.
    pub fn first_ending(&self, id: ExecutionId) -> Option<(usize, State)> {
        self.events_of(id).find(|(_, event)| is_ending(event)).map(|(place, event)| (place, event.state))
    }

    pub fn children(&self) -> BTreeMap<ExecutionId, Vec<ExecutionId>> {
        let mut children = BTreeMap::<_, Vec<_>>::new();
        for (id, stored) in &self.stored {
            stored.execution.parent_id.into_iter().for_each(|parent| children.entry(parent).or_default().push(*id));
        }
        children
    }

    pub fn ledgers(&self) -> Vec<Ledger<'a>> {
        let (mut used, mut charges) = (BTreeMap::new(), BTreeMap::<_, [BTreeSet<_>; 2]>::new());
        for record in self.records {
            match record {
                Record::Budget(status) => {
                    used.insert(status.budget.name.as_str(), status.usage.get(DIMENSION).copied().unwrap_or(0));
                    charges.entry(status.budget.name.as_str()).or_default();
                }
                Record::Charge { id, budget, acknowledged } => {
                    charges.entry(budget).or_default()[usize::from(*acknowledged)].insert(id);
                }
                _ => {}
            }
        }
        let ledger = |(budget, [sent, acknowledged]): (&'a str, [BTreeSet<_>; 2])| Ledger {
            budget,
            used: used.get(budget).copied().unwrap_or(0),
            sent: sent.len() as u64,
            acknowledged: acknowledged.len() as u64,
        };
        charges.into_iter().map(ledger).collect()
    }
}

pub(super) fn is_ending(event: &Event) -> bool {
    event.kind == EventKind::Completion
}

/// The epoch of the lease that this event begins.
pub(super) fn begun_lease(event: &Event) -> Option<u64> {
    match event.kind {
        EventKind::Lease { change: LeaseChange::Acquired | LeaseChange::Reclaimed, epoch, .. } => Some(epoch),
        _ => None,
    }
}

/// Whether no lease outlasts this event.
pub(super) fn ends_lease(event: &Event) -> bool {
    event.state != State::Active
        || matches!(event.kind, EventKind::Lease { change: LeaseChange::Expired | LeaseChange::Revoked, .. })
}
