//! What a submission in the application's transaction locks, and how it waits.

use ff_backend_postgres::submit_in;
use ff_core::{backend::*, *};
use sqlx::{AssertSqlSafe, Connection, Executor, PgConnection};

use crate::fixture::{Namespace, assert_says, eventually, hear, job, persist, request};

const HOUR: u64 = 3_600_000;

/// Due at once.
fn debounced(key: &str) -> NewExecution {
    job().debounce(Debounce::new(key, 0))
}

async fn lock_packs(store: &Namespace, connection: &mut PgConnection) {
    let lock = format!("BEGIN; SELECT FROM {}.packs FOR UPDATE", store.name);
    connection.execute(sqlx::raw_sql(AssertSqlSafe(lock))).await.unwrap();
}

async fn lock_timeout(connection: &mut PgConnection) -> String {
    sqlx::query_scalar("SHOW lock_timeout").fetch_one(connection).await.unwrap()
}

#[tokio::test]
#[ignore = "needs Postgres"]
async fn quotas_budgets_and_lanes_are_not_locked_and_the_commit_wakes_maintenance() {
    let store = Namespace::migrated().await;
    let (backend, mut connection) = (store.connect().await, store.raw().await);
    backend.create_quota_policy(QuotaPolicy::new("quota").max_concurrent(9u32)).await.unwrap();
    backend.create_budget(Budget::new("budget", [("cents", Limit::new())])).await.unwrap();
    let limited = |work: NewExecution| work.quota(QuotaRef::new("quota")).budget("budget".to_owned());
    let later = |key| limited(job().debounce(Debounce::new(key, HOUR)));
    let stored = vec![limited(debounced("ready")), limited(debounced("stays ready")), later("delayed")];
    let stored = backend.create_executions(stored).await.unwrap();
    backend.set_lane_paused("paused", true).await.unwrap();

    let mut transaction = connection.begin().await.unwrap();
    let batch = vec![
        later("ready"),
        limited(debounced("stays ready")),
        limited(debounced("delayed")),
        limited(job()),
        limited(job().lane("paused")),
    ];
    let answers = submit_in(&backend, &mut transaction, batch).await.unwrap();
    assert_eq!(Vec::from_iter(answers.iter().map(|answer| answer.duplicate)), [false, true, true, false, false]);
    let locked = "SELECT count(*) - (SELECT count(*) FROM (SELECT FROM ns.records FOR UPDATE SKIP LOCKED) AS free) \
                  FROM ns.records";
    assert_eq!(store.sql(locked).await, [3], "only the debounce keys");
    let task = backend.try_claim(&request()).await.unwrap().tasks.remove(0);
    assert_eq!(task.id, stored[0].id);
    backend.complete(&task.handle, Bytes::new()).await.unwrap();

    let other = store.connect().await;
    let mut heard = other.hints().subscribe();
    transaction.commit().await.unwrap();
    hear(&mut heard, Hint::Due).await;
    backend.maintain().await.unwrap();
    let mut claimed =
        Vec::from_iter(backend.try_claim(&request().max(9u32)).await.unwrap().tasks.iter().map(|task| task.id));
    claimed.sort();
    assert_eq!(claimed, [stored[1].id, stored[2].id, answers[3].id]);
    store.remove().await;
}

#[tokio::test]
#[ignore = "needs Postgres"]
async fn the_newest_of_a_burst_wins_without_locking_a_quota() {
    let store = Namespace::migrated().await;
    let (backend, mut connection) = (store.connect().await, store.raw().await);
    backend.create_quota_policy(QuotaPolicy::new("quota").max_concurrent(9u32)).await.unwrap();
    let limited = |key| debounced(key).quota(QuotaRef::new("quota"));
    let stored = vec![debounced("free"), limited("counted"), job().idempotency_key("once")];
    let stored = backend.create_executions(stored).await.unwrap();

    let mut transaction = connection.begin().await.unwrap();
    let other = || NewExecution::new("other");
    let batch = vec![
        limited("free").priority(5),
        limited("counted").priority(5),
        other().debounce(Debounce::new("free", 0)),
        other().idempotency_key("once"),
    ];
    let answers = submit_in(&backend, &mut transaction, batch).await.unwrap();
    let said = Vec::from_iter(answers.iter().map(|answer| (answer.duplicate, answer.other_kind)));
    assert_eq!(said, [(true, false), (false, false), (false, false), (true, true)]);
    backend.create_execution(job().quota(QuotaRef::new("quota"))).await.unwrap();
    transaction.commit().await.unwrap();
    backend.maintain().await.unwrap();
    assert_eq!(backend.describe_execution(stored[0].id).await.unwrap().unwrap().priority, 5);
    assert_eq!(backend.get_quota_status("quota").await.unwrap().unwrap().waiting, 4);
    store.remove().await;
}

