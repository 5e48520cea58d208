//! Pauses between calls to a store that is failing.

use std::time::Duration;

const FIRST_MS: u64 = 20;
const LONGEST_MS: u64 = 2_000;

/// A pause that doubles with each failure, from 20 ms to 2 seconds.
#[derive(Debug)]
pub struct Backoff {
    failures: u32,
    random: fastrand::Rng,
}

impl Backoff {
    /// One that has seen no failure.
    pub fn new(seed: u64) -> Self {
        Self { failures: 0, random: fastrand::Rng::with_seed(seed) }
    }

    /// Counts a failure and returns the pause that follows it, jittered so that workers do not return in step.
    pub fn next_pause(&mut self) -> Duration {
        let full = (FIRST_MS << self.failures.min(16)).min(LONGEST_MS);
        self.failures = self.failures.saturating_add(1);
        Duration::from_millis(self.random.u64(full / 2..=full))
    }

    /// Forgets the failures.
    pub fn reset(&mut self) {
        self.failures = 0;
    }
}
