//! The page that a signal token opens. It has no script and loads nothing, so a proxy need let only its path through.

use askama::Template;
use axum::{
    http::{StatusCode, header},
    response::{Html, IntoResponse, Response},
};
use ff_core::{Delivery, EngineError, Result, SignalEffect, SignalId};
use ff_wire::Problem;
use serde_json::json;

use crate::web::{Operation, Output};

#[derive(Template)]
#[template(path = "signal.html")]
pub(crate) struct SignalPage {
    status: StatusCode,
    title: &'static str,
    text: &'static str,
    question: Option<Question>,
    /// Admits the page's own style sheet.
    nonce: SignalId,
}

/// What the link's `ask` parameter wants, which decides the signal's payload: none, a boolean or a string.
enum Ask {
    Confirmation,
    Approval,
    Text,
}

struct Question {
    waitpoint: Option<String>,
    ask: Ask,
    /// Makes a second tap on the button count once.
    idempotency_key: SignalId,
}

impl SignalPage {
    fn new(title: &'static str, text: &'static str) -> Self {
        Self { status: StatusCode::OK, title, text, question: None, nonce: SignalId::generate() }
    }

    pub(crate) fn question(waitpoint: Option<String>, ask: Option<&str>) -> Result<Self> {
        let (title, ask) = match ask {
            None => ("Confirm", Ask::Confirmation),
            Some("approval") => ("Approve or reject", Ask::Approval),
            Some("text") => ("Answer", Ask::Text),
            Some(_) => return Err(EngineError::invalid("a link's `ask` is `approval` or `text`")),
        };
        let question = Some(Question { waitpoint, ask, idempotency_key: SignalId::generate() });
        Ok(Self { question, ..Self::new(title, "Something is waiting for you. Nothing is decided until you answer.") })
    }

    pub(crate) fn sent(delivery: Delivery) -> Self {
        match delivery.effect {
            SignalEffect::Deduplicated => Self::new("Already sent", "Your first answer was recorded, and it stands."),
            _ => Self::new("Sent", "Your answer has been recorded. You can close this page."),
        }
    }

    pub(crate) fn refusal(error: EngineError) -> Self {
        let problem = Problem::from(error);
        let why = match problem.status {
            403 => "This link is not valid, or no longer is.",
            _ if problem.retryable => "The service cannot be reached. Try again in a moment.",
            409 => "This has already been decided.",
            _ => "The answer was not accepted.",
        };
        Self { status: StatusCode::from_u16(problem.status).unwrap_or_default(), ..Self::new("Not sent", why) }
    }
}

impl Output for SignalPage {
    fn respond(self) -> Response {
        let policy = format!(
            "default-src 'none'; style-src 'nonce-{}'; base-uri 'none'; form-action 'self'; frame-ancestors 'none'",
            self.nonce
        );
        // The address is the secret. With `no-referrer`, browsers would post the form with `Origin: null`.
        let headers = [(header::CONTENT_SECURITY_POLICY, policy.as_str()), (header::REFERRER_POLICY, "same-origin")];
        (self.status, headers, Html(self.render().expect("writing to a string cannot fail"))).into_response()
    }

    fn document(operation: &mut Operation<'_>) {
        operation.response(200, "A page.", "text/html", json!({}));
    }
}
