//! The server's wake-ups, carried by one event stream however many wait for them.

use std::{sync::OnceLock, time::Duration};

use ff_core::{Hint, HintHub, HintSet, Result};
use tokio::{runtime, task::AbortHandle, time};

use crate::link::Link;

/// The server sends a comment every 15 seconds, so a longer silence is a dead connection.
const SILENCE: Duration = Duration::from_secs(40);
const FIRST_PAUSE: Duration = Duration::from_millis(100);
const LONGEST_PAUSE: Duration = Duration::from_secs(5);

/// Listens from its first use, so that a program that only submits holds no stream open.
#[derive(Debug)]
pub(crate) struct Hints {
    hub: HintHub,
    link: Link,
    runtime: runtime::Handle,
    listener: OnceLock<AbortHandle>,
}

impl Hints {
    pub(crate) fn new(link: Link) -> Self {
        Self { hub: HintHub::default(), link, runtime: runtime::Handle::current(), listener: OnceLock::new() }
    }

    pub(crate) fn hub(&self) -> &HintHub {
        self.listener.get_or_init(|| self.runtime.spawn(listen(self.link.clone(), self.hub.clone())).abort_handle());
        &self.hub
    }

    pub(crate) fn stop(&self) {
        self.listener.get().inspect(|listener| listener.abort());
    }
}

impl Drop for Hints {
    fn drop(&mut self) {
        self.stop();
    }
}

async fn listen(link: Link, hub: HintHub) {
    let mut pause = FIRST_PAUSE;
    loop {
        match relay(&link, &hub).await {
            Ok(()) => pause = FIRST_PAUSE,
            Err(error) => {
                // Once for each outage, when it has outlasted a restart of the server.
                if pause < LONGEST_PAUSE && pause * 2 >= LONGEST_PAUSE {
                    tracing::warn!(%error, "no wake-ups from the server; polling meanwhile");
                }
                pause = LONGEST_PAUSE.min(pause * 2);
            }
        }
        time::sleep(pause).await;
    }
}

async fn relay(link: &Link, hub: &HintHub) -> Result<()> {
    let Ok(opened) = time::timeout(SILENCE, link.get("hints").events()).await else { return Ok(()) };
    let mut response = opened?;
    hub.publish(Hint::Everything);
    let mut pending = Vec::new();
    while let Ok(chunk) = time::timeout(SILENCE, response.chunk()).await {
        let Some(chunk) = chunk.map_err(|error| link.unreachable(error))? else { break };
        pending.extend_from_slice(&chunk);
        let whole_lines = pending.iter().rposition(|byte| *byte == b'\n').map_or(0, |last| last + 1);
        for line in String::from_utf8_lossy(&pending[..whole_lines]).lines() {
            hub.publish_all(line.strip_prefix("data: ").map(HintSet::decode).unwrap_or_default());
        }
        pending.drain(..whole_lines);
    }
    Ok(())
}
