//! What a transaction holds, and the order that keeps transactions from deadlocking.
//!
//! It may wait for executions only while it holds nothing, and for records only above the highest that it holds.
//! Otherwise it takes what is free or starts again, and then waits for all it has ever wanted in its first load.
//! So callers queue at a busy flow, quota or budget, and none waits for Postgres to detect a deadlock.

use std::collections::{BTreeMap, BTreeSet};

use ff_core::ExecutionId;
use ff_rules::storage::{Changes, Queue, RecordKey, Wants};
use ff_sql::packs::{LoadedPacks, SortKey, sort_key};

use crate::{
    error::Fault,
    families::{Pack, PackKey},
};

#[derive(Default)]
pub(crate) struct Locks {
    pub packs: LoadedPacks<PackKey>,
    highest_record: Option<RecordKey>,
    /// The first pack of each route, as it was seen without a lock.
    heads: BTreeMap<Queue, Head>,
    skipped_shared_pack: bool,
    /// Executions that were read without a lock, and had ended.
    pub seen_ended: Vec<ExecutionId>,
}

struct Head {
    rank: i16,
    key: SortKey,
    shared: bool,
}

impl Locks {
    pub fn may_wait_for_executions(&self) -> bool {
        self.packs.is_empty() && self.highest_record.is_none()
    }

    pub fn may_wait_for_records(&self, lowest: &RecordKey) -> bool {
        self.highest_record.as_ref().is_none_or(|highest| lowest > highest)
    }

    pub fn hold_record(&mut self, key: &RecordKey) {
        if self.may_wait_for_records(key) {
            self.highest_record = Some(key.clone());
        }
    }

    pub fn saw_head(&mut self, pack: &Pack) {
        if let Some((queue, rank)) = pack.standing.queued {
            let key = sort_key(pack.created_at.as_millis(), pack.members[0].id);
            self.heads.insert(queue, Head { rank, key, shared: pack.members.len() > 1 });
        }
    }

    /// A rank and key just before all that was seen in these queues. Whatever has arrived below that since then has
    /// sent a hint of its own.
    pub fn before_heads(&self, queues: &[Queue]) -> (i16, Vec<u8>) {
        let lowest = queues.iter().map(|queue| self.heads.get(queue).map(|head| (head.rank, &head.key))).min();
        lowest.flatten().map_or((i16::MIN, Vec::new()), |(rank, key)| (rank, key[..key.len() - 1].to_vec()))
    }

    pub fn found_nothing_in(&mut self, queues: &[Queue]) {
        self.skipped_shared_pack |= queues.iter().any(|queue| self.heads.get(queue).is_some_and(|head| head.shared));
    }

    /// A claim passed over a pack, of which whoever has it locked may take only a part.
    pub fn skipped_shared_pack(&self) -> bool {
        self.skipped_shared_pack
    }
}

/// Everything that a job's attempts have asked to lock by name.
#[derive(Default)]
pub(crate) struct Demands {
    executions: Vec<ExecutionId>,
    records: Vec<RecordKey>,
}

impl Demands {
    pub fn add_executions(&mut self, wants: &Wants) {
        self.executions.extend(&wants.executions);
    }

    pub fn add_records(&mut self, wants: &Wants) {
        self.records.extend(wants.records.iter().cloned());
    }

    pub fn has_executions(&self) -> bool {
        !self.executions.is_empty()
    }

    /// Moves them into an attempt's first load, from where they are noted again.
    pub fn move_into(&mut self, wants: &mut Wants) {
        wants.executions.extend(self.executions.drain(..));
        wants.records.extend(self.records.drain(..));
    }

    /// Starts again if the rule changed an execution that it had only seen in a listing.
    pub fn require_locked(&mut self, changes: &Changes, locks: &Locks) -> Result<(), Fault> {
        let known = self.executions.len();
        self.executions.extend(changed(changes).filter(|id| locks.packs.place_of(*id).is_none()));
        if self.executions.len() == known { Ok(()) } else { Err(Fault::Conflict) }
    }

    /// Starts again unless the executions locked are just those that the rule changed or found ended.
    ///
    /// No worker needs one that has ended, and its lock makes trimming pass it over instead of waiting for its key.
    pub fn require_no_other_locked(&mut self, changes: &Changes, locks: &Locks) -> Result<(), Fault> {
        let held: BTreeSet<_> = self.executions.drain(..).filter(|id| locks.packs.place_of(*id).is_some()).collect();
        let has_ended =
            |id: &_| locks.packs.place_of(*id).is_some_and(|(pack, _)| locks.packs[pack].standing.state.is_final());
        let ended = held.iter().copied().filter(has_ended).chain(locks.seen_ended.iter().copied());
        let needed: BTreeSet<_> = changed(changes).chain(ended).collect();
        self.executions.extend(&needed);
        if needed == held { Ok(()) } else { Err(Fault::Conflict) }
    }
}

/// The stored executions that are rewritten or removed.
fn changed(changes: &Changes) -> impl Iterator<Item = ExecutionId> {
    let rewritten = changes.executions.iter().filter(|write| write.was.is_some()).map(|write| write.id);
    rewritten.chain(changes.removed.iter().copied())
}
