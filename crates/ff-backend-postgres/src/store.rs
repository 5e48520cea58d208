//! The store under the engine, and the tasks that serve it.

use std::{
    sync::{Arc, Mutex, PoisonError, Weak, atomic::Ordering},
    time::{Duration, Instant},
};

use async_trait::async_trait;
use ff_core::{HintHub, Prepared, Result, TestClock, codec::handle::BackendTag};
use ff_sql::{EventLog, Store, Transaction};
use tokio::sync::Notify;
use tokio_util::{sync::CancellationToken, task::TaskTracker};

use crate::{
    attempt::{Attempts, Outcome},
    config::Options,
    connection::{Connector, Endpoint},
    database::{Database, DetectPooler, Operation},
    error::{Fault, closed},
    events::{Fold, ReadEvents},
    health::{CheckWrites, LastFailure},
    hints::{Hints, listening_server},
    pool::{Pool, Source},
    runtime,
    schema::{CheckServer, CheckVersion, Migrate},
    session::{Context, Session},
    waits::LockWaits,
};

const FOLD_AFTER: Duration = Duration::from_millis(500);
/// How often maintenance starts a fold, for changes that other processes left or that an earlier fold failed on.
const FOLD_INTERVAL: Duration = Duration::from_secs(10);
const CANNOT_FOLD: &str = "cannot fold recent changes into the counts, so claims and listings will slow down";
const IDLE_CONNECTION_LIFE: Duration = Duration::from_secs(60);
/// How long closing waits for the last hints to be sent.
const LAST_HINTS_WAIT: Duration = Duration::from_secs(1);

pub(crate) struct PostgresStore(Arc<Shared>);

struct Shared {
    database: Database,
    waits: LockWaits,
    hints: Hints,
    test_clock: Option<TestClock>,
    listen: Option<Endpoint>,
    wrote: Notify,
    folding: LastFailure,
    /// When this process last tried to fold the changes.
    folded_at: Mutex<Option<Instant>>,
    calls: TaskTracker,
    background: TaskTracker,
    stop: CancellationToken,
}