#[tokio::test]
#[ignore = "needs Postgres"]
async fn a_running_owner_of_a_key_is_neither_awaited_nor_locked() {
    let store = Namespace::migrated().await;
    let (backend, mut connection, mut worker) = (store.connect().await, store.raw().await, store.raw().await);
    for (work, isolation, duplicate) in [
        (debounced("a"), "READ COMMITTED", false),
        (debounced("b"), "REPEATABLE READ", false),
        (job().unique_key("c".to_owned()), "READ COMMITTED", true),
    ] {
        backend.create_execution(work.clone()).await.unwrap();
        let task = backend.try_claim(&request()).await.unwrap().tasks.remove(0);
        lock_packs(&store, &mut worker).await;
        let begin = AssertSqlSafe(format!("BEGIN ISOLATION LEVEL {isolation}"));
        let mut transaction = connection.begin_with(begin).await.unwrap();
        assert_eq!(submit_in(&backend, &mut transaction, vec![work]).await.unwrap()[0].duplicate, duplicate);
        worker.execute("ROLLBACK").await.unwrap();
        backend.renew(&task.handle).await.unwrap();
        backend.complete(&task.handle, Bytes::new()).await.unwrap();
        transaction.rollback().await.unwrap();
    }
    store.remove().await;
}

#[tokio::test]
#[ignore = "needs Postgres"]
async fn an_old_snapshot_does_not_make_work_the_duplicate_of_what_has_ended() {
    let store = Namespace::migrated().await;
    let (backend, mut connection) = (store.connect().await, store.raw().await);
    let work = job().unique_key("k".to_owned());
    let owner = backend.create_execution(work.clone()).await.unwrap().id;
    let mut transaction = connection.begin_with("BEGIN ISOLATION LEVEL REPEATABLE READ; SELECT 1").await.unwrap();
    backend.cancel_execution(owner, "over").await.unwrap();
    assert_says(&submit_in(&backend, &mut transaction, vec![work]).await.unwrap_err(), "busy", "start this one again");
    transaction.rollback().await.unwrap();
    store.remove().await;
}

#[tokio::test]
#[ignore = "needs Postgres"]
async fn an_ended_owner_is_locked_with_its_key_so_that_trimming_passes_it_over() {
    let store = Namespace::migrated().await;
    let (backend, mut connection) = (store.connect().await, store.raw().await);
    let work = job().unique_key("k".to_owned());
    let owner = backend.create_execution(work.clone()).await.unwrap().id;
    backend.cancel_execution(owner, "over").await.unwrap();
    let mut transaction = connection.begin().await.unwrap();
    assert!(!submit_in(&backend, &mut transaction, vec![work]).await.unwrap()[0].duplicate);
    assert_eq!(store.sql("SELECT 1::int8 FROM ns.packs FOR UPDATE SKIP LOCKED").await, [0; 0]);
    transaction.commit().await.unwrap();
    store.remove().await;
}

