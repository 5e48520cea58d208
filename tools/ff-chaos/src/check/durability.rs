//! What was acknowledged is in the store, and is there once.

use std::collections::HashMap;

use super::index::Index;
use crate::history::{Mark, Record};

pub(super) fn nothing_lost(index: &Index<'_>, found: &mut Vec<String>) {
    for id in index.promises.keys().filter(|id| !index.stored.contains_key(id)) {
        found.push(format!("{id} was acknowledged and is not in the store"));
    }
    for record in index.records {
        match record {
            Record::StepStored { id, step, mark } if stored_step(index, id, step) != Some(*mark) => {
                found.push(format!("{id}: step {step:?} was acknowledged as {mark:?} and is not stored as that"));
            }
            Record::FrameStored { id, frame }
                if !index.stored.get(id).is_some_and(|stored| stored.streams.concat().contains(frame)) =>
            {
                found.push(format!("{id}: {frame:?} was acknowledged and is not stored"));
            }
            _ => {}
        }
    }
    for write in index.writes.iter().filter(|write| write.accepted && write.ends) {
        let answer = index.stored.get(&write.id).and_then(|stored| stored.answer);
        if answer.is_none() {
            found.push(format!(
                "{}: its ending under lease {} was acknowledged and left no result",
                write.id, write.epoch
            ));
        }
    }
    for ledger in index.ledgers().iter().filter(|ledger| ledger.used < ledger.acknowledged) {
        found.push(format!("{} shows {} of {} acknowledged charges", ledger.budget, ledger.used, ledger.acknowledged));
    }
}

pub(super) fn once_only(index: &Index<'_>, found: &mut Vec<String>) {
    for (id, stored) in &index.stored {
        let execution = &stored.execution;
        if !index.promises.contains_key(id) && execution.parent_id.is_none() && !execution.tags.contains_key("tick") {
            found.push(format!("{id} is in the store, though every submission was answered with another id"));
        }
        let mut next = HashMap::new();
        for frame in stored.streams.iter().flatten() {
            if next.insert(frame.mark, frame.index + 1).unwrap_or(0) != frame.index {
                found.push(format!("{id}: {frame:?} is repeated or out of order"));
            }
        }
    }
    for (parent, children) in index.children() {
        if index.promises.get(&parent).is_none_or(|promise| children.len() > promise.children) {
            found.push(format!("{parent} spawned {} children, which is too many", children.len()));
        }
    }
    for record in index.records {
        // Only a later attempt counts: an earlier one that lost its lease may still be running.
        if let Record::StepRan { id, step, attempt } = record
            && stored_step(index, id, step).is_some_and(|mark| mark.attempt < *attempt)
        {
            found.push(format!("{id}: step {step:?} ran in attempt {attempt}, after it was stored"));
        }
    }
    for ledger in index.ledgers().iter().filter(|ledger| ledger.used > ledger.sent) {
        found.push(format!("{} shows {} charges from {} executions", ledger.budget, ledger.used, ledger.sent));
    }
}

fn stored_step(index: &Index<'_>, id: &ff_core::ExecutionId, step: &str) -> Option<Mark> {
    index.stored.get(id)?.steps.iter().find(|(name, _)| name == step).map(|(_, mark)| *mark)
}
