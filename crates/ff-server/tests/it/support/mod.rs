//! Stores, servers, tokens and a plain HTTP client for the tests.

#![allow(dead_code, reason = "some parts serve only tests behind a feature")]

mod api;
mod binary;
mod in_process;
mod store;

use std::{
    collections::BTreeMap,
    time::{Duration, Instant},
};

use ff_core::Timestamp;
use ff_server::{Authentication, Config, Permit, Scope, Secret};
use serde_json::Value;

#[allow(unused_imports)]
pub use self::{
    api::{Answer, Api, Events, SentEvent},
    binary::Binary,
    in_process::TestServer,
    store::Store,
};

/// The secret of [`authenticated`] servers and of [`token`].
pub const SECRET: &str = "the tests' secret, of 32 bytes or more";

/// Only turns a hang into a failure.
pub const PATIENCE: Duration = Duration::from_secs(120);

/// The settings of a server that wants tokens.
pub fn authenticated() -> Config {
    let mut config = Config::default();
    config.authentication = Authentication::Bearer(Secret::new(SECRET).unwrap());
    config
}

/// Good for an hour, on every lane.
pub fn permit(scopes: &[Scope]) -> Permit {
    Permit::new(scopes.iter().copied(), Timestamp::host_now().plus_ms(3_600_000))
}

pub fn sign(permit: &Permit) -> String {
    Secret::new(SECRET).unwrap().issue(permit).unwrap()
}

pub fn token(scopes: &[Scope]) -> String {
    sign(&permit(scopes))
}

/// An admin's token that is confined to `lanes`.
pub fn confined_token(lanes: &[&str]) -> String {
    sign(&permit(&[Scope::Admin]).lanes(lanes.iter().copied()))
}

/// Asks until `probe` finds something.
pub async fn eventually<T>(what: &str, mut probe: impl AsyncFnMut() -> Option<T>) -> T {
    let started = Instant::now();
    loop {
        if let Some(found) = probe().await {
            return found;
        }
        assert!(started.elapsed() < PATIENCE, "gave up waiting for {what}");
        tokio::time::sleep(Duration::from_millis(10)).await;
    }
}

/// The operations of the server's OpenAPI document, under names like `GET /v1/lanes`.
pub async fn operations(api: &Api) -> BTreeMap<String, Value> {
    let mut operations = BTreeMap::new();
    for (path, methods) in api.get("/openapi.json").await.ok()["paths"].as_object().unwrap() {
        for (method, operation) in methods.as_object().unwrap() {
            operations.insert(format!("{} {path}", method.to_uppercase()), operation.clone());
        }
    }
    operations
}

/// `ok` or the error's code, for each answer of a list.
pub fn codes(answers: &Value) -> Vec<&str> {
    fn code(answer: &Value) -> &str {
        if answer["ok"].is_object() { "ok" } else { answer["error"]["code"].as_str().unwrap() }
    }
    answers.as_array().unwrap().iter().map(code).collect()
}

/// Makes a test for each store out of each named `async fn(Store)`.
macro_rules! on_every_store {
    ($($test:ident),* $(,)?) => {$(
        mod $test {
            use $crate::support::Store;

            #[tokio::test]
            async fn sqlite() {
                super::$test(Store::sqlite()).await;
            }

            #[tokio::test]
            #[ignore = "needs Postgres"]
            async fn postgres() {
                super::$test(Store::postgres()).await;
            }

            #[tokio::test]
            #[ignore = "needs Valkey"]
            async fn valkey() {
                super::$test(Store::valkey()).await;
            }
        }
    )*};
}
pub(crate) use on_every_store;
