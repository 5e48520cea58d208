//! The backend, and which partition holds what.

use std::{fmt, ops::Range, sync::Arc};

use bytes::Bytes;
use ff_core::{Fence, Handle, Result, TestClock, codec::handle::BackendTag, slot_for_key};
use futures_util::future::try_join_all;

use crate::{link::Link, partition::Partition, settings::Settings, wakeups::Wakeups};

const CLUSTER_PARTITIONS: u16 = 16;

/// The engine on Valkey. Clones share their connections.
#[derive(Clone)]
pub struct ValkeyBackend {
    pub(crate) link: Arc<Link>,
    pub(crate) wakeups: Arc<Wakeups>,
    pub(crate) namespace: Arc<str>,
    /// Of the deployment that it joined.
    pub(crate) deployment_id: Bytes,
    pub(crate) partitions: Arc<[Partition]>,
    pub(crate) test_clock: Option<TestClock>,
}

/// Connects to the deployment at a `valkey://` or `redis://` URL, or one of their TLS forms, and prepares it if it is new
/// or from an earlier release.
pub async fn connect(url: &str) -> Result<ValkeyBackend> {
    let settings = Settings::parse(url)?;
    let wakeups = Arc::new(Wakeups::new(settings.test_clock.is_some()));
    let link = Arc::new(Link::open(&settings, Arc::clone(&wakeups)).await?);
    let wanted = settings.partitions.unwrap_or(if link.is_cluster() { CLUSTER_PARTITIONS } else { 1 });
    let partitions = (0..wanted).map(|number| Partition::new(&settings.namespace, number)).collect();
    let (namespace, test_clock) = (settings.namespace.as_str().into(), settings.test_clock.clone());
    let backend = ValkeyBackend { link, wakeups, namespace, deployment_id: Bytes::new(), partitions, test_clock };
    backend.join(settings.partitions).await
}

impl ValkeyBackend {
    /// Refuses servers that may evict work, and warns if one persists nothing.
    pub(crate) async fn check_servers(&self) -> Result<()> {
        let asked = if self.link.is_cluster() { &self.partitions[..] } else { &self.partitions[..1] };
        let persists = try_join_all(asked.iter().map(|partition| self.link.check_server(partition.hash_slot))).await?;
        if persists.contains(&false) {
            tracing::warn!("the Valkey server persists nothing, so a restart loses all work; set appendonly to yes");
        }
        Ok(())
    }

    pub(crate) fn partition_count(&self) -> u16 {
        self.partitions.len() as u16
    }

    pub(crate) fn all(&self) -> Range<u16> {
        0..self.partition_count()
    }

    /// The partition of the executions and flows in `id_slot`.
    pub(crate) fn at(&self, id_slot: u8) -> u16 {
        u16::from(id_slot) % self.partition_count()
    }

    /// The partition of a quota, budget, schedule or checkpoint.
    pub(crate) fn home_of(&self, name: &str) -> u16 {
        self.at(slot_for_key(name))
    }

    /// The partition of a handle's execution, and its fence.
    pub(crate) fn fenced(&self, handle: &Handle) -> Result<(u16, Fence)> {
        handle.fence_for(BackendTag::Valkey).map(|fence| (self.at(fence.execution_id.slot()), fence))
    }
}

impl fmt::Debug for ValkeyBackend {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("ValkeyBackend").field("partitions", &self.partitions.len()).finish_non_exhaustive()
    }
}
