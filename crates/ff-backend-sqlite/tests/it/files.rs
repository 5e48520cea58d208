//! The database's files: who may read them, their backup, their size, and what happens when they are taken away.

use std::{
    fs,
    os::unix::fs::{PermissionsExt, symlink},
    path::Path,
    process::Command,
    time::Duration,
};

use ff_backend_sqlite::{SqliteBackend, connect};
use ff_conformance::checks::{PATIENCE, assert_says, eventually};
use ff_core::{backend::*, *};

use crate::Database;

async fn submit(backend: &SqliteBackend) -> Result<ExecutionId> {
    Ok(backend.create_execution(NewExecution::new("job")).await?.id)
}

async fn open(path: &Path) -> SqliteBackend {
    connect(&format!("sqlite://{}", path.display())).await.unwrap()
}

async fn holds(backend: &SqliteBackend, id: ExecutionId) -> bool {
    backend.describe_execution(id).await.unwrap().is_some()
}

/// Runs a shell command in the database's folder. Opening the file in this process would drop its locks.
fn shell(database: &Database, command: &str) {
    assert!(Command::new("sh").args(["-c", command]).current_dir(&database.0).status().unwrap().success());
}

#[tokio::test]
async fn nothing_is_acknowledged_once_a_file_is_gone_or_replaced() {
    for (command, words) in [
        ("rm jobs.db", "jobs.db\" was deleted"),
        ("rm jobs.db-wal", "jobs.db-wal\" was deleted"),
        ("rm jobs.db-shm", "jobs.db-shm\" was deleted"),
        ("rm -r \"$PWD\"", "was deleted"),
        ("mv jobs.db other.db", "or renamed"),
        ("cp jobs.db copy.db && mv copy.db jobs.db", "was replaced"),
        (": > jobs.db", "was emptied"),
    ] {
        let database = Database::new();
        let backend = database.connect("").await;
        let id = submit(&backend).await.unwrap();
        backend.ping().await.unwrap();
        shell(&database, command);
        for error in [submit(&backend).await.unwrap_err(), backend.ping().await.unwrap_err()] {
            assert_says(&error, "transport", words);
        }
        assert_says(&backend.describe_execution(id).await.unwrap_err(), "transport", words);
    }
}

#[tokio::test]
async fn what_was_acknowledged_outlasts_a_rename_or_the_loss_of_the_log() {
    for (command, left) in [("mv jobs.db other.db", "other.db"), ("rm jobs.db-wal jobs.db-shm", "jobs.db")] {
        let database = Database::new();
        let backend = database.connect("").await;
        let id = submit(&backend).await.unwrap();
        shell(&database, command);
        submit(&backend).await.unwrap_err();
        // The copy has what a process that is killed now would leave.
        shell(&database, &format!("cp {left} copy.db"));
        let copy = open(&database.0.path().join("copy.db")).await;
        let listed = copy.list_executions(&ExecutionQuery::new(), PageRequest::new()).await.unwrap();
        assert!(listed.items.len() == 1 && holds(&copy, id).await, "{command}");
    }
}

#[tokio::test]
async fn a_file_that_is_put_back_takes_writes_again() {
    let database = Database::new();
    let backend = database.connect("").await;
    shell(&database, "mv jobs.db other.db");
    assert!(submit(&backend).await.unwrap_err().is_retryable());
    assert!(backend.now().await.is_err() && !database.path().exists());
    shell(&database, "mv other.db jobs.db");
    backend.ping().await.unwrap();
    let id = submit(&backend).await.unwrap();
    assert!(holds(&database.connect("").await, id).await);
}

#[tokio::test]
async fn the_process_of_a_deleted_database_leaves_a_new_one_at_its_path_alone() {
    let database = Database::new();
    let old = database.connect("").await;
    submit(&old).await.unwrap();
    shell(&database, "rm jobs.db*");
    let new = database.connect("").await;
    let id = submit(&new).await.unwrap();
    assert_says(&submit(&old).await.unwrap_err(), "transport", "was replaced");
    old.shutdown_prepare(PATIENCE).await.unwrap();
    submit(&new).await.unwrap();
    assert!(holds(&database.connect("").await, id).await);
}

#[tokio::test]
async fn new_files_are_their_owners_alone_and_an_existing_file_keeps_its_permissions() {
    let database = Database::new();
    let file = |name| database.0.path().join(name);
    let mode = |name| fs::metadata(file(name)).unwrap().permissions().mode() & 0o777;
    symlink("target.db", file("link.db")).unwrap();
    shell(&database, "touch shared.db && chmod 660 shared.db");
    let backends = [database.connect("").await, open(&file("link.db")).await, open(&file("shared.db")).await];
    for backend in &backends {
        submit(backend).await.unwrap();
    }
    assert_eq!(["jobs.db", "jobs.db-wal", "jobs.db-shm", "target.db", "target.db-wal"].map(mode), [0o600; 5]);
    assert_eq!(["shared.db", "shared.db-wal"].map(mode), [0o660; 2]);
}

#[tokio::test(flavor = "multi_thread", worker_threads = 2)]
async fn the_documented_backup_ends_while_writes_go_on_and_opens_as_a_store() {
    let database = Database::new();
    let backend = database.connect("synchronous=normal").await;
    backend.create_executions(vec![NewExecution::new("job").payload(vec![7; 100_000]); 50]).await.unwrap();
    let id = submit(&backend).await.unwrap();
    let line = include_str!("../../../../docs/sqlite.md").lines().find(|line| line.contains("sqlite3 jobs.db"));
    let (outsider, copy) = (database.raw(), database.0.path().join("copy.db"));
    let sql = line.unwrap().split('"').nth(1).unwrap().replace("copy.db", copy.to_str().unwrap());
    let backup = tokio::task::spawn_blocking(move || outsider.execute_batch(&sql));
    while !backup.is_finished() {
        submit(&backend).await.unwrap();
    }
    backup.await.unwrap().unwrap();
    let restored = open(&copy).await;
    assert!(holds(&restored, id).await && submit(&restored).await.is_ok());
    let vacuum = rusqlite::Connection::open(copy).unwrap().pragma_query_value(None, "auto_vacuum", |row| row.get(0));
    assert_eq!(vacuum, Ok(2), "trimming can shrink the copy too");
}

#[tokio::test]
async fn the_space_of_large_results_comes_back_after_one_trim() {
    let database = Database::new();
    let backend = database.connect("synchronous=normal&test_clock=true").await;
    let on_disk =
        || fs::read_dir(&database.0).unwrap().map(|file| file.unwrap().metadata().unwrap().len()).sum::<u64>();
    backend.create_executions(vec![NewExecution::new("job"); 50]).await.unwrap();
    let request = ClaimRequest::new("default", "worker").max(50).lease_ms(3_600_000);
    for task in backend.try_claim(&request).await.unwrap().tasks {
        backend.complete(&task.handle, vec![7; limits::PAYLOAD_BYTES].into()).await.unwrap();
    }
    let kept = backend.create_execution(NewExecution::new("job").payload(vec![9; 100_000])).await.unwrap().id;
    assert!(on_disk() > 200 << 20);
    backend.test_clock().unwrap().advance(Duration::from_hours(8 * 24));
    backend.maintain().await.unwrap();
    eventually("the files are small", async || on_disk() < 3 << 20).await;
    let task = backend.try_claim(&request).await.unwrap().tasks.remove(0);
    assert!(task.id == kept && task.payload == vec![9; 100_000]);
}
