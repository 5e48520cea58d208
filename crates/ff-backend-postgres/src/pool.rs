//! Connections: the backend's own, or borrowed from the application.
//!
//! sqlx's pool pings after every use, rotates through all its connections, and hides a refusal to connect until its
//! timeout. This one hands out the most recently used connection, whose caches are warm, and takes back only
//! connections that are known to be outside a transaction.

use std::{
    sync::{Arc, Mutex, MutexGuard, PoisonError},
    time::Duration,
};

use ff_core::{EngineError, Result};
use sqlx::{Connection, PgConnection, PgPool, Postgres, pool::PoolConnection};
use tokio::{
    sync::{Notify, Semaphore, SemaphorePermit},
    time::{Instant, sleep, timeout, timeout_at},
};

use crate::{
    connection::{Connector, Endpoint},
    error::{Fault, busy, closed},
};

/// How long to make do with the open connections after the server has refused one more.
const RETRY_AFTER_REFUSAL: Duration = Duration::from_millis(500);
/// A refusal that has not been repeated for this long is forgotten.
const REFUSAL_LIFE: Duration = Duration::from_secs(2);

pub(crate) enum Source {
    Own(Connector),
    Borrowed(PgPool),
}

pub(crate) struct Pool {
    source: Source,
    places: Semaphore,
    timeout: Duration,
    state: Mutex<State>,
    /// While the server is out of connections, callers queue here, so that each gets its turn.
    queue: tokio::sync::Mutex<()>,
    released: Notify,
    /// Each open connection holds a clone, which counts them.
    open: Arc<()>,
    /// Notified when the pool has moved to another server, or has detected a pooler.
    pub replaced: Notify,
    /// Notified when the pool has no connection and the server refuses to open one.
    pub starved: Notify,
}

#[derive(Default)]
struct State {
    idle: Vec<(Own, Instant)>,
    /// Connections of an earlier generation are closed when they come back.
    generation: u64,
    /// When and how the server last said that it has too many connections.
    refusal: Option<(Instant, EngineError)>,
}

struct Own {
    connection: PgConnection,
    generation: u64,
    _counted: Arc<()>,
}

enum Held {
    Own(Own),
    Borrowed(PoolConnection<Postgres>),
}

/// A connection in use. Dropping it, instead of releasing it, cuts it off, which rolls back whatever was open.
pub(crate) struct Checkout<'p> {
    pool: &'p Pool,
    held: Option<Held>,
    /// It was opened earlier, and may have died since.
    pub reused: bool,
    _place: SemaphorePermit<'p>,
}

impl Pool {
    pub fn new(source: Source, size: usize, timeout: Duration) -> Self {
        let (state, queue, released, open, replaced, starved) = Default::default();
        Self { source, places: Semaphore::new(size), timeout, state, queue, released, open, replaced, starved }
    }

    /// The server that takes its connections now.
    pub fn server(&self) -> Endpoint {
        match &self.source {
            Source::Own(connector) => connector.current().clone(),
            Source::Borrowed(pool) => Endpoint::of_application((*pool.connect_options()).clone()),
        }
    }

