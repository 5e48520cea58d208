//! The store under the engine, and the tasks that serve it.

use std::{
    sync::{Arc, Weak},
    time::Duration,
};

use async_trait::async_trait;
use ff_core::{HintHub, Prepared, Result, TestClock, codec::handle::BackendTag};
use ff_sql::{EventLog, Job, Store};
use sqlx::postgres::PgConnectOptions;
use tokio::sync::Notify;
use tokio_util::{sync::CancellationToken, task::TaskTracker};

use crate::{
    attempt::{Attempts, Outcome},
    connector::Connector,
    database::{Database, Operation},
    error::{Fault, closed},
    events::{ReadEvents, Settle},
    hints::{self, Hints},
    options::Options,
    pool::{Pool, Source},
    runtime,
    schema::{CheckVersion, Inspect, Migrate},
    session::{Session, Site},
};

const SETTLE_AFTER: Duration = Duration::from_millis(500);
const IDLE_CONNECTION_LIFE: Duration = Duration::from_secs(60);
/// How long closing waits for the last hints to be sent.
const FAREWELL: Duration = Duration::from_secs(1);

pub(crate) struct PostgresStore(Arc<Shared>);

struct Shared {
    database: Database,
    hints: Hints,
    test_clock: Option<TestClock>,
    listen: Option<PgConnectOptions>,
    wrote: Notify,
    calls: TaskTracker,
    chores: TaskTracker,
    stop: CancellationToken,
}

impl PostgresStore {
    /// Checks the server, but not the schema.
    pub async fn open(options: Options) -> Result<Self> {
        runtime::run(async move {
            let Options { namespace, servers, listen, borrowed, max_connections, timeout, test_clock } = options;
            let source = borrowed.map_or_else(|| Source::Own(Connector::new(servers, timeout / 2)), Source::Borrowed);
            let site = Site { namespace, timeout, behind_pooler: false };
            let mut database = Database { pool: Pool::new(source, max_connections, timeout), site };
            database.site.behind_pooler = database.run(Inspect).await?;
            let (calls, chores, stop) = Default::default();
            let (hints, wrote) = (Hints::new(), Notify::new());
            let shared = Arc::new(Shared { database, hints, test_clock, listen, wrote, calls, chores, stop });
            shared.chores.spawn(Arc::clone(&shared).announce());
            shared.chores.spawn(Arc::clone(&shared).tidy());
            Ok(Self(shared))
        })
        .await
    }

    pub async fn connect(options: Options) -> Result<Self> {
        let store = Self::open(options).await?;
        store.call(CheckVersion).await?;
        runtime::run(Arc::clone(&store.0).start_listening()).await?;
        Ok(store)
    }

    pub fn site(&self) -> Result<&Site> {
        if self.0.calls.is_closed() { Err(closed()) } else { Ok(&self.0.database.site) }
    }

    async fn call<O: Operation<Output: 'static> + 'static>(&self, operation: O) -> Result<O::Output> {
        let (shared, in_flight) = (Arc::clone(&self.0), self.0.calls.token());
        self.site()?;
        runtime::run(async move {
            let _in_flight = in_flight;
            shared.stop.run_until_cancelled(shared.database.run(operation)).await.unwrap_or_else(|| Err(closed()))
        })
        .await
    }
}

impl Shared {
    async fn start_listening(self: Arc<Self>) -> Result<()> {
        if self.database.site.behind_pooler && self.listen.is_none() {
            tracing::warn!(
                "connected through a pooler, so other processes' work is found only by polling; \
                 add listen=HOST:PORT to the URL, naming the server itself"
            );
            return Ok(());
        }
        let first = hints::listen(&self.database.site, self.listening_server()).await;
        let first = first.inspect_err(|error| tracing::warn!(%error, "cannot listen for wake-ups yet; polling")).ok();
        self.chores.clone().spawn(async move {
            self.stop.run_until_cancelled(self.hints.relay(&self.database, first, || self.listening_server())).await;
        });
        Ok(())
    }

    fn listening_server(&self) -> PgConnectOptions {
        self.listen.clone().unwrap_or_else(|| self.database.pool.server())
    }

    async fn announce(self: Arc<Self>) {
        while self.stop.run_until_cancelled(self.hints.due()).await.is_some() {
            self.hints.send(&self.database).await;
        }
        self.hints.send(&self.database).await;
    }

    async fn tidy(self: Arc<Self>) {
        let rounds = async {
            loop {
                if tokio::time::timeout(IDLE_CONNECTION_LIFE, self.wrote.notified()).await.is_ok() {
                    tokio::time::sleep(SETTLE_AFTER).await;
                    if let Err(error) = self.database.run(Settle).await {
                        tracing::debug!(%error, "could not fold the counts; the next write will try again");
                    }
                }
                self.database.pool.shrink(IDLE_CONNECTION_LIFE).await;
            }
        };
        self.stop.run_until_cancelled(rounds).await;
    }
}

/// A job whose hints go out even if its caller has left.
struct Run {
    attempts: Attempts,
    shared: Arc<Shared>,
    caller: Weak<()>,
}

impl Operation for Run {
    type Output = ();

    async fn attempt(&mut self, session: &mut Session<'_>) -> Result<(), Fault> {
        let Outcome { wrote, hints } = self.attempts.next(session).await?;
        if wrote {
            session.commit().await?;
            self.shared.wrote.notify_one();
        } else if !hints.is_empty() {
            // Whoever wakes must find the locks gone.
            session.roll_back().await?;
        }
        self.shared.hints.publish(hints);
        Ok(())
    }

    fn is_abandoned(&self) -> bool {
        self.caller.strong_count() == 0
    }
}

#[async_trait]
impl Store for PostgresStore {
    fn tag(&self) -> BackendTag {
        BackendTag::Postgres
    }

    fn hints(&self) -> &HintHub {
        &self.0.hints.hub
    }

    fn test_clock(&self) -> Option<&TestClock> {
        self.0.test_clock.as_ref()
    }

    async fn run(&self, job: Job) -> Result<()> {
        let (waiting, attempts) = (Arc::new(()), Attempts::new(job, self.0.test_clock.clone()));
        self.call(Run { attempts, shared: Arc::clone(&self.0), caller: Arc::downgrade(&waiting) }).await
    }

    async fn read_events(&self, after: Option<i64>, limit: u32) -> Result<EventLog> {
        self.call(ReadEvents { after, limit }).await
    }

    async fn migrate(&self) -> Result<Prepared> {
        self.call(Migrate).await
    }

    async fn close(&self, grace: Duration) -> Result<()> {
        let shared = Arc::clone(&self.0);
        shared.calls.close();
        runtime::run(async move {
            let _ = tokio::time::timeout(grace, shared.calls.wait()).await;
            shared.stop.cancel();
            shared.chores.close();
            let _ = tokio::time::timeout(FAREWELL, shared.chores.wait()).await;
            shared.database.pool.close().await;
            Ok(())
        })
        .await
    }
}

impl Drop for PostgresStore {
    fn drop(&mut self) {
        self.0.stop.cancel();
    }
}
