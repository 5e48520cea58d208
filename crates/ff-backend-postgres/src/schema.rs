//! Checking the server and the schema's version, and migrating.

use std::time::{Duration, Instant};

use ff_core::{EngineError, Prepared, Result};
use ff_rules::version::MIGRATION_LOG;
use sqlx::Row;

use crate::{
    database::Operation,
    error::Fault,
    session::{Context, Session, Statement},
};

/// Each is applied once, in this order. A released one never changes.
const MIGRATIONS: [&str; 9] = [
    include_str!("../migrations/0001_tables.sql"),
    include_str!("../migrations/0002_reads.sql"),
    include_str!("../migrations/0003_locks.sql"),
    include_str!("../migrations/0004_writes.sql"),
    include_str!("../migrations/0005_upkeep.sql"),
    include_str!("../migrations/0006_planner_settings.sql"),
    include_str!("../migrations/0007_record_sizes.sql"),
    include_str!("../migrations/0008_many_lanes.sql"),
    include_str!("../migrations/0009_fence.sql"),
];
const OLDEST_SERVER: i32 = 15;
const MIGRATION_TIME: Duration = Duration::from_secs(3_600);
/// While a migration waits for a table's lock, every other query on that table queues behind it. So it gives up soon
/// and tries again. The wait is also shorter than the usual `deadlock_timeout`, so in a deadlock the migration gives
/// up, and not an application's transaction.
const TABLE_LOCK_WAIT_MS: u32 = 500;
const PAUSE_FOR_OTHERS: Duration = Duration::from_secs(1);
/// Points the functions at a renamed schema. Each function stores the search path of its migration, which has the old
/// name. The schema may hold an application's functions too, so only those with the same path as `settle` are changed.
const REPAIR_SEARCH_PATHS: &str = "
    DO $$
    DECLARE
        signature regprocedure;
    BEGIN
        FOR signature IN
            SELECT other.oid
            FROM pg_namespace AS n, pg_proc AS settle, unnest(settle.proconfig) AS setting, pg_proc AS other
            WHERE n.nspname = current_schema AND settle.pronamespace = n.oid AND settle.proname = 'settle'
                AND starts_with(setting, 'search_path=') AND other.pronamespace = n.oid
                AND setting = ANY (other.proconfig)
        LOOP
            EXECUTE format('ALTER FUNCTION %s SET search_path FROM CURRENT', signature);
        END LOOP;
    END $$";
/// The first key of the advisory lock that migrations take: "flow" in ASCII.
const LOCK_CLASS: i32 = 0x666c_6f77;

/// Refuses a server that is too old, or whose database has the wrong encoding.
pub(crate) struct CheckServer;

impl Operation for CheckServer {
    type Output = ();

    async fn attempt(&mut self, session: &mut Session<'_>) -> Result<(), Fault> {
        let sql = "SELECT current_setting('server_version_num')::integer / 10000, current_setting('server_encoding')";
        let row = only(session.script(sql.to_owned()).await?)?;
        let (major, encoding): (i32, String) = (row.try_get(0)?, row.try_get(1)?);
        let unfit = |why| Err(EngineError::configuration(why).into());
        if major < OLDEST_SERVER {
            return unfit(format!("the server is Postgres {major}; FlowFabric needs {OLDEST_SERVER} or later"));
        }
        if !matches!(encoding.as_str(), "UTF8" | "SQL_ASCII") {
            return unfit(format!("the database's encoding is {encoding}; FlowFabric needs UTF8"));
        }
        Ok(())
    }
}

/// Refuses a schema that this release cannot use, and notes which deployment it holds.
pub(crate) struct CheckVersion;

impl Operation for CheckVersion {
    type Output = ();

    async fn attempt(&mut self, session: &mut Session<'_>) -> Result<(), Fault> {
        let (installed, namespace) = (installed(session).await?, &session.context.namespace);
        let found = match installed.version {
            0 => format!("the database has no FlowFabric schema {namespace:?}"),
            old if old < MIGRATIONS.len() => {
                format!("the schema {namespace:?} is at version {old} of {}", MIGRATIONS.len())
            }
            _ if installed.was_renamed => {
                format!("the schema {namespace:?} was renamed, and its functions still use the tables of its old name")
            }
            _ => {
                session.context.deployment.get_or_init(|| installed.deployment);
                return Ok(());
            }
        };
        let advice = "run `ff migrate` with the same URL (in a checkout, `cargo xtask migrate`)";
        Err(EngineError::configuration(format!("{found}: {advice}")).into())
    }
}

/// Adds a call that answers with the server's time, or fails if this process may no longer use the schema: it holds
/// another deployment, or a later release has taken it over. The caller ends the call.
pub(crate) fn checked_clock<'s>(context: &Context, statement: &'s mut Statement) -> &'s mut Statement {
    statement.call(context, "checked_clock").bind(context.deployment.get().copied()).bind(MIGRATIONS.len() as i32)
}

