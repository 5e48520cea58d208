//! What each release stored still opens, whole, and its work finishes.
//!
//! `tests/released/VERSION/` holds the sample as that release left it in each store and in an archive, with what its
//! reads returned. `cargo xtask golden` writes the files that are missing for the present version, and no others.

use std::{
    collections::BTreeMap,
    env, fs,
    path::{Path, PathBuf},
    process::Command,
    time::Duration,
};

use ff_testkit::{Options, Server, golden::WRITE_VAR};
use serde::{Deserialize, Serialize};
use serde_json::Value;

use crate::{
    sample::{Sample, finish, leave_leased, observe, populate},
    stores::{Kind::Sqlite, Store},
};

#[derive(Serialize, Deserialize)]
struct Record {
    sample: Sample,
    seen: BTreeMap<String, Value>,
}

fn releases() -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/released")
}

/// Where to write this release's `name`, if it is missing and writing was asked for.
fn to_write(name: &str) -> Option<PathBuf> {
    let file = releases().join(env!("CARGO_PKG_VERSION")).join(name);
    if file.exists() {
        return None;
    }
    assert!(env::var_os(WRITE_VAR).is_some(), "{} is missing: run `cargo xtask golden`", file.display());
    fs::create_dir_all(file.parent().unwrap()).unwrap();
    Some(file)
}

fn kept(name: &str) -> impl Iterator<Item = PathBuf> {
    fs::read_dir(releases()).unwrap().map(move |release| release.unwrap().path().join(name))
}

async fn fill(url: &str, file: &Path, with_lease: bool) {
    ff_sdk::migrate(url).await.unwrap();
    let backend = ff_sdk::open(url).await.unwrap();
    let mut sample = populate(&backend).await;
    if with_lease {
        leave_leased(&backend, &mut sample).await;
    }
    let record = Record { sample, seen: observe(&backend).await };
    fs::write(file.with_extension("json"), serde_json::to_string(&record).unwrap() + "\n").unwrap();
    backend.shutdown_prepare(Duration::from_secs(10)).await.unwrap();
}

async fn check(url: &str, file: &Path) {
    let Record { sample, seen } = serde_json::from_slice(&fs::read(file.with_extension("json")).unwrap()).unwrap();
    ff_sdk::migrate(url).await.unwrap();
    let backend = ff_sdk::open(url).await.unwrap();
    // Whatever would fail with age fails on the day that the files are written.
    backend.test_clock().unwrap().advance(Duration::from_hours(3 * 365 * 24));
    let now = observe(&backend).await;
    assert!(now.keys().eq(seen.keys()), "{:?}", now.keys());
    for (name, then) in &seen {
        assert!(covers(&now[name], then), "{name} in {}\nwas {then}\nis  {}", file.display(), now[name]);
    }
    finish(&backend, &sample).await;
}

/// Later releases may add fields. Reasons are left out, as they are worked out from the time of reading.
fn covers(now: &Value, then: &Value) -> bool {
    match (now, then) {
        (Value::Object(now), Value::Object(then)) => {
            then.iter().all(|(key, then)| key == "reason" || now.get(key).is_some_and(|now| covers(now, then)))
        }
        (Value::Array(now), Value::Array(then)) => {
            now.len() == then.len() && now.iter().zip(then).all(|(now, then)| covers(now, then))
        }
        _ => now == then,
    }
}

fn with_clock(server: &Server) -> String {
    format!("{}?test_clock=true", server.url())
}

#[tokio::test]
async fn golden_archives_import_and_finish() {
    if let Some(file) = to_write("archive.ffar") {
        let store = Store::new(Sqlite).await;
        fill(&store.url, &file, false).await;
        ff_archive::export(&store.url, &file, drop).await.unwrap();
    }
    for file in kept("archive.ffar") {
        let store = Store::new(Sqlite).await;
        ff_archive::import(&file, &store.url, drop).await.unwrap();
        check(&store.url, &file).await;
    }
}

#[tokio::test]
async fn golden_sqlite_files_open_and_finish() {
    if let Some(file) = to_write("sqlite.sqlite3") {
        fill(&format!("sqlite://{}", file.display()), &file, true).await;
    }
    for file in kept("sqlite.sqlite3") {
        let folder = tempfile::tempdir().unwrap();
        let copy = folder.path().join("copy.db");
        fs::copy(&file, &copy).unwrap();
        check(&format!("sqlite://{}?test_clock=true", copy.display()), &file).await;
    }
}

#[tokio::test]
#[ignore = "needs Postgres"]
async fn golden_postgres_dumps_open_and_finish() {
    let server = || Server::postgres(Options::new().setting("fsync", "off")).unwrap();
    if let Some(file) = to_write("postgres.sql") {
        let server = server();
        fill(&server.url(), &file, true).await;
        let dump = ["--schema=flowfabric", "--no-owner", "--dbname", &server.url(), "--file"];
        assert!(Command::new("pg_dump").args(dump).arg(&file).status().unwrap().success());
        // Only the latest psql releases know these two commands.
        let text = fs::read_to_string(&file).unwrap();
        let portable = text
            .split_inclusive('\n')
            .filter(|line| !line.starts_with("\\restrict") && !line.starts_with("\\unrestrict"));
        fs::write(&file, portable.collect::<String>()).unwrap();
    }
    for file in kept("postgres.sql") {
        let server = server();
        server.query(&[&format!("\\include '{}'", file.display())]).unwrap();
        check(&with_clock(&server), &file).await;
    }
}

#[tokio::test]
#[ignore = "needs Valkey"]
async fn golden_valkey_dumps_open_and_finish() {
    let server = || Server::valkey(Options::new().setting("appendonly", "no")).unwrap();
    if let Some(file) = to_write("valkey.rdb") {
        let server = server();
        fill(&server.url(), &file, true).await;
        server.query(&["FUNCTION", "FLUSH"]).and_then(|_| server.query(&["SAVE"])).unwrap();
        fs::copy(server.dir().join("dump.rdb"), &file).unwrap();
    }
    for file in kept("valkey.rdb") {
        let mut server = server();
        server.stop().unwrap();
        fs::copy(&file, server.dir().join("dump.rdb")).unwrap();
        server.restart().unwrap();
        check(&with_clock(&server), &file).await;
    }
}
