//! One connection to each server, opened when it is first needed and again after it fails.

use std::{
    collections::HashMap,
    sync::{Arc, Mutex, MutexGuard, PoisonError},
    time::{Duration, Instant},
};

use bytes::Bytes;
use fred::{
    error::Error,
    types::{Resp3Frame, config::Server},
};
use tokio::{runtime::Handle, sync::watch, time::timeout};

use super::{connection::Connection, fault::silence};
use crate::settings::Login;

type Opened = Result<Arc<Connection>, Error>;

/// The latest attempt to connect to a server.
#[derive(Clone)]
struct Attempt {
    outcome: watch::Receiver<Option<Opened>>,
    started: Instant,
    /// The server had stopped answering before it, or could not be reached.
    after_failure: bool,
}

impl Attempt {
    fn is_open(&self) -> bool {
        matches!(&*self.outcome.borrow(), Some(Ok(connection)) if connection.is_open())
    }
}

pub(super) struct Pool {
    login: Login,
    timeout: Duration,
    runtime: Handle,
    attempts: Mutex<HashMap<Server, Attempt>>,
}

impl Pool {
    pub fn new(login: &Login, timeout: Duration, runtime: &Handle) -> Arc<Self> {
        Arc::new(Self { login: login.clone(), timeout, runtime: runtime.clone(), attempts: Mutex::default() })
    }

    /// Waits `patience` for a connection, or until the attempt is `if_failed` old when the one before it failed.
    pub async fn connection(&self, server: &Server, patience: Duration, if_failed: Duration) -> Opened {
        let Attempt { mut outcome, started, after_failure } = self.attempt(server);
        let patience = if after_failure { patience.min(if_failed.saturating_sub(started.elapsed())) } else { patience };
        let opened = async { outcome.wait_for(Option::is_some).await.ok().and_then(|outcome| outcome.clone()) };
        timeout(patience, opened).await.map_err(|_| silence())?.unwrap_or_else(|| Err(Error::new_canceled()))
    }

    pub fn is_open(&self, server: &Server) -> bool {
        self.attempts().get(server).is_some_and(Attempt::is_open)
    }

    /// Connects and sends a command, with the timeout for each.
    pub async fn ask(&self, server: &Server, command: &'static str, arguments: &[Bytes]) -> Result<Resp3Frame, Error> {
        self.connection(server, self.timeout, Duration::MAX).await?.send(command, arguments, self.timeout).await
    }

    /// Closes the connections to all other servers, once their calls have ended.
    pub fn retain(&self, keep: impl Fn(&Server) -> bool) {
        self.attempts().retain(|server, _| keep(server));
    }

    /// Makes later calls to `server` connect anew. Those in flight keep their connection.
    pub fn reconnect(&self, server: &Server) {
        // An attempt that has failed stays, so that the next one knows of it.
        self.attempts().retain(|known, attempt| known != server || !attempt.is_open());
    }

    fn attempt(&self, server: &Server) -> Attempt {
        let mut attempts = self.attempts();
        let after_failure = match attempts.get(server) {
            None => false,
            Some(attempt) => match &*attempt.outcome.borrow() {
                Some(Ok(connection)) if !connection.is_open() => connection.went_silent(),
                Some(Err(_)) => true,
                _ => return attempt.clone(),
            },
        };
        let (report, outcome) = watch::channel(None);
        let opening = Connection::open(server.clone(), self.login.clone(), self.timeout);
        self.runtime.spawn(async move {
            report.send_replace(Some(opening.await));
        });
        attempts
            .entry(server.clone())
            .insert_entry(Attempt { outcome, started: Instant::now(), after_failure })
            .get()
            .clone()
    }

    fn attempts(&self) -> MutexGuard<'_, HashMap<Server, Attempt>> {
        self.attempts.lock().unwrap_or_else(PoisonError::into_inner)
    }
}
