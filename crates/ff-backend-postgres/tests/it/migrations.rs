//! Creating the schema, and meeting one of another version.

use std::cell::Cell;

use ff_backend_postgres::{connect, migrate};
use ff_core::{backend::*, *};
use futures_util::future::join_all;

use crate::fixture::{Namespace, assert_says, job, request};

#[tokio::test]
#[ignore = "needs Postgres"]
async fn a_missing_schema_names_the_command_and_is_created_once() {
    let store = Namespace::unmigrated(&ff_testkit::postgres_url());
    let error = connect(&store.url).await.unwrap_err();
    assert_says(&error, "configuration", "run `ff migrate`");
    assert_says(&error, "configuration", &store.name);
    assert_eq!(store.sql(&format!("SELECT count(*) FROM pg_namespace WHERE nspname = '{}'", store.name)).await, [0]);

    assert_eq!(migrate(&store.url).await.unwrap(), Prepared::Applied);
    let id = store.connect().await.create_execution(job()).await.unwrap().id;
    assert_eq!(migrate(&store.url).await.unwrap(), Prepared::NoOp);
    assert_eq!(store.connect().await.read_execution_state(id).await.unwrap(), Some(State::Waiting));
    store.remove().await;
}

/// The last migration only sets options, so it can be applied to a schema that already has it.
const FORGET_THE_LAST: &str =
    "DELETE FROM ns.flowfabric_migrations WHERE version = (SELECT max(version) FROM ns.flowfabric_migrations)";

#[tokio::test]
#[ignore = "needs Postgres"]
async fn an_older_schema_is_refused_until_it_is_migrated_with_its_work() {
    let store = Namespace::migrated().await;
    let id = store.connect().await.create_execution(job()).await.unwrap().id;
    store.sql(FORGET_THE_LAST).await;
    let error = connect(&store.url).await.unwrap_err();
    assert_says(&error, "configuration", "is at version");
    assert_says(&error, "configuration", "run `ff migrate`");
    assert_eq!(migrate(&store.url).await.unwrap(), Prepared::Applied);
    assert_eq!(store.connect().await.try_claim(&request()).await.unwrap().tasks[0].id, id);
    store.remove().await;
}

#[tokio::test]
#[ignore = "needs Postgres"]
async fn a_newer_schema_is_neither_opened_nor_migrated() {
    let store = Namespace::migrated().await;
    store.sql("INSERT INTO ns.flowfabric_migrations VALUES (999)").await;
    for error in [connect(&store.url).await.unwrap_err(), migrate(&store.url).await.unwrap_err()] {
        assert_says(&error, "configuration", "version 999, newer");
        assert_says(&error, "configuration", "upgrade FlowFabric");
    }
    store.remove().await;
}

#[tokio::test]
#[ignore = "needs Postgres"]
async fn a_migration_that_fails_leaves_the_schema_as_it_was() {
    let store = Namespace::unmigrated(&ff_testkit::postgres_url());
    let name = &store.name;
    store.sql(&format!("CREATE SCHEMA {name}; CREATE TABLE ns.events AS SELECT 7::bigint AS theirs")).await;
    assert_says(&migrate(&store.url).await.unwrap_err(), "configuration", "choose another namespace");
    let left = format!("SELECT count(*) FROM pg_tables WHERE schemaname = '{name}'; SELECT theirs FROM ns.events");
    assert_eq!(store.sql(&left).await, [1, 7]);
    store.remove().await;
}

#[tokio::test]
#[ignore = "needs Postgres"]
async fn racing_migrations_apply_each_once_while_workers_run() {
    let store = Namespace::unmigrated(&ff_testkit::postgres_url());
    let race = async || {
        let outcomes = join_all((0..4).map(|_| migrate(&store.url))).await;
        outcomes.into_iter().map(Result::unwrap).filter(|outcome| *outcome == Prepared::Applied).count()
    };
    // One creates the schema, and another may be the first to seed its signing key.
    assert!((1..=2).contains(&race().await));

    let (backend, migrating) = (store.connect().await, Cell::new(true));
    let working = async {
        while migrating.get() {
            backend.create_execution(job()).await.unwrap();
            let task = backend.try_claim(&request()).await.unwrap().tasks.remove(0);
            backend.complete(&task.handle, Bytes::new()).await.unwrap();
        }
    };
    let upgrading = async {
        store.sql(FORGET_THE_LAST).await;
        assert_eq!(race().await, 1);
        migrating.set(false);
    };
    tokio::join!(working, upgrading);
    assert_eq!(store.sql("SELECT count(*) - max(version) FROM ns.flowfabric_migrations").await, [0]);
    store.remove().await;
}

#[tokio::test]
#[ignore = "needs Postgres"]
async fn namespaces_share_no_work_keys_or_events() {
    let lower = Namespace::migrated().await;
    let upper_name = format!("{}-1", lower.name.to_uppercase());
    let upper_url = lower.url.replace(&lower.name, &upper_name);
    migrate(&upper_url).await.unwrap();
    let (one, other) = (lower.connect().await, connect(&upper_url).await.unwrap());
    let cursor = other.read_events(&Cursor::default(), 1).await.unwrap().cursor;

    let work = job().idempotency_key("order".to_owned());
    let id = one.create_execution(work.clone()).await.unwrap().id;
    assert!(other.describe_execution(id).await.unwrap().is_none());
    assert!(other.try_claim(&request()).await.unwrap().tasks.is_empty());
    assert!(other.read_events(&cursor, 9).await.unwrap().events.is_empty());
    assert!(!other.create_execution(work).await.unwrap().duplicate);
    lower.sql(&format!("DROP SCHEMA \"{upper_name}\" CASCADE")).await;
    assert_says(&other.try_claim(&request()).await.unwrap_err(), "configuration", "ff migrate");
    assert_eq!(one.try_claim(&request()).await.unwrap().tasks[0].id, id);
    lower.remove().await;
}
