//! Servers that restart, fill up, hang or are demoted, and connections that die.

use std::time::Duration;

use futures_util::{StreamExt, future::try_join_all};

use crate::servers::*;

#[tokio::test]
#[ignore = "needs Valkey"]
async fn after_function_flush_the_library_is_loaded_once_and_every_call_repeated() {
    let server = Server::valkey(Options::new()).unwrap();
    let backend = open(&server.url()).await;
    server.query(&["FUNCTION", "FLUSH"]).unwrap();
    server.query(&["CONFIG", "RESETSTAT"]).unwrap();
    try_join_all((0..20).map(|_| backend.create_execution(job()))).await.unwrap();
    assert_eq!(statistic(&server, "cmdstat_function|load:calls="), 1);
    assert_eq!(backend.try_claim(&request().max(99u32)).await.unwrap().tasks.len(), 20);
}

#[tokio::test]
#[ignore = "needs Valkey"]
async fn work_leases_feeds_and_wake_ups_outlast_a_crash_of_the_server() {
    let mut server = Server::valkey(Options::new().setting("appendfsync", "always")).unwrap();
    let (backend, untouched) = (open(&server.url()).await, open(&server.url()).await);
    let mut feed = backend.clone().subscribe_completion(Subscription::new()).await.unwrap();
    let ids = backend.create_executions(vec![job(), job()]).await.unwrap();
    let task = backend.try_claim(&request()).await.unwrap().tasks.remove(0);
    server.query(&["FUNCTION", "FLUSH"]).unwrap();

    server.kill().unwrap();
    assert_says(&backend.create_execution(job()).await.unwrap_err(), "transport", "cannot reach");
    let Some(Err(EngineError::StreamDisconnected { cursor })) = feed.next().await else { panic!("the feed went on") };
    let mut hints = backend.hints().subscribe();
    server.restart().unwrap();

    untouched.complete(&task.handle, Bytes::new()).await.unwrap();
    let mut feed = backend.clone().subscribe_completion(Subscription::new().cursor(cursor)).await.unwrap();
    assert_eq!(feed.next().await.unwrap().unwrap().execution_id, task.id);
    assert_eq!(backend.try_claim(&request()).await.unwrap().tasks[0].id, ids[1].id);
    hear(&mut hints, Hint::Everything).await;
    wake_ups_flow(&untouched, &backend).await;
}

#[tokio::test]
#[ignore = "needs Valkey"]
async fn a_server_that_comes_back_empty_takes_work_again_once_it_is_prepared() {
    let mut server = Server::valkey(Options::new().setting("appendonly", "no")).unwrap();
    let backend = open(&server.url()).await;
    let forgotten = backend.create_execution(job()).await.unwrap().id;
    server.restart().unwrap();
    eventually("it is refused", async || backend.ping().await.is_err_and(|error| !error.is_retryable())).await;
    assert_says(&backend.create_execution(job()).await.unwrap_err(), "configuration", "has lost partition 0");
    assert_eq!(backend.prepare().await.unwrap(), Prepared::Applied);
    assert_eq!(backend.read_execution_state(forgotten).await.unwrap(), None);
    run_one(&backend).await;
}

#[tokio::test]
#[ignore = "needs Valkey"]
async fn at_maxmemory_submissions_are_refused_and_workers_drain_and_trim() {
    let server = Server::valkey(Options::new().setting("appendonly", "no")).unwrap();
    let backend = open(&server.url()).await;
    let empty = statistic(&server, "used_memory:");
    let large = || job().payload(Bytes::from(vec![7; 64 << 10]));
    backend.create_executions((0..200).map(|_| large()).collect()).await.unwrap();
    server.query(&["CONFIG", "SET", "maxmemory", &(empty + (6 << 20)).to_string()]).unwrap();

    let error = backend.create_execution(job()).await.unwrap_err();
    assert_says(&error, "store_full", "maxmemory");
    assert!(error.is_retryable());
    let worker = open(&server.url()).await;
    worker.register_worker(WorkerProfile::new("worker", ["default"])).await.unwrap();
    worker.set_retention(Retention::new().completed_ms(0u64)).await.unwrap();
    let tasks = worker.try_claim(&request().max(200u32)).await.unwrap().tasks;
    assert_eq!(tasks.len(), 200);
    for task in &tasks {
        worker.renew(&task.handle).await.unwrap();
        worker.record_step(&task.handle, "step", Bytes::new()).await.unwrap();
        worker.complete(&task.handle, "done".into()).await.unwrap();
    }
    eventually("trimming makes room", async || {
        worker.maintain().await.unwrap();
        backend.create_execution(large()).await.is_ok()
    })
    .await;
}

#[tokio::test]
#[ignore = "needs Valkey"]
async fn calls_to_a_server_that_hangs_time_out_and_work_resumes_when_it_wakes() {
    let server = Server::valkey(Options::new()).unwrap();
    let (backend, producer) = (open(&with(&server.url(), "timeout_ms=500")).await, open(&server.url()).await);
    let work = job();
    server.signal(Signal::SIGSTOP).unwrap();
    assert_says(&backend.create_execution(work.clone()).await.unwrap_err(), "timeout", "timed out");
    assert_says(&backend.ping().await.unwrap_err(), "transport", "does not answer");

    server.signal(Signal::SIGCONT).unwrap();
    persist(async || backend.create_execution(work.clone()).await).await;
    assert_eq!(producer.try_claim(&request().max(9u32)).await.unwrap().tasks.len(), 1);
    wake_ups_flow(&producer, &backend).await;
}

