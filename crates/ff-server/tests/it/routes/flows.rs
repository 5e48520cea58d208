use serde_json::json;

use super::each;
use crate::support::{Binary, Store, TestServer, confined_token, on_every_store};

on_every_store!(a_flow_runs_by_its_joins, a_worker_waits_for_children, a_child_that_names_no_lane_runs_in_its_parents);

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

async fn a_child_that_names_no_lane_runs_in_its_parents(store: Store) {
    let server = Binary::start(&store).await;
    let api = server.api();
    api.submit(json!({"kind": "parent", "lane": "video"})).await;
    let children = json!([{"name": "near", "kind": "k"}, {"name": "far", "kind": "k", "lane": "default"}]);
    api.task(&api.claim("video").await, "children", json!({"step": "parts", "children": children})).await.ok();
    assert_eq!(api.claim("video").await["name"], "near");
    assert_eq!(api.claim("default").await["name"], "far");
}

#[tokio::test]
async fn a_token_of_several_lanes_replays_a_flow_across_them() {
    let server = TestServer::authenticated().await;
    let api = server.api().bearer(&confined_token(&["a", "b"]));
    let nodes = json!([
        {"name": "fetch", "kind": "k", "lane": "b"},
        {"name": "render", "kind": "k", "lane": "a", "after": ["fetch"]},
        {"name": "mail", "kind": "k", "lane": "b", "after": ["render"]},
    ]);
    let flow = api.post("/v1/flows", json!({"nodes": nodes})).await.expect(201);
    for lane in ["b", "a", "b"] {
        api.task(&api.claim(lane).await, "complete", json!({})).await.ok();
    }
    let replayed = api.post("/v1/replays", json!({"filter": {"kind": "k"}})).await.ok();
    assert_eq!(replayed, json!({"changed": 3, "passed_over": 0}));
    let members = api.get(&format!("/v1/flows/{}/members", flow["id"].as_str().unwrap())).await.ok();
    assert_eq!(each(&members, "state"), ["waiting", "blocked", "blocked"]);
}
