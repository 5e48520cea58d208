//! The `bullmq-official` crate on Valkey. It keeps finished jobs and never prefetches.

use std::sync::Arc;

use anyhow::Result;
use bullmq::options::RedisConnectionOptions;
use bullmq::worker::CancellationToken;
use bullmq::{BulkJob, Job, QueueOptions, Worker, WorkerOptions};
use serde::Deserialize;

use crate::method::{IN_FLIGHT, Payload, Queue, Tuning, Work, handled};

const QUEUE: &str = "bench";

#[derive(Clone)]
pub struct Bullmq {
    connection: RedisConnectionOptions,
    queue: Arc<bullmq::Queue>,
}

impl Bullmq {
    pub async fn connect(url: &str) -> Result<Self> {
        let connection = RedisConnectionOptions { url: url.replacen("valkey", "redis", 1), ..Default::default() };
        let options = QueueOptions { connection: connection.clone(), ..Default::default() };
        Ok(Self { connection, queue: Arc::new(bullmq::Queue::with_options(QUEUE, options).await?) })
    }
}

impl Queue for Bullmq {
    async fn submit_one(&self, payload: &Payload) -> Result<()> {
        self.queue.add("noop", payload).await?;
        Ok(())
    }

    async fn submit_batch(&self, payload: &Payload, count: usize) -> Result<()> {
        self.queue.add_bulk((0..count).map(|_| BulkJob::new("noop", payload)).collect()).await?;
        Ok(())
    }

    async fn worker(&self, _: Tuning) -> Result<Work> {
        let options = WorkerOptions {
            connection: self.connection.clone(),
            concurrency: IN_FLIGHT,
            autorun: false,
            ..Default::default()
        };
        let handler = |job: Job, _: CancellationToken| async move {
            Payload::deserialize(job.data())?;
            handled();
            Ok::<_, bullmq::Error>(serde_json::Value::Null)
        };
        let worker = Worker::with_options(QUEUE, handler, options).await?;
        Ok(Box::pin(async move {
            worker.run().await?;
            std::future::pending().await
        }))
    }

    async fn is_drained(&self, count: usize) -> Result<bool> {
        Ok(self.queue.get_completed_count().await? >= count as u64)
    }
}
