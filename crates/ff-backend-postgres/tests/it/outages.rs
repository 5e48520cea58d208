//! Servers that restart, connections that die, and callers that leave.

use std::{sync::Arc, time::Duration};

use ff_backend_postgres::{connect, from_pool};
use ff_core::{backend::*, *};
use ff_testkit::{Options, Proxy, Server};
use futures_util::StreamExt;
use sqlx::{AssertSqlSafe, Connection, Executor, postgres::PgPoolOptions};

use crate::fixture::{Namespace, PATIENCE, assert_says, eventually, hear, job, persist, request};

#[tokio::test]
#[ignore = "needs Postgres"]
async fn work_leases_feeds_and_wake_ups_outlast_a_crash_of_the_server() {
    let mut server = Server::postgres(Options::new()).unwrap();
    let store = Namespace::on(&server.url()).await;
    let (backend, untouched) = (Arc::new(store.connect().await), store.connect().await);
    let mut feed = backend.clone().subscribe_completion(Subscription::new()).await.unwrap();
    let ids = backend.create_executions(vec![job(), job()]).await.unwrap();
    let task = backend.try_claim(&request().lease_ms(3_600_000u64)).await.unwrap().tasks.remove(0);

    server.kill().unwrap();
    assert_says(&backend.create_execution(job()).await.unwrap_err(), "transport", "cannot connect");
    let Some(Err(EngineError::StreamDisconnected { cursor })) = feed.next().await else { panic!("the feed went on") };
    let mut hints = backend.hints().subscribe();
    server.restart().unwrap();

    // Its connections died unnoticed, and still its first call gets through.
    untouched.complete(&task.handle, Bytes::new()).await.unwrap();
    let mut feed = backend.clone().subscribe_completion(Subscription::new().cursor(cursor)).await.unwrap();
    assert_eq!(feed.next().await.unwrap().unwrap().execution_id, task.id);
    assert_eq!(backend.try_claim(&request()).await.unwrap().tasks[0].id, ids[1].id);
    hear(&mut hints, Hint::Everything).await;
    untouched.create_execution(job().lane("after")).await.unwrap();
    hear(&mut hints, Hint::Work("after".into())).await;
}

#[tokio::test]
#[ignore = "needs Postgres"]
async fn work_is_found_while_the_listener_is_silently_dead_and_the_listener_recovers() {
    let store = Namespace::migrated().await;
    let (producer, proxy) = (store.connect().await, Proxy::start(&store.url).unwrap());
    let worker = persist(async || connect(&format!("{}&timeout_ms=2000", proxy.url())).await).await;
    let mut hints = worker.hints().subscribe();
    proxy.silence();
    let id = producer.create_execution(job()).await.unwrap().id;
    assert_eq!(persist(async || worker.claim(&request(), PATIENCE).await).await.unwrap().id, id);

    hear(&mut hints, Hint::Everything).await;
    eventually("wake-ups arrive again", async || {
        producer.create_execution(job().lane("after")).await.unwrap();
        std::iter::from_fn(|| hints.try_recv().ok()).any(|hint| hint == Hint::Work("after".into()))
    })
    .await;
    proxy.cut();
    store.remove().await;
}

#[tokio::test]
#[ignore = "needs Postgres"]
async fn the_wake_ups_of_a_large_batch_are_merged_into_what_one_message_holds() {
    let store = Namespace::migrated().await;
    let (producer, worker, mut connection) = (store.connect().await, store.connect().await, store.raw().await);
    let batch = |lanes| Vec::from_iter((0..lanes).map(|lane: u32| job().lane(format!("{lane:-<256}"))));
    let mut hints = worker.hints().subscribe();
    producer.create_executions(batch(24)).await.unwrap();
    hear(&mut hints, Hint::Work(format!("{:-<256}", 23))).await;
    producer.create_executions(batch(500)).await.unwrap();
    hear(&mut hints, Hint::AnyWork).await;

    let mut transaction = connection.begin().await.unwrap();
    ff_backend_postgres::submit_in(&producer, &mut transaction, batch(500)).await.unwrap();
    transaction.commit().await.unwrap();
    hear(&mut hints, Hint::AnyWork).await;
    store.remove().await;
}

#[tokio::test]
#[ignore = "needs Postgres"]
async fn a_commit_whose_reply_is_lost_is_reported_and_safe_to_repeat() {
    let store = Namespace::migrated().await;
    let proxy = Proxy::start(&store.url).unwrap();
    let backend = connect(&proxy.url()).await.unwrap();
    backend.create_execution(job()).await.unwrap();
    let task = backend.try_claim(&request()).await.unwrap().tasks.remove(0);
    let cursor = backend.read_events(&Cursor::default(), 1).await.unwrap().cursor;

    proxy.lose_reply_to("COMMIT\0");
    assert!(backend.complete(&task.handle, "once".into()).await.unwrap_err().is_retryable());
    assert_eq!(backend.get_execution_result(task.id).await.unwrap(), Some("once".into()));
    assert_eq!(backend.complete(&task.handle, "once".into()).await.unwrap().state, State::Completed);
    assert_eq!(backend.read_events(&cursor, 9).await.unwrap().events.len(), 1);
    store.remove().await;
}

