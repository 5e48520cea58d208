//! What all requests share.

use std::{
    sync::{Arc, LazyLock},
    time::Duration,
};

use ff_core::{ContentionKind, EngineBackend, EngineError, Result};
use ff_sdk::Client;
use tokio::sync::{OwnedSemaphorePermit, Semaphore};
use tokio_util::{sync::CancellationToken, task::TaskTracker};

use crate::{
    Config, api,
    claims::{Announcer, ClaimQueues, LeasedLanes},
    dashboard::{self, Activity},
    event_log::EventLog,
    metrics::Metrics,
    sync,
    web::{AnswerRoom, Routes},
};

/// Every route that the server has.
pub(crate) static ROUTES: LazyLock<Routes> = LazyLock::new(|| {
    let mut routes = Routes::default();
    api::add_to(&mut routes);
    dashboard::add_to(&mut routes);
    sync::add_to(&mut routes);
    routes
});

pub(crate) struct App {
    /// Its single calls share store batches, and its waits share reads.
    pub(crate) client: Client,
    pub(crate) store: Arc<dyn EngineBackend>,
    pub(crate) config: Config,
    pub(crate) metrics: Arc<Metrics>,
    /// Cancelled when shutdown begins. Whatever waits must end then.
    pub(crate) closing: CancellationToken,
    /// What shutdown waits for.
    pub(crate) tasks: TaskTracker,
    pub(crate) claim_queues: Arc<ClaimQueues>,
    pub(crate) event_log: Arc<EventLog>,
    pub(crate) announcer: Announcer,
    pub(crate) activity: Activity,
    pub(crate) leased_lanes: LeasedLanes,
    /// Bytes of request bodies that may still be held.
    pub(crate) body_room: Semaphore,
    pub(crate) answer_room: AnswerRoom,
    streams: Arc<Semaphore>,
}

impl App {
    pub(crate) fn new(backend: Arc<dyn EngineBackend>, config: Config) -> Self {
        let metrics = Arc::new(Metrics::new());
        let observer = metrics.clone();
        let observe = move |op: &'static str, elapsed: Duration, error: Option<&'static str>| {
            observer.store_called(op, elapsed, error);
        };
        let client = Client::observed(backend, Arc::new(observe));
        let (store, closing, tasks) = (client.backend().clone(), CancellationToken::new(), TaskTracker::new());
        let semaphore = |permits: usize| Semaphore::new(permits.min(Semaphore::MAX_PERMITS));
        Self {
            claim_queues: ClaimQueues::new(store.clone(), tasks.clone(), closing.clone()),
            event_log: EventLog::new(store.clone()),
            announcer: Announcer::default(),
            activity: Activity::default(),
            leased_lanes: LeasedLanes::default(),
            body_room: semaphore(config.max_body_bytes.saturating_mul(8)),
            answer_room: AnswerRoom::new(config.max_answer_bytes),
            streams: Arc::new(semaphore(config.max_streams)),
            client,
            store,
            config,
            metrics,
            closing,
            tasks,
        }
    }

    /// A place among the open streams and waiting requests, held until it is dropped.
    pub(crate) fn open_stream(&self) -> Result<OwnedSemaphorePermit> {
        self.streams.clone().try_acquire_owned().map_err(|_| {
            let detail = format!("the server has its limit of {} streams and waits open", self.config.max_streams);
            EngineError::contention(ContentionKind::Busy, detail)
        })
    }

    pub(crate) fn open_streams(&self) -> usize {
        self.config.max_streams.min(Semaphore::MAX_PERMITS) - self.streams.available_permits()
    }
}
