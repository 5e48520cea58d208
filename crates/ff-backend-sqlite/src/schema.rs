//! Recognising the database and bringing it up to date.

use ff_core::{EngineError, Prepared, Result};
use rusqlite::Connection;

use crate::{connection::transaction, error::engine_error};

/// "FFab" in the file's header.
const APPLICATION_ID: i32 = 0x4646_6162;
/// The schema's version is the number of these that have run.
const MIGRATIONS: &[&str] = &[include_str!("../migrations/0001_initial.sql")];

/// The schema's version, if the file is empty or ours and no newer than this release.
pub(crate) fn version(db: &Connection) -> Result<usize> {
    let sql = "SELECT application_id, user_version, (SELECT count(*) FROM sqlite_schema)
               FROM pragma_application_id, pragma_user_version";
    let found: (i32, i32, i64) = db.query_row(sql, [], |row| row.try_into()).map_err(engine_error)?;
    match (found, usize::try_from(found.1)) {
        ((0, 0, 0), _) => Ok(0),
        ((APPLICATION_ID, ..), Ok(version)) if version <= MIGRATIONS.len() => Ok(version),
        ((APPLICATION_ID, version, _), _) => Err(EngineError::configuration(format!(
            "the database is from a newer FlowFabric (schema {version}, this one knows {}); upgrade this program",
            MIGRATIONS.len()
        ))),
        _ => Err(EngineError::configuration("the file is another program's database, not FlowFabric's")),
    }
}

pub(crate) fn migrate(db: &Connection) -> Result<Prepared> {
    if version(db)? == MIGRATIONS.len() {
        return Ok(Prepared::NoOp);
    }
    let migrate = || {
        // Another process may have got there first.
        let pending = match version(db) {
            Ok(version) => &MIGRATIONS[version..],
            Err(refusal) => return Ok(Err(refusal)),
        };
        pending.iter().try_for_each(|migration| db.execute_batch(migration))?;
        db.pragma_update(None, "application_id", APPLICATION_ID)?;
        db.pragma_update(None, "user_version", MIGRATIONS.len() as i64)?;
        Ok(Ok(if pending.is_empty() { Prepared::NoOp } else { Prepared::Applied }))
    };
    transaction(db, "BEGIN IMMEDIATE", migrate).map_err(engine_error)?
}
