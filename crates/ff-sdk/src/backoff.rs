//! Pauses between calls to a store that is failing.

use std::time::Duration;

use ff_core::Result;

const FIRST_MS: u64 = 20;
const LONGEST_MS: u64 = 2_000;

#[derive(Debug, Default)]
pub(crate) struct Backoff {
    failures: u32,
}

impl Backoff {
    /// Counts a failure and returns the pause that follows it, jittered so that workers do not return in step.
    pub fn next_pause(&mut self) -> Duration {
        let full = (FIRST_MS << self.failures.min(16)).min(LONGEST_MS);
        self.failures = self.failures.saturating_add(1);
        Duration::from_millis(fastrand::u64(full / 2..=full))
    }

    pub async fn pause(&mut self) {
        tokio::time::sleep(self.next_pause()).await;
    }

    pub fn reset(&mut self) {
        self.failures = 0;
    }
}

/// Repeats a call that is safe to repeat, for as long as a retry can help and the caller is still `interested`.
pub(crate) async fn retry<T, F>(interested: impl Fn() -> bool, mut call: impl FnMut() -> F) -> Result<T>
where
    F: Future<Output = Result<T>>,
{
    let mut backoff = Backoff::default();
    loop {
        match call().await {
            Err(error) if error.is_retryable() && interested() => tracing::warn!(%error, "repeating a store call"),
            answer => return answer,
        }
        backoff.pause().await;
    }
}
