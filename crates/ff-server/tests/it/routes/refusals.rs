use serde_json::json;

use crate::support::{Binary, Store, on_every_store};

on_every_store!(a_refused_resume_says_what_the_execution_waits_for);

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
