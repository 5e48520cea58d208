//! The server itself, and settings of the whole store.

use std::{sync::OnceLock, time::Duration};

use axum::{
    http::header,
    response::{IntoResponse, Response},
};
use ff_core::{Bytes, EngineError, Maintained, Retention, Rotated, Seeded, SigningKey};
use ff_wire::{self as wire, Base64, Empty, Items, Problem};
use serde_json::json;

use crate::{
    Authentication,
    app::ROUTES,
    web::{Access, Body, Call, Json, Operation, Output, Query, Raw, Reply, Routes},
};

const PING_TIMEOUT: Duration = Duration::from_secs(2);

#[rustfmt::skip]
pub(super) fn add_to(routes: &mut Routes) {
    let (read, admin) = (Access::READ.unconfined(), Access::ADMIN.unconfined());
    routes.add("GET /healthz", Access::PUBLIC, "Check that the process is alive", check_health);
    routes.add("GET /readyz", Access::PUBLIC, "Check that the store is reachable", check_readiness);
    routes.add("GET /metrics", read, "Read the Prometheus metrics", read_metrics);
    routes.add_page("GET /openapi.json", Access::ANY_TOKEN, read_openapi);
    routes.add("GET /v1/server", Access::ANY_TOKEN, "Describe the server and the caller's rights", describe_server);
    routes.add("GET /v1/time", Access::ANY_TOKEN, "Read the store's clock", read_time);
    routes.add("GET /v1/retention", Access::READ, "Read how long finished work is kept", read_retention);
    routes.add("PUT /v1/retention", admin, "Set how long finished work is kept", put_retention);
    routes.add("POST /v1/prepare", admin, "Install or upgrade what the store needs", prepare_store);
    routes.add("POST /v1/maintenance", admin, "Run one maintenance pass", maintain_store);
    routes.add("POST /v1/signing-keys/seed", admin, "Install the first key for signal tokens", seed_signing_key);
    routes.add("POST /v1/signing-keys/rotate", admin, "Sign with another key from now on", rotate_signing_key);
    routes.add("GET /v1/checkpoints", admin, "Read a small named value", read_checkpoint);
    routes.add("POST /v1/checkpoints", admin, "Swap one if it holds what is expected", swap_checkpoint);
}

async fn check_health(_: Call, _: Raw) -> Reply<Json<wire::Health>> {
    Ok(Json(wire::Health::new("ok".to_owned())))
}

async fn check_readiness(call: Call, raw: Raw) -> Reply<Json<wire::Health>> {
    if call.app.closing.is_cancelled() {
        return Err(Problem::of(503, "shutting_down", "the server is shutting down"));
    }
    let store = call.store();
    let is_partly_down = |down: &[u16]| (1..store.capabilities().partitions.into()).contains(&down.len());
    let mut down = store.down_partitions().await;
    if !is_partly_down(&down) {
        if answers(store.ping()).await {
            return check_health(call, raw).await;
        }
        down = store.down_partitions().await;
    }
    // The clock is read from a partition that is up. That fails too if the cluster stops whenever a shard is missing.
    if is_partly_down(&down) && answers(store.now()).await {
        let mut health = wire::Health::new("degraded".to_owned());
        health.down_partitions = down;
        return Ok(Json(health));
    }
    Err(Problem::of(503, "transport", "the store is unreachable or takes no writes"))
}

/// Anyone may ask for readiness, so only the log says what is wrong with the store.
async fn answers<T>(check: impl Future<Output = ff_core::Result<T>>) -> bool {
    let late = |_| Err(EngineError::Timeout { op: "the check of readiness", elapsed: PING_TIMEOUT });
    let answer = tokio::time::timeout(PING_TIMEOUT, check).await.unwrap_or_else(late);
    answer.inspect_err(|error| tracing::warn!(%error, "the store is not ready")).is_ok()
}

struct MetricsText {
    text: String,
    as_open_metrics: bool,
}

