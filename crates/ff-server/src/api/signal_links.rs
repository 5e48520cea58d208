//! What a signal token lets an anonymous caller do. Mail scanners fetch links, so only a POST decides anything.

use axum::{http::header, response::Response};
use ff_core::{EngineError, PageRequest, Result, codec::token};
use ff_wire as wire;
use serde_json::json;

use crate::{
    dashboard::SignalPage,
    web::{Access, Body, Call, Input, Json, Operation, Output, Raw, Reply, Routes},
};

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
    /// In place of `payload`: a string, even if it reads as JSON.
    text: Option<String>,
    idempotency_key: Option<String>,
    source: Option<String>,
}

impl Input for Sent {
    fn read(call: &mut Call) -> Result<Self> {
        let says_form = call.header(header::CONTENT_TYPE).is_some_and(|kind| kind.contains("x-www-form-urlencoded"));
        // `curl -d` gives JSON a form's content type too. Only a real form starts with the name of a field.
        if !says_form || !call.body.first().is_some_and(u8::is_ascii_alphabetic) {
            return Body::parse(&call.body).map(Self);
        }
        let form: Form =
            wire::parse_with(serde_urlencoded::Deserializer::new(url::form_urlencoded::parse(&call.body)))?;
        let filled = |field: Option<String>| field.filter(|text| !text.is_empty());
        let mut signal = wire::NewSignal::new();
        let payload = filled(form.payload).or(form.text.map(|text| json!(text).to_string()));
        signal.payload = payload.as_deref().map(json_or_string).unwrap_or_default();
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
    Page(SignalPage),
}

impl Output for Delivered {
    fn respond(self) -> Response {
        match self {
            Self::Json(delivery) => Json(delivery).respond(),
            Self::Page(page) => page.respond(),
        }
    }

    fn document(operation: &mut Operation<'_>) {
        SignalPage::document(operation);
        Json::<wire::Delivery>::document(operation);
    }
}

async fn deliver_signal(call: Call, Sent(signal): Sent) -> Reply<Delivered> {
    let delivery = call.store().deliver_signal(call.param("token"), signal.try_into()?).await;
    Ok(match delivery {
        delivery if !wants_page(&call) => Delivered::Json(delivery?.into()),
        Ok(delivery) => Delivered::Page(SignalPage::sent(delivery)),
        Err(error) => Delivered::Page(SignalPage::refusal(error)),
    })
}

async fn confirm_signal(call: Call, _: Raw) -> Reply<SignalPage> {
    let Some(unverified) = token::parse(call.param("token")) else {
        let error = EngineError::invalid_token();
        return if wants_page(&call) { Ok(SignalPage::refusal(error)) } else { Err(error.into()) };
    };
    // Anyone can make up a token, so the page names a waitpoint only if the store gave this very token out.
    let (id, fingerprint) = (unverified.execution_id().into(), token::fingerprint(call.param("token")));
    let open = call.store().list_pending_waitpoints(id, PageRequest::full(None)).await;
    let waitpoint = open.into_iter().flat_map(|page| page.items).find(|open| open.fingerprint == fingerprint);
    let mut query = url::form_urlencoded::parse(call.head.uri.query().unwrap_or_default().as_bytes());
    let ask = query.find(|(name, _)| name == "ask").map(|(_, ask)| ask);
    Ok(SignalPage::question(waitpoint.map(|waitpoint| waitpoint.key), ask.as_deref())?)
}

fn wants_page(call: &Call) -> bool {
    call.header(header::ACCEPT).is_some_and(|accept| accept.starts_with("text/html"))
}
