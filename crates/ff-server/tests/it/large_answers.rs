//! Requests and answers that would take memory without a bound, if they were held whole.

use ff_core::{
    Bytes, ClaimRequest, Claimed, Condition, EngineBackend, NewExecution, NewSignal, Suspend, codec::envelope, limits,
};
use ff_server::Config;
use serde_json::{Value, json};

use crate::support::{Store, TestServer, on_every_store};

on_every_store!(
    large_outcomes_come_whole_and_in_order,
    large_steps_come_whole_or_by_the_page_and_do_not_burden_a_claim,
);

/// Three of these pass the limit of a page.
const LARGE: usize = 3 * limits::PAGE_BYTES / 8;

/// A large JSON text that starts with `mark`.
fn large(mark: usize) -> Bytes {
    format!("\"{mark}{}\"", "x".repeat(LARGE)).into()
}

/// The first character and the length of each item's result.
fn marks(answer: &Value) -> Vec<Option<(char, usize)>> {
    let mark = |item: &Value| item["result"].as_str().map(|text| (text.chars().next().unwrap(), text.len()));
    answer["items"].as_array().unwrap().iter().map(mark).collect()
}

async fn start(backend: &dyn EngineBackend) -> Claimed {
    backend.create_execution(NewExecution::new("job")).await.unwrap();
    backend.try_claim(&ClaimRequest::new("default", "w").lease_ms(600_000)).await.unwrap().tasks.remove(0)
}

async fn large_outcomes_come_whole_and_in_order(store: Store) {
    let server = TestServer::start(&store, Config::default()).await;
    let (api, backend, mut ids) = (server.api(), server.client.backend(), Vec::new());
    for mark in 0..2 {
        let task = start(&**backend).await;
        backend.complete(&task.handle, large(mark)).await.unwrap();
        ids.push(task.id);
    }
    let ids = [ids[1], ids[0], ids[0], ff_core::ExecutionId::generate(), ids[1]];
    let expected = [Some('1'), Some('0'), Some('0'), None, Some('1')].map(|mark| mark.map(|mark| (mark, LARGE + 1)));
    let answer = api.post("/v1/outcomes", json!({"ids": ids})).await;
    assert_eq!(marks(&answer.ok()), expected);
    assert_eq!(api.post("/v1/outcomes", json!({"ids": []})).await.ok(), json!({"items": []}));

    let remote = ff_backend_http::connect(&server.url).await.unwrap();
    let outcomes = ff_core::backend::Reads::read_outcomes(&remote, &ids).await.unwrap();
    assert!(outcomes == backend.read_outcomes(&ids).await.unwrap());
}

async fn large_steps_come_whole_or_by_the_page_and_do_not_burden_a_claim(store: Store) {
    let server = TestServer::start(&store, Config::default()).await;
    let (api, backend) = (server.api(), server.client.backend());
    let task = start(&**backend).await;
    for mark in 0..4 {
        let result = envelope::wrap(envelope::CodecId::Json, &large(mark));
        backend.record_step(&task.handle, &mark.to_string(), result.into()).await.unwrap();
    }
    let (path, expected) =
        (format!("/v1/executions/{}/steps", task.id), ['0', '1', '2', '3'].map(|mark| Some((mark, LARGE + 1))));
    let whole = api.get(&path).await.ok();
    assert_eq!((marks(&whole), &whole["next_cursor"]), (expected.to_vec(), &Value::Null));
    let first = api.get(&format!("{path}?limit=1")).await.ok();
    assert_eq!(marks(&first), expected[..1]);
    let next = api.get(&format!("{path}?limit=1&cursor={}", first["next_cursor"].as_str().unwrap())).await.ok();
    assert_eq!(marks(&next), expected[1..2]);

    backend.suspend(&task.handle, Suspend::new("wait", Condition::signal("go"))).await.unwrap();
    backend.signal_execution(task.id, NewSignal::new().name("go").payload("7")).await.unwrap();
    assert_eq!(api.claim("default").await["signals"][0]["payload"], 7);
    let metrics = api.get("/metrics").await.text();
    assert!(metrics.contains("\"observe_signals\"") && !metrics.contains("\"read_steps\""));
}

