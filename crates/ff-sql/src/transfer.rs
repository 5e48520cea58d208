//! Giving a whole deployment out and taking one in.

use ff_core::{Result, portable::Item};
use ff_rules::portable::{self, Part};
use tokio::sync::mpsc::Sender;

use crate::SqlBackend;

impl SqlBackend {
    /// Sends every item of the deployment, which nothing may change meanwhile. It stops early if nobody receives.
    #[doc(hidden)]
    pub async fn export(&self, out: Sender<Vec<Item>>) -> Result<()> {
        let mut left: Vec<_> = Part::everything().into_iter().rev().collect();
        while let Some(part) = left.pop() {
            let (items, parts) = self.read(move |tx| portable::export(tx, &part)).await?;
            left.extend(parts.into_iter().rev());
            if !items.is_empty() && out.send(items).await.is_err() {
                break;
            }
        }
        Ok(())
    }

    /// Stores the next items of a deployment, in one transaction.
    #[doc(hidden)]
    pub async fn import(&self, items: Vec<Item>) -> Result<()> {
        self.write(move |tx| portable::import(tx, &items)).await
    }
}
