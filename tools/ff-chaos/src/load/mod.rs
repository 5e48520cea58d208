//! The work of a run: what is submitted, and the two kinds of worker that do it.

mod handlers;
mod jobs;
mod producer;
mod reckless;

use std::{io, path::Path, time::Duration};

use anyhow::Result;
use ff_chaos::history::{LEASE_MS, Recorder};
use ff_core::EngineError;
use ff_sdk::Client;

pub use self::producer::{Mix, Producer};

/// The lanes of the SDK's workers.
const LANES: [&str; 2] = ["jobs", "flows"];
/// The lane of the workers that pay no heed to their leases.
const RECKLESS_LANE: &str = "reckless";
/// The budget without a limit that sagas charge.
const METER: &str = "meter";
/// The channel on which a handler hands out a signal token.
const TOKEN_CHANNEL: &str = "token";

/// The body of a worker process. It runs until SIGTERM.
#[tokio::main(flavor = "current_thread")]
pub async fn work(url: &str, history: Option<&Path>) -> Result<()> {
    tracing_subscriber::fmt().with_ansi(false).init();
    // Its input closes however the run ends, so no worker outlives it.
    std::thread::spawn(|| {
        let _ = io::copy(&mut io::stdin(), &mut io::sink());
        std::process::exit(1)
    });
    let (recorder, client) = (history.map(Recorder::open).transpose()?.unwrap_or_default(), connect(url).await?);
    // Without faults, leases need not be so short that a busy machine makes them run out.
    let lease_ms = if history.is_some() { LEASE_MS } else { 3 * LEASE_MS };
    tokio::select! {
        ended = handlers::worker(client.clone(), recorder.clone(), lease_ms).run() => Ok(ended?),
        error = reckless::run(client, recorder, lease_ms) => Err(error.into()),
    }
}

pub async fn connect(url: &str) -> Result<Client, EngineError> {
    insist(|| Client::connect(url)).await
}

/// Repeats a call until the store has answered it, one way or the other.
pub async fn insist<T, F>(mut call: impl FnMut() -> F) -> Result<T, EngineError>
where
    F: Future<Output = Result<T, EngineError>>,
{
    loop {
        match call().await {
            Err(error) if error.is_retryable() => pause(100).await,
            answer => return answer,
        }
    }
}

pub async fn pause(ms: u64) {
    tokio::time::sleep(Duration::from_millis(ms)).await;
}
