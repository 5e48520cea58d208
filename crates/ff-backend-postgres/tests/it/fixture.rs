//! A namespace of its own for each test, and small helpers.

use std::time::Duration;

use ff_backend_postgres::PostgresBackend;
use ff_core::{ClaimRequest, EngineError, Hint, NewExecution, StoreUrl};
use sqlx::{AssertSqlSafe, ConnectOptions, Executor, PgConnection, Row, postgres::PgConnectOptions};
use tokio::sync::broadcast::Receiver;

/// Long enough for anything that is meant to happen, on a busy machine.
pub const PATIENCE: Duration = Duration::from_secs(30);

pub struct Namespace {
    pub url: String,
    pub name: String,
}

impl Namespace {
    /// On the shared server.
    pub async fn migrated() -> Self {
        Self::on(&ff_testkit::postgres_url()).await
    }

    pub async fn on(server: &str) -> Self {
        let namespace = Self::unmigrated(server);
        ff_backend_postgres::migrate(&namespace.url).await.unwrap();
        namespace
    }

    pub fn unmigrated(server: &str) -> Self {
        let url = ff_testkit::with_fresh_namespace(server);
        Self { name: StoreUrl::parse(&url).unwrap().take_namespace().unwrap(), url }
    }

    pub async fn connect(&self) -> PostgresBackend {
        ff_backend_postgres::connect(&self.url).await.unwrap()
    }

    pub async fn connect_with(&self, options: &str) -> PostgresBackend {
        ff_backend_postgres::connect(&format!("{}&{options}", self.url)).await.unwrap()
    }

    /// How the application itself would connect.
    pub fn driver_options(&self) -> PgConnectOptions {
        let mut url = StoreUrl::parse(&self.url).unwrap();
        for option in ["namespace", "listen"] {
            url.take::<String>(option).unwrap();
        }
        PgConnectOptions::from_url(url.expose()).unwrap().extra_float_digits(None)
    }

    pub async fn raw(&self) -> PgConnection {
        self.driver_options().connect().await.unwrap()
    }

    /// Runs statements in which `ns.` stands for the namespace, and returns the number in each row.
    pub async fn sql(&self, statements: &str) -> Vec<i64> {
        let statements = AssertSqlSafe(statements.replace("ns.", &format!("{}.", self.name)));
        let rows = self.raw().await.fetch_all(sqlx::raw_sql(statements)).await.unwrap();
        rows.iter().filter_map(|row| row.try_get(0).ok()).collect()
    }

    pub async fn remove(&self) {
        self.sql(&format!("DROP SCHEMA IF EXISTS {} CASCADE", self.name)).await;
    }
}

pub fn job() -> NewExecution {
    NewExecution::new("job")
}

pub fn request() -> ClaimRequest {
    ClaimRequest::new("default", "worker")
}

/// Waits until `condition` holds.
pub async fn eventually(what: &str, mut condition: impl AsyncFnMut() -> bool) {
    let polling = async {
        while !condition().await {
            tokio::time::sleep(Duration::from_millis(20)).await;
        }
    };
    tokio::time::timeout(PATIENCE, polling).await.unwrap_or_else(|_| panic!("gave up waiting until {what}"));
}

/// Repeats a call for as long as its errors say that this can help.
pub async fn persist<T>(mut call: impl AsyncFnMut() -> ff_core::Result<T>) -> T {
    let mut answer = None;
    eventually("the call gets through", async || {
        answer = Some(call().await).filter(|answer| !answer.as_ref().is_err_and(EngineError::is_retryable));
        answer.is_some()
    })
    .await;
    answer.unwrap().unwrap()
}

/// Waits for this very hint. Polling would also find the work, and so cannot show that a wake-up arrived.
pub async fn hear(hints: &mut Receiver<Hint>, wanted: Hint) {
    let hearing = async { while hints.recv().await.unwrap() != wanted {} };
    tokio::time::timeout(PATIENCE, hearing).await.unwrap_or_else(|_| panic!("never heard {wanted:?}"));
}

#[track_caller]
pub fn assert_says(error: &EngineError, code: &str, words: &str) {
    assert!(error.code() == code && error.to_string().contains(words), "{}: {error}", error.code());
}
