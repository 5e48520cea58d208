//! The application's own pool and transactions.

use ff_backend_postgres::{from_pool, migrate_pool, submit_in};
use ff_core::{backend::*, *};
use sqlx::{Connection, Executor, postgres::PgPoolOptions};

use crate::fixture::{Namespace, assert_says, eventually, hear, job, request};

#[tokio::test]
#[ignore = "needs Postgres"]
async fn a_rollback_leaves_nothing_and_a_commit_wakes_a_worker() {
    let store = Namespace::migrated().await;
    let (backend, worker, mut connection) = (store.connect().await, store.connect().await, store.raw().await);
    let rows = "SELECT count(*) FROM ns.packs; SELECT count(*) FROM ns.execution_ids; SELECT count(*) FROM ns.records; \
                SELECT count(*) FROM ns.changes; SELECT count(*) FROM ns.events";
    let (empty, work) = (store.sql(rows).await, job().idempotency_key("order".to_owned()));

    let mut transaction = connection.begin().await.unwrap();
    submit_in(&backend, &mut transaction, vec![work.clone()]).await.unwrap();
    transaction.rollback().await.unwrap();
    assert_eq!(store.sql(rows).await, empty);

    let (mut own_hints, mut hints) = (backend.hints().subscribe(), worker.hints().subscribe());
    let mut transaction = connection.begin().await.unwrap();
    let submitted = submit_in(&backend, &mut transaction, vec![work]).await.unwrap().remove(0);
    assert!(!submitted.duplicate);
    assert!(worker.try_claim(&request()).await.unwrap().tasks.is_empty());
    transaction.commit().await.unwrap();
    hear(&mut hints, Hint::Work("default".into())).await;
    hear(&mut own_hints, Hint::Work("default".into())).await;
    assert_eq!(worker.try_claim(&request()).await.unwrap().tasks[0].id, submitted.id);
    store.remove().await;
}

#[tokio::test]
#[ignore = "needs Postgres"]
async fn a_submission_leaves_the_transaction_usable_and_its_settings_alone() {
    let store = Namespace::migrated().await;
    let (backend, mut connection) = (store.connect().await, store.raw().await);
    let settings = "SELECT string_agg(name || setting, ',' ORDER BY name) FROM pg_settings WHERE name !~ '^plpgsql'";
    let mut transaction = connection.begin().await.unwrap();
    let before: String = sqlx::query_scalar(settings).fetch_one(&mut *transaction).await.unwrap();

    let kept = submit_in(&backend, &mut transaction, vec![job().unique_key("k".to_owned())]).await.unwrap()[0].id;
    let again = submit_in(&backend, &mut transaction, vec![job().unique_key("k".to_owned())]).await.unwrap().remove(0);
    assert_eq!((again.id, again.duplicate), (kept, true));
    let refused = submit_in(&backend, &mut transaction, vec![job(), job().budget("absent".to_owned())]).await;
    assert!(refused.unwrap_err().to_string().contains("absent"));

    let after: String = sqlx::query_scalar(settings).fetch_one(&mut *transaction).await.unwrap();
    assert_eq!(after, before);
    transaction.commit().await.unwrap();
    let tasks = backend.try_claim(&request().max(9u32)).await.unwrap().tasks;
    assert_eq!(Vec::from_iter(tasks.iter().map(|task| task.id)), [kept]);
    store.remove().await;
}

#[tokio::test]
#[ignore = "needs Postgres"]
async fn a_key_in_an_open_transaction_is_awaited_and_goes_to_whoever_commits() {
    let store = Namespace::migrated().await;
    let (backend, mut connection) = (store.connect().await, store.raw().await);
    let process: i32 = sqlx::query_scalar("SELECT pg_backend_pid()").fetch_one(&mut connection).await.unwrap();
    let waiting = format!("SELECT count(*) FROM pg_stat_activity WHERE {process} = ANY (pg_blocking_pids(pid))");
    for commits in [true, false] {
        let work = job().idempotency_key(commits.to_string());
        let mut transaction = connection.begin().await.unwrap();
        let first = submit_in(&backend, &mut transaction, vec![work.clone()]).await.unwrap()[0].id;
        let (second, ended) = tokio::join!(backend.create_execution(work), async {
            eventually("the second submission waits", async || store.sql(&waiting).await == [1]).await;
            if commits { transaction.commit().await } else { transaction.rollback().await }
        });
        let second = ended.map(|()| second.unwrap()).unwrap();
        assert_eq!((second.id == first, second.duplicate), (commits, commits));
    }
    store.remove().await;
}

#[tokio::test]
#[ignore = "needs Postgres"]
async fn a_duplicate_in_an_open_transaction_does_not_hold_up_the_execution_it_names() {
    let store = Namespace::migrated().await;
    let (backend, mut connection) = (store.connect().await, store.raw().await);
    let keyed = |key: &str| job().unique_key(key.to_owned());
    backend.create_execution(keyed("running")).await.unwrap();
    let task = backend.try_claim(&request()).await.unwrap().tasks.remove(0);

    let mut transaction = connection.begin().await.unwrap();
    let batch = vec![keyed("new"), keyed("running"), keyed("new"), job().id(task.id)];
    let answers = submit_in(&backend, &mut transaction, batch).await.unwrap();
    let (new, answers) = (answers[0].id, Vec::from_iter(answers.iter().map(|answer| (answer.id, answer.duplicate))));
    assert_eq!(answers, [(new, false), (task.id, true), (new, true), (task.id, true)]);
    backend.renew(&task.handle).await.unwrap();
    backend.complete(&task.handle, Bytes::new()).await.unwrap();
    transaction.commit().await.unwrap();
    assert_eq!(backend.read_execution_state(new).await.unwrap(), Some(State::Waiting));
    store.remove().await;
}

