//! Every lease that a worker holds, from its claim until its handler is gone and the store has acknowledged its end.

use std::{
    collections::VecDeque,
    time::{Duration, Instant},
};

use ff_core::{Claimed, ExecutionId, Handle, Hint, Renewed, Result};
use rustc_hash::FxHashMap;

use super::{Stop, lease::LeaseTimer};

/// After lost hints, leases are checked no more often than this.
const CHECK_AGE: Duration = Duration::from_millis(250);
/// A hint can overtake the answer to the claim that it is about, so it is remembered this long.
const HINT_MEMORY: Duration = Duration::from_secs(2);

/// By handle, not by execution: an execution's lost lease and its next one may be here together.
#[derive(Debug, Default)]
pub(super) struct Runs {
    by_handle: FxHashMap<Handle, Run>,
    /// Leases that wait for a slot, oldest first. One that has been lost meanwhile is skipped when it comes up.
    prefetched: VecDeque<Claimed>,
    /// Handlers that have been started and are not gone, with or without a lease.
    running: usize,
    /// Executions whose lease a hint says was taken, and when it said so.
    suspects: FxHashMap<ExecutionId, Instant>,
    has_new_suspects: bool,
    next_check: Option<Instant>,
    /// Handlers that have yet to be told that their run is over.
    pub to_stop: Vec<(Handle, Stop)>,
}

#[derive(Debug)]
pub(super) struct Run {
    pub id: ExecutionId,
    /// The index of the lane it was claimed from, unless it was adopted.
    pub lane: Option<usize>,
    pub in_flow: bool,
    pub timer: LeaseTimer,
    phase: Phase,
    /// The lease is gone or being handed back, so it is not renewed.
    pub stopped: bool,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Phase {
    /// Its claim was so slow that it must be renewed before it starts.
    Unconfirmed,
    Prefetched,
    Running,
    /// Its ending is on the way to the store.
    Ending,
}

impl Runs {
    pub fn len(&self) -> usize {
        self.by_handle.len()
    }

    /// Slots that are taken or spoken for.
    pub fn busy(&self) -> usize {
        self.running + self.prefetched.len()
    }

    pub fn has_prefetched(&self) -> bool {
        !self.prefetched.is_empty()
    }

    /// When [`take_renewals`](Self::take_renewals) may next have something to do.
    pub fn next_check(&self) -> Option<Instant> {
        self.next_check
    }

    pub fn get(&self, handle: &Handle) -> Option<&Run> {
        self.by_handle.get(handle)
    }

    pub fn remove(&mut self, handle: &Handle) -> Option<Run> {
        self.by_handle.remove(handle)
    }

    /// Holds a lease that has just been claimed, until a slot is free.
    pub fn hold(&mut self, claimed: Claimed, lane: usize, mut timer: LeaseTimer, now: Instant) {
        // The fence cannot tell two handlers under one lease apart.
        if self.by_handle.contains_key(&claimed.handle) {
            return;
        }
        let phase = if timer.is_nearly_over(now) { Phase::Unconfirmed } else { Phase::Prefetched };
        if phase == Phase::Unconfirmed {
            // Nothing runs on it yet, so its renewal may safely take a whole lease length.
            timer.date_from(now);
        }
        self.insert(&claimed, Some(lane), timer, phase);
        self.prefetched.push_back(claimed);
    }

    /// Holds a lease whose handler is running already.
    pub fn adopt(&mut self, claimed: &Claimed, timer: LeaseTimer) {
        self.running += 1;
        self.insert(claimed, None, timer, Phase::Running);
    }

    fn insert(&mut self, claimed: &Claimed, lane: Option<usize>, mut timer: LeaseTimer, phase: Phase) {
        if self.suspects.remove(&claimed.id).is_some() {
            timer.check_at_age(Duration::ZERO);
        }
        self.check_by(timer.next_check());
        let run = Run { id: claimed.id, lane, in_flow: claimed.flow_id.is_some(), timer, phase, stopped: false };
        self.by_handle.insert(claimed.handle.clone(), run);
    }

    /// The next execution to start, if a slot is free.
    pub fn take_startable(&mut self, concurrency: usize) -> Option<Claimed> {
        loop {
            match self.by_handle.get_mut(&self.prefetched.front()?.handle) {
                None => drop(self.prefetched.pop_front()),
                Some(run) if run.phase == Phase::Unconfirmed || self.running >= concurrency => return None,
                Some(run) => {
                    run.phase = Phase::Running;
                    self.running += 1;
                    return self.prefetched.pop_front();
                }
            }
        }
    }

