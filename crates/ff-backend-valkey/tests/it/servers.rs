//! Helpers for the tests of connections, outages and clusters.

use std::sync::Arc;

use ff_backend_valkey::{ValkeyBackend, connect};
pub use ff_conformance::checks::*;
pub use ff_core::{backend::*, *};
pub use ff_testkit::{Options, Proxy, Server, Signal};

/// Adds options to a URL, with or without a query.
pub fn with(url: &str, options: &str) -> String {
    format!("{url}{}{options}", if url.contains('?') { '&' } else { '?' })
}

/// A prepared backend. A short `timeout_ms` may be too short for a busy machine, so it tries again.
pub async fn open(url: &str) -> Arc<ValkeyBackend> {
    let backend = persist(async || connect(url).await).await;
    persist(async || backend.prepare().await).await;
    Arc::new(backend)
}

/// Why connecting and preparing fail. It holds no password, all of which have "secret" in them.
pub async fn refusal(url: &str) -> EngineError {
    let error = async { connect(url).await?.prepare().await }.await.expect_err("it is refused");
    assert!(!format!("{error} {error:?}").contains("secret"), "{error:?}");
    error
}

pub fn job() -> NewExecution {
    NewExecution::new("job").id(ExecutionId::generate())
}

pub fn job_in(slot: u8) -> NewExecution {
    job().id(ExecutionId::generate().in_slot(slot))
}

pub fn request() -> ClaimRequest {
    ClaimRequest::new("default", "worker").lease_ms(3_600_000u64)
}

/// Submits, claims and completes one execution, in a store with no other work.
pub async fn run_one(backend: &ValkeyBackend) {
    let id = backend.create_execution(job()).await.unwrap().id;
    let task = backend.claim(&request(), PATIENCE).await.unwrap().unwrap();
    backend.complete(&task.handle, "done".into()).await.unwrap();
    assert_eq!(backend.get_execution_result(id).await.unwrap(), Some("done".into()));
}

/// Waits until work submitted through `producer` wakes `worker` with a hint.
pub async fn wake_ups_flow(producer: &ValkeyBackend, worker: &ValkeyBackend) {
    let mut hints = worker.hints().subscribe();
    eventually("wake-ups arrive", async || {
        persist(async || producer.create_execution(job().lane("woken")).await).await;
        std::iter::from_fn(|| hints.try_recv().ok()).any(|hint| hint == Hint::Work("woken".into()))
    })
    .await;
}

/// The number after `name` in the server's `INFO`, such as `used_memory:` or `cmdstat_fcall:calls=`.
pub fn statistic(server: &Server, name: &str) -> u64 {
    let info = server.query(&["INFO", "all"]).unwrap();
    let rest = info.lines().find_map(|line| line.strip_prefix(name)).unwrap_or("0");
    rest.split(|c: char| !c.is_ascii_digit()).next().unwrap().parse().unwrap()
}
