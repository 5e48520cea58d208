use std::sync::Arc;

use ff_core::{Claimed, Ending, Finish};

use super::ClaimQueues;

/// Leases on their way to a caller. If the caller has gone, dropping them hands the work back at no cost in attempts.
pub(crate) struct Undelivered {
    pub(crate) tasks: Vec<Claimed>,
    /// The lane may have more work, even though the claim took fewer tasks than it asked for.
    pub(crate) again: bool,
    /// The claim had a key. Its repeat will get these leases again, so they are not handed back.
    is_keyed: bool,
    queues: Arc<ClaimQueues>,
}

impl Undelivered {
    pub(crate) fn new(queues: &Arc<ClaimQueues>, tasks: Vec<Claimed>, again: bool) -> Self {
        Self { tasks, again, is_keyed: false, queues: queues.clone() }
    }

    pub(crate) fn keyed(mut self, is_keyed: bool) -> Self {
        self.is_keyed = is_keyed;
        self
    }

    /// Hands back the tasks from `first` on.
    pub(crate) fn truncate(&mut self, first: usize) {
        self.again |= first < self.tasks.len();
        drop(Self::new(&self.queues, self.tasks.split_off(first), false));
    }

    /// Takes out one task and gives up its lease in this way.
    pub(crate) fn end(&mut self, index: usize, ending: Ending) {
        self.again = true;
        let task = self.tasks.remove(index);
        self.finish(vec![Finish::new(task.handle, ending)]);
    }

    fn finish(&self, batch: Vec<Finish>) {
        let store = self.queues.store.clone();
        self.queues.tasks.spawn(async move {
            if let Err(error) = store.finish_batch(batch).await {
                tracing::warn!(%error, "work that was claimed but not delivered waits for its leases to expire");
            }
        });
    }

    /// Call it once nothing is left to wait for before the answer.
    pub(crate) fn deliver(mut self) -> Vec<Claimed> {
        std::mem::take(&mut self.tasks)
    }
}

impl Drop for Undelivered {
    fn drop(&mut self) {
        if self.tasks.is_empty() || self.is_keyed || tokio::runtime::Handle::try_current().is_err() {
            return;
        }
        let releases = self.tasks.drain(..).map(|task| Finish::new(task.handle, Ending::Release)).collect();
        self.finish(releases);
    }
}
