//! Wake-ups between processes.
//!
//! NOTIFY takes a lock on the whole server at commit, so writing transactions never send one. Their hints are merged
//! and sent afterwards. A message is its sender's number, a space and the hints.

use std::{
    mem,
    sync::{Mutex, PoisonError},
    time::Duration,
};

use ff_core::{EngineError, Hint, HintHub, HintSet, Result};
use sqlx::{
    ConnectOptions, Connection, Executor, Row,
    postgres::{PgConnectOptions, PgListener, PgPoolOptions},
};
use tokio::{sync::Notify, time::timeout};

use crate::{
    connection::Endpoint,
    database::{Database, Operation},
    error::{Fault, transport},
    health::LastFailure,
    session::{Context, Session, Statement},
};

/// After a message, further hints gather for this long.
const GATHER: Duration = Duration::from_millis(1);
/// Hints that start no work wait this long, so that later ones can share their message.
const NOT_URGENT_DELAY: Duration = Duration::from_millis(4);
const LONGEST_RECONNECT_PAUSE: Duration = Duration::from_secs(1);
const SLOW_CONNECTION: Duration = Duration::from_millis(500);

fn channel(context: &Context) -> String {
    format!("flowfabric.{}", context.namespace)
}

/// Sends one message: at once, or with the commit of the transaction it is in.
pub(crate) async fn notify(session: &mut Session<'_>, sender: u64, hints: &HintSet) -> Result<(), Fault> {
    let mut statement = Statement::default();
    statement.sql.push_str("SELECT pg_notify(");
    statement.bind(channel(session.context)).bind(format!("{sender:x} {}", hints.encode())).end_call();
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
    sending: LastFailure,
    listening: LastFailure,
}

impl Hints {
    pub fn new() -> Self {
        let (hub, unsent, any_unsent, urgent) = Default::default();
        let sending = LastFailure::new("a wake-up was lost; other processes will find the work when they poll");
        let listening = LastFailure::new("cannot listen for wake-ups; polling meanwhile");
        Self { hub, sender: ff_core::random_nonce(), unsent, any_unsent, urgent, sending, listening }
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
        let _ = timeout(NOT_URGENT_DELAY, self.urgent.notified()).await;
    }

    pub async fn send(&self, database: &Database) {
        let hints = mem::take(&mut *self.unsent.lock().unwrap_or_else(PoisonError::into_inner));
        if hints.is_empty() {
            return;
        }
        self.sending.record(database.run(Announce(self.sender, hints)).await);
        tokio::time::sleep(GATHER).await;
    }

    /// Passes on other processes' hints, for as long as there is a server to listen on.
    pub async fn relay(&self, database: &Database, first: Option<PgListener>, named: Option<&Endpoint>) {
        let (mut listener, mut pause, check_after) = (first, Duration::ZERO, database.context().timeout / 2);
        loop {
            if let Some(listener) = listener {
                pause = Duration::ZERO;
                let rest = tokio::select! {
                    error = self.relay_from(listener, check_after) => {
                        tracing::warn!(%error, "lost the connection that listens for wake-ups; polling until it is back");
                        database.pool.drop_idle();
                        Duration::ZERO
                    }
                    () = database.pool.replaced.notified() => Duration::ZERO,
                    // The server is out of connections. Calls need one more than wake-ups do, so stay away for a while.
                    () = database.pool.starved.notified() => check_after,
                };
                tokio::time::sleep(rest).await;
            }
            pause = (pause * 2).clamp(Duration::from_millis(25), LONGEST_RECONNECT_PAUSE);
            tokio::time::sleep(pause).await;
            let Some(server) = listening_server(database, named) else { return };
            listener = self.listen(database.context(), &server).await;
            if listener.is_some() {
                self.hub.publish(Hint::Everything);
            }
        }
    }

    pub async fn listen(&self, context: &Context, server: &Endpoint) -> Option<PgListener> {
        let listening = timeout(context.timeout / 2, server.open(|options| listen_with(context, options)));
        // sqlx's pool retries some refusals without reporting them. So if it is slow, open a plain connection to learn
        // the error.
        let refusal = async {
            tokio::time::sleep(SLOW_CONNECTION).await;
            match server.open(|options| async move { options.connect().await?.close().await }).await {
                Ok(()) => std::future::pending().await,
                Err(fault) => fault,
            }
        };
        let listener = tokio::select! {
            listener = listening => listener.unwrap_or_else(|_| Err(transport("no answer while connecting").into())),
            fault = refusal => Err(fault),
        };
        let listener = listener.map_err(EngineError::from);
        self.listening.record(listener.as_ref().map(drop).map_err(Clone::clone));
        listener.ok()
    }

    /// Passes hints on until the connection fails, and returns the reason. After `check_after` without a message, it
    /// asks the server whether the connection still listens.
    async fn relay_from(&self, mut listener: PgListener, check_after: Duration) -> String {
        let own = format!("{:x}", self.sender);
        loop {
            match timeout(check_after, listener.try_recv()).await {
                Ok(Ok(Some(message))) => match message.payload().split_once(' ') {
                    Some((sender, _)) if sender == own => {}
                    Some((_, hints)) => self.hub.publish_all(HintSet::decode(hints)),
                    None => self.hub.publish(Hint::Everything),
                },
                Ok(Ok(None)) => return "it was closed".to_owned(),
                Ok(Err(error)) => return error.to_string(),
                Err(_) => {
                    let check = sqlx::raw_sql("SELECT count(*) > 0 FROM pg_listening_channels()");
                    match timeout(check_after, listener.fetch_one(check)).await {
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

/// The server that `listen` names, or else the pool's, unless that is a pooler.
pub(crate) fn listening_server(database: &Database, named: Option<&Endpoint>) -> Option<Endpoint> {
    // Clear any pending notice that the server was replaced, since the server returned here is already the new one.
    std::pin::pin!(database.pool.replaced.notified()).enable();
    if named.is_none() && database.context().behind_pooler {
        tracing::warn!(
            "connected through a pooler, so other processes' work is found only by polling; \
             add listen=HOST:PORT to the URL, naming the server itself"
        );
        return None;
    }
    Some(named.cloned().unwrap_or_else(|| database.pool.server()))
}

async fn listen_with(context: &Context, options: PgConnectOptions) -> sqlx::Result<PgListener> {
    let pool = PgPoolOptions::new().max_connections(1).max_lifetime(None).idle_timeout(None);
    let pool = pool.test_before_acquire(false).connect_lazy_with(options);
    let mut listener = PgListener::connect_with(&pool).await?;
    listener.eager_reconnect(false);
    listener.listen(&channel(context)).await?;
    // A closed pool drops the connection when it gets it back, instead of waiting for a ping to be answered.
    listener.ignore_pool_close_event(true);
    drop(pool.close());
    Ok(listener)
}
