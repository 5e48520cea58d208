//! When to renew one lease. Only intervals on the monotonic clock count, so the host's date does not matter.

use std::time::Duration;

use ff_core::Claimed;
use tokio::time::Instant;

/// The pause before asking again about a lease whose timeout has come here but not yet in the store.
const RECHECK: Duration = Duration::from_millis(50);
const LONGEST_RETRY_PAUSE: Duration = Duration::from_millis(500);

#[derive(Debug)]
pub(crate) struct Tenure {
    lease: Duration,
    confirmed_at: Instant,
    renew_at: Instant,
    /// The attempt's timeout or the deadline. The store is asked then, as only its clock decides.
    ask_at: Option<Instant>,
}

impl Tenure {
    /// For a lease that was asked for at `sent` and arrived at `received`.
    pub fn new(claimed: &Claimed, lease: Duration, sent: Instant, received: Instant) -> Self {
        let time_left = claimed.stop_at.map(|stop| Duration::from_millis(stop.ms_since(claimed.claimed_at)));
        let ask_at = time_left.and_then(|left| received.checked_add(left));
        Self { lease, confirmed_at: received, renew_at: sent + lease / 3, ask_at }
    }

    /// When the lease must be taken as lost, if the store has not answered by then.
    pub fn lapses_at(&self) -> Instant {
        self.confirmed_at + self.lease
    }

    pub fn next_look(&self) -> Instant {
        self.renew_at.min(self.lapses_at()).min(self.ask_at.unwrap_or(self.renew_at))
    }

    /// Whether a renewal is due, or so nearly that it should join those that are.
    pub fn is_nearly_due(&self, now: Instant) -> bool {
        self.next_look() <= now || self.renew_at <= now + self.lease / 12
    }

    /// A renewal is on its way. If it hangs, another follows in time.
    pub fn renewing(&mut self, now: Instant) {
        self.renew_at = now + self.lease / 3;
        self.ask_at = self.ask_at.map(|at| if at <= now { now + RECHECK } else { at });
    }

    pub fn renewed(&mut self, now: Instant) {
        self.confirmed_at = now;
    }

    pub fn retry_soon(&mut self, now: Instant) {
        self.renew_at = now + (self.lease / 12).min(LONGEST_RETRY_PAUSE);
    }

    /// The lease may be gone: asks the store once its last answer is `age` old.
    pub fn doubt(&mut self, age: Duration) {
        self.renew_at = self.renew_at.min(self.confirmed_at + age);
    }
}
