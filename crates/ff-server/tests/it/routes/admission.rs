use serde_json::json;

use super::each;
use crate::support::{Binary, Store, on_every_store};

on_every_store!(quotas_and_budgets_hold_work, schedules_fire);

async fn quotas_and_budgets_hold_work(store: Store) {
    let server = Binary::start(&store).await;
    let api = server.api();
    let quota = json!({"max_concurrent": 1, "rate": {"limit": 100, "window_ms": 1_000}, "per_key": true});
    api.put("/v1/quotas/tenants", quota).await.ok();
    let limits = json!({"limits": {"tokens": {"soft": 5, "hard": 10}}, "reset_interval_ms": 3_600_000});
    assert_eq!(api.put("/v1/budgets/model", limits).await.ok()["usage"], json!({"tokens": 0}));
    for key in ["a", "a", "b"] {
        api.submit(json!({"kind": "k", "quota": {"policy": "tenants", "key": key}, "budget": "model"})).await;
    }
    let claim = async || api.post("/v1/claims", json!({"worker": "w", "max": 9, "lease_ms": 600_000})).await.ok();
    let tasks = claim().await["items"].as_array().unwrap().clone();
    assert_eq!(tasks.len(), 2);

    for (tokens, key, outcome) in [(1, "x", "ok"), (1, "x", "already_applied"), (5, "y", "soft_breach")] {
        let usage = json!({"usage": {"tokens": tokens}, "dedup_key": key});
        assert_eq!(api.post("/v1/budgets/model/usage", usage).await.ok(), json!({"outcome": outcome}));
    }
    assert_eq!(api.task(&tasks[0], "usage", json!({"usage": {"tokens": 5}})).await.ok()["outcome"], "hard_breach");
    assert_eq!(api.get("/v1/budgets/model").await.ok()["usage"], json!({"tokens": 11}));
    for task in &tasks {
        api.task(task, "complete", json!({})).await.ok();
    }
    assert_eq!(claim().await["items"], json!([]));
    api.send("POST", "/v1/budgets/model/reset", "").await.ok();
    api.claim("default").await;
    api.get("/v1/budgets/absent").await.problem(404, "not_found");
}

async fn schedules_fire(store: Store) {
    let server = Binary::start(&store).await;
    let api = server.api();
    let yearly = json!({"cron": "30 9 1 7 *", "time_zone": "Asia/Tokyo", "execution": {"kind": "k"}});
    let runs = api.put("/v1/schedules/report", yearly).await.ok()["next_runs"].take();
    let times: Vec<_> = runs.as_array().unwrap().iter().map(|run| &run.as_str().unwrap()[4..]).collect();
    assert_eq!(times, ["-07-01T00:30:00.000Z"; 5]);

    let often = json!({"every_ms": 1_000, "execution": {"kind": "k", "lane": "ticks", "payload": [1]}});
    api.post("/v1/schedules/report/pause", json!({})).await.ok();
    assert_eq!(api.put("/v1/schedules/report", often.clone()).await.ok()["paused"], true);
    let mut resumed = often;
    resumed["paused"] = json!(false);
    assert_eq!(api.put("/v1/schedules/report", resumed).await.ok()["paused"], false);
    assert_eq!(api.claim("ticks").await["payload"], json!([1]));
    assert_eq!(each(&api.get("/v1/schedules").await.ok(), "name"), ["report"]);
    assert_eq!(api.send("DELETE", "/v1/schedules/report", "").await.ok(), json!({"changed": true}));
    api.get("/v1/schedules/report").await.problem(404, "not_found");
}
