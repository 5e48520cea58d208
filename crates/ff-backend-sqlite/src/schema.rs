//! Recognising the database and bringing it up to date.

use ff_core::{EngineError, Prepared, Result};
use ff_rules::version::MIGRATION_LOG;
use rusqlite::Connection;

use crate::{connection::in_sqlite_transaction, error::engine_error};

/// "FFab" in the file's header.
const APPLICATION_ID: i32 = 0x4646_6162;
/// The schema's version is the number of these that have run.
const MIGRATIONS: &[&str] =
    &[include_str!("../migrations/0001_initial.sql"), include_str!("../migrations/0002_fence.sql")];

/// How many of this release's migrations have run, if the file is empty or one that this release may use.
pub(crate) fn version(db: &Connection) -> Result<usize> {
    let sql = "SELECT application_id, user_version, (SELECT count(*) FROM sqlite_schema)
               FROM pragma_application_id, pragma_user_version";
    let found: (i32, i32, i64) = db.query_row(sql, [], |row| row.try_into()).map_err(engine_error)?;
    match (found, usize::try_from(found.1)) {
        ((0, 0, 0), _) => Ok(0),
        ((APPLICATION_ID, ..), Ok(version)) if version <= MIGRATIONS.len() => Ok(version),
        ((APPLICATION_ID, version, _), Ok(_)) if is_compatible(db, version) => Ok(MIGRATIONS.len()),
        ((APPLICATION_ID, version, _), _) => Err(EngineError::configuration(format!(
            "the database is from a newer FlowFabric (schema {version}, this one knows {}); upgrade this program",
            MIGRATIONS.len()
        ))),
        _ => Err(EngineError::configuration("the file is another program's database, not FlowFabric's")),
    }
}

/// Whether every migration that this release does not know is marked as compatible with it.
fn is_compatible(db: &Connection, version: i32) -> bool {
    let sql = "SELECT count(*) = ?2 - ?1 FROM compatible_migrations WHERE version > ?1 AND version <= ?2";
    let known = MIGRATIONS.len() as i32;
    db.prepare_cached(sql).and_then(|mut select| select.query_row([known, version], |row| row.get(0))).unwrap_or(false)
}

/// Refuses a schema that another process has changed into one that this release cannot use. Every transaction begins
/// with it.
pub(crate) fn check(db: &Connection) -> Result<()> {
    let found = db.prepare_cached("PRAGMA user_version").and_then(|mut read| read.query_row([], |row| row.get(0)));
    if found == Ok(MIGRATIONS.len() as i64) || version(db)? == MIGRATIONS.len() {
        return Ok(());
    }
    Err(EngineError::configuration("the database was replaced by one of an older schema; restart this program"))
}

pub(crate) fn migrate(db: &Connection) -> Result<Prepared> {
    if version(db)? == MIGRATIONS.len() {
        return Ok(Prepared::NoOp);
    }
    let migrate = || {
        // Another process may have got there first.
        let applied = match version(db) {
            Ok(applied) if applied < MIGRATIONS.len() => applied,
            other => return Ok(other.map(|_| Prepared::NoOp)),
        };
        for (number, migration) in (1..).zip(MIGRATIONS).skip(applied) {
            if applied > 0 {
                tracing::info!(target: MIGRATION_LOG, "applying migration {number} of {}", MIGRATIONS.len());
            }
            db.execute_batch(migration)?;
        }
        db.pragma_update(None, "application_id", APPLICATION_ID)?;
        db.pragma_update(None, "user_version", MIGRATIONS.len() as i64)?;
        Ok(Ok(Prepared::Applied))
    };
    in_sqlite_transaction(db, "BEGIN IMMEDIATE", migrate).map_err(engine_error)?
}
