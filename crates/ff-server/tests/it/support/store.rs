use std::{path::Path, sync::Arc};

use ff_core::EngineBackend;
use tempfile::TempDir;

/// An empty store, and a folder for the test's files.
pub struct Store {
    pub url: String,
    dir: TempDir,
}

impl Store {
    pub fn sqlite() -> Self {
        Self::at(|dir| format!("sqlite://{}?synchronous=normal", dir.join("store.db").display()))
    }

    pub fn postgres() -> Self {
        Self::at(|_| ff_testkit::with_fresh_namespace(&ff_testkit::postgres_url()))
    }

    pub fn valkey() -> Self {
        Self::at(|_| ff_testkit::with_fresh_namespace(&ff_testkit::valkey_url()))
    }

    pub fn at(url: impl FnOnce(&Path) -> String) -> Self {
        let dir = tempfile::tempdir().unwrap();
        Self { url: url(dir.path()), dir }
    }

    /// Lets `Client::advance_clock` move the time of whoever opens it.
    pub fn with_test_clock(mut self) -> Self {
        self.url.push_str("&test_clock=true");
        self
    }

    pub fn dir(&self) -> &Path {
        self.dir.path()
    }

    /// Migrates the store and connects to it.
    pub async fn open(&self) -> Arc<dyn EngineBackend> {
        if self.url.starts_with("postgres") {
            ff_sdk::migrate(&self.url).await.unwrap();
        }
        ff_sdk::open(&self.url).await.unwrap()
    }
}
