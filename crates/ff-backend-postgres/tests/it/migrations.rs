//! Creating the schema, and meeting one of another version.

use ff_backend_postgres::{connect, migrate, submit_in};
use ff_core::{backend::*, *};
use futures_util::future::join_all;
use sqlx::{AssertSqlSafe, Connection, Executor};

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

/// A namespace with the empty schema of 0.1.0.
async fn released_schema() -> Namespace {
    let store = Namespace::unmigrated(&ff_testkit::postgres_url());
    let migrations = [
        include_str!("../../migrations/0001_tables.sql"),
        include_str!("../../migrations/0002_reads.sql"),
        include_str!("../../migrations/0003_locks.sql"),
        include_str!("../../migrations/0004_writes.sql"),
        include_str!("../../migrations/0005_upkeep.sql"),
        include_str!("../../migrations/0006_planner_settings.sql"),
    ];
    let script = format!(
        "CREATE SCHEMA {0}; SET LOCAL search_path = {0}, pg_temp; {1}
         CREATE TABLE flowfabric_migrations (version integer PRIMARY KEY, applied_at timestamptz NOT NULL DEFAULT now());
         INSERT INTO flowfabric_migrations SELECT generate_series(1, 6)",
        store.name,
        migrations.concat()
    );
    store.raw().await.execute(sqlx::raw_sql(AssertSqlSafe(script))).await.unwrap();
    store
}

#[tokio::test]
#[ignore = "needs Postgres"]
async fn an_older_schema_is_refused_until_it_is_migrated() {
    let store = released_schema().await;
    let error = connect(&store.url).await.unwrap_err();
    assert_says(&error, "configuration", "is at version 6");
    assert_says(&error, "configuration", "run `ff migrate`");
    assert_eq!(migrate(&store.url).await.unwrap(), Prepared::Applied);
    let id = store.connect().await.create_execution(job()).await.unwrap().id;
    assert_eq!(store.connect().await.try_claim(&request()).await.unwrap().tasks[0].id, id);
    store.remove().await;
}

#[tokio::test]
#[ignore = "needs Postgres"]
async fn the_migration_refuses_the_statements_that_0_1_0_has_prepared() {
    let store = released_schema().await;
    let calls = [
        "read_executions('{}')",
        "lock_executions('{}', true)",
        "list_executions(NULL, NULL, NULL, '', '', true, 1)",
        "read_records('{}')",
        "lock_records('{}', true)",
        "scan_records('{}', '{}', '{}', '{}', '{}')",
        "read_events(0, 1)",
        "put_packs('{}', '{}', '{}', '{}', '{}', '{}', '{}', '{}', '{}', '{}', '{}', '{}', '{}', '{}', '{}')",
        "remove_executions('{}', '{}', '{}')",
        "add_records('{}', '{}', '{}')",
        "put_records('{}', '{}', '{}')",
        "remove_records('{}')",
    ];
    let mut old = store.raw().await;
    let prepared = |call: &str| sqlx::query(AssertSqlSafe(format!("SELECT * FROM {}.{call}", store.name)));
    for call in calls {
        old.execute(prepared(call)).await.unwrap();
    }
    migrate(&store.url).await.unwrap();
    for call in calls {
        let error = old.execute(prepared(call)).await.expect_err(call).to_string();
        assert!(error.contains("upgrade this program"), "{call}: {error}");
    }
    store.remove().await;
}

#[tokio::test]
#[ignore = "needs Postgres"]
async fn a_renamed_schema_is_refused_until_it_is_migrated_and_never_reaches_the_one_with_its_old_name() {
    let (store, renamed) = (Namespace::migrated().await, Namespace::unmigrated(&ff_testkit::postgres_url()));
    let running = store.connect().await;
    let first = running.create_execution(job()).await.unwrap().id;
    store.sql(&format!("ALTER SCHEMA {} RENAME TO {}", store.name, renamed.name)).await;
    assert_says(&running.create_execution(job()).await.unwrap_err(), "configuration", "ff migrate");
    migrate(&store.url).await.unwrap();
    assert_says(&running.create_execution(job()).await.unwrap_err(), "configuration", "Restart this program");

    let error = connect(&renamed.url).await.unwrap_err();
    assert_says(&error, "configuration", "was renamed");
    assert_says(&error, "configuration", "run `ff migrate`");
    assert_eq!(migrate(&renamed.url).await.unwrap(), Prepared::Applied);
    assert_eq!(migrate(&renamed.url).await.unwrap(), Prepared::NoOp);
    let backend = renamed.connect().await;
    let second = backend.create_execution(job()).await.unwrap().id;
    let tasks = backend.try_claim(&request().max(9u32)).await.unwrap().tasks;
    assert_eq!(Vec::from_iter(tasks.iter().map(|task| task.id)), [first, second]);
    assert_eq!(store.sql("SELECT count(*) FROM ns.execution_ids").await, [0]);
    tokio::join!(store.remove(), renamed.remove());
}

#[tokio::test]
#[ignore = "needs Postgres"]
async fn a_schema_that_was_renamed_under_0_1_0_is_mended_as_it_is_upgraded() {
    let (store, renamed) = (released_schema().await, Namespace::unmigrated(&ff_testkit::postgres_url()));
    let name = format!("{}-Upper", renamed.name);
    store.sql(&format!("ALTER SCHEMA {} RENAME TO \"{name}\"", store.name)).await;
    let url = renamed.url.replace(&renamed.name, &name);
    migrate(&url).await.unwrap();
    let backend = connect(&url).await.unwrap();
    let id = backend.create_execution(job()).await.unwrap().id;
    assert_eq!(backend.try_claim(&request()).await.unwrap().tasks[0].id, id);
    store.sql(&format!("ALTER SCHEMA \"{name}\" RENAME TO {}", store.name)).await;
    store.remove().await;
}

#[tokio::test]
#[ignore = "needs Postgres"]
async fn a_schema_that_was_created_again_refuses_those_who_knew_the_old_one() {
    let store = Namespace::migrated().await;
    let running = store.connect().await;
    running.create_execution(job()).await.unwrap();
    store.remove().await;
    migrate(&store.url).await.unwrap();

    let mut application = store.raw().await;
    let mut transaction = application.begin().await.unwrap();
    for answer in [
        running.create_execution(job()).await.map(drop),
        submit_in(&running, &mut transaction, vec![job()]).await.map(drop),
        running.set_retention(Retention::new()).await,
        running.read_events(&Cursor::default(), 1).await.map(drop),
        running.ping().await,
    ] {
        assert_says(&answer.unwrap_err(), "configuration", "Restart this program");
    }
    transaction.commit().await.unwrap();
    assert_eq!(store.sql("SELECT count(*) FROM ns.execution_ids").await, [0]);
    store.connect().await.create_execution(job()).await.unwrap();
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
async fn racing_migrations_apply_each_once() {
    for store in [Namespace::unmigrated(&ff_testkit::postgres_url()), released_schema().await] {
        let outcomes = join_all((0..4).map(|_| migrate(&store.url))).await;
        let applied = outcomes.into_iter().map(Result::unwrap).filter(|outcome| *outcome == Prepared::Applied);
        // One migrates the schema, and another may be the first to seed its signing key.
        assert!((1..=2).contains(&applied.count()));
        assert_eq!(store.sql("SELECT count(*) - max(version) FROM ns.flowfabric_migrations").await, [0]);
        store.remove().await;
    }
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
