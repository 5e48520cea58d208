//! Makes a request's span part of its caller's trace.

use std::collections::HashMap;

use axum::http::HeaderMap;
use opentelemetry::propagation::TextMapPropagator;
use opentelemetry_sdk::propagation::TraceContextPropagator;
use tracing::Span;
use tracing_opentelemetry::OpenTelemetrySpanExt;

pub(crate) fn continue_trace(span: &Span, method: &str, route: &str, headers: &HeaderMap) {
    let mut sent = HashMap::new();
    if let Some(context) = crate::api::trace::context_of(headers) {
        sent.insert("traceparent".to_owned(), context.traceparent().to_owned());
        sent.extend(context.tracestate().map(|state| ("tracestate".to_owned(), state.to_owned())));
    }
    // It fails where nothing exports traces, and the log then has no use for the fields.
    if span.set_parent(TraceContextPropagator::new().extract(&sent)).is_ok() {
        span.record("otel.name", format!("{method} {route}")).record("otel.kind", "server");
    }
}
