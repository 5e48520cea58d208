//! What a signal token lets a stranger do. Mail scanners fetch links, so only a POST decides anything.

use axum::{
    http::{StatusCode, header},
    response::{Html, IntoResponse, Response},
};
use ff_backend_http::wire::{self, Problem};
use ff_core::{EngineError, Result, codec::token};
use serde_json::json;

use crate::web::{Access, Body, Call, Input, Json, Operation, Output, Raw, Reply, Routes};

#[rustfmt::skip]
pub(super) fn add_to(routes: &mut Routes) {
    routes.add("POST /v1/signals/{token}", Access::PUBLIC, "Signal the waitpoint that a token names", deliver_signal);
    routes.add("GET /v1/signals/{token}", Access::PUBLIC, "Show a page that asks for confirmation", confirm_signal);
}

/// A signal as JSON, or from a form.
struct Sent(wire::NewSignal);

#[derive(serde::Deserialize)]
struct Form {
    name: Option<String>,
    payload: Option<String>,
    idempotency_key: Option<String>,
    source: Option<String>,
}

impl Input for Sent {
    fn read(call: &mut Call) -> Result<Self> {
        let says_form = call.header(header::CONTENT_TYPE).is_some_and(|kind| kind.contains("x-www-form-urlencoded"));
        // `curl -d` says so of JSON too, but a form starts with the name of a field.
        if !says_form || !call.body.first().is_some_and(u8::is_ascii_alphabetic) {
            return Body::parse(&call.body).map(Self);
        }
        let form: Form =
            wire::parse_with(serde_urlencoded::Deserializer::new(url::form_urlencoded::parse(&call.body)))?;
        let filled = |field: Option<String>| field.filter(|text| !text.is_empty());
        let mut signal = wire::NewSignal::new();
        signal.payload = filled(form.payload).as_deref().map(json_or_string).unwrap_or_default();
        (signal.name, signal.source) = (filled(form.name), filled(form.source));
        signal.idempotency_key = filled(form.idempotency_key);
        Ok(Self(signal))
    }

    fn document(operation: &mut Operation<'_>) {
        Body::<wire::NewSignal>::document(operation);
    }
}

fn json_or_string(text: &str) -> wire::Json {
    let json = wire::Json::from_bytes(text.as_bytes());
    if json.text().is_some() { json } else { wire::Json::from_bytes(json!(text).to_string().as_bytes()) }
}

/// JSON for a program, and a page for a browser.
enum Delivered {
    Json(wire::Delivery),
    Page(Page),
}

impl Output for Delivered {
    fn respond(self) -> Response {
        match self {
            Self::Json(delivery) => Json(delivery).respond(),
            Self::Page(page) => page.respond(),
        }
    }

    fn document(operation: &mut Operation<'_>) {
        Page::document(operation);
        Json::<wire::Delivery>::document(operation);
    }
}

async fn deliver_signal(call: Call, Sent(signal): Sent) -> Reply<Delivered> {
    let delivery = call.store().deliver_signal(call.param("token"), signal.try_into()?).await;
    Ok(match delivery {
        delivery if !wants_page(&call) => Delivered::Json(delivery?.into()),
        Ok(_) => Delivered::Page(Page::new(200, "Sent", "<p>Your answer has been recorded. You can close this page.")),
        Err(error) => Delivered::Page(Page::refusal(error)),
    })
}

async fn confirm_signal(call: Call, _: Raw) -> Reply<Page> {
    const FORM: &str = "<p>Nothing is decided until you confirm.<form method=post><button>Confirm</button></form>";
    match token::parse(call.param("token")) {
        Some(_) => Ok(Page::new(200, "Confirm", FORM)),
        None if wants_page(&call) => Ok(Page::refusal(EngineError::invalid_token())),
        None => Err(EngineError::invalid_token().into()),
    }
}

fn wants_page(call: &Call) -> bool {
    call.header(header::ACCEPT).is_some_and(|accept| accept.starts_with("text/html"))
}

struct Page(StatusCode, String);

impl Page {
    /// Fixed text only, so nothing needs escaping.
    fn new(status: u16, title: &'static str, body: &'static str) -> Self {
        let head = r#"<!doctype html><html lang=en><meta name=viewport content="width=device-width">"#;
        let status = StatusCode::from_u16(status).unwrap_or_default();
        Self(status, format!("{head}<title>{title}</title><h1>{title}</h1>{body}"))
    }

    fn refusal(error: EngineError) -> Self {
        let problem = Problem::from(error);
        let why = match problem.status {
            403 => "<p>This link is not valid, or no longer is.",
            409 => "<p>This has already been decided.",
            _ if problem.retryable => "<p>The service cannot be reached. Try again in a moment.",
            _ => "<p>The answer was not accepted.",
        };
        Self::new(problem.status, "Not sent", why)
    }
}

impl Output for Page {
    fn respond(self) -> Response {
        let headers = [
            (header::CONTENT_SECURITY_POLICY, "default-src 'none'; form-action 'self'; frame-ancestors 'none'"),
            // The address is the secret. With `no-referrer`, browsers would post the form with `Origin: null`.
            (header::REFERRER_POLICY, "same-origin"),
        ];
        (self.0, headers, Html(self.1)).into_response()
    }

    fn document(operation: &mut Operation<'_>) {
        operation.response(200, "A page.", "text/html", json!({}));
    }
}
