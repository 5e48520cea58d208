//! Idempotency windows and debounced bursts hold after a move, also as release 0.1.0 stored them.

use std::time::Duration;

use ff_backend_valkey::ValkeyBackend;
use ff_core::{portable::Item, *};
use ff_sql::SqlBackend;

use crate::stores::{Backend, Kind, Kind::*, Store};

const DAY_MS: u64 = 86_400_000;

fn once_in(days: u64) -> NewExecution {
    NewExecution::new("bill").idempotency_key(format!("{days} days")).idempotency_window_ms(days * DAY_MS)
}

fn burst(kind: &str) -> NewExecution {
    NewExecution::new(kind).debounce(Debounce::new("42", 30 * DAY_MS))
}

async fn pass_ms(backend: &Backend, ms: u64) {
    backend.test_clock().unwrap().advance(Duration::from_millis(ms));
    while backend.maintain().await.unwrap().next_due_ms == Some(0) {}
}

/// Windows of one and seven days on work that has ended and that no retention keeps, and a burst.
async fn populate(backend: &Backend) -> Vec<ExecutionId> {
    backend.set_retention(Retention::new().other_ms(0)).await.unwrap();
    let answers = backend.create_executions(vec![once_in(1), once_in(7), burst("mail")]).await.unwrap();
    for answer in &answers[..2] {
        backend.cancel_execution(answer.id, "over").await.unwrap();
    }
    answers.iter().map(|answer| answer.id).collect()
}

async fn assert_week_and_burst_hold(backend: &Backend, ids: &[ExecutionId]) {
    pass_ms(backend, 6 * DAY_MS).await;
    let answers = backend.create_executions(vec![once_in(7), burst("index"), burst("mail")]).await.unwrap();
    assert_eq!([answers[0], answers[2]], [ids[1], ids[2]].map(|id| Submitted::new(id, true)));
    assert!(!answers[1].duplicate);
    pass_ms(backend, DAY_MS).await;
    assert_eq!(backend.describe_execution(ids[1]).await.unwrap(), None);
}

async fn moved(source: &Store, to: Kind) -> Store {
    let target = Store::new(to).await;
    ff_archive::copy(&source.url, &target.url, drop).await.unwrap();
    target
}

async fn keys_move_there_and_back(kind: Kind) {
    let source = Store::new(Sqlite).await;
    let ids = populate(&source.open().await).await;
    let there = moved(&source, kind).await;
    let back = moved(&there, Sqlite).await;
    for store in [there, back] {
        let backend = store.open().await;
        pass_ms(&backend, DAY_MS / 2).await;
        assert_eq!(backend.create_execution(once_in(1)).await.unwrap(), Submitted::new(ids[0], true));
        assert_week_and_burst_hold(&backend, &ids).await;
    }
}

/// Release 0.1.0 kept no window with the execution, and named a burst by its key alone.
fn as_first_released(mut item: Item) -> Item {
    match &mut item {
        Item::Execution(_, execution) => execution.kept_until = None,
        Item::Key(_, KeyKind::Debounce, name, _) => *name = "42".into(),
        _ => {}
    }
    item
}

async fn keys_of_the_first_release_hold(kind: Kind) {
    let (source, old) = (Store::new(Sqlite).await, Store::new(kind).await);
    let (from, to) = (source.open().await, old.open().await);
    let (ids, (sender, mut batches)) = (populate(&from).await, tokio::sync::mpsc::channel(100));
    from.as_any().downcast_ref::<SqlBackend>().unwrap().export(sender).await.unwrap();
    while let Some(items) = batches.recv().await {
        let items = items.into_iter().map(as_first_released).collect();
        match to.as_any().downcast_ref::<SqlBackend>() {
            Some(sql) => sql.import(items).await.unwrap(),
            None => to.as_any().downcast_ref::<ValkeyBackend>().unwrap().import(items).await.unwrap(),
        }
    }
    let onward = moved(&old, Sqlite).await;
    assert_week_and_burst_hold(&to, &ids).await;
    assert_week_and_burst_hold(&onward.open().await, &ids).await;
}

async fn keys_hold(kind: Kind) {
    keys_move_there_and_back(kind).await;
    keys_of_the_first_release_hold(kind).await;
}

#[tokio::test]
async fn on_sqlite() {
    keys_hold(Sqlite).await;
}

#[tokio::test]
#[ignore = "needs Postgres"]
async fn on_postgres() {
    keys_hold(Postgres).await;
}

#[tokio::test]
#[ignore = "needs Valkey"]
async fn on_valkey() {
    keys_hold(Valkey { partitions: 4 }).await;
}
