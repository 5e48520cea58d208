//! Keeps a worker in the store's list of live workers.

use std::{pin::pin, time::Duration};

use ff_core::WorkerProfile;
use tokio::{
    sync::watch,
    time::{sleep, timeout},
};

use crate::{Client, backoff::Backoff};

/// How long a store that does not answer can hold up each of a worker's last calls.
const PATIENCE: Duration = Duration::from_millis(500);

/// Announces the worker until the sender of `running` is dropped, then withdraws it.
pub(super) async fn announce(client: &Client, profile: &WorkerProfile, mut running: watch::Receiver<()>) {
    let mut backoff = Backoff::default();
    loop {
        let mut call = pin!(client.backend().register_worker(profile.clone()));
        let pause = tokio::select! {
            answer = &mut call => match answer {
                Ok(()) => {
                    backoff.reset();
                    Duration::from_millis(profile.ttl_ms / 3)
                }
                Err(error) => {
                    tracing::warn!(%error, "cannot announce the worker; trying again");
                    backoff.next_pause()
                }
            },
            // Left in flight, the announcement could land after its withdrawal.
            _ = running.changed() => break drop(timeout(PATIENCE, call).await),
        };
        tokio::select! {
            () = sleep(pause) => {}
            _ = running.changed() => break,
        }
    }
    // An announcement that stays behind runs out by itself.
    let _ = timeout(PATIENCE, client.backend().deregister_worker(&profile.id)).await;
}
