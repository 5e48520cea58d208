use serde_json::json;

use crate::support::{Binary, Store, on_every_store};

on_every_store!(
    a_refused_resume_says_what_the_execution_waits_for,
    a_refused_replay_does_not_say_that_a_cancelled_upstream_failed
);

async fn a_refused_resume_says_what_the_execution_waits_for(store: Store) {
    let server = Binary::start(&store).await;
    let api = server.api();
    let parent = api.submit(json!({"kind": "a"})).await;
    let children = json!({"step": "s", "children": [{"name": "c", "kind": "a"}]});
    api.task(&api.claim("default").await, "children", children).await.ok();
    for (id, reason) in [
        (parent, "is suspended: it waits for its children"),
        (api.submit(json!({"kind": "a", "delay_ms": 3_600_000})).await, "is delayed: it runs when its delay is over"),
        (api.submit(json!({"kind": "a"})).await, "is waiting: only a suspended execution can be resumed"),
    ] {
        let said = api.post(&format!("/v1/executions/{id}/resume"), json!({})).await.problem(409, "not_suspended");
        assert!(said.contains(reason), "{said}");
    }
}

async fn a_refused_replay_does_not_say_that_a_cancelled_upstream_failed(store: Store) {
    let server = Binary::start(&store).await;
    let api = server.api();
    let nodes = json!([{"name": "a", "kind": "k"}, {"name": "b", "kind": "k", "after": ["a"]}]);
    let ids = api.post("/v1/flows", json!({"nodes": nodes})).await.expect(201)["executions"].take();
    let path = |name: &str, action: &str| format!("/v1/executions/{}/{action}", ids[name].as_str().unwrap());
    api.post(&path("a", "cancel"), json!({})).await.ok();
    let said = api.post(&path("b", "replay"), json!({})).await.problem(409, "not_eligible");
    assert!(said.ends_with("is skipped: replay the upstream that did not complete"), "{said}");
}
