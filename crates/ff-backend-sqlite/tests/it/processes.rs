//! Several processes on one file.

use std::{
    env, fs,
    process::{Child, Command, Stdio},
    sync::Arc,
    time::Duration,
};

use ff_core::{backend::*, *};
use futures_util::StreamExt;

use crate::Database;

/// Set in the copies of this test program that do the work.
const WORKER_URL: &str = "FF_SQLITE_TEST_WORKER_URL";
const PROCESSES: usize = 8;
const JOBS_EACH: usize = 40;
/// Payloads and results together write 320 MiB through the log.
const JOB_BYTES: usize = 512 << 10;
/// The log is cut back once it passes 32 MiB.
const WAL_BOUND: u64 = 128 << 20;

fn wal_bytes(database: &Database) -> u64 {
    fs::metadata(database.path().with_extension("db-wal")).map_or(0, |file| file.len())
}

struct Worker(Child);

impl Drop for Worker {
    fn drop(&mut self) {
        // It has ended already unless the test failed.
        let _ = self.0.kill();
        let _ = self.0.wait();
    }
}

/// Submits, claims and completes its share. Any error, a locked database included, fails the process.
async fn work(url: &str) -> Result<()> {
    let backend = ff_backend_sqlite::connect(url).await?;
    let request = ClaimRequest::new("default", std::process::id().to_string()).lease_ms(3_600_000);
    for _ in 0..JOBS_EACH {
        backend.create_execution(NewExecution::new("job").payload(vec![1; JOB_BYTES])).await?;
        let task = backend.claim(&request, Duration::ZERO).await?.expect("each submits before it claims");
        backend.complete(&task.handle, task.payload).await?;
        backend.list_executions(&ExecutionQuery::new(), PageRequest::new()).await?;
        backend.maintain().await?;
    }
    Ok(())
}

#[tokio::test]
async fn eight_processes_share_a_file_beside_an_open_reader_and_the_log_stays_bounded() {
    if let Ok(url) = env::var(WORKER_URL) {
        return work(&url).await.unwrap();
    }
    let database = Database::new();
    let start = |_| {
        let mut command = Command::new(env::current_exe().unwrap());
        command.args(["eight_processes_share_a_file", "--nocapture"]).stdout(Stdio::null());
        Worker(command.env(WORKER_URL, database.url("synchronous=normal")).spawn().unwrap())
    };
    // They also race to create the file.
    let mut workers: Vec<_> = (0..PROCESSES).map(start).collect();
    let reader = Arc::new(database.connect("").await);
    let beginning = Subscription::new().cursor(Cursor::at(&codec::cursor::Position::Sqlite(0)));
    let stalled_feed = reader.clone().subscribe_completion(beginning).await.unwrap();
    let mut largest_log = 0;
    while workers.iter_mut().any(|worker| worker.0.try_wait().unwrap().is_none()) {
        reader.list_executions(&ExecutionQuery::new(), PageRequest::new()).await.unwrap();
        largest_log = largest_log.max(wal_bytes(&database));
    }
    assert!(workers.iter_mut().all(|worker| worker.0.wait().unwrap().success()));
    assert!(largest_log < WAL_BOUND, "the log grew to {largest_log} bytes");

    let total = PROCESSES * JOBS_EACH;
    let lanes = reader.list_lanes(PageRequest::new()).await.unwrap().items;
    assert_eq!(lanes[0].counts, [(State::Completed, total as u64)].into());
    let completed = stalled_feed.take(total).map(|event| event.unwrap().execution_id);
    assert_eq!(completed.collect::<std::collections::BTreeSet<_>>().await.len(), total);
}

#[tokio::test]
async fn another_programs_open_read_stops_no_write_and_the_log_shrinks_once_it_ends() {
    let database = Database::new();
    let (backend, outsider) = (database.connect("synchronous=normal").await, database.raw());
    outsider.execute_batch("BEGIN").unwrap();
    let rows = || outsider.query_row("SELECT count(*) FROM packs", [], |row| row.get::<_, u32>(0)).unwrap();
    assert_eq!(rows(), 0);
    for _ in 0..12 {
        backend.create_execution(NewExecution::new("job").payload(vec![1; limits::PAYLOAD_BYTES])).await.unwrap();
    }
    // SQLite has to keep the log for as long as a snapshot needs it.
    assert!(rows() == 0 && wal_bytes(&database) > 48 << 20);
    outsider.execute_batch("COMMIT").unwrap();
    for _ in 0..3 {
        backend.create_execution(NewExecution::new("job")).await.unwrap();
    }
    assert!(wal_bytes(&database) <= 32 << 20);
}
