use async_trait::async_trait;
use bytes::Bytes;

use super::{Lifecycle, unavailable};
use crate::Result;

/// Small named values that servers sharing a store agree on, such as how far a sync client has come.
///
/// Keys that start with `sync/` or `flowfabric/` are reserved for FlowFabric itself.
#[async_trait]
#[allow(unused_variables)]
pub trait Checkpoints: Lifecycle {
    /// The value under `key`, which is a name.
    async fn read_checkpoint(&self, key: &str) -> Result<Option<Bytes>> {
        unavailable("read_checkpoint")
    }

    /// Stores `value`, or with `None` removes the key, if it now holds `expected`. Says whether it did.
    async fn swap_checkpoint(&self, key: &str, expected: Option<Bytes>, value: Option<Bytes>) -> Result<bool> {
        unavailable("swap_checkpoint")
    }
}
