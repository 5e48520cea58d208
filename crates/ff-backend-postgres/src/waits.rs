//! Sharing the pool between calls that wait for a lock and those that do not.
//!
//! A call holds its connection while it waits for a lock, and an application's transaction can keep a lock for a long
//! time. If all calls could wait, they would use up the pool. So only a few at a time may wait for as long as they
//! like. Any other waits briefly (a turn), and if that is not enough, it gives its connection back and queues here for
//! another turn. The two groups together use at most half of the pool.

use std::{
    sync::atomic::{AtomicUsize, Ordering},
    time::Duration,
};

use tokio::sync::{Semaphore, SemaphorePermit};

const LONGEST_TURN: Duration = Duration::from_millis(250);
const SHORTEST_TURN: Duration = Duration::from_millis(5);

pub(crate) struct LockWaits {
    full_waits: Semaphore,
    turns: Semaphore,
    /// Calls that are queueing for a turn, or having one.
    queued: AtomicUsize,
}

/// A call's place in the queue for turns.
pub(crate) struct Queued<'w>(&'w LockWaits);

impl LockWaits {
    pub fn new(pool_size: usize) -> Self {
        let share = pool_size / 4;
        Self { full_waits: Semaphore::new(share), turns: Semaphore::new(share.max(1)), queued: AtomicUsize::new(0) }
    }

    /// How long an attempt may wait, of the time that its call has `left`. It keeps the permit until it ends.
    pub fn allow(&self, left: Duration) -> (Duration, Option<SemaphorePermit<'_>>) {
        let permit = self.full_waits.try_acquire().ok();
        // The longer the queue, the shorter a turn, so that a call whose lock is free again does not wait for long.
        let turn = LONGEST_TURN / self.queued.load(Ordering::Relaxed).clamp(1, 1_000) as u32;
        (if permit.is_some() { left } else { left.min(turn.max(SHORTEST_TURN)) }, permit)
    }

    pub fn queue(&self) -> Queued<'_> {
        self.queued.fetch_add(1, Ordering::Relaxed);
        Queued(self)
    }
}

impl<'w> Queued<'w> {
    pub async fn turn(&self) -> Option<SemaphorePermit<'w>> {
        self.0.turns.acquire().await.ok()
    }
}

impl Drop for Queued<'_> {
    fn drop(&mut self) {
        self.0.queued.fetch_sub(1, Ordering::Relaxed);
    }
}
