//! Finding, creating and migrating the deployment in a namespace.
//!
//! A deployment has a random id and a number of partitions. Each partition stores both, and each call brings both, so
//! a process cannot write to a store that was emptied or replaced after it connected.

use bytes::Bytes;
use ff_core::{EngineError, Keyring, Result, SigningKey, backend::Lifecycle, random_nonce};
use ff_rules::version::MIGRATION_LOG;
use futures_util::future::{join_all, try_join_all};

use crate::{
    ValkeyBackend,
    partition::Partition,
    stored::Versioned,
    wire::{FromReply, Reply},
};

/// How many partitions are asked before a namespace is taken to be new. These are spread evenly over a cluster.
const PARTITIONS_ASKED: u16 = 16;

/// What a partition says of its deployment.
#[derive(Default)]
struct Deployment {
    /// Layout 1 has none.
    id: Option<Bytes>,
    partitions: u16,
    keyring: Option<Bytes>,
    retention: Option<Bytes>,
    /// Every partition has been installed.
    complete: bool,
    /// Another partition says all this, because the first is empty.
    first_is_lost: bool,
}

impl FromReply for Deployment {
    fn from_reply(reply: Reply) -> Result<Self> {
        let (id, partitions, keyring, retention, complete) = reply.read()?;
        Ok(Self { id, partitions, keyring, retention, complete, first_is_lost: false })
    }
}

impl ValkeyBackend {
    /// Joins the namespace's deployment, which it creates or migrates if need be. `required` is the number of
    /// partitions that the URL names.
    pub(crate) async fn join(mut self, required: Option<u16>) -> Result<Self> {
        self.deployment_id = format!("{:016x}", random_nonce()).into();
        let found = match self.find_deployment().await {
            Err(error) if error.is_retryable() && self.link.is_cluster() => {
                let found = self.find_in_live_partitions().await.ok_or(error)?;
                return self.adopt(&found, required).map(|()| self);
            }
            found => found?,
        };
        if let Some(found) = &found {
            self.adopt(found, required)?;
            // Going on without a lost partition is the operator's decision, which `prepare` carries out.
            if found.id.is_some() && found.first_is_lost {
                return Ok(self);
            }
        }
        let migrating = found.as_ref().is_some_and(|found| found.id.is_none());
        if migrating {
            let partitions = self.partition_count();
            tracing::info!(target: MIGRATION_LOG, partitions, "migrating the namespace to layout 2");
        }
        // Another process may be doing the same. Whichever reaches the first partition first decides.
        let (first, _) = self.install_in(0, &seed(found, SigningKey::generate()?), false).await?;
        self.adopt(&first, required)?;
        if first.complete {
            return Ok(self);
        }
        self.install(SigningKey::generate()?).await?;
        if migrating {
            tracing::info!(target: MIGRATION_LOG, "migrated the namespace");
        }
        self.check_servers().await.map(|()| self)
    }

    fn adopt(&mut self, found: &Deployment, required: Option<u16>) -> Result<()> {
        let (count, wanted) = (found.partitions, self.partition_count());
        if count != wanted {
            if required.is_some() || !(1..=256).contains(&count) {
                return Err(EngineError::configuration(format!(
                    "the namespace {} has {count} partitions, not {wanted}; leave partitions out of the URL, or copy it to another",
                    self.namespace
                )));
            }
            *self = self.with_partitions(count);
        }
        if let Some(id) = &found.id {
            self.deployment_id = id.clone();
        }
        Ok(())
    }

    fn with_partitions(&self, count: u16) -> Self {
        Self { partitions: (0..count).map(|number| Partition::new(&self.namespace, number)).collect(), ..self.clone() }
    }

    /// The deployment as the first partition knows it or, if that one is lost, as another does.
    async fn find_deployment(&self) -> Result<Option<Deployment>> {
        if let Some(first) = self.describe_partition(0).await? {
            return Ok(Some(first));
        }
        let wider = self.with_partitions(self.partition_count().max(PARTITIONS_ASKED));
        let others = try_join_all(wider.all().skip(1).map(|partition| wider.describe_partition(partition))).await?;
        let Some(other) = others.into_iter().flatten().next() else { return Ok(None) };
        // The first is written first, so either it has just been created or it is lost.
        Ok(self.describe_partition(0).await?.or(Some(Deployment { first_is_lost: true, ..other })))
    }

    /// A deployment that can be joined as it is, while the primary of its first partition is down.
    async fn find_in_live_partitions(&self) -> Option<Deployment> {
        let wider = self.with_partitions(self.partition_count().max(PARTITIONS_ASKED));
        let down = wider.down_partitions().await;
        let live = wider.all().filter(|partition| !down.contains(partition));
        let found = join_all(live.map(|partition| wider.describe_partition(partition))).await;
        found.into_iter().flatten().flatten().find(|found| found.id.is_some())
    }

    async fn describe_partition(&self, partition: u16) -> Result<Option<Deployment>> {
        self.read(partition, "describe_partition", ()).await
    }

    /// Gives each partition what it lacks, with the deployment's signing keys or else `key`. Says whether any did.
    pub(crate) async fn install(&self, key: SigningKey) -> Result<bool> {
        let found = self.find_deployment().await?;
        found.as_ref().map_or(Ok(()), |found| self.check_is_ours(found))?;
        let (first, applied) = self.install_in(0, &seed(found, key), false).await?;
        self.check_is_ours(&first)?;
        let others =
            try_join_all(self.all().skip(1).map(|partition| self.install_in(partition, &first, false))).await?;
        others.iter().try_for_each(|(other, _)| self.check_is_ours(other))?;
        let (_, completed) = self.install_in(0, &first, true).await?;
        Ok(applied || completed || others.iter().any(|(_, applied)| *applied))
    }

    async fn install_in(&self, partition: u16, from: &Deployment, complete: bool) -> Result<(Deployment, bool)> {
        self.write(partition, "install", (&self.deployment_id, &from.keyring, &from.retention, complete)).await
    }

    fn check_is_ours(&self, found: &Deployment) -> Result<()> {
        if found.id.as_ref() == Some(&self.deployment_id) {
            return Ok(());
        }
        Err(EngineError::configuration(format!(
            "the namespace {} holds another deployment than the one that this program connected to. Restart this \
             program; if that does not help, its partitions are from different deployments, so use another namespace",
            self.namespace
        )))
    }
}

/// What an empty partition starts from.
fn seed(found: Option<Deployment>, key: SigningKey) -> Deployment {
    let found = found.unwrap_or_default();
    Deployment { keyring: found.keyring.or_else(|| Some(Versioned::encode(&Keyring::new(key)))), ..found }
}
