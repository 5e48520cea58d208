//! The `apalis-sqlite` crate. It keeps finished jobs.

use std::time::Duration;

use anyhow::Result;
use apalis::prelude::*;
use apalis_sqlite::{Config, SqliteConnectOptions, SqlitePool, SqliteStorage};
use sqlx::sqlite::{SqliteJournalMode, SqliteSynchronous};

use crate::method::{IN_FLIGHT, Payload, Queue, Tuning, Work, handled};

#[derive(Clone)]
pub struct Apalis {
    pool: SqlitePool,
}

impl Apalis {
    pub async fn connect(url: &str) -> Result<Self> {
        let options = url
            .parse::<SqliteConnectOptions>()?
            .create_if_missing(true)
            .busy_timeout(Duration::from_secs(60))
            .journal_mode(SqliteJournalMode::Wal)
            .synchronous(SqliteSynchronous::Full)
            .pragma("temp_store", "MEMORY")
            .pragma("cache_size", "64000");
        let setup = SqlitePool::connect_with(options.clone()).await?;
        // `SqliteStorage::setup` would also turn `synchronous` off. Its other settings are above.
        SqliteStorage::migrations().run(&setup).await?;
        // Without statistics its plans are many times slower, and only connections opened afterwards see them.
        // The sampled ones say that no job has a worker, which makes acknowledging a batch quadratic.
        sqlx::raw_sql("ANALYZE; DELETE FROM sqlite_stat4").execute(&setup).await?;
        setup.close().await;
        Ok(Self { pool: SqlitePool::connect_with(options).await? })
    }

    fn storage(&self, batch_size: usize) -> SqliteStorage<Payload> {
        SqliteStorage::new(&self.pool).with_config(Config::default().batch_size(batch_size).lock_tasks(false))
    }
}

impl Queue for Apalis {
    async fn submit_one(&self, payload: &Payload) -> Result<()> {
        Ok(self.storage(1).push(payload.clone()).await?)
    }

    async fn submit_batch(&self, payload: &Payload, count: usize) -> Result<()> {
        Ok(self.storage(count).push_bulk(vec![payload.clone(); count]).await?)
    }

    async fn worker(&self, tuning: Tuning) -> Result<Work> {
        let batch_size = if tuning == Tuning::Throughput { 5_000 } else { IN_FLIGHT };
        let backend = self.storage(batch_size).poll_with_interval(Duration::from_millis(1));
        let worker = WorkerBuilder::new(format!("bench-{}", std::process::id())).backend(backend).build(noop);
        Ok(Box::pin(async move { Ok(worker.run().await?) }))
    }

    async fn is_drained(&self, _: usize) -> Result<bool> {
        let none_left = "SELECT NOT EXISTS (SELECT 1 FROM Jobs WHERE status IN ('Pending', 'Queued', 'Running'))";
        Ok(sqlx::query_scalar(none_left).fetch_one(&self.pool).await?)
    }
}

async fn noop(_: Payload) -> Result<(), BoxDynError> {
    handled();
    Ok(())
}
