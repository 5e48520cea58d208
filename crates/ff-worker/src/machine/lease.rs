//! When to renew one lease. Only intervals on the monotonic clock count, so the host's date does not matter.

use std::time::{Duration, Instant};

use ff_core::Claimed;

/// The pause before asking again about a lease whose timeout has come here but not yet in the store.
const RECHECK: Duration = Duration::from_millis(50);
const LONGEST_RETRY_PAUSE: Duration = Duration::from_millis(500);

#[derive(Debug)]
pub(super) struct LeaseTimer {
    length: Duration,
    /// When the last claim or renewal that succeeded was sent. The store counts from some later moment, so a lease
    /// that is dated from here never seems longer than it is, however slow the reply was.
    requested_at: Instant,
    renew_at: Instant,
    /// The attempt's timeout or the deadline. The store is asked then, as only its clock decides.
    ask_at: Option<Instant>,
}

impl LeaseTimer {
    pub fn new(claimed: &Claimed, length: Duration, requested_at: Instant, now: Instant) -> Self {
        let time_left = claimed.stop_at.map(|stop| Duration::from_millis(stop.ms_since(claimed.claimed_at)));
        let ask_at = time_left.and_then(|left| now.checked_add(left));
        Self { length, requested_at, renew_at: requested_at + length / 3, ask_at }
    }

    /// When the lease must be taken as lost, if the store has not answered by then.
    pub fn lapses_at(&self) -> Instant {
        self.requested_at + self.length
    }

    /// Whether so little is left that a handler should not start on it before it is renewed.
    pub fn is_nearly_over(&self, now: Instant) -> bool {
        self.lapses_at() <= now + self.length / 3
    }

    pub fn next_check(&self) -> Instant {
        self.renew_at.min(self.lapses_at()).min(self.ask_at.unwrap_or(self.renew_at))
    }

    /// Whether a renewal is due, or so nearly that it should join those that are.
    pub fn is_nearly_due(&self, now: Instant) -> bool {
        self.next_check() <= now || self.renew_at <= now + self.length / 12
    }

    /// A renewal is on its way. If it hangs, another follows in time.
    pub fn renewing(&mut self, now: Instant) {
        self.renew_at = now + self.length / 3;
        self.ask_at = self.ask_at.map(|at| if at <= now { now + RECHECK } else { at });
    }

    pub fn date_from(&mut self, requested_at: Instant) {
        self.requested_at = self.requested_at.max(requested_at);
    }

    pub fn retry_soon(&mut self, now: Instant) {
        self.renew_at = now + (self.length / 12).min(LONGEST_RETRY_PAUSE);
    }

    /// The lease may be gone, so the store is asked once its last word on it is `age` old.
    pub fn check_at_age(&mut self, age: Duration) {
        self.renew_at = self.renew_at.min(self.requested_at + age);
    }
}
