//! Empty stores whose clocks can be moved.

use std::{path::PathBuf, sync::Arc};

use ff_core::EngineBackend;
use ff_testkit::{postgres_url, valkey_url, with_fresh_namespace};
use tempfile::TempDir;

pub type Backend = Arc<dyn EngineBackend>;

#[derive(Clone, Copy)]
pub enum Kind {
    Sqlite,
    Postgres,
    Valkey { partitions: u16 },
}

pub const VALKEY: Kind = Kind::Valkey { partitions: 1 };

pub struct Store {
    pub url: String,
    folder: TempDir,
}

impl Store {
    pub async fn new(kind: Kind) -> Self {
        let folder = TempDir::new().unwrap();
        let url = match kind {
            Kind::Sqlite => format!("sqlite://{}?synchronous=normal", folder.path().join("store.db").display()),
            Kind::Postgres => with_fresh_namespace(&postgres_url()),
            Kind::Valkey { partitions } => format!("{}&partitions={partitions}", with_fresh_namespace(&valkey_url())),
        } + "&test_clock=true";
        ff_sdk::migrate(&url).await.unwrap();
        Self { url, folder }
    }

    pub async fn open(&self) -> Backend {
        ff_sdk::open(&self.url).await.unwrap()
    }

    /// A place for a file that goes away with the store.
    pub fn file(&self, name: &str) -> PathBuf {
        self.folder.path().join(name)
    }
}
