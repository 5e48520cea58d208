//! The one path that every request takes: the guard, the token, the body, the handler, the log.

use std::{panic::AssertUnwindSafe, sync::Arc, time::Instant};

use axum::{
    extract::{FromRequestParts, RawPathParams, Request},
    http::{HeaderMap, HeaderValue, header},
    response::Response,
};
use ff_core::{EngineError, Result};
use ff_wire::Problem;
use futures_util::FutureExt;
use tracing::{Instrument, field::Empty};

use super::{Access, Call, Reply, body, guard, output, room, routes::Route};
use crate::{Authentication, app::App, caller::Caller};

pub(super) async fn answer(app: Arc<App>, route: Arc<Route>, request: Request) -> Response {
    let started = Instant::now();
    // The route's pattern, never the request's path or query: those may hold a token.
    let span = tracing::info_span!(
        "request",
        method = route.method,
        route = route.path,
        subject = Empty,
        status = Empty,
        otel.name = Empty,
        otel.kind = Empty,
        otel.status_code = Empty,
    );
    #[cfg(feature = "otlp")]
    crate::otlp::continue_trace(&span, route.method, route.path, request.headers());
    let outcome = AssertUnwindSafe(run(&app, &route, request)).catch_unwind().instrument(span.clone()).await;
    let outcome = outcome.unwrap_or_else(|_| Err(Problem::of(500, "internal", "the server failed; see its log")));
    let mut response = outcome.unwrap_or_else(|problem| {
        if problem.status >= 500 {
            #[cfg(feature = "otlp")]
            span.record("otel.status_code", "error");
            tracing::warn!(parent: &span, code = problem.code, detail = problem.detail, "the request failed");
        }
        output::problem(&problem)
    });
    let headers = response.headers_mut();
    headers.insert(header::X_CONTENT_TYPE_OPTIONS, HeaderValue::from_static("nosniff"));
    headers.entry(header::CACHE_CONTROL).or_insert(HeaderValue::from_static("no-store"));

    let (status, elapsed) = (response.status().as_u16(), started.elapsed());
    span.record("status", status);
    tracing::debug!(parent: &span, ?elapsed, "answered");
    app.metrics.answered(route.method, route.path, status, elapsed);
    response
}

async fn run(app: &Arc<App>, route: &Route, request: Request) -> Reply<Response> {
    let (mut head, body) = request.into_parts();
    if matches!(app.config.authentication, Authentication::Loopback) {
        guard::check_local(&head)?;
    } else if matches!(app.config.authentication, Authentication::External) && route.access.needs_token {
        guard::check_not_forged(&head)?;
    }
    let caller = admit(app, route.access, &head.headers)?;
    if let Some(subject) = &caller.permit.subject {
        tracing::Span::current().record("subject", subject);
    }
    let params = RawPathParams::from_request_parts(&mut head, &()).await;
    let params = params.map_err(|_| EngineError::invalid("the path is not UTF-8"))?;
    let (body, _room) = body::read(app, &head.headers, body, route.access.needs_token).await?;
    let call = Call::new(caller, head, params, body);
    // Metrics have their own limit on answers, like a write, since they matter most when the reads are at theirs.
    if route.method != "GET" || route.path == "/metrics" {
        return app.answer_room.write(route.path, (route.handler)(call)).await;
    }
    if !route.access.needs_token {
        // Probes and the dashboard's own files must not queue behind reads of the store.
        return (route.handler)(call).await;
    }
    let read = |turn| {
        let mut call = call.clone();
        call.turn = turn;
        (route.handler)(call)
    };
    let (response, share) = app.answer_room.read(room::LONGEST_WAIT, room::uncounted_bytes, read).await?;
    room::attach(response, share).await
}

fn admit(app: &Arc<App>, access: Access, headers: &HeaderMap) -> Result<Caller> {
    if !access.needs_token {
        return Ok(Caller::anonymous(app));
    }
    let credentials = headers.get(header::AUTHORIZATION).and_then(|value| value.to_str().ok()?.split_once(' '));
    let token = credentials.filter(|(scheme, _)| scheme.eq_ignore_ascii_case("bearer")).map(|(_, token)| token.trim());
    let caller = Caller::authenticate(app, token)?;
    caller.check_any_scope(access.scopes)?;
    if access.unconfined {
        caller.check_unconfined()?;
    }
    Ok(caller)
}

pub(crate) async fn unknown_path() -> Response {
    output::problem(&Problem::of(404, "unknown_route", "there is no such route; /openapi.json lists them"))
}

pub(super) async fn unknown_method() -> Response {
    output::problem(&Problem::of(405, "unknown_method", "the route does not take this method; see the Allow header"))
}
