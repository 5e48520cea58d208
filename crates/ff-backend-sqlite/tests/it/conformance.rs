use std::collections::BTreeMap;

use ff_conformance::{Connection, Harness, RecordKind, async_trait};
use ff_core::ExecutionId;

use crate::Database;

#[async_trait]
impl Harness for Database {
    async fn connect(&self) -> Connection {
        Connection::new(self.connect("test_clock=true&synchronous=normal").await)
    }

    async fn damage(&self, id: ExecutionId) {
        let alone = "NOT shared AND number = (SELECT pack FROM execution_ids WHERE id = ?1)";
        let damaged = self.raw().execute(&format!("UPDATE packs SET records = x'c1' WHERE {alone}"), [id.as_bytes()]);
        assert_eq!(damaged.unwrap(), 1);
    }

    async fn damage_records(&self, kind: RecordKind, name: &str) -> bool {
        let db = self.raw();
        for pattern in kind.sql_key_patterns(name) {
            db.execute("UPDATE records SET value = x'c1' WHERE hex(key) LIKE ?1", [pattern]).unwrap();
        }
        db.execute("UPDATE events SET body = x'c1' WHERE ?1", [kind == RecordKind::Events]).unwrap();
        true
    }

    async fn stored(&self) -> BTreeMap<String, u64> {
        let db = self.raw();
        let rows = |table| db.query_row(&format!("SELECT count(*) FROM {table}"), [], |row| row.get::<_, u32>(0));
        ["packs", "execution_ids", "records", "counts", "events"]
            .map(|table| (table.into(), rows(table).unwrap().into()))
            .into()
    }
}

ff_conformance::conformance!(Database::new());
ff_conformance::conformance_at_scale!(Database::new());
