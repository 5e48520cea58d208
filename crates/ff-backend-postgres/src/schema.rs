//! Checking the server and the schema's version, and migrating.

use std::{cmp::Ordering, time::Duration};

use ff_core::{EngineError, Prepared, Result};
use sqlx::Row;

use crate::{database::Operation, error::Fault, session::Session};

/// Each is applied once, in this order. A released one never changes.
const MIGRATIONS: [&str; 8] = [
    include_str!("../migrations/0001_tables.sql"),
    include_str!("../migrations/0002_reads.sql"),
    include_str!("../migrations/0003_locks.sql"),
    include_str!("../migrations/0004_writes.sql"),
    include_str!("../migrations/0005_upkeep.sql"),
    include_str!("../migrations/0006_planner_settings.sql"),
    include_str!("../migrations/0007_record_sizes.sql"),
    include_str!("../migrations/0008_many_lanes.sql"),
];
const OLDEST_SERVER: i32 = 15;
const MIGRATION_TIME: Duration = Duration::from_secs(3_600);
/// The first key of the advisory lock that migrations take: "flow" in ASCII.
const LOCK_CLASS: i32 = 0x666c_6f77;

/// Checks the server, and finds out whether a pooler stands before it.
pub(crate) struct Inspect;

impl Operation for Inspect {
    type Output = bool;

    async fn attempt(&mut self, session: &mut Session<'_>) -> Result<bool, Fault> {
        // sqlx names the time zone as it connects. A pooler opens connections of its own and sets it afterwards.
        let sql = "SELECT current_setting('server_version_num')::integer / 10000, current_setting('server_encoding'), \
                   (SELECT source <> 'client' FROM pg_settings WHERE name = 'TimeZone')";
        let row = only(session.script(sql.to_owned()).await?)?;
        let (major, encoding): (i32, String) = (row.try_get(0)?, row.try_get(1)?);
        let unfit = |why| Err(EngineError::configuration(why).into());
        if major < OLDEST_SERVER {
            return unfit(format!("the server is Postgres {major}; FlowFabric needs {OLDEST_SERVER} or later"));
        }
        if !matches!(encoding.as_str(), "UTF8" | "SQL_ASCII") {
            return unfit(format!("the database's encoding is {encoding}; FlowFabric needs UTF8"));
        }
        Ok(row.try_get(2)?)
    }
}

/// Refuses a schema of any version but this release's.
pub(crate) struct CheckVersion;

impl Operation for CheckVersion {
    type Output = ();

    async fn attempt(&mut self, session: &mut Session<'_>) -> Result<(), Fault> {
        let (version, namespace) = (installed(session).await?.version, &session.site.namespace);
        let found = match version.cmp(&MIGRATIONS.len()) {
            Ordering::Equal => return Ok(()),
            Ordering::Greater => return Err(too_new(namespace, version).into()),
            Ordering::Less if version == 0 => format!("the database has no FlowFabric schema {namespace:?}"),
            Ordering::Less => format!("the schema {namespace:?} is at version {version} of {}", MIGRATIONS.len()),
        };
        let advice = "run `ff migrate` with the same URL (in a checkout, `cargo xtask migrate`)";
        Err(EngineError::configuration(format!("{found}: {advice}")).into())
    }
}

/// Applies the migrations that are missing, all or none.
pub(crate) struct Migrate;

impl Operation for Migrate {
    type Output = Prepared;

    async fn attempt(&mut self, session: &mut Session<'_>) -> Result<Prepared, Fault> {
        let namespace = &session.site.namespace;
        session.begin(0).await?;
        let lock = format!(
            "SET LOCAL lock_timeout = 0; SELECT pg_advisory_xact_lock({LOCK_CLASS}, hashtext('{namespace}')); \
             SET LOCAL search_path = \"{namespace}\", pg_temp"
        );
        session.script_within(MIGRATION_TIME, lock).await?;
        let Installed { has_schema, version } = installed(session).await?;
        let missing = MIGRATIONS.get(version..).ok_or_else(|| too_new(namespace, version))?;
        if missing.is_empty() {
            return Ok(Prepared::NoOp);
        }
        // Even with IF NOT EXISTS this needs a privilege that the owner of a ready-made schema may lack.
        if !has_schema {
            session.script(format!("CREATE SCHEMA \"{namespace}\"")).await?;
        }
        if version == 0 {
            let columns = "version integer PRIMARY KEY, applied_at timestamptz NOT NULL DEFAULT now()";
            session.script(format!("CREATE TABLE flowfabric_migrations ({columns})")).await?;
        }
        for (number, migration) in (version + 1..).zip(missing) {
            let sql = format!("{migration}\nINSERT INTO flowfabric_migrations VALUES ({number})");
            session.script_within(MIGRATION_TIME, sql).await?;
        }
        session.commit().await?;
        Ok(Prepared::Applied)
    }
}

struct Installed {
    has_schema: bool,
    version: usize,
}

async fn installed(session: &mut Session<'_>) -> Result<Installed, Fault> {
    let namespace = &session.site.namespace;
    // A query sees what committed while the advisory lock was awaited; to_regclass may answer from a cache.
    let sql = format!(
        "SELECT count(*) > 0, count(c.oid) > 0 FROM pg_namespace AS n \
         LEFT JOIN pg_class AS c ON c.relnamespace = n.oid AND c.relname = 'flowfabric_migrations' \
         WHERE n.nspname = '{namespace}'"
    );
    let row = only(session.script(sql).await?)?;
    let mut version = 0;
    if row.try_get(1)? {
        let sql = format!("SELECT coalesce(max(version), 0) FROM \"{namespace}\".flowfabric_migrations");
        version = only(session.script(sql).await?)?.try_get::<i32, _>(0)?.max(0) as usize;
    }
    Ok(Installed { has_schema: row.try_get(0)?, version })
}

fn too_new(namespace: &str, version: usize) -> EngineError {
    EngineError::configuration(format!(
        "the schema {namespace:?} is at version {version}, newer than the {} that this release knows: upgrade \
         FlowFabric to the release whose `ff migrate` was run",
        MIGRATIONS.len()
    ))
}

fn only<T>(mut rows: Vec<T>) -> Result<T, Fault> {
    rows.pop().ok_or_else(|| sqlx::Error::RowNotFound.into())
}