/// Applies the migrations that are missing, all or none, and mends a schema that was renamed.
pub(crate) struct Migrate;

impl Operation for Migrate {
    type Output = Prepared;

    async fn attempt(&mut self, session: &mut Session<'_>) -> Result<Prepared, Fault> {
        let started = Instant::now();
        loop {
            match migrate(session).await {
                Ok(prepared) => return CheckVersion.attempt(session).await.map(|()| prepared),
                Err(Fault::Conflict | Fault::Refused(EngineError::Contention { .. }))
                    if started.elapsed() < MIGRATION_TIME =>
                {
                    session.roll_back().await?;
                    tracing::info!(target: MIGRATION_LOG, "waiting for other transactions that use the schema to end");
                    tokio::time::sleep(PAUSE_FOR_OTHERS).await;
                }
                Err(fault) => return Err(fault),
            }
        }
    }
}

async fn migrate(session: &mut Session<'_>) -> Result<Prepared, Fault> {
    let namespace = &session.context.namespace;
    session.begin(0).await?;
    let lock = format!(
        "SET LOCAL lock_timeout = 0; SELECT pg_advisory_xact_lock({LOCK_CLASS}, hashtext('{namespace}')); \
         SET LOCAL lock_timeout = {TABLE_LOCK_WAIT_MS}; SET LOCAL search_path = \"{namespace}\", pg_temp"
    );
    session.script_within(MIGRATION_TIME, lock).await?;
    let Installed { has_schema, version, was_renamed, .. } = installed(session).await?;
    if version >= MIGRATIONS.len() && !was_renamed {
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
    if was_renamed {
        tracing::info!(target: MIGRATION_LOG, "pointing the functions at the schema's new name");
        session.script(REPAIR_SEARCH_PATHS.to_owned()).await?;
    }
    for (number, migration) in (1..).zip(MIGRATIONS).skip(version) {
        if version > 0 {
            tracing::info!(target: MIGRATION_LOG, "applying migration {number} of {}", MIGRATIONS.len());
        }
        let sql = format!("INSERT INTO flowfabric_migrations VALUES ({number});\n{migration}");
        session.script_within(MIGRATION_TIME, sql).await?;
    }
    session.commit().await?;
    Ok(Prepared::Applied)
}

#[derive(Default)]
struct Installed {
    has_schema: bool,
    version: usize,
    /// The microsecond of the first migration, which tells this deployment from others that have had its name.
    deployment: i64,
    /// Its functions look for their tables under another name.
    was_renamed: bool,
}

/// Refuses a newer schema, unless each migration that this release does not know is marked compatible.
async fn installed(session: &mut Session<'_>) -> Result<Installed, Fault> {
    let namespace = &session.context.namespace;
    // Query the catalog tables directly. `to_regclass` may answer from a cache, and miss what another migration
    // committed while this one waited for the advisory lock.
    let sql = format!(
        "SELECT count(*) > 0, count(c.oid) > 0, count(p.oid) > 0 FROM pg_namespace AS n \
         LEFT JOIN pg_class AS c ON c.relnamespace = n.oid AND c.relname = 'flowfabric_migrations' \
         LEFT JOIN pg_proc AS p ON p.pronamespace = n.oid AND p.proname = 'settle' AND EXISTS ( \
             SELECT FROM unnest(p.proconfig) AS setting WHERE starts_with(setting, 'search_path=') \
                 AND replace(setting, '\"', '') <> 'search_path={namespace}, pg_temp') \
         WHERE n.nspname = '{namespace}'"
    );
    let schema = only(session.script(sql).await?)?;
    if !schema.try_get::<bool, _>(1)? {
        return Ok(Installed { has_schema: schema.try_get(0)?, ..Installed::default() });
    }
    // The schema of 0.1.0 has no column `compatible`.
    let sql = format!(
        "SELECT coalesce(max(version), 0), \
             coalesce(max(version) FILTER (WHERE to_jsonb(m) ->> 'compatible' IS DISTINCT FROM 'true'), 0), \
             coalesce(min(extract(epoch FROM applied_at) * 1000000) FILTER (WHERE version = 1), 0)::bigint \
         FROM \"{namespace}\".flowfabric_migrations AS m"
    );
    let row = only(session.script(sql).await?)?;
    let number = |column: usize| row.try_get::<i32, _>(column).map(|number| number.max(0) as usize);
    if number(1)? > MIGRATIONS.len() {
        return Err(too_new(namespace, number(1)?).into());
    }
    Ok(Installed {
        has_schema: true,
        version: number(0)?,
        deployment: row.try_get(2)?,
        was_renamed: schema.try_get(2)?,
    })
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
