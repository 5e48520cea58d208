use std::collections::BTreeMap;

use ff_conformance::{Connection, Harness, RecordKind, async_trait};
use ff_core::ExecutionId;
use sqlx::{AssertSqlSafe, Executor, Row};

use crate::fixture::Namespace;

#[async_trait]
impl Harness for Namespace {
    async fn connect(&self) -> Connection {
        Connection::new(self.connect_with("test_clock=true&max_connections=4").await)
    }

    async fn damage(&self, id: ExecutionId) {
        let (ns, mut connection) = (&self.name, self.raw().await);
        let row =
            format!("(family, true) = (SELECT family, slots & slot <> 0 FROM {ns}.execution_ids WHERE id = '{id}')");
        let find = AssertSqlSafe(format!("SELECT ids, records FROM {ns}.packs WHERE {row}"));
        let pack = connection.fetch_one(sqlx::raw_sql(find)).await.unwrap();
        let (ids, stored): (Vec<u8>, Vec<u8>) = (pack.get(0), pack.get(1));
        let (&compressed, rest) = stored.split_first().unwrap();
        let mut records =
            if compressed == 1 { lz4_flex::block::decompress_size_prepended(rest).unwrap() } else { rest.into() };
        let next = |at: usize| at + 4 + u32::from_be_bytes(*records[at..].first_chunk().unwrap()) as usize;
        let start = ids.chunks(16).take_while(|member| member != id.as_bytes()).fold(0, |at, _| next(at));
        records[start + 4..][..4].fill(0xc1);
        // Not a bound parameter, whose prepared statement a transaction pooler would lose.
        let hex: String = records.iter().map(|byte| format!("{byte:02x}")).collect();
        let update = AssertSqlSafe(format!("UPDATE {ns}.packs SET records = decode('00{hex}', 'hex') WHERE {row}"));
        connection.execute(sqlx::raw_sql(update)).await.unwrap();
    }

    async fn damage_records(&self, kind: RecordKind, name: &str) -> bool {
        for pattern in kind.sql_key_patterns(name) {
            let matches = format!("encode(substr(key, 17), 'hex') LIKE '{pattern}'");
            self.sql(&format!("UPDATE ns.records SET value = decode('c1', 'hex') WHERE {matches}")).await;
        }
        if kind == RecordKind::Events {
            self.sql("UPDATE ns.events SET body = decode('c1', 'hex')").await;
        }
        true
    }

    async fn stored(&self) -> BTreeMap<String, u64> {
        let tables =
            ["packs", "execution_ids", "records", "counts", "changes", "queue_floors", "timer_floors", "events"];
        let counts = tables.map(|table| format!("SELECT count(*) FROM ns.{table}")).join(";");
        let rows = self.sql(&format!("SELECT ns.settle(); {counts}")).await;
        assert_eq!(rows.len(), tables.len());
        tables.into_iter().map(String::from).zip(rows.into_iter().map(i64::unsigned_abs)).collect()
    }

    async fn clean_up(&self) {
        self.remove().await;
    }
}

ff_conformance::conformance!(Namespace::migrated().await, ignore = "needs Postgres");
ff_conformance::conformance_at_scale!(Namespace::migrated().await, ignore = "needs Postgres");
