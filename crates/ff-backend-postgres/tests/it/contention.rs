//! A lock that is held for long keeps only those waiting who need it.

use ff_backend_postgres::{PostgresBackend, submit_in};
use ff_core::{backend::*, *};
use futures_util::future::join_all;
use sqlx::{AssertSqlSafe, Connection, Executor};
use tokio::time::timeout;

use crate::fixture::{Namespace, PATIENCE, eventually, job, request};

/// Whoever waited for a lock in full would outlast the test.
async fn patient(store: &Namespace) -> PostgresBackend {
    store.connect_with(&format!("timeout_ms=600000&application_name={}", store.name)).await
}

async fn waiting_for_locks(store: &Namespace) -> i64 {
    let mine = format!("application_name = '{}' AND wait_event_type = 'Lock'", store.name);
    store.sql(&format!("SELECT count(*) FROM pg_stat_activity WHERE {mine}")).await[0]
}

/// Calls until only the items at `locked` are busy. On a loaded machine the search for them may be cut short.
async fn only_busy<T>(locked: &[usize], mut call: impl AsyncFnMut() -> Result<Vec<Result<T>>>) {
    eventually("the others get through", async || {
        let errors = call().await.unwrap().into_iter().enumerate().filter_map(|(at, item)| Some((at, item.err()?)));
        let busy = errors.inspect(|(_, error)| assert!(error.is_busy(), "{error}")).map(|(at, _)| at);
        busy.eq(locked.iter().copied())
    })
    .await;
}

#[tokio::test]
#[ignore = "needs Postgres"]
async fn a_held_id_or_key_is_busy_alone_in_its_batch() {
    let store = Namespace::migrated().await;
    let (backend, mut connection) = (patient(&store).await, store.raw().await);
    let named = || job().id(ExecutionId::generate());
    let (by_id, by_key) = (named(), job().unique_key("k".to_owned()));
    let mut transaction = connection.begin().await.unwrap();
    submit_in(&backend, &mut transaction, vec![by_id.clone(), by_key.clone()]).await.unwrap();

    let batch = vec![named(), by_id.clone(), named(), by_key.clone(), by_id, named(), by_key];
    only_busy(&[1, 3, 4, 6], async || backend.create_each(batch.clone()).await).await;
    assert_eq!(store.sql("SELECT count(*) FROM ns.execution_ids").await, [3]);
    transaction.rollback().await.unwrap();
    let answers = backend.create_each(batch).await.unwrap();
    let created = answers.iter().enumerate().filter(|(_, answer)| !answer.as_ref().unwrap().duplicate);
    assert_eq!(Vec::from_iter(created.map(|(at, _)| at)), [1, 3]);
    store.remove().await;
}

#[tokio::test]
#[ignore = "needs Postgres"]
async fn a_locked_execution_holds_up_no_other_renewal_or_finish() {
    let store = Namespace::migrated().await;
    let (backend, mut blocker) = (patient(&store).await, store.raw().await);
    let mut handles = Vec::new();
    for kind in ["a", "b", "locked", "c", "d"] {
        backend.create_execution(NewExecution::new(kind)).await.unwrap();
        handles.push(backend.try_claim(&request().lease_ms(600_000u64)).await.unwrap().tasks.remove(0).handle);
    }
    let lock = format!("BEGIN; SELECT FROM {}.packs WHERE kind = 'locked' FOR UPDATE", store.name);
    blocker.execute(sqlx::raw_sql(AssertSqlSafe(lock))).await.unwrap();

    only_busy(&[2], async || backend.renew_batch(&handles).await).await;
    let finishes = Vec::from_iter(handles.iter().map(|one| Finish::new(one.clone(), Ending::Complete(Bytes::new()))));
    only_busy(&[2], async || backend.finish_batch(finishes.clone()).await).await;

    let release = async {
        tokio::time::sleep(std::time::Duration::from_millis(300)).await;
        blocker.execute("ROLLBACK").await.unwrap();
    };
    let (alone, ()) = tokio::join!(backend.complete(&handles[2], Bytes::new()), release);
    assert_eq!(alone.unwrap().state, State::Completed);
    store.remove().await;
}

#[tokio::test]
#[ignore = "needs Postgres"]
async fn calls_that_wait_for_a_lock_leave_connections_for_the_others() {
    let store = Namespace::migrated().await;
    let (backend, mut connection) = (patient(&store).await, store.raw().await);
    let held = job().id(ExecutionId::generate());
    let mut transaction = connection.begin().await.unwrap();
    submit_in(&backend, &mut transaction, vec![held.clone()]).await.unwrap();

    let contended = join_all((0..30).map(|_| backend.create_execution(held.clone())));
    let unrelated = async {
        eventually("some wait", async || waiting_for_locks(&store).await > 0).await;
        backend.create_execution(job()).await.unwrap();
        let task = backend.try_claim(&request()).await.unwrap().tasks.remove(0);
        backend.complete(&task.handle, Bytes::new()).await.unwrap();
        eventually("at most half of the pool waits", async || waiting_for_locks(&store).await <= 5).await;
        transaction.commit().await.unwrap();
    };
    let (answers, ()) = timeout(PATIENCE, async { tokio::join!(contended, unrelated) }).await.unwrap();
    assert!(answers.into_iter().all(|answer| answer.unwrap().duplicate));
    store.remove().await;
}

#[tokio::test]
#[ignore = "needs Postgres"]
async fn a_flows_cancellation_waits_for_the_claims_and_grants_in_flight() {
    let store = Namespace::migrated().await;
    let (backend, request) = (patient(&store).await, request());
    // Whoever takes the member `last` has read its flow, and stops short of its commit.
    let gate = "CREATE FUNCTION ns.gate() RETURNS trigger LANGUAGE plpgsql AS \
                $$BEGIN PERFORM pg_advisory_xact_lock_shared(hashtext(TG_TABLE_SCHEMA)); RETURN NEW; END$$; \
                CREATE TRIGGER gate AFTER UPDATE ON ns.packs FOR EACH ROW WHEN (NEW.kind = 'last') \
                EXECUTE FUNCTION ns.gate()";
    store.sql(gate).await;
    for by_grant in [false, true] {
        // More members come before it than the cancellation reaches in its own transaction.
        let others = (0..2_100).map(|number| NewMember::new(number.to_string(), job().lane("other")));
        let members = Vec::from_iter(others.chain([NewMember::new("last", NewExecution::new("last"))]));
        let flow = backend.submit_flow(FlowGraph::new(members)).await.unwrap().id;
        while backend.advance_flow(flow).await.unwrap() {}
        let mut blocker = store.raw().await;
        sqlx::query("SELECT pg_advisory_lock(hashtext($1))").bind(&store.name).execute(&mut blocker).await.unwrap();

        let take = async {
            match by_grant {
                true => assert!(backend.claim_for_worker(&request).await.unwrap().is_some()),
                false => assert_eq!(backend.try_claim(&request).await.unwrap().tasks.len(), 1),
            }
        };
        let cancel = async {
            eventually("the claim is at the gate", async || waiting_for_locks(&store).await == 1).await;
            let mut cancel = backend.cancel_flow_header(flow, CancelPolicy::NotRunning);
            tokio::select! {
                _ = &mut cancel => panic!("the cancellation returned before a member was taken"),
                () = eventually("it waits too", async || waiting_for_locks(&store).await == 2) => {}
            }
            blocker.close().await.unwrap();
            cancel.await.unwrap();
        };
        tokio::join!(take, cancel);
    }
    store.remove().await;
}
