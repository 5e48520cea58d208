//! Servers that take no writes, have no room or no connections to spare, and upkeep that fails.

use ff_backend_postgres::{PostgresBackend, from_pool};
use ff_core::{backend::*, *};
use ff_testkit::{Options, Server};
use futures_util::future::try_join_all;
use sqlx::postgres::PgPoolOptions;

use crate::fixture::{Namespace, PATIENCE, assert_says, eventually, hear, job, request};

/// Many more calls at once than the pool has connections. None may fail.
pub async fn work_at_once(backend: &PostgresBackend) {
    let work = async |_| {
        let id = backend.create_execution(job()).await?.id;
        backend.cancel_execution(id, "done").await?;
        backend.read_execution_state(id).await
    };
    assert_eq!(try_join_all((0..60).map(work)).await.unwrap(), [Some(State::Cancelled); 60]);
}

fn set_read_only(server: &Server, value: &str) {
    let change = format!("ALTER SYSTEM SET default_transaction_read_only = {value}");
    server.query(&[&change, "SELECT pg_reload_conf()"]).unwrap();
    let shown = || server.query(&["SHOW default_transaction_read_only"]);
    ff_testkit::wait_until("the setting holds", || Ok(shown()? == value)).unwrap();
}

#[tokio::test]
#[ignore = "needs Postgres"]
async fn connections_follow_the_server_that_takes_writes() {
    let first = Server::postgres(Options::new()).unwrap();
    let store = Namespace::on(&first.url()).await;
    // A process moves only to a copy of its own deployment.
    let second = first.replica(Options::new()).unwrap();
    second.promote().unwrap();
    let on_second = store.url.replace(&first.address(), &second.address());
    let fallback = format!("fallback={}", second.address());
    let (producer, idle) = (store.connect_with(&fallback).await, store.connect_with(&fallback).await);
    let (old, mut hints) = (producer.create_execution(job()).await.unwrap().id, idle.hints().subscribe());

    set_read_only(&first, "on");
    let alone = store.connect().await;
    assert_eq!(alone.read_execution_state(old).await.unwrap(), Some(State::Waiting));
    assert_says(&alone.ping().await.unwrap_err(), "transport", "read-only");
    assert_says(&alone.create_execution(job()).await.unwrap_err(), "transport", "read-only");

    let (late, witness) =
        (store.connect_with(&fallback).await, ff_backend_postgres::connect(&on_second).await.unwrap());
    for backend in [&producer, &late] {
        let id = backend.create_execution(job()).await.unwrap().id;
        assert_eq!(witness.read_execution_state(id).await.unwrap(), Some(State::Waiting));
        backend.ping().await.unwrap();
    }
    // It makes no call, and still its listening connection moves.
    hear(&mut hints, Hint::Everything).await;
    witness.create_execution(job().lane("after")).await.unwrap();
    hear(&mut hints, Hint::Work("after".into())).await;

    set_read_only(&second, "on");
    assert_says(&producer.ping().await.unwrap_err(), "transport", "read-only");
    set_read_only(&first, "off");
    producer.ping().await.unwrap();
    assert_eq!(producer.try_claim(&request()).await.unwrap().tasks[0].id, old);
}

/// Makes every insert into these tables fail with this condition, until the function `fail` is dropped.
async fn fail_inserts(store: &Namespace, tables: &[&str], condition: &str) {
    let body = format!("BEGIN RAISE 'no way' USING ERRCODE = '{condition}'; END");
    store.sql(&format!("CREATE FUNCTION ns.fail() RETURNS trigger LANGUAGE plpgsql AS $${body}$$")).await;
    for table in tables {
        store.sql(&format!("CREATE TRIGGER fail BEFORE INSERT ON ns.{table} EXECUTE FUNCTION ns.fail()")).await;
    }
}

