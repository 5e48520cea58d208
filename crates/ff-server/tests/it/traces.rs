//! The exporter, against a collector on loopback.

use axum::{Router, body::Bytes, routing::post};
use serde_json::json;
use tokio::{net::TcpListener, sync::mpsc};

use crate::support::{Binary, Store};

#[tokio::test]
async fn a_request_and_its_store_calls_join_the_callers_trace() {
    let (exports, mut exported) = mpsc::unbounded_channel();
    let collector = Router::new().route("/v1/traces", post(async move |body: Bytes| exports.send(body).unwrap()));
    let listener = TcpListener::bind("127.0.0.1:0").await.unwrap();
    let endpoint = format!("http://{}", listener.local_addr().unwrap());
    tokio::spawn(axum::serve(listener, collector).into_future());

    let store = Store::sqlite();
    let mut server = Binary::spawn(Binary::command(&store).env("OTEL_EXPORTER_OTLP_ENDPOINT", endpoint)).await;
    // In protobuf these ids read as sixteen times `T` and eight times `P`.
    let traced = server.api().header("traceparent", &format!("00-{}-{}-01", "54".repeat(16), "50".repeat(8)));
    traced.post("/v1/executions/batch", json!({"executions": [{"kind": "a", "payload": "private"}]})).await.ok();
    server.stop().await;

    let bytes: Vec<u8> = std::iter::from_fn(|| exported.try_recv().ok()).flatten().collect();
    let text = String::from_utf8_lossy(&bytes);
    assert_eq!(text.matches(&"T".repeat(16)).count(), 2, "{text:?}");
    for part in ["ff-server", "POST /v1/executions/batch", "create_executions", "PPPPPPPP"] {
        assert!(text.contains(part), "no {part} in {text:?}");
    }
    assert!(!text.contains("private") && !text.contains("maintain"), "{text:?}");
}
