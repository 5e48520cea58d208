//! A store that can give out and take in a deployment's items.

use std::{sync::Arc, time::Duration};

use ff_core::{EngineBackend, EngineError, PageRequest, portable::Item};
use ff_sql::SqlBackend;
use tokio::sync::mpsc;

use crate::{Error, Result};

pub(crate) type Batches = mpsc::Receiver<Vec<Item>>;

pub(crate) struct Store {
    pub backend: Arc<dyn EngineBackend>,
    family: Family,
}

enum Family {
    Sql(SqlBackend),
    #[cfg(feature = "valkey")]
    Valkey(ff_backend_valkey::ValkeyBackend),
}

impl Store {
    /// Opens a store that no worker uses.
    pub async fn open(url: &str) -> Result<Self> {
        if url.starts_with("http") {
            return Err(EngineError::invalid("moving needs the store's own URL, not a server's").into());
        }
        let backend = ff_sdk::open(url).await?;
        let any = backend.as_any();
        let family = any.downcast_ref().cloned().map(Family::Sql);
        #[cfg(feature = "valkey")]
        let family = family.or_else(|| any.downcast_ref().cloned().map(Family::Valkey));
        let family = family.ok_or(EngineError::Unavailable { op: "export and import" })?;
        if let Some(worker) = backend.list_workers(PageRequest::new().limit(1)).await?.items.first() {
            let (id, until) = (&worker.profile.id, worker.expires_at());
            let detail = format!("the worker {id:?} uses this store; stop it, or if it was killed wait until {until}");
            return Err(Error::InUse { detail });
        }
        Ok(Self { backend, family })
    }

    /// Hands every item to `take`, reading ahead by one batch.
    ///
    /// With an async closure called for each batch, the compiler could not prove the callers' futures `Send`.
    pub async fn give_out<F: Future<Output = Result<()>>>(&self, take: impl FnOnce(Batches) -> F) -> Result<()> {
        let (sender, batches) = mpsc::channel(1);
        let read = async {
            match &self.family {
                Family::Sql(backend) => backend.export(sender).await,
                #[cfg(feature = "valkey")]
                Family::Valkey(backend) => backend.export(sender).await,
            }
            .map_err(Error::Store)
        };
        tokio::try_join!(read, take(batches)).map(drop)
    }

    pub async fn take_in(&self, items: Vec<Item>) -> Result<()> {
        Ok(match &self.family {
            Family::Sql(backend) => backend.import(items).await,
            #[cfg(feature = "valkey")]
            Family::Valkey(backend) => backend.import(items).await,
        }?)
    }

    pub async fn close(self) -> Result<()> {
        Ok(self.backend.shutdown_prepare(Duration::from_secs(10)).await?)
    }
}