#[tokio::test]
#[ignore = "needs Postgres"]
async fn ping_fails_from_a_write_that_found_the_disk_full_until_there_is_room() {
    let store = Namespace::migrated().await;
    let backend = store.connect().await;
    let records = store.sql("SELECT count(*) FROM ns.records").await;
    fail_inserts(&store, &["packs", "records"], "disk_full").await;
    assert_says(&backend.create_execution(job()).await.unwrap_err(), "store_full", "no way");
    for _ in 0..2 {
        assert_says(&backend.ping().await.unwrap_err(), "store_full", "no way");
    }
    store.sql("DROP FUNCTION ns.fail CASCADE").await;
    backend.ping().await.unwrap();
    assert_eq!(store.sql("SELECT count(*) FROM ns.records").await, records);
    store.remove().await;
}

#[tokio::test]
#[ignore = "needs Postgres"]
async fn maintenance_reports_that_changes_cannot_be_folded_until_they_are() {
    let store = Namespace::migrated().await;
    fail_inserts(&store, &["counts"], "insufficient_privilege").await;
    let backend = store.connect().await;
    backend.create_execution(job()).await.unwrap();
    let failures = async || backend.maintain().await.unwrap().failures;
    eventually("the failure is reported", async || failures().await.concat().contains("cannot fold")).await;
    assert!(failures().await[0].contains("no way"));

    store.sql("DROP FUNCTION ns.fail CASCADE").await;
    backend.create_execution(job()).await.unwrap();
    eventually("the report ends", async || failures().await.is_empty()).await;
    assert_eq!(store.sql("SELECT count(*) FROM ns.changes").await, [0]);
    store.remove().await;
}

#[tokio::test]
#[ignore = "needs Postgres"]
async fn calls_wait_for_an_open_connection_when_the_server_admits_no_more() {
    let options = Options::new().setting("max_connections", 7).setting("superuser_reserved_connections", 3);
    let server = Server::postgres(options).unwrap();
    server.query(&["CREATE ROLE app LOGIN", "GRANT CREATE ON DATABASE postgres TO app"]).unwrap();
    let store = Namespace::on(&server.url().replace("//postgres@", "//app@")).await;
    let patient = "timeout_ms=60000";
    for (limits, options) in [
        ("SELECT", patient),
        ("ALTER DATABASE postgres CONNECTION LIMIT 3", "timeout_ms=60000&keepalives=1"),
        ("ALTER ROLE app CONNECTION LIMIT 1", patient),
    ] {
        server.query(&[limits]).unwrap();
        let backend = store.connect_with(options).await;
        work_at_once(&backend).await;
        backend.shutdown_prepare(PATIENCE).await.unwrap();
    }

    server.query(&["ALTER ROLE app CONNECTION LIMIT 2"]).unwrap();
    let pool = PgPoolOptions::new().connect_with(store.driver_options()).await.unwrap();
    work_at_once(&from_pool(pool, &store.name).await.unwrap()).await;

    server.query(&["ALTER ROLE app CONNECTION LIMIT 0"]).unwrap();
    let refusal = ff_backend_postgres::connect(&format!("{}&timeout_ms=2000", store.url)).await.unwrap_err();
    assert_says(&refusal, "busy", "too many connections");
}

#[tokio::test]
#[ignore = "needs Postgres"]
async fn the_listening_connection_gives_way_to_calls() {
    let server = Server::postgres(Options::new()).unwrap();
    server.query(&["CREATE ROLE app LOGIN", "GRANT CREATE ON DATABASE postgres TO app"]).unwrap();
    let store = Namespace::on(&server.url().replace("//postgres@", "//app@")).await;
    let backend = store.connect_with("timeout_ms=60000").await;
    let others = "FROM pg_stat_activity WHERE usename = 'app' AND query NOT LIKE 'LISTEN%'";
    let end_others = format!("SELECT pg_terminate_backend(pid, 60000) {others}");
    server.query(&["ALTER ROLE app CONNECTION LIMIT 1", &end_others]).unwrap();
    assert_eq!(backend.read_execution_state(ExecutionId::from_bytes([7; 16])).await.unwrap(), None);
}
