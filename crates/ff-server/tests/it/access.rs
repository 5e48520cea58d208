//! Who may call: tokens and scopes on every route, and the guard of a server without them.

use std::collections::BTreeSet;

use ff_core::Timestamp;
use ff_server::{Permit, Scope, Secret, Server};
use serde_json::json;

use crate::support::{Api, Store, TestServer, authenticated, operations, permit, sign, token};

/// All that answers without a token. The pages hold no data, and a sync client shows its token in its first message.
const PUBLIC: [&str; 7] = [
    "GET /healthz",
    "GET /readyz",
    "GET /v1/signals/{token}",
    "POST /v1/signals/{token}",
    "GET /",
    "GET /dashboard/assets/{*path}",
    "GET /v1/sync",
];

/// Every method and path that is routed, whether or not the OpenAPI document has it.
async fn every_route(api: &Api) -> BTreeSet<String> {
    let store = Store::sqlite();
    let router = format!("{:?}", Server::new(store.open().await, authenticated()).await.unwrap().router());
    let paths = router.split('"').filter(|text| text.starts_with('/') && !text.contains("__private__"));
    let mut routes = BTreeSet::new();
    for path in BTreeSet::from_iter(paths) {
        let refused = api.send("PATCH", &filled(path), "").await;
        refused.problem(405, "unknown_method");
        let methods = refused.headers["allow"].to_str().unwrap().split(',').filter(|method| *method != "HEAD");
        routes.extend(methods.map(|method| format!("{method} {path}")));
    }
    let documented = operations(&api.bearer(&token(&[]))).await;
    assert!(documented.len() > 80 && documented.keys().all(|route| routes.contains(route)), "{routes:?}");
    routes
}

fn filled(path: &str) -> String {
    path.split('/').map(|part| if part.starts_with('{') { "x" } else { part }).collect::<Vec<_>>().join("/")
}

/// The body is refused by every route, so a caller who is let in changes nothing.
async fn status(api: &Api, route: &str) -> u16 {
    let (method, path) = route.split_once(' ').unwrap();
    api.open(method, &filled(path), "[]").await.status().as_u16()
}

#[tokio::test]
async fn every_route_but_the_public_ones_wants_a_valid_token() {
    let server = TestServer::authenticated().await;
    let (api, admin) = (server.api(), token(&[Scope::Admin]));
    let (signed, _) = admin.rsplit_once('.').unwrap();
    let (_, claims) = signed.split_once('.').unwrap();
    let strangers = [
        api.clone(),
        api.header("authorization", &format!("Basic {admin}")),
        api.bearer(&format!("{signed}.")),
        // The header is {"alg":"none"}.
        api.bearer(&format!("eyJhbGciOiJub25lIn0.{claims}.")),
        api.bearer(&sign(&Permit::new([Scope::Admin], Timestamp::host_now().minus_ms(2_000)))),
        api.bearer(&Secret::new("another secret").unwrap().issue(&permit(&[Scope::Admin])).unwrap()),
    ];
    for route in every_route(&api).await {
        for (index, stranger) in strangers.iter().enumerate() {
            assert_eq!(status(stranger, &route).await != 401, PUBLIC.contains(&route.as_str()), "{route}, {index}");
        }
    }
    let refused = api.get(&format!("/v1/lanes?token={admin}")).await;
    assert!(!refused.problem(401, "unauthenticated").contains(&admin));
    assert_eq!(refused.headers["www-authenticate"], "Bearer");
}

