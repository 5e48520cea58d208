use crate::{ExecutionId, Result, limits};

words! {
    /// What kind of failure ended an attempt.
    #[derive(Default)]
    pub enum FailureClass {
        /// Another attempt may succeed.
        #[default]
        Transient = "transient",
        /// No attempt will; the execution fails at once.
        Permanent = "permanent",
        /// The attempt, or a wait, took too long.
        Timeout = "timeout",
        /// The worker or something under it died.
        InfraCrash = "infra_crash",
        /// The execution lost more leases than it may. Only the engine gives this class.
        CrashLoop = "crash_loop",
    }
}

model! {
    /// Why an attempt or execution did not complete.
    #[derive(Eq)]
    pub struct Failure {
        /// For people; cut to 16 KiB.
        message: String,
    }
    optional {
        /// Decides whether it is retried.
        class: FailureClass,
    }

    /// How often and how soon failed attempts are followed by another.
    #[derive(Copy, Eq)]
    #[serde(default)]
    pub struct RetryPolicy {}
    preset {
        /// Failed attempts after which the execution fails; 3 unless given.
        max_attempts: u32 = 3,
        /// The first delay, which then doubles; 1 second unless given.
        initial_ms: u64 = 1_000,
        /// The longest delay; 60 seconds unless given. A longer `initial_ms` wins.
        max_ms: u64 = 60_000,
    }
}

impl Default for RetryPolicy {
    fn default() -> Self {
        Self::new()
    }
}

impl RetryPolicy {
    /// Checks the ranges.
    pub fn validate(&self) -> Result<()> {
        limits::check_range("max_attempts", self.max_attempts, 1..=u32::MAX)?;
        limits::check_duration("initial_ms", self.initial_ms, 0)?;
        limits::check_duration("max_ms", self.max_ms, 0)
    }

    /// The delay after the `failures`th failure: 80 to 100% of the doubled delay.
    pub fn delay_ms(&self, id: ExecutionId, failures: u32) -> u64 {
        let doubled = self.initial_ms.saturating_mul(1 << failures.saturating_sub(1).min(50));
        let full = doubled.min(self.max_ms.max(self.initial_ms));
        full - full * jitter(id, failures) / 5_000
    }
}

/// The delay after an execution's `crashes`th lost lease. From the second on, executions that crashed together come
/// back at different times, so that a poison job stops taking its neighbours down.
pub fn reclaim_delay_ms(id: ExecutionId, crashes: u32, lease_ms: u64) -> u64 {
    if crashes < 2 {
        return 0;
    }
    1 + (lease_ms * u64::from(crashes)).min(60_000) * jitter(id, crashes) / 1_000
}

/// A number below 1,000 from the id's random bits: every backend computes the same one, and a double can.
fn jitter(id: ExecutionId, round: u32) -> u64 {
    let bytes = id.as_bytes();
    let seed = u64::from(u32::from_be_bytes([0, bytes[12], bytes[13], bytes[14]]));
    seed * (u64::from(round % 1_000) * 7_919 + 104_729) % 1_000_003 % 1_000
}
