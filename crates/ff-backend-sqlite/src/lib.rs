//! FlowFabric's embedded SQLite backend: fit for production on one machine, with several processes on one file.
//!
//! One thread writes, and commits together all the operations that have gathered. Reads have threads of their own.

mod connection;
mod error;
mod events;
mod health;
mod hints;
mod lanes;
mod load;
mod options;
mod readers;
mod schema;
mod search;
mod space;
mod store;
mod write;
mod writer;

use ff_core::Result;

/// The engine on SQLite. Make one with [`connect`].
pub type SqliteBackend = ff_sql::SqlBackend;

/// Opens `sqlite://FILE` or `sqlite::memory:`, creating and migrating the database as needed.
///
/// | Option | Meaning |
/// |---|---|
/// | `synchronous=full` (default) or `normal` | With `normal`, a power cut can lose the latest commits. |
/// | `max_size_bytes=N` | Writes that would grow the file past this fail as `StoreFull`. |
/// | `test_clock=true` | Lets tests move the clock. Always on in memory. |
pub async fn connect(url: &str) -> Result<SqliteBackend> {
    let backend = SqliteBackend::new(store::SqliteStore::open(options::Options::parse(url)?).await?);
    backend.seed_keys().await?;
    Ok(backend)
}
