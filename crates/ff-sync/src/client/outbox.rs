//! What a program does while it may be offline.

use std::{fmt, path::Path, sync::Arc};

use ff_core::{Amounts, EngineError, ExecutionId, IntoField, NewExecution, NewSignal, Result, Usage, limits};
use rusqlite::Connection;
use serde::Serialize;

use super::{
    Rejection, View,
    file::{Done, File, commands, rejections, samples, views},
    random_name,
};
use crate::{Command, ShapeType};

/// A local SQLite file of commands and usage to send, of rejections, and of views. No method touches the network.
///
/// A write is on disk when it returns. Clones share the file, and so may other processes.
#[derive(Clone)]
pub struct Outbox(pub(super) Arc<File>);

/// What an outbox holds.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize)]
#[non_exhaustive]
pub struct Backlog {
    /// Commands that the server has not answered.
    pub commands: u64,
    /// Usage samples that it has not answered.
    pub samples: u64,
    /// Rejections that have been neither dismissed nor queued again.
    pub rejections: u64,
}

impl Outbox {
    /// Opens the file, and creates it if it is missing.
    pub async fn open(path: impl AsRef<Path>) -> Result<Self> {
        Ok(Self(Arc::new(File::open(Some(path.as_ref().to_owned())).await?)))
    }

    /// An outbox that ends with the process and leaves no record on the server. It suits live views alone.
    pub async fn in_memory() -> Result<Self> {
        Ok(Self(Arc::new(File::open(None).await?)))
    }

    /// Queues an execution and returns its id. It takes `ff_sdk::Submit`.
    ///
    /// While an earlier one with the same lane, kind and idempotency key is queued, it returns that one's id instead.
    pub async fn submit(&self, execution: impl Into<NewExecution>) -> Result<ExecutionId> {
        Ok(self.submit_batch([execution]).await?[0])
    }

    /// Queues up to 10,000 executions in one write, all or none.
    pub async fn submit_batch(
        &self,
        executions: impl IntoIterator<Item = impl Into<NewExecution>>,
    ) -> Result<Vec<ExecutionId>> {
        let mut batch: Vec<_> = executions.into_iter().map(Into::into).collect();
        NewExecution::prepare_batch(&mut batch)?;
        self.enqueue(batch.into_iter().map(Command::Submit).collect()).await
    }

    /// Queues a named signal. It takes `ff_sdk::Signal`.
    pub async fn signal(&self, execution_id: ExecutionId, signal: impl Into<NewSignal>) -> Result<()> {
        let NewSignal { name, payload, idempotency_key, source, .. } = signal.into();
        let name = name.ok_or_else(|| EngineError::invalid("a signal sent by execution id needs a name"))?;
        let idempotency_key = idempotency_key.unwrap_or_else(random_name);
        self.enqueue(vec![Command::Signal { execution_id, name, payload, idempotency_key, source }]).await.map(drop)
    }

    /// Queues a cancellation.
    pub async fn cancel(&self, execution_id: ExecutionId, reason: &str) -> Result<()> {
        let reason = limits::cut_error(reason).to_owned();
        self.enqueue(vec![Command::Cancel { execution_id, reason }]).await.map(drop)
    }

    /// Queues usage to charge to a budget, such as `[("tokens", 120)]`.
    pub async fn record_usage(&self, budget: &str, amounts: impl IntoField<Amounts>) -> Result<()> {
        let (budget, usage) = (budget.to_owned(), Usage::new(amounts.into_field()));
        limits::check_name("budget", &budget).and_then(|()| usage.validate())?;
        self.change(move |db| samples::record(db, &budget, usage.usage)).await
    }

    /// Keeps a view of `shape` from now on, and returns it. It is empty until its first snapshot.
    pub async fn subscribe(&self, shape: ShapeType) -> Result<View> {
        shape.validate()?;
        let view = View::new(self.clone(), shape.clone());
        self.change(move |db| views::subscribe(db, &shape)).await.map(|()| view)
    }

    /// Ends a view and deletes what it holds. Says whether there was one.
    pub async fn unsubscribe(&self, shape: &ShapeType) -> Result<bool> {
        let shape = shape.clone();
        self.change(move |db| views::unsubscribe(db, &shape)).await
    }

    /// The views that it keeps, oldest first.
    pub async fn views(&self) -> Result<Vec<View>> {
        let kept = self.0.read(views::subscriptions).await?;
        Ok(kept.into_iter().map(|kept| View::new(self.clone(), kept.shape)).collect())
    }

    /// Counts what it holds.
    pub async fn backlog(&self) -> Result<Backlog> {
        let count = |db: &Connection| {
            let count = |table| db.query_row(&format!("SELECT count(*) FROM {table}"), [], |row| row.get(0));
            let [commands, samples, rejections] = [count("commands")?, count("samples")?, count("rejections")?];
            let [commands, samples, rejections] = [commands, samples, rejections].map(i64::unsigned_abs);
            Ok(Backlog { commands, samples, rejections })
        };
        self.0.read(count).await
    }

    /// Up to `limit` of the rejections numbered above `after`, oldest first.
    pub async fn rejections(&self, after: u64, limit: u32) -> Result<Vec<Rejection>> {
        self.0.read(move |db| rejections::list(db, after, limit)).await
    }

    /// Deletes a rejection.
    pub async fn dismiss(&self, rejection: u64) -> Result<()> {
        self.change(move |db| rejections::take(db, rejection).map(drop)).await
    }

    /// Turns a rejection back into what was rejected, at the end of the queue. A submission keeps its id.
    pub async fn requeue(&self, rejection: u64) -> Result<()> {
        self.change(move |db| rejections::requeue(db, rejection)).await
    }

    async fn enqueue(&self, batch: Vec<Command>) -> Result<Vec<ExecutionId>> {
        batch.iter().try_for_each(Command::validate)?;
        self.change(move |db| commands::append(db, &batch)).await
    }

    async fn change<T: Send + 'static>(&self, work: impl FnOnce(&Connection) -> Done<T> + Send + 'static) -> Result<T> {
        self.0.write(work).await.inspect(|_| self.0.changed.notify_one())
    }
}

impl fmt::Debug for Outbox {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("Outbox").field(&self.0.path).finish()
    }
}
