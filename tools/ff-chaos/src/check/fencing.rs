//! One lease at a time, and no write under any other.

use std::collections::HashMap;

use ff_core::{EventKind, ExecutionId, LeaseChange, Timestamp};

use super::index::{Index, begun_lease, ends_lease};
use crate::history::{LEASE_MS, Record};

/// For each lease, by execution and epoch, a time in microseconds by which it was surely over.
#[derive(Default)]
struct Deaths(HashMap<(ExecutionId, u64), u64>);

impl Deaths {
    fn by(&mut self, id: ExecutionId, epoch: u64, time_us: u64) {
        self.0.entry((id, epoch)).and_modify(|known| *known = time_us.min(*known)).or_insert(time_us);
    }
}

pub(super) fn fencing(index: &Index<'_>, found: &mut Vec<String>) {
    let mut deaths = Deaths::default();
    for id in index.events.keys() {
        for (epoch, expiry) in leases_in_turn(index, *id, found) {
            deaths.by(*id, epoch, expiry.as_millis().unsigned_abs() * 1_000);
        }
    }
    // A store may read its clock before it commits, so an early end counts from when somebody had heard of it.
    let mut held = HashMap::new();
    for record in index.records {
        match record {
            Record::Wrote(write) if write.accepted && write.ends => deaths.by(write.id, write.epoch, write.answered_us),
            Record::Followed { reader, seen_us, event } => match (begun_lease(event), (reader, event.execution_id)) {
                (Some(epoch), key) => drop(held.insert(key, epoch)),
                (None, key) if ends_lease(event) => {
                    held.remove(&key).into_iter().for_each(|epoch| deaths.by(key.1, epoch, *seen_us));
                }
                _ => {}
            },
            _ => {}
        }
    }
    for write in index.writes.iter().filter(|write| write.accepted) {
        if deaths.0.get(&(write.id, write.epoch)).is_some_and(|death| write.sent_us > *death) {
            found.push(format!("{}: {} was accepted after lease {} was over", write.id, write.operation, write.epoch));
        }
    }
    for (id, stored) in &index.stored {
        if stored
            .answer
            .is_some_and(|answer| Some(answer.mark.attempt) != stored.attempts.last().map(|last| last.index))
        {
            found.push(format!("{id}: its result is not from its last attempt"));
        }
        for (stream, attempt) in stored.streams.iter().zip(0..) {
            if stream.iter().any(|frame| frame.mark.attempt != attempt) {
                found.push(format!("{id}: the stream of attempt {attempt} has another attempt's frame"));
            }
        }
    }
}

/// Follows an execution's leases through the log, and returns each one's last expiry.
fn leases_in_turn(index: &Index<'_>, id: ExecutionId, found: &mut Vec<String>) -> HashMap<u64, Timestamp> {
    let (mut expiries, mut held) = (HashMap::new(), None);
    for (_, event) in index.events_of(id) {
        if let EventKind::Lease { change, epoch, .. } = event.kind {
            let has_run_out = expiries.get(&epoch).is_some_and(|expiry| event.at >= *expiry);
            let wrong = match change {
                LeaseChange::Acquired | LeaseChange::Reclaimed => held.replace(epoch).map(|_| "while another was held"),
                _ if held != Some(epoch) => Some("while it was not held"),
                LeaseChange::Renewed if has_run_out => Some("after it had run out"),
                LeaseChange::Expired if !has_run_out => Some("before its time"),
                _ => None,
            };
            found.extend(wrong.map(|when| format!("{id}: lease {epoch} was {change} {when}")));
            if change == LeaseChange::Renewed || begun_lease(event).is_some() {
                expiries.insert(epoch, event.at.plus_ms(LEASE_MS));
            }
        }
        held = held.filter(|_| !ends_lease(event));
    }
    expiries
}
