//! The worker. Handlers run on the caller's runtime; claims, renewals and finishes run on a thread of their own.

mod driver;
mod handlers;
mod presence;

use std::{fmt, pin::pin, time::Duration};

use ff_core::{Bytes, EngineError, Result, WorkerProfile, limits, millis, random_nonce};
use ff_worker::{Event, Settings};
use futures_util::FutureExt;
use serde::{Serialize, de::DeserializeOwned};
use tokio::sync::watch;
use tracing::{Instrument, Span};

pub(crate) use self::driver::Mailbox;
use self::{
    driver::Driver,
    handlers::{Handlers, Launcher},
};
use crate::{Client, Task, TaskResult, background, json, shutdown_signal};

const DEFAULT_CONCURRENCY: usize = 64;
/// Under the 30 seconds that orchestrators commonly allow between SIGTERM and SIGKILL.
const DEFAULT_GRACE: Duration = Duration::from_secs(25);
const MOST_HELD: usize = 1_000_000;

/// Claims executions and runs their handlers.
#[must_use = "a worker does nothing until it is run"]
pub struct Worker {
    client: Client,
    handlers: Handlers,
    settings: Settings,
    maintains: bool,
}

impl Worker {
    /// A worker with no handlers, for the lane `default`.
    pub fn new(client: Client) -> Self {
        let name = format!("worker-{}-{:06x}", std::process::id(), random_nonce() >> 28);
        let settings = Settings {
            profile: WorkerProfile::new(name, Vec::<String>::new()),
            concurrency: DEFAULT_CONCURRENCY,
            prefetch: 0,
            lease: Duration::from_millis(limits::DEFAULT_LEASE_MS),
            grace: DEFAULT_GRACE,
            until_idle: false,
        };
        Self { client, handlers: Handlers::default(), settings, maintains: true }
    }

    /// Runs `handler` for executions of `kind`, with their JSON payload, and stores what it returns as JSON.
    ///
    /// A payload that does not decode fails its execution at once. A panic fails the attempt.
    pub fn handle<I, O, F>(
        self,
        kind: impl Into<String>,
        handler: impl Fn(Task, I) -> F + Send + Sync + 'static,
    ) -> Self
    where
        I: DeserializeOwned,
        O: Serialize,
        F: Future<Output = TaskResult<O>> + Send + 'static,
    {
        self.handle_bytes(kind, move |task| {
            let running = task.input().map(|input| handler(task, input));
            async move { Ok(json::encode("result", &running?.await?)?) }
        })
    }

    /// Like [`handle`](Self::handle), for a handler that reads [`Task::payload`] and returns bytes.
    pub fn handle_bytes<F>(
        mut self,
        kind: impl Into<String>,
        handler: impl Fn(Task) -> F + Send + Sync + 'static,
    ) -> Self
    where
        F: Future<Output = TaskResult<Bytes>> + Send + 'static,
    {
        self.handlers.add(kind.into(), Box::new(move |task| handler(task).boxed()));
        self
    }

