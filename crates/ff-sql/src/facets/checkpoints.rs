use async_trait::async_trait;
use ff_core::{Bytes, Result, backend::Checkpoints, limits};
use ff_rules::checkpoint;

use super::named;
use crate::SqlBackend;

#[async_trait]
impl Checkpoints for SqlBackend {
    async fn read_checkpoint(&self, key: &str) -> Result<Option<Bytes>> {
        let key = named("checkpoint key", key)?;
        self.read(move |tx| checkpoint::read_checkpoint(tx, &key)).await
    }

    async fn swap_checkpoint(&self, key: &str, expected: Option<Bytes>, value: Option<Bytes>) -> Result<bool> {
        limits::check_payload("checkpoint", value.as_deref().unwrap_or_default())?;
        let key = named("checkpoint key", key)?;
        self.write(move |tx| checkpoint::swap_checkpoint(tx, &key, expected.as_ref(), value.as_ref())).await
    }
}