#[tokio::test]
async fn each_scope_opens_the_routes_that_the_document_says() {
    let server = TestServer::authenticated().await;
    let api = server.api();
    let documented = operations(&api.bearer(&token(&[]))).await;
    for route in every_route(&api).await.iter().filter(|route| !PUBLIC.contains(&route.as_str())) {
        let security = match documented.get(route) {
            Some(operation) => operation["security"].as_array().unwrap().clone(),
            None if route == "GET /openapi.json" => vec![json!({"bearer": []})],
            None => vec![json!({"bearer": ["read"]})],
        };
        for scopes in [&[][..], &[Scope::Read], &[Scope::Submit], &[Scope::Work], &[Scope::Admin]] {
            let listed = [json!({"bearer": []}), json!({"bearer": scopes})].iter().any(|it| security.contains(it));
            let admitted = status(&api.bearer(&token(scopes)), route).await != 403;
            assert_eq!(admitted, listed || scopes == [Scope::Admin], "{route} with {scopes:?}");
        }
    }
}

#[tokio::test]
async fn scopes_divide_the_routes_as_their_names_say() {
    let server = TestServer::authenticated().await;
    let documented = operations(&server.api().bearer(&token(&[]))).await;
    let opens =
        |route: &str, scope| documented[route]["security"].as_array().unwrap().contains(&json!({"bearer": [scope]}));
    for route in documented.keys() {
        let reads = route.starts_with("GET") || route == "POST /v1/outcomes";
        assert!(reads || !opens(route, "read"), "{route}");
        assert!(!route.contains("/v1/tasks/") || opens(route, "work"), "{route}");
    }
    for (route, scope) in [
        ("POST /v1/executions", "submit"),
        ("POST /v1/flows", "submit"),
        ("POST /v1/executions/{id}/signals", "submit"),
        ("POST /v1/claims", "work"),
        ("GET /v1/executions/{id}/result", "read"),
        ("GET /metrics", "read"),
        ("POST /v1/executions/{id}/cancel", "admin"),
        ("POST /v1/lanes/{lane}/pause", "admin"),
        ("PUT /v1/budgets/{name}", "admin"),
        ("POST /v1/signing-keys/rotate", "admin"),
    ] {
        assert_eq!(documented[route]["security"], json!([{"bearer": [scope]}]), "{route}");
    }
}

#[tokio::test]
async fn a_stream_or_wait_ends_with_its_token() {
    let server = TestServer::authenticated().await;
    let brief = || server.api().bearer(&sign(&Permit::new([Scope::Admin], Timestamp::host_now().plus_ms(1_500))));
    let stream = async { brief().send("GET", "/v1/events/completions", "").await.status };
    let wait = async { brief().post("/v1/claims", json!({"worker": "w", "wait_ms": 3_600_000})).await.status };
    // What counts is that both end. On a slow machine the token may have run out before the request arrives.
    assert!(matches!(tokio::join!(stream, wait), (200 | 401, 200 | 401)));
}

#[tokio::test]
async fn without_a_secret_every_route_refuses_foreign_hosts_and_origins() {
    let server = TestServer::open().await;
    let (api, port) = (server.api(), server.address.port());
    for route in every_route(&api).await {
        for foreign in [api.header("host", "jobs.example"), api.header("origin", "https://jobs.example")] {
            assert_eq!(status(&foreign, &route).await, 403, "{route}");
        }
    }
    for (header, value, status) in [
        ("host", format!("LOCALHOST:{port}"), 200),
        ("host", format!("[::1]:{port}"), 200),
        ("host", "localhost".into(), 200),
        ("host", format!("localhost.example:{port}"), 403),
        ("host", "127.0.0.1.example".into(), 403),
        ("host", "jobs.example@localhost".into(), 403),
        ("origin", server.url.clone(), 200),
        ("origin", format!("http://localhost:{port}"), 200),
        ("origin", "http://localhost:1".into(), 403),
        ("origin", format!("http://jobs.example:{port}"), 403),
        ("origin", "null".into(), 403),
    ] {
        assert_eq!(api.header(header, &value).get("/v1/lanes").await.status, status, "{header}: {value}");
    }
}

#[tokio::test]
async fn with_a_secret_any_host_is_served() {
    let server = TestServer::authenticated().await;
    server.api().bearer(&token(&[Scope::Read])).header("host", "jobs.example").get("/v1/lanes").await.ok();
}
