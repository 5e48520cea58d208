//! The store that is filled. A marker keeps everything else from opening it until it is whole.

use ff_core::{Bytes, portable::Item};
use ff_sdk::{IMPORT_MARKER, SYNC_LOG_KEY};

use crate::{
    Error, Result,
    store::{Batches, Store},
};

const UNFINISHED: Option<Bytes> = Some(Bytes::from_static(b"unfinished"));

pub(crate) struct Target(Store);

impl Target {
    pub async fn claim(url: &str) -> Result<Self> {
        let store = Store::open(url).await?;
        if !store.backend.list_lanes(ff_core::PageRequest::new().limit(1)).await?.items.is_empty() {
            return Err(Error::NotEmpty);
        }
        store.give_out(only_settings).await?;
        // Of two imports that began together, one loses here.
        if !store.backend.swap_checkpoint(IMPORT_MARKER, None, UNFINISHED).await? {
            return Err(Error::NotEmpty);
        }
        Ok(Self(store))
    }

    pub async fn store(&self, items: Vec<Item>) -> Result<()> {
        self.0.take_in(items).await
    }

    pub async fn finish(self) -> Result<()> {
        let source_log = self.0.backend.read_checkpoint(SYNC_LOG_KEY).await?;
        self.0.backend.swap_checkpoint(SYNC_LOG_KEY, source_log, None).await?;
        self.0.backend.swap_checkpoint(IMPORT_MARKER, UNFINISHED, None).await?;
        self.0.close().await
    }
}

async fn only_settings(mut batches: Batches) -> Result<()> {
    while let Some(items) = batches.recv().await {
        if !items.iter().all(|item| matches!(item, Item::Keyring(_) | Item::Retention(_))) {
            return Err(Error::NotEmpty);
        }
    }
    Ok(())
}
