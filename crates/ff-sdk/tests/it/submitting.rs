//! Submissions whose answers are lost, or whose ids and keys another transaction holds.

use ff_sdk::{
    ff_core::{Debounce, ExecutionQuery, FlowGraph, NewExecution, NewMember, PageRequest, StoreUrl},
    sqlx::PgPool,
};
use ff_testkit::Proxy;
use futures_util::future::join_all;

use crate::support::*;

#[tokio::test]
#[ignore = "needs Postgres"]
async fn a_submission_whose_reply_is_lost_is_stored_once_on_postgres() {
    patiently(lost_replies(Store::new(Kind::Postgres, "").await)).await;
}

#[tokio::test]
#[ignore = "needs Valkey"]
async fn a_submission_whose_reply_is_lost_is_stored_once_on_valkey() {
    patiently(lost_replies(Store::new(Kind::Valkey, "").await)).await;
}

async fn lost_replies(store: Store) {
    let proxy = Proxy::start(&store.url).unwrap();
    let client = Client::connect(&proxy.url()).await.unwrap();
    let work = || NewExecution::new("the kind");

    proxy.lose_reply_to("the kind");
    let one = client.submit_detailed(work()).await.unwrap();
    proxy.lose_reply_to("the kind");
    let batch = client.submit_batch([work(), work()]).await.unwrap();
    proxy.lose_reply_to(if store.url.starts_with("postgres") { "COMMIT" } else { "the kind" });
    let flow = client.submit_flow(FlowGraph::new(vec![NewMember::new("only", work())])).await.unwrap();
    assert_eq!(proxy.pending_faults(), 0);
    assert_eq!([one.duplicate, batch[0].duplicate, batch[1].duplicate, flow.duplicate], [false; 4]);
    let stored = store.client.backend().list_executions(&ExecutionQuery::new(), PageRequest::new()).await.unwrap();
    let mut stored: Vec<_> = stored.items.iter().map(|execution| execution.id).collect();
    stored.sort();
    assert_eq!(stored, [one.id, batch[0].id, batch[1].id, flow.members[0].id]);

    proxy.refuse();
    let error = client.submit(work()).await.unwrap_err();
    let &[id] = error.may_have_stored().unwrap() else { panic!("{error}") };
    assert_says(&error, &id.to_string());
    assert!(error.is_retryable());
}

#[tokio::test]
#[ignore = "needs Postgres"]
async fn submits_go_on_while_an_open_transaction_holds_what_others_submit() {
    let store = Store::new(Kind::Postgres, "").await;
    let mut url = StoreUrl::parse(&store.url).unwrap();
    url.take_namespace().unwrap();
    url.take_test_clock().unwrap();
    let (client, pool) = (&store.client, PgPool::connect(url.expose().as_str()).await.unwrap());
    let work = || NewExecution::new("k");
    let held = [
        work().id(ExecutionId::generate()),
        work().idempotency_key("a".to_owned()),
        work().unique_key("b".to_owned()),
        work().debounce(Debounce::new("c", 60_000)),
    ];
    let mut transaction = pool.begin().await.unwrap();
    let first = client.submit_batch_in(&mut transaction, held.clone()).await.unwrap();

    let contended = join_all((0..16).map(async |caller| {
        loop {
            // A loaded machine may outlast a caller's patience.
            match client.submit_detailed(held[caller % 4].clone()).await {
                Err(error) if error.is_busy() => {}
                answer => return answer.unwrap(),
            }
        }
    }));
    let unrelated = async {
        for _ in 0..5 {
            join_all((0..8).map(|_| client.submit(work()))).await.into_iter().for_each(|id| _ = id.unwrap());
        }
        transaction.commit().await.unwrap();
    };
    let (answers, ()) = patiently(async { tokio::join!(contended, unrelated) }).await;
    for (caller, answer) in answers.iter().enumerate() {
        assert_eq!((answer.id, answer.duplicate), (first[caller % 4].id, true));
    }
}
