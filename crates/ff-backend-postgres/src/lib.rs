//! FlowFabric on Postgres 15 and later.
//!
//! ```no_run
//! # async fn example() -> ff_core::Result<()> {
//! let url = "postgres://app@db.example.com/app?namespace=jobs";
//! ff_backend_postgres::migrate(url).await?;
//! let backend = ff_backend_postgres::connect(url).await?;
//! # Ok(())
//! # }
//! ```
//!
//! The URL takes libpq's options, and these:
//!
//! | Option | Default | Meaning |
//! |---|---|---|
//! | `namespace` | `flowfabric` | The schema that holds the tables. |
//! | `max_connections` | 10 | The size of the pool. One more connection listens for wake-ups. |
//! | `timeout_ms` | 10000 | How long a small statement may take. Connecting and waiting for a lock get half. |
//! | `fallback` | | `host:port,...` to try when the URL's own host is down or takes no writes. |
//! | `listen` | | `host:port` to listen on for wake-ups, when the URL names a pooler. |
//! | `pgbouncer` | detected | Whether the URL names a pooler in transaction mode. |
//! | `test_clock` | `false` | Lets tests move the store's clock. |

mod answer;
mod attempt;
mod caller;
mod config;
mod connection;
mod database;
mod error;
mod events;
mod families;
mod health;
mod hints;
mod load;
mod locks;
mod pool;
mod runtime;
mod savepoint;
mod schema;
mod session;
mod store;
mod summary;
mod waits;
mod write;

use std::time::Duration;

use ff_core::{Prepared, Result, backend::Lifecycle};
pub use sqlx;
use sqlx::PgPool;

pub use crate::caller::submit_in;
use crate::{config::Options, store::PostgresStore};

/// The engine on Postgres.
pub type PostgresBackend = ff_sql::SqlBackend;

/// Connects to a database whose schema is up to date. If it is not, the error says what to run.
pub async fn connect(url: &str) -> Result<PostgresBackend> {
    PostgresStore::connect(Options::from_url(url)?).await.map(PostgresBackend::new)
}

/// Like [`connect`], but borrows connections from the application's own pool, and leaves that pool open.
///
/// One more connection, made with the pool's options, listens for wake-ups. Connections that the application opened
/// depend on its runtime, so blocking that runtime also holds up the renewal of leases.
pub async fn from_pool(pool: PgPool, namespace: &str) -> Result<PostgresBackend> {
    PostgresStore::connect(Options::from_pool(pool, namespace)?).await.map(PostgresBackend::new)
}

/// Creates or upgrades the schema, and seeds a signing key. Any number of processes may do so at once.
pub async fn migrate(url: &str) -> Result<Prepared> {
    prepare(Options::from_url(url)?).await
}

/// Like [`migrate`], through the application's own pool.
pub async fn migrate_pool(pool: PgPool, namespace: &str) -> Result<Prepared> {
    prepare(Options::from_pool(pool, namespace)?).await
}

async fn prepare(options: Options) -> Result<Prepared> {
    let backend = PostgresBackend::new(PostgresStore::open(options).await?);
    let prepared = backend.prepare().await;
    backend.shutdown_prepare(Duration::from_secs(1)).await.and(prepared)
}
