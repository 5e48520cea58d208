use serde_json::json;

use super::each;
use crate::support::{Binary, Store, on_every_store};

on_every_store!(a_flow_runs_by_its_joins, a_worker_waits_for_children);

async fn a_flow_runs_by_its_joins(store: Store) {
    let server = Binary::start(&store).await;
    let api = server.api();
    let join = |name, join| json!({"name": name, "kind": "k", "lane": name, "after": ["a", "b"], "join": join});
    let nodes = json!([
        join("all", json!("all_of")), join("any", json!("any_of")), join("done", json!("all_done")),
        join("one", json!({"quorum": 1})), {"name": "a", "kind": "k", "lane": "a"}, {"name": "b", "kind": "k", "lane": "b"},
    ]);
    let flow = api.post("/v1/flows", json!({"nodes": nodes})).await.expect(201);
    let (path, id) = (format!("/v1/flows/{}", flow["id"].as_str().unwrap()), |name| flow["executions"][name].as_str());
    assert_eq!(api.state(id("any").unwrap()).await, "blocked");

    api.task(&api.claim("a").await, "complete", json!({"result": 7})).await.ok();
    assert_eq!(api.claim("any").await["id"].as_str(), id("any"));
    assert_eq!(api.claim("one").await["name"], "one");
    let upstream = api.get(&format!("/v1/executions/{}/upstream", id("any").unwrap())).await.ok();
    assert!(each(&upstream, "result").contains(&json!(7)));
    api.task(&api.claim("b").await, "fail", json!({"error": "no", "class": "permanent"})).await.ok();
    api.claim("done").await;
    assert_eq!(api.state(id("all").unwrap()).await, "skipped");

    let read = api.get(&path).await.ok();
    assert_eq!(
        [&read["id"], &read["state"], &read["counts"]["completed"]],
        [&flow["id"], &json!("running"), &json!(1)]
    );
    let cancelled = api.send("POST", &format!("{path}/cancel"), "").await.ok();
    assert_eq!([&cancelled["state"], &cancelled["counts"]["cancelled"]], [&json!("cancelled"), &json!(3)]);

    let cycle = json!([{"name": "x", "kind": "k", "after": ["y"]}, {"name": "y", "kind": "k", "after": ["x"]}]);
    assert!(api.post("/v1/flows", json!({"nodes": cycle})).await.problem(400, "invalid_input").contains("cycle"));
    assert_eq!(each(&api.get("/v1/flows").await.ok(), "id"), [flow["id"].clone()]);
}

async fn a_worker_waits_for_children(store: Store) {
    let server = Binary::start(&store).await;
    let api = server.api();
    api.submit(json!({"kind": "parent"})).await;
    let spawn = json!({"step": "parts", "children": [{"name": "one", "kind": "child", "lane": "children"}]});
    assert_eq!(api.task(&api.claim("default").await, "children", spawn.clone()).await.ok()["outcome"], "suspended");
    api.task(&api.claim("children").await, "complete", json!({"result": "half"})).await.ok();
    let ended = api.task(&api.claim("default").await, "children", spawn).await.ok();
    assert_eq!(ended["outcome"], "already_satisfied");
    let outcomes = api.post("/v1/outcomes", json!({"ids": [ended["children"][0]["id"]]})).await.ok();
    assert_eq!(each(&outcomes, "result"), ["half"]);
}
