//! The backend, and how it joins a deployment.

use std::{fmt, ops::Range, sync::Arc};

use bytes::Bytes;
use ff_core::{
    EngineError, Fence, Handle, Keyring, Result, SigningKey, TestClock, codec::handle::BackendTag, slot_for_key,
};
use futures_util::future::try_join_all;

use crate::{link::Link, partition::Partition, settings::Settings, stored::Versioned, wakeups::Wakeups};

const CLUSTER_PARTITIONS: u16 = 16;

/// The engine on Valkey. Clones share their connections.
#[derive(Clone)]
pub struct ValkeyBackend {
    pub(crate) link: Arc<Link>,
    pub(crate) wakeups: Arc<Wakeups>,
    pub(crate) partitions: Arc<[Partition]>,
    pub(crate) test_clock: Option<TestClock>,
}

/// Connects to the deployment at a `valkey://` or `redis://` URL, or one of their TLS forms, and prepares it if it is new.
pub async fn connect(url: &str) -> Result<ValkeyBackend> {
    let settings = Settings::parse(url)?;
    let wakeups = Arc::new(Wakeups::new(settings.test_clock.is_some()));
    let link = Arc::new(Link::open(&settings, Arc::clone(&wakeups)).await?);
    let wanted = settings.partitions.unwrap_or(if link.is_cluster() { CLUSTER_PARTITIONS } else { 1 });
    let partitions = |count| (0..count).map(|number| Partition::new(&settings.namespace, number)).collect();
    let test_clock = settings.test_clock.clone();
    let mut backend = ValkeyBackend { link, wakeups, partitions: partitions(wanted), test_clock };

    let found = backend.install_in(0, &new_keyring(SigningKey::generate()?), false).await?;
    if found.partitions != wanted {
        if settings.partitions.is_some() || !(1..=256).contains(&found.partitions) {
            return Err(EngineError::configuration(format!(
                "the namespace {} has {} partitions, not {wanted}; leave partitions out of the URL, or copy it to another",
                settings.namespace, found.partitions
            )));
        }
        backend.partitions = partitions(found.partitions);
    }
    if !found.complete {
        backend.install(SigningKey::generate()?).await?;
        backend.check_servers().await?;
    }
    Ok(backend)
}

fn new_keyring(key: SigningKey) -> Bytes {
    Versioned::encode(&Keyring::new(key))
}

/// What a partition says of its deployment.
struct Installed {
    partitions: u16,
    keyring: Bytes,
    complete: bool,
    applied: bool,
}

impl ValkeyBackend {
    async fn install_in(&self, partition: u16, keyring: &Bytes, complete: bool) -> Result<Installed> {
        let (partitions, keyring, complete, applied) =
            self.write(partition, "install", (self.partition_count(), keyring, complete)).await?;
        Ok(Installed { partitions, keyring, complete, applied })
    }

    /// Gives each partition what it lacks, with the first partition's signing keys or else `key`. Says whether any did.
    pub(crate) async fn install(&self, key: SigningKey) -> Result<bool> {
        let first = self.install_in(0, &new_keyring(key), false).await?;
        let others = self.all().skip(1).map(|partition| self.install_in(partition, &first.keyring, false));
        let others = try_join_all(others).await?;
        let last = self.install_in(0, &first.keyring, true).await?;
        Ok(first.applied || last.applied || others.iter().any(|other| other.applied))
    }

    /// Refuses servers that may evict work, and warns if one persists nothing.
    pub(crate) async fn check_servers(&self) -> Result<()> {
        let asked = if self.link.is_cluster() { &self.partitions[..] } else { &self.partitions[..1] };
        let persists = try_join_all(asked.iter().map(|partition| self.link.check_server(partition.slot))).await?;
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

    /// The partition of the executions and flows in `slot`.
    pub(crate) fn at(&self, slot: u8) -> u16 {
        u16::from(slot) % self.partition_count()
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
