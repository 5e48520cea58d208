//! URLs, and files that are not what they should be.

use std::{fs, time::Duration};

use ff_backend_sqlite::connect;
use ff_core::{NewExecution, backend::*};

use crate::Database;

async fn assert_refused(url: &str, code: &str, cause: &str) {
    let error = connect(url).await.unwrap_err();
    assert!(error.code() == code && error.to_string().contains(cause), "{url} gave {}: {error}", error.code());
}

/// Asserts that opening the file is refused, and leaves it and its folder as they were.
async fn assert_left_alone(database: &Database, cause: &str) {
    let before = fs::read(database.path()).unwrap();
    assert_refused(&database.url(""), "configuration", cause).await;
    assert_refused(&database.url(""), "configuration", "jobs.db").await;
    assert!(fs::read(database.path()).unwrap() == before, "the file was changed");
    assert_eq!(fs::read_dir(database.0.path()).unwrap().count(), 1);
}

#[tokio::test]
async fn a_malformed_url_is_refused_with_its_cause_and_creates_no_file() {
    let database = Database::new();
    for (url, cause) in [
        ("jobs.db".into(), "scheme"),
        ("postgres://localhost/jobs".into(), "scheme"),
        ("sqlite://".into(), "names no file"),
        ("sqlite://%ff".into(), "UTF-8"),
        ("sqlite://a%00b".into(), "NUL"),
        (database.url("namespace=a"), "namespace"),
        (database.url("synchronous=off"), "full or normal"),
        (database.url("max_size_bytes=-1"), "max_size_bytes"),
        (database.url("test_clock"), "true or false"),
    ] {
        assert_refused(&url, "invalid_input", cause).await;
    }
    assert!(!database.path().exists());
}

#[tokio::test]
async fn a_path_that_cannot_be_a_database_says_so() {
    let folder = tempfile::tempdir().unwrap();
    for path in [folder.path().to_owned(), folder.path().join("absent/jobs.db")] {
        assert_refused(&format!("sqlite://{}", path.display()), "configuration", "folder").await;
    }
}

#[tokio::test]
async fn a_file_that_is_no_database_is_left_alone() {
    for content in ["x".to_owned(), "notes\n".into(), "a long letter\n".repeat(1_000)] {
        let database = Database::new();
        fs::write(database.path(), content).unwrap();
        assert_left_alone(&database, "not a SQLite database").await;
    }
}

#[tokio::test]
async fn another_programs_database_is_left_alone() {
    for setup in ["CREATE TABLE executions (id)", "PRAGMA application_id = 7", "PRAGMA user_version = 1"] {
        let database = Database::new();
        database.raw().execute_batch(setup).unwrap();
        assert_left_alone(&database, "another program").await;
    }
}

#[tokio::test]
async fn a_newer_versions_database_is_left_alone() {
    let database = Database::new();
    database.connect("").await.shutdown_prepare(Duration::from_secs(60)).await.unwrap();
    database.raw().pragma_update(None, "user_version", 999).unwrap();
    assert_left_alone(&database, "newer").await;
}

#[tokio::test]
async fn a_truncated_database_is_corruption() {
    let database = Database::new();
    database.connect("").await.shutdown_prepare(Duration::from_secs(60)).await.unwrap();
    fs::File::options().write(true).open(database.path()).unwrap().set_len(6_000).unwrap();
    assert_refused(&database.url(""), "corruption", "damaged").await;
}

#[tokio::test]
async fn work_outlasts_its_connection_in_an_empty_file_of_any_name() {
    let folder = tempfile::tempdir().unwrap();
    fs::write(folder.path().join("é ?#%.db"), "").unwrap();
    let url = format!("sqlite://{}/é%20%3F#%25.db", folder.path().display());
    let id = connect(&url).await.unwrap().create_execution(NewExecution::new("job")).await.unwrap().id;
    assert!(connect(&url).await.unwrap().describe_execution(id).await.unwrap().is_some());
    assert_ne!(fs::metadata(folder.path().join("é ?#%.db")).unwrap().len(), 0);
}

#[tokio::test]
async fn each_database_in_memory_is_its_own_and_only_those_have_a_clock_unasked() {
    let (one, other) = (connect("sqlite::memory:").await.unwrap(), connect("sqlite::memory:").await.unwrap());
    let id = one.create_execution(NewExecution::new("job")).await.unwrap().id;
    assert!(one.describe_execution(id).await.unwrap().is_some());
    assert!(other.describe_execution(id).await.unwrap().is_none());
    assert!(one.test_clock().is_some() && Database::new().connect("").await.test_clock().is_none());
}
