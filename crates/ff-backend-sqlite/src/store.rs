//! The [`Store`] that hands transactions to the writer thread and the reader threads.

use std::{
    sync::{
        Arc, PoisonError, RwLock,
        mpsc::{self, Sender},
    },
    time::Duration,
};

use async_trait::async_trait;
use ff_core::{EngineError, Hint, HintHub, Prepared, Result, TestClock, codec::handle::BackendTag};
use ff_sql::{EventLog, Store, Transaction};
use rusqlite::Connection;
use tokio::sync::oneshot;

use crate::{
    connection::in_sqlite_transaction,
    error::{closed, engine_error},
    events,
    health::{Health, LONG_WAIT},
    load,
    options::Options,
    readers::{self, DbCall, spawn_thread},
    schema,
    writer::{Request, Writer},
};

/// How long a health check waits for the writer. It is long enough to learn that another process keeps the write lock,
/// and shorter than the timeout of `/readyz`.
const CHECK_TIMEOUT: Duration = LONG_WAIT.saturating_add(Duration::from_millis(200));

pub(crate) struct SqliteStore {
    health: Arc<Health>,
    options: Options,
    hub: HintHub,
    /// `None` once closed.
    threads: RwLock<Option<Threads>>,
}

struct Threads {
    writer: Sender<Request>,
    /// A database in memory has only the writer's connection.
    readers: Option<Sender<DbCall>>,
}

impl SqliteStore {
    pub async fn open(options: Options) -> Result<Self> {
        let hub = HintHub::default();
        let ((writer, requests), (reply, opened)) = (mpsc::channel(), oneshot::channel());
        let health = Arc::new(Health::new(options.path.clone()));
        let (writer_options, writer_hub, writer_health) = (options.clone(), hub.clone(), Arc::clone(&health));
        spawn_thread("ff-sqlite-write", move || match Writer::open(writer_options, writer_hub, writer_health) {
            Ok(writer) => reply.send(Ok(())).map_or((), |()| writer.serve(&requests)),
            Err(error) => drop(reply.send(Err(error))),
        })?;
        opened.await.map_err(|_| closed())?.map_err(|error| match (error, &options.path) {
            (EngineError::Validation { kind, detail }, Some(path)) => {
                EngineError::validation(kind, format!("{path:?}: {detail}"))
            }
            (other, _) => other,
        })?;
        let readers = options.path.is_some().then(|| readers::spawn(&options, &health)).transpose()?;
        Ok(Self { health, options, hub, threads: RwLock::new(Some(Threads { writer, readers })) })
    }

    /// A request that is not delivered is dropped, which its caller sees as a closed database.
    fn send(&self, request: Request) {
        match (&*self.threads.read().unwrap_or_else(PoisonError::into_inner), request) {
            (Some(Threads { readers: Some(readers), .. }), Request::DbCall(call)) => drop(readers.send(call)),
            (Some(threads), request) => drop(threads.writer.send(request)),
            (None, _) => {}
        }
    }

    async fn with_connection<T: Send + 'static>(
        &self,
        work: impl FnOnce(&Connection) -> Result<T> + Send + 'static,
    ) -> Result<T> {
        let (reply, answer) = oneshot::channel();
        self.send(Request::DbCall(Box::new(move |db| drop(reply.send(db.and_then(work))))));
        answer.await.map_err(|_| closed())?
    }

    async fn read<T: Send + 'static>(
        &self,
        read: impl FnOnce(&Connection) -> rusqlite::Result<T> + Send + 'static,
    ) -> Result<T> {
        self.with_connection(|db| {
            let checked = || Ok(schema::check(db).and_then(|()| read(db).map_err(engine_error)));
            in_sqlite_transaction(db, "BEGIN", checked).map_err(engine_error)?
        })
        .await
    }
}

#[async_trait]
impl Store for SqliteStore {
    fn tag(&self) -> BackendTag {
        BackendTag::Sqlite
    }

    fn hints(&self) -> &HintHub {
        &self.hub
    }

    fn test_clock(&self) -> Option<&TestClock> {
        self.options.clock.as_ref()
    }

    async fn run(&self, mut transaction: Transaction) -> Result<()> {
        if transaction.is_read_only() {
            let options = self.options.clone();
            return self.read(move |db| load::decide(db, &options, &mut transaction).map(drop)).await;
        }
        let (reply, committed) = oneshot::channel();
        self.send(Request::Write(transaction, reply));
        committed.await.map_err(|_| closed())?
    }

    async fn read_events(&self, after: Option<i64>, limit: u32) -> Result<EventLog> {
        self.read(move |db| events::read(db, after, limit)).await
    }

    async fn check_writes(&self) -> Result<()> {
        self.health.check_lock()?;
        let (reply, checked) = oneshot::channel();
        self.send(Request::Check(reply));
        match tokio::time::timeout(CHECK_TIMEOUT, checked).await {
            Ok(answer) => answer.map_err(|_| closed())?,
            // A writer that is only working through a long queue is healthy.
            Err(_) => self.health.last_known(),
        }
    }

    async fn migrate(&self) -> Result<Prepared> {
        self.with_connection(schema::migrate).await
    }

    async fn close(&self, grace: Duration) -> Result<()> {
        let Some(Threads { writer, .. }) = self.threads.write().unwrap_or_else(PoisonError::into_inner).take() else {
            return Ok(());
        };
        self.hub.publish(Hint::Everything);
        let (reply, drained) = oneshot::channel();
        drop(writer.send(Request::Close(reply)));
        let timed_out = |_| EngineError::Timeout { op: "shutdown_prepare", elapsed: grace };
        tokio::time::timeout(grace, drained).await.map(drop).map_err(timed_out)
    }
}
