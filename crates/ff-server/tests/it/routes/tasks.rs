use std::collections::BTreeSet;

use futures_util::future::join_all;
use serde_json::json;

use super::each;
use crate::support::{Binary, Store, on_every_store};

on_every_store!(a_worker_claims_and_reports, a_worker_waits_for_signals, waiting_workers_share_work_across_servers);

async fn a_worker_claims_and_reports(store: Store) {
    let server = Binary::start(&store).await;
    let api = server.api();
    let id = api.submit(json!({"kind": "a", "capabilities": ["gpu"], "retry": {"initial_ms": 0}})).await;
    for unfit in
        [json!({"worker": "w"}), json!({"worker": "w", "kinds": ["b"], "capabilities": ["gpu"], "wait_ms": 20})]
    {
        assert_eq!(api.post("/v1/claims", unfit).await.ok(), json!({"items": []}));
    }
    let fit = json!({
        "lane": "default", "worker": "w", "max": 5, "lease_ms": 600_000, "wait_ms": 100_000, "kinds": ["a", "b"],
        "capabilities": ["ssd", "gpu"],
    });
    let claim = async || api.post("/v1/claims", fit.clone()).await.ok()["items"][0].take();

    let task = claim().await;
    assert_eq!([&task["id"], &task["kind"], &task["attempt"]], [&json!(id), &json!("a"), &json!(0)]);
    let renewed = api.task(&task, "renew", json!({})).await.ok();
    assert!(renewed["expires_at"].as_str() >= task["expires_at"].as_str());
    api.task(&task, "steps", json!({"name": "quote", "result": {"cents": 5}})).await.ok();
    assert_eq!(api.task(&task, "delay", json!({"delay_ms": 1})).await.ok()["state"], "delayed");
    api.task(&task, "renew", json!({})).await.problem(409, "stale_lease");

    let task = claim().await;
    assert_eq!([&task["attempt"], &task["steps"]], [0, 1]);
    let steps = api.get(&format!("/v1/executions/{id}/steps")).await.ok();
    assert_eq!((each(&steps, "name"), each(&steps, "result")), (vec![json!("quote")], vec![json!({"cents": 5})]));
    let choked = format!(r#"{{"handle":{},"error":"a \u0000 and half a \ud83d"}}"#, task["handle"]);
    api.send("POST", "/v1/tasks/fail", choked).await.ok();

    let task = claim().await;
    assert_eq!(task["attempt"], 1);
    for _repeated in 0..2 {
        let failed = api.task(&task, "fail", json!({"error": "no", "class": "permanent"})).await.ok();
        assert_eq!(failed["state"], "failed");
    }
    api.task(&task, "complete", json!({"result": 1})).await.problem(409, "stale_lease");
    let read = api.get(&format!("/v1/executions/{id}")).await.ok();
    assert_eq!(read["error"], json!({"message": "no", "class": "permanent"}));
    assert_eq!(read["attempts"][0]["error"]["class"], "transient");
    assert_eq!(api.get("/v1/workers").await.ok()["items"][0]["profile"]["id"], "w");
}

async fn a_worker_waits_for_signals(store: Store) {
    let server = Binary::start(&store).await;
    let api = server.api();
    let id = api.submit(json!({"kind": "a"})).await;
    let task = api.claim("default").await;
    let token = api.task(&task, "waitpoints", json!({"key": "approval", "expires_in_ms": 600_000})).await.ok();
    let link = format!("/v1/signals/{}", token["token"].as_str().unwrap());
    let wait = json!({"waitpoint": "approval", "timeout_ms": 600_000});
    assert_eq!(api.task(&task, "suspend", wait.clone()).await.ok()["outcome"], "suspended");

    assert_eq!(api.get(&link).await.status, 200);
    api.post(&link.replacen("signals/", "signals/A", 1), json!({})).await.problem(403, "invalid_token");
    assert_eq!(api.state(&id).await, "suspended");
    let signal = json!({"name": "yes", "payload": {"by": "me"}, "idempotency_key": "click"});
    let (first, again) = (api.post(&link, signal.clone()).await.ok(), api.post(&link, signal).await.ok());
    assert_eq!([&first["duplicate"], &again["duplicate"]], [false, true]);
    assert_eq!(first["signal_id"], again["signal_id"]);
    api.send("POST", &link, "").await.problem(409, "waitpoint_closed");

    let task = api.claim("default").await;
    assert_eq!([&task["attempt"], &task["signals"][0]["payload"]], [&json!(0), &json!({"by": "me"})]);
    let passed = api.task(&task, "suspend", wait).await.ok();
    assert_eq!([&passed["outcome"], &passed["signals"][0]["name"]], ["already_satisfied", "yes"]);

    let send = async |name| api.post(&format!("/v1/executions/{id}/signals"), json!({"name": name})).await.ok();
    assert_eq!(send("early").await["duplicate"], false);
    let both = json!({"all": [{"signal": {"waitpoint": "early"}}, {"signal": {"waitpoint": "late"}}]});
    assert_eq!(api.task(&task, "suspend", json!({"condition": both})).await.ok()["outcome"], "suspended");
    send("late").await;
    let task = api.claim("default").await;
    api.task(&task, "suspend", json!({"waitpoint": "never", "timeout_ms": 1})).await.ok();
    let ending = api.get(&format!("/v1/executions/{id}/result?wait_ms=100000")).await;
    assert!(ending.problem(409, "finished").contains("failed"));
}

async fn waiting_workers_share_work_across_servers(store: Store) {
    const WORKERS: usize = 24;
    let servers = [Binary::start(&store).await, Binary::start(&store).await];
    let apis = servers.each_ref().map(Binary::api);
    let work = async |index: usize| {
        let claim = json!({"worker": format!("w{}", index % 5), "wait_ms": 100_000, "lease_ms": 600_000});
        let task = apis[index % 2].post("/v1/claims", claim).await.ok()["items"][0].take();
        apis[(index + 1) % 2].task(&task, "complete", json!({})).await.ok();
        task["id"].as_str().unwrap().to_owned()
    };
    let submits = (0..WORKERS).map(|_| apis[0].submit(json!({"kind": "a"})));
    let (done, submitted) = tokio::join!(join_all((0..WORKERS).map(work)), join_all(submits));
    assert_eq!(BTreeSet::from_iter(done), BTreeSet::from_iter(submitted));
}