#[tokio::test]
#[ignore = "needs Postgres"]
async fn a_key_taken_after_a_snapshot_began_is_a_retryable_error() {
    let store = Namespace::migrated().await;
    let (backend, mut connection) = (store.connect().await, store.raw().await);
    let work = job().idempotency_key("order".to_owned());
    let mut transaction = connection.begin_with("BEGIN ISOLATION LEVEL REPEATABLE READ").await.unwrap();
    submit_in(&backend, &mut transaction, vec![job()]).await.unwrap();
    backend.create_execution(work.clone()).await.unwrap();
    assert_says(&submit_in(&backend, &mut transaction, vec![work]).await.unwrap_err(), "busy", "start this one again");
    transaction.commit().await.unwrap();
    assert_eq!(backend.try_claim(&request().max(9u32)).await.unwrap().tasks.len(), 2);
    store.remove().await;
}

#[tokio::test]
#[ignore = "needs Postgres"]
async fn a_reader_sees_an_event_that_was_written_first_and_committed_last() {
    let store = Namespace::migrated().await;
    let (backend, mut connection) = (store.connect().await, store.raw().await);
    let start = backend.read_events(&Cursor::default(), 1).await.unwrap().cursor;
    let read = async |cursor| {
        let page = backend.read_events(&cursor, 10).await.unwrap();
        (Vec::from_iter(page.events.iter().map(|event| event.execution_id)), page.cursor)
    };

    let mut transaction = connection.begin().await.unwrap();
    let slow = submit_in(&backend, &mut transaction, vec![job()]).await.unwrap()[0].id;
    let quick = backend.create_execution(job()).await.unwrap().id;
    let (seen, cursor) = read(start.clone()).await;
    assert_eq!(seen, [quick]);
    transaction.commit().await.unwrap();
    assert_eq!(read(cursor).await.0, [slow]);
    assert_eq!(read(start).await.0, [quick, slow]);
    store.remove().await;
}

#[tokio::test]
#[ignore = "needs Postgres"]
async fn claims_counts_and_feeds_go_on_beside_a_transaction_that_stays_open() {
    let store = Namespace::migrated().await;
    let (backend, mut connection) = (store.connect().await, store.raw().await);
    let mut cursor = backend.read_events(&Cursor::default(), 1).await.unwrap().cursor;
    connection.execute("BEGIN ISOLATION LEVEL REPEATABLE READ; SELECT txid_current()").await.unwrap();
    for round in 1..=5 {
        backend.create_executions(vec![job(); 100]).await.unwrap();
        let tasks = backend.try_claim(&request().max(200u32)).await.unwrap().tasks;
        let endings = tasks.into_iter().map(|task| Finish::new(task.handle, Ending::Complete(Bytes::new())));
        backend.finish_batch(endings.collect()).await.unwrap();
        let page = backend.read_events(&cursor, 1_000).await.unwrap();
        assert_eq!(page.events.iter().filter(|event| event.kind.feed() == Some(Feed::Completions)).count(), 100);
        cursor = page.cursor;
        let lanes = backend.list_lanes(PageRequest::new()).await.unwrap().items;
        assert_eq!(lanes[0].counts[&State::Completed], round * 100);
    }
    connection.close().await.unwrap();
    store.remove().await;
}

#[tokio::test]
#[ignore = "needs Postgres"]
async fn the_applications_pool_is_shared_whatever_its_settings_and_left_open() {
    let store = Namespace::unmigrated(&ff_testkit::postgres_url());
    let options = store.driver_options().options([("default_transaction_isolation", "serializable")]);
    let pool = PgPoolOptions::new().max_connections(1).connect_with(options).await.unwrap();
    assert_says(&from_pool(pool.clone(), &store.name).await.unwrap_err(), "configuration", "ff migrate");
    assert_says(&from_pool(pool.clone(), "a\"b").await.unwrap_err(), "invalid_input", "namespace");
    assert_eq!(migrate_pool(pool.clone(), &store.name).await.unwrap(), Prepared::Applied);

    let backend = from_pool(pool.clone(), &store.name).await.unwrap();
    let mut hints = backend.hints().subscribe();
    let mut transaction = pool.begin().await.unwrap();
    let id = submit_in(&backend, &mut transaction, vec![job()]).await.unwrap()[0].id;
    transaction.commit().await.unwrap();
    hear(&mut hints, Hint::Work("default".into())).await;
    let task = backend.try_claim(&request()).await.unwrap().tasks.remove(0);
    assert_eq!((task.id, backend.complete(&task.handle, Bytes::new()).await.unwrap().state), (id, State::Completed));

    backend.shutdown_prepare(crate::fixture::PATIENCE).await.unwrap();
    let limit: String = sqlx::query_scalar("SHOW lock_timeout").fetch_one(&pool).await.unwrap();
    assert_eq!(limit, "0");
    store.remove().await;
}
