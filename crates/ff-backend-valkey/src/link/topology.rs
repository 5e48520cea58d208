//! Which server has each hash slot. A task keeps that up to date, so that no call waits on a survey for another's shard.

use std::{sync::Arc, time::Duration};

use fred::{error::Error, types::config::Server};
use tokio::{
    runtime::Handle,
    sync::{mpsc, watch},
    time::{sleep, timeout},
};

use super::{
    fault::cause,
    monitor::{Health, Monitor},
    pool::Pool,
    survey::{Question, Routes, first_answer},
};

/// A deposed primary takes writes, and later loses them, until a Sentinel tells it. So Sentinels are asked often.
const ASK_SENTINELS_EVERY: Duration = Duration::from_millis(500);
const ASK_CLUSTER_EVERY: Duration = Duration::from_secs(5);
const BETWEEN_SURVEYS: Duration = Duration::from_millis(50);
/// How long a call that found its server gone waits to hear of another.
const NEWS_TIME: Duration = Duration::from_millis(250);

#[derive(Clone)]
pub(super) struct Topology {
    routes: watch::Receiver<Routes>,
    /// Requests for a survey, each with the server that is known to have news, if any.
    doubts: mpsc::Sender<Option<Server>>,
    /// It has something to do only on a cluster.
    monitor: Arc<Monitor>,
}

impl Topology {
    pub fn single(server: Server) -> Self {
        Self { routes: watch::channel(Routes::all_to(server)).1, doubts: mpsc::channel(1).0, monitor: Arc::default() }
    }

    pub fn primary_of(&self, hash_slot: u16) -> Option<Server> {
        self.routes.borrow().primary_of(hash_slot).cloned()
    }

    pub fn primaries(&self) -> Vec<Server> {
        self.routes.borrow().primaries()
    }

    pub fn serves_every_hash_slot(&self) -> bool {
        self.routes.borrow().serves_every_hash_slot()
    }

    pub fn health(&self, server: &Server) -> Health {
        self.monitor.health(server)
    }

    /// Has the routes surveyed soon, starting with `informant` if there is one.
    pub fn doubt(&self, informant: Option<&Server>) {
        // A full channel means that a survey is due already.
        let _ = self.doubts.try_send(informant.cloned());
    }

    /// Whether a prompt survey gives `hash_slot` to a server other than `lost`.
    pub async fn finds_another(&self, hash_slot: u16, lost: Option<&Server>) -> bool {
        let mut routes = self.routes.clone();
        if routes.borrow_and_update().primary_of(hash_slot) == lost {
            self.doubt(None);
            let _ = timeout(NEWS_TIME, routes.changed()).await;
        }
        self.primary_of(hash_slot).is_some_and(|primary| Some(&primary) != lost)
    }
}

pub(super) struct Surveyor {
    pub question: Question,
    /// The connections through which it asks.
    pub pool: Arc<Pool>,
    pub seeds: Vec<Server>,
    /// The pools from which it removes servers that have left.
    pub tidied: Vec<Arc<Pool>>,
}

impl Surveyor {
    /// Makes the first survey, and leaves the later ones to `runtime`.
    pub async fn start(self, runtime: &Handle) -> Result<Topology, (Server, Error)> {
        let mut informants = self.seeds.clone();
        let (publish, routes) = watch::channel(self.survey(&mut informants).await?);
        let (doubts, doubted) = mpsc::channel(1);
        let topology = Topology { routes, doubts, monitor: Arc::default() };
        if self.asks_nodes() {
            runtime.spawn(Arc::clone(&topology.monitor).run(Arc::clone(&self.pool), topology.clone()));
        }
        runtime.spawn(self.run(informants, publish, doubted));
        Ok(topology)
    }

    async fn run(
        self,
        mut informants: Vec<Server>,
        publish: watch::Sender<Routes>,
        mut doubted: mpsc::Receiver<Option<Server>>,
    ) {
        let every = if self.asks_nodes() { ASK_CLUSTER_EVERY } else { ASK_SENTINELS_EVERY };
        let mut was_failing = false;
        loop {
            match timeout(every, doubted.recv()).await {
                Ok(None) => return,
                Ok(Some(Some(informant))) if self.asks_nodes() => put_first(&mut informants, informant),
                // The server that answered last time may have been cut off from the others.
                Ok(Some(_)) => informants.rotate_left(1),
                Err(_) => {}
            }
            let survey = self.survey(&mut informants).await;
            let is_news = !std::mem::replace(&mut was_failing, survey.is_err());
            match survey {
                Ok(routes) => drop(publish.send_replace(routes)),
                Err((server, error)) if is_news => {
                    tracing::warn!(%server, error = cause(&error), "cannot learn where the primaries are");
                }
                Err(_) => {}
            }
            sleep(BETWEEN_SURVEYS).await;
        }
    }

    fn asks_nodes(&self) -> bool {
        matches!(self.question, Question::ClusterSlots)
    }

    /// Asks in the order of `informants`, and brings that list up to date.
    async fn survey(&self, informants: &mut Vec<Server>) -> Result<Routes, (Server, Error)> {
        let answer = first_answer(informants, |server| self.question.ask(&self.pool, server)).await;
        let (informant, routes) = answer.map_err(|(server, error)| (server.clone(), error))?;
        let informant = informant.clone();
        put_first(informants, informant);
        let is_known = |server: &Server| self.seeds.contains(server) || routes.servers().any(|known| known == server);
        self.tidied.iter().for_each(|pool| pool.retain(is_known));
        if self.asks_nodes() {
            informants.retain(is_known);
            for server in routes.servers() {
                if !informants.contains(server) {
                    informants.push(server.clone());
                }
            }
        }
        Ok(routes)
    }
}

/// Keeps the order of the ring, so that rotating it reaches every server in turn.
fn put_first(ring: &mut Vec<Server>, server: Server) {
    match ring.iter().position(|known| *known == server) {
        Some(place) => ring.rotate_left(place),
        None => ring.insert(0, server),
    }
}
