//! What a handler answers with.

use std::{convert::Infallible, marker::PhantomData, time::Duration};

use axum::{
    http::{HeaderValue, StatusCode, header},
    response::{
        IntoResponse, Response, Sse,
        sse::{Event, KeepAlive},
    },
};
use ff_core::{Page, Result};
use ff_wire::{Answer, Empty, Items, Problem};
use futures_util::{StreamExt, stream::BoxStream};
use serde::Serialize;
use utoipa::ToSchema;

use super::{Operation, Reply};
use crate::caller::Caller;

pub(crate) trait Output: 'static {
    fn respond(self) -> Response;

    fn document(operation: &mut Operation<'_>);
}

pub(crate) struct Json<T>(pub(crate) T);

/// The answer of an operation that has nothing to report.
pub(crate) fn done(result: Result<()>) -> Reply<Json<Empty>> {
    Ok(result.map(|()| Json(Empty::new()))?)
}

impl<T: Serialize + ToSchema + 'static> Output for Json<T> {
    fn respond(self) -> Response {
        json(StatusCode::OK, "application/json", serde_json::to_vec(&self.0))
    }

    fn document(operation: &mut Operation<'_>) {
        operation.json_response::<T>(200, "Done.");
    }
}

impl<T: Serialize + ToSchema + 'static> Output for Page<T>
where
    Self: ToSchema,
{
    fn respond(self) -> Response {
        Json(self).respond()
    }

    fn document(operation: &mut Operation<'_>) {
        operation.list_response::<Self, T>();
    }
}

impl<T: Serialize + ToSchema + 'static> Output for Items<T>
where
    Self: ToSchema,
{
    fn respond(self) -> Response {
        Json(self).respond()
    }

    fn document(operation: &mut Operation<'_>) {
        operation.list_response::<Self, T>();
    }
}

/// What became of each item of a batch whose items can fail alone.
pub(crate) struct Answers<T>(pub(crate) Items<Answer<T>>);

impl<T: Serialize + ToSchema + 'static> Output for Answers<T>
where
    Answer<T>: ToSchema,
    Items<Answer<T>>: ToSchema,
{
    fn respond(self) -> Response {
        Json(self.0).respond()
    }

    fn document(operation: &mut Operation<'_>) {
        operation.schema::<T>();
        operation.list_response::<Items<Answer<T>>, Answer<T>>();
    }
}

/// 201, or 200 for what existed already.
pub(crate) struct Created<T> {
    pub(crate) duplicate: bool,
    pub(crate) body: T,
}

impl<T: Serialize + ToSchema + 'static> Output for Created<T> {
    fn respond(self) -> Response {
        let status = if self.duplicate { StatusCode::OK } else { StatusCode::CREATED };
        json(status, "application/json", serde_json::to_vec(&self.body))
    }

    fn document(operation: &mut Operation<'_>) {
        operation.json_response::<T>(200, "It existed already.");
        operation.json_response::<T>(201, "Created.");
    }
}

pub(super) fn problem(problem: &Problem) -> Response {
    let status = StatusCode::from_u16(problem.status).unwrap_or(StatusCode::INTERNAL_SERVER_ERROR);
    let mut response = json(status, "application/problem+json", serde_json::to_vec(problem));
    if status == StatusCode::UNAUTHORIZED {
        response.headers_mut().insert(header::WWW_AUTHENTICATE, HeaderValue::from_static("Bearer"));
    } else if problem.retryable {
        response.headers_mut().insert(header::RETRY_AFTER, HeaderValue::from_static("1"));
    }
    response
}

fn json(status: StatusCode, content_type: &'static str, body: serde_json::Result<Vec<u8>>) -> Response {
    let body = body.expect("the API's shapes have text for keys, so they serialize");
    (status, [(header::CONTENT_TYPE, HeaderValue::from_static(content_type))], body).into_response()
}

/// Server-sent events whose data is a `T`.
pub(crate) struct Events<T>(Response, PhantomData<fn() -> T>);

impl<T> Events<T> {
    /// Sends `events` until they end, the caller's token expires or the server shuts down. An error is the last
    /// event, of the type `error`.
    pub(crate) fn new(caller: &Caller, events: BoxStream<'static, Result<Event>>) -> Result<Self> {
        open(caller, events).map(|response| Self(response, PhantomData))
    }
}

fn open(caller: &Caller, events: BoxStream<'static, Result<Event>>) -> Result<Response> {
    let (place, closing, time_left) = (caller.app.open_stream()?, caller.app.closing.clone(), caller.time_left());
    let end = async move {
        let _place = place;
        let _ = tokio::time::timeout(time_left, closing.cancelled()).await;
    };
    let as_event = |error: ff_core::EngineError| {
        Event::default().event("error").data(serde_json::to_string(&Problem::from(error)).unwrap_or_default())
    };
    // Proxies hold a head back until some body follows it.
    let opening = futures_util::stream::iter([Ok(Event::default().comment("open"))]);
    let events =
        opening.chain(events.take_until(end)).map(move |event| Ok::<_, Infallible>(event.unwrap_or_else(as_event)));
    let sse = Sse::new(events).keep_alive(KeepAlive::new().interval(Duration::from_secs(15)));
    Ok(([("x-accel-buffering", "no")], sse).into_response())
}

impl<T: ToSchema + 'static> Output for Events<T> {
    fn respond(self) -> Response {
        self.0
    }

    fn document(operation: &mut Operation<'_>) {
        operation.event_response::<T>();
    }
}