    /// Takes every kind, and runs `handler` for those that have no handler of their own.
    pub fn handle_any<F>(mut self, handler: impl Fn(Task) -> F + Send + Sync + 'static) -> Self
    where
        F: Future<Output = TaskResult<Bytes>> + Send + 'static,
    {
        self.handlers.fallback = Some(Box::new(move |task| handler(task).boxed()));
        self
    }

    /// Claims from these lanes in turn, instead of from `default`.
    pub fn lanes(mut self, lanes: impl IntoIterator<Item = impl Into<String>>) -> Self {
        self.settings.profile.lanes.extend(lanes.into_iter().map(Into::into));
        self
    }

    /// Also takes work whose every [`capability`](crate::Submit::capability) is among these.
    pub fn capabilities(mut self, capabilities: impl IntoIterator<Item = impl Into<String>>) -> Self {
        self.settings.profile.capabilities.extend(capabilities.into_iter().map(Into::into));
        self
    }

    /// How many handlers run at once; 64 unless given.
    pub fn concurrency(mut self, handlers: usize) -> Self {
        self.settings.concurrency = handlers;
        self
    }

    /// Also leases this many executions ahead of a free slot; none unless given.
    ///
    /// It makes batches larger, which speeds up short handlers. Prefetched work is kept from other workers, holds its
    /// quota slot and uses up its timeout.
    pub fn prefetch(mut self, executions: usize) -> Self {
        self.settings.prefetch = executions;
        self
    }

    /// How soon this worker's work is taken over if it dies; 30 seconds unless given. Handlers may run for longer.
    pub fn lease(mut self, lease: Duration) -> Self {
        self.settings.lease = lease;
        self
    }

    /// How long running handlers get at shutdown before their work is handed back; 25 seconds unless given.
    pub fn grace(mut self, grace: Duration) -> Self {
        self.settings.grace = grace;
        self
    }

    /// How long a handler may go on after it is cancelled or loses its lease; no time unless given.
    ///
    /// It keeps its slot meanwhile, and learns of the stop from [`Task::stopped`].
    pub fn cleanup(mut self, cleanup: Duration) -> Self {
        self.handlers.cleanup = cleanup;
        self
    }

    /// The name in attempts and in the list of workers; a unique one unless given.
    pub fn name(mut self, name: impl Into<String>) -> Self {
        self.settings.profile.id = name.into();
        self
    }

    /// Whether it runs maintenance, as it does unless told. Some process must, or no timer ever fires.
    pub fn maintenance(mut self, enabled: bool) -> Self {
        self.maintains = enabled;
        self
    }

    /// Whether it also stops once nothing is running and nothing can be claimed now, as it does not unless told.
    pub fn stop_when_idle(mut self, enabled: bool) -> Self {
        self.settings.until_idle = enabled;
        self
    }

    /// Makes the span that each handler runs in, for instance to give it a parent from [`Task::trace_context`].
    pub fn span(mut self, span: impl Fn(&Task) -> Span + Send + Sync + 'static) -> Self {
        self.handlers.span = Box::new(span);
        self
    }

    /// Runs until SIGINT or SIGTERM, then shuts down gracefully.
    pub async fn run(self) -> Result<()> {
        self.run_until(shutdown_signal()).await
    }

    /// Runs until nothing is running and nothing can be claimed now. For tests and batch jobs.
    pub async fn run_until_idle(self) -> Result<()> {
        self.stop_when_idle(true).run_until(std::future::pending::<()>()).await
    }

    /// Runs until `shutdown` completes. Then it stops claiming, gives handlers their grace, and hands the rest back.
    ///
    /// It rides out store outages, and fails only if its settings or credentials are refused. Dropping the future
    /// shuts the worker down with no grace.
    pub async fn run_until(mut self, shutdown: impl Future) -> Result<()> {
        self.check()?;
        let Self { client, handlers, settings, maintains } = self;
        let (span, profile) = (tracing::info_span!("worker", name = settings.profile.id), settings.profile.clone());
        let (mailbox, driver) = Driver::new(client.backend().clone(), settings);
        let launcher = Launcher::new(handlers, client.clone(), mailbox.clone(), maintains);
        let (stop_announcing, announcing) = watch::channel(());
        let working = async move {
            let driving = async {
                let _until_it_ends = stop_announcing;
                tokio::select! {
                    biased;
                    ended = driver.run(Some(&launcher)) => ended,
                    never = client.maintain(|_| {}), if maintains => match never {},
                }
            };
            tokio::join!(driving, presence::announce(&client, &profile, announcing)).0
        };
        let (mut working, stop) = (pin!(background::spawn(working.instrument(span))), StopOnDrop(mailbox));
        let ended = tokio::select! {
            biased;
            _ = shutdown => {
                stop.0.send(Event::ShutDown);
                working.await
            }
            ended = &mut working => ended,
        };
        ended.unwrap_or_else(|_| Err(background::abandoned()))
    }

    fn check(&mut self) -> Result<()> {
        let Settings { profile, concurrency, prefetch, lease, grace, .. } = &mut self.settings;
        limits::check_range("the concurrency", *concurrency, 1..=MOST_HELD)?;
        limits::check_range("the prefetch", *prefetch, 0..=MOST_HELD)?;
        limits::check_range("the lease in milliseconds", millis(*lease), limits::LEASE_MS)?;
        limits::check_duration("the grace in milliseconds", millis(*grace), 0)?;
        if profile.lanes.is_empty() {
            profile.lanes.push(limits::DEFAULT_LANE.into());
        }
        for names in [&mut profile.lanes, &mut profile.capabilities] {
            names.sort_unstable();
            names.dedup();
        }
        profile.kinds = self.handlers.kinds().map_err(EngineError::invalid)?;
        profile.concurrency = u32::try_from(*concurrency).ok();
        profile.validate()
    }
}

struct StopOnDrop(Mailbox);

impl Drop for StopOnDrop {
    fn drop(&mut self) {
        self.0.send(Event::StopNow);
    }
}

impl fmt::Debug for Worker {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Worker").field("settings", &self.settings).finish_non_exhaustive()
    }
}
