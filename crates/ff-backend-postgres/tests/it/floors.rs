//! Searches start from floors and bookmarks, which must pass over dead rows and never over a live one.

use std::time::Duration;

use ff_backend_postgres::{PostgresBackend, submit_in};
use ff_core::{backend::*, *};
use sqlx::{AssertSqlSafe, Connection, Executor, Row};

use crate::fixture::{Namespace, job, request};

async fn drain(backend: &PostgresBackend) -> Vec<ExecutionId> {
    let tasks = backend.try_claim(&request().max(1_000u32)).await.unwrap().tasks;
    let endings = tasks.iter().map(|task| Finish::new(task.handle.clone(), Ending::Complete(Bytes::new())));
    backend.finish_batch(endings.collect()).await.unwrap();
    tasks.iter().map(|task| task.id).collect()
}

#[tokio::test]
#[ignore = "needs Postgres"]
async fn work_and_timers_that_commit_below_their_floors_are_found_in_order() {
    let store = Namespace::migrated().await;
    let (backend, mut connection) = (store.connect_with("test_clock=true").await, store.raw().await);
    let mut transaction = connection.begin().await.unwrap();
    let slow = submit_in(&backend, &mut transaction, vec![job(), job().delay_ms(600_000u64)]).await.unwrap();
    let quick = backend.create_executions(vec![job(), job().delay_ms(6_000_000u64)]).await.unwrap();
    store.sql("SELECT ns.settle()").await;
    transaction.commit().await.unwrap();

    assert_eq!(drain(&backend).await, [slow[0].id, quick[0].id]);
    store.sql("SELECT ns.settle()").await;
    backend.test_clock().unwrap().advance(Duration::from_secs(601));
    backend.maintain().await.unwrap();
    assert_eq!(drain(&backend).await, [slow[1].id]);
    store.remove().await;
}

#[tokio::test]
#[ignore = "needs Postgres"]
async fn bookmarks_restored_from_a_server_with_later_transaction_ids_hide_nothing() {
    let store = Namespace::migrated().await;
    let backend = store.connect().await;
    let cursor = backend.read_events(&Cursor::default(), 1).await.unwrap().cursor;
    let theirs = "lows = '{900000000000}', highs = '{9223372036854775807}', writer = '899999999999'";
    store.sql(&format!("UPDATE ns.bookmarks SET {theirs}")).await;
    let id = backend.create_execution(job()).await.unwrap().id;
    assert_eq!(backend.read_events(&cursor, 9).await.unwrap().events.len(), 1);
    assert_eq!(backend.list_lanes(PageRequest::new()).await.unwrap().items[0].counts[&State::Waiting], 1);
    assert_eq!(drain(&backend).await, [id]);
    store.remove().await;
}

#[tokio::test]
#[ignore = "needs Postgres"]
async fn searches_do_not_read_the_dead_rows_that_an_open_transaction_keeps() {
    let store = Namespace::migrated().await;
    let (backend, mut holder, mut reader) = (store.connect().await, store.raw().await, store.raw().await);
    holder.execute("BEGIN ISOLATION LEVEL REPEATABLE READ; SELECT txid_current()").await.unwrap();
    for _ in 0..20 {
        backend.create_executions(vec![job(); 20]).await.unwrap();
        assert_eq!(drain(&backend).await.len(), 20);
    }
    backend.create_execution(job()).await.unwrap();
    store.sql("SELECT ns.settle()").await;

    let searches = "BEGIN; SELECT FROM ns.read_routes('default'); SELECT FROM ns.read_earliest_timers('{0}'); \
        SELECT FROM ns.lock_due(0, 9e13::bigint, 9); SELECT ns.sequence_events(); \
        SELECT sum(pg_stat_get_xact_tuples_returned(oid))::bigint FROM pg_class \
        WHERE relnamespace = 'ns'::regnamespace AND relname ~ '^(packs|changes|events)'";
    let searches = searches.replace("ns.", &format!("{}.", store.name)).replace("'ns'", &format!("'{}'", store.name));
    let rows = reader.fetch_all(sqlx::raw_sql(AssertSqlSafe(searches))).await.unwrap();
    let entries_read: i64 = rows.last().unwrap().get(0);
    assert!((1..20).contains(&entries_read), "{entries_read} index entries and rows were read");
    reader.close().await.unwrap();
    holder.close().await.unwrap();
    store.remove().await;
}
