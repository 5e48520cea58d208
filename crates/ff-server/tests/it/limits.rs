//! What keeps one client from using the server up.

use std::time::Duration;

use ff_server::Config;
use serde_json::json;
use tokio::{
    io::{AsyncReadExt, AsyncWriteExt},
    net::TcpStream,
    time::timeout,
};

use crate::support::{PATIENCE, TestServer, eventually};

async fn server(change: impl FnOnce(&mut Config)) -> TestServer {
    let mut config = Config::default();
    change(&mut config);
    TestServer::with(config).await
}

async fn send(server: &TestServer, text: &str) -> TcpStream {
    let mut socket = TcpStream::connect(server.address).await.unwrap();
    socket.write_all(text.as_bytes()).await.unwrap();
    socket
}

/// All that the server says until it hangs up.
async fn heard(mut socket: TcpStream) -> String {
    let mut text = Vec::new();
    let _reset = timeout(PATIENCE, socket.read_to_end(&mut text)).await.expect("the server hangs up");
    String::from_utf8_lossy(&text).into_owned()
}

const POST: &str = "POST /v1/executions HTTP/1.1\r\nHost: localhost\r\nConnection: close\r\n";

#[tokio::test]
async fn a_body_over_the_limit_is_refused_however_it_is_sent() {
    let server = server(|config| config.max_body_bytes = 100).await;
    let padded = |bytes: usize| format!(r#"{{"kind":"a"}}{}"#, " ".repeat(bytes - 12));
    server.api().send("POST", "/v1/executions", padded(100)).await.expect(201);
    server.api().send("POST", "/v1/executions", padded(2 << 20)).await.problem(413, "limit_exceeded");
    let chunks = format!("Transfer-Encoding: chunked\r\n\r\n64\r\n{}\r\n1\r\n \r\n0\r\n\r\n", padded(100));
    for rest in [&chunks, "Expect: 100-continue\r\nContent-Length: 999999999999\r\n\r\n"] {
        let answer = heard(send(&server, &format!("{POST}{rest}")).await).await;
        assert!(answer.starts_with("HTTP/1.1 413"), "{answer}");
    }
}

#[tokio::test]
async fn slow_and_idle_clients_are_dropped_but_waiting_ones_are_not() {
    let server = server(|config| config.client_timeout = Duration::from_millis(500)).await;
    let mut feed = server.api().events("/v1/events/leases").await;
    let (silent, headless) = (send(&server, "").await, send(&server, POST).await);
    let stalled = send(&server, &format!("{POST}Content-Length: 50\r\n\r\n{{")).await;
    let (api, work) = (server.api(), async {
        assert!(heard(stalled).await.starts_with("HTTP/1.1 408"));
        assert!(!heard(silent).await.contains(" 20") && !heard(headless).await.contains(" 20"));
        server.client.submit(ff_sdk::Submit::new("a")).await.unwrap()
    });
    let (task, id) = tokio::join!(api.claim("default"), work);
    assert_eq!([&task["id"], &feed.next().await.unwrap().json()["execution_id"]], [&json!(id); 2]);
}

#[tokio::test]
async fn a_connection_may_rest_between_requests_but_not_within_a_head() {
    const GET: &str = "GET /healthz HTTP/1.1\r\nHost: localhost\r\n";
    let half = Duration::from_millis(500);
    let patient = server(|config| (config.client_timeout, config.idle_timeout) = (half, Some(2 * PATIENCE))).await;
    let mut socket = send(&patient, &format!("{GET}\r\n")).await;
    while socket.read_u8().await.unwrap() != b'}' {}
    tokio::time::sleep(3 * half).await;
    socket.write_all(format!("{GET}\r\n").as_bytes()).await.unwrap();
    while socket.read_u8().await.unwrap() != b'}' {}

    socket.write_all(GET.as_bytes()).await.unwrap();
    let trickle = async {
        while socket.write_all(b"x").await.is_ok() {
            tokio::time::sleep(half / 10).await;
        }
    };
    timeout(PATIENCE, trickle).await.expect("the server hangs up");

    let impatient = server(|config| (config.client_timeout, config.idle_timeout) = (2 * PATIENCE, Some(half))).await;
    assert!(heard(send(&impatient, &format!("{GET}\r\n")).await).await.starts_with("HTTP/1.1 200"));
}

#[tokio::test]
async fn a_reader_that_stops_reading_loses_its_stream() {
    let server = server(|config| (config.client_timeout, config.max_streams) = (Duration::from_millis(500), 1)).await;
    let backend = server.client.backend();
    let id = server.client.submit(ff_sdk::Submit::new("a")).await.unwrap();
    let request = ff_core::ClaimRequest::new("default", "w").lease_ms(600_000);
    let task = backend.claim(&request, Duration::ZERO).await.unwrap().unwrap();
    // More than the sockets' buffers hold.
    let frames = vec![ff_core::NewFrame::new(ff_core::Bytes::from(format!("\"{}\"", "x".repeat(250_000)))); 40];
    backend.append_frames(&task.handle, ff_core::FrameBatch::new(frames)).await.unwrap();

    let mut reader =
        send(&server, &format!("GET /v1/executions/{id}/stream HTTP/1.1\r\nHost: localhost\r\n\r\n")).await;
    let mut status = [0; 12];
    reader.read_exact(&mut status).await.unwrap();
    assert_eq!(&status, b"HTTP/1.1 200");
    let free = async || (server.api().open("GET", "/v1/hints", "").await.status() == 200).then_some(());
    eventually("its place to be free", free).await;
}

#[tokio::test]
async fn streams_and_waits_are_counted_until_their_clients_go() {
    let server = server(|config| config.max_streams = 2).await;
    let api = server.api();
    let open = async |count: usize| {
        let line = format!("\nff_open_streams {count}\n");
        eventually(&line, async || api.get("/metrics").await.text().contains(&line).then_some(())).await;
    };
    let feed = api.events("/v1/events/all").await;
    let claim = r#"{"worker":"gone","wait_ms":3600000}"#;
    let head = format!("POST /v1/claims HTTP/1.1\r\nHost: localhost\r\nContent-Length: {}", claim.len());
    let poll = send(&server, &format!("{head}\r\n\r\n{claim}")).await;
    open(2).await;
    for refused in [api.get("/v1/events/all").await, api.post("/v1/claims", json!({"worker": "w", "wait_ms": 1})).await]
    {
        refused.problem(429, "busy");
        assert_eq!(
            (&refused.expect(429)["retryable"], refused.headers["retry-after"].as_bytes()),
            (&json!(true), &b"1"[..])
        );
    }

    drop((feed, poll));
    open(0).await;
    api.submit(json!({"kind": "a"})).await;
    assert_eq!(api.claim("default").await["attempt"], 0, "nothing is leased to a worker that has gone");
}

#[tokio::test]
async fn connections_beyond_the_limit_wait_their_turn() {
    let server = server(|config| config.max_connections = 1).await;
    let first = server.api().events("/v1/events/all").await;
    let mut second = send(&server, "GET /healthz HTTP/1.1\r\nHost: localhost\r\nConnection: close\r\n\r\n").await;
    assert!(timeout(Duration::from_millis(200), second.read_u8()).await.is_err());
    drop(first);
    assert!(heard(second).await.starts_with("HTTP/1.1 200"));
}
