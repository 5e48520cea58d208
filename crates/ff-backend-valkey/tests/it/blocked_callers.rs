//! A call whose runtime is blocked is not polled. It must hold nothing that a renewal needs.

use futures_util::poll;
use tokio::time::timeout;

use crate::servers::*;

async fn renews_past_a_call_left_at(url: &str, fault: impl Fn(), is_there: impl Fn() -> bool, mend: impl Fn()) {
    let backend = open(url).await;
    backend.create_execution(job()).await.unwrap();
    let task = backend.try_claim(&request()).await.unwrap().tasks.remove(0);
    fault();
    let mut left = backend.create_execution(job());
    eventually("the call is there", async || {
        is_there() || {
            assert!(poll!(&mut left).is_pending());
            false
        }
    })
    .await;
    mend();
    timeout(PATIENCE, backend.renew(&task.handle)).await.expect("the renewal is not held up").unwrap();
    left.await.unwrap();
}

#[tokio::test]
#[ignore = "needs Valkey"]
async fn a_lease_is_renewed_past_a_call_that_waits_for_a_replica() {
    let primary = Server::valkey(Options::new()).unwrap();
    let replica = primary.replica(Options::new()).unwrap();
    renews_past_a_call_left_at(
        &with(&primary.url(), "wait_replicas=1&timeout_ms=120000"),
        || replica.signal(Signal::SIGSTOP).unwrap(),
        || statistic(&primary, "blocked_clients:") == 1,
        || replica.signal(Signal::SIGCONT).unwrap(),
    )
    .await;
}

#[tokio::test]
#[ignore = "needs Valkey"]
async fn a_lease_is_renewed_past_a_call_that_loads_the_library() {
    let server = Server::valkey(Options::new()).unwrap();
    let flush = || {
        server.query(&["FUNCTION", "FLUSH"]).unwrap();
        server.query(&["CONFIG", "RESETSTAT"]).unwrap();
    };
    let is_loading = || statistic(&server, "cmdstat_function|load:calls=") == 1;
    renews_past_a_call_left_at(&with(&server.url(), "timeout_ms=120000"), flush, is_loading, flush).await;
}
