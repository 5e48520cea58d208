//! What `ping` and the log say while writes fail.

use std::{
    io::{self, Write},
    sync::{Mutex, Once},
};

use ff_conformance::checks::{assert_says, eventually};
use ff_core::{backend::*, *};

use crate::Database;

static WARNINGS: Mutex<String> = Mutex::new(String::new());

struct Log;

impl Write for Log {
    fn write(&mut self, line: &[u8]) -> io::Result<usize> {
        WARNINGS.lock().unwrap().push_str(&String::from_utf8_lossy(line));
        Ok(line.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

/// A database whose warnings are kept. They come from the writer's thread, so the subscriber has to be the global one.
fn logged_database() -> Database {
    static STARTED: Once = Once::new();
    STARTED.call_once(|| tracing_subscriber::fmt().with_max_level(tracing::Level::WARN).with_writer(|| Log).init());
    Database::new()
}

fn warnings(database: &Database, words: &str) -> usize {
    let path = database.path().display().to_string();
    WARNINGS.lock().unwrap().lines().filter(|line| line.contains(&path) && line.contains(words)).count()
}

#[tokio::test]
async fn a_write_that_waits_for_a_held_lock_is_logged_and_fails_ping_until_the_lock_is_free() {
    let database = logged_database();
    let (backend, outsider) = (database.connect("").await, database.raw());
    outsider.execute_batch("BEGIN IMMEDIATE").unwrap();
    let (submitted, ()) = tokio::join!(backend.create_execution(NewExecution::new("job")), async {
        eventually("there is a warning", async || warnings(&database, "write lock") > 0).await;
        assert_says(&backend.ping().await.unwrap_err(), "busy", "write lock");
        outsider.execute_batch("COMMIT").unwrap();
    });
    submitted.unwrap();
    backend.ping().await.unwrap();
}

#[tokio::test]
async fn ping_finds_a_held_lock_when_nothing_is_being_written() {
    let database = logged_database();
    let (backend, outsider) = (database.connect("").await, database.raw());
    outsider.execute_batch("BEGIN IMMEDIATE").unwrap();
    eventually("ping fails", async || backend.ping().await.is_err_and(|error| error.code() == "busy")).await;
    eventually("there is a warning", async || warnings(&database, "write lock") > 0).await;
    outsider.execute_batch("COMMIT").unwrap();
    eventually("ping succeeds", async || backend.ping().await.is_ok()).await;
}

#[tokio::test]
async fn a_full_database_is_logged_and_fails_ping_until_the_refused_work_would_fit() {
    let database = logged_database();
    let backend = database.connect("max_size_bytes=2000000&test_clock=true&synchronous=normal").await;
    let large = || NewExecution::new("job").payload(vec![7; 500_000]);
    while backend.create_execution(large()).await.is_ok() {}
    backend.create_execution(NewExecution::new("small")).await.unwrap();
    for _ in 0..20 {
        assert_says(&backend.ping().await.unwrap_err(), "store_full", "full");
    }
    assert!((1..5).contains(&warnings(&database, "full")));

    backend.cancel_matching(&ExecutionQuery::new(), "to make room").await.unwrap();
    backend.test_clock().unwrap().advance(std::time::Duration::from_hours(8 * 24));
    while backend.maintain().await.unwrap().next_due_ms == Some(0) {}
    backend.ping().await.unwrap();
}

#[tokio::test]
async fn one_write_that_could_never_fit_does_not_fail_ping() {
    let database = Database::new();
    let backend = database.connect("max_size_bytes=1000000").await;
    backend.create_execution(NewExecution::new("job").payload(vec![7; 2_000_000])).await.unwrap_err();
    backend.ping().await.unwrap();
}

#[tokio::test]
async fn a_deleted_file_is_logged_when_nothing_is_being_written() {
    let database = logged_database();
    let _backend = database.connect("").await;
    std::fs::remove_file(database.path()).unwrap();
    eventually("there is a warning", async || warnings(&database, "was deleted") > 0).await;
}
