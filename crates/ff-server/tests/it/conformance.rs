//! The behaviour suite on the `http://` backend, through a server on SQLite.

use std::{collections::BTreeMap, sync::Mutex};

use ff_conformance::{Connection, Harness, RecordKind, async_trait};
use ff_core::ExecutionId;
use ff_server::Scope;

use crate::support::{Store, TestServer, authenticated, token};

struct Servers {
    store: Store,
    started: Mutex<Vec<TestServer>>,
}

impl Servers {
    fn new() -> Self {
        Self { store: Store::sqlite().with_test_clock(), started: Mutex::default() }
    }

    fn database(&self) -> rusqlite::Connection {
        rusqlite::Connection::open(self.store.dir().join("store.db")).unwrap()
    }
}

#[async_trait]
impl Harness for Servers {
    /// Each connection has a server of its own, so the suite also covers servers that share a store.
    async fn connect(&self) -> Connection {
        let mut config = authenticated();
        config.maintenance = false;
        let server = TestServer::start(&self.store, config).await;
        let backend = ff_backend_http::connect(&format!("{}?token={}", server.url, token(&[Scope::Admin]))).await;
        let clock = server.client.backend().test_clock().unwrap().clone();
        self.started.lock().unwrap().push(server);
        Connection::with_clock(backend.unwrap(), clock)
    }

    async fn damage(&self, id: ExecutionId) {
        let alone = "NOT shared AND number = (SELECT pack FROM execution_ids WHERE id = ?1)";
        let damaged =
            self.database().execute(&format!("UPDATE packs SET records = x'c1' WHERE {alone}"), [id.as_bytes()]);
        assert_eq!(damaged.unwrap(), 1);
    }

    async fn damage_records(&self, kind: RecordKind, name: &str) -> bool {
        let db = self.database();
        for pattern in kind.sql_key_patterns(name) {
            db.execute("UPDATE records SET value = x'c1' WHERE hex(key) LIKE ?1", [pattern]).unwrap();
        }
        db.execute("UPDATE events SET body = x'c1' WHERE ?1", [kind == RecordKind::Events]).unwrap();
        true
    }

    async fn stored(&self) -> BTreeMap<String, u64> {
        let db = self.database();
        let rows = |table| db.query_row(&format!("SELECT count(*) FROM {table}"), [], |row| row.get::<_, u32>(0));
        ["packs", "execution_ids", "records", "events"].map(|table| (table.into(), rows(table).unwrap().into())).into()
    }
}

ff_conformance::conformance!(Servers::new());
