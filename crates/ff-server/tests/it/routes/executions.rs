use serde_json::{Value, json};

use super::each;
use crate::support::{Binary, Store, on_every_store};

on_every_store!(submitting_and_searching, a_search_goes_past_newer_work, bytes_come_back_as_sent, operators_steer_work);

async fn submitting_and_searching(store: Store) {
    let server = Binary::start(&store).await;
    let api = server.api();
    api.put("/v1/quotas/tenants", json!({"max_concurrent": 1, "per_key": true})).await.ok();
    api.put("/v1/budgets/tokens", json!({"limits": {"input": {"hard": 10}}})).await.ok();
    let shown = json!({
        "kind": "report", "lane": "slow", "payload": {"n": 1}, "priority": -5, "idempotency_key": "once",
        "unique_key": "alone", "tags": {"tenant": "a:b"}, "capabilities": ["gpu"], "timeout_ms": 5_000,
        "retry": {"max_attempts": 7, "initial_ms": 10, "max_ms": 20}, "max_reclaims": 2, "budget": "tokens",
        "run_at": "2090-01-01T00:00:00.000Z", "deadline_at": "2091-01-01T00:00:00.000Z",
        "quota": {"policy": "tenants", "key": "a"},
    });
    let first = api.post("/v1/executions", shown.clone()).await.expect(201);
    let id = first["id"].as_str().unwrap();
    assert_eq!(first, json!({"id": id, "duplicate": false}));
    assert_eq!(api.post("/v1/executions", shown.clone()).await.ok(), json!({"id": id, "duplicate": true}));
    let read = api.get(&format!("/v1/executions/{id}")).await.ok();
    shown.as_object().unwrap().iter().for_each(|(field, value)| assert_eq!(read[field], *value, "{field}"));
    assert_eq!([&read["state"], &read["error"], &read["attempts"]], [&json!("delayed"), &Value::Null, &json!([])]);

    let batch = json!([{"kind": "a"}, {"kind": "b", "delay_ms": 3_600_000}, shown]);
    let batch = api.post("/v1/executions/batch", json!({"executions": batch})).await.ok();
    assert_eq!(each(&batch, "duplicate"), [false, false, true]);
    let refused = api.post("/v1/executions/batch", json!({"executions": [{"kind": "c"}, {"kind": ""}]})).await;
    assert!(refused.problem(400, "invalid_input").contains("execution 1 of the batch"));

    for (query, kinds) in [
        ("lane=slow", &["report"][..]),
        ("lane=default&state=waiting", &["a"]),
        ("kind=b", &["b"]),
        ("kind=c", &[]),
        ("tag=tenant:a:b", &["report"]),
        ("created_before=2001-01-01T00:00:00%2B02:00", &[]),
        ("limit=0", &[]),
    ] {
        assert_eq!(each(&api.get(&format!("/v1/executions?{query}")).await.ok(), "kind"), kinds, "{query}");
    }
    let (mut seen, mut cursor) = (Vec::new(), json!(""));
    while let Some(after) = cursor.as_str() {
        let mut page = api.get(&format!("/v1/executions?limit=2&cursor={after}")).await.ok();
        seen.extend(each(&page, "id"));
        cursor = page["next_cursor"].take();
    }
    assert_eq!((seen.len(), &seen[2]), (3, &first["id"]));
}

