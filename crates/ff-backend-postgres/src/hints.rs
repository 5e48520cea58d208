//! Wake-ups between processes.
//!
//! NOTIFY takes a lock on the whole server at commit, so writing transactions never send one. Their hints are merged
//! and sent afterwards. A message is its sender's number, a space and the hints.

use std::{
    mem,
    sync::{Mutex, PoisonError},
    time::Duration,
};

use ff_core::{Hint, HintHub, HintSet, Result};
use sqlx::{
    Executor, Row,
    postgres::{PgConnectOptions, PgListener, PgPoolOptions},
};
use tokio::{sync::Notify, time::timeout};

use crate::{
    database::{Database, Operation},
    error::{Fault, transport},
    session::{Session, Site, Statement},
};

/// After a message, further hints gather for this long.
const GATHER: Duration = Duration::from_millis(1);
/// Hints that start no work wait this long for company.
const UNHURRIED: Duration = Duration::from_millis(4);
const LONGEST_RECONNECT_PAUSE: Duration = Duration::from_secs(1);

fn channel(site: &Site) -> String {
    format!("flowfabric.{}", site.namespace)
}

/// Sends one message: at once, or with the commit of the transaction it is in.
pub(crate) async fn notify(session: &mut Session<'_>, sender: u64, hints: &HintSet) -> Result<(), Fault> {
    let mut statement = Statement::default();
    statement.sql.push_str("SELECT pg_notify(");
    statement.bind(channel(session.site)).bind(format!("{sender:x} {}", hints.encode())).end_call();
    session.fetch(statement).await.map(drop)
}

struct Announce(u64, HintSet);

impl Operation for Announce {
    type Output = ();

    async fn attempt(&mut self, session: &mut Session<'_>) -> Result<(), Fault> {
        notify(session, self.0, &self.1).await?;
        session.commit().await
    }
}

pub(crate) struct Hints {
    pub hub: HintHub,
    sender: u64,
    unsent: Mutex<HintSet>,
    any_unsent: Notify,
    urgent: Notify,
}

impl Hints {
    pub fn new() -> Self {
        let (any_unsent, urgent) = (Notify::new(), Notify::new());
        Self { hub: HintHub::default(), sender: ff_core::random_nonce(), unsent: Mutex::default(), any_unsent, urgent }
    }

    /// Publishes here at once, and to other processes soon.
    pub fn publish(&self, hints: HintSet) {
        if hints.is_empty() {
            return;
        }
        self.hub.publish_all(hints.iter().cloned());
        let urgent = hints.iter().any(|hint| matches!(hint, Hint::Work(_) | Hint::AnyWork | Hint::LeaseLost(_)));
        self.unsent.lock().unwrap_or_else(PoisonError::into_inner).extend(hints);
        if urgent {
            self.urgent.notify_one();
        }
        self.any_unsent.notify_one();
    }

    /// Waits until there is a message worth sending.
    pub async fn due(&self) {
        self.any_unsent.notified().await;
        let _ = timeout(UNHURRIED, self.urgent.notified()).await;
    }

    pub async fn send(&self, database: &Database) {
        let hints = mem::take(&mut *self.unsent.lock().unwrap_or_else(PoisonError::into_inner));
        if hints.is_empty() {
            return;
        }
        if let Err(error) = database.run(Announce(self.sender, hints)).await {
            tracing::debug!(%error, "a wake-up was lost; other processes will find the work when they poll");
        }
        tokio::time::sleep(GATHER).await;
    }

    /// Passes on other processes' hints for ever. `server` says where to listen whenever the connection is lost.
    pub async fn relay(&self, database: &Database, first: Option<PgListener>, server: impl Fn() -> PgConnectOptions) {
        let (mut listener, mut pause) = (first, Duration::ZERO);
        loop {
            if let Some(listener) = listener {
                let error = self.relay_from(listener, database.site.timeout / 2).await;
                tracing::warn!(%error, "lost the connection that listens for wake-ups; polling until it is back");
                database.pool.distrust();
                pause = Duration::ZERO;
            }
            pause = (pause * 2).clamp(Duration::from_millis(25), LONGEST_RECONNECT_PAUSE);
            tokio::time::sleep(pause).await;
            listener = listen(&database.site, server()).await.ok();
            if listener.is_some() {
                self.hub.publish(Hint::Everything);
            }
        }
    }

    /// Returns why it stopped. A connection that has been quiet for `patience` must prove that it still listens.
    async fn relay_from(&self, mut listener: PgListener, patience: Duration) -> String {
        let own = format!("{:x}", self.sender);
        loop {
            match timeout(patience, listener.try_recv()).await {
                Ok(Ok(Some(message))) => match message.payload().split_once(' ') {
                    Some((sender, _)) if sender == own => {}
                    Some((_, hints)) => self.hub.publish_all(HintSet::decode(hints)),
                    None => self.hub.publish(Hint::Everything),
                },
                Ok(Ok(None)) => return "it was closed".to_owned(),
                Ok(Err(error)) => return error.to_string(),
                Err(_) => {
                    let check = sqlx::raw_sql("SELECT count(*) > 0 FROM pg_listening_channels()");
                    match timeout(patience, listener.fetch_one(check)).await {
                        Ok(Ok(row)) if row.try_get(0).unwrap_or(false) => {}
                        Ok(Ok(_)) => return "it no longer listens".to_owned(),
                        Ok(Err(error)) => return error.to_string(),
                        Err(_) => return "it stopped answering".to_owned(),
                    }
                }
            }
        }
    }
}

pub(crate) async fn listen(site: &Site, server: PgConnectOptions) -> Result<PgListener> {
    let listening = async {
        let pool = PgPoolOptions::new().max_connections(1).max_lifetime(None).idle_timeout(None);
        let pool = pool.test_before_acquire(false).connect_lazy_with(server);
        let mut listener = PgListener::connect_with(&pool).await?;
        listener.eager_reconnect(false);
        listener.listen(&channel(site)).await?;
        // A closed pool drops the connection when it gets it back, instead of waiting for a ping to be answered.
        listener.ignore_pool_close_event(true);
        drop(pool.close());
        Ok::<_, Fault>(listener)
    };
    Ok(timeout(site.timeout / 2, listening).await.map_err(|_| transport("no answer while connecting"))??)
}
