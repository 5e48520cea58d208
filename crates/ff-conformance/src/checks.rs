//! Waits and assertions that the backends' own tests share.

use std::time::Duration;

use ff_core::{EngineError, Hint};
use tokio::sync::broadcast::Receiver;

/// Long enough for anything that is meant to happen, on a busy machine.
pub const PATIENCE: Duration = Duration::from_secs(60);

/// Waits until `condition` holds.
pub async fn eventually(what: &str, mut condition: impl AsyncFnMut() -> bool) {
    // Boxed, because these nest more deeply than the compiler lays futures out.
    let polling = Box::pin(async {
        while !condition().await {
            tokio::time::sleep(Duration::from_millis(20)).await;
        }
    });
    tokio::time::timeout(PATIENCE, polling).await.unwrap_or_else(|_| panic!("gave up waiting until {what}"));
}

/// Repeats a call for as long as its errors say that this can help.
pub async fn persist<T>(mut call: impl AsyncFnMut() -> ff_core::Result<T>) -> T {
    let mut answer = None;
    eventually("the call gets through", async || {
        answer = Some(call().await).filter(|answer| !answer.as_ref().is_err_and(EngineError::is_retryable));
        answer.is_some()
    })
    .await;
    answer.unwrap().unwrap()
}

/// Waits for this very hint. Polling would also find the work, and so cannot show that a wake-up arrived.
pub async fn hear(hints: &mut Receiver<Hint>, wanted: Hint) {
    let hearing = async { while hints.recv().await.unwrap() != wanted {} };
    tokio::time::timeout(PATIENCE, hearing).await.unwrap_or_else(|_| panic!("never heard {wanted:?}"));
}

/// Asserts an error's code, and that its message has these words.
#[track_caller]
pub fn assert_says(error: &EngineError, code: &str, words: &str) {
    assert!(error.code() == code && error.to_string().contains(words), "{}: {error}", error.code());
}
