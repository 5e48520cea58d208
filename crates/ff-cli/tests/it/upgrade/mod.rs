//! Migrating the stores that 0.1.0 left: `ff migrate` says what it does, and may be killed at any moment.

mod full_only;

use std::{fs, path::PathBuf, thread, time::Duration};

use ff_sdk::sqlx::{Connection, Executor, PgConnection};
use ff_testkit::{Options, Server};
use nix::sys::signal::Signal;
use serde_json::Value;

use crate::support::Ff;

fn kept(name: &str) -> PathBuf {
    [env!("CARGO_MANIFEST_DIR"), "../ff-archive/tests/released/0.1.0", name].iter().collect()
}

/// Kills one `ff migrate` after another, each later in its life, until one ends by itself.
fn migrate_despite_kills(ff: &Ff) {
    for step in 0.. {
        let migration = ff.start(["migrate"]);
        thread::sleep(Duration::from_millis(2).mul_f64(1.25_f64.powi(step)));
        migration.signal(Signal::SIGKILL);
        let ran = migration.finish();
        if ran.code.is_some() {
            ran.ok();
            return;
        }
    }
}

fn counts(ff: &Ff) -> Vec<(Value, Value)> {
    ff.json_lines(["lanes"]).into_iter().map(|lane| (lane["name"].clone(), lane["counts"].clone())).collect()
}

#[test]
fn a_sqlite_file_is_migrated_with_a_report_and_survives_kills() {
    let [undisturbed, disturbed] = [(); 2].map(|()| {
        let ff = Ff::sqlite();
        fs::copy(kept("sqlite.sqlite3"), ff.path("store.db")).unwrap();
        ff
    });
    undisturbed.run(["migrate"]).exits(0, "applying migration 2 of");
    migrate_despite_kills(&disturbed);
    assert_eq!(counts(&disturbed), counts(&undisturbed));
    assert_eq!(disturbed.ok(["list", "-q"]), undisturbed.ok(["list", "-q"]));
    assert_eq!(disturbed.run(["migrate"]).stderr, "");
}

#[test]
#[ignore = "needs Postgres"]
fn a_postgres_migration_says_what_it_waits_for_and_survives_kills() {
    let server = Server::postgres(Options::new().setting("fsync", "off")).unwrap();
    server.query(&[&format!("\\include '{}'", kept("postgres.sql").display())]).unwrap();
    let number = |sql| server.query(&[sql]).unwrap().trim().parse::<usize>().unwrap();
    let (ff, executions) = (Ff::at(server.url()), number("SELECT count(*) FROM flowfabric.execution_ids"));

    let runtime = tokio::runtime::Builder::new_current_thread().enable_all().build().unwrap();
    let mut application = runtime.block_on(PgConnection::connect(&server.url())).unwrap();
    runtime.block_on(application.execute("BEGIN; SELECT count(*) FROM flowfabric.records")).unwrap();
    let migration = ff.start(["migrate"]);
    migration.says("applying migration 7 of");
    migration.says("waiting for other transactions");
    // It lets others through between its tries.
    assert!(number("SELECT count(*) FROM flowfabric.packs") > 0);
    drop(migration);
    assert_eq!(number("SELECT max(version) FROM flowfabric.flowfabric_migrations"), 6);

    runtime.block_on(application.close()).unwrap();
    migrate_despite_kills(&ff);
    assert_eq!(ff.ok(["list", "-q", "--limit", "1000"]).lines().count(), executions);
}
