//! Requests and answers that would take memory without a bound, if they were held whole.

use ff_core::{
    Bytes, ClaimRequest, Claimed, Condition, EngineBackend, NewExecution, NewSignal, Suspend, codec::envelope, limits,
};
use ff_server::Config;
use serde_json::{Value, json};
use tokio::{
    io::{AsyncReadExt, AsyncWriteExt},
    net::{TcpSocket, TcpStream},
};

use crate::support::{PATIENCE, Store, TestServer, codes, eventually, on_every_store};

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
        ("POST /v1/exchange", "endings", &release, limits::BATCH),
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

/// A server with room for one large answer, and a large execution that waits in the lane `large`.
async fn cramped() -> (TestServer, ff_core::ExecutionId) {
    let mut config = Config::default();
    (config.max_answer_bytes, config.client_timeout) = (1, PATIENCE);
    let server = TestServer::with(config).await;
    // It is sent as JSON and as base64, which together are more than the sockets' buffers hold.
    let payload = format!("\"{}\" ", "x".repeat(limits::PAYLOAD_BYTES - 3));
    let execution = NewExecution::new("job").lane("large").payload(Bytes::from(payload));
    let id = server.client.backend().create_execution(execution).await.unwrap().id;
    (server, id)
}

/// Sends a request, and reads no more of its answer than the status.
async fn stall(server: &TestServer, route: &str, body: &str) -> TcpStream {
    let socket = TcpSocket::new_v4().unwrap();
    socket.set_recv_buffer_size(4096).unwrap();
    let mut socket = socket.connect(server.address).await.unwrap();
    let request = format!("{route} HTTP/1.1\r\nHost: localhost\r\nContent-Length: {}\r\n\r\n{body}", body.len());
    socket.write_all(request.as_bytes()).await.unwrap();
    let mut status = [0; 12];
    socket.read_exact(&mut status).await.unwrap();
    assert_eq!(&status, b"HTTP/1.1 200");
    socket
}

#[tokio::test]
async fn an_unread_answer_holds_up_large_reads_and_nothing_else() {
    let (server, id) = cramped().await;
    let (api, path) = (server.api(), format!("/v1/executions/{id}"));
    let stalled = stall(&server, &format!("GET {path}"), "").await;
    let others = async {
        let small = api.submit(json!({"kind": "small"})).await;
        api.get(&format!("/v1/executions/{small}")).await.ok();
        let task = api.claim("large").await;
        api.task(&task, "renew", json!({})).await.ok();
        assert_eq!([api.get("/readyz").await.status, api.get("/metrics").await.status], [200; 2]);
    };
    let (refused, ()) = tokio::join!(api.get(&path), others);
    refused.problem(429, "busy");

    drop(stalled);
    eventually("room for a large answer", async || (api.get(&path).await.status == 200).then_some(())).await;
}

#[tokio::test]
async fn an_unread_claim_keeps_large_work_from_being_leased_into_memory() {
    let (server, _) = cramped().await;
    let (api, backend) = (server.api(), server.client.backend());
    let claim = json!({"worker": "w", "lane": "other", "wait_ms": 600_000});
    let waiting = tokio::spawn({
        let api = api.clone();
        async move { api.post("/v1/claims", claim).await }
    });
    let is_waiting = async || api.get("/metrics").await.text().contains("\nff_open_streams 1\n").then_some(());
    eventually("the claim to wait", is_waiting).await;
    let stalled = stall(&server, "POST /v1/claims", r#"{"worker":"w","lane":"large"}"#).await;
    let id = backend.create_execution(NewExecution::new("job").lane("other").payload(large(0))).await.unwrap().id;
    waiting.await.unwrap().problem(429, "busy");

    drop(stalled);
    let task = api.claim("other").await;
    assert_eq!((&task["id"], &task["attempt"]), (&json!(id), &json!(0)));
}

#[tokio::test]
async fn an_unread_exchange_holds_up_claims_and_waits_but_no_other_item() {
    let (server, _) = cramped().await;
    let (api, task) = (server.api(), start(&**server.client.backend()).await);
    let stalled = stall(&server, "POST /v1/exchange", r#"{"claim":{"worker":"w","lane":"large"}}"#).await;
    let exchange = json!({
        "renewals": [{"handle": task.handle}],
        "waits": [{"suspend": {"handle": task.handle, "waitpoint": "go"}}],
        "endings": [{"release": {"handle": task.handle}}],
        "claim": {"worker": "w"},
    });
    let answer = api.post("/v1/exchange", exchange).await.ok();
    assert_eq!(["renewals", "waits", "endings"].map(|list| codes(&answer[list])[0]), ["ok", "busy", "ok"]);
    assert_eq!(answer["claim"]["error"]["code"], "busy");

    drop(stalled);
    let claim = async || api.post("/v1/exchange", json!({"claim": {"worker": "w"}})).await.ok()["claim"]["ok"].take();
    let claimed = eventually("room for a claim", async || Some(claim().await).filter(Value::is_object)).await;
    assert_eq!(claimed["items"][0]["id"], json!(task.id));
}
