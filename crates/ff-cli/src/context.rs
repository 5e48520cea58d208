//! What every command is given: where to print, and a client that connects on first use.

use std::{path::Path, time::Duration};

use anyhow::Result;
use ff_core::{EngineBackend, Timestamp};
use ff_sdk::Client;
use tokio::sync::OnceCell;

use crate::output::Output;

/// The same as the server's.
pub const DEFAULT_URL: &str = "sqlite://flowfabric.db";
const CLOSING: Duration = Duration::from_secs(3);

pub struct Context {
    /// It may hold a password, so it is never printed.
    pub url: String,
    pub out: Output,
    client: OnceCell<Client>,
    offline: bool,
}

impl Context {
    pub fn new(url: String, out: Output) -> Self {
        Self { url, out, client: OnceCell::new(), offline: false }
    }

    /// For a command that must work without the store, and so goes by this machine's clock.
    pub fn offline(&self) -> Self {
        Self { offline: true, ..Self::new(self.url.clone(), self.out.clone()) }
    }

    pub async fn now(&self) -> Result<Timestamp> {
        Ok(if self.offline { Timestamp::host_now() } else { self.store().await?.now().await? })
    }

    pub async fn client(&self) -> Result<&Client> {
        self.client.get_or_try_init(|| Box::pin(self.connect())).await
    }

    pub async fn store(&self) -> Result<&dyn EngineBackend> {
        Ok(&**self.client().await?.backend())
    }

    async fn connect(&self) -> Result<Client> {
        // A forgotten FF_URL, or the wrong folder, would otherwise look like a deployment that has lost its work.
        let file = DEFAULT_URL.trim_start_matches("sqlite://");
        let is_new = self.url == DEFAULT_URL && !Path::new(file).exists();
        let client = Client::connect(&self.url).await?;
        if is_new {
            self.out.note(format_args!("created the store {file} in this folder; --url or FF_URL names another"));
        }
        Ok(client)
    }

    /// Lets calls in flight finish. The command's outcome stands, however that goes.
    pub async fn close(&self) {
        if let Some(client) = self.client.get() {
            let _ = tokio::time::timeout(CLOSING, client.backend().shutdown_prepare(CLOSING)).await;
        }
    }
}