    pub async fn check_out(&self) -> Result<Checkout<'_>> {
        let deadline = Instant::now() + self.timeout;
        let place = timeout_at(deadline, self.places.acquire()).await.map_err(|_| self.none_free())?;
        let place = place.map_err(|_| closed())?;
        let (held, reused) = match &self.source {
            Source::Own(connector) => {
                let (own, reused) = self.take_own(connector, deadline).await?;
                (Held::Own(own), reused)
            }
            Source::Borrowed(pool) => {
                let borrowed = timeout(self.timeout, borrow(pool)).await.map_err(|_| self.none_free())?;
                (Held::Borrowed(borrowed.map_err(Fault::from)?), true)
            }
        };
        Ok(Checkout { pool: self, held: Some(held), reused, _place: place })
    }

    async fn take_own(&self, connector: &Connector, deadline: Instant) -> Result<(Own, bool)> {
        if self.refused_within(REFUSAL_LIFE).is_none() {
            if let Some(own) = self.take_idle() {
                return Ok((own, true));
            }
            if let Some(own) = self.connect(connector).await? {
                return Ok((own, false));
            }
        }
        let turn = timeout_at(deadline, self.queue.lock()).await.map_err(|_| self.none_free())?;
        let mut turn = Some(turn);
        loop {
            if let Some(own) = self.take_idle() {
                return Ok((own, true));
            }
            if Instant::now() >= deadline {
                return Err(self.none_free());
            }
            if let Some(refused) = self.refused_within(RETRY_AFTER_REFUSAL) {
                let _ = timeout_at(deadline.min(refused + RETRY_AFTER_REFUSAL), self.released.notified()).await;
                continue;
            }
            if self.refused_within(REFUSAL_LIFE).is_none() {
                // The shortage is over, so those behind need not wait for this connection to open.
                drop(turn.take());
            }
            match self.connect(connector).await? {
                Some(own) => return Ok((own, false)),
                None if Arc::strong_count(&self.open) == 1 => self.starved.notify_waiters(),
                None => {}
            }
        }
    }

    fn take_idle(&self) -> Option<Own> {
        self.state().idle.pop().map(|(own, _)| own)
    }

    fn refused_within(&self, period: Duration) -> Option<Instant> {
        self.state().refusal.as_ref().map(|(at, _)| *at).filter(|at| at.elapsed() < period)
    }

    /// `None` if the server, the database, the role or a pooler is at its limit of connections.
    async fn connect(&self, connector: &Connector) -> Result<Option<Own>> {
        let connection = match connector.connect().await {
            Ok((connection, moved)) => {
                if moved {
                    self.replace_all();
                }
                connection
            }
            Err(error @ EngineError::Contention { .. }) => {
                let earlier = self.state().refusal.replace((Instant::now(), error.clone()));
                if earlier.is_none_or(|(at, _)| at.elapsed() > REFUSAL_LIFE) {
                    tracing::warn!(%error, "no more connections can be opened; calls wait for those that are");
                }
                return Ok(None);
            }
            Err(error) => {
                self.state().refusal = None;
                return Err(error);
            }
        };
        Ok(Some(Own { connection, generation: self.state().generation, _counted: Arc::clone(&self.open) }))
    }

    fn none_free(&self) -> EngineError {
        match &self.state().refusal {
            Some((at, refusal)) if at.elapsed() < REFUSAL_LIFE => refusal.clone(),
            _ => busy(format!("no connection was free within {:?}", self.timeout)),
        }
    }

    pub fn has_choice_of_servers(&self) -> bool {
        matches!(&self.source, Source::Own(connector) if connector.has_choice())
    }

    /// Moves to another server if a new connection finds that only that one takes writes.
    pub async fn follow_writes(&self) {
        if let Source::Own(connector) = &self.source
            && let Ok((connection, moved)) = connector.connect().await
        {
            if moved {
                self.replace_all();
            }
            close_gracefully(connection).await;
        }
    }

    /// Forgets the idle connections. Whatever ended one connection has most likely ended them all.
    pub fn drop_idle(&self) {
        self.state().idle.clear();
    }

    /// Forgets the idle connections, and those in use when they come back.
    pub fn retire(&self) {
        let mut state = self.state();
        state.generation += 1;
        state.idle.clear();
    }

    /// Like [`retire`](Self::retire), and has the listening connection replaced too.
    pub fn replace_all(&self) {
        self.retire();
        self.replaced.notify_one();
    }

    /// Closes the connections that have been idle for `age`.
    pub async fn shrink(&self, age: Duration) {
        let old: Vec<_> = self.state().idle.extract_if(.., |(_, since)| since.elapsed() >= age).collect();
        for (own, _) in old {
            close_gracefully(own.connection).await;
        }
    }

    pub async fn close(&self) {
        self.places.close();
        self.shrink(Duration::ZERO).await;
    }

    fn state(&self) -> MutexGuard<'_, State> {
        self.state.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

/// Once the server has refused it a connection, sqlx keeps asking for one and overlooks those that fall idle.
async fn borrow(pool: &PgPool) -> sqlx::Result<PoolConnection<Postgres>> {
    let idle = async {
        sleep(RETRY_AFTER_REFUSAL).await;
        loop {
            match pool.try_acquire() {
                Some(connection) => return connection,
                None => sleep(Duration::from_millis(10)).await,
            }
        }
    };
    tokio::select! {
        acquired = pool.acquire() => acquired,
        connection = idle => Ok(connection),
    }
}

/// Closes a connection properly. Dropping it would work too, but the server would log an error.
async fn close_gracefully(connection: PgConnection) {
    let _ = timeout(Duration::from_millis(100), connection.close()).await;
}

impl Checkout<'_> {
    pub fn connection(&mut self) -> &mut PgConnection {
        match self.held.as_mut().expect("a checkout holds its connection until it ends") {
            Held::Own(own) => &mut own.connection,
            Held::Borrowed(connection) => connection,
        }
    }

    /// Gives back a connection that has no transaction open.
    pub fn release(mut self) {
        if let Some(Held::Own(own)) = self.held.take() {
            let mut state = self.pool.state();
            if own.generation == state.generation {
                state.idle.push((own, Instant::now()));
                self.pool.released.notify_one();
            }
        }
    }
}

impl Drop for Checkout<'_> {
    fn drop(&mut self) {
        if let Some(Held::Borrowed(connection)) = self.held.take() {
            drop(connection.detach());
        }
    }
}
