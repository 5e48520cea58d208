//! Every lease that a worker holds, from its claim until the store has acknowledged its end. No I/O.

use std::{collections::VecDeque, time::Duration};

use ff_core::{Ending, ExecutionId, Finish, Finished, Handle, Hint, Renewed, Result, limits};
use rustc_hash::FxHashMap;
use tokio::time::Instant;

use super::{Tenure, handlers::Done};
use crate::{Task, batcher::batch_len, task::Stop};

/// After lost hints, leases are checked no more often than this.
const DOUBT_AGE: Duration = Duration::from_millis(250);
/// A hint can overtake the answer to the claim that it is about, so it is remembered this long.
const HINT_MEMORY: Duration = Duration::from_secs(2);

/// Names a lease. An execution's id would not do: its lost lease and its next one may be here together.
pub(super) type Key = u64;

#[derive(Default)]
pub(super) struct Leases {
    held: FxHashMap<Key, Held>,
    next_key: Key,
    prefetched: VecDeque<Key>,
    /// Handlers that have been started and are not gone, with or without a lease.
    running: usize,
    unsent: VecDeque<(Key, Finish)>,
    suspects: FxHashMap<ExecutionId, Instant>,
    new_suspects: bool,
    next_look: Option<Instant>,
}

struct Held {
    task: Task,
    tenure: Tenure,
    finishing: bool,
}

impl Leases {
    pub fn len(&self) -> usize {
        self.held.len()
    }

    /// Slots that are taken or spoken for.
    pub fn busy(&self) -> usize {
        self.running + self.prefetched.len()
    }

    pub fn has_prefetched(&self) -> bool {
        !self.prefetched.is_empty()
    }

    /// When [`take_renewals`](Self::take_renewals) may next have something to do.
    pub fn next_look(&self) -> Option<Instant> {
        self.next_look
    }

    pub fn hold(&mut self, task: Task, mut tenure: Tenure) {
        if self.suspects.remove(&task.id()).is_some() {
            tenure.doubt(Duration::ZERO);
        }
        self.look_by(tenure.next_look());
        self.next_key += 1;
        self.held.insert(self.next_key, Held { task, tenure, finishing: false });
        self.prefetched.push_back(self.next_key);
    }

    /// The tasks to start now, oldest claim first.
    pub fn take_startable(&mut self, concurrency: usize) -> Vec<(Key, Task)> {
        let count = concurrency.saturating_sub(self.running).min(self.prefetched.len());
        self.running += count;
        self.prefetched.drain(..count).map(|key| (key, self.held[&key].task.clone())).collect()
    }

    pub fn handler_gone(&mut self, (key, ending): Done) {
        self.running -= 1;
        self.end(key, ending);
    }

    fn end(&mut self, key: Key, ending: Option<Ending>) {
        let Some(held) = self.held.get_mut(&key).filter(|held| !held.finishing) else { return };
        match ending {
            Some(ending) => {
                held.finishing = true;
                self.unsent.push_back((key, Finish::new(held.task.handle().clone(), ending)));
            }
            None => drop(self.held.remove(&key)),
        }
    }

    pub fn hand_back_prefetched(&mut self) {
        while let Some(key) = self.prefetched.pop_front() {
            self.end(key, Some(Ending::Release));
        }
    }

    /// Stops every handler and releases its lease, without waiting for one that blocks.
    pub fn hand_back_running(&mut self) {
        let running = self.held.iter().filter(|(_, held)| !held.finishing);
        for (key, task) in running.map(|(key, held)| (*key, held.task.clone())).collect::<Vec<_>>() {
            let ending = (!task.is_stopped()).then_some(Ending::Release);
            task.stop(Stop::Lost);
            self.end(key, ending);
        }
    }

    pub fn take_finishes(&mut self) -> (Vec<Key>, Vec<Finish>) {
        let len = batch_len(self.unsent.iter().map(|(_, finish)| finish));
        self.unsent.drain(..len).unzip()
    }

    pub fn has_unsent(&self) -> bool {
        !self.unsent.is_empty()
    }

    /// Takes the store's answer to a finish, and says whether that may have made a flow's next member ready.
    pub fn finished(&mut self, key: Key, finish: Finish, answer: &Result<Finished>, now: Instant) -> bool {
        let Some(held) = self.held.remove(&key) else { return false };
        let (id, in_flow) = (held.task.id(), held.task.flow_id().is_some());
        match answer {
            Ok(_) => return in_flow,
            Err(error) if error.is_retryable() && now < held.tenure.lapses_at() => {
                self.held.insert(key, held);
                self.unsent.push_back((key, finish));
            }
            Err(error) => tracing::warn!(%id, %error, "the store did not take the end of a run"),
        }
        false
    }

    pub fn note(&mut self, hint: &Hint, now: Instant) {
        match hint {
            Hint::LeaseLost(id) => {
                self.suspects.insert(*id, now);
                self.new_suspects = true;
            }
            Hint::Everything => self.held.values_mut().for_each(|held| held.tenure.doubt(DOUBT_AGE)),
            _ => return,
        }
        self.look_by(now);
    }

    /// Stops the handlers whose leases have lapsed, and returns the leases to renew now, in batches.
    pub fn take_renewals(&mut self, now: Instant) -> Vec<(Vec<Key>, Vec<Handle>)> {
        if self.next_look.is_none_or(|at| now < at) {
            return Vec::new();
        }
        let (mut due, check_suspects) = (Vec::new(), std::mem::take(&mut self.new_suspects));
        for (key, Held { task, tenure, .. }) in self.held.iter_mut().filter(|(_, held)| !held.task.is_stopped()) {
            let suspected = check_suspects && self.suspects.remove(&task.id()).is_some();
            if tenure.lapses_at() <= now {
                tracing::warn!(id = %task.id(), "a lease ran out before the store could be reached to renew it");
                task.stop(Stop::Lost);
            } else if suspected || tenure.is_nearly_due(now) {
                tenure.renewing(now);
                due.push((*key, task.handle().clone()));
            }
        }
        self.suspects.retain(|_, heard| now < *heard + HINT_MEMORY);
        let live = self.held.values().filter(|held| !held.task.is_stopped());
        self.next_look = live.map(|held| held.tenure.next_look()).min();
        due.chunks(limits::BATCH).map(|batch| batch.iter().cloned().unzip()).collect()
    }

    pub fn renewed(&mut self, key: Key, answer: &Result<Renewed>, now: Instant) {
        let Some(held) = self.held.get_mut(&key) else { return };
        match answer {
            Ok(_) => held.tenure.renewed(now),
            Err(error) if error.is_lease_lost() => held.task.stop(Stop::Lost),
            Err(_) => {
                held.tenure.retry_soon(now);
                let retry_at = held.tenure.next_look();
                self.look_by(retry_at);
            }
        }
    }

    fn look_by(&mut self, time: Instant) {
        self.next_look = Some(self.next_look.map_or(time, |at| at.min(time)));
    }
}

// However the worker ends, no handler goes on with a lease that nobody renews.
impl Drop for Leases {
    fn drop(&mut self) {
        self.held.values().for_each(|held| held.task.stop(Stop::Lost));
    }
}