impl Output for MetricsText {
    fn respond(self) -> Response {
        let content_type = match self.as_open_metrics {
            true => "application/openmetrics-text; version=1.0.0; charset=utf-8",
            false => "text/plain; version=0.0.4; charset=utf-8",
        };
        ([(header::CONTENT_TYPE, content_type)], self.text).into_response()
    }

    fn document(operation: &mut Operation<'_>) {
        for media_type in ["text/plain", "application/openmetrics-text"] {
            operation.response(200, "The metrics.", media_type, json!({}));
        }
    }
}

async fn read_metrics(call: Call, _: Raw) -> Reply<MetricsText> {
    let as_open_metrics = call.header(header::ACCEPT).is_some_and(|accept| accept.contains("openmetrics"));
    Ok(MetricsText { text: call.app.metrics.scrape(&call.app, as_open_metrics).await, as_open_metrics })
}

async fn read_openapi(call: Call) -> Reply<Response> {
    static DOCUMENTS: [OnceLock<Bytes>; 2] = [const { OnceLock::new() }; 2];
    let wants_tokens = matches!(call.app.config.authentication, Authentication::Bearer(_));
    let make = || ROUTES.openapi(wants_tokens, |path| !path.starts_with("/dashboard/")).to_string().into();
    let document = DOCUMENTS[usize::from(wants_tokens)].get_or_init(make);
    Ok(([(header::CONTENT_TYPE, "application/json")], document.clone()).into_response())
}

async fn describe_server(call: Call, (): ()) -> Reply<Json<wire::ServerInfo>> {
    let scopes = wire::Scope::ALL.iter().copied().filter(|scope| call.permit.has(*scope)).collect();
    let version = env!("CARGO_PKG_VERSION").to_owned();
    let mut server = wire::ServerInfo::new(version, call.store().capabilities(), scopes, call.permit.lanes.clone());
    server.down_partitions = Some(call.store().down_partitions().await);
    Ok(Json(server))
}

async fn read_time(call: Call, (): ()) -> Reply<Json<wire::Time>> {
    Ok(Json(wire::Time::new(call.store().now().await?)))
}

async fn read_retention(call: Call, (): ()) -> Reply<Json<Retention>> {
    Ok(Json(call.store().read_retention().await?))
}

async fn put_retention(call: Call, Body(retention): Body<Retention>) -> Reply<Json<Retention>> {
    call.store().set_retention(retention).await?;
    Ok(Json(retention))
}

async fn prepare_store(call: Call, _: Body<Empty>) -> Reply<Json<wire::Preparation>> {
    Ok(Json(wire::Preparation::new(call.store().prepare().await?)))
}

async fn maintain_store(call: Call, _: Body<Empty>) -> Reply<Json<Maintained>> {
    let pass = call.store().maintain().await;
    call.app.metrics.maintained(&pass);
    Ok(Json(pass?))
}

async fn seed_signing_key(call: Call, Body(key): Body<wire::NewSigningKey>) -> Reply<Json<Seeded>> {
    Ok(Json(call.store().seed_waitpoint_hmac_secret(key.into()).await?))
}

async fn rotate_signing_key(call: Call, Body(body): Body<wire::Rotation>) -> Reply<Items<Rotated>> {
    let key = body.key.map_or_else(SigningKey::generate, |key| Ok::<_, EngineError>(key.into()))?;
    Ok(call.store().rotate_waitpoint_hmac_secret_all(key, body.grace_ms).await?.into_iter().collect())
}

async fn read_checkpoint(call: Call, Query(named): Query<wire::Named>) -> Reply<Json<wire::Checkpoint>> {
    Ok(Json(wire::Checkpoint::new(call.store().read_checkpoint(&named.name).await?.map(Base64))))
}

async fn swap_checkpoint(call: Call, Body(swap): Body<wire::Swap>) -> Reply<Json<wire::Changed>> {
    let (expected, value) = (swap.expected_base64.map(|bytes| bytes.0), swap.value_base64.map(|bytes| bytes.0));
    Ok(Json(wire::Changed::new(call.store().swap_checkpoint(&swap.name, expected, value).await?)))
}
