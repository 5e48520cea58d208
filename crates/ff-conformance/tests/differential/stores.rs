//! Making an empty store on each kind of server, and removing it.

use std::sync::Arc;

use ff_backend_postgres::sqlx::{self, AssertSqlSafe, Connection, PgConnection};
use ff_core::{EngineBackend, StoreUrl};

/// A backend with a test clock, and the URL of its store.
pub async fn create(server: &str) -> (Arc<dyn EngineBackend>, String) {
    if server.starts_with("sqlite") {
        return (Arc::new(ff_backend_sqlite::connect(server).await.unwrap()), server.to_owned());
    }
    let url = ff_testkit::with_fresh_namespace(server);
    let clocked = format!("{url}&test_clock=true");
    if !server.starts_with("postgres") {
        return (Arc::new(ff_backend_valkey::connect(&clocked).await.unwrap()), url);
    }
    ff_backend_postgres::migrate(&url).await.unwrap();
    (Arc::new(ff_backend_postgres::connect(&clocked).await.unwrap()), url)
}

pub async fn remove(url: &str) {
    if url.starts_with("sqlite") {
        return;
    }
    let mut url = StoreUrl::parse(url).unwrap();
    let namespace = url.take_namespace().unwrap();
    if !url.expose().scheme().starts_with("postgres") {
        let server = url.expose().as_str();
        let keys = ff_testkit::valkey_query(server, &["KEYS", &format!("{namespace}:*")]).unwrap();
        ff_testkit::valkey_query(server, &[vec![b"UNLINK".to_vec()], keys].concat()).unwrap();
        return;
    }
    let mut connection = PgConnection::connect(url.expose().as_str()).await.unwrap();
    let drop = || sqlx::raw_sql(AssertSqlSafe(format!("DROP SCHEMA {namespace} CASCADE")));
    // It can deadlock with upkeep that the server is still finishing.
    ff_conformance::checks::eventually("it is dropped", async || drop().execute(&mut connection).await.is_ok()).await;
}
