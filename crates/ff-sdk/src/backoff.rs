//! Pauses between calls to a store that is failing.

use std::time::Duration;

use ff_core::Result;

#[derive(Debug)]
pub(crate) struct Backoff(ff_worker::Backoff);

impl Default for Backoff {
    fn default() -> Self {
        Self(ff_worker::Backoff::new(fastrand::u64(..)))
    }
}

impl Backoff {
    pub fn next_pause(&mut self) -> Duration {
        self.0.next_pause()
    }

    pub async fn pause(&mut self) {
        tokio::time::sleep(self.next_pause()).await;
    }

    pub fn reset(&mut self) {
        self.0.reset();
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
