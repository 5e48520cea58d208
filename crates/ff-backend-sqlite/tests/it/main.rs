//! The conformance suite on a SQLite file, and what only SQLite can get wrong.

mod conformance;
mod files;
mod full_disk;
mod health;
mod opening;
mod packs;
mod processes;

use std::path::PathBuf;

use ff_backend_sqlite::SqliteBackend;

/// A database file in a folder that goes when this does.
struct Database(tempfile::TempDir);

impl Database {
    fn new() -> Self {
        Self(tempfile::tempdir().unwrap())
    }

    fn path(&self) -> PathBuf {
        self.0.path().join("jobs.db")
    }

    fn url(&self, options: &str) -> String {
        format!("sqlite://{}?{options}", self.path().display())
    }

    async fn connect(&self, options: &str) -> SqliteBackend {
        ff_backend_sqlite::connect(&self.url(options)).await.unwrap()
    }

    /// A connection that goes round the engine.
    fn raw(&self) -> rusqlite::Connection {
        rusqlite::Connection::open(self.path()).unwrap()
    }
}
