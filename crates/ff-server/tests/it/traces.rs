//! The exporter, against a collector on loopback.

use axum::{Router, body::Bytes, routing::post};
use serde_json::json;
use tokio::{net::TcpListener, sync::mpsc};

use crate::support::{Binary, Store};

/// What a server with these settings exports for one request.
async fn export(settings: &[(&str, &str)]) -> String {
    let (exports, mut exported) = mpsc::unbounded_channel();
    let collector = Router::new().route("/v1/traces", post(async move |body: Bytes| exports.send(body).unwrap()));
    let listener = TcpListener::bind("127.0.0.1:0").await.unwrap();
    let endpoint = format!("http://{}", listener.local_addr().unwrap());
    tokio::spawn(axum::serve(listener, collector).into_future());

    let store = Store::sqlite();
    let mut server =
        Binary::spawn(Binary::command(&store).env("OTEL_EXPORTER_OTLP_ENDPOINT", endpoint).envs(settings.to_vec()))
            .await;
    // In protobuf these ids read as sixteen times `T` and eight times `P`.
    let traced = server.api().header("traceparent", &format!("00-{}-{}-01", "54".repeat(16), "50".repeat(8)));
    traced.post("/v1/executions/batch", json!({"executions": [{"kind": "a", "payload": "private"}]})).await.ok();
    server.stop().await;

    let bytes: Vec<u8> = std::iter::from_fn(|| exported.try_recv().ok()).flatten().collect();
    String::from_utf8_lossy(&bytes).into_owned()
}

#[tokio::test]
async fn either_standard_variable_names_the_service() {
    let attributes = ("OTEL_RESOURCE_ATTRIBUTES", "team=ops,service.name=from-attributes");
    assert!(export(&[attributes]).await.contains("from-attributes"));
    let both = export(&[attributes, ("OTEL_SERVICE_NAME", "from-name")]).await;
    assert!(both.contains("from-name") && !both.contains("from-attributes"), "{both:?}");
}

#[tokio::test]
async fn a_request_and_its_store_calls_join_the_callers_trace() {
    let text = export(&[]).await;
    assert_eq!(text.matches(&"T".repeat(16)).count(), 2, "{text:?}");
    for part in ["ff-server", "POST /v1/executions/batch", "create_executions", "PPPPPPPP"] {
        assert!(text.contains(part), "no {part} in {text:?}");
    }
    assert!(!text.contains("private") && !text.contains("maintain"), "{text:?}");
}
