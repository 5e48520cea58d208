use async_trait::async_trait;
use ff_core::{Bytes, Result, backend::Checkpoints};

use crate::{
    HttpBackend,
    wire::{self, Base64},
};

#[async_trait]
impl Checkpoints for HttpBackend {
    async fn read_checkpoint(&self, key: &str) -> Result<Option<Bytes>> {
        let request = self.link.get("checkpoints").query(&wire::Named::new(key.to_owned()));
        Ok(request.read::<wire::Checkpoint>().await?.value_base64.map(|value| value.0))
    }

    async fn swap_checkpoint(&self, key: &str, expected: Option<Bytes>, value: Option<Bytes>) -> Result<bool> {
        let swap = wire::Swap::new(key.to_owned(), expected.map(Base64), value.map(Base64));
        Ok(self.link.post("checkpoints", &swap).read::<wire::Changed>().await?.changed)
    }
}
