//! Waiting for replicas or the append-only file before acknowledging.

use futures_util::future::try_join_all;

use crate::servers::*;

fn primary_and_replica() -> (Server, Proxy, Server) {
    let primary = Server::valkey(Options::new()).unwrap();
    let network = Proxy::start(&primary.url()).unwrap();
    let replica = primary.replica_through(network.port(), Options::new()).unwrap();
    (primary, network, replica)
}

#[tokio::test]
#[ignore = "needs Valkey"]
async fn what_is_acknowledged_is_on_the_replica_and_calls_share_their_waits() {
    let (mut primary, network, replica) = primary_and_replica();
    let backend = open(&with(&primary.url(), "wait_replicas=1&timeout_ms=60000")).await;
    let waits = statistic(&primary, "cmdstat_wait:calls=");
    try_join_all((0..100).map(|_| backend.create_execution(job()))).await.unwrap();
    network.black_hole();
    assert!((1..50).contains(&(statistic(&primary, "cmdstat_wait:calls=") - waits)));

    primary.kill().unwrap();
    replica.promote().unwrap();
    assert_eq!(open(&replica.url()).await.try_claim(&request().max(999u32)).await.unwrap().tasks.len(), 100);
}

#[tokio::test]
#[ignore = "needs Valkey"]
async fn without_its_replica_nothing_is_acknowledged_and_no_more_is_written() {
    let (primary, network, _replica) = primary_and_replica();
    let url = with(&primary.url(), "wait_replicas=1&timeout_ms=700");
    let (backend, other, work) = (open(&url).await, open(&url).await, job());

    network.black_hole();
    let error = backend.create_execution(work.clone()).await.unwrap_err();
    assert!(error.is_retryable(), "{error}");
    let id = work.id.unwrap();
    eventually("the primary has it", async || matches!(backend.read_execution_state(id).await, Ok(Some(_)))).await;
    // The repeat finds the first try and writes nothing, on a connection that has nothing of its own to wait for.
    assert!(other.create_execution(work.clone()).await.unwrap_err().is_retryable());
    eventually("a claim is refused for the replica's sake", async || {
        backend.try_claim(&request()).await.unwrap_err().to_string().contains("0 of 1 replicas")
    })
    .await;
    assert_eq!(persist(async || backend.read_execution_state(id).await).await, Some(State::Waiting));

    network.heal();
    assert_eq!(persist(async || backend.create_execution(work.clone()).await).await.id, id);
}

#[tokio::test]
#[ignore = "needs Valkey"]
async fn wait_aof_waits_for_the_sync_and_is_refused_where_it_cannot() {
    let server = Server::valkey(Options::new()).unwrap();
    let url = with(&server.url(), "wait_aof=true&timeout_ms=60000");
    if server.query(&["INFO", "server"]).unwrap().contains("redis_version:7.0.") {
        return assert_says(&refusal(&url).await, "configuration", "wait_aof needs 7.2");
    }
    assert_says(&refusal(&url).await, "configuration", "has appendfsync everysec");
    server.query(&["CONFIG", "SET", "appendfsync", "always"]).unwrap();
    let backend = open(&url).await;
    server.query(&["CONFIG", "SET", "appendfsync", "no"]).unwrap();
    let mut submit = backend.create_execution(job());
    tokio::select! {
        answer = &mut submit => panic!("it answered before the sync: {answer:?}"),
        () = eventually("it waits", async || statistic(&server, "blocked_clients:") == 1) => {}
    }
    backend.ping().await.unwrap();
    server.query(&["CONFIG", "SET", "appendfsync", "everysec"]).unwrap();
    submit.await.unwrap();

    server.query(&["CONFIG", "SET", "appendonly", "no"]).unwrap();
    assert_says(&refusal(&url).await, "configuration", "set appendonly to yes");
}

#[tokio::test]
#[ignore = "needs Valkey"]
async fn a_reader_of_events_that_a_failover_lost_sees_all_that_follow() {
    let (mut primary, network, replica) = primary_and_replica();
    let old = open(&primary.url()).await;
    open(&with(&primary.url(), "wait_replicas=1")).await.create_execution(job()).await.unwrap();
    network.black_hole();
    old.create_executions(vec![job(), job(), job()]).await.unwrap();
    let cursor = old.read_events(&Cursor::default(), 1).await.unwrap().cursor;
    primary.kill().unwrap();
    replica.promote().unwrap();

    let (new, mut ids) = (open(&replica.url()).await, Vec::new());
    for _ in 0..6 {
        let (mut seen, mut page) = (Vec::new(), new.read_events(&cursor, 2).await.unwrap());
        while !page.events.is_empty() {
            seen.extend(page.events.iter().map(|event| event.execution_id));
            page = new.read_events(&page.cursor, 2).await.unwrap();
        }
        assert_eq!(seen, ids);
        ids.push(new.create_execution(job()).await.unwrap().id);
    }
}
