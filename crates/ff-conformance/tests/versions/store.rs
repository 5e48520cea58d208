//! A store that a test can change behind the engine's back, as a later release would.

use std::sync::Arc;

use ff_backend_postgres::sqlx::{self, AssertSqlSafe, Connection, Executor, PgConnection, Row};
use ff_core::{EngineBackend, ExecutionId, Result, StoreUrl};
use ff_testkit::{postgres_url, valkey_query, valkey_url, with_fresh_namespace};
use tempfile::TempDir;

pub type Backend = Arc<dyn EngineBackend>;

pub enum Store {
    Sqlite(TempDir),
    Postgres { url: String, namespace: String },
    Valkey { url: String, namespace: String },
}

/// Where some stored bytes are. Each test stores at most one of each but executions.
#[derive(Clone, Copy)]
pub enum Place {
    /// On the SQL stores, its whole pack.
    Execution(ExecutionId),
    Payload,
    Quota(&'static str),
    Schedule(&'static str),
    Events,
}

fn hex(bytes: &[u8]) -> String {
    bytes.iter().map(|byte| format!("{byte:02x}")).collect()
}

fn fresh(server: &str) -> (String, String) {
    let url = with_fresh_namespace(server) + "&test_clock=true";
    let namespace = StoreUrl::parse(&url).unwrap().take_namespace().unwrap();
    (url, namespace)
}

impl Store {
    pub async fn sqlite() -> Self {
        Self::Sqlite(TempDir::new().unwrap())
    }

    pub async fn postgres() -> Self {
        let (url, namespace) = fresh(&postgres_url());
        ff_backend_postgres::migrate(&url).await.unwrap();
        Self::Postgres { url, namespace }
    }

    pub async fn valkey() -> Self {
        let (url, namespace) = fresh(&valkey_url());
        Self::Valkey { url, namespace }
    }

    pub async fn connect(&self) -> Result<Backend> {
        Ok(match self {
            Self::Sqlite(folder) => {
                let url = format!("sqlite://{}/store.db?test_clock=true&synchronous=normal", folder.path().display());
                Arc::new(ff_backend_sqlite::connect(&url).await?)
            }
            Self::Postgres { url, .. } => Arc::new(ff_backend_postgres::connect(url).await?),
            Self::Valkey { url, .. } => Arc::new(ff_backend_valkey::connect(url).await?),
        })
    }

    /// Runs a statement, and returns the bytes in its first row.
    async fn sql(&self, statement: &str) -> Option<Vec<u8>> {
        match self {
            Self::Sqlite(folder) => {
                let db = rusqlite::Connection::open(folder.path().join("store.db")).unwrap();
                let mut prepared = db.prepare(statement).unwrap();
                prepared.query([]).unwrap().next().unwrap().map(|row| row.get(0).unwrap())
            }
            Self::Postgres { namespace, .. } => {
                let mut connection = PgConnection::connect(&postgres_url()).await.unwrap();
                let script = AssertSqlSafe(format!("BEGIN; SET LOCAL search_path = {namespace}; {statement}; COMMIT"));
                connection.fetch_all(sqlx::raw_sql(script)).await.unwrap().first().map(|row| row.get(0))
            }
            Self::Valkey { .. } => unreachable!("Valkey has no SQL"),
        }
    }

    fn literal(&self, bytes: &[u8]) -> String {
        if matches!(self, Self::Sqlite(_)) { format!("x'{}'", hex(bytes)) } else { format!("'\\x{}'", hex(bytes)) }
    }

    /// The table, the column and a condition for the row.
    fn cell(&self, place: Place) -> (&str, &str, String) {
        let key_starts = if matches!(self, Self::Sqlite(_)) { 1 } else { 17 };
        let shelf = |byte| ("records", "value", format!("substr(key, {key_starts}, 1) = {}", self.literal(&[byte])));
        match place {
            Place::Execution(id) => ("packs", "records", format!("ids = {}", self.literal(id.as_bytes()))),
            Place::Payload => shelf(1),
            Place::Quota(_) => shelf(135),
            Place::Schedule(_) => shelf(140),
            Place::Events => ("events", "body", "true".into()),
        }
    }

    /// Runs a command whose first argument is the partition's key of this name.
    fn valkey_command(&self, command: &str, name: &str, rest: &[&[u8]]) -> Vec<Vec<u8>> {
        let Self::Valkey { namespace, .. } = self else { unreachable!("only Valkey has keys") };
        let key = valkey_query(&valkey_url(), &["KEYS", &format!("{namespace}:{{*}}:{name}")]).unwrap().remove(0);
        valkey_query(&valkey_url(), &[&[command.as_bytes(), &key], rest].concat()).unwrap()
    }

    /// The hash and its field.
    fn field(place: Place) -> (&'static str, Vec<u8>) {
        match place {
            Place::Execution(id) => ("v2:executions", id.as_bytes().into()),
            Place::Quota(name) => ("v2:quotas", name.into()),
            Place::Schedule(name) => ("v2:schedules", name.into()),
            Place::Payload | Place::Events => unreachable!("it is no document of a hash"),
        }
    }

    /// Records a migration that this release does not know, as docs/upgrading.md tells a later release to.
    pub async fn migrate_further(&self, compatible: bool) {
        match self {
            Self::Sqlite(folder) => {
                let db = rusqlite::Connection::open(folder.path().join("store.db")).unwrap();
                let next = db.pragma_query_value(None, "user_version", |row| row.get::<_, i32>(0)).unwrap() + 1;
                let mark = format!("INSERT INTO compatible_migrations SELECT {next} WHERE {compatible}");
                let change = format!("CREATE TABLE later_{next} (theirs)");
                db.execute_batch(&format!("BEGIN; {change}; {mark}; PRAGMA user_version = {next}; COMMIT")).unwrap();
            }
            Self::Postgres { .. } => {
                let next = format!("SELECT max(version) + 1, now(), {compatible} FROM flowfabric_migrations");
                self.sql(&format!("INSERT INTO flowfabric_migrations {next}")).await;
            }
            Self::Valkey { .. } => {
                let field: &[u8] = if compatible { b"theirs" } else { b"layout" };
                self.valkey_command("HSET", "v2:meta", &[field, b"3"]);
            }
        }
    }

    pub async fn read(&self, place: Place) -> Vec<u8> {
        match (self, place) {
            (Self::Valkey { .. }, Place::Events) => self.valkey_command("XRANGE", "events", &[b"-", b"+"]).remove(2),
            (Self::Valkey { .. }, _) => {
                let (hash, field) = Self::field(place);
                self.valkey_command("HGET", hash, &[&field]).remove(0)
            }
            _ => {
                let (table, column, row) = self.cell(place);
                self.sql(&format!("SELECT {column} FROM {table} WHERE {row}")).await.expect("it is stored")
            }
        }
    }

    pub async fn write(&self, place: Place, bytes: &[u8]) {
        match (self, place) {
            (Self::Valkey { .. }, Place::Events) => {
                let id = self.valkey_command("XRANGE", "events", &[b"-", b"+"]).remove(0);
                self.valkey_command("XTRIM", "events", &[b"MAXLEN", b"0"]);
                self.valkey_command("XSETID", "events", &[b"0-1"]);
                self.valkey_command("XADD", "events", &[&id, b"e", bytes]);
            }
            (Self::Valkey { .. }, _) => {
                let (hash, field) = Self::field(place);
                self.valkey_command("HSET", hash, &[&field, bytes]);
            }
            _ => {
                let (table, column, row) = self.cell(place);
                self.sql(&format!("UPDATE {table} SET {column} = {} WHERE {row}", self.literal(bytes))).await;
            }
        }
    }
}
