//! Stores, and the small tools that the tests share.

mod process;

use std::{
    collections::HashMap,
    path::{Path, PathBuf},
    sync::{Arc, Mutex},
    time::Duration,
};

pub use ff_sdk::prelude::*;
use ff_sdk::{
    Error,
    ff_core::{Failure, TestClock},
};
use tempfile::TempDir;
use tokio::{sync::oneshot, task::JoinHandle};

pub use self::process::{Journal, Process};

/// Longer than any test needs on a loaded machine. It turns a hang into a failure.
const PATIENCE: Duration = seconds(90);

/// Makes each `async fn(Store)` a test on each store.
macro_rules! on_every_store {
    ($($test:ident),* $(,)?) => {
        on_every_store!(@on sqlite, Sqlite, cfg(test), $($test),*);
        on_every_store!(@on postgres, Postgres, ignore = "needs Postgres", $($test),*);
        on_every_store!(@on valkey, Valkey, ignore = "needs Valkey", $($test),*);
    };
    (@on $module:ident, $kind:ident, $attribute:meta, $($test:ident),*) => {
        mod $module {$(
            #[tokio::test]
            #[$attribute]
            async fn $test() {
                let name = concat!(module_path!(), "::", stringify!($test));
                let store = $crate::support::Store::new($crate::support::Kind::$kind, name).await;
                $crate::support::patiently(super::$test(store)).await;
            }
        )*}
    };
}

pub async fn patiently<T>(test: impl Future<Output = T>) -> T {
    tokio::time::timeout(PATIENCE, test).await.expect("the test hung")
}

#[derive(Clone, Copy)]
pub enum Kind {
    Sqlite,
    Postgres,
    Valkey,
}

/// An empty store with a test clock, and a client of it.
pub struct Store {
    pub url: String,
    pub client: Client,
    test: &'static str,
    dir: PathBuf,
    _temporary: Option<TempDir>,
}

impl Store {
    pub async fn new(kind: Kind, test: &'static str) -> Self {
        if let Some((url, dir)) = process::inherited_store() {
            return Self { client: Client::connect(&url).await.unwrap(), url, test, dir, _temporary: None };
        }
        let temporary = TempDir::new().unwrap();
        let dir = temporary.path().to_owned();
        let shared = |url: String| ff_testkit::with_fresh_namespace(&url) + "&test_clock=true";
        let url = match kind {
            Kind::Sqlite => format!("sqlite://{}/store.db?test_clock=true", dir.display()),
            Kind::Postgres => shared(ff_testkit::postgres_url()),
            Kind::Valkey => shared(ff_testkit::valkey_url()),
        };
        if matches!(kind, Kind::Postgres) {
            ff_sdk::migrate(&url).await.unwrap();
        }
        Self { client: Client::connect(&url).await.unwrap(), url, test, dir, _temporary: Some(temporary) }
    }

    pub fn dir(&self) -> &Path {
        &self.dir
    }

    pub fn clock(&self) -> &TestClock {
        self.client.backend().test_clock().unwrap()
    }

    pub fn worker(&self) -> Worker {
        Worker::new(self.client.clone())
    }

    pub async fn submit(&self, work: Submit) -> ExecutionId {
        self.client.submit(work).await.unwrap()
    }

    pub async fn submit_many(&self, count: usize, work: impl Fn(usize) -> Submit) -> Vec<ExecutionId> {
        self.client.submit_all((0..count).map(work)).await.unwrap().iter().map(|submitted| submitted.id).collect()
    }

    pub async fn state(&self, id: ExecutionId) -> State {
        self.client.describe(id).await.unwrap().state
    }

    pub async fn reaches(&self, id: ExecutionId, state: State) {
        until(async || self.state(id).await == state).await;
    }

    pub async fn attempts(&self, id: ExecutionId) -> u32 {
        self.client.describe(id).await.unwrap().attempts_started
    }

    /// Waits for the execution to fail.
    pub async fn failure(&self, id: ExecutionId) -> Failure {
        match self.client.result_bytes(id).await {
            Err(Error::NoResult { state: State::Failed, failure: Some(failure), .. }) => failure,
            other => panic!("expected a failure, got {other:?}"),
        }
    }

    /// Another connection, and the count of each operation made through it.
    pub async fn counted_client(&self) -> (Client, Tally) {
        let (calls, backend) = (Tally::default(), ff_sdk::open(&self.url).await.unwrap());
        let tally = calls.clone();
        let observer = move |op: &'static str, _: Duration, _: Option<&'static str>| _ = tally.add(op);
        (Client::observed(backend, Arc::new(observer)), calls)
    }
}

/// Counts things by name.
#[derive(Clone, Default)]
pub struct Tally(Arc<Mutex<HashMap<String, usize>>>);

impl Tally {
    /// Returns the new count.
    pub fn add(&self, name: &str) -> usize {
        *self.0.lock().unwrap().entry(name.into()).and_modify(|count| *count += 1).or_insert(1)
    }

    pub fn get(&self, name: &str) -> usize {
        self.0.lock().unwrap().get(name).copied().unwrap_or(0)
    }

    pub fn total(&self) -> usize {
        self.0.lock().unwrap().values().sum()
    }

    pub async fn reaches(&self, name: &str, count: usize) {
        while self.get(name) < count {
            pause(5).await;
        }
    }

    /// Gives a handler its own clone of the tally.
    pub fn lend<I, F, H>(&self, handler: H) -> impl Fn(Task, I) -> F + use<I, F, H>
    where
        H: Fn(Task, I, Tally) -> F,
    {
        let tally = self.clone();
        move |task, input| handler(task, input, tally.clone())
    }
}

/// A worker that runs beside the test.
pub struct Running {
    shutdown: oneshot::Sender<()>,
    worker: JoinHandle<Result<(), EngineError>>,
}

pub fn start(worker: Worker) -> Running {
    let (shutdown, ordered) = oneshot::channel();
    Running { shutdown, worker: tokio::spawn(worker.run_until(ordered)) }
}

impl Running {
    pub async fn stop(self) {
        drop(self.shutdown);
        self.worker.await.unwrap().unwrap();
    }
}

pub async fn drain(worker: Worker) {
    worker.run_until_idle().await.unwrap();
}

pub async fn until(mut condition: impl AsyncFnMut() -> bool) {
    while !condition().await {
        pause(5).await;
    }
}

pub const fn ms(count: u64) -> Duration {
    Duration::from_millis(count)
}

pub async fn pause(milliseconds: u64) {
    tokio::time::sleep(ms(milliseconds)).await;
}

pub fn job(kind: &str, input: impl serde::Serialize) -> Submit {
    Submit::new(kind).json(&input).unwrap()
}

pub async fn echo(_: Task, input: u64) -> TaskResult<u64> {
    Ok(input)
}

pub async fn hang(_: Task, (): ()) -> TaskResult {
    std::future::pending().await
}

#[track_caller]
pub fn assert_says(text: impl ToString, part: &str) {
    let text = text.to_string();
    assert!(text.contains(part), "{text:?} does not say {part:?}");
}