#[tokio::test]
#[ignore = "needs Postgres"]
async fn the_locks_of_a_process_that_went_silent_are_freed() {
    let store = Namespace::migrated().await;
    let (healthy, proxy, mut blocker) = (store.connect().await, Proxy::start(&store.url).unwrap(), store.raw().await);
    let url = format!("{}&timeout_ms=2000&application_name={}", proxy.url(), store.name);
    let stalled = persist(async || connect(&url).await).await;
    let id = healthy.create_execution(job()).await.unwrap().id;
    let sessions =
        |which| format!("SELECT count(*) FROM pg_stat_activity WHERE application_name = '{}' AND {which}", store.name);

    // It gets the execution's lock only once nothing more can reach it.
    let mut transaction = blocker.begin().await.unwrap();
    let lock = format!("SELECT FROM {}.packs FOR UPDATE", store.name);
    transaction.execute(sqlx::raw_sql(AssertSqlSafe(lock))).await.unwrap();
    let mut call = Box::pin(persist(async || stalled.change_priority(id, 1).await));
    let waits = eventually("it waits", async || store.sql(&sessions("wait_event_type = 'Lock'")).await == [1]);
    tokio::select! {
        () = &mut call => panic!("it did not wait for the lock"),
        () = waits => proxy.black_hole(),
    }
    transaction.rollback().await.unwrap();
    persist(async || healthy.cancel_execution(id, "free again").await).await;
    assert_eq!(healthy.describe_execution(id).await.unwrap().unwrap().priority, 0);
    store.remove().await;
}

#[tokio::test]
#[ignore = "needs Postgres"]
async fn a_transaction_that_locks_limits_how_long_a_reply_may_go_unread() {
    let store = Namespace::migrated().await;
    let backend = store.connect().await;
    backend.create_execution(job()).await.unwrap();
    // The server reads this setting back from its socket.
    store.sql("ALTER TABLE ns.events ADD unread_ms int8 DEFAULT current_setting('tcp_user_timeout')::int8").await;
    backend.try_claim(&request()).await.unwrap();
    assert_eq!(store.sql("SELECT max(unread_ms) / 1000 FROM ns.events").await, [10]);
    store.remove().await;
}

#[tokio::test(flavor = "multi_thread", worker_threads = 2)]
#[ignore = "needs Postgres"]
async fn calls_that_are_dropped_at_any_point_leave_no_transaction_open() {
    let store = Namespace::migrated().await;
    let options = store.driver_options().application_name(&store.name);
    let pool = PgPoolOptions::new().max_connections(1).connect_with(options).await.unwrap();
    let own = store.connect_with(&format!("max_connections=1&application_name={}", store.name)).await;
    let in_a_transaction = format!(
        "SELECT count(*) FROM pg_stat_activity WHERE application_name = '{}' AND xact_start IS NOT NULL",
        store.name
    );
    for backend in [own, from_pool(pool.clone(), &store.name).await.unwrap()] {
        for step in 0..100 {
            let mut call = std::pin::pin!(async {
                backend.create_executions(vec![job(); 3]).await?;
                backend.try_claim(&request()).await
            });
            for _ in 0..=step % 25 {
                if futures_util::poll!(&mut call).is_ready() {
                    break;
                }
                // Finer than the runtime's timer, so that some calls are dropped within a statement.
                std::thread::sleep(Duration::from_micros(100));
            }
        }
        let id = backend.create_execution(job().lane("last")).await.unwrap().id;
        assert_eq!(store.connect().await.read_execution_state(id).await.unwrap(), Some(State::Waiting));
        eventually("every transaction has ended", async || store.sql(&in_a_transaction).await == [0]).await;
    }
    let whole = "SELECT sum(amount)::bigint % 3 FROM ns.totals WHERE lane = 'default'";
    assert_eq!(store.sql(whole).await, [0]);
    store.remove().await;
}

#[tokio::test]
#[ignore = "needs Postgres"]
async fn a_submission_that_is_dropped_leaves_the_applications_transaction_usable() {
    let store = Namespace::migrated().await;
    let (backend, mut connection) = (store.connect().await, store.raw().await);
    let mut transaction = connection.begin().await.unwrap();
    for polls in 1..30 {
        let mut call = Box::pin(ff_backend_postgres::submit_in(&backend, &mut transaction, vec![job(); 3]));
        for _ in 0..polls {
            if futures_util::poll!(&mut call).is_ready() {
                break;
            }
            tokio::time::sleep(Duration::from_millis(1)).await;
        }
    }
    let last = ff_backend_postgres::submit_in(&backend, &mut transaction, vec![job(); 3]).await.unwrap();
    transaction.commit().await.unwrap();
    assert_eq!(backend.read_execution_state(last[0].id).await.unwrap(), Some(State::Waiting));
    assert_eq!(store.sql("SELECT count(*) % 3 FROM ns.execution_ids").await, [0]);
    store.remove().await;
}
