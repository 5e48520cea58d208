use serde_json::{Value, json};
use tokio::{
    io::{AsyncReadExt, AsyncWriteExt},
    net::TcpStream,
};

use crate::support::{Api, Binary, Store, on_every_store};

on_every_store!(headers_are_read_as_the_specification_says, every_way_to_submit_carries_only_a_valid_context);

const PARENT: &str = "00-1f1f1f1f1f1f1f1f1f1f1f1f1f1f1f1f-2e2e2e2e2e2e2e2e-01";
const OTHER: &str = "00-3d3d3d3d3d3d3d3d3d3d3d3d3d3d3d3d-4c4c4c4c4c4c4c4c-00";

fn context(task: &Value) -> (Option<&str>, Option<&str>) {
    (task["traceparent"].as_str(), task["tracestate"].as_str())
}

/// Submits with these header lines, which may repeat a name.
async fn submit_with(api: &Api, headers: &str) {
    let mut socket = TcpStream::connect(api.url.trim_start_matches("http://")).await.unwrap();
    let head = "POST /v1/executions HTTP/1.1\r\nHost: localhost\r\nConnection: close\r\nContent-Length: 12";
    let request = format!("{head}\r\n{}\r\n\r\n{{\"kind\":\"a\"}}", headers.replace('\n', "\r\n"));
    socket.write_all(request.as_bytes()).await.unwrap();
    let mut answer = String::new();
    socket.read_to_string(&mut answer).await.unwrap();
    assert!(answer.starts_with("HTTP/1.1 201"), "{answer}");
}

async fn headers_are_read_as_the_specification_says(store: Store) {
    let server = Binary::start(&store).await;
    let (api, long) = (server.api(), format!("a={0},b={0}", "x".repeat(148)));
    for (headers, expected) in [
        (format!("traceparent: {PARENT}\ntracestate: {long}"), (Some(PARENT), Some(&*long))),
        (format!("traceparent: {PARENT}\ntracestate: a=1\nTraceState: b=2"), (Some(PARENT), Some("a=1,b=2"))),
        (format!("traceparent: {PARENT}\ntracestate: {long},c={}", "x".repeat(250)), (Some(PARENT), Some(&*long))),
        (format!("traceparent: {PARENT}\ntracestate: é=1"), (Some(PARENT), None)),
        (format!("traceparent: {PARENT}\ntraceparent: {OTHER}"), (None, None)),
        ("traceparent: garbage\ntracestate: a=1".to_owned(), (None, None)),
        ("tracestate: a=1".to_owned(), (None, None)),
    ] {
        submit_with(&api, &headers).await;
        assert_eq!(context(&api.claim("default").await), expected, "{headers}");
    }
}

async fn every_way_to_submit_carries_only_a_valid_context(store: Store) {
    let server = Binary::start(&store).await;
    let api = server.api().header("traceparent", PARENT).header("tracestate", "request=1");
    let too_long = format!("own=1,long={}", "x".repeat(600));
    let inherited = (Some(PARENT), Some("request=1"));
    for (number, (parent, state, expected)) in [
        (None, None, inherited),
        (Some("garbage"), Some("own=1"), inherited),
        (Some(OTHER), Some(&*too_long), (Some(OTHER), Some("own=1"))),
    ]
    .into_iter()
    .enumerate()
    {
        let work = json!({"kind": "a", "traceparent": parent, "tracestate": state});
        let member = json!({"name": "m", "kind": "a", "lane": "default", "traceparent": parent, "tracestate": state});
        api.submit(work.clone()).await;
        let task = api.claim("default").await;
        assert_eq!(context(&task), expected);
        api.task(&task, "children", json!({"step": "s", "children": [member]})).await.ok();
        api.post("/v1/executions/batch", json!({"executions": [work]})).await.ok();
        api.post("/v1/flows", json!({"nodes": [member]})).await.expect(201);
        for _ in 0..3 {
            assert_eq!(context(&api.claim("default").await), expected);
        }

        // The ticks of a schedule are no part of the request that stored it.
        let (lane, mut execution) = (format!("ticks{number}"), work);
        execution["lane"] = json!(lane);
        api.put(&format!("/v1/schedules/{lane}"), json!({"every_ms": 100, "execution": execution})).await.ok();
        assert_eq!(context(&api.claim(&lane).await), if expected == inherited { (None, None) } else { expected });
    }

    let unchecked = ff_core::NewExecution::new("a").traceparent("garbage").tracestate("own=1");
    store.open().await.create_executions(vec![unchecked]).await.unwrap();
    assert_eq!(context(&api.claim("default").await), (None, None));
}
