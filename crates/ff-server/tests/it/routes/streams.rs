use std::time::Duration;

use futures_util::future::join_all;
use serde_json::json;

use crate::support::{Binary, Store, TestServer, eventually, on_every_store};

on_every_store!(
    output_is_followed_across_attempts,
    feeds_resume_from_a_cursor,
    a_quiet_feed_can_be_resumed_after_a_retention,
    reconnecting_after_the_end_gets_no_content,
    a_summary_keeps_the_digits_of_its_numbers
);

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

async fn a_quiet_feed_can_be_resumed_after_a_retention(store: Store) {
    const PATH: &str = "/v1/events/tags?tag=mine:yes";
    let store = store.with_test_clock();
    let server = TestServer::start(&store, ff_server::Config::default()).await;
    let api = server.api();
    let (mut feed, mut text) = (api.open("GET", PATH, "").await, String::new());
    let mut next_id = async || loop {
        if let Some((block, rest)) = text.clone().split_once("\n\n") {
            text = rest.to_owned();
            assert!(!block.contains("data:"), "{block}");
            if let Some(id) = block.strip_prefix("id: ") {
                return id.to_owned();
            }
        } else {
            text += str::from_utf8(&feed.chunk().await.unwrap().unwrap()).unwrap();
        }
    };
    let first = next_id().await;
    let id = api.submit(json!({"kind": "a"})).await;
    api.post(&format!("/v1/executions/{id}/priority"), json!({"priority": 1})).await.ok();
    let mut last = next_id().await;
    while api.get(&format!("/v1/events?cursor={last}")).await.ok()["events"] != json!([]) {
        last = next_id().await;
    }

    eventually("the log to be trimmed", async || {
        server.client.advance_clock(Duration::from_secs(2 * 86_400)).await.unwrap();
        (api.get(&format!("/v1/events?cursor={first}")).await.status == 410).then_some(())
    })
    .await;
    api.post(&format!("/v1/executions/{id}/tags"), json!({"set": {"mine": "yes"}})).await.ok();
    let mut resumed = api.header("last-event-id", &last).events(PATH).await;
    assert_eq!(resumed.next().await.unwrap().json()["execution_id"], id);
}

async fn reconnecting_after_the_end_gets_no_content(store: Store) {
    let server = Binary::start(&store).await;
    let api = server.api();
    let id = api.submit(json!({"kind": "a"})).await;
    let (path, task) = (format!("/v1/executions/{id}/stream"), api.claim("default").await);
    api.task(&task, "frames", json!({"frames": [{"payload": 1}]})).await.ok();
    api.task(&task, "complete", json!({})).await.ok();
    let [frame, end] = &api.events(&path).await.rest().await[..] else { panic!("expected a frame and the end") };

    let after_the_frame = api.header("last-event-id", &frame.id).events(&path).await.rest().await;
    assert_eq!(after_the_frame.iter().map(|event| &event.kind).collect::<Vec<_>>(), ["end"]);
    let after_the_end = api.header("last-event-id", &end.id);
    assert_eq!(after_the_end.get(&path).await.status, 204);
    assert_eq!(api.get(&format!("{path}?after={}", end.id)).await.status, 204);

    api.post(&format!("/v1/executions/{id}/replay"), json!({})).await.ok();
    let while_waiting = after_the_end.events(&path).await;
    api.task(&api.claim("default").await, "complete", json!({})).await.ok();
    for replayed in [while_waiting.rest().await, after_the_end.events(&path).await.rest().await] {
        assert_eq!(replayed.iter().map(|event| &event.kind).collect::<Vec<_>>(), ["reset", "end"]);
    }

    let never_run = api.submit(json!({"kind": "a"})).await;
    api.post(&format!("/v1/executions/{never_run}/cancel"), json!({})).await.ok();
    let path = format!("/v1/executions/{never_run}/stream");
    let end = api.events(&path).await.next().await.unwrap();
    assert_eq!(api.header("last-event-id", &end.id).get(&path).await.status, 204);
}

async fn a_summary_keeps_the_digits_of_its_numbers(store: Store) {
    const NUMBERS: &str = "[123456789012345678901234567890,0.123456789012345678901234567890,1.10]";
    let server = Binary::start(&store).await;
    let api = server.api();
    let id = api.submit(json!({"kind": "a"})).await;
    let handle = api.claim("default").await["handle"].take();
    for patch in [&format!(r#"{{"a":{NUMBERS}}}"#), r#"{"b":1}"#] {
        let body = format!(r#"{{"handle":{handle},"frames":[{{"mode":"summary","payload":{patch}}}]}}"#);
        api.send("POST", "/v1/tasks/frames", body).await.ok();
    }
    let text = api.get(&format!("/v1/executions/{id}/attempts/0/summary")).await.text();
    assert_eq!(text, format!(r#"{{"summary":{{"version":2,"document":{{"a":{NUMBERS},"b":1}}}}}}"#));
}