#[tokio::test]
#[ignore = "needs Valkey"]
async fn a_write_to_a_demoted_primary_goes_to_the_one_that_the_sentinel_names() {
    let old = Server::valkey(Options::new()).unwrap();
    let new = old.replica(Options::new()).unwrap();
    let sentinel = Server::valkey(Options::new().sentinel()).unwrap();
    let watch = |server: &Server| {
        sentinel.query(&["SENTINEL", "MONITOR", "main", "127.0.0.1", &server.port().to_string(), "2"])
    };
    watch(&old).unwrap();
    // The first Sentinel in the URL hangs.
    let mute = std::net::TcpListener::bind("127.0.0.1:0").unwrap();
    let url = format!("valkey://{}?sentinel=main&nodes={}", mute.local_addr().unwrap(), sentinel.address());
    let (backend, direct) =
        (open(&with(&url, "timeout_ms=60000")).await, open(&with(&old.url(), "timeout_ms=1000")).await);
    let before = backend.create_execution(job()).await.unwrap().id;
    open(&with(&old.url(), "wait_replicas=1")).await;

    new.promote().unwrap();
    old.query(&["REPLICAOF", "127.0.0.1", &new.port().to_string()]).unwrap();
    let switch = async {
        eventually("the old primary refuses", async || statistic(&old, "errorstat_READONLY:count=") > 0).await;
        sentinel.query(&["SENTINEL", "REMOVE", "main"]).and_then(|_| watch(&new)).unwrap();
    };
    let after = tokio::join!(backend.create_execution(job()), switch).0.unwrap().id;
    let on_new = open(&new.url()).await;
    let tasks = on_new.try_claim(&request().max(9u32)).await.unwrap().tasks;
    assert_eq!(Vec::from_iter(tasks.iter().map(|task| task.id)), [before, after]);
    wake_ups_flow(&on_new, &backend).await;
    eventually("a plain URL says what is wrong", async || {
        direct.create_execution(job()).await.unwrap_err().to_string().contains("is a replica")
    })
    .await;
}

#[tokio::test]
#[ignore = "needs Valkey"]
async fn a_write_whose_reply_is_lost_is_reported_and_a_read_is_repeated() {
    let server = Server::valkey(Options::new()).unwrap();
    let proxy = Proxy::start(&server.url()).unwrap();
    let backend = open(&proxy.url()).await;
    backend.create_executions(vec![job(), job()]).await.unwrap();
    let task = backend.try_claim(&request()).await.unwrap().tasks.remove(0);
    let cursor = backend.read_events(&Cursor::default(), 1).await.unwrap().cursor;

    proxy.lose_reply_to("FCALL");
    assert!(backend.complete(&task.handle, "once".into()).await.unwrap_err().is_retryable());
    proxy.lose_reply_to("FCALL");
    assert_eq!(backend.get_execution_result(task.id).await.unwrap(), Some("once".into()));
    assert_eq!(proxy.pending_faults(), 0);
    assert_eq!(backend.complete(&task.handle, "once".into()).await.unwrap().state, State::Completed);
    assert_eq!(backend.read_events(&cursor, 9).await.unwrap().events.len(), 1);
}

#[tokio::test]
#[ignore = "needs Valkey"]
async fn work_is_found_while_the_listener_is_silently_dead_and_the_listener_recovers() {
    let server = Server::valkey(Options::new()).unwrap();
    let proxy = Proxy::start(&server.url()).unwrap();
    let (producer, worker) = (open(&server.url()).await, open(&with(&proxy.url(), "timeout_ms=1000")).await);
    let mut hints = worker.hints().subscribe();
    proxy.silence();
    let id = producer.create_execution(job()).await.unwrap().id;
    let brief = request().lease_ms(1_000u64);
    let claim = async || worker.maintain().await.and(worker.claim(&brief, Duration::from_secs(2)).await);
    eventually("the work is found", async || claim().await.is_ok_and(|task| task.is_some_and(|task| task.id == id)))
        .await;
    hear(&mut hints, Hint::Everything).await;
    wake_ups_flow(&producer, &worker).await;
}

#[tokio::test]
#[ignore = "needs Valkey"]
async fn readers_that_wait_on_streams_block_nothing_and_hold_no_connections() {
    let server = Server::valkey(Options::new()).unwrap();
    let backend = open(&with(&server.url(), "timeout_ms=60000")).await;
    backend.create_execution(job()).await.unwrap();
    let task = backend.try_claim(&request()).await.unwrap().tasks.remove(0);
    let query = StreamQuery::new(task.id, task.attempt);
    let (calls, connections) = (statistic(&server, "cmdstat_fcall:calls="), statistic(&server, "connected_clients:"));

    let readers = try_join_all((0..500).map(|_| backend.tail_stream(&query, Duration::from_secs(3_600))));
    let writer = async {
        eventually("all wait", async || statistic(&server, "cmdstat_fcall:calls=") >= calls + 500).await;
        run_one(&backend).await;
        assert_eq!(statistic(&server, "blocked_clients:"), 0);
        // The connection that last asked for a statistic may still be closing.
        assert!(statistic(&server, "connected_clients:") <= connections + 2);
        backend.append_frame(&task.handle, NewFrame::new("at last")).await
    };
    let (pages, _) = tokio::try_join!(readers, writer).unwrap();
    assert!(pages.iter().all(|page| page.frames.len() == 1));
}

#[tokio::test]
#[ignore = "needs Valkey"]
async fn a_backend_that_is_shut_down_or_dropped_leaves_no_connection() {
    let server = Server::valkey(Options::new()).unwrap();
    let (shut_down, dropped) = (open(&server.url()).await, open(&server.url()).await);
    assert!(statistic(&server, "connected_clients:") >= 5);
    shut_down.shutdown_prepare(PATIENCE).await.unwrap();
    drop(dropped);
    eventually("only the test's is left", async || statistic(&server, "connected_clients:") == 1).await;
}