#[tokio::test]
async fn a_wait_that_cannot_be_read_fails_only_its_own_execution() {
    let store = Store::sqlite();
    let server = TestServer::start(&store, Config::default()).await;
    let (api, backend) = (server.api(), server.client.backend());
    let tasks = [start(&**backend).await, start(&**backend).await];
    for (task, payload) in tasks.iter().zip(["\"to be damaged\"", "7"]) {
        backend.suspend(&task.handle, Suspend::new("wait", Condition::signal("go"))).await.unwrap();
        backend.signal_execution(task.id, NewSignal::new().name("go").payload(payload)).await.unwrap();
    }
    let damage = "DELETE FROM records WHERE instr(value, CAST('to be damaged' AS BLOB))";
    assert_eq!(rusqlite::Connection::open(store.dir().join("store.db")).unwrap().execute(damage, []).unwrap(), 1);

    let claimed = api.post("/v1/claims", json!({"worker": "w", "max": 2})).await.ok()["items"].take();
    assert_eq!((&claimed[0]["id"], &claimed[0]["signals"][0]["payload"]), (&json!(tasks[1].id), &json!(7)));
    assert_eq!(claimed[1], Value::Null);
    assert_eq!(server.client.outcome(tasks[0].id).await.unwrap().state, ff_core::State::Failed);
}

#[tokio::test]
async fn every_list_and_map_is_refused_at_its_limit_before_the_rest_is_read() {
    let server = TestServer::open().await;
    let (api, id) = (server.api(), start(&**server.client.backend()).await);
    let (execution, member, handle) = (r#"{"kind":"k"}"#, r#"{"name":"m","kind":"k"}"#, json!(id.handle).to_string());
    let (release, quoted_id) = (format!(r#"{{"release":{{"handle":{handle}}}}}"#), json!(id.id).to_string());
    let tags = format!("POST /v1/executions/{}/tags", id.id);
    for (route, field, item, limit) in [
        ("POST /v1/executions/batch", "executions", execution, limits::BATCH),
        ("POST /v1/flows", "nodes", member, limits::FLOW_MEMBERS),
        ("POST /v1/tasks/children", "children", member, limits::BATCH),
        ("POST /v1/tasks/frames", "frames", "{}", limits::BATCH),
        ("POST /v1/tasks/renew/batch", "handles", &handle, limits::BATCH),
        ("POST /v1/tasks/finish", "items", &release, limits::BATCH),
        ("POST /v1/outcomes", "ids", &quoted_id, limits::PAGE),
        ("POST /v1/claims", "kinds", r#""k""#, limits::BATCH),
        ("POST /v1/workers", "lanes", r#""l""#, limits::BATCH),
        ("POST /v1/executions", "capabilities", r#""c""#, limits::CAPABILITIES),
        ("POST /v1/executions", "tags", r#""k":"v""#, limits::TAGS),
        (&tags, "clear", r#""k""#, limits::TAGS),
        ("PUT /v1/budgets/b", "limits", r#""d":{}"#, limits::DIMENSIONS),
    ] {
        // The last item is of the wrong type, which only a parser that built it would notice.
        let items = format!("{item},").repeat(limit + 1);
        let list = if item.contains(r#"":"#) && item.starts_with('"') {
            format!(r#"{{{items}"last":true}}"#)
        } else {
            format!("[{items}true]")
        };
        let (method, path) = route.split_once(' ').unwrap();
        let detail = api.send(method, path, format!(r#"{{"{field}":{list}}}"#)).await.problem(413, "limit_exceeded");
        assert!(detail.ends_with(&format!("found {}, the limit is {limit}", limit + 2)), "{field}: {detail}");
    }
}
