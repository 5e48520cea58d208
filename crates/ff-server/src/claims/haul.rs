use std::sync::Arc;

use ff_core::{Claimed, Ending, Finish};

use super::Desk;

/// Leases on their way to a caller. If the caller has gone, dropping them hands the work back at no cost in attempts.
pub(crate) struct Haul {
    pub(crate) tasks: Vec<Claimed>,
    /// A short haul does not mean that the lane is empty.
    pub(crate) again: bool,
    desk: Arc<Desk>,
}

impl Haul {
    pub(super) fn new(desk: &Arc<Desk>, tasks: Vec<Claimed>, again: bool) -> Self {
        Self { tasks, again, desk: desk.clone() }
    }

    /// Call it once nothing is left to wait for before the answer.
    pub(crate) fn deliver(mut self) -> Vec<Claimed> {
        std::mem::take(&mut self.tasks)
    }
}

impl Drop for Haul {
    fn drop(&mut self) {
        if self.tasks.is_empty() || tokio::runtime::Handle::try_current().is_err() {
            return;
        }
        let releases = self.tasks.drain(..).map(|task| Finish::new(task.handle, Ending::Release)).collect();
        let store = self.desk.store.clone();
        self.desk.tasks.spawn(async move {
            if let Err(error) = store.finish_batch(releases).await {
                tracing::warn!(%error, "work claimed for a caller that has gone waits for its leases to expire");
            }
        });
    }
}
