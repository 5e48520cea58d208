//! The locks of a transaction, and the order of locking that prevents deadlocks.
//!
//! A deadlock needs two transactions that wait for locks in opposite orders. So all wait in one order: executions
//! first, then records by key. A transaction may wait for executions only while it holds nothing, and for a record only
//! if its key is above every key that it holds.
//!
//! A rule finds out what it needs step by step, so it may ask for a lock out of that order. It then gets the lock only
//! if that is free. Otherwise the transaction starts again, and its first load waits, in the right order, for
//! everything that it has asked for so far. So callers queue at a busy flow, quota or budget, and none has to wait for
//! Postgres to detect a deadlock.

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
        if let Some((queue, rank)) = pack.indexed.queued {
            let key = sort_key(pack.created_at.as_millis(), pack.members[0].id);
            self.heads.insert(queue, Head { rank, key, shared: pack.members.len() > 1 });
        }
    }

    /// The rank and key just before the first packs that were seen in these queues. A search that starts there skips
    /// the dead index entries in front of them. Work that has been queued further ahead since then is missed, but its
    /// own hint causes another claim.
    pub fn before_heads(&self, queues: &[Queue]) -> (i16, Vec<u8>) {
        let lowest = queues.iter().map(|queue| self.heads.get(queue).map(|head| (head.rank, &head.key))).min();
        lowest.flatten().map_or((i16::MIN, Vec::new()), |(rank, key)| (rank, key[..key.len() - 1].to_vec()))
    }

    pub fn found_nothing_in(&mut self, queues: &[Queue]) {
        self.skipped_shared_pack |= queues.iter().any(|queue| self.heads.get(queue).is_some_and(|head| head.shared));
    }

    /// Whether a claim found nothing, although a queue began with a pack of several executions.
    ///
    /// Claims skip locked rows, and a pack is locked as a whole. The transaction that holds it may take only some of
    /// its members. So the queue may not be empty, and the claim should look again.
    pub fn skipped_shared_pack(&self) -> bool {
        self.skipped_shared_pack
    }
}

/// The executions and records that a transaction's attempts have needed to lock. It leaves out what searches found,
/// since those skip locked rows and never wait.
#[derive(Default)]
pub(crate) struct LockSet {
    executions: Vec<ExecutionId>,
    records: Vec<RecordKey>,
}

impl LockSet {
    pub fn add_executions(&mut self, wants: &Wants) {
        self.executions.extend(&wants.executions);
    }

    pub fn add_records(&mut self, wants: &Wants) {
        self.records.extend(wants.records.iter().cloned());
    }

    pub fn has_executions(&self) -> bool {
        !self.executions.is_empty()
    }

    /// Moves the set into an attempt's first load, which may wait for all of it. That load adds it to the set again.
    pub fn move_into(&mut self, wants: &mut Wants) {
        wants.executions.extend(self.executions.drain(..));
        wants.records.extend(self.records.drain(..));
    }

    /// Fails with a conflict if the rule changed an execution that it had read without a lock, as in a listing. The
    /// next attempt locks that execution.
    pub fn require_locked(&mut self, changes: &Changes, locks: &Locks) -> Result<(), Fault> {
        let known = self.executions.len();
        self.executions.extend(changed(changes).filter(|id| locks.packs.place_of(*id).is_none()));
        if self.executions.len() == known { Ok(()) } else { Err(Fault::Conflict) }
    }

    /// Fails with a conflict unless exactly those executions are locked that the rule changed or found in a final
    /// state. The next attempt locks exactly those.
    ///
    /// Locking one in a final state delays no worker. It also makes trimming skip that execution, where trimming would
    /// otherwise wait for the lock on its key.
    pub fn require_no_other_locked(&mut self, changes: &Changes, locks: &Locks) -> Result<(), Fault> {
        let held: BTreeSet<_> = self.executions.drain(..).filter(|id| locks.packs.place_of(*id).is_some()).collect();
        let has_ended =
            |id: &_| locks.packs.place_of(*id).is_some_and(|(pack, _)| locks.packs[pack].indexed.state.is_final());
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
