//! The router inside an application of the user's own.

use axum::{Router, routing::get};
use ff_sdk::Client;
use ff_server::{Authentication, Config, Server};
use serde_json::json;
use tokio::{net::TcpListener, sync::oneshot};

use crate::support::{Api, Store};

#[tokio::test]
async fn the_router_works_under_a_prefix_and_leaves_the_application_its_own_routes() {
    let (store, mut config) = (Store::sqlite(), Config::default());
    config.authentication = Authentication::External;
    let server = Server::new(store.open().await, config).await.unwrap();
    let app = Router::new().route("/v1/lanes", get("the application's")).fallback("its fallback");
    let app = app.nest("/teams/{id}/jobs", server.router());
    let listener = TcpListener::bind("127.0.0.1:0").await.unwrap();
    let root = format!("http://{}", listener.local_addr().unwrap());
    let (stop, stopped) = oneshot::channel::<()>();
    let shutdown = server.run_until(async { stopped.await.unwrap_or_default() });
    let serving = tokio::spawn(axum::serve(listener, app).with_graceful_shutdown(shutdown).into_future());

    assert_eq!(Api::new(&root).get("/v1/lanes").await.text(), "the application's");
    assert_eq!(Api::new(&root).get("/other").await.text(), "its fallback");
    let url = format!("{root}/teams/7/jobs");
    let api = Api::new(&url).header("host", "app.example");
    // A delay passes only if maintenance runs.
    let id = api.submit(json!({"kind": "a", "delay_ms": 1})).await;
    api.task(&api.claim("default").await, "complete", json!({"result": 5})).await.ok();
    let client = Client::connect(&format!("{url}/")).await.unwrap();
    assert_eq!(client.result::<u8>(id.parse().unwrap()).await.unwrap(), 5);

    let feed = api.events("/v1/events/completions").await;
    drop(stop);
    assert!(feed.rest().await.is_empty());
    serving.await.unwrap().unwrap();
}

#[tokio::test]
async fn a_limit_of_zero_is_refused_by_name() {
    let store = Store::sqlite();
    let backend = store.open().await;
    let refused = async |name: &str, change: fn(&mut Config)| {
        let mut config = Config::default();
        change(&mut config);
        let error = Server::new(backend.clone(), config).await.unwrap_err().to_string();
        assert!(error.contains(&format!("{name} must be more than zero")), "{error}");
    };
    refused("max_body_bytes", |config| config.max_body_bytes = 0).await;
    refused("max_streams", |config| config.max_streams = 0).await;
    refused("max_connections", |config| config.max_connections = 0).await;
    refused("client_timeout", |config| config.client_timeout = std::time::Duration::ZERO).await;
}