impl PostgresStore {
    /// Checks the server, but not the schema.
    pub async fn open(options: Options) -> Result<Self> {
        runtime::run(async move {
            let Options { namespace, servers, listen, borrowed, timeout, pooler, test_clock, .. } = options;
            let detect = DetectPooler { borrowed: borrowed.is_some() };
            let own = || Source::Own(Connector::new(servers, options.connect_timeout));
            let pool = Pool::new(borrowed.map_or_else(own, Source::Borrowed), options.max_connections, timeout);
            let database = Database::new(pool, namespace, timeout, pooler);
            database.run(CheckServer).await?;
            if database.run(detect).await? {
                database.context().met_pooler.store(true, Ordering::Relaxed);
            }
            let (wrote, folded_at, calls, background, stop) = Default::default();
            let waits = LockWaits::new(options.max_connections);
            let (hints, folding) = (Hints::new(), LastFailure::new(CANNOT_FOLD));
            let shared = Shared {
                database,
                waits,
                hints,
                test_clock,
                listen,
                wrote,
                folding,
                folded_at,
                calls,
                background,
                stop,
            };
            let shared = Arc::new(shared);
            if shared.database.pool.has_choice_of_servers() {
                shared.background.spawn(Arc::clone(&shared).follow_writes());
            }
            shared.background.spawn(Arc::clone(&shared).announce());
            shared.background.spawn(Arc::clone(&shared).fold_and_shrink());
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

    pub fn context(&self) -> Result<&Context> {
        if self.0.calls.is_closed() { Err(closed()) } else { Ok(self.0.database.context()) }
    }

    async fn call<O: Operation<Output: 'static> + 'static>(&self, operation: O) -> Result<O::Output> {
        let (shared, in_flight) = (Arc::clone(&self.0), self.0.calls.token());
        self.context()?;
        runtime::run(async move {
            let _in_flight = in_flight;
            shared.stop.run_until_cancelled(shared.database.run(operation)).await.unwrap_or_else(|| Err(closed()))
        })
        .await
    }
}

impl Shared {
    async fn start_listening(self: Arc<Self>) -> Result<()> {
        let Some(server) = listening_server(&self.database, self.listen.as_ref()) else { return Ok(()) };
        let first = self.hints.listen(self.database.context(), &server).await;
        self.background.clone().spawn(async move {
            self.stop.run_until_cancelled(self.hints.relay(&self.database, first, self.listen.as_ref())).await;
        });
        Ok(())
    }

    /// Checks now and then which server takes writes. A process that only polls never has a write refused, so it would
    /// otherwise stay with a server that has become read-only, and see no new work.
    async fn follow_writes(self: Arc<Self>) {
        let rounds = async {
            loop {
                tokio::time::sleep((self.database.context().timeout / 2).max(Duration::from_secs(1))).await;
                self.database.pool.follow_writes().await;
            }
        };
        self.stop.run_until_cancelled(rounds).await;
    }

    async fn announce(self: Arc<Self>) {
        while self.stop.run_until_cancelled(self.hints.due()).await.is_some() {
            self.hints.send(&self.database).await;
        }
        self.hints.send(&self.database).await;
    }

    async fn fold_and_shrink(self: Arc<Self>) {
        let rounds = async {
            loop {
                if tokio::time::timeout(IDLE_CONNECTION_LIFE, self.wrote.notified()).await.is_ok() {
                    tokio::time::sleep(FOLD_AFTER).await;
                    *self.folded_at.lock().unwrap_or_else(PoisonError::into_inner) = Some(Instant::now());
                    self.folding.record(self.database.run(Fold).await);
                }
                self.database.pool.shrink(IDLE_CONNECTION_LIFE).await;
            }
        };
        self.stop.run_until_cancelled(rounds).await;
    }
}

/// Runs a transaction and publishes its hints, even if its caller has stopped waiting.
struct Run {
    attempts: Arc<tokio::sync::Mutex<Attempts>>,
    /// How much longer its call may wait for locks.
    lock_wait: Duration,
    shared: Arc<Shared>,
    caller: Weak<()>,
}

impl Operation for Run {
    /// Whether it succeeded. If not, a lock was in its way and it should queue for another turn.
    type Output = bool;

    async fn attempt(&mut self, session: &mut Session<'_>) -> Result<bool, Fault> {
        let outcome = self.attempts.lock().await.next_within(session, &self.shared.waits, self.lock_wait).await?;
        let Some(Outcome { wrote, hints }) = outcome else { return Ok(false) };
        if wrote {
            session.commit().await?;
            self.shared.wrote.notify_one();
        } else if !hints.is_empty() {
            // Release the locks first, or the workers that the hints wake would skip the locked work.
            session.roll_back().await?;
        }
        self.shared.hints.publish(hints);
        Ok(true)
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

    async fn run(&self, transaction: Transaction) -> Result<()> {
        let (waiting, attempts) = (Arc::new(()), Attempts::new(transaction, self.0.test_clock.clone()));
        let (attempts, in_all) = (Arc::new(tokio::sync::Mutex::new(attempts)), self.context()?.lock_wait());
        let run = |lock_wait| {
            let (attempts, shared) = (Arc::clone(&attempts), Arc::clone(&self.0));
            self.call(Run { attempts, lock_wait, shared, caller: Arc::downgrade(&waiting) })
        };
        if run(in_all).await? {
            return Ok(());
        }
        let (queued, since) = (self.0.waits.queue(), Instant::now());
        loop {
            let _turn = queued.turn().await;
            if run(in_all.saturating_sub(since.elapsed())).await? {
                return Ok(());
            }
        }
    }

    async fn read_events(&self, after: Option<i64>, limit: u32) -> Result<EventLog> {
        self.call(ReadEvents { after, limit }).await
    }

    async fn check_writes(&self) -> Result<()> {
        let by_trial = self.0.database.full.get().is_some();
        self.call(CheckWrites { by_trial }).await?;
        if by_trial {
            self.0.database.full.record(Ok(()));
        }
        Ok(())
    }

    fn upkeep(&self) -> Vec<String> {
        // A process that ends soon after it writes, as `ff submit` does, leaves its changes unfolded.
        let folded_at = *self.0.folded_at.lock().unwrap_or_else(PoisonError::into_inner);
        if folded_at.is_none_or(|at| at.elapsed() >= FOLD_INTERVAL) {
            self.0.wrote.notify_one();
        }
        self.0.folding.get().map(|error| format!("{CANNOT_FOLD}: {error}")).into_iter().collect()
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
            shared.background.close();
            let _ = tokio::time::timeout(LAST_HINTS_WAIT, shared.background.wait()).await;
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
