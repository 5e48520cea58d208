//! How often executions end, and in what order.

use std::collections::{BTreeMap, HashMap};

use ff_core::{AttemptOutcome, State};

use super::index::{Index, begun_lease, is_ending};
use crate::history::Record;

pub(super) fn one_ending(index: &Index<'_>, found: &mut Vec<String>) {
    let mut replays = HashMap::<_, usize>::new();
    for record in index.records {
        if let Record::Replaying { id } = record {
            *replays.entry(*id).or_default() += 1;
        }
    }
    let replays_of = |id| replays.get(id).copied().unwrap_or(0);
    for (id, events) in &index.events {
        let (mut ended, mut reopened) = (false, 0);
        for (_, event) in events {
            if is_ending(event) && std::mem::replace(&mut ended, true) {
                found.push(format!("{id} ended twice in one run"));
            } else if !event.state.is_final() && std::mem::take(&mut ended) {
                reopened += 1;
            }
        }
        if reopened > replays_of(id) {
            found.push(format!("{id} was reopened without a replay"));
        }
    }
    for (id, stored) in &index.stored {
        let completed = stored.attempts.iter().filter(|attempt| attempt.outcome == Some(AttemptOutcome::Completed));
        if completed.count() > 1 + replays_of(id) {
            found.push(format!("{id} has more completed attempts than runs"));
        }
    }
    let mut accepted = BTreeMap::<_, usize>::new();
    for write in index.writes.iter().filter(|write| write.accepted && write.ends) {
        *accepted.entry(&write.id).or_default() += 1;
    }
    for (id, count) in accepted.into_iter().filter(|(id, count)| *count > 1 + replays_of(id)) {
        found.push(format!("{id}: the store accepted {count} endings"));
    }
}

pub(super) fn dependencies(index: &Index<'_>, found: &mut Vec<String>) {
    for (id, promise) in &index.promises {
        let Some((start, _)) = index.events_of(*id).find(|(_, event)| begun_lease(event).is_some()) else { continue };
        let endings = promise.upstream.iter().filter_map(|upstream| index.first_ending(*upstream));
        let met = endings.filter(|(place, state)| *place < start && *state == State::Completed).count();
        if met < promise.needed {
            found.push(format!("{id} started with {met} of the {} upstream members it needs", promise.needed));
        }
    }
    for (parent, children) in index.children() {
        let Some((end, State::Completed)) = index.first_ending(parent) else { continue };
        for child in children.iter().filter(|child| index.first_ending(**child).is_none_or(|(place, _)| place > end)) {
            found.push(format!("{parent} completed before its child {child} ended"));
        }
    }
}
