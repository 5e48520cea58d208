use async_trait::async_trait;
use ff_core::{Bytes, Result, backend::Checkpoints, limits};

use crate::ValkeyBackend;

#[async_trait]
impl Checkpoints for ValkeyBackend {
    async fn read_checkpoint(&self, key: &str) -> Result<Option<Bytes>> {
        limits::check_name("checkpoint key", key)?;
        self.read(self.home_of(key), "read_checkpoint", (key,)).await
    }

    async fn swap_checkpoint(&self, key: &str, expected: Option<Bytes>, value: Option<Bytes>) -> Result<bool> {
        limits::check_payload("checkpoint", value.as_deref().unwrap_or_default())?;
        limits::check_name("checkpoint key", key)?;
        self.write(self.home_of(key), "swap_checkpoint", (key, expected, value)).await
    }
}
