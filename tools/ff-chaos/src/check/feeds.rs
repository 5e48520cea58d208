//! The log against the store, and each subscriber against the log.

use std::collections::{BTreeMap, BTreeSet};

use ff_core::{Cursor, Event, ExecutionId};

use super::index::{Index, begun_lease, is_ending};
use crate::history::Record;

pub(super) fn feeds(index: &Index<'_>, found: &mut Vec<String>) {
    for (id, stored) in &index.stored {
        let (events, state) = (|| index.events_of(*id).map(|(_, event)| event), stored.execution.state);
        let last_ending = events().rfind(|event| is_ending(event)).map(|event| event.state);
        if state.is_final() && last_ending != Some(state) {
            found.push(format!("{id} is {state}, and the log does not say so"));
        }
        let leases: Vec<_> = events().filter_map(|event| Some((begun_lease(event)?, event.attempt))).collect();
        let attempts: BTreeSet<_> = leases.iter().map(|(_, attempt)| *attempt).collect();
        let in_turn = leases.iter().zip(1..).all(|((epoch, _), expected)| *epoch == expected);
        if !in_turn || attempts != stored.attempts.iter().map(|attempt| attempt.index).collect() {
            found.push(format!("{id} has {} attempts, and the log has the leases {leases:?}", stored.attempts.len()));
        }
    }

    // Partitions may be merged in another order for each reader, so only each execution's events are compared.
    let mut readers = BTreeMap::<_, BTreeMap<ExecutionId, Vec<_>>>::new();
    for record in index.records {
        if let Record::Followed { reader, event, .. } = record {
            readers.entry(reader).or_default().entry(event.execution_id).or_default().push(without_cursor(event));
        }
    }
    for (reader, mut followed) in readers {
        for (id, events) in &index.events {
            let seen = followed.remove(id).unwrap_or_default();
            if !events.iter().map(|(_, event)| without_cursor(event)).eq(seen.iter().cloned()) {
                found.push(format!(
                    "{id}: the {} events that {reader} saw are not the log's {}",
                    seen.len(),
                    events.len()
                ));
            }
        }
        found.extend(followed.keys().map(|id| format!("{id}: {reader} saw events that the log does not have")));
    }
}

fn without_cursor(event: &Event) -> Event {
    let mut event = event.clone();
    event.cursor = Cursor::default();
    event
}
