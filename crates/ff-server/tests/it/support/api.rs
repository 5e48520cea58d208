//! HTTP as a stranger speaks it: text and JSON, with none of the server's own types.

use std::sync::Arc;

use ff_core::Bytes;
use reqwest::{Client, Response, header::HeaderMap};
use serde_json::{Value, json};

use super::PATIENCE;

#[derive(Clone)]
pub struct Api {
    pub url: String,
    client: Client,
    headers: HeaderMap,
}

impl Api {
    pub fn new(url: &str) -> Self {
        let provider = Arc::new(rustls::crypto::aws_lc_rs::default_provider());
        let tls = rustls::ClientConfig::builder_with_provider(provider).with_safe_default_protocol_versions().unwrap();
        let tls = tls.with_root_certificates(rustls::RootCertStore::empty()).with_no_client_auth();
        let client = Client::builder().tls_backend_preconfigured(tls).no_proxy().timeout(PATIENCE);
        let client = client.redirect(reqwest::redirect::Policy::none()).build().unwrap();
        Self { url: url.to_owned(), client, headers: HeaderMap::new() }
    }

    /// The same client, sending one more header.
    pub fn header(&self, name: &'static str, value: &str) -> Self {
        let mut api = self.clone();
        api.headers.insert(name, value.parse().unwrap());
        api
    }

    pub fn bearer(&self, token: &str) -> Self {
        self.header("authorization", &format!("Bearer {token}"))
    }

    pub async fn get(&self, path: &str) -> Answer {
        self.send("GET", path, "").await
    }

    pub async fn post(&self, path: &str, body: Value) -> Answer {
        self.send("POST", path, body.to_string()).await
    }

    pub async fn put(&self, path: &str, body: Value) -> Answer {
        self.send("PUT", path, body.to_string()).await
    }

    pub async fn send(&self, method: &str, path: &str, body: impl Into<reqwest::Body>) -> Answer {
        let response = self.open(method, path, body).await;
        let (status, headers) = (response.status().as_u16(), response.headers().clone());
        Answer { request: format!("{method} {path}"), status, headers, body: response.bytes().await.unwrap() }
    }

    /// The response, as soon as its head has arrived.
    pub async fn open(&self, method: &str, path: &str, body: impl Into<reqwest::Body>) -> Response {
        let request = self.client.request(method.parse().unwrap(), format!("{}{path}", self.url));
        request.headers(self.headers.clone()).body(body).send().await.unwrap()
    }

    pub async fn events(&self, path: &str) -> Events {
        let response = self.open("GET", path, "").await;
        assert_eq!(response.status(), 200, "GET {path}");
        assert_eq!(response.headers()["content-type"], "text/event-stream");
        Events { response, pending: Vec::new() }
    }

    /// Submits an execution and returns its id.
    pub async fn submit(&self, execution: Value) -> String {
        self.post("/v1/executions", execution).await.expect(201)["id"].as_str().unwrap().to_owned()
    }

    /// Waits for the lane's next task.
    pub async fn claim(&self, lane: &str) -> Value {
        let claim =
            json!({"lane": lane, "worker": format!("worker of {lane}"), "wait_ms": 60_000, "lease_ms": 600_000});
        let task = self.post("/v1/claims", claim).await.ok()["items"][0].take();
        assert!(task.is_object(), "no work came in the lane {lane}");
        task
    }

    /// Calls `/v1/tasks/{action}` with the task's handle beside `fields`.
    pub async fn task(&self, task: &Value, action: &str, mut fields: Value) -> Answer {
        fields["handle"] = task["handle"].clone();
        self.post(&format!("/v1/tasks/{action}"), fields).await
    }

    /// The value of a counter; 0 if it has no series yet.
    pub async fn metric(&self, series: &str) -> u64 {
        let text = self.get("/metrics").await.text();
        text.lines().find_map(|line| line.strip_prefix(series)?.strip_prefix(' ')).map_or(0, |n| n.parse().unwrap())
    }

    pub async fn state(&self, id: &str) -> Value {
        self.get(&format!("/v1/executions/{id}/state")).await.ok()["state"].take()
    }
}

pub struct Answer {
    request: String,
    pub status: u16,
    pub headers: HeaderMap,
    pub body: Bytes,
}

impl Answer {
    pub fn text(&self) -> String {
        String::from_utf8_lossy(&self.body).into_owned()
    }

    /// The JSON of an answer that must have this status.
    #[track_caller]
    pub fn expect(&self, status: u16) -> Value {
        assert_eq!(self.status, status, "{} answered {}", self.request, self.text());
        serde_json::from_slice(&self.body).unwrap()
    }

    #[track_caller]
    pub fn ok(&self) -> Value {
        self.expect(200)
    }

    /// Checks that it is a problem with this status and code, and returns its detail.
    #[track_caller]
    pub fn problem(&self, status: u16, code: &str) -> String {
        let problem = self.expect(status);
        assert_eq!(self.headers["content-type"], "application/problem+json");
        assert_eq!(problem["code"], code, "{} answered {problem}", self.request);
        assert!(problem["retryable"].is_boolean());
        problem["detail"].as_str().unwrap().to_owned()
    }
}

/// An open stream of server-sent events.
pub struct Events {
    response: Response,
    pending: Vec<u8>,
}

#[derive(Debug, Default)]
pub struct SentEvent {
    pub id: String,
    pub kind: String,
    pub data: String,
}

impl SentEvent {
    pub fn json(&self) -> Value {
        serde_json::from_str(&self.data).unwrap()
    }
}

impl Events {
    /// The next event; `None` once the server has ended the stream.
    pub async fn next(&mut self) -> Option<SentEvent> {
        loop {
            let Some(end) = self.pending.windows(2).position(|pair| pair == b"\n\n") else {
                self.pending.extend(self.response.chunk().await.unwrap()?);
                continue;
            };
            let mut event = SentEvent::default();
            for line in String::from_utf8(self.pending.drain(..end + 2).collect()).unwrap().lines() {
                match line.split_once(": ") {
                    Some(("id", id)) => event.id = id.to_owned(),
                    Some(("event", kind)) => event.kind = kind.to_owned(),
                    Some(("data", data)) => event.data += &format!("{data}\n"),
                    _ => {}
                }
            }
            if event.data.pop().is_some() {
                return Some(event);
            }
        }
    }

    pub async fn rest(mut self) -> Vec<SentEvent> {
        let mut events = Vec::new();
        while let Some(event) = self.next().await {
            events.push(event);
        }
        events
    }
}
