//! Makes a request's span part of its caller's trace.

use std::collections::HashMap;

use axum::http::HeaderMap;
use opentelemetry::propagation::TextMapPropagator;
use opentelemetry_sdk::propagation::TraceContextPropagator;
use tracing::Span;
use tracing_opentelemetry::OpenTelemetrySpanExt;

pub(crate) fn continue_trace(span: &Span, method: &str, route: &str, headers: &HeaderMap) {
    let header = |name: &str| Some((name.to_owned(), headers.get(name)?.to_str().ok()?.to_owned()));
    let sent: HashMap<_, _> = ["traceparent", "tracestate"].into_iter().filter_map(header).collect();
    // It fails where nothing exports traces, and the log then has no use for the fields.
    if span.set_parent(TraceContextPropagator::new().extract(&sent)).is_ok() {
        span.record("otel.name", format!("{method} {route}")).record("otel.kind", "server");
    }
}
