//! A namespace of its own for each test, and small helpers.

use ff_backend_postgres::PostgresBackend;
pub use ff_conformance::checks::*;
use ff_core::{ClaimRequest, NewExecution, StoreUrl};
use sqlx::{AssertSqlSafe, ConnectOptions, Executor, PgConnection, Row, postgres::PgConnectOptions};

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
        let drop = || sqlx::raw_sql(AssertSqlSafe(format!("DROP SCHEMA IF EXISTS {} CASCADE", self.name)));
        while let Err(error) = self.raw().await.execute(drop()).await {
            // It can meet upkeep that a backend still has under way.
            assert!(error.to_string().contains("deadlock"), "{error}");
        }
    }
}

pub fn job() -> NewExecution {
    NewExecution::new("job")
}

pub fn request() -> ClaimRequest {
    ClaimRequest::new("default", "worker")
}
