//! The `graphile_worker` crate on Postgres. It deletes finished jobs.

use std::time::Duration;

use anyhow::Result;
use graphile_worker::{
    IntoTaskHandlerResult, JobSpec, LocalQueueConfig, TaskHandler, WorkerContext, WorkerOptions, WorkerUtils,
};
use sqlx::PgPool;
use sqlx::postgres::PgPoolOptions;

use crate::method::{IN_FLIGHT, Payload, Queue, Tuning, Work, handled};

const COMPLETION_BATCH: Duration = Duration::from_millis(5);

impl TaskHandler for Payload {
    const IDENTIFIER: &'static str = "noop";

    async fn run(self, _: WorkerContext) -> impl IntoTaskHandlerResult {
        handled();
    }
}

#[derive(Clone)]
pub struct Graphile {
    pool: PgPool,
    utils: WorkerUtils,
}

impl Graphile {
    pub async fn connect(url: &str) -> Result<Self> {
        let pool = PgPoolOptions::new().max_connections(20).connect(url).await?;
        let utils = options(&pool).init().await?.create_utils();
        Ok(Self { pool, utils })
    }
}

fn options(pool: &PgPool) -> WorkerOptions {
    WorkerOptions::default().pg_pool(pool.clone()).listen_os_shutdown_signals(false).define_job::<Payload>()
}

impl Queue for Graphile {
    async fn submit_one(&self, payload: &Payload) -> Result<()> {
        self.utils.add_job(payload.clone(), JobSpec::default()).await?;
        Ok(())
    }

    async fn submit_batch(&self, payload: &Payload, count: usize) -> Result<()> {
        let spec = JobSpec::default();
        self.utils.add_jobs(&vec![(payload.clone(), &spec); count]).await?;
        Ok(())
    }

    async fn worker(&self, tuning: Tuning) -> Result<Work> {
        let batched = |size, queues| {
            options(&self.pool)
                .concurrency(IN_FLIGHT)
                .local_queue(LocalQueueConfig::default().with_size(size).with_queue_count(queues))
                .complete_job_batch_delay(COMPLETION_BATCH)
        };
        let options = match tuning {
            Tuning::Throughput => batched(2_500, 2),
            // A local queue of this size holds no more than the limit, and is far faster than a fetch per job.
            Tuning::NoPrefetch => batched(IN_FLIGHT, 1),
            Tuning::Latency => options(&self.pool).concurrency(1),
        };
        let worker = options.init().await?;
        Ok(Box::pin(async move { Ok(worker.run().await?) }))
    }

    async fn is_drained(&self, _: usize) -> Result<bool> {
        let none_left = "SELECT max(id) IS NULL FROM graphile_worker._private_jobs";
        Ok(sqlx::query_scalar(none_left).fetch_one(&self.pool).await?)
    }
}
