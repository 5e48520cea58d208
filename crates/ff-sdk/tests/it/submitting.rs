//! Submissions whose answers are lost, or whose ids and keys another transaction holds.

use ff_sdk::ff_core::{ExecutionQuery, FlowGraph, NewExecution, NewMember, PageRequest};
use ff_testkit::Proxy;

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
