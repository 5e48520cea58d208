//! Tracing and metrics for any backend, written once around the trait.

use std::{
    any::Any,
    fmt,
    sync::Arc,
    time::{Duration, Instant},
};

use async_trait::async_trait;
use tracing::Instrument;

use crate::{backend::*, *};

/// Is told of every operation as it ends. It runs on the caller's thread, so it must be quick.
pub trait Observer: Send + Sync + 'static {
    /// `op` took `elapsed`, and failed if there is an `error`, which is an [`EngineError::code`].
    fn observe(&self, op: &'static str, elapsed: Duration, error: Option<&'static str>);
}

impl<F: Fn(&'static str, Duration, Option<&'static str>) + Send + Sync + 'static> Observer for F {
    fn observe(&self, op: &'static str, elapsed: Duration, error: Option<&'static str>) {
        self(op, elapsed, error);
    }
}

/// A backend whose operations each run in a `store` span, at debug level. Arguments are never recorded.
///
/// Provided methods are forwarded too, so a backend's own version of one is used and each call is reported once.
pub struct Observed {
    inner: Arc<dyn EngineBackend>,
    observer: Option<Arc<dyn Observer>>,
}

impl fmt::Debug for Observed {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Observed").field("inner", &self.inner).finish_non_exhaustive()
    }
}

impl Observed {
    /// Wraps `inner`. [`as_any`](Lifecycle::as_any) still leads to it.
    pub fn new(inner: Arc<dyn EngineBackend>, observer: Option<Arc<dyn Observer>>) -> Self {
        Self { inner, observer }
    }

    async fn watch<T>(&self, op: &'static str, call: impl Future<Output = Result<T>>) -> Result<T> {
        let span = self.span(op);
        let started = Instant::now();
        let answer = call.instrument(span.clone()).await;
        self.report(op, &span, started, answer.as_ref().err());
        answer
    }

    fn span(&self, op: &'static str) -> tracing::Span {
        tracing::debug_span!("store", op, backend = self.inner.backend_label(), error = tracing::field::Empty)
    }

    fn report(&self, op: &'static str, span: &tracing::Span, started: Instant, error: Option<&EngineError>) {
        let code = error.map(EngineError::code);
        span.record("error", code);
        if let Some(observer) = &self.observer {
            observer.observe(op, started.elapsed(), code);
        }
    }
}

/// An exchange that does no more than one of the single operations is reported as that, so that their figures stay
/// comparable whichever way they are made.
fn name_of(exchange: &Exchange) -> &'static str {
    match (exchange.len(), &exchange.claim) {
        (0, Some(_)) => "try_claim",
        (1, None) if exchange.steps.len() == 1 => "record_step",
        (1, None) if exchange.frames.len() == 1 => "append_frames",
        (len @ 1.., None) if exchange.renewals.len() == len => "renew_batch",
        (len @ 1.., None) if exchange.endings.len() == len => "finish_batch",
        _ => "exchange",
    }
}

// Every facet's methods, which build.rs writes from the traits in `backend/`.
include!(concat!(env!("OUT_DIR"), "/observed.rs"));
