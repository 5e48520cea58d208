//! The W3C trace context of a request.

use axum::http::HeaderMap;
use ff_core::NewExecution;
use ff_sdk::TraceContext;

use crate::web::Call;

/// Several `tracestate` headers make one list. Several `traceparent` headers are as bad as a malformed one.
pub(crate) fn context_of(headers: &HeaderMap) -> Option<TraceContext> {
    let all = |name: &str| -> Vec<_> {
        headers.get_all(name).iter().map(|value| String::from_utf8_lossy(value.as_bytes())).collect()
    };
    let [parent] = &all("traceparent")[..] else { return None };
    TraceContext::parse(parent, Some(&all("tracestate").join(","))).ok()
}

/// Work that names no trace continues the request's.
pub(super) fn inherit<'a>(call: &Call, work: impl IntoIterator<Item = &'a mut NewExecution>) {
    let Some(context) = context_of(&call.head.headers) else { return };
    for execution in work.into_iter().filter(|execution| execution.traceparent.is_none()) {
        execution.traceparent = Some(context.traceparent().to_owned());
        execution.tracestate = context.tracestate().map(str::to_owned);
    }
}