async fn bytes_come_back_as_sent(store: Store) {
    const VALUE: &str = r#"{"z": 1.10, "a":[ 123456789012345678901234567890, 1e400 ], "z":"\ud800 é"}"#;
    let server = Binary::start(&store).await;
    let api = server.api();
    let claim = async || api.post("/v1/claims", json!({"lane": "default", "worker": "w"})).await;

    api.send("POST", "/v1/executions", format!(r#"{{"kind":"a","payload": {VALUE} }}"#)).await.expect(201);
    let task = claim().await.text();
    assert!(task.contains(&format!(r#""payload":{VALUE}"#)) && !task.contains("base64"), "{task}");
    let task = serde_json::from_str::<Value>(&task.replace(VALUE, "0")).unwrap()["items"][0].take();
    let done = format!(r#"{{"handle":{},"result":{VALUE}}}"#, task["handle"]);
    api.send("POST", "/v1/tasks/complete", done).await.ok();
    let result = api.get(&format!("/v1/executions/{}/result", task["id"].as_str().unwrap())).await;
    assert_eq!((result.text().as_str(), result.headers["content-type"].as_bytes()), (VALUE, &b"application/json"[..]));

    let id = api.submit(json!({"kind": "a", "payload_base64": "/wA="})).await;
    let task = claim().await.ok()["items"][0].take();
    assert_eq!((task.get("payload"), &task["payload_base64"]), (None, &json!("/wA=")));
    api.task(&task, "complete", json!({"result_base64": "AP8="})).await.ok();
    assert_eq!(api.get(&format!("/v1/executions/{id}/result")).await.body, &b"\x00\xff"[..]);
}

async fn operators_steer_work(store: Store) {
    let server = Binary::start(&store).await;
    let api = server.api();
    let id = api.submit(json!({"kind": "a", "lane": "a/b é"})).await;
    let act = async |action: &str| api.post(&format!("/v1/executions/{id}/{action}"), json!({})).await;
    let result = async |query: &str| api.get(&format!("/v1/executions/{id}/result{query}")).await;

    api.send("POST", "/v1/lanes/a%2Fb%20%C3%A9/pause", "").await.ok();
    let lane = api.get("/v1/lanes").await.ok()["items"][0].take();
    assert_eq!([&lane["name"], &lane["paused"]], [&json!("a/b é"), &json!(true)]);
    assert_eq!([&lane["counts"]["waiting"], &lane["counts"]["failed"]], [1, 0]);
    assert!(lane["oldest_waiting_ms"].is_u64());
    assert_eq!(api.post("/v1/claims", json!({"lane": "a/b é", "worker": "w"})).await.ok(), json!({"items": []}));
    api.send("POST", "/v1/lanes/a%2Fb%20%C3%A9/resume", "").await.ok();

    act("replay").await.problem(409, "not_finished");
    act("revoke-lease").await.problem(409, "not_active");
    let revoked = api.claim("a/b é").await;
    act("revoke-lease").await.ok();
    api.task(&revoked, "complete", json!({})).await.problem(409, "stale_lease");
    assert_eq!(api.claim("a/b é").await["attempt"], 1);
    result("?wait_ms=20").await.problem(409, "not_finished");

    act("cancel").await.ok();
    assert_eq!(api.state(&id).await, "cancelled");
    assert!(result("").await.problem(409, "finished").contains("cancelled"));
    act("replay").await.ok();
    let work = async { api.task(&api.claim("a/b é").await, "complete", json!({"result": [1]})).await };
    let (awaited, _) = tokio::join!(result("?wait_ms=100000"), work);
    assert_eq!(awaited.ok(), json!([1]));
    let attempts = api.get(&format!("/v1/executions/{id}")).await.ok()["attempts"].take();
    assert_eq!(each(&json!({"items": attempts}), "kind"), ["initial", "reclaim", "replay"]);

    for action in ["", "/state", "/result", "/result?wait_ms=100000", "/stream"] {
        let missing = api.get(&format!("/v1/executions/0190aaaa-0000-7000-8000-000000000000{action}")).await;
        missing.problem(404, "not_found");
    }
}

async fn a_search_goes_past_newer_work(store: Store) {
    let server = Binary::start(&store).await;
    let api = server.api();
    let rare = api.submit(json!({"kind": "rare"})).await;
    api.post("/v1/executions/batch", json!({"executions": vec![json!({"kind": "common"}); 2_500]})).await.ok();
    assert_eq!(each(&api.get("/v1/executions?kind=rare").await.ok(), "id"), [rare]);
}