    /// Frees a handler's slot, and says whether its ending, if it has one, is to be sent.
    pub fn returned(&mut self, handle: &Handle, has_ending: bool) -> bool {
        self.running = self.running.saturating_sub(1);
        let Some(run) = self.by_handle.get_mut(handle).filter(|run| run.phase == Phase::Running) else { return false };
        run.phase = Phase::Ending;
        if !has_ending {
            self.by_handle.remove(handle);
        }
        has_ending
    }

    /// The leases that no handler has started on, which are to be released.
    pub fn hand_back_prefetched(&mut self) -> Vec<Handle> {
        let end = |claimed: Claimed| {
            self.by_handle.get_mut(&claimed.handle)?.phase = Phase::Ending;
            Some(claimed.handle)
        };
        self.prefetched.drain(..).filter_map(end).collect()
    }

    /// Stops every handler, without waiting for one that blocks, and returns the leases that are to be released.
    pub fn hand_back_running(&mut self) -> Vec<Handle> {
        self.by_handle.retain(|_, run| run.phase != Phase::Running || !run.stopped);
        let mut handles = Vec::new();
        for (handle, run) in self.by_handle.iter_mut().filter(|(_, run)| run.phase == Phase::Running) {
            (run.phase, run.stopped) = (Phase::Ending, true);
            self.to_stop.push((handle.clone(), Stop::Lost));
            handles.push(handle.clone());
        }
        handles
    }

    /// The lease is gone.
    pub fn stop(&mut self, handle: &Handle, why: Stop) {
        let Some(run) = self.by_handle.get_mut(handle).filter(|run| !run.stopped) else { return };
        run.stopped = true;
        match run.phase {
            Phase::Unconfirmed | Phase::Prefetched => drop(self.by_handle.remove(handle)),
            Phase::Running => self.to_stop.push((handle.clone(), why)),
            Phase::Ending => {}
        }
    }

    pub fn note(&mut self, hint: &Hint, now: Instant) {
        match hint {
            Hint::LeaseLost(id) => {
                self.suspects.insert(*id, now);
                self.has_new_suspects = true;
            }
            Hint::Everything => self.by_handle.values_mut().for_each(|run| run.timer.check_at_age(CHECK_AGE)),
            _ => return,
        }
        self.check_by(now);
    }

    /// Stops the runs whose leases have lapsed, and returns the leases to renew now.
    pub fn take_renewals(&mut self, now: Instant) -> Vec<Handle> {
        if self.next_check.is_none_or(|at| now < at) {
            return Vec::new();
        }
        let (mut due, mut lapsed) = (Vec::new(), Vec::new());
        let check_suspects = std::mem::take(&mut self.has_new_suspects);
        for (handle, run) in self.by_handle.iter_mut().filter(|(_, run)| !run.stopped) {
            let suspected = check_suspects && self.suspects.remove(&run.id).is_some();
            if run.timer.lapses_at() <= now {
                tracing::warn!(id = %run.id, "a lease ran out before the store could be reached to renew it");
                lapsed.push(handle.clone());
            } else if suspected || run.timer.is_nearly_due(now) {
                run.timer.renewing(now);
                due.push(handle.clone());
            }
        }
        lapsed.iter().for_each(|handle| self.stop(handle, Stop::Lost));
        self.suspects.retain(|_, heard| now < *heard + HINT_MEMORY);
        self.next_check = self.by_handle.values().filter(|run| !run.stopped).map(|run| run.timer.next_check()).min();
        due
    }

    pub fn renewed(&mut self, handle: &Handle, answer: &Result<Renewed>, requested_at: Instant, now: Instant) {
        let Some(run) = self.by_handle.get_mut(handle) else { return };
        match answer {
            Ok(_) => {
                run.timer.date_from(requested_at);
                if run.phase == Phase::Unconfirmed {
                    run.phase = Phase::Prefetched;
                }
            }
            Err(error) if error.is_lease_lost() => self.stop(handle, Stop::Lost),
            Err(_) => {
                run.timer.retry_soon(now);
                let retry_at = run.timer.next_check();
                self.check_by(retry_at);
            }
        }
    }

    fn check_by(&mut self, time: Instant) {
        self.next_check = Some(self.next_check.map_or(time, |at| at.min(time)));
    }
}
