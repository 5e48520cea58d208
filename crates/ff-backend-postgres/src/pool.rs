//! Connections: the backend's own, or borrowed from the application.
//!
//! sqlx's pool pings after every use, rotates through cold connections and hides a refused connection until its
//! timeout. This one hands out the warmest, and takes back only what is known to be outside a transaction.

use std::{
    sync::{Mutex, MutexGuard, PoisonError},
    time::{Duration, Instant},
};

use ff_core::Result;
use sqlx::{Connection, PgConnection, PgPool, Postgres, pool::PoolConnection, postgres::PgConnectOptions};
use tokio::sync::{Semaphore, SemaphorePermit};

use crate::{
    connector::Connector,
    error::{Fault, busy, closed},
};

pub(crate) enum Source {
    Own(Connector),
    Borrowed(PgPool),
}

pub(crate) struct Pool {
    source: Source,
    places: Semaphore,
    idle: Mutex<Vec<(PgConnection, Instant)>>,
    timeout: Duration,
}

enum Held {
    Own(PgConnection),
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
        Self { source, places: Semaphore::new(size), idle: Mutex::default(), timeout }
    }

    /// The server that takes its connections now.
    pub fn server(&self) -> PgConnectOptions {
        match &self.source {
            Source::Own(connector) => connector.current().clone(),
            Source::Borrowed(pool) => (*pool.connect_options()).clone(),
        }
    }

    pub async fn check_out(&self) -> Result<Checkout<'_>> {
        let starved = |_| busy(format!("no connection was free within {:?}", self.timeout));
        let place = tokio::time::timeout(self.timeout, self.places.acquire()).await.map_err(starved)?;
        let place = place.map_err(|_| closed())?;
        let idle = self.idle().pop();
        let (held, reused) = match (idle, &self.source) {
            (Some((connection, _)), _) => (Held::Own(connection), true),
            (None, Source::Own(connector)) => (Held::Own(connector.connect().await?), false),
            (None, Source::Borrowed(pool)) => {
                let borrowed = tokio::time::timeout(self.timeout, pool.acquire()).await.map_err(starved)?;
                (Held::Borrowed(borrowed.map_err(Fault::from)?), true)
            }
        };
        Ok(Checkout { pool: self, held: Some(held), reused, _place: place })
    }

    /// Forgets the idle connections. Whatever ended one connection has most likely ended them all.
    pub fn distrust(&self) {
        self.idle().clear();
    }

    /// Closes the connections that have been idle for `age`.
    pub async fn shrink(&self, age: Duration) {
        let old: Vec<_> = self.idle().extract_if(.., |(_, since)| since.elapsed() >= age).collect();
        for (connection, _) in old {
            // Saying goodbye only spares the server a line in its log.
            let _ = tokio::time::timeout(Duration::from_millis(100), connection.close()).await;
        }
    }

    pub async fn close(&self) {
        self.places.close();
        self.shrink(Duration::ZERO).await;
    }

    fn idle(&self) -> MutexGuard<'_, Vec<(PgConnection, Instant)>> {
        self.idle.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

impl Checkout<'_> {
    pub fn connection(&mut self) -> &mut PgConnection {
        match self.held.as_mut().expect("a checkout holds its connection until it ends") {
            Held::Own(connection) => connection,
            Held::Borrowed(connection) => connection,
        }
    }

    /// Gives back a connection that has no transaction open.
    pub fn release(mut self) {
        if let Some(Held::Own(connection)) = self.held.take() {
            self.pool.idle().push((connection, Instant::now()));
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
