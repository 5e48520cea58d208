//! A database that cannot grow.

use std::{fs, time::Duration};

use ff_backend_sqlite::SqliteBackend;
use ff_core::{backend::*, *};

use crate::Database;

const SMALL_DISK: &str = "max_size_bytes=400000&test_clock=true&synchronous=normal";

fn work(bytes: usize) -> NewExecution {
    NewExecution::new("job").payload(vec![7; bytes])
}

async fn total(backend: &SqliteBackend) -> u64 {
    backend.list_lanes(PageRequest::new()).await.unwrap().items.iter().flat_map(|lane| lane.counts.values()).sum()
}

/// Submits until the store refuses, and returns how many it took.
async fn fill(backend: &SqliteBackend) -> u64 {
    for accepted in 0.. {
        if let Err(error) = backend.create_execution(work(2_000)).await {
            assert!(error.code() == "store_full" && error.is_retryable(), "{error}");
            return accepted;
        }
    }
    unreachable!()
}

#[tokio::test]
async fn a_write_that_does_not_fit_is_refused_whole_and_its_neighbours_go_through() {
    let database = Database::new();
    let backend = database.connect(SMALL_DISK).await;
    let batches = [vec![work(1)], vec![work(1), work(500_000)], vec![work(1)]];
    let answers = futures_util::future::join_all(batches.map(|batch| backend.create_executions(batch))).await;
    let codes: Vec<_> = answers.iter().map(|answer| answer.as_ref().err().map(EngineError::code)).collect();
    assert_eq!((codes, total(&backend).await), (vec![None, Some("store_full"), None], 2));
}

#[tokio::test]
async fn a_full_database_loses_nothing_and_works_again_once_there_is_room() {
    let database = Database::new();
    let accepted = fill(&database.connect(SMALL_DISK).await).await;
    assert!(accepted > 0);
    assert_eq!(total(&database.connect(SMALL_DISK).await).await, accepted, "it can still be opened and read");
    let roomy = database.connect("").await;
    let tasks = roomy.try_claim(&ClaimRequest::new("default", "w").max(1_000)).await.unwrap().tasks;
    assert!(tasks.len() as u64 == accepted && tasks.iter().all(|task| task.payload == vec![7; 2_000]));
    assert_eq!(database.raw().query_row("PRAGMA integrity_check", [], |row| row.get::<_, String>(0)).unwrap(), "ok");
}

#[tokio::test]
async fn trimming_makes_room_in_a_full_database_and_shrinks_the_file() {
    let database = Database::new();
    let roomy = database.connect("synchronous=normal").await;
    roomy.create_executions(vec![work(2_000); 300]).await.unwrap();
    roomy.cancel_matching(&ExecutionQuery::new(), "old work").await.unwrap();
    let backend = database.connect(SMALL_DISK).await;
    fill(&backend).await;
    backend.test_clock().unwrap().advance(Duration::from_hours(8 * 24));
    while backend.maintain().await.unwrap().next_due_ms == Some(0) {}
    backend.create_execution(work(2_000)).await.unwrap();
    database.raw().execute_batch("PRAGMA wal_checkpoint(TRUNCATE)").unwrap();
    assert!(fs::metadata(database.path()).unwrap().len() < 200_000);
}
