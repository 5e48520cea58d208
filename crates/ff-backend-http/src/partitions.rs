//! Which of the store's partitions are down, as the server last said.

use std::{
    sync::{Mutex, MutexGuard, PoisonError},
    time::{Duration, Instant},
};

use crate::{link::Link, wire::ServerInfo};

const FRESH_FOR: Duration = Duration::from_millis(500);
/// The answer only improves a choice, so no call waits long for it.
const TIMEOUT: Duration = Duration::from_secs(2);

/// The partitions, and when the server was last asked for them.
#[derive(Debug)]
pub(crate) struct DownPartitions(Mutex<(Vec<u16>, Instant)>);

impl DownPartitions {
    pub(crate) fn new(down: Vec<u16>) -> Self {
        Self(Mutex::new((down, Instant::now())))
    }

    /// One caller asks the server again when the answer is old. The others go on with the old one meanwhile.
    pub(crate) async fn get(&self, link: &Link) -> Vec<u16> {
        {
            let (down, asked_at) = &mut *self.known();
            if asked_at.elapsed() < FRESH_FOR {
                return down.clone();
            }
            *asked_at = Instant::now();
        }
        if let Ok(Ok(server)) = tokio::time::timeout(TIMEOUT, link.get("server").read::<ServerInfo>()).await {
            self.known().0 = server.down_partitions.unwrap_or_default();
        }
        self.known().0.clone()
    }

    fn known(&self) -> MutexGuard<'_, (Vec<u16>, Instant)> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }
}
