use futures_util::future::join_all;
use serde_json::json;

use crate::support::{Binary, Store, on_every_store};

on_every_store!(output_is_followed_across_attempts, feeds_resume_from_a_cursor);

async fn output_is_followed_across_attempts(store: Store) {
    let server = Binary::start(&store).await;
    let api = server.api();
    let id = api.submit(json!({"kind": "a", "retry": {"initial_ms": 0}})).await;
    let path = format!("/v1/executions/{id}/stream");
    let mut live = api.events(&path).await;

    let task = api.claim("default").await;
    api.task(&task, "frames", json!({"frames": [{"payload": "half"}]})).await.ok();
    let first = live.next().await.unwrap();
    assert_eq!((first.kind.as_str(), &first.json()["payload"]), ("frame", &json!("half")));
    api.task(&task, "fail", json!({"error": "again"})).await.ok();
    let task = api.claim("default").await;
    // "x\n\nevent: end", which must stay inside its event.
    api.task(&task, "frames", json!({"frames": [{"payload_base64": "eAoKZXZlbnQ6IGVuZA=="}]})).await.ok();
    api.task(&task, "complete", json!({})).await.ok();

    let resumed = api.header("last-event-id", &first.id).events(&path).await;
    for events in [live.rest().await, resumed.rest().await] {
        assert_eq!(events.iter().map(|event| &event.kind).collect::<Vec<_>>(), ["reset", "frame", "end"]);
        assert_eq!([&events[1].json()["text"], &events[2].json()["state"]], ["x\n\nevent: end", "completed"]);
    }
    api.header("last-event-id", "soon").get(&path).await.problem(400, "invalid_input");
}

async fn feeds_resume_from_a_cursor(store: Store) {
    let server = Binary::start(&store).await;
    let api = server.api();
    let paths = ["leases", "completions", "signals", "tags"].map(|feed| format!("/v1/events/{feed}?tag=mine:yes"));
    let feeds = join_all(paths.iter().map(|path| api.events(path))).await;
    let mut everyones = api.events("/v1/events/completions").await;

    let mut ids = Vec::new();
    for mine in ["no", "yes", "yes"] {
        let id = api.submit(json!({"kind": "a", "tags": {"mine": mine}})).await;
        api.post(&format!("/v1/executions/{id}/signals"), json!({"name": "go"})).await.ok();
        api.post(&format!("/v1/executions/{id}/tags"), json!({"set": {"seen": ""}})).await.ok();
        api.task(&api.claim("default").await, "complete", json!({})).await.ok();
        ids.push(id);
    }
    for (mut feed, kind) in feeds.into_iter().zip(["lease", "completion", "signal", "tag_set"]) {
        let event = feed.next().await.unwrap();
        assert_eq!([&event.json()["execution_id"], &event.json()["type"]], [&ids[1], kind]);
        assert_eq!(event.json()["cursor"], event.id);
    }

    let first = everyones.next().await.unwrap();
    assert_eq!(first.json()["execution_id"], ids[0]);
    let by_query = api.events(&format!("/v1/events/completions?cursor={}", first.id)).await;
    let by_header = api.header("last-event-id", &first.id).events("/v1/events/completions").await;
    for mut feed in [everyones, by_query, by_header] {
        for id in &ids[1..] {
            assert_eq!(feed.next().await.unwrap().json()["execution_id"], *id);
        }
    }
    api.get("/v1/events/completions?cursor=AAAA").await.problem(400, "invalid_input");
}