#[tokio::test]
#[ignore = "needs Postgres"]
async fn a_debounce_queues_for_its_owner_and_lets_go_if_that_has_started_meanwhile() {
    let store = Namespace::migrated().await;
    let (backend, mut connection, mut blocker) = (store.connect().await, store.raw().await, store.raw().await);
    let worker = store.connect_with(&format!("application_name={}", store.name)).await;
    let process: i32 = sqlx::query_scalar("SELECT pg_backend_pid()").fetch_one(&mut connection).await.unwrap();
    let waits = async |who: String| {
        let waiting = format!("SELECT count(*) FROM pg_stat_activity WHERE {who} AND wait_event_type = 'Lock'");
        eventually("it waits", async || store.sql(&waiting).await != [0]).await;
    };
    let owner = backend.create_execution(debounced("k")).await.unwrap().id;
    // The claim holds the owner's lock, and stops short of its commit.
    let gate = "CREATE FUNCTION ns.gate() RETURNS trigger LANGUAGE plpgsql AS \
                $$BEGIN PERFORM pg_advisory_xact_lock_shared(hashtext(TG_TABLE_SCHEMA)); RETURN NEW; END$$; \
                CREATE TRIGGER gate AFTER UPDATE ON ns.packs FOR EACH ROW EXECUTE FUNCTION ns.gate()";
    store.sql(gate).await;
    sqlx::query("SELECT pg_advisory_lock(hashtext($1))").bind(&store.name).execute(&mut blocker).await.unwrap();

    let (mut transaction, request) = (connection.begin().await.unwrap(), request());
    let (claims, answers, ()) = tokio::join!(
        worker.try_claim(&request),
        async {
            waits(format!("application_name = '{}'", store.name)).await;
            submit_in(&backend, &mut transaction, vec![debounced("k")]).await
        },
        async {
            waits(format!("pid = {process}")).await;
            blocker.close().await.unwrap();
        }
    );
    let task = claims.unwrap().tasks.remove(0);
    assert_eq!((task.id, answers.unwrap()[0].duplicate), (owner, false));
    worker.renew(&task.handle).await.unwrap();
    transaction.commit().await.unwrap();
    store.remove().await;
}

#[tokio::test]
#[ignore = "needs Postgres"]
async fn a_wait_for_a_lock_is_bounded_and_leaves_the_transaction_as_it_was() {
    let store = Namespace::migrated().await;
    let backend = persist(async || ff_backend_postgres::connect(&format!("{}&timeout_ms=3000", store.url)).await).await;
    let (mut connection, mut other) = (store.raw().await, store.raw().await);
    let work = job().idempotency_key("order".to_owned());
    let mut holder = other.begin().await.unwrap();
    submit_in(&backend, &mut holder, vec![work.clone()]).await.unwrap();
    for setting in ["0", "500ms", "1h"] {
        let begin = AssertSqlSafe(format!("BEGIN; SET LOCAL lock_timeout = '{setting}'"));
        let mut transaction = connection.begin_with(begin).await.unwrap();
        assert_says(
            &submit_in(&backend, &mut transaction, vec![work.clone()]).await.unwrap_err(),
            "busy",
            "lock timeout",
        );
        submit_in(&backend, &mut transaction, vec![job()]).await.unwrap();
        assert_eq!(lock_timeout(&mut transaction).await, setting);
        transaction.commit().await.unwrap();
        assert_eq!(lock_timeout(&mut connection).await, "0");
    }
    holder.rollback().await.unwrap();
    assert_eq!(store.sql("SELECT count(*) FROM ns.execution_ids").await, [3]);
    store.remove().await;
}

#[tokio::test]
#[ignore = "needs Postgres"]
async fn a_statement_that_was_given_up_is_undone_whether_it_then_writes_or_fails() {
    let store = Namespace::migrated().await;
    let backend = persist(async || ff_backend_postgres::connect(&format!("{}&timeout_ms=2000", store.url)).await).await;
    let mut connection = store.raw().await;
    for ending in ["RETURN NEW", "RAISE 'late'"] {
        let slow = format!(
            "CREATE OR REPLACE FUNCTION ns.slow() RETURNS trigger LANGUAGE plpgsql AS \
             $$BEGIN PERFORM pg_sleep(2.5); {ending}; END$$; \
             CREATE OR REPLACE TRIGGER slow AFTER INSERT ON ns.packs FOR EACH ROW EXECUTE FUNCTION ns.slow()"
        );
        store.sql(&slow).await;
        let mut transaction = connection.begin().await.unwrap();
        submit_in(&backend, &mut transaction, vec![job()]).await.unwrap_err();
        assert_eq!(lock_timeout(&mut transaction).await, "0");
        transaction.commit().await.unwrap();
        assert_eq!(store.sql("SELECT count(*) FROM ns.execution_ids").await, [0]);
    }
    store.remove().await;
}
