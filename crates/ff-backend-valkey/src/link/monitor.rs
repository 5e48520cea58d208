//! Which primaries of a cluster answer. One that hangs closes no connection, so only asking it shows that.

use std::{
    collections::HashMap,
    sync::{Arc, Mutex, MutexGuard, PoisonError},
    time::Duration,
};

use fred::types::config::Server;
use tokio::time::{Instant, sleep};

use super::{
    fault::{Fault, cause, classify},
    pool::Pool,
    topology::Topology,
};

const PING_EVERY: Duration = Duration::from_millis(500);
/// A ping that takes this long shows a primary that new work had better avoid, though it may only be busy.
pub(super) const SLOW: Duration = Duration::from_secs(1);

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Health {
    Up,
    /// Its latest ping is overdue, but has not failed yet.
    Slow,
    /// Its latest ping failed.
    Down,
}

#[derive(Default)]
pub(super) struct Monitor(Mutex<HashMap<Server, Pings>>);

#[derive(Default)]
struct Pings {
    unanswered_since: Option<Instant>,
    last_failed: bool,
}

impl Monitor {
    pub fn health(&self, server: &Server) -> Health {
        match self.pings().get(server) {
            Some(pings) if pings.last_failed => Health::Down,
            Some(pings) if pings.unanswered_since.is_some_and(|since| since.elapsed() >= SLOW) => Health::Slow,
            _ => Health::Up,
        }
    }

    /// Pings each primary until the link's runtime ends, with one ping in flight to each.
    pub async fn run(self: Arc<Self>, pool: Arc<Pool>, topology: Topology) {
        loop {
            let primaries = topology.primaries();
            self.pings().retain(|server, _| primaries.contains(server));
            for server in primaries {
                let mut all = self.pings();
                let pings = all.entry(server.clone()).or_default();
                if pings.unanswered_since.is_none() {
                    pings.unanswered_since = Some(Instant::now());
                    tokio::spawn(Arc::clone(&self).ping(server, Arc::clone(&pool), topology.clone()));
                }
            }
            sleep(PING_EVERY).await;
        }
    }

    async fn ping(self: Arc<Self>, server: Server, pool: Arc<Pool>, topology: Topology) {
        // A server that refuses the command, as a narrow ACL may, has still answered.
        let failure = pool.ask(&server, "PING", &[]).await.err().filter(|error| classify(error) != Fault::Refused);
        let pings = Pings { unanswered_since: None, last_failed: failure.is_some() };
        let failed_before = self.pings().insert(server.clone(), pings).is_some_and(|pings| pings.last_failed);
        match &failure {
            Some(error) if !failed_before => tracing::warn!(%server, error = cause(error), "a primary is down"),
            None if failed_before => tracing::info!(%server, "a primary answers again"),
            _ => {}
        }
        if failure.is_some() {
            topology.doubt(None);
        }
    }

    fn pings(&self) -> MutexGuard<'_, HashMap<Server, Pings>> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }
}
