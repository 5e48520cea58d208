//! Every option of a submission is kept by each store, and carried by an archive.

use std::collections::BTreeMap;

use ff_backend_valkey::ValkeyBackend;
use ff_core::{portable::Item, *};
use ff_sql::SqlBackend;

use crate::stores::{Backend, Kind, Kind::*, Store, VALKEY};

/// Give a new field a value here.
fn with_every_option() -> NewExecution {
    NewExecution::new("bill")
        .lane("shop")
        .capabilities(["gpu"])
        .retry(RetryPolicy::new().max_attempts(5).initial_ms(6).max_ms(7))
        .timeout_ms(8)
        .max_reclaims(9)
        .quota(QuotaRef::new("api").key("acme"))
        .budget("spend")
        .idempotency_key("once")
        .traceparent("parent")
        .tracestate("state")
}

async fn stored_options(backend: &Backend) -> Vec<ExecutionOptions> {
    let (sender, mut batches) = tokio::sync::mpsc::channel(100);
    match backend.as_any().downcast_ref::<SqlBackend>() {
        Some(sql) => sql.export(sender).await.unwrap(),
        None => backend.as_any().downcast_ref::<ValkeyBackend>().unwrap().export(sender).await.unwrap(),
    }
    let mut found = Vec::new();
    while let Some(items) = batches.recv().await {
        for item in items {
            if let Item::Execution(_, execution) = item {
                found.push(execution.options);
            }
        }
    }
    found.sort_by(|a, b| a.kind.cmp(&b.kind));
    found
}

async fn options_are_kept(kind: Kind) {
    let (source, target) = (Store::new(kind).await, Store::new(kind).await);
    let backend = source.open().await;
    backend.create_quota_policy(QuotaPolicy::new("api")).await.unwrap();
    backend
        .create_budget(Budget::new("spend", BTreeMap::from([("cents".to_owned(), Limit::new().hard(10))])))
        .await
        .unwrap();
    // The newest submission of a burst clears the options that it does not give.
    let burst = Debounce::new("burst", 3_600_000);
    let mut first = with_every_option().idempotency_key(None::<String>).debounce(burst.clone());
    first.kind = "mail".into();
    let (unique, newest) =
        (with_every_option().unique_key("only"), NewExecution::new("mail").lane("shop").debounce(burst));
    let expected = [&unique, &newest].map(ExecutionOptions::from);
    for execution in [unique, first, newest] {
        backend.create_execution(execution).await.unwrap();
    }
    assert_eq!(stored_options(&backend).await, expected);

    let file = source.file("all.ffar");
    ff_archive::export(&source.url, &file, drop).await.unwrap();
    ff_archive::import(&file, &target.url, drop).await.unwrap();
    assert_eq!(stored_options(&target.open().await).await, expected);
}

#[tokio::test]
async fn on_sqlite() {
    options_are_kept(Sqlite).await;
}

#[tokio::test]
#[ignore = "needs Postgres"]
async fn on_postgres() {
    options_are_kept(Postgres).await;
}

#[tokio::test]
#[ignore = "needs Valkey"]
async fn on_valkey() {
    options_are_kept(VALKEY).await;
}
