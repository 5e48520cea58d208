//! Going on in the partitions that answer while others are down.

use ff_core::{ContentionKind, EngineError, Result, Uuid, backend::Lifecycle};
use futures_util::future::join_all;

use crate::{ValkeyBackend, call::Call};

impl ValkeyBackend {
    /// A partition to ask for what they all know.
    pub(super) async fn any_live(&self) -> u16 {
        let down = self.down_partitions().await;
        self.all().find(|partition| !down.contains(partition)).unwrap_or(0)
    }

    /// Makes a call in each partition that answers, for something that its caller repeats anyway.
    pub(super) async fn wherever_live(&self, call: Call) -> Result<()> {
        let down = self.down_while_others_live().await;
        let live = self.all().filter(|partition| !down.contains(partition));
        join_all(live.map(|partition| self.run(partition, &call))).await.into_iter().try_for_each(|run| run.map(drop))
    }

    /// The partitions to leave out of a call. None if all are down, since the call must then fail.
    pub(super) async fn down_while_others_live(&self) -> Vec<u16> {
        Some(self.down_partitions().await).filter(|down| down.len() < self.partitions.len()).unwrap_or_default()
    }

    /// Refuses a submission to a partition that is down, before any of it is sent.
    pub(super) async fn reach_for_submission(&self, partition: u16) -> Result<()> {
        let reached = self.link.reach(self.partitions[usize::from(partition)].hash_slot).await;
        reached.map_err(|error| if error.is_retryable() { error.with_may_have_stored(None::<Uuid>) } else { error })
    }

    /// Those of a batch's partitions that would keep the others waiting. Their items are answered [`too_slow`].
    pub(super) fn slow_partitions(&self, partitions: impl ExactSizeIterator<Item = u16>) -> Vec<u16> {
        let count = partitions.len();
        let is_slow = |partition: &u16| self.link.is_slow(self.partitions[usize::from(*partition)].hash_slot);
        Some(Vec::from_iter(partitions.filter(is_slow))).filter(|slow| slow.len() < count).unwrap_or_default()
    }
}

pub(super) fn too_slow(partition: u16) -> EngineError {
    EngineError::contention(ContentionKind::Busy, format!("valkey is slow to answer for partition {partition}"))
}
